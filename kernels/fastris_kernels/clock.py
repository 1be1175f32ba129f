"""Python's `time.perf_counter`, callable from a kernel. A reading takes the GIL for a moment."""

import ctypes
import time
from collections.abc import Callable

from llvmlite import binding
from numba import types

from fastris_kernels.simd.width import COMPILED

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double)(time.perf_counter)
# Bound by name, since a kernel that holds an address cannot be cached.
binding.add_symbol("fastris_clock", ctypes.cast(_CALLBACK, ctypes.c_void_p).value)

now: Callable[[], float] = (
    types.ExternalFunction("fastris_clock", types.float64()) if COMPILED else time.perf_counter
)
