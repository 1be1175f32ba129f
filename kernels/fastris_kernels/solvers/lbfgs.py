"""The default solver: which starts to climb from, and how to finish the best of them."""

import math
from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import transfer
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.job import Job, has_start, write_results
from fastris_kernels.objectives.interface import (
    KEPT,
    SETTING,
    begin_link,
    copy_variables,
    has_constraints,
    scale_of,
)
from fastris_kernels.simd import Array, is_set
from fastris_kernels.solvers.climb import (
    ClimbResult,
    StoppingRule,
    Workspace,
    climb_on,
    new_workspace,
    reevaluate,
)
from fastris_kernels.solvers.starts import (
    NO_NEIGHBOUR,
    default_start,
    further_starts,
    neighbouring_start,
    optimise_precoders,
    perturb,
    start_from_pattern,
)
from fastris_kernels.surfaces.interface import (
    begin_start,
    extra_starts,
    keep,
    load_link,
    make_exact,
    restore,
    write_solution,
)

#: Values within this share of each other are taken for those of one optimum.
_SAME_OPTIMUM = 1e-3
#: Single precision serves down to this tolerance.
_SINGLE_PRECISION_TOL = 1e-10
#: Climbing does not bring the gap this low; symmetry does, also at saddle points and minima.
_FLAT = 1e-22
#: The same for a start, which may have been rounded to single precision.
_FLAT_START = 1e-13


class Options(NamedTuple):
    """The problem, as the options of an objective and of a surface, and L-BFGS's memory."""

    objective: Any
    surface: Any
    memory: int
    coarse_tol: float  # Starts are compared at this; a tighter tolerance only refines the best.


@kernel
def try_other_start(
    work: Workspace, rule: StoppingRule, result: ClimbResult
) -> tuple[ClimbResult, float]:
    """Climb from a new setting, and go back to the kept one, that of `result`, if no higher.

    Also returns the value that this climb reached.
    """
    other = climb_on(work.surface, work, rule, result.iterations + 1, result.value)
    if other.value > result.value + max(rule.tol, 1e-12) * scale_of(work.objective, result.value):
        return other, other.value
    restore(work.surface)
    copy_variables(work.objective, KEPT, SETTING)
    return ClimbResult(
        result.value, result.gap, result.iterations, other.multiplications
    ), other.value


@kernel
def _keep_setting(work: Workspace) -> None:
    keep(work.surface)
    copy_variables(work.objective, SETTING, KEPT)


@kernel
def _best_of_neighbours(
    work: Workspace, rule: StoppingRule, result: ClimbResult
) -> tuple[ClimbResult, int]:
    """Climb from each start near the best optimum so far, which at first is that of `result`."""
    number, count = NO_NEIGHBOUR, 0
    while result.iterations < rule.limit and not is_set(work.stop):
        _keep_setting(work)
        number, products = neighbouring_start(work.objective, work, number + 1, rule)
        count += products
        if number == NO_NEIGHBOUR:
            break
        result = try_other_start(work, rule, result)[0]
        count += result.multiplications
    return result, count


@kernel
def _best_of_starts(job: Job, work: Workspace, rule: StoppingRule) -> tuple[ClimbResult, int]:
    """The best of the climbs from the given start, or from as many default ones as it takes."""
    if len(job.theta0):
        count = optimise_precoders(work.objective, work, rule)
    elif len(job.pattern):
        transfer(job.pattern, work.z_gradient)
        count = begin_start(work.surface) + start_from_pattern(work.objective, work)
    else:
        count = begin_start(work.surface) + default_start(work.objective, work, 0, rule)
    result = climb_on(work.surface, work, rule, 0, -math.inf)
    further, enough, products = (
        (0, 0, 0) if has_start(job) else further_starts(work.objective, work, result)
    )
    count += result.multiplications + products
    extra, products = (0, 0) if has_start(job) else extra_starts(work.surface, further)
    further, enough = max(further, extra), max(enough, extra)
    confirmations, count = 0, count + products
    for attempt in range(1, further + 1):
        if confirmations == enough or result.iterations >= rule.limit or is_set(work.stop):
            break
        _keep_setting(work)
        count += begin_start(work.surface) + default_start(work.objective, work, attempt, rule)
        best = result.value
        result, reached = try_other_start(work, rule, result)
        count += result.multiplications
        alike = _SAME_OPTIMUM * scale_of(work.objective, best)
        if reached >= best - alike:
            confirmations = 0 if reached > best + alike else confirmations + 1
    if has_start(job):
        return result, count
    result, products = _best_of_neighbours(work, rule, result)
    return result, count + products


@kernel
def _may_be_held_by_symmetry(job: Job, work: Workspace, result: ClimbResult) -> bool:
    """Whether an exact climb ended with next to no gradient, or came from a given start.

    Such a start may share any symmetry with the channel, and the climb keeps it.
    """
    has_climbed = result.iterations > 0 or work.objective_offset < len(work.step)
    if len(job.theta0) and has_climbed:
        return True
    flat = _FLAT if result.iterations else _FLAT_START
    return result.gap <= flat * scale_of(work.objective, result.value)


@kernel
def _optimise(
    job: Job, index: int, work: Workspace, single_precision: bool, coarse_tol: float
) -> tuple[ClimbResult, int]:
    trace, tol, limit = job.trace[index], max(job.tol, _FLAT), job.max_iter
    result, count = _best_of_starts(
        job, work, StoppingRule(max(tol, coarse_tol), limit, single_precision, trace)
    )
    if single_precision and tol < coarse_tol and result.iterations < limit:
        result = climb_on(
            work.surface,
            work,
            StoppingRule(max(tol, _SINGLE_PRECISION_TOL), limit, True, trace),
            result.iterations,
            -math.inf,
        )
        count += result.multiplications
    exact = StoppingRule(tol, limit, False, trace)
    count += make_exact(work.surface)
    result = climb_on(work.surface, work, exact, result.iterations, -math.inf)
    count += result.multiplications
    if result.iterations < limit and _may_be_held_by_symmetry(job, work, result):
        _keep_setting(work)
        count += perturb(work, 0.5)
        result = try_other_start(work, exact, result)[0]
        count += result.multiplications + reevaluate(work)[1]
    if job.tol == 0.0 and result.iterations < limit:
        to_the_limit = StoppingRule(-1.0, limit, False, trace)
        result = climb_on(work.surface, work, to_the_limit, result.iterations, -math.inf)
        count += result.multiplications
    rising = 0 if has_constraints(work.objective) else min(result.iterations, len(trace) - 1)
    for step in range(rising, 0, -1):
        trace[step - 1] = min(trace[step - 1], trace[step])  # Inexact values may be a little high.
    return result, count


@kernel
def solve(batch: Job, options: Options, first: int, last: int, arena: Array) -> None:
    """Run the default solver on links `first` to `last - 1`."""
    job = by_reference(batch)
    work = by_reference(
        new_workspace(arena, job, options.objective, options.surface, options.memory, 1)
    )
    for index in range(first, last):
        usable, single_precision, count = load_link(work.surface, job, index)
        if usable:
            single_precision &= begin_link(work.objective, job, index)
            result, products = _optimise(job, index, work, single_precision, options.coarse_tol)
            value, more = write_solution(work.surface, work.objective, work.z, job, index)
            allowed = job.tol * scale_of(work.objective, result.value)
            converged = job.tol > 0.0 and result.gap <= allowed
            write_results(job, index, value, result.iterations, converged, count + products + more)
