"""Where a climb starts. None of it depends on units, or on the order of the elements.

A start aligns the surface with a *pattern*, an Nr x Nt matrix: each element adds its path to Z
along it. Random phases are poor starts: they all give a Z near h_dir, and so the same optimum.
An objective whose optima need other starts overrides the methods here.
"""

import math
from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import energy, scale
from fastris_kernels.algebra.scatter import break_symmetry, scattered
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements, inherits, overridable
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import equal_power_derivative
from fastris_kernels.simd import LANES, Matrix, Vector, load, mul_add, splat, total
from fastris_kernels.solvers.climb import ClimbResult, StoppingRule, Workspace
from fastris_kernels.surfaces.interface import (
    WITHOUT_VARIABLES,
    accept,
    direct_link,
    is_sparse,
    pull_back,
    reflect,
    suggest_pattern,
    try_alignment,
    try_step,
)

#: On a sparse link, and on one whose start was all but stationary, as saddle points are by
#: symmetry, starts go on until this many more have reached the best rate.
_AT_ONCE, _CONFIRMATIONS, _MOST_STARTS = 1, 3, 8
#: A direct link with less than this share of Z's energy does not single out one optimum, so there
#: is a second start, unless the first was at an optimum within `_QUICKLY` iterations.
_WEAK_DIRECT_LINK, _QUICKLY = 0.05, 3
#: A real direct link is this near to real. Aligning with it leads to a saddle point, and from there
#: to any optimum, so it gets the starts of a sparse link.
_REAL = 1e-9
NO_NEIGHBOUR = -1


class FixedSurface(NamedTuple):
    """A surface that stays as it is."""

    stop: Vector


inherits(FixedSurface, *WITHOUT_VARIABLES)


@implements(reflect, FixedSurface)
def _reflect(surface: FixedSurface, z: Matrix) -> int:
    return 0


@kernel
def at_fixed_surface(objective: Any, work: Workspace) -> Workspace:
    """The same buffers, for a climb over the objective's variables alone, at `work.z`."""
    offset = work.objective_offset
    return Workspace(
        objective,
        FixedSurface(work.stop),
        work.z,
        work.trial_z,
        work.z_gradient,
        work.memory,
        work.slopes[:, offset:],
        work.inverse_curvature[offset:],
        work.step[offset:],
        work.objective_offset - offset,
        work.stop,
    )


@kernel
def perturb(work: Workspace, size: float) -> int:
    """Move each of the surface's variables by a different amount, up to `size`."""
    for j in range(work.objective_offset):
        work.step[j] = size * scattered(j)
    count = try_step(work.surface, work.step)
    return count + accept(work.surface)


@kernel
def align(work: Workspace) -> int:
    """Align the surface with the pattern in `work.z_gradient`."""
    count = pull_back(work.surface, work.z_gradient) + try_alignment(work.surface)
    return count + accept(work.surface)


@kernel
def choose_pattern(work: Workspace, attempt: int) -> int:
    """Attempt 0 takes the direct link. Later ones, and any without it, take a scattered matrix."""
    direct, (n_rx, n_tx) = direct_link(work.surface), work.z_gradient.shape
    square, count = energy(direct)
    for r in range(n_rx):
        if attempt == 0 and square > TINY:
            count += scale(direct[r], 1.0 / math.sqrt(square), work.z_gradient[r])
        else:
            for t in range(n_tx):
                angle = math.pi * scattered((attempt * n_rx + r) * n_tx + t)
                work.z_gradient[r, t] = complex(math.cos(angle), math.sin(angle))
    return count


@overridable
def start_from_pattern(objective: Any, work: Workspace) -> int:
    """Align with the pattern in `work.z_gradient`, and then with the gradient under equal powers.

    Water-filling too early gives a weak eigenmode no power, and then no gradient to revive it.
    """
    count = align(work) + reflect(work.surface, work.z)
    count += equal_power_derivative(objective, work.z, work.z_gradient)
    return count + align(work)


@overridable
def default_start(objective: Any, work: Workspace, attempt: int, rule: StoppingRule) -> int:
    """Go to the default start of this number."""
    count = choose_pattern(work, attempt)
    count += suggest_pattern(work.surface, attempt, work.z_gradient)
    return count + break_symmetry(work.z_gradient) + start_from_pattern(objective, work)


@overridable
def optimise_precoders(objective: Any, work: Workspace, rule: StoppingRule) -> int:
    """Find good values of the objective's variables for the surface's setting."""
    return 0


@kernel
def _is_real(direct: Matrix) -> tuple[bool, int]:
    """Whether it is real but for a common phase, and not 0. Then |sum h^2| = sum |h|^2."""
    squares = splat(0j)
    for r in range(len(direct)):
        for t in range(0, direct.shape[1], LANES):
            squares = mul_add(squares, load(direct[r], t), load(direct[r], t))
    square, count = energy(direct)
    whole = total(squares)
    is_real = math.hypot(whole.real, whole.imag) > (1.0 - _REAL) * square
    return is_real, count + len(direct) * direct.shape[1]


@overridable
def further_starts(objective: Any, work: Workspace, result: ClimbResult) -> tuple[int, int, int]:
    """After the first climb: the most starts besides, and how many need confirm the best rate."""
    direct = direct_link(work.surface)
    if len(direct) * direct.shape[1] == 1:  # The first start is the closed-form optimum.
        return 0, 0, 0
    is_real, count = _is_real(direct)
    if is_real or result.iterations <= _AT_ONCE:
        return _MOST_STARTS, _CONFIRMATIONS, count
    sparse, products = is_sparse(work.surface)
    count += products
    if sparse:
        return _MOST_STARTS, _CONFIRMATIONS, count
    (alone, products), (whole, more) = energy(direct), energy(work.z)
    weak = alone < _WEAK_DIRECT_LINK * whole and result.iterations > _QUICKLY
    return 1 if weak else 0, 1, count + products + more


@overridable
def neighbouring_start(
    objective: Any, work: Workspace, first: int, rule: StoppingRule
) -> tuple[int, int]:
    """Go from the best optimum so far to a start near it, and return its number.

    That is the lowest from `first` on that is worth a climb, or `NO_NEIGHBOUR`.
    """
    return NO_NEIGHBOUR, 0
