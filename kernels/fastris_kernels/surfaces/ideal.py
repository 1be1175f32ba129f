"""The ideal diagonal surface: each element reflects fully, at any angle."""

from typing import NamedTuple

from fastris_kernels.algebra.entrywise import assign, copy, scale, subtract
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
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
    direct_link,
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
    suggest_pattern,
    try_alignment,
    try_step,
    write_setting,
)
from fastris_kernels.surfaces.link import round_link
from fastris_kernels.surfaces.passes import add_reflection, effective_channel, element_gradient
from fastris_kernels.surfaces.phases import misalignment, project_phases, turn
from fastris_kernels.surfaces.sparsity import ANTENNAS, has_few_paths

#: Single precision serves between these reflected SNRs. Below, its products would underflow. Above,
#: with the elements' paths adding up in phase, its rounding would come near the noise.
_WEAKEST, _STRONGEST_IN_PHASE = 1e-12, 1e11
#: The entries of `IdealBuffers.status`.
_SINGLE_PRECISION, _MOVED = range(2)


class IdealOptions(NamedTuple):
    """Each coefficient is centre + radius theta: a circle can stand in for a real surface."""

    centre: complex
    radius: float


class IdealBuffers(NamedTuple):
    """The surface's buffers."""

    exact: Diagonal
    single: Diagonal  # The same in single precision
    correlation: Matrix
    status: Vector
    circle: IdealOptions


inherits(IdealBuffers, direct_link, suggest_pattern, write_setting)


@implements(new_surface, IdealOptions)
def _new(options: IdealOptions, arena: Array, job: Job) -> tuple[IdealBuffers, int]:
    exact = new_diagonal(arena, job)
    surface = IdealBuffers(
        exact,
        new_rounded_diagonal(arena, exact.link),
        complex_zeros(arena, ANTENNAS + 2, ANTENNAS),
        real_zeros(arena, 2),
        options,
    )
    return surface, len(exact.theta)


@kernel
def suits_single_precision(reflected: float, n_ris: int) -> bool:
    """Whether a link of this reflected SNR does."""
    return _WEAKEST < reflected < _STRONGEST_IN_PHASE / n_ris


@implements(load_link, IdealBuffers)
def _load(surface: IdealBuffers, job: Job, index: int) -> tuple[bool, bool, int]:
    exact = surface.exact
    usable, reflected, count = load_channel(job, index, exact.link, exact.theta)
    if surface.circle.centre != 0 or surface.circle.radius != 1.0:
        for j in range(len(exact.trial)):
            exact.trial[j] = surface.circle.centre
        count += add_reflection(exact.link, exact.trial, exact.link.direct)
        for t in range(len(exact.link.forward)):
            count += scale(exact.link.forward[t], surface.circle.radius, exact.link.forward[t])
    in_range = suits_single_precision(reflected, len(exact.theta))
    if in_range:
        round_link(exact.link, surface.single.link)
        assign(exact.theta, surface.single.theta)
    surface.status[_SINGLE_PRECISION], surface.status[_MOVED] = 1.0 if in_range else 0.0, 0.0
    return usable, in_range, count


@implements(make_exact, IdealBuffers)
def _make_exact(surface: IdealBuffers) -> int:
    moved = surface.status[_SINGLE_PRECISION] * surface.status[_MOVED]
    surface.status[_SINGLE_PRECISION] = 0.0
    return project_phases(surface.single.theta, surface.exact.theta) if moved else 0


@implements(is_sparse, IdealBuffers)
def _is_sparse(surface: IdealBuffers) -> tuple[bool, int]:
    if surface.status[_SINGLE_PRECISION]:
        return has_few_paths(surface.single.link, surface.correlation)
    return has_few_paths(surface.exact.link, surface.correlation)


@implements(reflect, IdealBuffers)
def _reflect(surface: IdealBuffers, z: Matrix) -> int:
    if surface.status[_SINGLE_PRECISION]:
        return effective_channel(surface.single.link, surface.single.theta, z)
    return effective_channel(surface.exact.link, surface.exact.theta, z)


@implements(pull_back, IdealBuffers)
def _pull_back(surface: IdealBuffers, z_gradient: Matrix) -> int:
    if surface.status[_SINGLE_PRECISION]:
        return element_gradient(surface.single.link, z_gradient, surface.single.gradient)
    return element_gradient(surface.exact.link, z_gradient, surface.exact.gradient)


@implements(slopes, IdealBuffers)
def _slopes(
    surface: IdealBuffers, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    single, exact = surface.single, surface.exact
    if surface.status[_SINGLE_PRECISION]:
        return misalignment(single.theta, single.gradient, unit, slope, inverse_curvature)
    return misalignment(exact.theta, exact.gradient, unit, slope, inverse_curvature)


@implements(try_alignment, IdealBuffers)
def _try_alignment(surface: IdealBuffers) -> int:
    if not surface.status[_SINGLE_PRECISION]:
        return project_phases(surface.exact.gradient, surface.exact.trial)
    single = surface.single
    count = project_phases(single.gradient, single.trial)
    subtract(single.trial, single.theta, single.change)
    return count


@implements(try_step, IdealBuffers)
def _try_step(surface: IdealBuffers, step: Vector) -> int:
    single, exact = surface.single, surface.exact
    if surface.status[_SINGLE_PRECISION]:
        return turn(single.theta, step, single.change, single.trial)
    return turn(exact.theta, step, exact.change, exact.trial)


@implements(reflect_trial, IdealBuffers)
def _reflect_trial(surface: IdealBuffers, z: Matrix, out: Matrix) -> int:
    if not surface.status[_SINGLE_PRECISION]:
        return effective_channel(surface.exact.link, surface.exact.trial, out)
    copy(z, out)  # Only the change is reflected, so that the rounding shrinks with the step.
    return add_reflection(surface.single.link, surface.single.change, out)


@implements(accept, IdealBuffers)
def _accept(surface: IdealBuffers) -> int:
    surface.status[_MOVED] = 1.0
    if surface.status[_SINGLE_PRECISION]:
        assign(surface.single.trial, surface.single.theta)
    else:
        assign(surface.exact.trial, surface.exact.theta)
    return 0


@implements(keep, IdealBuffers)
def _keep(surface: IdealBuffers) -> None:
    assign(surface.single.theta, surface.single.kept)
    assign(surface.exact.theta, surface.exact.kept)


@implements(restore, IdealBuffers)
def _restore(surface: IdealBuffers) -> None:
    assign(surface.single.kept, surface.single.theta)
    assign(surface.exact.kept, surface.exact.theta)
