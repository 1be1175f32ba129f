"""Meeting an active surface's two budgets: rounds of climbs, and a last cut to be within both."""

import math
from typing import Any

from fastris_kernels.algebra.entrywise import energy, scale
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BITS_PER_NAT, Job, power_of
from fastris_kernels.objectives.interface import evaluate, write_covariance
from fastris_kernels.simd import Matrix, Vector, is_set, mul_add
from fastris_kernels.solvers.climb import (
    ClimbResult,
    StoppingRule,
    Workspace,
    climb,
    climb_on,
    evaluate_trial,
    reevaluate,
)
from fastris_kernels.surfaces.active import (
    FIRST_QUIET,
    SOFTEST,
    STARTING,
    UNIT,
    ActiveBuffers,
    try_scaling,
)
from fastris_kernels.surfaces.budgets import (
    IDLE,
    ODDS,
    PRICE,
    SENT,
    SHRINK,
    USED,
    anchor,
    headroom_of,
    share_of,
    unblend,
)
from fastris_kernels.surfaces.interface import (
    accept,
    extra_starts,
    is_sparse,
    reflect,
    write_solution,
)

#: The tolerance of a start's first round, and of that of any other climb.
_FIRST_TOL, _LATER_TOL = 1e-2, 1e-4
#: Up to this tolerance a climb may be the last, and what it overspends will be lost.
_FINE_TOL = 1e-5
#: A budget is slack by this share, and spending it is worth a round for this share of the rate.
_SLACK, _WORTH_TRADING = 1e-4, 1e-7
#: The iterations of a coarse climb, so that one start that stalls leaves some for the others.
_COARSE_LIMIT = 300
_NO_RATE = 1e-150
_MOST_ROUNDS, _STIFFEST = 30, 1e4
#: The budgets may be off by what is worth so many tolerances.
_ALLOWED = 3.0
#: The share by which rounding may overspend, and the cuts that may be needed to get there.
_ROUNDING, _MOST_CUTS = 1e-13, 24
#: The starts after the first. There are more unless nearly all streams have a high SNR, which the
#: price tells, since each such stream adds 1 to it.
_EXTRA_STARTS, _IF_STREAMS_ARE_WEAK, _NEARLY_ALL, _IF_SPARSE = 2, 14, 0.9, 28
#: A direct link with this share of the SNR that the first start reached gets a quiet start too.
_STRONG_DIRECT_LINK = 0.5
#: The stiffness grows unless a round leaves less than this share of the misfit.
_PROGRESS = 0.25


@implements(extra_starts, ActiveBuffers)
def _extra_starts(surface: ActiveBuffers, at_most: int) -> tuple[int, int]:
    streams = min(len(surface.small), surface.small.shape[1])
    is_clear = surface.budgets.state[PRICE] > _NEARLY_ALL * streams
    sparse, count = is_sparse(surface)
    if sparse and at_most:
        return _IF_SPARSE, count
    if not is_clear:
        return _IF_STREAMS_ARE_WEAK, count
    direct, products = energy(surface.exact.link.direct)
    whitened, more = energy(surface.budgets.plain)
    may_drown_it = direct > _STRONG_DIRECT_LINK * whitened
    return FIRST_QUIET if may_drown_it else _EXTRA_STARTS, count + products + more


@kernel
def _spent(state: Vector) -> float:
    """The share of its budget that the surface spends."""
    return state[IDLE] + state[USED] * headroom_of(state)


@kernel
def _misfit(surface: ActiveBuffers, nats: float, is_fine: bool) -> float:
    """The share of the rate that is at stake while a budget with a price is not just spent.

    Theta gives back what the surface overspends at that price, and Q gives back the rest at mu.
    """
    state = surface.budgets.state
    tau, of_theta = share_of(state[ODDS]), max(_spent(state) - 1.0, 0.0)
    of_q = max(state[SENT], state[USED] if surface.options.is_fixed else 0.0, 1.0) - 1.0
    off = tau * abs(1.0 - state[USED]) + (1.0 - tau) * abs(1.0 - state[SENT]) + of_theta**2
    return state[PRICE] * (off + (of_q if is_fine else of_q**2)) / (nats + TINY)


