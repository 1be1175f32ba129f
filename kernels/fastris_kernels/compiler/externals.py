"""The foreign functions that kernels call. They go by name: an address cannot be cached."""

import ctypes
import functools
import time
from collections.abc import Callable

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from fastris_kernels.compiler.width import COMPILED

_CLOCK = ctypes.CFUNCTYPE(ctypes.c_double)(time.perf_counter)

#: `time.perf_counter`. A reading takes the GIL for a moment.
now: Callable[[], float] = (
    types.ExternalFunction("fastris_clock", types.float64()) if COMPILED else time.perf_counter
)
#: SciPy's LAPACK routine, with every argument an address.
zheevd = types.ExternalFunction("fastris_zheevd", types.void(*[types.intp] * 13))


@functools.cache
def bind() -> None:
    """Give the names their addresses. This imports SciPy, so it waits for the first kernel."""
    binding.add_symbol("fastris_clock", ctypes.cast(_CLOCK, ctypes.c_void_p).value)
    lapack = get_cython_function_address("scipy.linalg.cython_lapack", "zheevd")
    binding.add_symbol("fastris_zheevd", lapack)
