"""The ideal diagonal surface: each element reflects fully, at any angle."""

from typing import NamedTuple

from fastris_kernels.algebra.entrywise import assign, copy, scale, subtract
from fastris_kernels.compiler.jit import implements
from fastris_kernels.job import Job, load_channel
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.surfaces.diagonal import (
    Diagonal,
    new_diagonal,
    new_rounded_diagonal,
)
from fastris_kernels.surfaces.interface import (
    accept,
    is_sparse,
    keep,
    load_link,
    make_exact,
    new_surface,
    pull_back,
    reflect,
    reflect_trial,
    restore,
    slopes,
    try_alignment,
    try_step,
)
from fastris_kernels.surfaces.link import round_link
from fastris_kernels.surfaces.passes import add_reflection, effective_channel, element_gradient
from fastris_kernels.surfaces.phases import misalignment, project_phases, turn
from fastris_kernels.surfaces.sparsity import ANTENNAS, has_few_paths

#: Single precision serves between these reflected SNRs. Below, its products would underflow. Above,
#: with the elements' paths adding up in phase, its rounding would come near the noise.
_WEAKEST, _STRONGEST_IN_PHASE = 1e-12, 1e11
#: The entries of `Ideal.status`.
_ROUGH, _MOVED = range(2)


class IdealOptions(NamedTuple):
    """Each coefficient is centre + radius theta: a circle can stand in for a real surface."""

    centre: complex
    radius: float


class Ideal(NamedTuple):
    """The surface's buffers."""

    exact: Diagonal
    rough: Diagonal
    correlation: Matrix
    status: Vector
    circle: IdealOptions


@implements(new_surface, IdealOptions)
def _new(options: IdealOptions, arena: Array, job: Job) -> tuple[Ideal, int]:
    exact = new_diagonal(arena, job)
    surface = Ideal(
        exact,
        new_rounded_diagonal(arena, exact.link),
        complex_zeros(arena, ANTENNAS + 2, ANTENNAS),
        real_zeros(arena, 2),
        options,
    )
    return surface, len(exact.theta)


@implements(load_link, Ideal)
def _load(surface: Ideal, job: Job, index: int) -> tuple[bool, bool, int]:
    exact = surface.exact
    usable, reflected, count = load_channel(job, index, exact.link, exact.theta)
    if surface.circle.centre != 0 or surface.circle.radius != 1.0:
        for j in range(len(exact.trial)):
            exact.trial[j] = surface.circle.centre
        count += add_reflection(exact.link, exact.trial, exact.link.direct)
        for t in range(len(exact.link.forward)):
            count += scale(exact.link.forward[t], surface.circle.radius, exact.link.forward[t])
    rough = _WEAKEST < reflected < _STRONGEST_IN_PHASE / len(exact.theta)
    if rough:
        round_link(exact.link, surface.rough.link)
        assign(exact.theta, surface.rough.theta)
    surface.status[_ROUGH], surface.status[_MOVED] = 1.0 if rough else 0.0, 0.0
    return usable, rough, count


@implements(make_exact, Ideal)
def _make_exact(surface: Ideal) -> int:
    moved, surface.status[_ROUGH] = surface.status[_ROUGH] * surface.status[_MOVED], 0.0
    return project_phases(surface.rough.theta, surface.exact.theta) if moved else 0


@implements(is_sparse, Ideal)
def _is_sparse(surface: Ideal) -> tuple[bool, int]:
    if surface.status[_ROUGH]:
        return has_few_paths(surface.rough.link, surface.correlation)
    return has_few_paths(surface.exact.link, surface.correlation)


@implements(reflect, Ideal)
def _reflect(surface: Ideal, z: Matrix) -> int:
    if surface.status[_ROUGH]:
        return effective_channel(surface.rough.link, surface.rough.theta, z)
    return effective_channel(surface.exact.link, surface.exact.theta, z)


@implements(pull_back, Ideal)
def _pull_back(surface: Ideal, weights: Matrix) -> int:
    if surface.status[_ROUGH]:
        return element_gradient(surface.rough.link, weights, surface.rough.gradient)
    return element_gradient(surface.exact.link, weights, surface.exact.gradient)


@implements(slopes, Ideal)
def _slopes(
    surface: Ideal, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    rough, exact = surface.rough, surface.exact
    if surface.status[_ROUGH]:
        return misalignment(rough.theta, rough.gradient, unit, slope, inverse_curvature)
    return misalignment(exact.theta, exact.gradient, unit, slope, inverse_curvature)


@implements(try_alignment, Ideal)
def _try_alignment(surface: Ideal) -> int:
    if not surface.status[_ROUGH]:
        return project_phases(surface.exact.gradient, surface.exact.trial)
    rough = surface.rough
    count = project_phases(rough.gradient, rough.trial)
    subtract(rough.trial, rough.theta, rough.change)
    return count


@implements(try_step, Ideal)
def _try_step(surface: Ideal, step: Vector) -> int:
    rough, exact = surface.rough, surface.exact
    if surface.status[_ROUGH]:
        return turn(rough.theta, step, rough.change, rough.trial)
    return turn(exact.theta, step, exact.change, exact.trial)


@implements(reflect_trial, Ideal)
def _reflect_trial(surface: Ideal, z: Matrix, out: Matrix) -> int:
    if not surface.status[_ROUGH]:
        return effective_channel(surface.exact.link, surface.exact.trial, out)
    copy(z, out)  # Only the change is reflected, so that the rounding shrinks with the step.
    return add_reflection(surface.rough.link, surface.rough.change, out)


@implements(accept, Ideal)
def _accept(surface: Ideal) -> int:
    surface.status[_MOVED] = 1.0
    if surface.status[_ROUGH]:
        assign(surface.rough.trial, surface.rough.theta)
    else:
        assign(surface.exact.trial, surface.exact.theta)
    return 0


@implements(keep, Ideal)
def _keep(surface: Ideal) -> None:
    assign(surface.rough.theta, surface.rough.kept)
    assign(surface.exact.theta, surface.exact.kept)


@implements(restore, Ideal)
def _restore(surface: Ideal) -> None:
    assign(surface.rough.kept, surface.rough.theta)
    assign(surface.exact.kept, surface.exact.theta)
