"""The climb: preconditioned L-BFGS with a line search, for any objective and any surface."""

import math
from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import copy
from fastris_kernels.compiler.interfaces import overridable
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job
from fastris_kernels.objectives.interface import (
    NO_ROUND,
    SETTING,
    TRIAL,
    copy_variables,
    derivative,
    merit_of,
    new_objective,
    next_round,
    objective_slopes,
    scale_of,
    traced,
    try_objective_step,
)
from fastris_kernels.simd import Array, Matrix, Vector, is_set
from fastris_kernels.simd.arena import borrow, complex_zeros, single_real_zeros
from fastris_kernels.solvers.curvature import (
    Memory,
    ascent_direction,
    new_memory,
    remember,
    shorten,
)
from fastris_kernels.surfaces.interface import (
    accept,
    assess,
    new_surface,
    padded,
    pull_back,
    reflect,
    reflect_trial,
    slopes,
    try_alignment,
    try_step,
)

#: The share of its first-order gain that a step must deliver.
_ARMIJO = 1e-4
#: A relative change in the value that rounding hides.
_ROUNDING = 1e-15
#: In single precision, an evaluation may be off by this share of what there is left to gain.
_RELATIVE_ERROR = 1e-3


class Workspace(NamedTuple):
    """The problem, and the climb's buffers."""

    objective: Any
    surface: Any
    z: Matrix
    trial_z: Matrix
    z_gradient: Matrix  # W, the value's derivative in conj(Z)
    memory: Memory
    slopes: Matrix  # Now and a step ago, in alternate rows
    inverse_curvature: Vector
    step: Vector
    objective_offset: int  # Where the objective's variables begin in those vectors
    stop: Vector


class StoppingRule(NamedTuple):
    """When a climb ends, and how exactly it works."""

    tol: float  # At a gap within this share of the objective's scale. -1 is never met.
    limit: int  # At this iteration
    single_precision: bool  # Then evaluations may be inexact too.
    trace: Array


class ClimbResult(NamedTuple):
    """Where a climb ended."""

    value: float
    gap: float  # What is left to gain, to second order
    iterations: int  # Since the solve began
    multiplications: int  # In this climb alone


@kernel
def new_workspace(
    arena: Array, job: Job, objective: Any, surface: Any, memory: int, blocks: int
) -> Workspace:
    """Carve a climb with `memory` past steps, from the options of an objective and a surface.

    Z has the shape of `blocks` direct links, one below the other.
    """
    rows, n_tx = blocks * job.h_dir.shape[1], job.h_dir.shape[2]
    carved_surface, variables = new_surface(surface, arena, job)
    carved_objective, more = new_objective(objective, arena, job)
    objective_offset = padded(variables) if more else variables
    return Workspace(
        carved_objective,
        carved_surface,
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        new_memory(arena, memory, objective_offset + more),
        single_real_zeros(arena, 2, objective_offset + more),
        single_real_zeros(arena, objective_offset + more),
        single_real_zeros(arena, objective_offset + more),
        objective_offset,
        borrow(job.stop),
    )


@kernel
def reevaluate(work: Workspace) -> tuple[float, int]:
    """Bring Z and the objective afresh to the surface's setting, and return the value."""
    count = reflect(work.surface, work.z)
    copy_variables(work.objective, SETTING, TRIAL)
    value, products = assess(work.surface, work.objective, work.z, work.z_gradient, 0.0)
    return value, count + products


@kernel
def evaluate_trial(work: Workspace, accuracy: float) -> tuple[float, int]:
    """The value at the trial setting of the surface and of the objective."""
    count = reflect_trial(work.surface, work.z, work.trial_z)
    value, products = assess(work.surface, work.objective, work.trial_z, work.z_gradient, accuracy)
    return value, count + products


