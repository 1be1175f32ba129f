"""Starts for several users. Their optima differ in who is served, so each start favours others."""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import assign, clear, copy, energy, project_out, scale
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import implements, kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.objectives.interface import (
    SETTING,
    TRIAL,
    copy_own,
    derivative,
    equal_power_derivative,
    evaluate,
)
from fastris_kernels.objectives.sum_rate import (
    SPARE,
    SumRate,
    factors_at,
    normalise,
    share_equally,
    sort_rows,
)
from fastris_kernels.simd import Matrix, Vector
from fastris_kernels.solvers.climb import Goal, Top, Work, climb
from fastris_kernels.solvers.starts import (
    align,
    choose_pattern,
    further_starts,
    own_start,
    settle,
    start_from_pattern,
)
from fastris_kernels.surfaces.interface import direct_link, reflect

#: After the start for all users come those for this many single ones.
_FAVOURED = 4
#: A direct link with over this share of Z's energy leaves the surface little say in who is served.
_STRONG_DIRECT_LINK = 0.2
#: Climbs within a start need only be rough.
_TOL, _LIMIT = 1e-3, 100
#: A stream that is not picked keeps this share of the power: with none it would have no gradient.
_TRACE_OF_POWER = 0.01


class Fixed(NamedTuple):
    """A surface that stays as it is."""

    stop: Vector


@implements(reflect, Fixed)
def _reflect(surface: Fixed, z: Matrix) -> int:
    return 0


@kernel
def _best_row(objective: SumRate, streams: int, first: int, last: int) -> tuple[int, int]:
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
def _pick_streams(objective: SumRate, z: Matrix, favoured: int, most: int) -> int:
    """Give power to at most `most` rows, by weighted and pivoted Gram-Schmidt."""
    users, left, factors = objective.users, objective.spent, factors_at(objective, SETTING)
    objective.linear[0] = 1.0 if users.linear else 0.0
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
def _rank_users(objective: SumRate, z: Matrix) -> int:
    users, count = objective.users, 0
    for k in range(len(users.weights)):
        first = users.rows[users.edges[k]]
        snr, products = energy(z[first : first + users.edges[k + 1] - users.edges[k]])
        objective.promise[k], count = users.weights[k] * math.log1p(snr), count + products
    return count


@kernel
def _next_user(objective: SumRate) -> int:
    best = 0
    for k in range(len(objective.promise)):
        best = k if objective.promise[k] > objective.promise[best] else best
    objective.promise[best] = -1.0
    return best


@kernel
def _aim(objective: SumRate, work: Work, jumps: int, rank: bool) -> int:
    """Align with the served users' rows of the pattern, and then with their rate's gradient."""
    users, count = objective.users, 0
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            row = work.weights[users.rows[i]]
            count += scale(row, objective.served[k] if users.weights[k] else 0.0, row)
    count += align(work) + reflect(work.surface, work.z)
    count += _rank_users(objective, work.z) if rank else 0
    for _ in range(jumps):
        count += equal_power_derivative(objective, work.z, work.weights)
        count += align(work) + reflect(work.surface, work.z)
    return count


@kernel
def _precode(objective: SumRate, work: Work, goal: Goal) -> int:
    """The best of several climbs over the users' variables alone, at a fixed Z."""
    own, users = work.own, len(objective.users.weights)
    alone = by_reference(
        Work(
            objective,
            Fixed(work.stop),
            work.z,
            work.trial_z,
            work.weights,
            work.memory,
            work.slopes[:, own:],
            work.inverse_curvature[own:],
            work.step[own:],
            work.own - own,
            work.stop,
        )
    )
    count = _rank_users(objective, work.z)
    highest, streams = -1.0, min(len(work.z), work.z.shape[1])
    favoured, fewer = min(users, 2 * _FAVOURED), min(streams - 1, _FAVOURED)
    for attempt in range(favoured + fewer + 1 if objective.users.linear else 1):
        user = _next_user(objective) if attempt < favoured else -1
        count += _pick_streams(objective, work.z, user, streams - max(attempt - favoured, 0))
        top = climb(alone, Goal(0.01 * _TOL, _LIMIT, False, goal.trace[:0]), 0, 0.0)
        count += top.multiplications
        if top.nats > highest:
            highest = top.nats
            copy_own(objective, SETTING, SPARE)
    copy_own(objective, SPARE, SETTING)
    return count


@kernel
def _from_direct_link(objective: SumRate, work: Work, goal: Goal) -> int:
    """Serve those who would be served with no surface, and align it with their rate's gradient."""
    copy(direct_link(work.surface), work.z)
    count = _precode(objective, work, goal)
    copy_own(objective, SETTING, TRIAL)
    count += evaluate(objective, work.z, 0.0)[1] + derivative(objective, work.z, work.weights)
    return count + align(work)


@kernel
def _aimed_starts(objective: SumRate) -> int:
    return min(len(objective.users.weights) + 1, _FAVOURED)


@implements(own_start, SumRate)
def _own_start(objective: SumRate, work: Work, attempt: int, goal: Goal) -> int:
    users = objective.users
    if attempt > _aimed_starts(objective) + 1:
        return _from_direct_link(objective, work, goal)
    if attempt > _aimed_starts(objective):
        return settle(objective, work, goal)
    favoured = _next_user(objective) if 0 < attempt <= len(users.weights) else -1
    for k in range(len(users.weights)):
        objective.served[k] = 1.0 if favoured in (-1, k) else 0.0
    count = choose_pattern(work, 0 if attempt <= len(users.weights) else attempt)
    count += _aim(objective, work, 3 if favoured < 0 else 2, attempt == 0)
    if attempt == 0 and users.linear:
        rough = Goal(_TOL, min(_LIMIT, goal.limit), goal.rough, goal.trace[:0])
        count += climb(work, rough, 0, 0.0).multiplications
    return count + _pick_streams(objective, work.z, -1, len(work.z))


@implements(start_from_pattern, SumRate)
def _start_from_pattern(objective: SumRate, work: Work) -> int:
    """The pattern's signs also choose the users to aim at."""
    users, best = objective.users, 0
    for k in range(len(users.weights)):
        objective.served[k] = work.weights[users.rows[users.edges[k]], 0].real
        best = k if objective.served[k] > objective.served[best] and users.weights[k] else best
    for k in range(len(users.weights)):
        objective.served[k] = 1.0 if k == best or objective.served[k] > 0.0 else 0.0
    count = _aim(objective, work, 3, False)
    return count + _pick_streams(objective, work.z, best, len(work.z))


@implements(settle, SumRate)
def _settle(objective: SumRate, work: Work, goal: Goal) -> int:
    return reflect(work.surface, work.z) + _precode(objective, work, goal)


@implements(further_starts, SumRate)
def _further_starts(objective: SumRate, work: Work, top: Top) -> tuple[int, int, int]:
    """Where aiming may not decide who is served, the last starts try other picks of streams."""
    direct, count = energy(direct_link(work.surface))
    (whole, products), users = energy(work.z), objective.users
    crowded = len(work.z) > work.z.shape[1] or users.most_antennas > 1
    more = 2 if direct > _STRONG_DIRECT_LINK * whole else 1 if crowded else 0
    most = _aimed_starts(objective) + (more if users.linear else 0)
    return most, most, count + products
