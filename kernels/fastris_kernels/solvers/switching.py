"""Mode switching: round the optimum of independent phases, and move single elements across."""

import math

from fastris_kernels.algebra.entrywise import copy
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import (
    derivative,
    has_constraints,
    loosen_rounds,
    scale_of,
)
from fastris_kernels.simd import Matrix, Vector, abs2, is_set
from fastris_kernels.solvers.climb import (
    ClimbResult,
    StoppingRule,
    Workspace,
    climb_in_rounds,
    climb_on,
    evaluate_trial,
    reevaluate,
)
from fastris_kernels.solvers.single_changes import MARGIN
from fastris_kernels.surfaces.interface import accept, pull_back
from fastris_kernels.surfaces.phases import phase_of
from fastris_kernels.surfaces.star import FREE, SWITCHING, StarBuffers

#: The optimum that is rounded need not be exact.
_RELAXED_TOL = 1e-3
#: A side with less than this share of the energy may be left without elements.
_DARK = 1e-6
#: The climbs between moves, the moves that are tried after each, and the failures in a row that
#: end those. They are bounded, so that the time stays linear in the elements.
_MOST_CLIMBS, _MOST_MOVES, _PATIENCE = 12, 24, 6
_BISECTIONS = 40


@kernel
def _above(shares: Vector, threshold: float) -> int:
    number = 0
    for j in range(len(shares)):
        number += 1 if shares[j] > threshold else 0
    return number


@kernel
def _round(faces: Matrix, shares: Vector) -> int:
    """Let those elements reflect that reflect most, and so many that each side keeps its energy."""
    n_ris, energy, low, high, count = len(shares), 0.0, -1.0, 2.0, len(shares)
    for j in range(n_ris):
        shares[j] = abs2(faces[1, j])
        energy += shares[j]
    wanted = int(energy + 0.5)
    if n_ris > 1 and _DARK < energy / n_ris < 1.0 - _DARK:
        wanted = min(max(wanted, 1), n_ris - 1)
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _above(shares, middle) > wanted else (low, middle)
    ties = wanted - _above(shares, high)
    for j in range(n_ris):
        is_tied = ties > 0 and low < shares[j] <= high
        face, ties = 1 if is_tied or shares[j] > high else 0, ties - 1 if is_tied else ties
        faces[face, j], products = phase_of(faces[face, j])
        faces[1 - face, j], count = 0j, count + products
    return count


@kernel
def _move_across(surface: StarBuffers, work: Workspace) -> tuple[bool, int]:
    """Try the elements that pull most the other way. Returns whether any has moved."""
    faces, g, scores = surface.faces, surface.gradient, surface.scores
    (value, count), moved, failures = reevaluate(work), False, 0
    count += derivative(work.objective, work.z, work.z_gradient)
    count += pull_back(surface, work.z_gradient)
    for j in range(len(scores)):
        dark = 0 if faces[0, j] == 0 else 1
        scores[j] = math.sqrt(abs2(g[dark, j])) - math.sqrt(abs2(g[1 - dark, j]))
    for _ in range(min(_MOST_MOVES, len(scores))):
        if failures == _PATIENCE or is_set(work.stop):
            break
        best = 0
        for j in range(len(scores)):
            best = j if scores[j] > scores[best] else best
        dark, scores[best] = 0 if faces[0, best] == 0 else 1, -math.inf
        copy(faces, surface.trial)
        surface.trial[dark, best], products = phase_of(g[dark, best])
        surface.trial[1 - dark, best] = 0j
        tried, more = evaluate_trial(work, 0.0)
        count, failures = count + products + more, failures + 1
        if tried > value + MARGIN * scale_of(work.objective, value):
            copy(work.trial_z, work.z)
            value, moved, failures, count = tried, True, 0, count + accept(surface)
    return moved, count + 2 * len(scores) + reevaluate(work)[1]


@implements(climb_on, StarBuffers)
def _climb_on(
    surface: StarBuffers, work: Workspace, rule: StoppingRule, first: int, floor: float
) -> ClimbResult:
    if surface.options.mode != SWITCHING:
        return climb_in_rounds(work, rule, first, floor)
    count = 0
    if surface.status[FREE]:
        tol, no_trace = max(rule.tol, _RELAXED_TOL), rule.trace[:0]
        relaxed = StoppingRule(tol, rule.limit, rule.single_precision, no_trace)
        count += climb_in_rounds(work, relaxed, first, floor).multiplications
        count += _round(surface.faces, surface.scores)
        surface.status[FREE] = 0.0
        loosen_rounds(work.objective)
    result = climb_in_rounds(work, rule, first, floor)
    # Under constraints, one move's value says little before the multipliers have followed it.
    for _ in range(0 if has_constraints(work.objective) else _MOST_CLIMBS):
        if result.iterations >= rule.limit or is_set(work.stop):
            break
        moved, products = _move_across(surface, work)
        count += products
        if not moved:
            break
        count += result.multiplications
        result = climb_in_rounds(work, rule, result.iterations + 1, floor)
    return ClimbResult(result.value, result.gap, result.iterations, count + result.multiplications)
