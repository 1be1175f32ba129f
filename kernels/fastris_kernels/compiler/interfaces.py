"""Methods of objectives and surfaces, which are named tuples and so cannot have methods in Numba.

The class of a method's first argument picks the kernel while the caller compiles. The call then
costs no more than any other, and only the kernels in use are compiled.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

from fastris_kernels.compiler.jit import Function, dispatching_kernel, kernel
from fastris_kernels.compiler.keys import register_interface


class MissingMethodError(NotImplementedError):
    """An objective or a surface lacks a method that a solver calls."""


def _method(declaration: Function, default_for_all: bool) -> Function:
    default = kernel(declaration)
    kernels: dict[type, Callable[..., Any]] = {}

    def choose(part: type) -> Callable[..., Any]:
        if part in kernels:
            return kernels[part]
        if default_for_all:
            return default
        name = declaration.__name__
        raise MissingMethodError(
            f"{part.__name__} lacks the method {name} of {declaration.__module__}: write it under "
            f"@implements({name}, {part.__name__}), or, if the declaration's body suits it, "
            f"call inherits({part.__name__}, {name})"
        )

    method: Any = functools.wraps(declaration)(dispatching_kernel(choose))
    method.kernels = kernels
    register_interface(method, kernels)
    method.default = None if "NotImplementedError" in declaration.__code__.co_names else default
    return cast(Function, method)


def interface(declaration: Function) -> Function:
    """Declare a method that a part must `implement` or `inherit` before a solver can call it.

    The body is what `inherits` gives. If it raises `NotImplementedError`, there is none to inherit.
    """
    return _method(declaration, default_for_all=False)


def overridable(declaration: Function) -> Function:
    """Declare a method whose body is right for every part, though one may implement a better."""
    return _method(declaration, default_for_all=True)


def implements(method: Any, part: type) -> Callable[[Function], Function]:
    """Make the decorated function a kernel, and this method of the class `part`."""

    def register(function: Function) -> Function:
        method.kernels[part] = kernel(function)
        return cast(Function, method.kernels[part])

    return register


def inherits(part: type, *methods: Any) -> None:
    """Give the class `part` the declared bodies of these methods, unless it implements them."""
    for method in methods:
        if method.default is None:
            raise MissingMethodError(
                f"{part.__name__} must implement {method.__name__}, which has no body to inherit"
            )
        method.kernels.setdefault(part, method.default)
