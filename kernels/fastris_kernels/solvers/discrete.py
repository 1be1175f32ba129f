"""From the optimum of an ideal surface to the states of a real one, for any objective.

The candidates are the optimum under common rotations, and where annealing leads from it. The best
of them are improved until neither an update of all elements at once nor a single change gains.
"""

import math
from typing import Any, NamedTuple

from fastris_kernels.algebra.entrywise import assign
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.job import Job, write_results
from fastris_kernels.objectives.interface import (
    KEPT,
    NO_ROUND,
    SETTING,
    TRIAL,
    begin_link,
    copy_variables,
    derivative,
    evaluate,
    has_constraints,
    merit_of,
    next_round,
    scale_of,
)
from fastris_kernels.simd import LANES, Array, Vector, inside, is_set, load, store
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.climb import StoppingRule, Workspace, climb, new_workspace, reevaluate
from fastris_kernels.solvers.single_changes import (
    ACCURACY,
    MARGIN,
    Shortlist,
    change_singly,
    new_shortlist,
)
from fastris_kernels.solvers.starts import optimise_precoders
from fastris_kernels.surfaces.interface import keep, load_link, restore, write_solution
from fastris_kernels.surfaces.passes import element_gradient, path_energies
from fastris_kernels.surfaces.table import FEW_STATES, best_states, channel_at, link_at, mean_states

#: Annealing cools by this factor in this many steps.
_COOLING, _STEPS = 30.0, 20
#: Every round but the last raises the value, and a handful is usual; the cap bounds the time.
_MOST_ROUNDS = 200


class Options(NamedTuple):
    """The problem. The optimum is centre + radius theta0; with no radius, `theta0` holds states."""

    objective: Any
    surface: Any
    memory: int
    centre: complex
    radius: float
    rotations: int  # Common ones that are tried, over the table's period
    breadth: int  # How many of the best rotations are improved


class Search(NamedTuple):
    """The buffers, beside the climb's."""

    shortlist: Shortlist
    optimum: Vector
    scores: Vector


class Best(NamedTuple):
    """The setting that the surface keeps, and the count so far."""

    value: float
    converged: bool
    iterations: int
    multiplications: int


@kernel
def _value_of(work: Workspace, theta: Vector) -> tuple[float, int]:
    count = channel_at(work.surface, theta, work.trial_z)
    value, products = evaluate(work.objective, work.trial_z, ACCURACY)
    return value, count + products


@kernel
def _find_gradient(work: Workspace) -> int:
    part = work.surface.exact
    count = link_at(work.surface, part.theta)
    return count + element_gradient(part.link, work.z_gradient, part.gradient)


@kernel
def _round_rotated(work: Workspace, search: Search, rotation: int) -> int:
    """Round the optimum after turning it as a whole. Rotation 0 is plain rounding."""
    table, theta = work.surface.table, work.surface.exact.theta
    share = rotation / len(search.scores)
    share -= 1.0 if share > 0.5 else 0.0
    turn = complex(math.cos(share * table.period), math.sin(share * table.period))
    for j in range(0, len(theta), LANES):
        store(theta, j, turn * load(search.optimum, j))
    return len(theta) + best_states(table, theta, theta)


@kernel
def _relax(work: Workspace, search: Search, options: Options) -> int:
    theta = work.surface.exact.theta
    for j in range(0, len(theta), LANES):
        on_circle = options.centre + options.radius * load(search.optimum, j)
        store(theta, j, inside(on_circle, j, len(theta)))
    return len(theta)


@kernel
def _anneal(work: Workspace) -> int:
    """Mean-field annealing: each element takes its mean state, at a falling temperature."""
    part, count = work.surface.exact, 0
    for step in range(_STEPS):
        count += _value_of(work, part.theta)[1]
        count += derivative(work.objective, work.trial_z, work.z_gradient)
        count += _find_gradient(work)
        coldness = _COOLING ** (step / (_STEPS - 1))
        count += mean_states(work.surface.table, part.gradient, coldness, part.theta)
    return count + best_states(work.surface.table, part.gradient, part.theta)


