"""The mean rate of S subcarriers, with one water level over space and frequency.

The rows of Z are those of each subcarrier, or of each tap, and then a DFT gives the subcarriers.
Here the lanes run across the subcarriers. Y is a subcarrier's Z or Z^T, whichever has fewer rows.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import add_logarithm, clear, transfer
from fastris_kernels.algebra.many_jacobi import multiply_each, orthogonalise_each
from fastris_kernels.algebra.products import add_inner_products, multiply
from fastris_kernels.algebra.water_filling import water_fill_in_any_order
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BITS_PER_NAT, RATES, Job, power_of
from fastris_kernels.objectives.interface import (
    WITHOUT_VARIABLES,
    derivative,
    equal_power_derivative,
    evaluate,
    new_objective,
    write_covariance,
)
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    conj,
    load,
    mul_add,
    splat,
    store,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: The squared cosine between eigenmodes in an exact evaluation, and in one for a start.
_EXACT, _COARSE = 1e-26, 1e-3


class WidebandOptions(NamedTuple):
    """The objective's options."""

    n_rx: int
    subcarriers: int
    dft: Array  # (taps, S), or without rows if Z holds the subcarriers


class WidebandBuffers(NamedTuple):
    """The objective's buffers. Those from `channel` on are stacks, as in `many_jacobi`."""

    options: WidebandOptions
    warm: Vector  # One flag: whether `basis` is this link's
    dft: Matrix
    taps: Matrix  # A row for each entry of Y
    channel: Matrix  # Y, and then the derivative in it
    basis: Matrix  # U^H
    image: Matrix  # U^H Y
    weighted: Matrix
    gains: Matrix  # A row for each eigenmode
    powers: Matrix


inherits(WidebandBuffers, *WITHOUT_VARIABLES)


@implements(new_objective, WidebandOptions)
def _new(options: WidebandOptions, arena: Array, job: Job) -> tuple[WidebandBuffers, int]:
    entries, few = options.n_rx * job.h_dir.shape[2], min(options.n_rx, job.h_dir.shape[2])
    objective = WidebandBuffers(
        options,
        real_zeros(arena, 1),
        complex_zeros(arena, len(options.dft), options.subcarriers),
        complex_zeros(arena, entries, len(options.dft)),
        complex_zeros(arena, entries, options.subcarriers),
        complex_zeros(arena, few * few, options.subcarriers),
        complex_zeros(arena, entries, options.subcarriers),
        complex_zeros(arena, entries, options.subcarriers),
        real_zeros(arena, few, options.subcarriers),
        real_zeros(arena, few, options.subcarriers),
    )
    return objective, 0


@kernel
def _exchange(z: Matrix, stack: Matrix, n_rx: int, into_stack: bool) -> None:
    """Copy between Z and a stack with a column for each of its bands."""
    n_tx = z.shape[1]
    down, across = (n_tx, 1) if n_rx <= n_tx else (1, n_rx)
    for r in range(n_rx):
        for t in range(n_tx):
            entries = stack[r * down + t * across]
            for band in range(len(entries)):
                if into_stack:
                    entries[band] = z[band * n_rx + r, t]
                else:
                    z[band * n_rx + r, t] = entries[band]


@kernel
def _dft(objective: WidebandBuffers) -> Matrix:
    if len(objective.dft) and objective.dft[0, 0] == 0:  # The arena is new.
        transfer(objective.options.dft, objective.dft)
    return objective.dft


@kernel
def to_bands(objective: WidebandBuffers, z_gradient: Matrix) -> int:
    """Carry `objective.channel`, as a derivative, back to the rows of Z."""
    dft, count = _dft(objective), 0
    if len(dft):
        clear(objective.taps)
        count += add_inner_products(objective.channel, dft, objective.taps)
    _exchange(
        z_gradient, objective.taps if len(dft) else objective.channel, objective.options.n_rx, False
    )
    return count


