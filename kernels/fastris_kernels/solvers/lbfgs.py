"""The default solver: which starts to climb from, and how to finish the best of them."""

from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import transfer
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.job import Job, has_start, write_results
from fastris_kernels.objectives.interface import KEPT, SETTING, copy_own, write_covariance
from fastris_kernels.simd import Array, is_set
from fastris_kernels.solvers.climb import Goal, Top, Work, climb, new_work, stand
from fastris_kernels.solvers.starts import (
    further_starts,
    own_start,
    perturb,
    settle,
    start_from_pattern,
)
from fastris_kernels.surfaces.interface import (
    keep,
    load_link,
    make_exact,
    restore,
    write_setting,
)

#: Rates within this share of each other are taken for those of one optimum.
_SAME_OPTIMUM = 1e-3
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
    scouting: float  # Starts are compared at this tolerance; a tighter one only refines the best.


@kernel
def _challenge(work: Work, goal: Goal, top: Top) -> tuple[Top, float]:
    """Climb from a new setting, and go back to the kept one, which is `top`, if no higher.

    Also returns the rate that this climb reached.
    """
    other = climb(work, goal, top.iterations + 1, top.nats)
    if other.nats > top.nats * (1.0 + max(goal.tol, 1e-12)):
        return other, other.nats
    restore(work.surface)
    copy_own(work.objective, KEPT, SETTING)
    return Top(top.nats, top.gap, top.iterations, other.multiplications), other.nats


@kernel
def _scout(job: Job, work: Work, goal: Goal) -> tuple[Top, int]:
    """The best of the climbs from the given start, or from as many of our own as it takes."""
    if len(job.theta0):
        count = settle(work.objective, work, goal)
    elif len(job.pattern):
        transfer(job.pattern, work.weights)
        count = start_from_pattern(work.objective, work)
    else:
        count = own_start(work.objective, work, 0, goal)
    top = climb(work, goal, 0, 0.0)
    further, enough, products = (
        (0, 0, 0) if has_start(job) else further_starts(work.objective, work, top)
    )
    count += top.multiplications + products
    confirmations = 0
    for attempt in range(1, further + 1):
        if confirmations == enough or top.iterations >= goal.limit or is_set(work.stop):
            break
        keep(work.surface)
        copy_own(work.objective, SETTING, KEPT)
        count += own_start(work.objective, work, attempt, goal)
        best = top.nats
        top, reached = _challenge(work, goal, top)
        count += top.multiplications
        if reached >= best * (1.0 - _SAME_OPTIMUM):
            confirmations = 0 if reached > best * (1.0 + _SAME_OPTIMUM) else confirmations + 1
    return top, count


@kernel
def _optimise(job: Job, index: int, work: Work, rough: bool, scouting: float) -> tuple[Top, int]:
    trace, tol, limit = job.trace[index], max(job.tol, _FLAT), job.max_iter
    top, count = _scout(job, work, Goal(max(tol, scouting), limit, rough, trace))
    if rough and tol < scouting and top.iterations < limit:
        top = climb(work, Goal(max(tol, _ROUGH_TOL), limit, True, trace), top.iterations, 0.0)
        count += top.multiplications
    exact = Goal(tol, limit, False, trace)
    count += make_exact(work.surface)
    top = climb(work, exact, top.iterations, 0.0)
    count += top.multiplications
    if top.gap <= (_FLAT if top.iterations else _FLAT_START) * top.nats and top.iterations < limit:
        keep(work.surface)
        copy_own(work.objective, SETTING, KEPT)
        count += perturb(work, 0.5)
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
    work = by_reference(new_work(arena, job, options.objective, options.surface, options.memory, 1))
    for index in range(first, last):
        usable, rough, count = load_link(work.surface, job, index)
        if usable:
            top, products = _optimise(job, index, work, rough, options.scouting)
            count += write_setting(work.surface, job, index)
            nats, more = write_covariance(work.objective, work.z, job, index)
            converged = job.tol > 0.0 and top.gap <= job.tol * top.nats
            write_results(job, index, nats, top.iterations, converged, count + products + more)
