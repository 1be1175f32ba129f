"""Where the default solver starts, and how it leaves a point with no gradient."""

import math

from fastris_kernels.entrywise import clear, energy, scale
from fastris_kernels.jit import kernel
from fastris_kernels.link import Link, add_reflection, element_gradient
from fastris_kernels.projections import TINY, project_phases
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

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@kernel
def _scattered_phase(index: int, spread: float) -> complex:
    """A fixed sequence of phases, within `spread` radians of 1, that follows no array's pattern."""
    angle = spread * (2.0 * (((index + 1) * _GOLDEN % 1.0) * (index + 1) % 1.0) - 1.0)
    return complex(math.cos(angle), math.sin(angle))


@kernel
def jolt(theta: Vector) -> int:
    """Turn every element a little, each by its own angle."""
    for j in range(len(theta)):
        theta[j] = theta[j] * _scattered_phase(j, 0.5)
    return len(theta)


@kernel
def _normalise(a: Matrix) -> int:
    square, count = energy(a)
    for r in range(len(a)):
        count += scale(a[r], 1.0 / math.sqrt(max(square, TINY)), a[r])
    return count


@kernel
def aligned_start(link: Link, pattern: Matrix, theta: Vector, rounds: int) -> int:
    """Align every element, and the direct link, along the pattern that the elements share most."""
    (n_rx, n_tx), count = pattern.shape, 0
    for r in range(n_rx):
        for t in range(n_tx):
            pattern[r, t] = _scattered_phase(r * n_tx + t, math.pi)
    for _ in range(rounds):
        count += element_gradient(link, pattern, theta)
        clear(pattern)
        count += add_reflection(link, theta, pattern)
        count += _normalise(pattern)
    sums = splat(0j)
    for r in range(n_rx):
        for j in range(0, n_tx, LANES):
            sums = mul_add(sums, conj(load(pattern[r], j)), load(link.direct[r], j))
        count += n_tx
    overlap = total(sums)
    square = abs2(overlap)
    count += 1
    if square > TINY:
        turn = mul_add(0j, 1.0 / math.sqrt(square), overlap)
        for r in range(n_rx):
            for j in range(0, n_tx, LANES):
                store(pattern[r], j, turn * load(pattern[r], j))
        count += 1 + n_rx * n_tx
    count += element_gradient(link, pattern, theta)
    return count + project_phases(theta, theta)
