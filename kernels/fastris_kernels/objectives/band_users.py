"""Several users on a wide band: the mean over S subcarriers of their weighted sum rate.

Each subcarrier is a `sum_rate` with its own P_k. Together those have the squared norm S, so there
is one price of power. The rows of Z are those of each subcarrier, or of each tap.
"""

from typing import NamedTuple

from fastris_kernels.algebra.entrywise import clear, copy, energy
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job
from fastris_kernels.objectives.downlink import SumRateOptions, destination_of
from fastris_kernels.objectives.interface import (
    SETTING,
    TRIAL,
    copy_variables,
    derivative,
    equal_power_derivative,
    evaluate,
    new_objective,
    objective_slopes,
    try_objective_step,
    write_covariance,
)
from fastris_kernels.objectives.sum_rate import (
    LINEAR,
    SPARE,
    Marginals,
    SumRateBuffers,
    factors_at,
    find_marginals,
    new_sum_rate,
    power_slopes,
    share_equally,
    step_factors,
    write_users,
)
from fastris_kernels.objectives.wideband import WidebandOptions
from fastris_kernels.simd import LANES, Array, Matrix, Vector, conj, load, mul_add, store
from fastris_kernels.simd.arena import complex_zeros, real_zeros


class BandUsersOptions(NamedTuple):
    """The band, and its users."""

    band: WidebandOptions
    users: SumRateOptions


class BandUsersBuffers(NamedTuple):
    """The objective's buffers. From `factors` on, they have rows for each subcarrier."""

    band: WidebandOptions
    one: SumRateBuffers  # Serves one subcarrier after the other.
    price: Vector  # One entry
    factors: Matrix  # The P_k, once for each place
    channel: Matrix  # Z on the subcarriers
    pull: Matrix  # S times the derivative in conj(Z) there
    rises: Matrix
    leaks: Matrix
    rates: Vector


@implements(new_objective, BandUsersOptions)
def _new(options: BandUsersOptions, arena: Array, job: Job) -> tuple[BandUsersBuffers, int]:
    band, n_tx, widest = options.band, job.h_dir.shape[2], options.users.most_antennas
    rows = band.subcarriers * band.n_rx
    objective = BandUsersBuffers(
        band,
        new_sum_rate(arena, options.users, n_tx),
        real_zeros(arena, 1),
        complex_zeros(arena, (SPARE + 1) * rows, widest),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, widest),
        real_zeros(arena, band.subcarriers, band.n_rx),
        real_zeros(arena, band.subcarriers),
    )
    return objective, 2 * rows * widest


@kernel
def band_factors(objective: BandUsersBuffers, place: int) -> Matrix:
    """The P_k of all subcarriers at one of the places."""
    rows = len(objective.channel)
    return objective.factors[place * rows : (place + 1) * rows]


@kernel
def rows_of(objective: BandUsersBuffers, matrix: Matrix, band: int) -> Matrix:
    """Those of one subcarrier, or of one tap."""
    return matrix[band * objective.band.n_rx : (band + 1) * objective.band.n_rx]


@implements(copy_variables, BandUsersBuffers)
def _copy(objective: BandUsersBuffers, source: int, target: int) -> None:
    copy(band_factors(objective, source), band_factors(objective, target))


@kernel
def transform(objective: BandUsersBuffers, source: Matrix, out: Matrix, back: bool) -> int:
    """From the rows of Z to the subcarriers; or `back`, as a derivative is carried."""
    dft, n_rx, count = objective.band.dft, objective.band.n_rx, 0
    if not len(dft):
        copy(source, out)
        return 0
    clear(out)
    for s in range(dft.shape[1]):
        for tap in range(len(dft)):
            factor = conj(dft[tap, s]) if back else dft[tap, s]
            term = rows_of(objective, source, s if back else tap)
            sums = rows_of(objective, out, tap if back else s)
            for r in range(n_rx):
                for t in range(0, out.shape[1], LANES):
                    store(sums[r], t, mul_add(load(sums[r], t), factor, load(term[r], t)))
                count += out.shape[1]
    return count


