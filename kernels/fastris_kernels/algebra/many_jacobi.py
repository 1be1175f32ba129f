"""One-sided Jacobi rotations on many small matrices at once, with a matrix in each lane.

A stack of n x m matrices has n m rows: row i m + j holds entry (i, j) of every matrix.
"""

from typing import Any

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Matrix,
    abs2,
    conj,
    greatest,
    larger,
    load,
    mul_add,
    peak,
    root,
    splat,
    store,
    total,
    where_positive,
)

#: Passes converge quadratically; the cap only rules out a hang.
_MOST_PASSES = 30


@kernel
def multiply_each(a: Matrix, b: Matrix, out: Matrix, size: int, adjoint: bool) -> int:
    """out = A B, or A^H B, for square matrices A of `size` rows."""
    columns, count = len(b) // size, 0
    across, down = (size, 1) if adjoint else (1, size)
    for i in range(size):
        for c in range(columns):
            for s in range(0, b.shape[1], LANES):
                sums = splat(0j)
                for k in range(size):
                    x = load(a[i * down + k * across], s)
                    sums = mul_add(sums, conj(x) if adjoint else x, load(b[k * columns + c], s))
                store(out[i * columns + c], s, sums)
            count += size * b.shape[1]
    return count


@kernel
def _measure_rows(rows: Matrix, squares: Matrix) -> tuple[float, int]:
    columns, largest = len(rows) // len(squares), splat(0.0)
    for i in range(len(squares)):
        for s in range(0, rows.shape[1], LANES):
            sums = splat(0.0)
            for c in range(columns):
                sums = sums + abs2(load(rows[i * columns + c], s))
            store(squares[i], s, sums)
            largest = larger(largest, sums)
    return greatest(largest), len(rows) * rows.shape[1]


@kernel
def _rotate(a: Matrix, i: int, k: int, columns: int, s: int, cosine: Any, sine: Any) -> int:
    for c in range(columns):
        x, y = load(a[i * columns + c], s), load(a[k * columns + c], s)
        store(a[i * columns + c], s, mul_add(cosine * x, sine, y))
        store(a[k * columns + c], s, cosine * y - conj(sine) * x)
    return 4 * columns


@kernel
def _rotate_pair(
    rows: Matrix, basis: Matrix, squares: Matrix, i: int, k: int, floor: float
) -> tuple[float, int]:
    """Make rows i and k of every matrix orthogonal. Returns the sum of their cosines^4 before."""
    columns, errors, count = len(rows) // len(squares), splat(0.0), 0
    for s in range(0, rows.shape[1], LANES):
        overlap = splat(0j)
        for c in range(columns):
            x, y = load(rows[i * columns + c], s), load(rows[k * columns + c], s)
            overlap = mul_add(overlap, x, conj(y))
        first, second = load(squares[i], s), load(squares[k], s)
        square, half, mean = abs2(overlap), 0.5 * (first - second), 0.5 * (first + second)
        error = square / (larger(first, floor) * larger(second, floor))
        errors = mul_add(errors, error, error)
        radius = root(mul_add(square, half, half)) + 1e-30 * floor
        side = peak(half) + radius
        inverse = 1.0 / root(2.0 * radius * side)
        sign = where_positive(half, 1.0, -1.0)
        cosine = where_positive(square - 1e-40 * floor * floor, side * inverse, 1.0)
        sine = where_positive(square - 1e-40 * floor * floor, sign * inverse, 0.0) * overlap
        store(squares[i], s, mul_add(mean, sign, radius))
        store(squares[k], s, mean - sign * radius)
        products = _rotate(rows, i, k, columns, s, cosine, sine)
        products += _rotate(basis, i, k, len(squares), s, cosine, sine)
        count += (products + columns + 2) * min(LANES, rows.shape[1] - s)
    return total(errors), count


@kernel
def orthogonalise_each(rows: Matrix, basis: Matrix, squares: Matrix, accuracy: float) -> int:
    """As `jacobi.orthogonalise` with a ceiling of 1, but to a mean accuracy, and unsorted."""
    largest, count = _measure_rows(rows, squares)
    if len(squares) == 1 or not largest > 1e-100:
        return count
    for _ in range(_MOST_PASSES):
        errors = 0.0
        for i in range(len(squares)):
            for k in range(i + 1, len(squares)):
                error, products = _rotate_pair(
                    rows, basis, squares, i, k, largest / (1.0 + largest)
                )
                errors, count = errors + error, count + products
        if errors <= accuracy * len(squares) * rows.shape[1]:  # A pass squares the cosines.
            break
    return count + _measure_rows(rows, squares)[1]
