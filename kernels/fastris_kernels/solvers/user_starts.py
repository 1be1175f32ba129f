"""Starts for several users. Their optima differ in who is served, so each start favours others.

The first start aligns the surface with all users, and the further ones with one user or a scattered
pattern. The neighbours of the best of those serve a stream fewer, a stream more, or another user.
"""

import math

from fastris_kernels.algebra.entrywise import copy, energy
from fastris_kernels.algebra.scatter import break_symmetry
from fastris_kernels.compiler.interfaces import implements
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
from fastris_kernels.objectives.streams import (
    NOBODY,
    favour,
    most_streams,
    next_user,
    pick_rows,
    pick_streams,
    rank_users,
    served_streams,
    weight_by_shares,
)
from fastris_kernels.objectives.sum_rate import LINEAR, SPARE, SumRateBuffers, share_equally
from fastris_kernels.simd import Matrix
from fastris_kernels.solvers.climb import ClimbResult, StoppingRule, Workspace, climb
from fastris_kernels.solvers.starts import (
    NO_NEIGHBOUR,
    align,
    at_fixed_surface,
    choose_pattern,
    default_start,
    further_starts,
    neighbouring_start,
    optimise_precoders,
    start_from_pattern,
)
from fastris_kernels.surfaces.interface import direct_link, is_sparse, reflect

#: The more streams there are, the less the optima differ. So there are at most `_START_BUDGET` /
#: streams^2 further starts, and at most `_REPLACEMENT_BUDGET` / streams are replaced.
_START_BUDGET, _REPLACEMENT_BUDGET = 256, 24
#: The range of the further starts, and how many must confirm the best rate. If it is clear that all
#: users are served, no more than those are taken.
_FEWEST_STARTS, _MOST_STARTS, _CONFIRMATIONS = 3, 12, 4
#: A small crowd on a sparse link gets so many more starts, each for a scattered set of users.
_SETS_IF_SPARSE = 8
#: The phase updates of a start for all users or one, and of a start for some.
_PHASE_UPDATES, _PHASE_UPDATES_FOR_SOME = 4, 3
#: A stream with this weighted rate under zero forcing (13 dB) is clearly worth serving.
_CLEARLY_SERVED = math.log(21.0)
#: Unless it has this share of the strongest's rate at that power, nulling it may cost more.
_WELL_SEPARATED = 0.8
#: A direct link with over this share of the served rows' energy leaves the surface little say.
_STRONG_DIRECT_LINK = 0.5
#: At a fixed Z, the picks of streams that begin with a given user, and those with fewer streams.
_FAVOURED_PICKS, _SMALLER_PICKS = 8, 4
#: The tolerances of the climbs within a start and at a fixed Z, and their iterations.
_START_TOL, _PRECODER_TOL, _LIMIT = 1e-3, 1e-5, 100
#: Dirty-paper coding takes one climb there, and must not end below linear precoding if they tie.
_DIRTY_PAPER_TOL = 1e-11
#: The neighbour with fewer streams drops one, and one more for every so many.
_STREAMS_PER_DROP = 24
#: The neighbours' numbers. Those that replace a stream come first, and one for each user last.
_FEWER_STREAMS, _MORE_STREAMS, _NEW_PRECODERS, _FROM_DIRECT_LINK, _EACH_USER = range(100, 105)


@kernel
def _is_crowded(objective: SumRateBuffers) -> bool:
    """Whether there are more rows than can be served."""
    return len(objective.channel) > most_streams(objective)


@kernel
def _is_small_crowd(objective: SumRateBuffers) -> bool:
    """Whether there are more, but few enough to try many sets of them."""
    return _is_crowded(objective) and len(objective.channel) <= 2 * most_streams(objective)


@kernel
def _align_with_served(objective: SumRateBuffers, work: Workspace) -> int:
    """Align with the served users' rows of the pattern."""
    count = weight_by_shares(objective, work.z_gradient)
    return count + align(work) + reflect(work.surface, work.z)


@kernel
def _update_phases(objective: SumRateBuffers, work: Workspace, times: int) -> int:
    """Align repeatedly with the gradient of the served users' rate under equal powers."""
    count = 0
    for _ in range(times):
        count += equal_power_derivative(objective, work.z, work.z_gradient)
        count += align(work) + reflect(work.surface, work.z)
    return count


@kernel
def _climb_dirty_paper(objective: SumRateBuffers, work: Workspace, rule: StoppingRule) -> int:
    """A coarse climb from equal powers on the served. Dirty-paper coding drops no user too soon."""
    objective.status[LINEAR] = 0.0
    count = share_equally(objective)
    coarse = StoppingRule(
        _START_TOL, min(_LIMIT, rule.limit), rule.single_precision, rule.trace[:0]
    )
    return count + climb(work, coarse, 0, 0.0).multiplications


