"""Choosing which users, and which of their antennas, a start with linear precoding serves."""

import math

from fastris_kernels.algebra.entrywise import assign, clear, copy, energy, project_out, scale
from fastris_kernels.algebra.scatter import ASYMMETRY, scattered_entry
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import SETTING
from fastris_kernels.objectives.sum_rate import (
    LINEAR,
    PRICE,
    SumRateBuffers,
    factors_at,
    normalise,
    share_equally,
    sort_rows,
)
from fastris_kernels.simd import Matrix, abs2

NOBODY = -1
#: A stream that is not picked keeps this share of the power: with none it would have no gradient.
_TRACE_OF_POWER = 0.01
#: A stream counts as served if it has this much of an equal share of the power.
_SERVED = 0.1


@kernel
def most_streams(objective: SumRateBuffers) -> int:
    """The rank that Z can have."""
    return min(len(objective.channel), objective.channel.shape[1])


@kernel
def trace_of_power(objective: SumRateBuffers, row: int) -> float:
    """After `pick_rows`, what a row keeps though it is not served."""
    return _TRACE_OF_POWER / max(len(objective.energies), objective.energies[row])


@kernel
def _worth(snr: float, weight: float, price: float) -> float:
    """A stream's weighted rate; or at a price, the most of that less the cost of its power."""
    if not price:
        return weight * math.log1p(snr)
    level = max(weight * snr / price, 1.0)
    return weight * (math.log(level) - 1.0 + 1.0 / level)


@kernel
def _best_row(objective: SumRateBuffers, streams: int, first: int, last: int) -> tuple[int, float]:
    """Among these users' rows, the one that is worth most outside the picked ones, or -1."""
    users, price, best, highest = objective.users, objective.status[PRICE], -1, 0.0
    for k in range(first, last):
        for i in range(users.edges[k], users.edges[k + 1]):
            snr = objective.residuals[i] / (1 if price else streams)
            # The first test saves a logarithm. A row and its twin would make a saddle point.
            may_gain = price > 0.0 or snr > highest
            if may_gain and objective.residuals[i] > 1e-6 * objective.energies[i]:
                nats = _worth(snr, users.weights[k], price)
                if nats > highest:
                    best, highest = i, nats
    return best, highest


@kernel
def pick_rows(
    objective: SumRateBuffers, z: Matrix, favoured: int, banned: int, most: int
) -> tuple[float, int]:
    """Mark at most `most` rows in `picked`, by weighted and pivoted Gram-Schmidt.

    The first is the user `favoured`'s, and none is the row `banned`; either may be `NOBODY`.
    Returns the weighted rate that zero forcing would give the last, which is 0 if there are fewer.
    """
    left, direction, count, nats = objective.spent, objective.signal[:1], 0, 0.0
    sort_rows(objective, z)
    copy(objective.channel, left)
    for i in range(len(left)):
        objective.energies[i], products = energy(left[i : i + 1])
        objective.residuals[i] = 0.0 if i == banned else objective.energies[i]
        objective.picked[i] = 0.0
        count += products
    for streams in range(1, min(most, most_streams(objective)) + 1):
        if streams == 1 and favoured != NOBODY:
            row, nats = _best_row(objective, streams, favoured, favoured + 1)
        else:
            row, nats = _best_row(objective, streams, 0, len(objective.users.weights))
        if row < 0:
            continue
        objective.picked[row], objective.residuals[row] = 1.0, 0.0
        assign(left[row], direction[0])
        count += normalise(direction, 1.0)
        for i in range(len(left)):
            if objective.residuals[i] > 0.0:
                overlap, products = project_out(direction[0], left[i])
                objective.residuals[i] -= abs2(overlap)
                count += products + 1
    return nats, count


@kernel
def pick_streams(
    objective: SumRateBuffers, z: Matrix, favoured: int, banned: int, most: int
) -> int:
    """Make the setting powers, in the ratio of the weights, on the rows that `pick_rows` marks."""
    users, factors = objective.users, factors_at(objective, SETTING)
    objective.status[LINEAR] = 1.0 if users.linear else 0.0
    if not users.linear:  # Then the rate is concave in the covariances, and any start will do.
        favour(objective, NOBODY)
        return share_equally(objective)
    count, weight = pick_rows(objective, z, favoured, banned, most)[1], TINY
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            weight += users.weights[k] * objective.picked[i]
    clear(factors)
    for k in range(len(users.weights)):
        first, last = users.edges[k], users.edges[k + 1]
        for i in range(first, last if users.weights[k] else first):
            power = users.weights[k] * objective.picked[i] / weight
            amplitude = math.sqrt(power + trace_of_power(objective, i))
            for antenna in range(last - first):  # Real precoders would stay real on a real Z.
                factors[i, antenna] = scattered_entry(i + antenna, ASYMMETRY * amplitude)
            factors[i, i - first] = amplitude
    return count + normalise(factors, 1.0)


@kernel
def favour(objective: SumRateBuffers, user: int) -> None:
    """Give one user the whole of the shares `served`. If `NOBODY` is favoured, all have one."""
    for k in range(len(objective.served)):
        objective.served[k] = 1.0 if user in (NOBODY, k) else 0.0


@kernel
def weight_by_shares(objective: SumRateBuffers, pattern: Matrix) -> int:
    """Multiply each user's rows of a pattern by its share in `served`."""
    users, count = objective.users, 0
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            row = pattern[users.rows[i]]
            count += scale(row, objective.served[k] if users.weights[k] else 0.0, row)
    return count


@kernel
def served_streams(objective: SumRateBuffers) -> tuple[int, int]:
    """Mark in `picked` the streams that have power in the setting, and return their number."""
    factors, streams, count = factors_at(objective, SETTING), 0, 0
    for i in range(len(factors)):
        power, products = energy(factors[i : i + 1])
        served = power * most_streams(objective) > _SERVED
        objective.picked[i] = 1.0 if served else 0.0
        streams += 1 if served else 0
        count += products
    return streams, count


@kernel
def rank_users(objective: SumRateBuffers, z: Matrix) -> int:
    """Note the weighted rate that each user would have alone, for `next_user`."""
    users, count = objective.users, 0
    for k in range(len(users.weights)):
        first = users.rows[users.edges[k]]
        snr, products = energy(z[first : first + users.edges[k + 1] - users.edges[k]])
        objective.ranking[k] = users.weights[k] * math.log1p(snr)
        count += products
    return count


@kernel
def next_user(objective: SumRateBuffers) -> int:
    """The best user that has not been returned since `rank_users`."""
    best = 0
    for k in range(len(objective.ranking)):
        best = k if objective.ranking[k] > objective.ranking[best] else best
    objective.ranking[best] = -1.0
    return best
