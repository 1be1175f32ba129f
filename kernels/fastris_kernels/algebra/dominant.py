"""Real systems with a dominant diagonal, solved with no subtraction and so to full precision."""

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import LANES, Matrix, load, mul_add, store


@kernel
def solve_dominant(system: Matrix) -> None:
    """Solve (D - C) X = B in the place of B. `system` is [C, e, B], and C is destroyed.

    C is not negative, and its diagonal is ignored. That of D exceeds the rows' sums of C by e > 0.
    This is the elimination of Grassmann, Taksar and Heyman. All of it is real.
    """
    size, columns = system.shape
    for k in range(size):
        pivot = 0.0
        for j in range(k + 1, size + 1):
            pivot += system[k, j]
        system[k, k] = 1.0 / pivot
        for i in range(k + 1, size):
            factor = system[i, k] * system[k, k]
            for j in range((k + 1) // LANES * LANES, columns, LANES):
                store(system[i], j, mul_add(load(system[i], j), factor, load(system[k], j)))
    for k in range(size - 1, -1, -1):
        for side in range(size + 1, columns):
            sums = system[k, side]
            for j in range(k + 1, size):
                sums += system[k, j] * system[j, side]
            system[k, side] = sums * system[k, k]
