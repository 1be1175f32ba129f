"""Fixed numbers that follow no array's pattern, for starts that must share no symmetry with a link.

A climb keeps every symmetry of its start and its channel: on a real channel a real start stays
real. It then ends on a saddle point, which passes the stopping test.
"""

import math

from fastris_kernels.algebra.entrywise import energy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import Matrix

#: A start is scattered by this share of its size. The climb amplifies it at a saddle point alone.
ASYMMETRY = 1e-4
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@kernel
def _fraction(x: float) -> float:
    return x - int(x)


@kernel
def scattered(index: int) -> float:
    """A fixed sequence in [-1, 1)."""
    return 2.0 * _fraction(_fraction((index + 1) * _GOLDEN) * (index + 1)) - 1.0


@kernel
def scattered_entry(index: int, size: float) -> complex:
    """A fixed complex sequence, whose parts are up to `size`."""
    return complex(size * scattered(2 * index), size * scattered(2 * index + 1))


@kernel
def break_symmetry(pattern: Matrix) -> int:
    """Scatter the entries of a pattern slightly. A single entry has no symmetry to break."""
    rows, columns = pattern.shape
    if rows * columns == 1:
        return 0
    square, count = energy(pattern)
    size = ASYMMETRY * math.sqrt(square / (rows * columns))
    for r in range(rows):
        for t in range(columns):
            pattern[r, t] += scattered_entry(r * columns + t, size)
    return count