@kernel
def _trade_gain_for_power(surface: ActiveBuffers, work: Workspace, nats: float) -> tuple[bool, int]:
    """If a budget is slack, scale all gains so that it is not. Returns whether that was better.

    The rate can be so flat along that line that a climb stops short of its end.
    """
    state = surface.budgets.state
    factor = math.sqrt(state[SENT] / max(_spent(state), TINY))
    if surface.options.is_fixed or not _SLACK < abs(factor - 1.0) < 1e6:
        return False, 0
    odds, count = state[ODDS], try_scaling(surface, factor)
    tried, products = evaluate_trial(work, 0.0)
    if tried > nats * (1.0 + _WORTH_TRADING):
        return True, count + products + accept(surface)
    state[ODDS] = odds
    return False, count + products + reevaluate(work)[1]


@implements(climb_on, ActiveBuffers)
def _climb_on(
    surface: ActiveBuffers, work: Workspace, rule: StoppingRule, first: int, floor: float
) -> ClimbResult:
    state, stiffness, count = surface.budgets.state, SOFTEST, 0
    tol = max(rule.tol, _FIRST_TOL if surface.status[STARTING] else _LATER_TOL)
    result, misfit, surface.status[STARTING] = ClimbResult(0.0, 0.0, first, 0), 0.0, 0.0
    limit = rule.limit if rule.tol < _FINE_TOL else min(rule.limit, first + _COARSE_LIMIT)
    for _ in range(_MOST_ROUNDS):
        anchor(state, stiffness)
        traded = False
        this_round = StoppingRule(tol if rule.tol >= 0.0 else rule.tol, limit, False, rule.trace)
        result = climb(work, this_round, result.iterations, floor)
        count += result.multiplications
        before = misfit if misfit else math.inf
        misfit = (
            _misfit(surface, result.value, rule.tol < _FINE_TOL) if result.value > _NO_RATE else 0.0
        )
        is_done = tol <= rule.tol and misfit <= _ALLOWED * rule.tol
        if is_done and rule.tol < _FINE_TOL:
            traded, products = _trade_gain_for_power(surface, work, result.value)
            is_done, count = not traded, count + products
        is_spent = result.iterations >= limit and not surface.options.is_fixed
        if is_done or is_spent or is_set(work.stop):
            break
        tol = max(rule.tol, min(0.1 * tol, misfit))
        stiffness = min(5.0 * stiffness, _STIFFEST) if misfit > _PROGRESS * before else stiffness
    if traded:  # The rounds ran out just then.
        count += reevaluate(work)[1]
    gap = max(result.gap, misfit * result.value / _ALLOWED) if result.value > _NO_RATE else 0.0
    return ClimbResult(result.value, gap, result.iterations, count)


@implements(write_solution, ActiveBuffers)
def _write(
    surface: ActiveBuffers, objective: Any, z: Matrix, job: Job, index: int
) -> tuple[float, int]:
    """Theta gives back what the surface overspends. Then Q shrinks until, as written, it fits."""
    theta, state, power = surface.exact.theta, surface.budgets.state, power_of(job, index)
    parts, nats, count = len(job.covariance) // len(job.results), 0.0, 0
    if state[USED] > 1.0 and not surface.options.is_fixed:
        count += scale(theta, 1.0 / math.sqrt(_spent(state)), theta)
    for cut in range(_MOST_CUTS):
        count += reflect(surface, z) + evaluate(objective, z, 0.0)[1]
        nats, products = write_covariance(objective, z, job, index)
        sent, drawn, count = TINY, TINY, count + products
        for part in range(index * parts, (index + 1) * parts):
            own_sent, own_drawn, products = unblend(surface.budgets, job.covariance[part])
            sent = sent + own_sent / power
            drawn = drawn + own_drawn / power
            count = count + products
        if max(sent, drawn + state[IDLE]) <= 1.0 + _ROUNDING:
            break
        fits = min(1.0 / sent, max(1.0 - state[IDLE], _ROUNDING) / drawn)
        state[SHRINK] *= fits / (1.0 + _ROUNDING * 4.0**cut)
    for step in range(job.trace.shape[1]):  # A round's value is above the rate while it overspends.
        job.trace[index, step] = min(job.trace[index, step], nats * BITS_PER_NAT)
    for j in range(len(theta)):
        job.theta[index, j] = mul_add(0j, surface.status[UNIT], theta[j])
    return nats, count + len(theta)
