"""Starts for several users on a band: a band's patterns, for all users or for one.

With linear precoding, climbs then alternate with `scheduling`.
"""

import math

from fastris_kernels.algebra.entrywise import energy
from fastris_kernels.algebra.scatter import break_symmetry, scattered_entry
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.objectives.band_users import (
    BandUsersBuffers,
    rows_of,
    share_band_equally,
    transform,
)
from fastris_kernels.objectives.interface import SETTING, copy_variables, equal_power_derivative
from fastris_kernels.objectives.scheduling import reschedule, schedule
from fastris_kernels.objectives.streams import (
    NOBODY,
    favour,
    next_user,
    rank_users,
    weight_by_shares,
)
from fastris_kernels.objectives.sum_rate import SPARE
from fastris_kernels.solvers.band_starts import follow_reflection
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

#: Power iterations towards the most reflected energy, and phase updates under equal powers.
_ITERATIONS, _PHASE_UPDATES = 3, 3
#: The users that get starts of their own, the most further starts, and how many must confirm.
_FAVOURED, _MOST_STARTS, _CONFIRMATIONS = 6, 16, 6
#: The same if every row is served at this mean rate (6 dB), in rich scattering.
_FEW_STARTS, _FEW_CONFIRMATIONS, _CLEARLY_SERVED = 7, 2, math.log(5.0)
#: The tolerances of the climbs within a start and at a fixed Z, and their iterations.
_START_TOL, _PRECODER_TOL, _LIMIT = 1e-3, 1e-7, 100
#: The most rounds of scheduling after the best start or at a fixed Z, and the gain worth a climb.
_ROUNDS, _WORTHWHILE = 4, 1e-5


@kernel
def _align_with_served(objective: BandUsersBuffers, work: Workspace) -> int:
    """Align with the served users' rows of the pattern, on every subcarrier or tap."""
    count = 0
    for band in range(len(work.z) // objective.band.n_rx):
        count += weight_by_shares(objective.one, rows_of(objective, work.z_gradient, band))
    return count + align(work)


@kernel
def _aim(objective: BandUsersBuffers, work: Workspace, iterations: int) -> int:
    """From the pattern to a setting that suits the served users, and its Z."""
    count = _align_with_served(objective, work)
    for _ in range(iterations):
        count += follow_reflection(work) + _align_with_served(objective, work)
    for _ in range(_PHASE_UPDATES):
        count += reflect(work.surface, work.z)
        count += equal_power_derivative(objective, work.z, work.z_gradient) + align(work)
    return count + reflect(work.surface, work.z)


@kernel
def _scatter_pattern(objective: BandUsersBuffers, work: Workspace, attempt: int) -> int:
    """It is scattered over the subcarriers, so that taps and their DFT start alike."""
    rows, n_tx = objective.pull.shape
    for r in range(rows):
        for t in range(n_tx):
            objective.pull[r, t] = scattered_entry((attempt * rows + r) * n_tx + t, 1.0)
    return transform(objective, objective.pull, work.z_gradient, True)


@kernel
def _rank_users(objective: BandUsersBuffers) -> int:
    """By the weighted rate that each would have alone, on the subcarriers last evaluated."""
    one, count = objective.one, 0
    for k in range(len(one.served)):
        one.served[k] = 0.0
    for s in range(len(objective.rates)):
        count += rank_users(one, rows_of(objective, objective.channel, s))
        for k in range(len(one.served)):
            one.served[k] += one.ranking[k]
    for k in range(len(one.served)):
        one.ranking[k] = one.served[k]
    return count


@implements(default_start, BandUsersBuffers)
def _default_start(
    objective: BandUsersBuffers, work: Workspace, attempt: int, rule: StoppingRule
) -> int:
    """The first two starts are for all users, and then come two turns for each of the strongest.

    Of the two, one takes the direct link and one seeks the most reflected energy. The rest are for
    all users, from scattered patterns as they are.
    """
    one, (square, count) = objective.one, energy(direct_link(work.surface))
    favourites = min(len(one.served), _FAVOURED)
    is_for_all = not 2 <= attempt < 2 + 2 * favourites
    turn = attempt if is_for_all else (attempt - 2) // favourites
    count += _rank_users(objective) if not is_for_all and (attempt - 2) % favourites == 0 else 0
    favoured = NOBODY if is_for_all else next_user(one)
    favour(one, favoured)
    if turn == 1 - is_for_all and square > TINY:
        count += choose_pattern(work, 0) + break_symmetry(work.z_gradient)
    else:
        count += _scatter_pattern(objective, work, attempt)
    count += _aim(objective, work, _ITERATIONS if turn == int(is_for_all) else 0)
    limit = min(_LIMIT, rule.limit)
    coarse = StoppingRule(_START_TOL, limit, rule.single_precision, rule.trace[:0])
    favour(one, NOBODY)
    if one.users.linear and attempt == 0:  # Dirty-paper coding drops no user too soon.
        count += share_band_equally(objective) + climb(work, coarse, 0, 0.0).multiplications
    count += schedule(objective, work.z, favoured)
    if one.users.linear:
        count += climb(work, coarse, 0, 0.0).multiplications + reschedule(objective, work.z)[1]
    return count


@implements(start_from_pattern, BandUsersBuffers)
def _start_from_pattern(objective: BandUsersBuffers, work: Workspace) -> int:
    """The pattern also chooses one user to align with, or all."""
    users = len(objective.one.served)
    favoured = int(1e6 * abs(work.z_gradient[0, 0].real)) % (users + 1) - 1
    favour(objective.one, favoured)
    count = _aim(objective, work, _ITERATIONS) + schedule(objective, work.z, favoured)
    return count + (reschedule(objective, work.z)[1] if objective.one.users.linear else 0)


@implements(optimise_precoders, BandUsersBuffers)
def _optimise_precoders(objective: BandUsersBuffers, work: Workspace, rule: StoppingRule) -> int:
    alone, highest = by_reference(at_fixed_surface(objective, work)), -math.inf
    count = reflect(work.surface, work.z) + schedule(objective, work.z, NOBODY)
    fine = StoppingRule(_PRECODER_TOL, _LIMIT, False, rule.trace[:0])
    for _ in range(_ROUNDS + 1):
        result = climb(alone, fine, 0, 0.0)
        count += result.multiplications
        if not result.value > highest:
            break
        highest = result.value
        copy_variables(objective, SETTING, SPARE)
        gain, products = reschedule(objective, work.z) if objective.one.users.linear else (0.0, 0)
        count += products
        if gain < _WORTHWHILE:
            break
    copy_variables(objective, SPARE, SETTING)
    return count


@implements(further_starts, BandUsersBuffers)
def _further_starts(
    objective: BandUsersBuffers, work: Workspace, result: ClimbResult
) -> tuple[int, int, int]:
    (rows, n_tx), (sparse, count) = objective.one.channel.shape, is_sparse(work.surface)
    if rows <= n_tx and result.value > rows * _CLEARLY_SERVED and not sparse:
        return _FEW_STARTS, _FEW_CONFIRMATIONS, count
    return _MOST_STARTS, _CONFIRMATIONS, count


@implements(neighbouring_start, BandUsersBuffers)
def _neighbouring_start(
    objective: BandUsersBuffers, work: Workspace, first: int, rule: StoppingRule
) -> tuple[int, int]:
    if first == _ROUNDS or not objective.one.users.linear:
        return NO_NEIGHBOUR, 0
    count = reflect(work.surface, work.z)
    gain, products = reschedule(objective, work.z)
    return first if gain > _WORTHWHILE else NO_NEIGHBOUR, count + products