@kernel
def _precode(objective: SumRateBuffers, work: Workspace, rule: StoppingRule) -> int:
    """The best of several climbs over the users' variables alone, at a fixed Z."""
    users = len(objective.users.weights)
    alone = by_reference(at_fixed_surface(objective, work))
    count = rank_users(objective, work.z)
    highest, streams = -1.0, most_streams(objective)
    tol = _PRECODER_TOL if objective.users.linear else _DIRTY_PAPER_TOL
    favoured, fewer = min(users, _FAVOURED_PICKS), min(streams - 1, _SMALLER_PICKS)
    for attempt in range(favoured + fewer + 1 if objective.users.linear else 1):
        user = next_user(objective) if attempt < favoured else NOBODY
        count += pick_streams(objective, work.z, user, NOBODY, streams - max(attempt - favoured, 0))
        result = climb(alone, StoppingRule(tol, _LIMIT, False, rule.trace[:0]), 0, 0.0)
        count += result.multiplications
        if result.value > highest:
            highest = result.value
            copy_variables(objective, SETTING, SPARE)
    copy_variables(objective, SPARE, SETTING)
    return count


@implements(optimise_precoders, SumRateBuffers)
def _optimise_precoders(objective: SumRateBuffers, work: Workspace, rule: StoppingRule) -> int:
    return reflect(work.surface, work.z) + _precode(objective, work, rule)


@implements(default_start, SumRateBuffers)
def _default_start(
    objective: SumRateBuffers, work: Workspace, attempt: int, rule: StoppingRule
) -> int:
    crowded, users = _is_crowded(objective), len(objective.served)
    if crowded and attempt > _MOST_STARTS:
        return choose_pattern(work, attempt) + _start_for_some(objective, work, True)
    if not crowded and attempt > users and attempt % 2:
        return choose_pattern(work, attempt) + _start_for_some(objective, work, False)
    # Each user is favoured in turn. A crowd may have too many, so every third start is scattered.
    turn = attempt - attempt // 3 if crowded else attempt
    scattered = turn > users or (crowded and attempt % 3 == 0)
    for_all = attempt == 0 or scattered
    favour(objective, NOBODY if for_all else next_user(objective))
    count = choose_pattern(work, attempt if scattered else 0)
    count += break_symmetry(work.z_gradient) + _align_with_served(objective, work)
    if attempt == 0:
        count += rank_users(objective, work.z)
    count += _update_phases(objective, work, _PHASE_UPDATES)
    if objective.users.linear and (attempt == 0 or crowded):
        favour(objective, NOBODY)
        count += _climb_dirty_paper(objective, work, rule)
    return count + pick_streams(objective, work.z, NOBODY, NOBODY, len(work.z))


@kernel
def _start_for_some(objective: SumRateBuffers, work: Workspace, only_as_many: bool) -> int:
    """The pattern's signs choose the users to align with, and perhaps the number of streams."""
    users, best, rows = objective.users, 0, 0
    for k in range(len(users.weights)):
        objective.served[k] = work.z_gradient[users.rows[users.edges[k]], 0].real
        best = k if objective.served[k] > objective.served[best] and users.weights[k] else best
    for k in range(len(users.weights)):
        objective.served[k] = 1.0 if k == best or objective.served[k] > 0.0 else 0.0
        if (objective.served[k] and users.weights[k]) or not only_as_many:
            rows += users.edges[k + 1] - users.edges[k]
    count = _align_with_served(objective, work)
    count += _update_phases(objective, work, _PHASE_UPDATES_FOR_SOME)
    return count + pick_streams(objective, work.z, best, NOBODY, rows)


@implements(start_from_pattern, SumRateBuffers)
def _start_from_pattern(objective: SumRateBuffers, work: Workspace) -> int:
    return _start_for_some(objective, work, False)


@kernel
def _has_weak_stream(objective: SumRateBuffers, z: Matrix) -> tuple[bool, int]:
    """Whether Z leaves it in doubt that as many streams should be served as can be."""
    weakest, count = pick_rows(objective, z, NOBODY, NOBODY, len(z))
    strongest, products = pick_rows(objective, z, NOBODY, NOBODY, 1)
    strongest -= math.log(most_streams(objective))
    return weakest < max(_CLEARLY_SERVED, _WELL_SEPARATED * strongest), count + products


