"""The default solver: L-BFGS on the phases, with Q water-filled at every evaluation."""

from typing import NamedTuple

from fastris_kernels.algebra.entrywise import copy, energy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.capacity import Modes, best_beams, best_weights, capacity, new_modes
from fastris_kernels.simd import (
    Array,
    Matrix,
    Vector,
    as_row,
    is_set,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.curvature import Memory, ascent_direction, new_memory, remember
from fastris_kernels.solvers.job import Job, Outcome, State, begin, new_state, record, report
from fastris_kernels.solvers.starts import aligned_start, perturb
from fastris_kernels.surfaces.link import effective_channel, element_gradient
from fastris_kernels.surfaces.phases import misalignment, project_phases, turn

#: The share of its first-order gain that a step must deliver.
_ARMIJO = 1e-4
#: A relative change in the rate that rounding hides.
_ROUNDING = 1e-15
#: Climbing does not bring the misalignment this low; symmetry does, also at saddles and minima.
_FLAT = 1e-22
#: The same for a start, which may have been rounded to single precision.
_FLAT_START = 1e-13
#: A direct link with less than this share of Z's energy does not single out one optimum, so a
#: second start is tried, unless the first was at an optimum within `_AT_ONCE` iterations.
_WEAK_DIRECT_LINK = 0.05
_AT_ONCE = 3


class Work(NamedTuple):
    """The solver's buffers. `state.theta` is the iterate."""

    state: State
    modes: Modes
    memory: Memory
    weights: Matrix  # K Z Q
    gradient: Vector
    trial: Vector
    kept: Vector  # The iterate from before a perturbation
    slopes: Matrix  # The rate's derivative in each angle, now and a step ago, in alternate rows
    inverse_curvature: Vector  # 1 / (2 |gradient|), the inverse of each angle's own curvature
    direction: Vector
    step: Vector


class Climb(NamedTuple):
    """Where a climb stands."""

    nats: float
    streams: int
    gap: float  # The misalignment
    iterations: int  # Since the solve began
    multiplications: int  # In this climb alone


@kernel
def _new_work(arena: Array, job: Job, memory: int) -> Work:
    (_, n_rx, n_tx), n_ris = job.h_dir.shape, job.h1.shape[1]
    return Work(
        new_state(arena, job),
        new_modes(arena, n_rx, n_tx),
        new_memory(arena, memory, n_ris),
        complex_zeros(arena, n_rx, n_tx),
        complex_zeros(arena, n_ris),
        complex_zeros(arena, n_ris),
        complex_zeros(arena, n_ris),
        real_zeros(arena, 2, n_ris),
        real_zeros(arena, n_ris),
        real_zeros(arena, n_ris),
        real_zeros(arena, n_ris),
    )


@kernel
def _evaluate(work: Work, theta: Vector) -> tuple[float, int, int]:
    """The water-filled rate of theta and its streams."""
    count = effective_channel(work.state.link, theta, work.state.z)
    nats, streams, products = capacity(work.state.z, work.modes)
    return nats, streams, count + products


@kernel
def _climb(work: Work, tol: float, limit: int, since: Climb, trace: Array) -> Climb:
    """Climb from `state.theta` until the misalignment is within tol * rate, or no step helps.

    A negative `tol` goes on to `limit` iterations regardless. The trace never falls below `since`.
    """
    link, theta, iterations = work.state.link, work.state.theta, since.iterations
    nats, streams, count = _evaluate(work, theta)
    pairs, scale, stepped, trial, swapped = 0, 1.0, False, work.trial, False
    while True:
        record(trace, iterations, max(nats, since.nats))
        slope, before = work.slopes[iterations % 2], work.slopes[1 - iterations % 2]
        count += best_weights(work.modes, streams, work.weights)
        count += element_gradient(link, work.weights, work.gradient)
        gap, products = misalignment(theta, work.gradient, slope, work.inverse_curvature)
        count += products
        if (tol >= 0.0 and gap <= tol * nats) or iterations >= limit or is_set(link.stop):
            break
        if stepped:
            pairs, scale = remember(
                work.memory, pairs, work.step, before, slope, work.inverse_curvature
            )

        tried, active, stepped = nats, streams, False
        if iterations == since.iterations:  # Far from the top, a jump to the gradient gains most.
            count += project_phases(work.gradient, trial)
            tried, active, products = _evaluate(work, trial)
            count += products
        if not tried > nats:
            rise = ascent_direction(
                work.memory, pairs, slope, work.inverse_curvature, scale, work.direction
            )
            length = 1.0
            while not is_set(link.stop):
                count += turn(theta, work.direction, length, work.step, trial)
                tried, active, products = _evaluate(work, trial)
                count += products
                promised = length * rise
                stepped = tried - nats > max(_ARMIJO * promised, 0.0)
                if stepped or not promised > _ROUNDING * nats:
                    break
                # The top of the parabola through both rates and the slope, within reason.
                length *= max(0.1, 0.5 * promised / (promised - (tried - nats)))
            if not stepped:
                count += _evaluate(work, theta)[2]
                if pairs == 0 and tol >= 0.0:
                    break
                pairs, scale, iterations = 0, 1.0, iterations + 1
                continue
        theta, trial, swapped = trial, theta, not swapped
        nats, streams, iterations = tried, active, iterations + 1
    if swapped:
        copy(as_row(theta), as_row(work.state.theta))
    return Climb(nats, streams, gap, iterations, count)


@kernel
def _climb_elsewhere(work: Work, tol: float, limit: int, top: Climb, trace: Array) -> Climb:
    """Climb from a new `state.theta`, and go back to `work.kept`, which is `top`, if no higher."""
    theta = work.state.theta
    other = _climb(work, tol, limit, Climb(top.nats, 0, 0.0, top.iterations + 1, 0), trace)
    if other.nats > top.nats * (1.0 + max(tol, 1e-12)):
        return other
    copy(as_row(work.kept), as_row(theta))
    return Climb(
        top.nats,
        top.streams,
        top.gap,
        top.iterations,
        other.multiplications + _evaluate(work, theta)[2],
    )


@kernel
def _optimise(job: Job, index: int, work: Work, count: int) -> Outcome:
    state, trace, tol, limit = work.state, job.trace[index], max(job.tol, _FLAT), job.max_iter
    if not len(job.theta0):
        count += aligned_start(state, 0)
    top = _climb(work, tol, limit, Climb(0.0, 0, 0.0, 0, 0), trace)
    count += top.multiplications
    if not len(job.theta0) and _AT_ONCE < top.iterations < limit:
        (direct, products), (whole, more) = energy(state.link.direct), energy(state.z)
        count += products + more
        if direct < _WEAK_DIRECT_LINK * whole:
            copy(as_row(state.theta), as_row(work.kept))
            count += aligned_start(state, 1)
            top = _climb_elsewhere(work, tol, limit, top, trace)
            count += top.multiplications
    if top.gap <= (_FLAT if top.iterations else _FLAT_START) * top.nats and top.iterations < limit:
        copy(as_row(state.theta), as_row(work.kept))
        count += perturb(state.theta)
        top = _climb_elsewhere(work, tol, limit, top, trace)
        count += top.multiplications
    if job.tol == 0.0 and top.iterations < limit:
        top = _climb(work, -1.0, limit, top, trace)
        count += top.multiplications
    streams, products = best_beams(work.modes, top.streams, state.beams)
    converged = job.tol > 0.0 and top.gap <= job.tol * top.nats
    return Outcome(streams, top.iterations, converged, count + products)


@kernel
def solve(job: Job, memory: int, first: int, last: int, arena: Array) -> None:
    """Run the default solver, with `memory` past steps, on links `first` to `last - 1`."""
    work = _new_work(arena, job, memory)
    for index in range(first, last):
        usable, count = begin(job, index, work.state)
        if usable:
            report(job, index, work.state, _optimise(job, index, work, count))
