"""The inverse and the determinant of a positive definite matrix, by the sweep operator."""

import math

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import LANES, Matrix, Vector, conj, load, mul_add, store


@kernel
def invert(a: Matrix, smallest_pivot: float, row: Vector) -> tuple[float, int]:
    """A = A^-1. Returns ln det A, or minus infinity at a pivot that is not above the smallest.

    Sweeping every pivot turns A into -A^-1 and keeps it Hermitian, so only its lower half is done.
    `row` is room for one row.
    """
    size, logarithm, product, count = len(a), 0.0, 1.0, 0
    for k in range(size):
        pivot = a[k, k].real
        if not pivot > smallest_pivot:
            return -math.inf, count
        product *= pivot
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + math.log(product), 1.0
        for j in range(size):
            row[j] = a[k, j] if j < k else conj(a[j, k])
        for i in range(size):
            other, factor = a[i], mul_add(0j, -1.0 / pivot, conj(row[i]))
            count += 1
            if i != k:
                for j in range(0, i + 1, LANES):
                    store(other, j, mul_add(load(other, j), factor, load(row, j)))
                count += i + 1
            if i < k:
                a[k, i] = -conj(factor)
            else:
                other[k] = -factor
        a[k, k] = -1.0 / pivot
    for i in range(size):
        for j in range(i):
            a[i, j], a[j, i] = -a[i, j], -conj(a[i, j])
        a[i, i] = -a[i, i].real
    return logarithm + math.log(product), count
