"""A link cut into groups of connected elements, each reduced to at most Nt + Nr dimensions.

A block matters only on the span of its rows of h1 and of h2^T. With reflections Omega that bring
those to the first r columns, the block is Omega diag(Psi, I) Omega^T for a Psi of r rows.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.eigen import Eigen, eigenvalues, eigenvectors, new_eigen
from fastris_kernels.algebra.entrywise import clear, divide_by_peak, inner_product
from fastris_kernels.algebra.products import add_outer_products
from fastris_kernels.algebra.unitary import reduce_columns
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    Array,
    Matrix,
    conj,
    mul_add,
)
from fastris_kernels.simd.arena import complex_zeros


class Groups(NamedTuple):
    """The buffers of the reduction."""

    direct: Matrix
    rows: Matrix  # One group's h1^T above its h2
    reflectors: Matrix  # Without rows, if a group is too small to reduce


class Pairing(NamedTuple):
    """The buffers of `pair_eigenmodes`, for the receiver and for the transmitter."""

    receive: Eigen
    transmit: Eigen
    left: Matrix
    right: Matrix


@kernel
def new_groups(arena: Array, n_rx: int, n_tx: int, group: int) -> Groups:
    """Carve the buffers for groups of `group` elements."""
    return Groups(
        complex_zeros(arena, n_rx, n_tx),
        complex_zeros(arena, n_tx + n_rx, group),
        complex_zeros(arena, n_tx + n_rx if group > n_tx + n_rx else 0, group),
    )


@kernel
def reduce_group(
    work: Groups, h1: Array, h2: Array, first: int, gain: float, incident: Matrix, outgoing: Matrix
) -> tuple[float, int]:
    """Reduce the group from element `first` on to h1 and h2^T of r rows. Returns about its SNR."""
    (n_rx, n_tx), rows = work.direct.shape, work.rows
    for j in range(rows.shape[1]):
        for t in range(n_tx):
            rows[t, j] = h1[first + j, t]
        for r in range(n_rx):
            rows[n_tx + r, j] = h2[r, first + j]
    there, count = divide_by_peak(rows[:n_tx])
    back, products = divide_by_peak(rows[n_tx:])
    count += products + reduce_columns(rows, work.reflectors)
    amplitude = there * back * gain
    for j in range(len(incident)):
        for t in range(n_tx):
            incident[j, t] = rows[t, j]
        for r in range(n_rx):
            outgoing[j, r] = mul_add(0j, amplitude, rows[n_tx + r, j])
        count += n_rx
    return amplitude * amplitude * rows.shape[1], count


@kernel
def new_pairing(arena: Array, n_rx: int, n_tx: int) -> Pairing:
    """Carve the buffers for an Nr x Nt link."""
    few = min(n_rx, n_tx)
    return Pairing(
        new_eigen(arena, n_rx),
        new_eigen(arena, n_tx),
        complex_zeros(arena, few, n_rx),
        complex_zeros(arena, few, n_tx),
    )


@kernel
def _strongest(hop: Matrix, eigen: Eigen, out: Matrix) -> int:
    clear(eigen.matrix)
    count = add_outer_products(hop, hop, eigen.matrix, True)
    return count + eigenvalues(eigen) + eigenvectors(eigen, out)


@kernel
def pair_eigenmodes(
    work: Pairing, direct: Matrix, incident: Matrix, outgoing: Matrix, pattern: Matrix
) -> int:
    """The pattern that pairs the two hops' singular vectors, each in phase with the direct link."""
    count = _strongest(outgoing, work.receive, work.left)
    count += _strongest(incident, work.transmit, work.right)
    for i in range(len(work.left)):
        overlap = 0j
        for r in range(len(direct)):
            part, products = inner_product(direct[r], work.right[i])
            overlap, count = mul_add(overlap, conj(work.left[i, r]), part), count + products + 1
        angle = math.atan2(overlap.imag, overlap.real)
        for r in range(len(direct)):
            work.left[i, r] = work.left[i, r] * complex(math.cos(angle), math.sin(angle))
        count += len(direct)
    clear(pattern)
    return count + add_outer_products(work.left, work.right, pattern, False)
