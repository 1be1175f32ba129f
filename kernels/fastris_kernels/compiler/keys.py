"""The key of a compiled kernel: a hash of all that decides its machine code, and of no path.

The package's own source is hashed whole. Code from outside it counts only where it can be reached:
from the kernel, through the names that it uses, or from an argument's class, through its forms.
"""

import enum
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba import types

from fastris_kernels.compiler.width import FEATURES, LANES, PROCESSOR

#: A name says all about what is defined in these, since the key holds their source or version.
_KNOWN = {"fastris_kernels", "numba", "llvmlite", "numpy", "builtins", "math", "cmath", "_operator"}
_PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...), slice, np.generic)
_BUILT_IN = (BuiltinFunctionType, np.ufunc, type(np.sum))

#: Each interface's kernels, by class.
_interfaces: dict[Any, Mapping[type, Any]] = {}
#: What stands for a function in compiled code, if that is written outside the package.
_outside_forms: dict[Any, list[Any]] = {}
#: What was first found of each outside function and class.
_first_facts: dict[Any, list[Any]] = {}


class UnkeyedError(Exception):
    """The kernel depends on something that another process could not recognise."""


def _package_source() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    sources = {path.relative_to(package).as_posix(): path for path in package.rglob("[!.]*.py")}
    for name in sorted(sources):
        digest.update(name.encode() + hashlib.sha256(sources[name].read_bytes()).digest())
    return digest.hexdigest()


#: Read at import, since an upgrade may replace the files under a running process.
_IMPORTED_SOURCE = _package_source()


def source_is_as_imported() -> bool:
    """Whether the package's files are unchanged, so that the key describes the code that ran."""
    return _package_source() == _IMPORTED_SOURCE


@functools.cache
def _environment() -> str:
    config = numba.config
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
    machine = binding.get_process_triple(), PROCESSOR, FEATURES, LANES
    settings = config.BOUNDSCHECK, config.OPT, config.DEBUGINFO_DEFAULT
    return repr((versions, machine, settings, _IMPORTED_SOURCE))


def _is_known(definition: Any) -> bool:
    return (getattr(definition, "__module__", None) or "").partition(".")[0] in _KNOWN


def _name(definition: Any) -> str:
    return f"{definition.__module__}.{definition.__qualname__}"


def register_interface(interface: Any, forms: Mapping[type, Any]) -> None:
    """Have keys cover the kernels that `forms` holds, then or later, for each class."""
    _interfaces[interface] = forms


def register_primitive(function: Any, *writers: Any) -> None:
    """Have keys cover the functions that write the compiled form of `function`."""
    if outside := [writer for writer in writers if not _is_known(writer)]:
        _outside_forms.setdefault(function, []).extend(outside)


def _code_facts(code: CodeType) -> Iterator[Any]:
    yield repr((code.co_code, code.co_names, code.co_argcount))
    for constant in code.co_consts:
        yield from _code_facts(constant) if isinstance(constant, CodeType) else _facts(constant)


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return code.co_names + tuple(name for each in inner for name in _names_in(each))


def _member_facts(
    members: dict[str, Any], names: tuple[str, ...], within: tuple[ModuleType, ...]
) -> Iterator[Any]:
    for name in names:
        if name in members:
            yield name
            yield from _facts(members[name], names, within)


def _facts(
    value: Any, names: tuple[str, ...] = (), within: tuple[ModuleType, ...] = ()
) -> Iterator[Any]:
    """Texts that describe a value, and the functions and classes that need describing in turn.

    Of a module, only the members with these `names` count. `within` are the modules that led here.
    """
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()))
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, types.BaseTuple):
        yield from _facts((getattr(value, "instance_class", None), *value))
    elif isinstance(value, types.Type):
        yield value.name
    elif isinstance(value, tuple | list):
        yield from (type(value), str(len(value)))
        for item in value:
            yield from _facts(item, names, within)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value not in within and value.__name__.partition(".")[0] not in _KNOWN:
            yield from _member_facts(vars(value), names, (*within, value))
    elif isinstance(value, FunctionType | type):
        yield value
    elif numba.extending.is_jitted(value):
        yield from _facts((value.py_func, *value.locals.items()))
        for option, setting in sorted(value.targetoptions.items()):
            yield from _facts((option, frozenset(setting) if isinstance(setting, set) else setting))
    elif isinstance(value, _BUILT_IN):
        yield f"{getattr(value, '__module__', '')}.{value.__name__}"
    else:
        raise UnkeyedError(f"a kernel uses a {type(value).__name__}")


def _function_facts(function: Any) -> Iterator[Any]:
    yield _name(function)
    yield from _facts(_outside_forms.get(function, []))
    code = function.__code__
    if function in _interfaces:
        if not _is_known(function):  # The form for an outside class counts with that class.
            yield function.__wrapped__
            for part, form in _interfaces[function].items():
                if _is_known(part):
                    yield from (part, form)
    elif function.__globals__["__name__"] == "fastris_kernels.compiler.jit":
        yield function.__wrapped__  # `function` is what `@kernel` made of it.
    elif _is_known(function):
        if "<locals>" in function.__qualname__:
            yield from _facts([cell.cell_contents for cell in function.__closure__ or ()])
    else:
        # The file may have changed since it was run, and a notebook has none, so bytecode counts.
        file, names = Path(code.co_filename), _names_in(code)
        yield hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""
        yield from _code_facts(code)
        yield from _facts(function.__defaults__)
        yield from _facts([cell.cell_contents for cell in function.__closure__ or ()], names)
        yield from _member_facts(function.__globals__, names, ())


def _class_facts(kind: Any) -> Iterator[Any]:
    yield repr((_name(kind), getattr(kind, "_fields", None)))
    if _is_known(kind):
        return
    importable = getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is kind
    if kind.__module__ == "__main__" or not importable:
        raise UnkeyedError(f"{kind.__name__} is not defined at the top of an imported module")
    if issubclass(kind, enum.Enum):
        yield from _facts([(member.name, member.value) for member in kind])
    for interface in sorted(_interfaces, key=_name):
        if kind in _interfaces[interface]:
            yield from (interface, _interfaces[interface][kind])


def _overrides() -> Iterator[Any]:
    """Outside forms for the package's own classes and primitives, which any kernel may reach."""
    for interface in sorted(filter(_is_known, _interfaces), key=_name):
        for part, form in _interfaces[interface].items():
            if _is_known(part) and not _is_known(form):
                yield from (interface, part, form)
    for function, writers in _outside_forms.items():
        if _is_known(function):
            yield from _facts((function, writers))


def _unchanged(subject: Any, facts: Iterator[Any]) -> list[Any]:
    """The facts, unless they changed: callees compiled before then stay in use, under no key."""
    found = list(facts)
    if _first_facts.setdefault(subject, found) != found:
        raise UnkeyedError("a kernel was changed while in use")
    return found


def key_of(function: Callable[..., Any], kinds: Any) -> str:
    """The key of a kernel for arguments of these Numba types. May raise `UnkeyedError`."""
    digest = hashlib.sha256(_environment().encode())
    pending = [function, *_facts(tuple(kinds)), *_unchanged("overrides", _overrides())]
    numbers: dict[Any, int] = {}
    for fact in pending:  # It grows until all that can be reached is described.
        if isinstance(fact, str):
            digest.update(repr(fact).encode())
            continue
        if fact not in numbers:
            numbers[fact] = len(numbers)
            describe = _class_facts if isinstance(fact, type) else _function_facts
            pending += _unchanged(fact, describe(fact))
        digest.update(f"<{numbers[fact]}>".encode())
    return digest.hexdigest()
