"""Unit-modulus phases: projection, quantisation, the slope in each angle, and the step."""

import math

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
    larger,
    load,
    peak,
    root,
    splat,
    store,
    total,
    where_positive,
)

#: Keeps the inverse_curvature of a dead element finite.
_NO_GRADIENT = 1e-200


@kernel
def project_phases(u: Vector, out: Vector) -> int:
    """out = u / |u|, and 1 where u is zero. `out` may be u."""
    for j in range(0, len(u), LANES):
        x = load(u, j)
        square = abs2(x)
        unit = where_positive(square - TINY, (1.0 / root(larger(square, TINY))) * x, 1.0)
        store(out, j, inside(unit, j, len(u)))
    return 2 * len(u)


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
    theta: Vector, gradient: Vector, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    """To second order, the rate that turning each element to its gradient would gain.

    It is zero exactly where theta is stationary, and being a rate it has no scale of its own. Each
    angle's derivative goes to `slope`, and 1 / (2 |g|) to `inverse_curvature`.
    """
    sums = splat(0.0)
    for j in range(0, len(theta), LANES):
        # Near the top this product is almost real, so its larger part serves for |g|, with no root.
        pull = conj(load(theta, j)) * load(gradient, j)
        rise, soft = 2.0 * imag(pull), 0.5 / (peak(pull) + _NO_GRADIENT)
        store(slope, j, rise)
        store(inverse_curvature, j, soft)
        sums = sums + rise * soft * rise
    return 0.5 * total(sums), len(theta)


@kernel
def turn(theta: Vector, direction: Vector, length: float, step: Vector, out: Vector) -> int:
    """Turn each phase by about `step = length * direction`, by the Cayley map: no sine or root."""
    for j in range(0, len(theta), LANES):
        angle = length * load(direction, j)
        shrink = 1.0 / (1.0 + 0.25 * angle * angle)
        store(step, j, angle)
        store(out, j, load(theta, j) * compose(2.0 * shrink - 1.0, shrink * angle))
    return len(theta)