@kernel
def _improve(work: Workspace, search: Search, rule: StoppingRule, best: Best, count: int) -> Best:
    """Improve the surface's setting, and keep it if it ends above `best`."""
    part, rounds, changed, jumping = work.surface.exact, 0, True, work.objective_offset == 0
    iterations, number = best.iterations, 0
    tol = next_round(work.objective, 0, rule.tol, 0.0)
    while True:
        this_round = StoppingRule(tol, rule.limit, False, rule.trace)
        result = climb(work, this_round, iterations, best.value)
        value, size = merit_of(work.objective, result.value), scale_of(work.objective, result.value)
        iterations, count = result.iterations, count + result.multiplications
        if rounds == _MOST_ROUNDS or is_set(work.stop):
            break
        count += _find_gradient(work)
        if jumping:
            count += best_states(work.surface.table, part.gradient, part.trial)
            tried, products = _value_of(work, part.trial)
            jumping, count = tried > result.value + MARGIN * size, count + products
        if jumping:
            assign(part.trial, part.theta)
        else:
            changed, products = change_singly(work, search.shortlist, result.value)
            count += products
        if not changed:
            if has_constraints(work.objective):  # The last change that was tried was not kept.
                count += reevaluate(work)[1]
            number += 1
            tol = next_round(work.objective, number, rule.tol, result.gap)
            if tol == NO_ROUND:
                break
        rounds += 1
    count += best.multiplications
    if not value > best.value:
        copy_variables(work.objective, KEPT, SETTING)
        return Best(best.value, best.converged, best.iterations, count)
    keep(work.surface)
    copy_variables(work.objective, SETTING, KEPT)
    converged = not changed and result.gap <= rule.tol * scale_of(work.objective, result.value)
    return Best(value, converged, iterations, count)


@kernel
def _search(work: Workspace, search: Search, options: Options, rule: StoppingRule) -> Best:
    part, table, scores = work.surface.exact, work.surface.table, search.scores
    best = Best(-math.inf, False, 0, 0)
    assign(part.theta, search.optimum)
    count = _relax(work, search, options) if options.radius else 0
    count += link_at(work.surface, part.theta) + path_energies(part.link, search.shortlist.energies)
    count += optimise_precoders(work.objective, work, rule)
    if not options.radius:
        return _improve(work, search, rule, best, count)
    count += reevaluate(work)[1]
    for rotation in range(len(scores)):
        count += _round_rotated(work, search, rotation)
        scores[rotation], products = _value_of(work, part.theta)
        count += products
    for _ in range(min(len(scores), options.breadth)):
        chosen = 0
        for rotation in range(len(scores)):
            chosen = rotation if scores[rotation] > scores[chosen] else chosen
        scores[chosen] = -math.inf
        best = _improve(work, search, rule, best, count + _round_rotated(work, search, chosen))
        count = 0
    if 1 < len(table.states) <= FEW_STATES:
        copy_variables(work.objective, SETTING, TRIAL)
        best = _improve(work, search, rule, best, _relax(work, search, options) + _anneal(work))
    return best


@kernel
def solve(batch: Job, options: Options, first: int, last: int, arena: Array) -> None:
    """Find good states near `job.theta0` for links `first` to `last - 1`."""
    job, n_ris = by_reference(batch), batch.h2.shape[2]
    work = by_reference(
        new_workspace(arena, job, options.objective, options.surface, options.memory, 1)
    )
    shortlist, optimum = new_shortlist(arena, n_ris), complex_zeros(arena, n_ris)
    search = by_reference(Search(shortlist, optimum, real_zeros(arena, options.rotations)))
    for index in range(first, last):
        usable, _, count = load_link(work.surface, job, index)
        if usable:
            begin_link(work.objective, job, index)
            rule = StoppingRule(max(job.tol, MARGIN), job.max_iter, False, job.trace[index])
            best = _search(work, search, options, rule)
            restore(work.surface)
            count += best.multiplications + reevaluate(work)[1]
            value, products = write_solution(work.surface, work.objective, work.z, job, index)
            write_results(job, index, value, best.iterations, best.converged, count + products)
