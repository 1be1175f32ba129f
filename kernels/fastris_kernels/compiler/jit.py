"""The compile policy: one decorator for every kernel."""

import functools
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fastris_kernels.compiler import cache, externals, notices
from fastris_kernels.compiler.callees import compile_callee, outermost_dispatcher
from fastris_kernels.compiler.emit import Emitter, compiles
from fastris_kernels.compiler.faults import located
from fastris_kernels.compiler.internals import has_moved, unsupported
from fastris_kernels.compiler.width import COMPILED

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract", "nsz"},  # No reordering and no "nnan": NaN tests must hold.
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,  # They serve array expressions, which kernels do not use.
    "_nrt": False,  # No reference counts, and a kernel that allocates does not compile.
}


@functools.cache
def _entry(function: Callable[..., Any]) -> Any:
    """The kernel as Python calls it: compiled together with its callees, and cached on disk."""
    externals.bind()
    dispatcher = outermost_dispatcher(function, OPTIONS)
    cache.attach(dispatcher)
    return dispatcher


@functools.cache
def _code_or_fault(function: Callable[..., Any], kinds: Any) -> Any:
    """A fault is kept too: Numba asks again, which would double the wait at each caller above."""
    externals.bind()
    try:
        return compile_callee(function, kinds, OPTIONS)
    except (numba.TypingError, AttributeError) as fault:
        return located(fault, function)


def _callee(function: Callable[..., Any], *kinds: Any) -> Any:
    """The kernel as other kernels call it."""
    found = _code_or_fault(function, kinds)
    if isinstance(found, numba.TypingError):
        raise numba.TypingError(str(found))  # A copy, since each caller adds to the message.
    if isinstance(found, Exception):
        raise found
    return found


def _callable_from_kernels(call: Any, choose: Callable[..., Any]) -> None:
    """Compile a call to `call` as one to the function that `choose` picks for the types."""

    @compiles(call, lambda *kinds: _callee(choose(*kinds), *kinds).signature.return_type)
    def _call(e: Emitter) -> Any:
        return e.call(_callee(choose(*e.kinds), *e.kinds))


def kernel(function: Function) -> Function:
    """`@njit` with this package's options: serial, without the GIL, compiled at the first call."""
    if not COMPILED:
        return function

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        try:
            return _entry(function)(*args)
        except (numba.TypingError, AttributeError, ImportError) as error:
            fault = located(error, function)
            if has_moved(fault):
                raise unsupported(fault) from fault
            raise fault from None

    _callable_from_kernels(call, lambda *kinds: function)
    return cast(Function, call)


def dispatching_kernel(choose: Callable[[type], Any]) -> Callable[..., Any]:
    """A call to the kernel that `choose` gives for the class of the first argument."""

    def call(part: Any, *args: Any) -> Any:
        return choose(type(part))(part, *args)

    if COMPILED:
        _callable_from_kernels(call, lambda part, *rest: choose(part.instance_class).__wrapped__)
    return call


def compiled_for(function: Any, *args: Any, label: str | None = None) -> Callable[..., Any]:
    """Call a kernel, and return its code for just these types, which does not check them.

    `label` says in users' words what is compiled, such as "the default solver for SumRate".
    """
    if not COMPILED:
        function(*args)
        return function
    collecting = gc.isenabled()
    gc.disable()  # Collecting would take a tenth of the time to compile.
    try:
        with notices.labelled(label):
            function(*args)
    finally:
        if collecting:
            gc.enable()
    return _entry(function.__wrapped__).compile(tuple(map(numba.typeof, args)))
