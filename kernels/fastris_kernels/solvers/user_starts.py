"""Starts for several users. Their optima differ in who is served, so each start favours others."""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import assign, clear, copy, energy, project_out, scale
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.objectives.interface import (
    SETTING,
    TRIAL,
    copy_variables,
    derivative,
    equal_power_derivative,
    evaluate,
)
from fastris_kernels.objectives.sum_rate import (
    LINEAR,
    SPARE,
    SumRateBuffers,
    factors_at,
    normalise,
    share_equally,
    sort_rows,
)
from fastris_kernels.simd import Matrix, Vector
from fastris_kernels.solvers.climb import ClimbResult, StoppingRule, Workspace, climb
from fastris_kernels.solvers.starts import (
    align,
    choose_pattern,
    default_start,
    further_starts,
    optimise_precoders,
    start_from_pattern,
)
from fastris_kernels.surfaces.interface import WITHOUT_VARIABLES, direct_link, reflect

#: After the start for all users come those for this many single ones.
_FAVOURED = 4
#: A direct link with over this share of Z's energy leaves the surface little say in who is served.
_STRONG_DIRECT_LINK = 0.2
#: Climbs within a start need only a coarse tolerance.
_TOL, _LIMIT = 1e-3, 100
#: A stream that is not picked keeps this share of the power: with none it would have no gradient.
_TRACE_OF_POWER = 0.01


class FixedSurface(NamedTuple):
    """A surface that stays as it is."""

    stop: Vector


inherits(FixedSurface, *WITHOUT_VARIABLES)


@implements(reflect, FixedSurface)
def _reflect(surface: FixedSurface, z: Matrix) -> int:
    return 0


@kernel
def _best_row(objective: SumRateBuffers, streams: int, first: int, last: int) -> tuple[int, int]:
    """Among these users' rows, the one whose part outside the picked ones promises most, or -1."""
    users, best, highest, count = objective.users, -1, 0.0, 0
    for k in range(first, last):
        for i in range(users.edges[k], users.edges[k + 1]):
            spare, products = energy(objective.spent[i : i + 1])
            whole, more = energy(objective.channel[i : i + 1])
            gain, count = users.weights[k] * math.log1p(spare / streams), count + products + more
            if gain > highest and spare > 1e-6 * whole:  # A row and its twin make a saddle point.
                best, highest = i, gain
    return best, count


@kernel
def _pick_streams(objective: SumRateBuffers, z: Matrix, favoured: int, most: int) -> int:
    """Give power to at most `most` rows, by weighted and pivoted Gram-Schmidt."""
    users, left, factors = objective.users, objective.spent, factors_at(objective, SETTING)
    objective.status[LINEAR] = 1.0 if users.linear else 0.0
    for k in range(len(users.weights)):
        objective.served[k] = 1.0
    if not users.linear:  # Then the rate is concave in the covariances, and any start will do.
        return share_equally(objective)
    sort_rows(objective, z)
    copy(objective.channel, left)
    clear(factors)
    count, picked = 0, 0.0
    for streams in range(1, min(most, len(z), z.shape[1]) + 1):
        alone = streams == 1 and favoured >= 0
        first, last = (favoured, favoured + 1) if alone else (0, len(users.weights))
        row, products = _best_row(objective, streams, first, last)
        count += products
        if row >= 0:
            factors[row, 0] = 1.0
            assign(left[row], objective.signal[0])
            count += normalise(objective.signal[:1])
            for i in range(len(left)):
                count += project_out(objective.signal[0], left[i])[1]
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            picked += users.weights[k] * factors[i, 0].real
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            whole, products = energy(objective.channel[i : i + 1])
            power = users.weights[k] * factors[i, 0].real / max(picked, TINY)
            power += _TRACE_OF_POWER / max(len(z), whole) if users.weights[k] else 0.0
            factors[i, 0], count = 0j, count + products
            factors[i, i - users.edges[k]] = math.sqrt(power)
    return count + normalise(factors)


@kernel
def _rank_users(objective: SumRateBuffers, z: Matrix) -> int:
    users, count = objective.users, 0
    for k in range(len(users.weights)):
        first = users.rows[users.edges[k]]
        snr, products = energy(z[first : first + users.edges[k + 1] - users.edges[k]])
        objective.promise[k], count = users.weights[k] * math.log1p(snr), count + products
    return count


@kernel
def _next_user(objective: SumRateBuffers) -> int:
    best = 0
    for k in range(len(objective.promise)):
        best = k if objective.promise[k] > objective.promise[best] else best
    objective.promise[best] = -1.0
    return best


@kernel
def _align_with_served(objective: SumRateBuffers, work: Workspace, jumps: int, rank: bool) -> int:
    """Align with the served users' rows of the pattern, and then with their rate's gradient."""
    users, count = objective.users, 0
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            row = work.z_gradient[users.rows[i]]
            count += scale(row, objective.served[k] if users.weights[k] else 0.0, row)
    count += align(work) + reflect(work.surface, work.z)
    count += _rank_users(objective, work.z) if rank else 0
    for _ in range(jumps):
        count += equal_power_derivative(objective, work.z, work.z_gradient)
        count += align(work) + reflect(work.surface, work.z)
    return count


