"""The default solver: L-BFGS on the phases, with Q water-filled at every evaluation."""

from fastris_kernels.algebra.entrywise import energy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.capacity import CapacityOptions
from fastris_kernels.objectives.interface import write_beams
from fastris_kernels.simd import (
    Array,
)
from fastris_kernels.solvers.climb import Climb, Work, climb, new_work, rate_at
from fastris_kernels.solvers.job import Job, Outcome, begin, report
from fastris_kernels.solvers.starts import aligned_start, perturb
from fastris_kernels.surfaces.ideal import IdealOptions
from fastris_kernels.surfaces.interface import keep, restore

#: Climbing does not bring the misalignment this low; symmetry does, also at saddles and minima.
_FLAT = 1e-22
#: The same for a start, which may have been rounded to single precision.
_FLAT_START = 1e-13
#: A direct link with less than this share of Z's energy does not single out one optimum, so a
#: second start is tried, unless the first was at an optimum within `_AT_ONCE` iterations.
_WEAK_DIRECT_LINK = 0.05
_AT_ONCE = 3


@kernel
def _climb_elsewhere(work: Work, tol: float, limit: int, top: Climb, trace: Array) -> Climb:
    """Climb from a new `state.theta`, and go back to the kept one, which is `top`, if no higher."""
    other = climb(work, tol, limit, Climb(top.nats, 0.0, top.iterations + 1, 0), trace)
    if other.nats > top.nats * (1.0 + max(tol, 1e-12)):
        return other
    restore(work.surface)
    return Climb(
        top.nats,
        top.gap,
        top.iterations,
        other.multiplications + rate_at(work, False)[1],
    )


@kernel
def _optimise(job: Job, index: int, work: Work, count: int) -> Outcome:
    state, trace, tol, limit = work.state, job.trace[index], max(job.tol, _FLAT), job.max_iter
    if not len(job.theta0):
        count += aligned_start(state, 0)
    top = climb(work, tol, limit, Climb(0.0, 0.0, 0, 0), trace)
    count += top.multiplications
    if not len(job.theta0) and _AT_ONCE < top.iterations < limit:
        (direct, products), (whole, more) = energy(state.link.direct), energy(state.z)
        count += products + more
        if direct < _WEAK_DIRECT_LINK * whole:
            keep(work.surface)
            count += aligned_start(state, 1)
            top = _climb_elsewhere(work, tol, limit, top, trace)
            count += top.multiplications
    if top.gap <= (_FLAT if top.iterations else _FLAT_START) * top.nats and top.iterations < limit:
        keep(work.surface)
        count += perturb(state.theta)
        top = _climb_elsewhere(work, tol, limit, top, trace)
        count += top.multiplications
    if job.tol == 0.0 and top.iterations < limit:
        top = climb(work, -1.0, limit, top, trace)
        count += top.multiplications
    streams, products = write_beams(work.objective, state.beams)
    converged = job.tol > 0.0 and top.gap <= job.tol * top.nats
    return Outcome(streams, top.iterations, converged, count + products)


@kernel
def solve(job: Job, memory: int, first: int, last: int, arena: Array) -> None:
    """Run the default solver, with `memory` past steps, on links `first` to `last - 1`."""
    work = new_work(arena, job, CapacityOptions(), IdealOptions(), memory)
    for index in range(first, last):
        usable, count = begin(job, index, work.state)
        if usable:
            report(job, index, work.state, _optimise(job, index, work, count))
