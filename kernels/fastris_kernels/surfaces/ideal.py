"""The ideal diagonal surface: each element reflects fully, at any angle."""

from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import copy
from fastris_kernels.compiler.jit import implements
from fastris_kernels.simd import Array, Matrix, Vector, as_row
from fastris_kernels.simd.arena import complex_zeros
from fastris_kernels.solvers.job import State
from fastris_kernels.surfaces.interface import (
    accept,
    keep,
    new_surface,
    reflect,
    restore,
    slopes,
    try_alignment,
    try_step,
)
from fastris_kernels.surfaces.link import Link, effective_channel, element_gradient
from fastris_kernels.surfaces.phases import misalignment, project_phases, turn


class IdealOptions(NamedTuple):
    """The ideal surface has none."""


class Ideal(NamedTuple):
    """The surface's buffers."""

    link: Link
    theta: Vector
    trial: Vector
    kept: Vector
    gradient: Vector


@implements(new_surface, IdealOptions)
def _new_surface(options: Any, arena: Array, state: State) -> Any:
    n_ris = len(state.theta)
    return Ideal(
        state.link,
        state.theta,
        complex_zeros(arena, n_ris),
        complex_zeros(arena, n_ris),
        complex_zeros(arena, n_ris),
    )


@implements(reflect, Ideal)
def _reflect(surface: Ideal, z: Matrix, trial: bool) -> int:
    return effective_channel(surface.link, surface.trial if trial else surface.theta, z)


@implements(slopes, Ideal)
def _slopes(
    surface: Ideal, weights: Matrix, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    count = element_gradient(surface.link, weights, surface.gradient)
    gap, products = misalignment(surface.theta, surface.gradient, slope, inverse_curvature)
    return gap, count + products


@implements(try_alignment, Ideal)
def _try_alignment(surface: Ideal) -> int:
    return project_phases(surface.gradient, surface.trial)


@implements(try_step, Ideal)
def _try_step(surface: Ideal, direction: Vector, length: float, step: Vector) -> int:
    return turn(surface.theta, direction, length, step, surface.trial)


@implements(accept, Ideal)
def _accept(surface: Ideal) -> None:
    copy(as_row(surface.trial), as_row(surface.theta))


@implements(keep, Ideal)
def _keep(surface: Ideal) -> None:
    copy(as_row(surface.theta), as_row(surface.kept))


@implements(restore, Ideal)
def _restore(surface: Ideal) -> None:
    copy(as_row(surface.kept), as_row(surface.theta))
