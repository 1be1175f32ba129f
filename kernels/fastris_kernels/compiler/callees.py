"""Compiling a kernel for other kernels to call.

Numba optimises and assembles each function with all of its callees, so a leaf is done again at
every level above it. Leaving that to the outermost kernel compiles three times as fast.
"""

from collections.abc import Callable
from typing import Any

import numba


def _unfinished(function: Callable[..., Any], kinds: Any, options: dict[str, Any]) -> Any:
    from numba.core import codegen, compiler
    from numba.core.registry import cpu_target

    class Unfinished(codegen.JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    flags, target = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    code = Unfinished(target.codegen(), function.__name__)
    typing = cpu_target.typing_context
    return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, code)


def compile_callee(function: Callable[..., Any], kinds: Any, options: dict[str, Any]) -> Any:
    """Numba's compilation result for arguments of these types."""
    try:
        return _unfinished(function, kinds, options)
    except (AttributeError, ImportError, TypeError):  # A private name has moved.
        plain = numba.njit(function, **options, no_cpython_wrapper=True)
        plain.compile(kinds)
        return plain.overloads[kinds]
