"""The default solver: which starts to climb from, and how to finish the best of them."""

from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import energy, transfer
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.job import Job, has_start, write_results
from fastris_kernels.objectives.interface import write_covariance
from fastris_kernels.simd import Array, is_set
from fastris_kernels.solvers.climb import Goal, Top, Work, climb, new_work, stand
from fastris_kernels.solvers.starts import choose_pattern, perturb, start_from_pattern
from fastris_kernels.surfaces.interface import (
    direct_link,
    is_sparse,
    keep,
    load_link,
    make_exact,
    restore,
    write_setting,
)

#: Starts are compared at this tolerance, so that a tighter one only refines the same optimum.
_SCOUTING = 1e-6
#: On a sparse link, and on one whose start was all but stationary, as saddle points are by
#: symmetry, starts go on until this many more have reached the best rate.
_AT_ONCE, _CONFIRMATIONS, _MOST_STARTS, _SAME_OPTIMUM = 1, 3, 8, 1e-3
#: A direct link with less than this share of Z's energy does not single out one optimum, so there
#: is a second start, unless the first was at an optimum within `_QUICKLY` iterations.
_WEAK_DIRECT_LINK, _QUICKLY = 0.05, 3
#: Rough climbing goes no further than this.
_ROUGH_TOL = 1e-10
#: Climbing does not bring the gap this low; symmetry does, also at saddle points and minima.
_FLAT = 1e-22
#: The same for a start, which may have been rounded to single precision.
_FLAT_START = 1e-13


class Options(NamedTuple):
    """The problem, as the options of an objective and of a surface, and L-BFGS's memory."""

    objective: Any
    surface: Any
    memory: int


@kernel
def _challenge(work: Work, goal: Goal, top: Top) -> tuple[Top, float]:
    """Climb from a new setting, and go back to the kept one, which is `top`, if no higher.

    Also returns the rate that this climb reached.
    """
    other = climb(work, goal, top.iterations + 1, top.nats)
    if other.nats > top.nats * (1.0 + max(goal.tol, 1e-12)):
        return other, other.nats
    restore(work.surface)
    return Top(top.nats, top.gap, top.iterations, other.multiplications), other.nats


@kernel
def _further_starts(work: Work, top: Top) -> tuple[int, int]:
    """After the first climb, the most starts that the link is worth besides."""
    direct = direct_link(work.surface)
    if len(direct) * direct.shape[1] == 1:  # The first start is the closed-form optimum.
        return 0, 0
    if top.iterations <= _AT_ONCE:
        return _MOST_STARTS, 0
    sparse, count = is_sparse(work.surface)
    if sparse:
        return _MOST_STARTS, count
    (alone, products), (whole, more) = energy(direct), energy(work.z)
    weak = alone < _WEAK_DIRECT_LINK * whole and top.iterations > _QUICKLY
    return 1 if weak else 0, count + products + more


@kernel
def _scout(job: Job, work: Work, goal: Goal) -> tuple[Top, int]:
    """The best of the climbs from the given start, or from as many of our own as it takes."""
    count = 0
    if not len(job.theta0):
        if len(job.pattern):
            transfer(job.pattern, work.weights)
        else:
            count += choose_pattern(work, 0)
        count += start_from_pattern(work)
    top = climb(work, goal, 0, 0.0)
    further, products = (0, 0) if has_start(job) else _further_starts(work, top)
    count += top.multiplications + products
    confirmations = 0
    for attempt in range(1, further + 1):
        if confirmations == _CONFIRMATIONS or top.iterations >= goal.limit or is_set(work.stop):
            break
        keep(work.surface)
        count += choose_pattern(work, attempt) + start_from_pattern(work)
        best = top.nats
        top, reached = _challenge(work, goal, top)
        count += top.multiplications
        if reached >= best * (1.0 - _SAME_OPTIMUM):
            confirmations = 0 if reached > best * (1.0 + _SAME_OPTIMUM) else confirmations + 1
    return top, count


@kernel
def _optimise(job: Job, index: int, work: Work, rough: bool) -> tuple[Top, int]:
    trace, tol, limit = job.trace[index], max(job.tol, _FLAT), job.max_iter
    top, count = _scout(job, work, Goal(max(tol, _SCOUTING), limit, rough, trace))
    if rough and tol < _SCOUTING and top.iterations < limit:
        top = climb(work, Goal(max(tol, _ROUGH_TOL), limit, True, trace), top.iterations, 0.0)
        count += top.multiplications
    exact = Goal(tol, limit, False, trace)
    count += make_exact(work.surface)
    top = climb(work, exact, top.iterations, 0.0)
    count += top.multiplications
    if top.gap <= (_FLAT if top.iterations else _FLAT_START) * top.nats and top.iterations < limit:
        keep(work.surface)
        count += perturb(work)
        top = _challenge(work, exact, top)[0]
        count += top.multiplications + stand(work)[1]
    if job.tol == 0.0 and top.iterations < limit:
        top = climb(work, Goal(-1.0, limit, False, trace), top.iterations, 0.0)
        count += top.multiplications
    for step in range(min(top.iterations, len(trace) - 1), 0, -1):
        trace[step - 1] = min(trace[step - 1], trace[step])  # Rough rates may be a little high.
    return top, count


@kernel
def solve(batch: Job, options: Options, first: int, last: int, arena: Array) -> None:
    """Run the default solver on links `first` to `last - 1`."""
    job = by_reference(batch)
    work = by_reference(new_work(arena, job, options.objective, options.surface, options.memory))
    for index in range(first, last):
        usable, rough, count = load_link(work.surface, job, index)
        if usable:
            top, products = _optimise(job, index, work, rough)
            write_setting(work.surface, job, index)
            nats, more = write_covariance(work.objective, work.z, job, index)
            converged = job.tol > 0.0 and top.gap <= job.tol * top.nats
            write_results(job, index, nats, top.iterations, converged, count + products + more)
