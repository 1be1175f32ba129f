"""SINR balancing for single-antenna users: the least power for their targets, or the max-min SINR.

In the dual uplink user k has the power q_k. With G = diag(sqrt(q)) Z, E = (I + G G^H)^-1 and
U = E G, its SINR is (1 - E_kk) / E_kk. Newton's method in ln q makes every SINR the same share of
its target. Its Jacobian, times s_k = E_kk (1 - E_kk), is diag(s) - |E|^2 off the diagonal, and the
same real system gives the downlink's powers on the rows of U, and W. The value is in `headroom`.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.cholesky import back_substitute, factorise, forward_substitute
from fastris_kernels.algebra.dominant import solve_dominant
from fastris_kernels.algebra.entrywise import copy, energy, scale, set_identity
from fastris_kernels.algebra.products import multiply
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job, objective_parameter
from fastris_kernels.objectives.downlink import (
    Downlink,
    SumRateOptions,
    destination_of,
    new_downlink,
    write_downlink,
)
from fastris_kernels.objectives.headroom import UNREACHABLE, has_headroom
from fastris_kernels.objectives.interface import (
    NO_ROUND,
    WITHOUT_VARIABLES,
    begin_link,
    derivative,
    evaluate,
    new_objective,
    next_round,
    write_covariance,
)
from fastris_kernels.objectives.sum_rate import normalise
from fastris_kernels.simd import LANES, Array, Matrix, Vector, abs2, load, store
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: A row of Z with less energy than this has no path.
NO_PATH = 1e-100
#: Newton's method stops at a step of this size in an exact evaluation, whose error is about its
#: square; and at this one for the precoders.
_EXACT_STEP, _FINAL_STEP = 1e-7, 1e-12
#: Users that are hard to tell apart make long plateaus, so a climb that is not a coarse one goes on
#: to this share of its tolerance.
_COARSE, _BEYOND_PLATEAUS = 1e-5, 3e-3
#: Below this size, a step that does not shrink is rounding.
_QUADRATIC = 1e-4
#: Its steps, and those among them that may be long.
_MOST_STEPS, _BOLD_STEPS = 80, 10
#: The most by which a step changes ln sum(q), and a bold or a later one any ln q.
_GROWTH, _BOLD, _CAREFUL = 3.0, 6.0, 1.0
#: The columns of `system` after the first K: the diagonal's excess; and the solutions, which are
#: the downlink's powers, the step that meets the targets, and that which raises all SINRs alike.
_EXCESS, _DOWNLINK, _FIX, _LIFT = range(4)
#: The entries of `status`: whether q is this link's, whether the targets are met, sum(q), and the
#: rise in ln sum(q) that a rise in all ln SINRs takes.
_WARM, _MET, _SPENT, _COST = range(4)


class BalancingOptions(NamedTuple):
    """The users in their own order, and whether power is saved once the targets are met."""

    users: SumRateOptions
    least_power: bool


class BalancingBuffers(NamedTuple):
    """The objective's buffers. All but `powers` are those of the last Newton step's start."""

    options: BalancingOptions
    targets: Vector
    powers: Vector  # q, which is 0 for a user with no path
    amplitudes: Vector  # sqrt(q)
    energies: Vector  # Of the rows of Z
    signal: Matrix  # G, and then room
    lower: Matrix
    errors: Matrix  # E
    filters: Matrix  # U
    system: Matrix
    downlink: Downlink
    status: Vector


inherits(BalancingBuffers, *WITHOUT_VARIABLES)
has_headroom(BalancingBuffers)


@implements(new_objective, BalancingOptions)
def _new(options: BalancingOptions, arena: Array, job: Job) -> tuple[BalancingBuffers, int]:
    _, users, n_tx = job.h_dir.shape
    objective = BalancingBuffers(
        options,
        real_zeros(arena, users),
        real_zeros(arena, users),
        real_zeros(arena, users),
        real_zeros(arena, users),
        complex_zeros(arena, users, n_tx),
        complex_zeros(arena, users, users),
        complex_zeros(arena, users, users),
        complex_zeros(arena, users, n_tx),
        real_zeros(arena, users, users + _LIFT + 1),
        new_downlink(arena, users, n_tx, 1),
        real_zeros(arena, _COST + 1),
    )
    return objective, 0


@implements(begin_link, BalancingBuffers)
def _begin(objective: BalancingBuffers, job: Job, index: int) -> bool:
    for k in range(len(objective.targets)):
        objective.targets[k] = objective_parameter(job, index, k, len(objective.targets))
    objective.status[_WARM] = 0.0
    return True


@implements(next_round, BalancingBuffers)
def _next_round(objective: BalancingBuffers, number: int, tol: float, gap: float) -> float:
    if number:
        return NO_ROUND
    return tol * _BEYOND_PLATEAUS if tol < _COARSE else tol


@kernel
def _spend(powers: Vector, budget: float, at_most: bool) -> None:
    """Scale q to this sum, or only down to it."""
    spent = TINY
    for k in range(len(powers)):
        spent += powers[k]
    factor = min(budget / spent, 1.0) if at_most else budget / spent
    for k in range(len(powers)):
        powers[k] *= factor


@kernel
def _first_powers(objective: BalancingBuffers, z: Matrix) -> tuple[int, int]:
    """Those of the last Z, rescaled row by row; or with no interference. Counts the users heard."""
    powers, energies, warm, heard, count = objective.powers, objective.energies, True, 0, 0
    for k in range(len(z)):
        gain, products = energy(z[k : k + 1])
        warm = warm and objective.status[_WARM] > 0.0 and (powers[k] > 0.0) == (gain > NO_PATH)
        powers[k] *= energies[k] / max(gain, NO_PATH) if warm else 0.0
        energies[k], count = gain, count + products
        heard += 1 if gain > NO_PATH else 0
    for k in range(0 if warm else len(z)):
        powers[k] = objective.targets[k] / energies[k] if energies[k] > NO_PATH else 0.0
    _spend(powers, 1.0, objective.options.least_power and heard == len(z))
    return heard, count


@kernel
def _linearise(objective: BalancingBuffers, z: Matrix) -> tuple[float, int]:
    """Find E and U at q, and solve the system. Returns the least ln(SINR / target)."""
    errors, filters, system, users = objective.errors, objective.filters, objective.system, len(z)
    worst, count = math.inf, 0
    for k in range(users):
        objective.amplitudes[k] = math.sqrt(objective.powers[k])
        count += scale(z[k], objective.amplitudes[k], objective.signal[k])
    copy(objective.signal, filters)
    count += factorise(objective.signal, objective.lower)
    set_identity(errors)
    for solved in (errors, filters):
        count += forward_substitute(objective.lower, solved, solved)
        count += back_substitute(objective.lower, solved)
    for k in range(users):
        for j in range(0, users, LANES):
            store(system[k], j, abs2(load(errors[k], j)))
        excess, products = energy(filters[k : k + 1])
        spread = excess = excess + TINY  # s_k, as a sum of positive terms
        for j in range(users):
            spread += system[k, j] if j != k else 0.0
        has_path = objective.powers[k] > 0.0
        surplus = math.log(spread / (objective.targets[k] * system[k, k])) if has_path else 0.0
        worst = min(worst, surplus)
        system[k, users + _EXCESS], system[k, users + _DOWNLINK] = excess, objective.powers[k]
        system[k, users + _FIX] = -spread * surplus
        system[k, users + _LIFT] = spread if has_path else 0.0
        count += users + products
    solve_dominant(system)
    return worst, count


@kernel
def _newton_step(
    objective: BalancingBuffers, may_save: bool, longest: float
) -> tuple[float, float]:
    """After `_linearise`, move q. Returns the value that the step leads to, and the step's size."""
    powers, system, status = objective.powers, objective.system, objective.status
    fix, lift = len(powers) + _FIX, len(powers) + _LIFT
    spent = asked = cost = size = 0.0
    for k in range(len(powers)):
        spent += powers[k]
        asked, cost = asked + powers[k] * system[k, fix], cost + powers[k] * system[k, lift]
    room, asked, cost = -math.log(spent), asked / spent, cost / spent
    met = may_save and asked < room
    growth = min(max(asked if met else room, -_GROWTH), _GROWTH)
    log_share = (growth - asked) / cost
    for k in range(len(powers)):
        system[k, fix] += log_share * system[k, lift]
        size = max(size, abs(system[k, fix]))
    damping = min(1.0, longest / (size + TINY))
    for k in range(len(powers)):
        powers[k] *= math.exp(damping * system[k, fix])
    _spend(powers, spent * math.exp(damping * growth), False)
    status[_MET], status[_SPENT], status[_COST] = 1.0 if met else 0.0, spent, cost
    return room - asked if met else log_share, size


