"""The weighted sum rate of several users, by way of the dual uplink.

User k sends with covariance P_k^H P_k, and the P_k, of unit norm together, are the objective's
variables. With G = diag(P) Z, L L^H = I + G G^H and E = (L L^H)^-1, row i has the rate ln L_ii^2
under successive decoding, which is dual to dirty-paper coding, and user k has -ln det E_kk with a
linear receiver. The weighted receive filters U are the downlink's precoders, as rows v^H.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.cholesky import back_substitute, factorise, forward_substitute
from fastris_kernels.algebra.entrywise import (
    assign,
    clear,
    copy,
    energy,
    inner_product,
    project_out,
    scale,
    set_identity,
)
from fastris_kernels.algebra.products import add_inner_products, multiply
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job
from fastris_kernels.objectives.downlink import (
    Destination,
    Downlink,
    SumRateOptions,
    destination_of,
    new_downlink,
    write_downlink,
)
from fastris_kernels.objectives.interface import (
    KEPT,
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
from fastris_kernels.objectives.single_antennas import (
    Uplink,
    new_uplink,
    uplink_derivative,
    uplink_marginals,
    uplink_rate,
)
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    conj,
    load,
    mul_add,
    splat,
    store,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: A fourth place for the variables, for use within a start.
SPARE = KEPT + 1

#: The stopping test takes a valley's curvature for at least this share of that across it.
_FLATTEST = 1e-3
#: The relative rounding error that an exact evaluation may have.
_EXACT = 1e-12
#: The entries of `SumRateBuffers.status`: whether the receivers are linear, which in a start they
#: need not be; the price of power at which a start picks its streams, or 0 if they share the
#: budget; and whether the last evaluation was in `uplink`.
LINEAR, PRICE, _IN_UPLINK = range(3)


class SumRateBuffers(NamedTuple):
    """The objective's buffers. Rows are in the order of `users`."""

    users: SumRateOptions
    factors: Matrix  # The P_k, one below the other, once for each place
    channel: Matrix  # Z
    signal: Matrix  # G
    spent: Matrix
    lower: Matrix
    inverse: Matrix  # L^-H
    errors: Matrix  # The Cholesky factors of the E_kk
    filters: Matrix  # L^-1 G, or E G with linear receivers
    precoders: Matrix  # U
    pull: Matrix  # The derivative in conj(G)
    rises: Matrix  # The derivative in conj(P)
    leaks: Vector  # What each antenna's power costs the other users by interference
    downlink: Downlink
    served: Vector  # The share of a start's power that each user gets
    ranking: Vector  # Of the users
    picked: Vector  # 1 for the rows that a start serves
    energies: Vector  # Of the rows
    residuals: Vector  # Their energies outside the span of the picked ones
    status: Vector
    uplink: Uplink  # Without rows, unless it is the quicker way


@kernel
def new_sum_rate(arena: Array, users: SumRateOptions, n_tx: int) -> SumRateBuffers:
    """Carve the buffers."""
    rows, widest = len(users.rows), users.most_antennas
    quicker = widest == 1 and n_tx <= 2 * rows
    return SumRateBuffers(
        users,
        complex_zeros(arena, (SPARE + 1) * rows, widest),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, rows),
        complex_zeros(arena, rows, rows),
        complex_zeros(arena, rows, widest),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, rows, widest),
        real_zeros(arena, rows),
        new_downlink(arena, rows, n_tx, widest),
        real_zeros(arena, len(users.weights)),
        real_zeros(arena, len(users.weights)),
        real_zeros(arena, rows),
        real_zeros(arena, rows),
        real_zeros(arena, rows),
        real_zeros(arena, _IN_UPLINK + 1),
        new_uplink(arena, rows, n_tx if quicker else 0),
    )


@implements(new_objective, SumRateOptions)
def _new(users: SumRateOptions, arena: Array, job: Job) -> tuple[SumRateBuffers, int]:
    objective = new_sum_rate(arena, users, job.h_dir.shape[2])
    return objective, 2 * len(users.rows) * users.most_antennas


@kernel
def factors_at(objective: SumRateBuffers, place: int) -> Matrix:
    """The P_k at one of the places."""
    return objective.factors[place * len(objective.signal) : (place + 1) * len(objective.signal)]


@implements(copy_variables, SumRateBuffers)
def _copy(objective: SumRateBuffers, source: int, target: int) -> None:
    copy(factors_at(objective, source), factors_at(objective, target))


@kernel
def normalise(factors: Matrix, power: float) -> int:
    """Scale to this squared norm. The whole budget is 1."""
    square, count = energy(factors)
    factor = math.sqrt(power) / math.sqrt(max(square, TINY))
    for i in range(len(factors)):
        count += scale(factors[i], factor, factors[i])
    return count


@kernel
def sort_rows(objective: SumRateBuffers, z: Matrix) -> None:
    """Copy Z to `objective.channel`."""
    for i in range(len(z)):
        assign(z[objective.users.rows[i]], objective.channel[i])


