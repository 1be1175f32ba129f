"""Several users' rates on the downlink itself, from their precoders."""

import math
from typing import NamedTuple

from fastris_kernels.algebra.cholesky import factorise, log_determinant
from fastris_kernels.algebra.entrywise import clear, copy, energy
from fastris_kernels.algebra.products import add_inner_products
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BITS_PER_NAT, RATES, Job, power_of
from fastris_kernels.objectives.fixed_covariance import (
    FixedCovariance,
    export_covariance,
    new_fixed_covariance,
)
from fastris_kernels.simd import Array, Matrix, abs2
from fastris_kernels.simd.arena import complex_zeros

#: Above this SNR (120 dB), rounding a covariance leaks too much to the other users.
HIGHEST_USERS_SNR = 1e12


class SumRateOptions(NamedTuple):
    """The users by falling weight, which is the order of dirty-paper encoding."""

    weights: Array
    numbers: Array  # Their places in the caller's order
    rows: Array  # Their rows of Z, user after user
    edges: Array  # Where each one begins in `rows`, and the last ends
    most_antennas: int
    linear: bool


class Downlink(NamedTuple):
    """The buffers."""

    heard: Matrix  # What each antenna receives of each stream
    spent: Matrix
    lower: Matrix
    export: FixedCovariance


@kernel
def new_downlink(arena: Array, rows: int, n_tx: int, most_antennas: int) -> Downlink:
    """Carve the buffers for users with `rows` antennas in all."""
    return Downlink(
        complex_zeros(arena, rows, rows),
        complex_zeros(arena, most_antennas, rows),
        complex_zeros(arena, most_antennas, most_antennas),
        new_fixed_covariance(arena, most_antennas, n_tx),
    )


@kernel
def _log_det_without(work: Downlink, heard: Matrix, first: int, last: int) -> tuple[float, int]:
    """ln det(I + H H^H), with streams `first` to `last - 1` left out of H."""
    spent, lower = work.spent[: len(heard)], work.lower[: len(heard)]
    copy(heard, spent)
    for i in range(len(spent)):
        for j in range(first, last):
            spent[i, j] = 0j
    count = factorise(spent, lower)
    return log_determinant(lower), count


class Destination(NamedTuple):
    """Where the users' results go, in the caller's order."""

    rates: Array
    covariances: Array
    power: float  # The link's budget


@kernel
def destination_of(job: Job, index: int, users: int, band: int, bands: int) -> Destination:
    """That of one of a link's subcarriers."""
    first = (index * bands + band) * users
    rates = job.results[index][RATES + band * users :]
    return Destination(rates, job.covariance[first : first + users], power_of(job, index))


@kernel
def write_downlink(
    work: Downlink, users: SumRateOptions, z: Matrix, precoders: Matrix, out: Destination
) -> tuple[float, int]:
    """Write out each user's covariance and rate, and return the weighted sum."""
    (gain, count), (spent, products), nats = energy(z), energy(precoders), 0.0
    clear(work.heard)
    count += products + add_inner_products(z, precoders, work.heard)
    for k in range(len(users.weights)):
        first, last, number = users.edges[k], users.edges[k + 1], users.numbers[k]
        heard, cancelled = work.heard[first:last], 0 if users.linear else first
        others, more = _log_det_without(work, heard, first - cancelled, last)
        if last - first == 1:  # A tiny SINR would be lost in the difference of two logarithms.
            rate, products = math.log1p(abs2(heard[0, first]) / (1.0 + work.lower[0, 0].real)), 1
        else:
            whole, products = _log_det_without(work, heard, 0, cancelled)
            rate = max(whole - others, 0.0)
        out.rates[number], nats = rate * BITS_PER_NAT, nats + users.weights[k] * rate
        covariance = out.covariances[number]
        count += export_covariance(precoders[first:last], out.power, work.export, covariance)
        count += products + more
    return nats if gain * spent <= HIGHEST_USERS_SNR else math.inf, count
