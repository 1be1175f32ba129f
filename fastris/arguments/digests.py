"""Numbers that tell the user's functions and objects apart, and are the same in every process.

A pickle will not do: it holds a lambda's file and line, which change whenever a notebook restarts.
"""

import functools
import hashlib
import itertools
import numbers
import re
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

_SCALARS = (type(None), str, bytes, numbers.Number, np.generic)
#: The entries of a large array, and the last of a long list, that are watched for a change.
_SAMPLED, _LAST = 10_000, 50
_HOLDS_CODE = (types.CodeType, types.CellType, tuple, property)


def is_plain(value: Any) -> bool:
    """Whether it is only numbers and text, which a checkpoint's key spells out in full."""
    if isinstance(value, dict):
        return all(map(is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    if isinstance(value, np.ndarray):
        return value.dtype != object
    return isinstance(value, _SCALARS)


def _code_parts(value: Any) -> list[Any] | None:
    """What a function, or another thing that cannot change, is made of."""
    if isinstance(value, types.FunctionType):
        keywords = tuple((value.__kwdefaults__ or {}).items())
        return [value.__code__, value.__defaults__, keywords, value.__closure__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.CellType):
        return [] if value == types.CellType() else [value.cell_contents]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, tuple(value.keywords.items())]
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        return [value.__name__]
    return list(value) if isinstance(value, tuple | frozenset) else None


def _state_parts(value: Any) -> list[Any]:
    """What a container or an object holds at present."""
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list | set):
        return list(value)
    if isinstance(value, np.ndarray):
        entries = (
            value.tolist() if value.dtype == object else hashlib.sha256(value.tobytes()).digest()
        )
        return [value.shape, value.dtype.str, entries]
    try:
        return [value.__getstate__() or _without_address(value)]
    except Exception:  # It cannot be pickled, or its state is an array.
        return [_without_address(value)]


def _without_address(value: Any) -> str:
    return re.sub(r" at 0x\w+", "", repr(value))


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _is_installed(value: Any) -> bool:
    """Whether a module, or the one that defines a function or a class, is a library's."""
    is_module = isinstance(value, types.ModuleType)
    name = value.__name__ if is_module else getattr(value, "__module__", None) or ""
    path = getattr(sys.modules.get(name), "__file__", None) or ""
    package = name.partition(".")[0]
    return package in sys.stdlib_module_names or package == "fastris" or "-packages" in str(path)


def _reached_parts(value: Any) -> list[Any] | None:
    """As `_code_parts`, with the globals and the methods that the user's own code can reach."""
    if hasattr(type(value), "py_func") or "py_func" in getattr(value, "__dict__", ()):
        return [value.py_func]  # Numba's wrapper differs in every process.
    parts = _code_parts(value)
    if isinstance(value, types.FunctionType) and not _is_installed(value):
        names = sorted(_names_in(value.__code__))
        spaces = [value.__globals__, vars(value)]
        used = (value.__globals__.get(name) for name in names)
        spaces += [
            vars(m) for m in used if isinstance(m, types.ModuleType) and not _is_installed(m)
        ]
        return [*(parts or ()), *(space[n] for space in spaces for n in names if n in space)]
    if isinstance(value, type) and not _is_installed(value):
        own = [each for name, each in vars(value).items() if name[0] != "_" or callable(each)]
        return [value.__name__, *value.__bases__, *own]
    if isinstance(value, property | staticmethod | classmethod):
        return [value.fget if isinstance(value, property) else value.__func__]
    if parts is None and not _is_installed(type(value)):
        return [type(value), *_state_parts(value)]
    return parts


def _all_parts(value: Any) -> list[Any]:
    parts = _code_parts(value)
    return _state_parts(value) if parts is None else parts


def _program_parts(value: Any) -> list[Any]:
    parts = _reached_parts(value)
    return _state_parts(value) if parts is None else parts


def _source_parts(value: Any) -> list[Any]:
    if isinstance(value, types.CodeType | tuple | frozenset):
        return _code_parts(value) or []
    parts = _reached_parts(value) or []
    return [each for each in parts if callable(each) or isinstance(each, _HOLDS_CODE)]


def _changeable_parts(value: Any) -> list[Any]:
    """What a call may change. To be quick, it passes over code and samples what is large."""
    if isinstance(value, np.ndarray) and value.size > _SAMPLED:
        value = value.flat[:: value.size // _SAMPLED]
    if isinstance(value, list | tuple | dict) and len(value) > _LAST:
        items = value.items() if isinstance(value, dict) else value
        return [str(len(value)), *itertools.islice(reversed(items), _LAST)]
    return [] if isinstance(value, types.CodeType) else _program_parts(value)


def _digest(value: Any, parts_of: Callable[[Any], list[Any]], spell: Callable[[Any], str]) -> int:
    known: dict[int, tuple[Any, str]] = {}  # Holding a value keeps its id from being used again.

    def of(value: Any, within: tuple[int, ...]) -> int:
        if isinstance(value, _SCALARS):
            text = spell(value)
        elif id(value) in known:
            text = known[id(value)][1]
        elif id(value) in within or len(within) > 20:  # It holds itself, or half of the program.
            text = "..."
        else:
            found = [of(part, (*within, id(value))) for part in parts_of(value)]
            unordered = isinstance(value, set | frozenset)
            text = f"{type(value).__name__}{sorted(found) if unordered else found}"
            known[id(value)] = value, text
        # Six bytes are exact in a float, and zero stands for no digest.
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6]) + 1

    return of(value, ())


def of_value(value: Any) -> int:
    """Of all that it holds, a function's code and closure included."""
    return _digest(value, _all_parts, repr)


def of_code(function: Any) -> int:
    """Of its code and constants, without what running it may change, such as a random state."""
    both = function, type(function).__call__
    return _digest(both, lambda value: _code_parts(value) or [], repr)


def of_program(function: Any) -> int:
    """As `of_value`, with the global values and the user's other functions that it names."""
    return _digest(function, _program_parts, repr)


def of_source(function: Any) -> int:
    """`of_program` without the data, which running it may change."""
    return _digest(function, _source_parts, repr)


def of_state(function: Any) -> int:
    """Of what it can keep from call to call, apart from counters, which any call would move."""
    return _digest(function, _changeable_parts, lambda x: "" if type(x) is int else repr(x))
