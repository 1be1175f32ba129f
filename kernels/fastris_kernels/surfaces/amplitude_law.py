"""A surface whose elements' amplitude follows their phase, perhaps within a range of phases.

The amplitude is beta_min + (1 - beta_min) ((1 + sin(phase - phi)) / 2)^alpha. Theta is the only
state, since it shows its phase. A table of states along the curve serves for alignment.
"""

from typing import Any, NamedTuple

from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    compose,
    conj,
    imag,
    inside,
    larger,
    load,
    mul_add,
    peak,
    real,
    root,
    splat,
    store,
    total,
    where_positive,
)
from fastris_kernels.simd.memory import IN_DOUBLE
from fastris_kernels.simd.powers import power
from fastris_kernels.surfaces.diagonal import Diagonal, accept_trial, new_diagonal
from fastris_kernels.surfaces.interface import (
    DIAGONAL,
    accept,
    new_surface,
    pull_back,
    reflect_trial,
    slopes,
    try_alignment,
    try_step,
)
from fastris_kernels.surfaces.passes import effective_channel, element_gradient
from fastris_kernels.surfaces.table import TableOptions, best_states


class LawOptions(NamedTuple):
    """The law. Angles are given as numbers of modulus 1."""

    table: TableOptions
    beta_min: float
    alpha: float
    phi: complex
    middle: complex  # Of the range of phases
    half_width: complex  # Or 0, if all phases can be had


class LawBuffers(NamedTuple):
    """The surface's buffers."""

    exact: Diagonal
    table: TableOptions
    law: LawOptions


inherits(LawBuffers, *DIAGONAL)
implements(accept, LawBuffers)(accept_trial)


@implements(new_surface, LawOptions)
def _new(options: LawOptions, arena: Array, job: Job) -> tuple[LawBuffers, int]:
    exact = new_diagonal(arena, job)
    return LawBuffers(exact, options.table, options), len(exact.theta)


@kernel
def _polar(law: LawOptions, theta: Any) -> tuple[Any, Any, int]:
    """The amplitude, and the phase as a number of modulus 1. Only one phase has amplitude 0."""
    size = root(abs2(theta))
    null = complex(law.phi.imag, -law.phi.real)
    return size, where_positive(size - 1e-140, (1.0 / larger(size, 1e-140)) * theta, null), 2


@kernel
def _beyond(law: LawOptions, phase: Any) -> tuple[Any, Any, int]:
    """The angle by which a phase is past the range's nearer end, and +1 or -1 for which end."""
    relative = phase * conj(law.middle)
    side = where_positive(imag(relative), 1.0, -1.0)
    folded = where_positive(side, relative, conj(relative))
    return folded * conj(law.half_width), side, 2


@implements(pull_back, LawBuffers)
def _pull_back(surface: LawBuffers, z_gradient: Matrix) -> int:
    return element_gradient(surface.exact.link, z_gradient, surface.exact.gradient)


@implements(slopes, LawBuffers)
def _slopes(
    surface: LawBuffers, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    law, part, sums, count = surface.law, surface.exact, splat(0.0), 0
    factor = 2.0 / max(unit, TINY)
    for j in range(0, len(part.theta), LANES):
        size, phase, products = _polar(law, load(part.theta, j))
        shifted, pull = phase * conj(law.phi), factor * (conj(phase) * load(part.gradient, j))
        sine, cosine = imag(shifted), real(shifted)
        share = law.alpha * (size - law.beta_min) / larger(1.0 + sine, 1e-6)
        first, second = share * cosine, share * ((law.alpha - 1.0) * (1.0 - sine) - sine)
        rise = first * real(pull) + size * imag(pull)
        bend = (size - second) * real(pull) - 2.0 * first * imag(pull)
        inverse = 1.0 / (larger(bend, 0.25 * peak(pull)) + 1e-30)
        beyond, side, more = _beyond(law, phase)
        at_end = where_positive(real(beyond), imag(beyond) + 1e-9, 0.0)
        free = where_positive(at_end, where_positive(side * rise, 0.0, 1.0), 1.0)
        store(slope, j, free * rise)
        store(inverse_curvature, j, free * inverse)
        sums = sums + free * rise * inverse * rise
        count += (products + more + 3) * min(LANES, len(part.theta) - j)
    return total(sums) / factor, count


@implements(try_step, LawBuffers)
def _try_step(surface: LawBuffers, step: Vector) -> int:
    law, part, count = surface.law, surface.exact, 0
    for j in range(0, len(part.theta), LANES):
        (_, phase, products), angle = _polar(law, load(part.theta, j)), load(step, j, IN_DOUBLE)
        sine = angle / (1.0 + 0.25 * angle * angle)
        phase = phase * compose(1.0 - 0.5 * angle * sine, sine)
        beyond, side, more = _beyond(law, phase)
        end = where_positive(side, law.half_width, conj(law.half_width)) * law.middle
        phase = where_positive(imag(beyond), end, phase)
        base = larger(0.5 + 0.5 * imag(phase * conj(law.phi)), 1e-300)
        size = mul_add(law.beta_min, 1.0 - law.beta_min, power(base, law.alpha))
        store(part.trial, j, inside(size * phase, j, len(part.theta)))
        count += (products + more + 4) * min(LANES, len(part.theta) - j)
    return count


@implements(try_alignment, LawBuffers)
def _try_alignment(surface: LawBuffers) -> int:
    return best_states(surface.table, surface.exact.gradient, surface.exact.trial)


@implements(reflect_trial, LawBuffers)
def _reflect_trial(surface: LawBuffers, z: Matrix, out: Matrix) -> int:
    return effective_channel(surface.exact.link, surface.exact.trial, out)