@kernel
def _precode(objective: SumRateBuffers, work: Workspace, rule: StoppingRule) -> int:
    """The best of several climbs over the users' variables alone, at a fixed Z."""
    offset, users = work.objective_offset, len(objective.users.weights)
    alone = by_reference(
        Workspace(
            objective,
            FixedSurface(work.stop),
            work.z,
            work.trial_z,
            work.z_gradient,
            work.memory,
            work.slopes[:, offset:],
            work.inverse_curvature[offset:],
            work.step[offset:],
            work.objective_offset - offset,
            work.stop,
        )
    )
    count = _rank_users(objective, work.z)
    highest, streams = -1.0, min(len(work.z), work.z.shape[1])
    favoured, fewer = min(users, 2 * _FAVOURED), min(streams - 1, _FAVOURED)
    for attempt in range(favoured + fewer + 1 if objective.users.linear else 1):
        user = _next_user(objective) if attempt < favoured else -1
        count += _pick_streams(objective, work.z, user, streams - max(attempt - favoured, 0))
        result = climb(alone, StoppingRule(0.01 * _TOL, _LIMIT, False, rule.trace[:0]), 0, 0.0)
        count += result.multiplications
        if result.nats > highest:
            highest = result.nats
            copy_variables(objective, SETTING, SPARE)
    copy_variables(objective, SPARE, SETTING)
    return count


@kernel
def _from_direct_link(objective: SumRateBuffers, work: Workspace, rule: StoppingRule) -> int:
    """Serve those who would be served with no surface, and align it with their rate's gradient."""
    copy(direct_link(work.surface), work.z)
    count = _precode(objective, work, rule)
    copy_variables(objective, SETTING, TRIAL)
    count += evaluate(objective, work.z, 0.0)[1] + derivative(objective, work.z, work.z_gradient)
    return count + align(work)


@kernel
def _aimed_starts(objective: SumRateBuffers) -> int:
    return min(len(objective.users.weights) + 1, _FAVOURED)


@implements(default_start, SumRateBuffers)
def _default_start(
    objective: SumRateBuffers, work: Workspace, attempt: int, rule: StoppingRule
) -> int:
    users = objective.users
    if attempt > _aimed_starts(objective) + 1:
        return _from_direct_link(objective, work, rule)
    if attempt > _aimed_starts(objective):
        return optimise_precoders(objective, work, rule)
    favoured = _next_user(objective) if 0 < attempt <= len(users.weights) else -1
    for k in range(len(users.weights)):
        objective.served[k] = 1.0 if favoured in (-1, k) else 0.0
    count = choose_pattern(work, 0 if attempt <= len(users.weights) else attempt)
    count += _align_with_served(objective, work, 3 if favoured < 0 else 2, attempt == 0)
    if attempt == 0 and users.linear:
        coarse = StoppingRule(_TOL, min(_LIMIT, rule.limit), rule.single_precision, rule.trace[:0])
        count += climb(work, coarse, 0, 0.0).multiplications
    return count + _pick_streams(objective, work.z, -1, len(work.z))


@implements(start_from_pattern, SumRateBuffers)
def _start_from_pattern(objective: SumRateBuffers, work: Workspace) -> int:
    """The pattern's signs also choose the users to aim at."""
    users, best = objective.users, 0
    for k in range(len(users.weights)):
        objective.served[k] = work.z_gradient[users.rows[users.edges[k]], 0].real
        best = k if objective.served[k] > objective.served[best] and users.weights[k] else best
    for k in range(len(users.weights)):
        objective.served[k] = 1.0 if k == best or objective.served[k] > 0.0 else 0.0
    count = _align_with_served(objective, work, 3, False)
    return count + _pick_streams(objective, work.z, best, len(work.z))


@implements(optimise_precoders, SumRateBuffers)
def _optimise_precoders(objective: SumRateBuffers, work: Workspace, rule: StoppingRule) -> int:
    return reflect(work.surface, work.z) + _precode(objective, work, rule)


@implements(further_starts, SumRateBuffers)
def _further_starts(
    objective: SumRateBuffers, work: Workspace, result: ClimbResult
) -> tuple[int, int, int]:
    """Where the alignment may not decide who is served, the last starts try other streams."""
    direct, count = energy(direct_link(work.surface))
    (whole, products), users = energy(work.z), objective.users
    crowded = len(work.z) > work.z.shape[1] or users.most_antennas > 1
    more = 2 if direct > _STRONG_DIRECT_LINK * whole else 1 if crowded else 0
    most = _aimed_starts(objective) + (more if users.linear else 0)
    return most, most, count + products
