"""Concave majorants of the water-filled rate, as functions of the Gram matrix G of several Z_k.

At a price lam for power, the rate is at most lam + sum f(g_i) over the eigenvalues of G, where f(g)
is the most of ln(1 + p g) - lam p. The *envelope* replaces f by the tangent from the origin up to
a knee. If exactly k eigenvalues are above lam, the lower tangent from (lam, 0) serves for those,
and the others count only as energy that the weakest of the k could have had.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.eigen import Eigen, eigenvalues, eigenvectors, new_eigen
from fastris_kernels.algebra.entrywise import clear, scale
from fastris_kernels.algebra.products import add_inner_products, add_outer_products, multiply
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job
from fastris_kernels.objectives.interface import (
    WITHOUT_VARIABLES,
    derivative,
    evaluate,
    new_objective,
)
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: With x = g / lam, f is ln x - 1 + 1 / x. The tangents from x = 0 and from x = 1 touch it here.
KNEE, _LOWER_KNEE = 4.921553634567505, 3.1625815870646092
#: The entries of `status`. No streams stands for the envelope, which sets its own price.
AT_TRANSMITTER, STREAMS, PRICE, CONSTANT = range(4)


class EnvelopeOptions(NamedTuple):
    """There are none. Z holds the Z_k, one below the other."""


class EnvelopeBuffers(NamedTuple):
    """The objective's buffers. G is sum Z_k Z_k^H, or at the transmitter sum Z_k^H Z_k."""

    receive: Eigen
    transmit: Eigen
    root: Matrix  # diag(sqrt(slopes)) U^H
    slope_matrix: Matrix  # A = root^H root
    slopes: Vector
    status: Vector


inherits(EnvelopeBuffers, *WITHOUT_VARIABLES)


@implements(new_objective, EnvelopeOptions)
def _new(options: EnvelopeOptions, arena: Array, job: Job) -> tuple[EnvelopeBuffers, int]:
    _, n_rx, n_tx = job.h_dir.shape
    size = max(n_rx, n_tx)
    objective = EnvelopeBuffers(
        new_eigen(arena, n_rx),
        new_eigen(arena, n_tx),
        complex_zeros(arena, 2 * size, size),
        complex_zeros(arena, 2 * size, size),
        real_zeros(arena, size),
        real_zeros(arena, 4),
    )
    return objective, 0


@kernel
def _tangent(gain: float, price: float, knee: float) -> tuple[float, float]:
    """The slope and the intercept of f's tangent at `gain`, or at the knee if that is further."""
    x = max(gain / price, knee)
    return (1.0 - 1.0 / x) / (x * price), math.log(x) - 2.0 + 2.0 / x


@kernel
def _best_price(gains: Vector, whole: float) -> float:
    """The price at which the envelope spends the budget, from a quadratic in 1 / lam."""
    depth, rest, level = 1.0, whole, 0.0
    for strong in range(len(gains) + 1):
        curve = (KNEE - 1.0) / (KNEE * KNEE) * max(rest, 0.0)
        level = 2.0 * depth / (strong + math.sqrt(strong * strong + 4.0 * curve * depth))
        if strong == len(gains) or gains[strong] * level < KNEE:
            break
        depth, rest = depth + 1.0 / gains[strong], 0.0
        for i in range(strong + 1, len(gains)):
            rest += gains[i]
    return 1.0 / level


@kernel
def _majorise(gains: Vector, slopes: Vector, status: Vector) -> float:
    """Find rising slopes a_i, and a constant, with rate <= constant + sum a_i g_i for any G."""
    whole, streams = 0.0, int(status[STREAMS])
    for i in range(len(gains)):
        gains[i] = max(gains[i], 0.0)
        whole += gains[i]
    if not streams and whole <= KNEE - 1.0:  # No stream can have more than the whole budget.
        status[PRICE] = status[CONSTANT] = max(math.log1p(whole) - whole / (1.0 + whole), 0.0)
        for i in range(len(gains)):
            slopes[i] = 1.0 / (1.0 + whole)
        return math.log1p(whole)
    if not streams:
        status[PRICE] = _best_price(gains, whole)
    price, knee = status[PRICE], _LOWER_KNEE if streams else KNEE
    constant, linear, rest = price, 0.0, whole
    for i in range(len(gains)):
        if i < streams or not streams:
            pooled = streams > 0 and gains[i] * (streams - i) <= rest
            gain = rest / (streams - i) if pooled or i == streams - 1 else gains[i]
            slopes[i], intercept = _tangent(gain, price, knee)
            constant, rest = constant + intercept, rest - gain
        else:
            slopes[i] = slopes[streams - 1]
        linear += slopes[i] * gains[i]
    status[CONSTANT] = constant
    return constant + linear


@kernel
def _on_side(objective: EnvelopeBuffers, eigen: Eigen, z: Matrix) -> tuple[float, int]:
    n_rx, count = len(objective.receive.matrix), 0
    clear(eigen.matrix)
    if objective.status[AT_TRANSMITTER]:
        count += add_outer_products(z, z, eigen.matrix, True)
    else:
        for first in range(0, len(z), n_rx):
            count += add_inner_products(
                z[first : first + n_rx], z[first : first + n_rx], eigen.matrix
            )
    count += eigenvalues(eigen)
    nats, root = _majorise(eigen.values, objective.slopes, objective.status), root_of(objective)
    count += eigenvectors(eigen, root)
    for i in range(len(root)):
        count += scale(root[i], math.sqrt(objective.slopes[i]), root[i])
    return nats, count


@kernel
def _square(objective: EnvelopeBuffers, room: Matrix) -> Matrix:
    """Each side has its own part of the room, so that the zeros that pad a row stay."""
    if objective.status[AT_TRANSMITTER]:
        size = len(objective.transmit.matrix)
        return room[len(room) - size :, :size]
    return room[: len(objective.receive.matrix), : len(objective.receive.matrix)]


@kernel
def root_of(objective: EnvelopeBuffers) -> Matrix:
    """After `evaluate`, R with R^H R = A, the derivative in G."""
    return _square(objective, objective.root)


@implements(evaluate, EnvelopeBuffers)
def _evaluate(objective: EnvelopeBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    if objective.status[AT_TRANSMITTER]:
        return _on_side(objective, objective.transmit, z)
    return _on_side(objective, objective.receive, z)


@implements(derivative, EnvelopeBuffers)
def _derivative(objective: EnvelopeBuffers, z: Matrix, z_gradient: Matrix) -> int:
    root, a = root_of(objective), _square(objective, objective.slope_matrix)
    clear(a)
    count = add_outer_products(root, root, a, True)
    if objective.status[AT_TRANSMITTER]:
        return count + multiply(z, a, z_gradient)
    for first in range(0, len(z), len(a)):
        count += multiply(a, z[first : first + len(a)], z_gradient[first : first + len(a)])
    return count
