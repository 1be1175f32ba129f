"""The default objective: the link's capacity, with Q water-filled at every evaluation.

An exact evaluation solves the eigenproblem of the Gram matrix G. Those that may be less exact avoid
that: a few streams follow by Jacobi rotations from the last evaluation, and many by inverting G.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.cholesky import back_substitute, factorise, forward_substitute
from fastris_kernels.algebra.entrywise import copy, scale, widen
from fastris_kernels.algebra.jacobi import orthogonalise
from fastris_kernels.algebra.products import multiply
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job, power_of
from fastris_kernels.objectives.eigenmodes import (
    Modes,
    best_beams,
    best_z_gradient,
    estimate_capacity,
    fill_modes,
    find_modes,
    new_modes,
    wide_form,
)
from fastris_kernels.objectives.fixed_covariance import (
    FixedCovariance,
    export_covariance,
    new_fixed_covariance,
    rate,
)
from fastris_kernels.objectives.interface import (
    WITHOUT_VARIABLES,
    derivative,
    equal_power_derivative,
    evaluate,
    new_objective,
    write_covariance,
)
from fastris_kernels.objectives.inversion import (
    Inversion,
    modes_to_follow,
    new_inversion,
    rate_by_inversion,
)
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.simd.arena import complex_zeros, real_zeros, single_complex_zeros

#: Up to this many streams, rotating the last eigenvectors is quickest.
_JACOBI_UP_TO = 4
#: The entries of `CapacityBuffers.status`.
_STREAMS, _NATS, _FOLLOWED, _INVERTED = range(4)


class CapacityOptions(NamedTuple):
    """The capacity has none."""


class CapacityBuffers(NamedTuple):
    """The objective's buffers."""

    modes: Modes
    inversion: Inversion
    fixed: FixedCovariance
    beams: Matrix
    rounded_z: Matrix  # Z and W in single precision
    rounded_gradient: Matrix
    status: Vector


inherits(CapacityBuffers, *WITHOUT_VARIABLES)


@implements(new_objective, CapacityOptions)
def _new(options: CapacityOptions, arena: Array, job: Job) -> tuple[CapacityBuffers, int]:
    _, n_rx, n_tx = job.h_dir.shape
    objective = CapacityBuffers(
        new_modes(arena, n_rx, n_tx),
        new_inversion(arena, min(n_rx, n_tx)),
        new_fixed_covariance(arena, n_rx, n_tx),
        complex_zeros(arena, min(n_rx, n_tx), n_tx),
        single_complex_zeros(arena, n_rx, n_tx),
        single_complex_zeros(arena, n_rx, n_tx),
        real_zeros(arena, 4),
    )
    return objective, 0


@kernel
def _by_rotation(z: Matrix, modes: Modes, accuracy: float) -> tuple[float, int, int]:
    count = multiply(modes.basis, wide_form(z, modes), modes.image)
    count += orthogonalise(modes.image, modes.basis, modes.eigen.values, accuracy, 1.0)
    nats, streams = fill_modes(modes.eigen.values, modes.powers)
    return nats, streams, count


@kernel
def _by_eigensolver(objective: CapacityBuffers, z: Matrix) -> tuple[float, int]:
    """The exact rate. Also finds the eigenvectors that the other two ways start from."""
    modes, inversion, size = objective.modes, objective.inversion, len(objective.beams)
    nats, streams, count = estimate_capacity(z, modes)
    followed = modes_to_follow(inversion, streams)
    wanted = size if followed or size <= _JACOBI_UP_TO else streams
    nats, streams, products = find_modes(z, modes, nats, streams, wanted)
    for i in range(followed):
        copy(modes.basis[size - 1 - i : size - i], inversion.weakest[i : i + 1])
    objective.status[_STREAMS], objective.status[_NATS] = streams, nats
    objective.status[_FOLLOWED] = followed
    return nats, count + products


@implements(evaluate, CapacityBuffers)
def _evaluate(objective: CapacityBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    modes, status, size, count = objective.modes, objective.status, len(objective.beams), 0
    status[_INVERTED] = 0.0
    if accuracy > 0.0 and size <= _JACOBI_UP_TO:
        nats, status[_STREAMS], count = _by_rotation(z, modes, accuracy)
        return nats, count
    if accuracy > 0.0 and (status[_FOLLOWED] > 0 or status[_STREAMS] == size):
        followed, tolerance = int(status[_FOLLOWED]), accuracy * status[_NATS]
        nats, count = rate_by_inversion(
            wide_form(z, modes), objective.inversion, followed, tolerance
        )
        if nats > 0.0:
            status[_INVERTED] = 1.0
            return nats, count
    nats, products = _by_eigensolver(objective, z)
    return nats, count + products


@implements(derivative, CapacityBuffers)
def _derivative(objective: CapacityBuffers, z: Matrix, z_gradient: Matrix) -> int:
    modes, shaping = objective.modes, objective.inversion.shaping
    if not objective.status[_INVERTED]:
        return best_z_gradient(modes, int(objective.status[_STREAMS]), z_gradient)
    rounded = objective.rounded_z  # Only inexact evaluations invert, so this is exact enough.
    copy(z, rounded)
    left, right = (rounded, shaping) if len(modes.z_adjoint) else (shaping, rounded)
    count = multiply(left, right, objective.rounded_gradient)
    widen(objective.rounded_gradient, z_gradient)
    return count


@implements(equal_power_derivative, CapacityBuffers)
def _equal_power_derivative(objective: CapacityBuffers, z: Matrix, z_gradient: Matrix) -> int:
    work, count = objective.fixed, 0
    for r in range(len(z)):
        count += scale(z[r], 1.0 / math.sqrt(len(objective.beams)), work.received[r])
    count += factorise(work.received, work.lower)
    count += forward_substitute(work.lower, z, z_gradient)
    return count + back_substitute(work.lower, z_gradient)


@implements(write_covariance, CapacityBuffers)
def _write(objective: CapacityBuffers, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    streams, count = best_beams(objective.modes, int(objective.status[_STREAMS]), objective.beams)
    beams = objective.beams[:streams]
    nats, products = rate(z, beams, objective.fixed)
    products += export_covariance(
        beams, power_of(job, index), objective.fixed, job.covariance[index]
    )
    return nats, count + products
