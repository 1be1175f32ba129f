"""Limited-memory BFGS on real vectors: the memory of past steps, and the direction that it gives.

Everything here is real, so nothing is counted. The vectors are of single precision: rounding them
only bends a direction by 1e-7, however close to an optimum it is taken.
"""

from typing import NamedTuple

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    Array,
    Matrix,
    Vector,
    lanes_of,
    load,
    mul_add,
    splat,
    store,
    total,
)
from fastris_kernels.simd.arena import real_zeros, single_real_zeros


class Memory(NamedTuple):
    """A ring of steps s and gradient changes y. Pair k is in row k modulo the number of rows."""

    steps: Matrix
    gradient_changes: Matrix
    inverse_overlaps: Vector  # 1 / (s . y)
    shares: Vector


@kernel
def new_memory(arena: Array, pairs: int, size: int) -> Memory:
    """Carve room for `pairs` pairs."""
    return Memory(
        single_real_zeros(arena, pairs, size),
        single_real_zeros(arena, pairs, size),
        real_zeros(arena, pairs),
        real_zeros(arena, pairs),
    )


@kernel
def remember(
    memory: Memory, pairs: int, step: Vector, before: Vector, after: Vector, diagonal: Vector
) -> tuple[int, float]:
    """Add a step and the slopes around it. Return the number of pairs, and `diagonal`'s scale.

    A step along which the value does not curve downwards empties the memory.
    """
    row = pairs % len(memory.steps)
    overlaps = squares = splat(0.0, step)
    for j in range(0, len(step), lanes_of(step)):
        s, y = load(step, j), load(before, j) - load(after, j)
        store(memory.steps[row], j, s)
        store(memory.gradient_changes[row], j, y)
        overlaps, squares = overlaps + s * y, squares + y * load(diagonal, j) * y
    overlap, square = total(overlaps), total(squares)
    if not overlap > 1e-10 * square > 0.0:
        return 0, 1.0
    memory.inverse_overlaps[row] = 1.0 / overlap
    return pairs + 1, overlap / square


@kernel
def _add_and_dot(x: Vector, factor: float, y: Vector, other: Vector) -> float:
    """x += factor y, and return x . other."""
    sums = splat(0.0, x)
    for j in range(0, len(x), lanes_of(x)):
        updated = mul_add(load(x, j), factor, load(y, j))
        store(x, j, updated)
        sums = sums + updated * load(other, j)
    return total(sums)


@kernel
def ascent_direction(
    memory: Memory, pairs: int, slope: Vector, diagonal: Vector, scale: float, out: Vector
) -> float:
    """The two-loop recursion from `scale * diagonal`. Returns out . slope."""
    rows, shares = len(memory.steps), memory.shares
    oldest = max(pairs - rows, 0)
    for j in range(0, len(out), lanes_of(out)):
        store(out, j, load(slope, j))
    # Each update waits for the next dot product, so that one pass does both.
    factor, pending = 0.0, slope
    for k in range(pairs - 1, oldest - 1, -1):
        row = k % rows
        dot = _add_and_dot(out, factor, pending, memory.steps[row])
        shares[row] = dot * memory.inverse_overlaps[row]
        factor, pending = -shares[row], memory.gradient_changes[row]
    for j in range(0, len(out), lanes_of(out)):
        store(out, j, scale * load(diagonal, j) * mul_add(load(out, j), factor, load(pending, j)))
    factor = 0.0
    for k in range(oldest, pairs):
        row = k % rows
        dot = _add_and_dot(out, factor, pending, memory.gradient_changes[row])
        factor, pending = shares[row] - dot * memory.inverse_overlaps[row], memory.steps[row]
    return _add_and_dot(out, factor, pending, slope)


@kernel
def shorten(step: Vector, share: float) -> float:
    """Keep this share of the step, and return it."""
    for j in range(0, len(step), lanes_of(step)):
        store(step, j, share * load(step, j))
    return share
