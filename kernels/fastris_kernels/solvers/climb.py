"""The climb: preconditioned L-BFGS with a line search, for any objective and any surface."""

import math
from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import copy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job, record
from fastris_kernels.objectives.interface import (
    SETTING,
    TRIAL,
    copy_own,
    derivative,
    evaluate,
    new_objective,
    own_slopes,
    try_own_step,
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
    new_surface,
    pull_back,
    reflect,
    reflect_trial,
    slopes,
    try_alignment,
    try_step,
)

#: The share of its first-order gain that a step must deliver.
_ARMIJO = 1e-4
#: A relative change in the rate that rounding hides.
_ROUNDING = 1e-15
#: A rough evaluation may be off by this share of what there is left to gain.
_ROUGHNESS = 1e-3
#: No register holds more numbers.
_BLOCK = 16


class Work(NamedTuple):
    """The problem, and the climb's buffers."""

    objective: Any
    surface: Any
    z: Matrix
    trial_z: Matrix
    weights: Matrix  # W
    memory: Memory
    slopes: Matrix  # Now and a step ago, in alternate rows
    inverse_curvature: Vector
    step: Vector
    own: int  # Where the objective's variables begin in those vectors
    stop: Vector


class Goal(NamedTuple):
    """When a climb ends, and how exactly it works."""

    tol: float  # At a gap within this share of the rate. A negative one is never met.
    limit: int  # At this iteration
    rough: bool
    trace: Array


class Top(NamedTuple):
    """Where a climb ended."""

    nats: float
    gap: float
    iterations: int  # Since the solve began
    multiplications: int  # In this climb alone


@kernel
def new_work(
    arena: Array, job: Job, objective: Any, surface: Any, memory: int, layers: int
) -> Work:
    """Carve a climb with `memory` past steps, from the options of an objective and a surface.

    Z has the shape of `layers` direct links, one below the other.
    """
    rows, n_tx = layers * job.h_dir.shape[1], job.h_dir.shape[2]
    carved_surface, variables = new_surface(surface, arena, job)
    carved_objective, more = new_objective(objective, arena, job)
    own = -(-variables // _BLOCK) * _BLOCK if more else variables
    return Work(
        carved_objective,
        carved_surface,
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        new_memory(arena, memory, own + more),
        single_real_zeros(arena, 2, own + more),
        single_real_zeros(arena, own + more),
        single_real_zeros(arena, own + more),
        own,
        borrow(job.stop),
    )


@kernel
def stand(work: Work) -> tuple[float, int]:
    """Bring Z and the objective afresh to the surface's setting, and return the rate."""
    count = reflect(work.surface, work.z)
    copy_own(work.objective, SETTING, TRIAL)
    nats, products = evaluate(work.objective, work.z, 0.0)
    return nats, count + products


@kernel
def _try(work: Work, accuracy: float) -> tuple[float, int]:
    count = reflect_trial(work.surface, work.z, work.trial_z)
    nats, products = evaluate(work.objective, work.trial_z, accuracy)
    return nats, count + products


@kernel
def _search_line(work: Work, nats: float, promised: float, accuracy: float) -> tuple[float, int]:
    """Shorten `work.step` until it gains enough. Returns the new rate, or `nats` if none does."""
    count = 0
    while not is_set(work.stop):
        count += try_step(work.surface, work.step)
        count += try_own_step(work.objective, work.step[work.own :])
        tried, products = _try(work, accuracy)
        count += products
        if tried - nats > max(_ARMIJO * promised, 0.0):
            return tried, count
        if not math.inf > promised > max(_ROUNDING, accuracy) * nats:
            break
        # The top of the parabola through both rates and the slope, within reason.
        share = max(0.1, 0.5 * promised / (promised - (tried - nats)))
        promised *= shorten(work.step, share)
    return nats, count


@kernel
def climb(work: Work, goal: Goal, first: int, floor: float) -> Top:
    """Climb from the surface's setting until the goal is met, or no step helps.

    Iterations count on from `first`, and the trace stays above the rate `floor`.
    """
    nats, count = stand(work)
    iterations, pairs, scale, unit, stepped, gap = first, 0, 1.0, nats, False, math.inf
    while True:
        record(goal.trace, iterations, max(nats, floor))
        if goal.rough and iterations >= goal.limit:  # Only an exact climb reports its gap.
            break
        slope, before = work.slopes[iterations % 2], work.slopes[1 - iterations % 2]
        count += derivative(work.objective, work.z, work.weights)
        count += pull_back(work.surface, work.weights)
        if not stepped:  # Slopes are relative to the rate, which keeps them in single's range.
            pairs, scale, unit = 0, 1.0, nats
        gap, products = slopes(work.surface, unit, slope, work.inverse_curvature)
        own_gap, more = own_slopes(
            work.objective, work.z, unit, slope[work.own :], work.inverse_curvature[work.own :]
        )
        gap, count = gap + own_gap, count + products + more
        met = goal.tol >= 0.0 and gap <= goal.tol * nats
        if met or iterations >= goal.limit or is_set(work.stop):
            break
        if stepped:
            pairs, scale = remember(
                work.memory, pairs, work.step, before, slope, work.inverse_curvature
            )

        accuracy = _ROUGHNESS * min(0.1, gap / nats) if goal.rough else 0.0
        tried, stepped = nats, False
        if iterations == first:  # Far from the top, a jump to the gradient gains most.
            count += try_alignment(work.surface)
            tried, products = _try(work, accuracy)
            count += products
        if not tried > nats:
            rise = ascent_direction(
                work.memory, pairs, slope, work.inverse_curvature, scale, work.step
            )
            tried, products = _search_line(work, nats, rise * unit, accuracy)
            count += products
            stepped = tried > nats
        if tried > nats:
            count += accept(work.surface)
            copy_own(work.objective, TRIAL, SETTING)
            copy(work.trial_z, work.z)
            nats = tried
        else:
            nats, products = stand(work)
            count += products
            if pairs == 0 and goal.tol >= 0.0:
                break
        iterations += 1
    return Top(nats, gap, iterations, count)
