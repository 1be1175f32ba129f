"""One-sided Jacobi rotations: the singular values of a matrix with few rows, from a warm start.

Between two steps of a climb the singular vectors hardly move, so one pass over the pairs of rows is
usually enough, where the eigensolver would start afresh.
"""

import math

from fastris_kernels.algebra.entrywise import energy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Matrix,
    Vector,
    abs2,
    conj,
    load,
    mul_add,
    splat,
    store,
    total,
)

#: Passes converge quadratically; the cap only rules out a hang.
_MOST_PASSES = 20


@kernel
def _rotate(a: Matrix, i: int, k: int, cosine: float, sine: complex) -> int:
    for j in range(0, a.shape[1], LANES):
        x, y = load(a[i], j), load(a[k], j)
        store(a[i], j, mul_add(cosine * x, sine, y))
        store(a[k], j, mul_add(cosine * y, -conj(sine), x))
    return 4 * a.shape[1]


@kernel
def _measure_rows(rows: Matrix, squares: Vector) -> tuple[float, int]:
    largest, count = 0.0, 0
    for i in range(len(rows)):
        squares[i], products = energy(rows[i : i + 1])
        largest, count = max(largest, squares[i]), count + products
    return largest, count


@kernel
def orthogonalise(
    rows: Matrix, basis: Matrix, squares: Vector, accuracy: float, ceiling: float
) -> int:
    """Rotate `rows`, and `basis` with them, until their squared cosines are about `accuracy`.

    Their squared lengths go to `squares`, largest first. Rows whose squared length is below
    about `ceiling`, or the largest, matter less, and are held to the accuracy of one that long.
    """
    size = len(rows)
    largest, count = _measure_rows(rows, squares)
    floor, span = ceiling * largest / (ceiling + largest), 1
    while span < size:
        span *= 2
    for _ in range(_MOST_PASSES):
        settled = True
        for mask in range(1, span):  # A mask pairs the rows off, so its rotations can overlap.
            for i in range(size):
                k = i ^ mask
                if not i < k < size:
                    continue
                sums = splat(0j)
                for j in range(0, rows.shape[1], LANES):
                    sums = sums + load(rows[i], j) * conj(load(rows[k], j))
                overlap = total(sums)
                square, bound = abs2(overlap), max(squares[i], floor) * max(squares[k], floor)
                count += rows.shape[1] + 1
                if not square > accuracy * bound:
                    continue
                # A pass squares the cosines.
                settled &= square * square <= accuracy * bound * bound
                half, mean = 0.5 * (squares[i] - squares[k]), 0.5 * (squares[i] + squares[k])
                radius = math.copysign(math.sqrt(half * half + square), half)
                divisor = 2.0 * radius * (half + radius)
                inverse = math.copysign(math.sqrt(divisor) * (1.0 / divisor), half)
                cosine, sine = (half + radius) * inverse, mul_add(0j, inverse, overlap)
                squares[i], squares[k] = mean + radius, mean - radius
                count += 1 + _rotate(rows, i, k, cosine, sine) + _rotate(basis, i, k, cosine, sine)
        if settled:
            break
    count += _measure_rows(rows, squares)[1]
    for i in range(1, size):
        for k in range(i, 0, -1):
            if not squares[k] > squares[k - 1]:
                break
            squares[k - 1], squares[k] = squares[k], squares[k - 1]
            count += _rotate(rows, k - 1, k, 0.0, 1 + 0j) + _rotate(basis, k - 1, k, 0.0, 1 + 0j)
    return count