@kernel
def _balance(objective: BalancingBuffers, z: Matrix, smallest_step: float) -> tuple[float, int]:
    heard, count = _first_powers(objective, z)
    lost = UNREACHABLE * (len(z) - heard)  # The others are still served as well as they can be.
    may_save, last, worst = objective.options.least_power and not lost, math.inf, 0.0
    objective.status[_WARM], objective.status[_MET] = 0.0, 0.0
    objective.status[_SPENT] = objective.status[_COST] = 1.0
    for number in range(_MOST_STEPS):
        worst, products = _linearise(objective, z)
        count += products
        if not heard:
            break
        value, size = _newton_step(objective, may_save, _BOLD if number < _BOLD_STEPS else _CAREFUL)
        if size < smallest_step or 0.5 * last < size < _QUADRATIC:
            objective.status[_WARM] = 1.0
            return value + lost, count
        last = size
    return (min(worst, 0.0) if may_save else worst) + lost, count  # What the last q did reach


@implements(evaluate, BalancingBuffers)
def _evaluate(objective: BalancingBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    return _balance(objective, z, max(math.sqrt(accuracy), _EXACT_STEP))


@implements(derivative, BalancingBuffers)
def _derivative(objective: BalancingBuffers, z: Matrix, z_gradient: Matrix) -> int:
    """W = diag(sqrt(q)) E diag(p) U / sum(q) for the downlink's powers p; if unmet, / cost."""
    status, count = objective.status, 0
    for k in range(len(z)):
        power = objective.system[k, len(z) + _DOWNLINK]
        count += scale(objective.filters[k], power, objective.signal[k])
    count += multiply(objective.errors, objective.signal, z_gradient)
    factor = 1.0 / (status[_SPENT] * (1.0 if status[_MET] else status[_COST]))
    for k in range(len(z)):
        count += scale(z_gradient[k], factor * objective.amplitudes[k], z_gradient[k])
    return count


@implements(write_covariance, BalancingBuffers)
def _write(objective: BalancingBuffers, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    options, precoders = objective.options, objective.signal
    value, count = _balance(objective, z, _FINAL_STEP)
    for k in range(len(z)):
        power = objective.system[k, len(z) + _DOWNLINK]
        count += scale(objective.filters[k], math.sqrt(power), precoders[k])
    count += normalise(precoders, min(objective.status[_SPENT], 1.0))
    out = destination_of(job, index, len(z), 0, 1)
    nats, products = write_downlink(objective.downlink, options.users, z, precoders, out)
    # A ceiling may be far beyond the limit on the SNR. A link that misses its targets there stays
    # in the batch, since it is flagged anyway.
    too_strong = nats == math.inf and (value >= 0.0 or not options.least_power)
    return math.inf if too_strong else value, count + products