@kernel
def _find_modes(objective: WidebandBuffers, z: Matrix, accuracy: float) -> int:
    """Rotate on from the link's last eigenvectors."""
    few, dft, count = len(objective.gains), _dft(objective), 0
    y = objective.channel if few > 1 else objective.image
    if len(dft):
        _exchange(z, objective.taps, objective.options.n_rx, True)
        count += multiply(objective.taps, dft, y)
    else:
        _exchange(z, y, objective.options.n_rx, True)
    if not objective.warm[0]:
        objective.warm[0] = 1.0
        for i in range(few * few):
            for s in range(0, y.shape[1], LANES):
                store(objective.basis[i], s, splat(0j if i % (few + 1) else 1 + 0j))
    if few > 1:
        count += multiply_each(objective.basis, y, objective.image, few, False)
    return count + orthogonalise_each(
        objective.image, objective.basis, objective.gains, max(accuracy, _EXACT)
    )


@implements(evaluate, WidebandBuffers)
def _evaluate(objective: WidebandBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    gains, powers, count = objective.gains, objective.powers, _find_modes(objective, z, accuracy)
    water_fill_in_any_order(gains, float(gains.shape[1]), powers)
    nats = excess = 0.0
    for i in range(len(gains)):
        for s in range(gains.shape[1]):
            nats, excess = add_logarithm(nats, excess, powers[i, s] * gains[i, s])
    return (nats + math.log1p(excess)) / gains.shape[1], count


@implements(derivative, WidebandBuffers)
def _derivative(objective: WidebandBuffers, z: Matrix, z_gradient: Matrix) -> int:
    (few, subcarriers), out, count = objective.gains.shape, objective.channel, 0
    columns, weighted = len(out) // few, objective.weighted if few > 1 else out
    for i in range(few):
        for s in range(0, subcarriers, LANES):
            power = load(objective.powers[i], s)
            weight = power / (subcarriers * mul_add(1.0, power, load(objective.gains[i], s)))
            for c in range(i * columns, (i + 1) * columns):
                store(weighted[c], s, weight * load(objective.image[c], s))
        count += columns * subcarriers
    if few > 1:
        count += multiply_each(objective.basis, weighted, out, few, True)
    return count + to_bands(objective, z_gradient)


@implements(equal_power_derivative, WidebandBuffers)
def _equal_power_derivative(objective: WidebandBuffers, z: Matrix, z_gradient: Matrix) -> int:
    count, powers = _find_modes(objective, z, _COARSE), objective.powers
    for i in range(len(powers)):
        for s in range(0, powers.shape[1], LANES):
            store(powers[i], s, splat(1.0 / len(powers)))
    return count + derivative(objective, z, z_gradient)


@implements(write_covariance, WidebandBuffers)
def _write(objective: WidebandBuffers, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    (few, subcarriers), n_tx, sums, count = objective.gains.shape, z.shape[1], 0.0, 0
    tall, budget = objective.options.n_rx > n_tx, power_of(job, index)
    vectors = objective.basis if tall else objective.image
    for s in range(subcarriers):
        out, nats = job.covariance[index * subcarriers + s], 0.0
        for a in range(n_tx):
            for b in range(n_tx):
                out[a, b] = 0j
        for i in range(few):
            power, gain = objective.powers[i, s], objective.gains[i, s]
            if not power > 0.0:
                continue
            nats += math.log1p(power * gain)
            for a in range(n_tx):
                left = mul_add(
                    0j, budget * power / (1.0 if tall else gain), vectors[i * n_tx + a, s]
                )
                for b in range(a + 1):
                    entry = mul_add(0j, left, conj(vectors[i * n_tx + b, s]))
                    entry = out[a, b] + (entry if tall else conj(entry))
                    out[a, b], out[b, a] = entry, conj(entry) if b < a else entry.real
                count += a + 2
        job.results[index, RATES + s], sums = nats * BITS_PER_NAT, sums + nats
    objective.warm[0] = 0.0
    return sums / subcarriers, count