@implements(further_starts, SumRateBuffers)
def _further_starts(
    objective: SumRateBuffers, work: Workspace, result: ClimbResult
) -> tuple[int, int, int]:
    streams, count = served_streams(objective)
    most = min(max(_START_BUDGET // max(streams * streams, 1), _FEWEST_STARTS), _MOST_STARTS)
    if _is_crowded(objective):  # On a sparse link, many starts can agree on the wrong users.
        sparse, products = is_sparse(work.surface)
        if sparse and most == _MOST_STARTS and _is_small_crowd(objective):
            most += _SETS_IF_SPARSE
        return most, most if sparse else _CONFIRMATIONS, count + products
    in_doubt, products = _has_weak_stream(objective, work.z)
    count += products
    if in_doubt:
        return most, _CONFIRMATIONS, count
    return min(most, _CONFIRMATIONS), _CONFIRMATIONS, count


@kernel
def _has_strong_direct_link(objective: SumRateBuffers, work: Workspace) -> tuple[bool, int]:
    """After `served_streams`, judged on its rows, since the surface does little for the others."""
    direct, excess, count = direct_link(work.surface), 0.0, 0
    for i in range(len(direct)):
        row = objective.users.rows[i]
        alone, products = energy(direct[row : row + 1])
        whole, more = energy(work.z[row : row + 1])
        excess += objective.picked[i] * (alone - _STRONG_DIRECT_LINK * whole)
        count += products + more
    return excess > 0.0, count


@kernel
def _from_direct_link(objective: SumRateBuffers, work: Workspace, rule: StoppingRule) -> int:
    """Serve those who would be served with no surface, and align it with their rate's gradient."""
    copy(direct_link(work.surface), work.z)
    count = _precode(objective, work, rule)
    copy_variables(objective, SETTING, TRIAL)
    count += evaluate(objective, work.z, 0.0)[1] + derivative(objective, work.z, work.z_gradient)
    return count + break_symmetry(work.z_gradient) + align(work)


@kernel
def _replace_stream(
    objective: SumRateBuffers, work: Workspace, number: int, streams: int, rule: StoppingRule
) -> int:
    """Do without the stream of this number among the `streams` in `picked`, lightest first."""
    users, banned, user = objective.users, len(objective.picked), 0
    while number >= 0:
        banned -= 1
        number -= int(objective.picked[banned])
    while users.edges[user + 1] <= banned:
        user += 1
    if users.linear and not _is_crowded(objective):
        return pick_streams(objective, work.z, NOBODY, banned, streams)
    favour(objective, NOBODY)
    objective.served[user] = 0.0
    count = _climb_dirty_paper(objective, work, rule)
    return count + pick_streams(objective, work.z, NOBODY, banned, len(work.z))


@kernel
def _serve_one_left_out(
    objective: SumRateBuffers, work: Workspace, first: int, streams: int
) -> tuple[int, int]:
    """Serve the next user from `first` on who has none of the streams in `picked`.

    That pays on a sparse link, where many sets of users are nearly as good.
    """
    users = objective.users
    if not _is_small_crowd(objective):
        return NO_NEIGHBOUR, 0
    sparse, count = is_sparse(work.surface)
    for k in range(first, len(users.weights) if sparse else 0):
        served = 0.0
        for i in range(users.edges[k], users.edges[k + 1]):
            served += objective.picked[i]
        if users.weights[k] and not served:
            return _EACH_USER + k, count + pick_streams(objective, work.z, k, NOBODY, streams)
    return NO_NEIGHBOUR, count


@implements(neighbouring_start, SumRateBuffers)
def _neighbouring_start(
    objective: SumRateBuffers, work: Workspace, first: int, rule: StoppingRule
) -> tuple[int, int]:
    most, count = most_streams(objective), reflect(work.surface, work.z)
    in_doubt, products = _has_weak_stream(objective, work.z)
    count += products
    streams, products = served_streams(objective)
    count += products
    strong, products = _has_strong_direct_link(objective, work)
    count += products
    replacements = min(streams, _REPLACEMENT_BUDGET // most)
    if first < replacements and (in_doubt or _is_crowded(objective)):
        return first, count + _replace_stream(objective, work, first, streams, rule)
    if not objective.users.linear:
        return NO_NEIGHBOUR, count
    if first <= _FEWER_STREAMS and in_doubt and streams > 1:
        fewer = streams - 1 - streams // _STREAMS_PER_DROP
        return _FEWER_STREAMS, count + pick_streams(objective, work.z, NOBODY, NOBODY, fewer)
    if first <= _MORE_STREAMS and streams < most:
        return _MORE_STREAMS, count + pick_streams(objective, work.z, NOBODY, NOBODY, streams + 1)
    if first <= _NEW_PRECODERS and (strong or objective.users.most_antennas > 1):
        return _NEW_PRECODERS, count + _precode(objective, work, rule)
    if first <= _FROM_DIRECT_LINK and strong:
        return _FROM_DIRECT_LINK, count + _from_direct_link(objective, work, rule)
    number, products = _serve_one_left_out(objective, work, max(first - _EACH_USER, 0), streams)
    return number, count + products
