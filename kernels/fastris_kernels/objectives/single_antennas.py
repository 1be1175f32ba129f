"""The dual uplink of single-antenna users, in Nt x Nt algebra with the lanes along the users.

User k has the column y_k of Y = Z^H and the power p_k. With A = I + Y diag(p) Y^H, its receive
filter is b_k = A^-1 y_k, its gain q_k = y_k^H b_k, and its mean squared error e_k = 1 - p_k q_k. A
linear receiver has the rate -ln e_k, and successive decoding has the sum rate ln det A. The cost is
linear in the users. Forming A loses digits at a high SNR, so `uplink_rate` estimates its error.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import add_logarithm, trace_of
from fastris_kernels.algebra.inverse import invert
from fastris_kernels.algebra.products import gram, multiply
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.downlink import SumRateOptions
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    conj,
    load,
    real_dot,
    root,
    splat,
    store,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros

_EPSILON = 2.0**-53


class Uplink(NamedTuple):
    """The buffers. Those of Nt rows have a column for each user, and vectors an entry."""

    channel: Matrix  # Y
    filters: Matrix  # B
    scaled: Matrix  # Y diag(sqrt(p)), and after the derivative the precoders U
    leakage: Matrix  # U U^H Y, and then the derivative in conj(Y)
    square: Matrix  # A^-1, and then U U^H
    row: Vector
    amplitudes: Vector  # sqrt(p)
    gains: Vector  # q
    error_weights: Vector  # A user's weight over e_k
    heard: Vector  # y_k^H U U^H y_k


@kernel
def new_uplink(arena: Array, users: int, n_tx: int) -> Uplink:
    """Carve the buffers."""
    return Uplink(
        complex_zeros(arena, n_tx, users),
        complex_zeros(arena, n_tx, users),
        complex_zeros(arena, n_tx, users),
        complex_zeros(arena, n_tx, users),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_tx),
        real_zeros(arena, users),
        real_zeros(arena, users),
        real_zeros(arena, users),
        real_zeros(arena, users),
    )


@kernel
def _column_products(a: Matrix, b: Matrix, out: Vector) -> int:
    """The real part of the inner product of each column of A with that of B."""
    count = 0
    for k in range(0, len(out), LANES):
        sums = splat(0.0)
        for t in range(len(a)):
            sums = sums + real_dot(load(a[t], k), load(b[t], k))
        store(out, k, sums)
        count += len(a) * min(LANES, len(out) - k)
    return count


@kernel
def _linear_sum_rate(uplink: Uplink, weights: Array) -> tuple[float, float]:
    """The weighted sum rate, and the largest 1 / e_k. Users of one weight share a logarithm."""
    nats = logarithm = excess = highest = 0.0
    for k in range(len(weights)):
        share = uplink.amplitudes[k] * uplink.amplitudes[k] * uplink.gains[k]
        inverse_error = 1.0 / max(1.0 - share, _EPSILON)
        uplink.error_weights[k] = weights[k] * inverse_error
        highest = max(highest, inverse_error)
        logarithm, excess = add_logarithm(logarithm, excess, share * inverse_error)
        if k + 1 == len(weights) or weights[k + 1] != weights[k]:
            nats += weights[k] * (logarithm + math.log1p(excess))
            logarithm = excess = 0.0
    return nats, highest


@kernel
def uplink_rate(
    uplink: Uplink, users: SumRateOptions, z: Matrix, factors: Matrix, linear: bool
) -> tuple[float, float, int]:
    """The rate, and about its rounding error. Unless `linear`, all weights must be 1."""
    channel, square, count = uplink.channel, uplink.square, 0
    for k in range(len(z)):
        row = z[users.rows[k]]
        uplink.amplitudes[k] = factors[k, 0].real
        for t in range(len(channel)):
            channel[t, k] = conj(row[t])
    for t in range(len(channel)):
        for k in range(0, len(z), LANES):
            store(uplink.scaled[t], k, load(uplink.amplitudes, k) * load(channel[t], k))
        count += len(z)
    count += gram(uplink.scaled, square)
    snr = trace_of(square)
    for t in range(len(square)):
        square[t, t] = square[t, t].real + 1.0
    nats, products = invert(square, 0.5, uplink.row)
    count += products
    if nats == -math.inf:
        return 0.0, math.inf, count
    condition = snr * trace_of(square) / len(square)
    count += multiply(square, channel, uplink.filters)
    count += _column_products(channel, uplink.filters, uplink.gains)
    if not linear:
        return nats, _EPSILON * (condition + len(square)), count
    nats, inverse_error = _linear_sum_rate(uplink, users.weights)
    return nats, _EPSILON * condition * inverse_error, count


@kernel
def uplink_derivative(
    uplink: Uplink, users: SumRateOptions, linear: bool, z_gradient: Matrix
) -> int:
    """After `uplink_rate`, W.

    Its row k is p_k b_k^H, or with linear receivers p_k (w_k b_k / e_k - U U^H y_k)^H.
    """
    filters, out, count = uplink.filters, uplink.leakage, 0
    if linear:
        for k in range(0, len(z_gradient), LANES):
            length = load(uplink.amplitudes, k) * root(load(uplink.error_weights, k))
            for t in range(len(filters)):
                store(uplink.scaled[t], k, length * load(filters[t], k))
            count += len(filters) * min(LANES, len(z_gradient) - k)
        count += gram(uplink.scaled, uplink.square)
        count += multiply(uplink.square, uplink.channel, out)
        count += _column_products(uplink.channel, out, uplink.heard)
    for k in range(0, len(z_gradient), LANES):
        power = load(uplink.amplitudes, k) * load(uplink.amplitudes, k)
        for t in range(len(filters)):
            column = load(filters[t], k)
            if linear:
                column = load(uplink.error_weights, k) * column - load(out[t], k)
            store(out[t], k, conj(power * column))
        count += (2 if linear else 1) * len(filters) * min(LANES, len(z_gradient) - k)
    for k in range(len(z_gradient)):
        row = z_gradient[users.rows[k]]
        for t in range(len(out)):
            row[t] = out[t, k]
    return count


@kernel
def uplink_marginals(uplink: Uplink, linear: bool, rises: Matrix, leaks: Vector) -> float:
    """After `uplink_derivative`, as `find_marginals`."""
    amplitudes, gains, price = uplink.amplitudes, uplink.gains, 0.0
    for k in range(len(gains)):
        marginal, share = gains[k], amplitudes[k] * amplitudes[k] * gains[k]
        leaks[k], price = 0.0, price + share
        if linear:
            useful = uplink.error_weights[k] * gains[k]
            marginal = useful - uplink.heard[k]
            leaks[k] = max(uplink.heard[k] - useful * share, 0.0)
        rises[k, 0] = amplitudes[k] * marginal
    return trace_of(uplink.square) if linear else price
