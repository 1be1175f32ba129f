"""Numbers that tell the user's functions and objects apart, and are the same in every process.

A pickle will not do: it holds a lambda's file and line, which change whenever a notebook restarts.
"""

import functools
import hashlib
import numbers
import re
import types
from typing import Any

import numpy as np

_SCALARS = (type(None), str, bytes, numbers.Number, np.generic)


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
    except TypeError:  # It cannot be pickled.
        return [_without_address(value)]


def _without_address(value: Any) -> str:
    return re.sub(r" at 0x\w+", "", repr(value))


def _digest(value: Any, with_state: bool, within: tuple[int, ...] = ()) -> int:
    if isinstance(value, _SCALARS):
        text = repr(value)
    elif id(value) in within or len(within) > 20:  # It holds itself, or half of the program.
        text = "..."
    else:
        if (parts := _code_parts(value)) is None:
            parts = _state_parts(value) if with_state else []
        found = [_digest(part, with_state, (*within, id(value))) for part in parts]
        unordered = isinstance(value, set | frozenset)
        text = f"{type(value).__name__}{sorted(found) if unordered else found}"
    # Six bytes are exact in a float, and zero stands for no digest.
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6]) + 1


def of_value(value: Any) -> int:
    """Of all that it holds, a function's code and closure included."""
    return _digest(value, with_state=True)


def of_code(function: Any) -> int:
    """Of its code and constants, without what running it may change, such as a random state."""
    return _digest((function, type(function).__call__), with_state=False)
