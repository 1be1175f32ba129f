"""The inverse and the determinant of a positive definite matrix, by the sweep operator."""

import math

from fastris_kernels.algebra.entrywise import mirror, scale
from fastris_kernels.algebra.products import add_to_lower_half, one_row
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import LANES, Matrix, Vector, conj, load, mul_add, splat, store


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


@kernel
def _take_row(a: Matrix, k: int, out: Vector) -> None:
    """Move row k out of the lower half of a Hermitian A, leaving zeros."""
    for j in range(0, k + 1, LANES):
        store(out, j, load(a[k], j))
        store(a[k], j, splat(0j))
    for j in range(k + 1, len(a)):
        out[j], a[j, k] = conj(a[j, k]), 0j


@kernel
def invert_in_blocks(
    a: Matrix, smallest_pivot: float, columns: Matrix, rows: Matrix
) -> tuple[float, int]:
    """`invert` for a large A, which the sweeps of several pivots reach in one tiled product.

    `rows` has room for a row of A for each of those pivots, and `columns` for a column.
    """
    size, logarithm, count = len(a), 0.0, 0
    for first in range(0, size, len(rows)):
        block = min(len(rows), size - first)
        for p in range(block):  # So far the swept matrix is A + columns[:, :p] rows[:p].
            k, row = first + p, rows[p]
            _take_row(a, k, row)
            for j in range(0, size, LANES):
                store(row, j, load(row, j) + one_row(columns[k], rows[:p], j)[0])
            count += p * size
            pivot = row[k].real
            if not pivot > smallest_pivot:
                return -math.inf, count
            logarithm += math.log(pivot)
            for q in range(p):
                rows[q, k] = columns[k, q] = 0j
            row[k] = -1.0
            for i in range(size):
                columns[i, p] = conj(row[i])
            count += scale(row, -1.0 / pivot, row)
        count += add_to_lower_half(columns, rows[:block], a)
    for i in range(size):
        for j in range(0, i + 1, LANES):
            store(a[i], j, splat(0j) - load(a[i], j))
    mirror(a)
    return logarithm, count
