"""Unit-modulus phases: projection, quantisation, the slope in each angle, and the step."""

import math
from typing import Any

from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Array,
    Vector,
    abs2,
    compose,
    conj,
    imag,
    inside,
    lanes_of,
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
from fastris_kernels.simd.memory import IN_DOUBLE

#: Keeps the inverse curvature of a dead element finite, in single precision too.
_NO_GRADIENT = 1e-30


@kernel
def phase_of(x: Any) -> tuple[Any, int]:
    """x / |x| in each lane, and 1 where x is zero."""
    square = abs2(x)
    return where_positive(square - TINY, (1.0 / root(larger(square, TINY))) * x, 1.0), 2


@kernel
def project_phases(u: Vector, out: Vector) -> int:
    """out = u / |u|, and 1 where u is zero. `out` may be u."""
    for j in range(0, len(u), LANES):
        store(out, j, inside(phase_of(load(u, j, IN_DOUBLE))[0], j, len(u)))
    return 2 * len(u)


@kernel
def project_step(theta: Vector, length: float, gradient: Vector, out: Vector) -> int:
    """`project_phases` of theta + length gradient."""
    for j in range(0, len(theta), LANES):
        moved = mul_add(load(theta, j), length, load(gradient, j))
        store(out, j, inside(phase_of(moved)[0], j, len(theta)))
    return 3 * len(theta)


@kernel
def nearest_level(u: complex, alphabet: Array) -> complex:
    """The entry of `alphabet`, evenly spaced phases from 1 on, that is nearest to u."""
    turns = math.atan2(u.imag, u.real) / (2.0 * math.pi) if u != 0 else 0.0
    return alphabet[math.floor(turns * len(alphabet) + 0.5) % len(alphabet)]


@kernel
def round_phases(u: Vector, alphabet: Array, out: Vector) -> None:
    """Move every entry of u to its nearest level. `out` may be u."""
    for j in range(len(u)):
        out[j] = nearest_level(u[j], alphabet)


@kernel
def misalignment(
    theta: Vector, gradient: Vector, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    """To second order, the rate that the phase update theta = g / |g| would gain.

    It is zero exactly where theta is stationary, and being a rate it has no arbitrary scale. The
    derivative of rate / `unit` in each angle goes to `slope`, and unit / (2 |g|) beside it.
    """
    sums, factor = splat(0.0, theta), 2.0 / max(unit, TINY if lanes_of(theta) == LANES else 1e-20)
    for j in range(0, len(theta), lanes_of(theta)):
        # Near an optimum this is almost real, so its larger part serves for |g|, with no root.
        pull = conj(load(theta, j)) * load(gradient, j)
        rise, inverse = factor * imag(pull), 1.0 / mul_add(_NO_GRADIENT, factor, peak(pull))
        store(slope, j, rise)
        store(inverse_curvature, j, inverse)
        sums = sums + rise * inverse * rise
    return total(sums) / factor, len(theta)


@kernel
def turn(theta: Vector, step: Vector, change: Vector, out: Vector) -> int:
    """Turn each phase by about its angle in `step`, by the Cayley map: no sine or root.

    `change` gets out - theta, with a rounding error that shrinks with the step.
    """
    for j in range(0, len(theta), lanes_of(theta)):
        x, angle = load(theta, j), load(step, j, theta)
        sine = angle / (1.0 + 0.25 * angle * angle)
        difference = x * compose(-0.5 * angle * sine, sine)
        store(change, j, difference)
        store(out, j, x + difference)
    return len(theta)