@kernel
def _linear_rate(objective: SumRateBuffers, first: int, last: int) -> tuple[float, int]:
    """Factor a user's E_kk by Gram-Schmidt on its rows of L^-H, and return -ln det E_kk."""
    inverse, errors, nats, count = objective.inverse, objective.errors, 0.0, 0
    for i in range(first, last):
        # 1 - E_ii, from E G G^H = I - E: it keeps a weak user's rate from being rounded away.
        deficit, products = inner_product(objective.filters[i], objective.signal[i])
        lost, count = deficit.real, count + products
        for k in range(first, i):
            errors[i, k - first], products = project_out(inverse[k], inverse[i])
            lost, count = lost + abs2(errors[i, k - first]), count + products + 1
        pivot, products = energy(inverse[i : i + 1])
        errors[i, i - first] = complex(0.0, 1.0 / math.sqrt(max(pivot, TINY)))
        count += products + scale(inverse[i], errors[i, i - first].imag, inverse[i])
        nats -= math.log(max(pivot, TINY)) if pivot < 0.99 else math.log1p(-lost)
    return nats, count


@kernel
def _by_reflections(objective: SumRateBuffers, z: Matrix) -> tuple[float, int]:
    """The rate for any users, to full precision at any SNR."""
    users, lower, factors = objective.users, objective.lower, factors_at(objective, TRIAL)
    sort_rows(objective, z)
    nats, count = 0.0, 0
    for k in range(len(users.weights)):
        rows = slice(users.edges[k], users.edges[k + 1])
        count += multiply(factors[rows], objective.channel[rows], objective.signal[rows])
    copy(objective.signal, objective.spent)
    count += factorise(objective.spent, lower)
    count += forward_substitute(lower, objective.signal, objective.filters)
    if objective.status[LINEAR]:
        set_identity(objective.inverse)
        count += back_substitute(lower, objective.filters)
        count += back_substitute(lower, objective.inverse)
    for k in range(len(users.weights)):
        first, last = users.edges[k], users.edges[k + 1]
        if objective.status[LINEAR]:
            user_rate, products = _linear_rate(objective, first, last)
            nats, count = nats + users.weights[k] * user_rate, count + products
        else:
            for i in range(first, last):
                nats += users.weights[k] * math.log1p(lower[i, i].real)
    return nats, count


