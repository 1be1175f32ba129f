"""The climb: preconditioned L-BFGS with a line search, for any objective and any surface."""

from typing import Any, NamedTuple

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import derivative, evaluate, new_objective
from fastris_kernels.simd import Array, Matrix, Vector, is_set
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.curvature import Memory, ascent_direction, new_memory, remember
from fastris_kernels.solvers.job import Job, State, new_state, record
from fastris_kernels.surfaces.interface import (
    accept,
    new_surface,
    reflect,
    slopes,
    try_alignment,
    try_step,
)

#: The share of its first-order gain that a step must deliver.
_ARMIJO = 1e-4


#: A relative change in the rate that rounding hides.
_ROUNDING = 1e-15


class Work(NamedTuple):
    """The solver's buffers. `state.theta` is the iterate."""

    state: State
    objective: Any
    surface: Any
    memory: Memory
    weights: Matrix  # K Z Q
    slopes: Matrix  # The rate's derivative in each angle, now and a step ago, in alternate rows
    inverse_curvature: Vector  # 1 / (2 |gradient|), the inverse of each angle's own curvature
    direction: Vector
    step: Vector


class Climb(NamedTuple):
    """Where a climb stands."""

    nats: float
    gap: float  # The misalignment
    iterations: int  # Since the solve began
    multiplications: int  # In this climb alone


@kernel
def new_work(arena: Array, job: Job, objective: Any, surface: Any, memory: int) -> Work:
    """Carve a climb, from the options of an objective and a surface."""
    state = new_state(arena, job)
    (_, n_rx, n_tx), n_ris = job.h_dir.shape, job.h1.shape[1]
    return Work(
        state,
        new_objective(objective, arena, job),
        new_surface(surface, arena, state),
        new_memory(arena, memory, n_ris),
        complex_zeros(arena, n_rx, n_tx),
        real_zeros(arena, 2, n_ris),
        real_zeros(arena, n_ris),
        real_zeros(arena, n_ris),
        real_zeros(arena, n_ris),
    )


@kernel
def rate_at(work: Work, trial: bool) -> tuple[float, int]:
    """The rate of the surface's setting, or of its trial."""
    count = reflect(work.surface, work.state.z, trial)
    nats, products = evaluate(work.objective, work.state.z)
    return nats, count + products


@kernel
def climb(work: Work, tol: float, limit: int, since: Climb, trace: Array) -> Climb:
    """Climb from `state.theta` until the misalignment is within tol * rate, or no step helps.

    A negative `tol` goes on to `limit` iterations regardless. The trace never falls below `since`.
    """
    link, iterations = work.state.link, since.iterations
    nats, count = rate_at(work, False)
    pairs, scale, stepped = 0, 1.0, False
    while True:
        record(trace, iterations, max(nats, since.nats))
        slope, before = work.slopes[iterations % 2], work.slopes[1 - iterations % 2]
        count += derivative(work.objective, work.weights)
        gap, products = slopes(work.surface, work.weights, slope, work.inverse_curvature)
        count += products
        if (tol >= 0.0 and gap <= tol * nats) or iterations >= limit or is_set(link.stop):
            break
        if stepped:
            pairs, scale = remember(
                work.memory, pairs, work.step, before, slope, work.inverse_curvature
            )

        tried, stepped = nats, False
        if iterations == since.iterations:  # Far from the top, a jump to the gradient gains most.
            count += try_alignment(work.surface)
            tried, products = rate_at(work, True)
            count += products
        if not tried > nats:
            rise = ascent_direction(
                work.memory, pairs, slope, work.inverse_curvature, scale, work.direction
            )
            length = 1.0
            while not is_set(link.stop):
                count += try_step(work.surface, work.direction, length, work.step)
                tried, products = rate_at(work, True)
                count += products
                promised = length * rise
                stepped = tried - nats > max(_ARMIJO * promised, 0.0)
                if stepped or not promised > _ROUNDING * nats:
                    break
                # The top of the parabola through both rates and the slope, within reason.
                length *= max(0.1, 0.5 * promised / (promised - (tried - nats)))
            if not stepped:
                count += rate_at(work, False)[1]
                if pairs == 0 and tol >= 0.0:
                    break
                pairs, scale, iterations = 0, 1.0, iterations + 1
                continue
        accept(work.surface)
        nats, iterations = tried, iterations + 1
    return Climb(nats, gap, iterations, count)
