"""The Hermitian eigenproblem, by Householder reduction and QL iterations.

Only unitary transformations are used, so repeated and zero eigenvalues keep orthonormal vectors.
Values come first; `eigenvectors` then builds only as many vectors as the caller turns out to need.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import divide_by_peak
from fastris_kernels.algebra.lapack import (
    LAPACK_FROM,
    Lapack,
    decompose,
    has_result,
    new_lapack,
    unpack,
)
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    compose,
    conj,
    inside,
    load,
    mul_add,
    real_dot,
    splat,
    store,
    total,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: An entry this small beside the largest one is below rounding, and is dropped.
_NEGLIGIBLE = 1e-16
#: QL takes under two iterations a value; the cap only rules out a hang.
_MOST_ITERATIONS = 60


class Eigen(NamedTuple):
    """The buffers of one eigenproblem."""

    matrix: Matrix  # The input. Its rows are overwritten by the reflectors w.
    values: Vector  # The result, largest first.
    couplings: Vector  # Entry m joins rows m and m + 1 of the real tridiagonal form.
    rotations: Matrix  # The eigenvectors of that form, as rows.
    factors: Vector  # Reflector m is I - factors[m] w^H w.
    image: Vector
    lapack: Lapack


@kernel
def new_eigen(arena: Array, size: int) -> Eigen:
    """Carve the buffers for a matrix of `size` rows."""
    return Eigen(
        complex_zeros(arena, size, size),
        real_zeros(arena, size),
        real_zeros(arena, size),
        real_zeros(arena, size, size),
        complex_zeros(arena, size),
        complex_zeros(arena, size),
        new_lapack(arena, size if size >= LAPACK_FROM else 0),
    )


@kernel
def _tridiagonalise(work: Eigen) -> int:
    """Reduce the matrix, last row first, to a real tridiagonal one."""
    a, q, count = work.matrix, work.image, 0
    for m in range(len(a) - 1, 0, -1):
        w, last, sums = a[m], a[m, m - 1], splat(0.0)
        work.values[m] = a[m, m].real
        for j in range(0, m, LANES):
            x = inside(load(w, j), j, m)
            store(w, j, x)
            sums = sums + abs2(x)
        count += m
        length = math.sqrt(total(sums))
        if length < _NEGLIGIBLE:
            work.couplings[m - 1], work.factors[m] = 0.0, 0j
            continue
        coupling = -math.copysign(length, last.real)
        pivot = last - coupling
        factor = conj(pivot) * (-1.0 / (coupling * abs2(pivot)))
        count += 2
        w[m - 1], work.couplings[m - 1], work.factors[m] = pivot, coupling, factor

        sums = splat(0.0)
        for j in range(0, m, LANES):
            image = splat(0j)
            for k in range(m):
                image = image + w[k] * load(a[k], j)
            sums = sums + real_dot(load(w, j), image)
            store(q, j, inside(conj(factor) * image, j, m))
        count += m * (m + 2)
        shift = -0.5 * abs2(factor) * total(sums)
        for j in range(0, m, LANES):
            store(q, j, mul_add(load(q, j), shift, load(w, j)))
        count += m + 1
        for k in range(m):
            row, w_k, q_k = a[k], -conj(w[k]), -conj(q[k])
            for j in range(0, m, LANES):
                store(row, j, mul_add(mul_add(load(row, j), w_k, load(q, j)), q_k, load(w, j)))
            count += 2 * m
    work.values[0] = a[0, 0].real
    return count


@kernel
def _ql_step(d: Vector, e: Vector, rotations: Matrix, first: int, last: int) -> None:
    """One QL step with Wilkinson's shift, on rows `first` to `last`.

    The textbook's rotations each wait for a square root and a division in the one before. Here the
    pivot and the last cosine go on without their common divisor, `length`, so nothing waits.
    """
    half, square = 0.5 * (d[first + 1] - d[first]), e[first] * e[first]
    shift = d[first] - square / (half + math.copysign(math.sqrt(half * half + square), half))
    pivot, before, squared_length = d[last] - shift, 1.0, 1.0
    length, inverse, sine, moved = 1.0, 1.0, 0.0, pivot
    for i in range(last - 1, first - 1, -1):
        coupling, diagonal = e[i], d[i]
        square = coupling * coupling
        squared_length = pivot * pivot + square * squared_length
        longer = math.sqrt(squared_length)
        e[i + 1] = sine * longer * inverse
        inverse = longer * (1.0 / squared_length)  # The root and the division overlap.
        cosine, sine, length = pivot * inverse, coupling * length * inverse, longer
        pivot, before = (diagonal - shift) * pivot - square * before, pivot
        d[i + 1], moved = moved + diagonal, cosine * pivot * inverse
        d[i + 1] -= moved
        for j in range(0, len(d), LANES):
            x, y = load(rotations[i], j), load(rotations[i + 1], j)
            store(rotations[i + 1], j, mul_add(sine * x, cosine, y))
            store(rotations[i], j, mul_add(cosine * x, -sine, y))
        if not 1e-100 < squared_length < 1e100:
            pivot, before = pivot * inverse, before * inverse
            squared_length = length = inverse = 1.0
    d[first], e[first] = moved + shift, sine * pivot * inverse


@kernel
def _diagonalise(d: Vector, e: Vector, rotations: Matrix) -> None:
    """QL iterations on diagonal d and couplings e. All of it is real."""
    size = len(d)
    e[size - 1] = 0.0
    for i in range(size):
        for j in range(0, size, LANES):
            store(rotations[i], j, splat(0.0))
        rotations[i, i] = 1.0
    for first in range(size - 1):
        for _ in range(_MOST_ITERATIONS):
            last = first
            while abs(e[last]) > _NEGLIGIBLE * (1.0 + abs(d[last])):
                last += 1
            if last == first:
                break
            _ql_step(d, e, rotations, first, last)


@kernel
def eigenvalues(work: Eigen) -> int:
    """Put the eigenvalues of `work.matrix` in `work.values`, largest first."""
    a, values, rotations = work.matrix, work.values, work.rotations
    size, count = len(a), 0
    if len(work.lapack.matrix):
        count += decompose(a, work.lapack, values)
        if has_result(work.lapack):
            return count
    unit, products = divide_by_peak(a)
    count += products + _tridiagonalise(work)
    _diagonalise(values, work.couplings, rotations)
    for i in range(size):
        best = i
        for k in range(i + 1, size):
            best = k if values[k] > values[best] else best
        values[best], values[i] = values[i], unit * values[best]
        for j in range(0, size, LANES):
            x, y = load(rotations[i], j), load(rotations[best], j)
            store(rotations[i], j, y)
            store(rotations[best], j, x)
    return count


@kernel
def eigenvectors(work: Eigen, out: Matrix) -> int:
    """After `eigenvalues`, fill each row i of `out` with v_i^H."""
    size, count = len(work.matrix), 0
    if has_result(work.lapack):
        unpack(work.lapack, out)
        return count
    for i in range(len(out)):
        for j in range(0, size, LANES):
            store(out[i], j, compose(load(work.rotations[i], j), 0.0))
    for m in range(1, size):
        w, factor = work.matrix[m], -conj(work.factors[m])
        if factor == 0:
            continue
        for i in range(len(out)):
            row, sums = out[i], splat(0j)
            for j in range(0, m, LANES):
                sums = sums + load(row, j) * conj(load(w, j))
            weight = factor * total(sums)
            for j in range(0, m, LANES):
                store(row, j, mul_add(load(row, j), weight, load(w, j)))
            count += 2 * m + 1
    return count
