"""Choosing the streams that each subcarrier serves, with linear precoding.

At the price of power the subcarriers decouple, and each is best at the most *surplus*: its rate
less the cost of its power. With one transmit antenna, that is the rule of OFDMA.
"""

import math

from fastris_kernels.algebra.entrywise import clear, copy, energy
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.band_users import (
    BandUsersBuffers,
    band_factors,
    rows_of,
    transform,
)
from fastris_kernels.objectives.interface import (
    SETTING,
    TRIAL,
    copy_variables,
    derivative,
    evaluate,
)
from fastris_kernels.objectives.streams import (
    NOBODY,
    most_streams,
    pick_rows,
    pick_streams,
    trace_of_power,
)
from fastris_kernels.objectives.sum_rate import (
    PRICE,
    SumRateBuffers,
    factors_at,
    find_marginals,
    normalise,
)
from fastris_kernels.simd import Matrix, mul_add

#: The picks with fewer streams that are tried, and those that begin with a given user.
_SMALLER_PICKS, _FAVOURED_PICKS = 3, 4
#: The steps that fit a pick's powers, and the relative error that their rates may have.
_FITTING_STEPS, _ACCURACY = 2, 1e-7


@kernel
def schedule(objective: BandUsersBuffers, z: Matrix, favoured: int) -> int:
    """Make the setting what `pick_streams` gives on each subcarrier, at equal powers."""
    one, count = objective.one, transform(objective, z, objective.channel, False)
    for s in range(len(objective.rates)):
        channel = rows_of(objective, objective.channel, s)
        count += pick_streams(one, channel, favoured, NOBODY, len(channel))
        copy(factors_at(one, SETTING), rows_of(objective, band_factors(objective, SETTING), s))
    return count


@kernel
def _water_fill_picked(one: SumRateBuffers, price: float) -> int:
    """Make the trial what the picked rows would get with no interference, and count them."""
    users, factors, streams = one.users, factors_at(one, TRIAL), 0
    clear(factors)
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            power = one.picked[i] * (users.weights[k] / price - 1.0 / (one.energies[i] + TINY))
            factors[i, i - users.edges[k]] = math.sqrt(max(power, 0.0))
            streams += int(one.picked[i])
    return streams


@kernel
def _fit_powers(one: SumRateBuffers, z: Matrix, room: Matrix, price: float) -> tuple[float, int]:
    """Improve the trial for the interference that it makes, and return its surplus."""
    users, factors, count = one.users, factors_at(one, TRIAL), 0
    for _ in range(_FITTING_STEPS):
        count += evaluate(one, z, _ACCURACY)[1] + derivative(one, z, room)
        count += find_marginals(one, one.rises, one.leaks)[1]
        for k in range(len(users.weights)):
            first, last = users.edges[k], users.edges[k + 1]
            for i in range(first, last):
                for j in range(last - first):
                    rise = mul_add(one.rises[i, j], -price, factors[i, j])
                    factors[i, j] = mul_add(
                        factors[i, j], 0.5 / (price + one.leaks[first + j]), rise
                    )
                    count += 2
    (nats, products), (power, more) = evaluate(one, z, _ACCURACY), energy(factors)
    return nats - price * power, count + products + more


@kernel
def _take_trial(one: SumRateBuffers, out: Matrix) -> None:
    """Copy the trial, with a trace of power on the rows that it leaves out."""
    users = one.users
    copy(factors_at(one, TRIAL), out)
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            if users.weights[k] and not one.picked[i]:
                out[i, i - users.edges[k]] = math.sqrt(trace_of_power(one, i))


@kernel
def _best_pick(objective: BandUsersBuffers, s: int, price: float) -> tuple[float, int]:
    """Replace a subcarrier's setting by any pick with more surplus, and return the gain."""
    one, setting = objective.one, rows_of(objective, band_factors(objective, SETTING), s)
    channel, room = rows_of(objective, objective.channel, s), rows_of(objective, objective.pull, s)
    power, count = energy(setting)
    best = before = objective.rates[s] - price * power
    users, most, larger = len(one.users.weights), most_streams(one), -math.inf
    favourites = min(users, _FAVOURED_PICKS) if most > 1 and len(channel) > most else 0
    for attempt in range(favourites + _SMALLER_PICKS + 1):
        favoured = attempt if attempt < favourites else NOBODY
        count += pick_rows(one, channel, favoured, NOBODY, most)[1]
        streams = _water_fill_picked(one, price)
        surplus, products = _fit_powers(one, channel, room, price)
        count += products
        if surplus > best + _ACCURACY * objective.rates[s]:
            best = surplus
            _take_trial(one, setting)
        if favoured == NOBODY:
            if streams <= 1 or surplus < larger:
                break
            most, larger = streams - 1, surplus
    return best - before, count


@kernel
def reschedule(objective: BandUsersBuffers, z: Matrix) -> tuple[float, int]:
    """Pick each subcarrier's streams again. Returns the gain in surplus, as a share of the rate."""
    copy_variables(objective, SETTING, TRIAL)
    (nats, count), gains = evaluate(objective, z, _ACCURACY), 0.0
    subcarriers, price = len(objective.rates), objective.price[0]
    if not price > TINY:
        return 0.0, count
    objective.one.status[PRICE] = price
    for s in range(subcarriers):
        gain, products = _best_pick(objective, s, price)
        gains, count = gains + gain, count + products
    objective.one.status[PRICE] = 0.0
    count += normalise(band_factors(objective, SETTING), float(subcarriers))
    return gains / (subcarriers * nats + TINY), count
