"""The water-filled rate from the inverse of the Gram matrix G, with no eigenproblem of its size.

If all n eigenmodes get power, the water level is m = (1 + tr G^-1) / n, the rate is ln det(m G),
and W = (G^-1 - G^-2 / m) Z. One gets none if its eigenvalue in G^-1 is above m. Lowering those
few eigenvalues to m makes the same formulas hold, and subspace iteration finds them.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import copy, energy, mirror, scale, trace_of
from fastris_kernels.algebra.inverse import invert, invert_in_blocks
from fastris_kernels.algebra.jacobi import orthogonalise
from fastris_kernels.algebra.products import add_to_lower_half, gram, multiply
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import Array, Matrix, Vector, conj, lanes_of, load, store
from fastris_kernels.simd.arena import complex_zeros, real_zeros, single_complex_zeros

#: G is inverted only while its pivots are within this factor of its mean diagonal entry.
_CONDITION = 1e6
#: Eigenmodes that do get power, followed along with the others to speed up their convergence.
_GUARDS = 3
_MOST_ITERATIONS = 12
#: The pivots that are swept at once.
_BLOCK = 8


class Inversion(NamedTuple):
    """The buffers. `weakest` has rows for a third of the eigenmodes: with more, this is no gain."""

    inverse: Matrix
    shaping: Matrix  # G^-1 - G^-2 / m. Only W depends on it, so it is of single precision.
    rounded: Matrix  # G^-1 in single precision
    scaled: Matrix  # The same times -1 / m
    columns: Matrix  # The factors of an update to G^-1
    rows: Matrix
    weakest: Matrix  # The eigenvectors, as rows v^H, weakest first
    image: Matrix
    values: Vector  # Their eigenvalues in G^-1
    squares: Vector


@kernel
def new_inversion(arena: Array, size: int) -> Inversion:
    """Carve the buffers for a G of `size` rows."""
    return Inversion(
        complex_zeros(arena, size, size),
        single_complex_zeros(arena, size, size),
        single_complex_zeros(arena, size, size),
        single_complex_zeros(arena, size, size),
        complex_zeros(arena, size, max(size // 3, _BLOCK)),
        complex_zeros(arena, _BLOCK, size),
        complex_zeros(arena, size // 3, size),
        complex_zeros(arena, size // 3, size),
        real_zeros(arena, size // 3),
        real_zeros(arena, size // 3),
    )


@kernel
def modes_to_follow(work: Inversion, streams: int) -> int:
    """How many eigenmodes to follow if `streams` get power; 0 if that would be too many."""
    followed = len(work.inverse) - streams + _GUARDS
    return followed if followed <= len(work.weakest) else 0


@kernel
def _water_level(work: Inversion, followed: int) -> tuple[float, int]:
    """m, and how many of the followed eigenmodes get no power."""
    size, depth, idle = len(work.inverse), 1.0 + trace_of(work.inverse), 0
    while idle < followed and work.values[idle] * (size - idle) > depth:
        depth -= work.values[idle]
        idle += 1
    return depth / (size - idle), idle


@kernel
def _follow(work: Inversion, followed: int, tolerance: float) -> tuple[bool, int]:
    """Iterate until the rate changes by less than `tolerance`, and return whether it did."""
    vectors, image, count = work.weakest[:followed], work.image[:followed], 0
    for iteration in range(_MOST_ITERATIONS):
        count += multiply(vectors, work.inverse, image)
        count += orthogonalise(image, vectors[:, :0], work.squares, 1e-12, TINY)
        for i in range(followed):
            value = math.sqrt(work.squares[i])
            work.values[i], work.squares[i] = value, abs(value - work.values[i])
            count += scale(image[i], 1.0 / value, vectors[i])
        (level, idle), change = _water_level(work, followed), 0.0
        for i in range(idle):
            change += work.squares[i] * (1.0 / level - 1.0 / work.values[i])
        if iteration > 0 and change <= tolerance:
            return idle < followed, count
    return False, count


@kernel
def _shape(work: Inversion, level: float) -> int:
    rounded, size = work.rounded, len(work.inverse)
    copy(work.inverse, rounded)
    for i in range(size):
        for j in range(0, size, lanes_of(rounded)):
            x = load(rounded[i], j)
            store(work.shaping[i], j, x)
            store(work.scaled[i], j, (-1.0 / level) * x)
    count = size * size + add_to_lower_half(rounded, work.scaled, work.shaping)
    mirror(work.shaping)
    return count


@kernel
def rate_by_inversion(
    y: Matrix, work: Inversion, followed: int, tolerance: float
) -> tuple[float, int]:
    """The rate for G = Y Y^H, and `work.shaping`. The rate is negative where this way fails."""
    a, size = work.inverse, len(work.inverse)
    count = gram(y, a)
    smallest = trace_of(a) / (size * _CONDITION)
    if size < 2 * _BLOCK:
        nats, products = invert(a, smallest, work.rows[0])
    else:
        nats, products = invert_in_blocks(a, smallest, work.columns, work.rows)
    count += products
    if nats == -math.inf:
        return -1.0, count
    (level, idle), (square, products) = _water_level(work, 0), energy(a)
    count += products
    if not square < level * level:  # Only then can an eigenvalue be above the level.
        found, products = _follow(work, followed, tolerance) if followed else (False, 0)
        count += products
        if not found:
            return -1.0, count
        level, idle = _water_level(work, followed)
    for i in range(idle):
        vector = work.weakest[i]
        nats += math.log(work.values[i])
        count += scale(vector, level - work.values[i], work.image[i])
        for r in range(size):
            work.columns[r, i] = conj(vector[r])
    if idle:
        count += add_to_lower_half(work.columns, work.image[:idle], a)
        mirror(a)
    return nats + (size - idle) * math.log(level), count + _shape(work, level)
