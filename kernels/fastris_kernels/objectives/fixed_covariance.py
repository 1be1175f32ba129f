"""The rate f = ln det(I + Z Q Z^H) at a given Q, and its gradients."""

from typing import NamedTuple

from fastris_kernels.algebra.cholesky import (
    back_substitute,
    factorise,
    forward_substitute,
    log_determinant,
)
from fastris_kernels.algebra.entrywise import adjoint, clear
from fastris_kernels.algebra.products import add_inner_products, multiply
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    Array,
    Matrix,
    Vector,
    conj,
    mul_add,
)
from fastris_kernels.simd.arena import complex_zeros
from fastris_kernels.surfaces.link import Link
from fastris_kernels.surfaces.passes import element_gradient


class FixedCovariance(NamedTuple):
    """The buffers of `rate` and `gradients`. K is (I + Z Q Z^H)^-1."""

    received: Matrix  # Z B^H, then K Z Q
    lower: Matrix  # The Cholesky factor of I + Z Q Z^H
    whitened: Matrix  # K Z
    z_adjoint: Matrix  # Z^H
    left: Matrix  # Four rows of B^H
    strip: Matrix  # Four rows of Q


@kernel
def new_fixed_covariance(arena: Array, n_rx: int, n_tx: int) -> FixedCovariance:
    """Carve the buffers for an Nr x Nt link."""
    return FixedCovariance(
        complex_zeros(arena, n_rx, n_tx),
        complex_zeros(arena, n_rx, n_rx),
        complex_zeros(arena, n_rx, n_tx),
        complex_zeros(arena, n_tx, n_rx),
        complex_zeros(arena, 4, max(n_tx, n_rx)),
        complex_zeros(arena, 4, n_tx),
    )


@kernel
def rate(z: Matrix, beams: Matrix, work: FixedCovariance) -> tuple[float, int]:
    """f for Q = B^H B. Leaves the Cholesky factor for `gradients`."""
    received = work.received[:, : len(beams)]
    clear(received)
    count = add_inner_products(z, beams, received)
    count += factorise(received, work.lower)
    return log_determinant(work.lower), count


@kernel
def whiten(z: Matrix, work: FixedCovariance) -> int:
    """After `rate`, K Z by two triangular solves."""
    count = forward_substitute(work.lower, z, work.whitened)
    return count + back_substitute(work.lower, work.whitened)


@kernel
def small_products(z: Matrix, covariance: Matrix, work: FixedCovariance, in_q: Matrix) -> int:
    """After `whiten`, put K Z Q in `work.received` and Z^H K Z in `in_q`."""
    adjoint(z, work.z_adjoint)
    count = multiply(work.whitened, covariance, work.received)
    return count + multiply(work.z_adjoint, work.whitened, in_q)


@kernel
def gradients(
    link: Link, z: Matrix, covariance: Matrix, work: FixedCovariance, in_theta: Vector, in_q: Matrix
) -> int:
    """After `rate`, the gradients vec_d(h2^H K Z Q h1^H) and Z^H K Z."""
    count = whiten(z, work)
    count += small_products(z, covariance, work, in_q)
    return count + element_gradient(link, work.received, in_theta)


@kernel
def covariance_of(beams: Matrix, scratch: Matrix, out: Matrix) -> int:
    """out = B^H B, with `scratch` as room for B^H."""
    adjoint(beams, scratch)
    return multiply(scratch, beams, out)


@kernel
def export_covariance(beams: Matrix, power: float, work: FixedCovariance, out: Array) -> int:
    """out = power B^H B in NumPy's layout, exactly Hermitian."""
    size, count = len(out), 0
    for first in range(0, size, 4):
        rows, columns = min(4, size - first), min(first + 4, size)
        for i in range(rows):
            for k in range(len(beams)):
                work.left[i, k] = mul_add(0j, power, conj(beams[k, first + i]))
        count += rows * len(beams) + multiply(work.left[:rows], beams[:, :columns], work.strip)
        for j in range(columns):  # Four entries of a column fill a cache line.
            for i in range(max(first, j), columns):
                entry = work.strip[i - first, j]
                out[i, j], out[j, i] = entry, conj(entry) if i > j else entry.real
    return count
