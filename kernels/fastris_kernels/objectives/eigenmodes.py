"""The rate of Z under its best covariance: water-filling over the smaller Gram matrix."""

import math
from typing import NamedTuple

from fastris_kernels.algebra.eigen import Eigen, eigenvalues, eigenvectors, new_eigen
from fastris_kernels.algebra.entrywise import add_logarithm, adjoint, clear, energy, scale
from fastris_kernels.algebra.products import gram, multiply
from fastris_kernels.algebra.water_filling import TINY, water_fill
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import Array, Matrix, Vector, conj, mul_add
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: Above this gain, rounding in the Gram matrix could pass for a stream.
_SUSPECT_GAIN = 1e5


class Modes(NamedTuple):
    """The modes of Y, which is Z or Z^H, whichever has fewer rows: Y Y^H = U diag(g) U^H."""

    eigen: Eigen  # Its values are the gains g.
    powers: Vector
    z_adjoint: Matrix  # Z^H if that is Y, else without rows
    basis: Matrix  # U^H
    image: Matrix  # U^H Y
    mixer: Matrix


@kernel
def new_modes(arena: Array, n_rx: int, n_tx: int) -> Modes:
    """Carve the buffers for an Nr x Nt link."""
    few, many = min(n_rx, n_tx), max(n_rx, n_tx)
    return Modes(
        new_eigen(arena, few),
        real_zeros(arena, few),
        complex_zeros(arena, n_tx if n_rx > n_tx else 0, n_rx),
        complex_zeros(arena, few, few),
        complex_zeros(arena, few, many),
        complex_zeros(arena, n_rx, few),
    )


@kernel
def fill_modes(gains: Vector, powers: Vector) -> tuple[float, int]:
    """Water-fill falling gains; return the rate and the streams."""
    nats, excess, streams = 0.0, 0.0, water_fill(gains, powers)
    for i in range(streams):
        nats, excess = add_logarithm(nats, excess, powers[i] * gains[i])
    return nats + math.log1p(excess), streams


@kernel
def wide_form(z: Matrix, modes: Modes) -> Matrix:
    """Y."""
    if not len(modes.z_adjoint):
        return z
    adjoint(z, modes.z_adjoint)
    return modes.z_adjoint


@kernel
def estimate_capacity(z: Matrix, modes: Modes) -> tuple[float, int, int]:
    """The water-filled rate and its streams, from the gains alone."""
    count = gram(wide_form(z, modes), modes.eigen.matrix)
    count += eigenvalues(modes.eigen)
    nats, streams = fill_modes(modes.eigen.values, modes.powers)
    return nats, streams, count


@kernel
def find_modes(
    z: Matrix, modes: Modes, nats: float, streams: int, wanted: int
) -> tuple[float, int, int]:
    """After `estimate_capacity`, the `wanted` strongest modes, and the rate and streams refined."""
    gains, basis = modes.eigen.values, modes.basis[:wanted]
    count = eigenvectors(modes.eigen, basis)
    count += multiply(basis, modes.z_adjoint if len(modes.z_adjoint) else z, modes.image)
    if gains[0] > _SUSPECT_GAIN:
        # Taken from Y itself, a weak gain has the square of the relative error that it had.
        for i in range(1, streams):
            gain, products = energy(modes.image[i : i + 1])
            gains[i] = min(gain, gains[i - 1])
            count += products
        nats, streams = fill_modes(gains[:streams], modes.powers)
    return nats, streams, count


@kernel
def capacity(z: Matrix, modes: Modes) -> tuple[float, int, int]:
    """The water-filled rate and its streams. Prepares `best_z_gradient` and `best_beams`."""
    nats, streams, count = estimate_capacity(z, modes)
    nats, streams, products = find_modes(z, modes, nats, streams, streams)
    return nats, streams, count + products


@kernel
def _sides(modes: Modes) -> tuple[Matrix, Matrix]:
    """The rows that span the modes at the receiver, and those at the transmitter."""
    return (modes.image, modes.basis) if len(modes.z_adjoint) else (modes.basis, modes.image)


@kernel
def best_z_gradient(modes: Modes, streams: int, out: Matrix) -> int:
    """After `capacity`, K Z Q = U diag(p / (1 + p g)) U^H Z."""
    (receive, transmit), count = _sides(modes), 0
    for i in range(streams):
        weight = modes.powers[i] / (1.0 + modes.powers[i] * modes.eigen.values[i])
        for r in range(len(out)):
            modes.mixer[r, i] = mul_add(0j, weight, conj(receive[i, r]))
        count += len(out)
    return count + multiply(modes.mixer, transmit[:streams], out)


@kernel
def isotropic_beams(beams: Matrix) -> int:
    """Equal powers on as many antennas as there are beams, whose number is returned."""
    clear(beams)
    for i in range(len(beams)):
        beams[i, i] = math.sqrt(1.0 / len(beams))
    return len(beams)


@kernel
def best_beams(modes: Modes, streams: int, beams: Matrix) -> tuple[int, int]:
    """After `capacity`, the water-filled beams and their number. With Z = 0 they are isotropic."""
    if streams == 0:
        return isotropic_beams(beams), 0
    transmit, count = _sides(modes)[1], 0
    for i in range(streams):
        square, products = energy(transmit[i : i + 1])
        count += products
        count += scale(transmit[i], math.sqrt(modes.powers[i] / max(square, TINY)), beams[i])
    return streams, count
