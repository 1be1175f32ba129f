"""The processor that Numba compiles for, and its SIMD width."""

import numba
from llvmlite import binding

COMPILED: bool = not numba.config.DISABLE_JIT


def _features() -> str:
    if numba.config.CPU_FEATURES is not None:
        return numba.config.CPU_FEATURES
    try:
        host = binding.get_host_cpu_features().flatten().split(",")
    except RuntimeError:  # LLVM cannot tell on this system.
        return ""
    return ",".join(name for name in host if numba.config.ENABLE_AVX or "avx" not in name)


PROCESSOR: str = numba.config.CPU_NAME or binding.get_host_cpu_name()
FEATURES: str = _features()


def _register_width() -> int:
    enabled = FEATURES.split(",")
    return 8 if "+avx512f" in enabled else 4 if "+avx" in enabled else 2


#: How many float64 values one instruction takes. Uncompiled kernels are plain scalar loops.
LANES: int = _register_width() if COMPILED else 1