@implements(evaluate, SumRateBuffers)
def _evaluate(objective: SumRateBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    users, status, count = objective.users, objective.status, 0
    linear, equal_weights = status[LINEAR] > 0.0, users.weights[len(users.weights) - 1] == 1.0
    if len(objective.uplink.channel) and (linear or equal_weights):
        factors = factors_at(objective, TRIAL)
        nats, error, count = uplink_rate(objective.uplink, users, z, factors, linear)
        if error <= max(accuracy, _EXACT) * nats:
            status[_IN_UPLINK] = 1.0
            return nats, count
    status[_IN_UPLINK] = 0.0
    nats, products = _by_reflections(objective, z)
    return nats, count + products


@kernel
def _find_precoders(objective: SumRateBuffers) -> int:
    """U, and in `pull` what the factor L turns into the derivative."""
    users, u, pull, count = objective.users, objective.precoders, objective.pull, 0
    copy(objective.filters, u)
    for k in range(len(users.weights)):
        rows = slice(users.edges[k], users.edges[k + 1])
        if objective.status[LINEAR]:
            count += forward_substitute(objective.errors[rows], u[rows], u[rows])
        for i in range(users.edges[k], users.edges[k + 1]):
            count += scale(u[i], users.weights[k], pull[i])
            count += scale(u[i], math.sqrt(users.weights[k]), u[i])
        if objective.status[LINEAR]:
            count += back_substitute(objective.errors[rows], pull[rows])
    return count


@implements(derivative, SumRateBuffers)
def _derivative(objective: SumRateBuffers, z: Matrix, z_gradient: Matrix) -> int:
    users, pull, factors = objective.users, objective.pull, factors_at(objective, TRIAL)
    if objective.status[_IN_UPLINK]:
        return uplink_derivative(
            objective.uplink, users, objective.status[LINEAR] > 0.0, z_gradient
        )
    count = _find_precoders(objective)
    if objective.status[LINEAR]:
        count += forward_substitute(objective.lower, pull, pull)
    count += back_substitute(objective.lower, pull)
    for k in range(len(users.weights)):
        first, last = users.edges[k], users.edges[k + 1]
        for antenna in range(first, last):
            for j in range(0, z.shape[1], LANES):
                sums = splat(0j)
                for i in range(first, last):
                    sums = mul_add(sums, conj(factors[i, antenna - first]), load(pull[i], j))
                store(z_gradient[users.rows[antenna]], j, sums)
            count += (last - first) * z.shape[1]
    return count


@kernel
def find_marginals(objective: SumRateBuffers, rises: Matrix, leaks: Vector) -> tuple[float, int]:
    """After `derivative`, fill in `rises` and `leaks`. Returns the rate's slope in ln(power)."""
    users, linear, heard = objective.users, objective.status[LINEAR] > 0.0, objective.downlink.heard
    if objective.status[_IN_UPLINK]:
        return uplink_marginals(objective.uplink, linear, rises, leaks), 0
    price, count = energy(objective.precoders)
    clear(heard)
    count += add_inner_products(objective.channel, objective.precoders, heard) if linear else 0
    for k in range(len(users.weights)):
        first, last = users.edges[k], users.edges[k + 1]
        for antenna in range(first, last):
            for i in range(first, last):
                rise, products = inner_product(objective.pull[i], objective.channel[antenna])
                rises[i, antenna - first], heard[antenna, i] = rise, 0j
                count += products
            leaks[antenna], products = energy(heard[antenna : antenna + 1])
            count += products
    return price, count


class Marginals(NamedTuple):
    """What `find_marginals` found, at these P_k."""

    factors: Matrix
    rises: Matrix
    leaks: Vector
    price: float


@kernel
def power_slopes(
    users: SumRateOptions,
    at_point: Marginals,
    unit: float,
    slope: Vector,
    inverse_curvature: Vector,
    offset: int,
) -> tuple[float, int]:
    """As `objective_slopes`, for variables that begin at `offset`."""
    price, per_unit, gap, count = at_point.price + TINY, 2.0 / max(unit, TINY), 0.0, 0
    for k in range(len(users.weights)):
        first, last = users.edges[k], users.edges[k + 1]
        for antenna in range(first, last):
            across = along = 1.0 / (price + at_point.leaks[antenna])
            if last - first > 1:  # They can turn together, along a valley that is far flatter.
                along /= max(math.sqrt(price * across), _FLATTEST)
            for i in range(first, last):
                column = antenna - first
                rise = mul_add(at_point.rises[i, column], -price, at_point.factors[i, column])
                at = offset + 2 * (i * users.most_antennas + column)
                slope[at], slope[at + 1] = per_unit * rise.real, per_unit * rise.imag
                inverse_curvature[at] = inverse_curvature[at + 1] = 0.25 * max(unit, TINY) * across
                gap += rise.real * (rise.real * along) + rise.imag * (rise.imag * along)
                count += 1
    return gap, count


@implements(objective_slopes, SumRateBuffers)
def _slopes(
    objective: SumRateBuffers, z: Matrix, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    price, count = find_marginals(objective, objective.rises, objective.leaks)
    at_point = Marginals(factors_at(objective, TRIAL), objective.rises, objective.leaks, price)
    gap, products = power_slopes(objective.users, at_point, unit, slope, inverse_curvature, 0)
    return gap, count + products


@kernel
def step_factors(factors: Matrix, step: Vector, power: float, trial: Matrix) -> int:
    """Add the step, and scale to this squared norm."""
    for i in range(len(factors)):
        for j in range(factors.shape[1]):
            at = 2 * (i * factors.shape[1] + j)
            trial[i, j] = factors[i, j] + complex(step[at], step[at + 1])
    return normalise(trial, power)


@implements(try_objective_step, SumRateBuffers)
def _try_step(objective: SumRateBuffers, step: Vector) -> int:
    return step_factors(factors_at(objective, SETTING), step, 1.0, factors_at(objective, TRIAL))


@kernel
def share_equally(objective: SumRateBuffers) -> int:
    """Make the setting equal powers on the antennas of each user, in the shares `served`."""
    users, factors = objective.users, factors_at(objective, SETTING)
    clear(factors)
    for k in range(len(users.weights)):
        for i in range(users.edges[k], users.edges[k + 1]):
            factors[i, i - users.edges[k]] = objective.served[k] if users.weights[k] else 0.0
    return normalise(factors, 1.0)


@implements(equal_power_derivative, SumRateBuffers)
def _equal_power_derivative(objective: SumRateBuffers, z: Matrix, z_gradient: Matrix) -> int:
    objective.status[LINEAR], count = 0.0, share_equally(objective)
    copy_variables(objective, SETTING, TRIAL)
    return count + evaluate(objective, z, 0.0)[1] + derivative(objective, z, z_gradient)


@kernel
def write_users(
    objective: SumRateBuffers, z: Matrix, share: float, out: Destination
) -> tuple[float, int]:
    """After `evaluate`, write out the downlink that spends this share of the budget."""
    count = _by_reflections(objective, z)[1] if objective.status[_IN_UPLINK] else 0
    count += _find_precoders(objective) + normalise(objective.precoders, share)
    nats, products = write_downlink(
        objective.downlink, objective.users, objective.channel, objective.precoders, out
    )
    return nats, count + products


@implements(write_covariance, SumRateBuffers)
def _write(objective: SumRateBuffers, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    out = destination_of(job, index, len(objective.users.weights), 0, 1)
    return write_users(objective, z, 1.0, out)
