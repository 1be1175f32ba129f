"""The compile policy: one decorator for every kernel, and the key of their disk cache."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler
from numba.core.registry import cpu_target

from fastris_kernels.compiler import externals
from fastris_kernels.compiler.emit import Emitter, compiles
from fastris_kernels.compiler.width import COMPILED, LANES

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
def _digest() -> str:
    digest = hashlib.sha256(f"{LANES} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


@functools.cache
def _entry(function: Callable[..., Any]) -> Any:
    """The kernel as Python calls it: compiled together with its callees, and cached on disk."""
    externals.bind()
    # Numba names cache files after the function, and misses edits to callees in other files.
    function.__qualname__ = f"{function.__module__}.{function.__name__}_{_digest()}"
    dispatcher = numba.njit(function, **OPTIONS)
    with contextlib.suppress(RuntimeError):  # No folder is writable: compile in every process.
        dispatcher.enable_caching()
    return dispatcher


class _Unfinished(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into a caller.

    Numba optimises and assembles each function with all of its callees, so a leaf is done again
    at every level above it. Leaving that to the entry alone compiles three times as fast.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def _callee(function: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """The kernel as other kernels call it: Numba's description of it, and its LLVM code."""
    externals.bind()
    flags, target = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, OPTIONS | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    code = _Unfinished(target.codegen(), function.__name__)
    typing = cpu_target.typing_context
    return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, code), code


def kernel(function: Function) -> Function:
    """`@njit` with this package's options: serial, without the GIL, compiled at the first call."""
    if not COMPILED:
        return function

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return _entry(function)(*args)

    @compiles(call, lambda *kinds: _callee(function, *kinds)[0].signature.return_type)
    def _call(e: Emitter) -> Any:
        callee, code = _callee(function, *e.kinds)
        e.context.add_linking_libs([code])
        return e.context.call_internal(e.builder, callee.fndesc, callee.signature, e.values)

    return cast(Function, call)