@implements(evaluate, BandUsersBuffers)
def _evaluate(objective: BandUsersBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    """Each subcarrier's derivatives are found with its rate, before the next takes its buffers."""
    one, subcarriers, sums, prices = objective.one, len(objective.rates), 0.0, 0.0
    count = transform(objective, z, objective.channel, False)
    for s in range(subcarriers):
        channel = rows_of(objective, objective.channel, s)
        copy(rows_of(objective, band_factors(objective, TRIAL), s), factors_at(one, TRIAL))
        objective.rates[s], products = evaluate(one, channel, accuracy)
        count += products + derivative(one, channel, rows_of(objective, objective.pull, s))
        rises = rows_of(objective, objective.rises, s)
        price, products = find_marginals(one, rises, objective.leaks[s])
        sums, prices, count = sums + objective.rates[s], prices + price, count + products
    objective.price[0] = prices / subcarriers
    return sums / subcarriers, count


@implements(derivative, BandUsersBuffers)
def _derivative(objective: BandUsersBuffers, z: Matrix, z_gradient: Matrix) -> int:
    count, share = transform(objective, objective.pull, z_gradient, True), 1 / len(objective.rates)
    for r in range(len(z)):
        for t in range(0, z.shape[1], LANES):
            store(z_gradient[r], t, share * load(z_gradient[r], t))
        count += z.shape[1]
    return count


@implements(objective_slopes, BandUsersBuffers)
def _slopes(
    objective: BandUsersBuffers, z: Matrix, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    users, subcarriers, gaps, count = objective.one.users, len(objective.rates), 0.0, 0
    for s in range(subcarriers):
        at_point = Marginals(
            rows_of(objective, band_factors(objective, TRIAL), s),
            rows_of(objective, objective.rises, s),
            objective.leaks[s],
            objective.price[0],
        )
        offset = 2 * s * len(users.rows) * users.most_antennas
        gap, products = power_slopes(
            users, at_point, unit * subcarriers, slope, inverse_curvature, offset
        )
        gaps, count = gaps + gap, count + products
    return gaps / subcarriers, count


@implements(try_objective_step, BandUsersBuffers)
def _try_step(objective: BandUsersBuffers, step: Vector) -> int:
    setting, trial = band_factors(objective, SETTING), band_factors(objective, TRIAL)
    return step_factors(setting, step, float(len(objective.rates)), trial)


@kernel
def share_band_equally(objective: BandUsersBuffers) -> int:
    """Make the setting dirty-paper coding with equal powers on the served, on every subcarrier."""
    one, setting = objective.one, band_factors(objective, SETTING)
    one.status[LINEAR], count = 0.0, share_equally(one)
    for s in range(len(objective.rates)):
        copy(factors_at(one, SETTING), rows_of(objective, setting, s))
    return count


@implements(equal_power_derivative, BandUsersBuffers)
def _equal_power_derivative(objective: BandUsersBuffers, z: Matrix, z_gradient: Matrix) -> int:
    count = share_band_equally(objective)
    copy_variables(objective, SETTING, TRIAL)
    return count + evaluate(objective, z, 1e-3)[1] + derivative(objective, z, z_gradient)


@implements(write_covariance, BandUsersBuffers)
def _write(objective: BandUsersBuffers, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    one, subcarriers, sums, count = objective.one, len(objective.rates), 0.0, 0
    for s in range(subcarriers):
        channel, factors = rows_of(objective, objective.channel, s), factors_at(one, TRIAL)
        copy(rows_of(objective, band_factors(objective, TRIAL), s), factors)
        share, products = energy(factors)
        count += products + evaluate(one, channel, 0.0)[1]
        out = destination_of(job, index, len(one.users.weights), s, subcarriers)
        nats, products = write_users(one, channel, share, out)
        sums, count = sums + nats, count + products
    return sums / subcarriers, count
