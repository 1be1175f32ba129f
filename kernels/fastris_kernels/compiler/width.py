"""The SIMD width of the processor that Numba compiles for."""

import numba
from llvmlite import binding

COMPILED: bool = not numba.config.DISABLE_JIT


def _register_width() -> int:
    features = numba.config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten() if numba.config.ENABLE_AVX else ""
    enabled = features.split(",")
    return 8 if "+avx512f" in enabled else 4 if "+avx" in enabled else 2


#: How many float64 values one instruction takes. Uncompiled kernels are plain scalar loops.
LANES: int = _register_width() if COMPILED else 1