@kernel
def _search_line(
    work: Workspace, value: float, promised: float, accuracy: float
) -> tuple[float, int]:
    """Shorten `work.step` until it gains enough. Returns the new value, or `value` if none does."""
    count = 0
    # A step that overflowed would leave NaN in the zeros that pad a row, for all later links too.
    while abs(promised) < math.inf and not is_set(work.stop):
        count += try_step(work.surface, work.step)
        count += try_objective_step(work.objective, work.step[work.objective_offset :])
        tried, products = evaluate_trial(work, accuracy)
        count += products
        if tried - value > max(_ARMIJO * promised, 0.0):
            return tried, count
        if not promised > max(_ROUNDING, accuracy) * scale_of(work.objective, value):
            break
        # The maximum of the parabola through both values and the slope, within reason.
        share = max(0.1, 0.5 * promised / (promised - (tried - value)))
        promised *= shorten(work.step, share)
    return value, count


@kernel
def climb(work: Workspace, rule: StoppingRule, first: int, floor: float) -> ClimbResult:
    """Climb from the surface's setting until the rule is met, or no step helps.

    Iterations count on from `first`, and the trace stays above the value `floor`.
    """
    value, count = reevaluate(work)
    iterations, pairs, scale, unit, stepped, gap = first, 0, 1.0, value, False, math.inf
    while True:
        if iterations < len(rule.trace):
            rule.trace[iterations] = traced(work.objective, value, floor)
        if (
            rule.single_precision and iterations >= rule.limit
        ):  # Only an exact climb reports its gap.
            break
        slope, before = work.slopes[iterations % 2], work.slopes[1 - iterations % 2]
        count += derivative(work.objective, work.z, work.z_gradient)
        count += pull_back(work.surface, work.z_gradient)
        size = scale_of(work.objective, value)
        if not stepped:  # Slopes are relative to that, which keeps them in float32's range.
            pairs, scale, unit = 0, 1.0, size
        gap, products = slopes(work.surface, unit, slope, work.inverse_curvature)
        objective_gap, more = objective_slopes(
            work.objective,
            work.z,
            unit,
            slope[work.objective_offset :],
            work.inverse_curvature[work.objective_offset :],
        )
        gap, count = gap + objective_gap, count + products + more
        met = rule.tol >= 0.0 and gap <= rule.tol * size
        if met or iterations >= rule.limit or is_set(work.stop):
            break
        if stepped:
            pairs, scale = remember(
                work.memory, pairs, work.step, before, slope, work.inverse_curvature
            )

        accuracy = _RELATIVE_ERROR * min(0.1, gap / size) if rule.single_precision else 0.0
        tried, stepped = value, False
        if iterations == first:  # Far from an optimum, the phase update gains most.
            count += try_alignment(work.surface)
            tried, products = evaluate_trial(work, accuracy)
            count += products
        if not tried > value:
            rise = ascent_direction(
                work.memory, pairs, slope, work.inverse_curvature, scale, work.step
            )
            tried, products = _search_line(work, value, rise * unit, accuracy)
            count += products
            stepped = tried > value
        if tried > value:
            count += accept(work.surface)
            copy_variables(work.objective, TRIAL, SETTING)
            copy(work.trial_z, work.z)
            value = tried
        else:
            value, products = reevaluate(work)
            count += products
            if pairs == 0 and rule.tol >= 0.0:
                break
        iterations += 1
    return ClimbResult(value, gap, iterations, count)


@kernel
def climb_in_rounds(work: Workspace, rule: StoppingRule, first: int, floor: float) -> ClimbResult:
    """`climb`, as often as the objective's constraints ask. The result has the point's merit."""
    tol, iterations = next_round(work.objective, 0, rule.tol, 0.0), first
    number = count = 0
    while True:
        this_round = StoppingRule(tol, rule.limit, rule.single_precision, rule.trace)
        result = climb(work, this_round, iterations, floor)
        number, iterations, count = number + 1, result.iterations, count + result.multiplications
        if iterations >= rule.limit or is_set(work.stop):
            break
        tol = next_round(work.objective, number, rule.tol, result.gap)
        if tol == NO_ROUND:
            break
    return ClimbResult(merit_of(work.objective, result.value), result.gap, iterations, count)


@overridable
def climb_on(
    surface: Any, work: Workspace, rule: StoppingRule, first: int, floor: float
) -> ClimbResult:
    """`climb_in_rounds`, as often as a surface asks that is relaxed at first, or constrained."""
    return climb_in_rounds(work, rule, first, floor)
