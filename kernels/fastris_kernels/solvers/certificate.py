"""The most that tr(A G) can be on any passive diagonal surface, in double precision.

With the direct link as one more path C_l, whose coefficient is 1, let row l of B be
vec(A^(1/2) C_l) / sqrt(y_l). Then tr(A G) <= lambda_max(B^H B) sum(y), for any y > 0. That is
tightest for the y_l that are the norms of the relaxation's gradient, at its optimum.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.eigen import Eigen, eigenvalues, new_eigen
from fastris_kernels.algebra.entrywise import adjoint, clear, copy, energy, inner_product
from fastris_kernels.algebra.products import add_gram, gram, multiply
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.envelope import AT_TRANSMITTER, CONSTANT, root_of
from fastris_kernels.objectives.interface import derivative, evaluate
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    conj,
    is_set,
    load,
    mul_add,
    store,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.climb import Workspace
from fastris_kernels.surfaces.link import CHUNK, Link
from fastris_kernels.surfaces.passes import add_reflection, element_gradient

#: No y_l is below this share of the mean, since a path can be strong and have no gradient.
_FLOOR = 1e-7


class Certificate(NamedTuple):
    """The buffers. The Gram matrix of B is taken on its shorter side."""

    gradient: Vector
    norms: Vector  # y, and then 1 / sqrt(y)
    paths: Matrix  # A stretch of the C_l as columns, with the rows of G's side together
    columns: Matrix  # The same of B^T
    rows: Matrix  # conj(B), if it has fewer rows than columns
    eigen: Eigen


@kernel
def new_certificate(arena: Array, entries: int, n_ris: int) -> Certificate:
    """Carve the buffers for a Z of so many entries."""
    few_elements = n_ris < entries
    width = n_ris + 1 if few_elements else min(n_ris + 1, CHUNK)
    return Certificate(
        complex_zeros(arena, n_ris),
        real_zeros(arena, n_ris + 1),
        complex_zeros(arena, entries, width),
        complex_zeros(arena, entries, width),
        complex_zeros(arena, n_ris + 1 if few_elements else 0, entries),
        new_eigen(arena, n_ris + 1 if few_elements else entries),
    )


@kernel
def _choose_norms(work: Workspace, buffers: Certificate) -> tuple[float, int]:
    """Leave 1 / sqrt(y) in `norms`, and return sum(y)."""
    link, norms, n_ris = work.surface.link, buffers.norms, len(buffers.gradient)
    (square, count), n_rx, direct = energy(work.z_gradient), len(link.direct), 0.0
    # Only the ratios of y matter, and this keeps their squares in range.
    unit = 1.0 / (math.sqrt(max(square, TINY)) * max(work.surface.scales[0], 1e-100))
    for j in range(len(norms)):
        norms[j] = 0.0
    for first in range(0, len(work.z_gradient), n_rx):
        block, overlap = work.z_gradient[first : first + n_rx], 0j
        count += element_gradient(link, block, buffers.gradient) + 2 * n_ris
        for j in range(0, n_ris, LANES):
            store(norms, j, load(norms, j) + abs2(unit * load(buffers.gradient, j)))
        for r in range(n_rx):
            part, products = inner_product(block[r], link.direct[r])
            overlap, count = overlap + part, count + products
        direct = math.hypot(direct, unit * math.hypot(overlap.real, overlap.imag))
    sums = direct
    for j in range(n_ris):
        norms[j] = math.sqrt(norms[j])
        sums += norms[j]
    norms[n_ris], floor, sums = direct, _FLOOR * sums / len(norms) if sums else 1.0, 0.0
    for j in range(len(norms)):
        sums += max(norms[j], floor)
        norms[j] = 1.0 / math.sqrt(max(norms[j], floor))
    return sums, count


@kernel
def _form_paths(link: Link, norms: Vector, start: int, out: Matrix, at_transmitter: bool) -> int:
    """C_l / sqrt(y_l) from element `start` on, or at the transmitter C_l^H."""
    (n_rx, n_tx), count = link.direct.shape, 0
    width = min(out.shape[1], link.forward.shape[1] - start)
    clear(out)
    for r in range(n_rx):
        for t in range(n_tx):
            row = out[r * n_tx + t if at_transmitter else t * n_rx + r]
            for j in range(0, width, LANES):
                x = load(link.forward[t if len(link.backward) else r * n_tx + t], start + j)
                if len(link.backward):
                    x = x * conj(load(link.backward[r], start + j))
                x = load(norms, start + j) * x
                store(row, j, x if at_transmitter else conj(x))
            count += (2 if len(link.backward) else 1) * width
            if width < len(row):
                direct = mul_add(0j, norms[len(norms) - 1], link.direct[r, t])
                row[width], count = conj(direct) if at_transmitter else direct, count + 1
    return count


@kernel
def certify(work: Workspace, buffers: Certificate) -> tuple[float, int]:
    """The bound that the objective's tangent at the relaxation's setting proves."""
    link, vectors, status, count = work.surface.link, work.surface.vectors, work.objective.status, 0
    n_rx, columns, matrix = len(link.direct), buffers.columns, buffers.eigen.matrix
    copy(work.surface.direct, work.z)
    for k in range(len(vectors)):
        count += add_reflection(link, vectors[k], work.z[k * n_rx : (k + 1) * n_rx])
    count += evaluate(work.objective, work.z, 0.0)[1]
    count += derivative(work.objective, work.z, work.z_gradient)
    (sums, products), root = _choose_norms(work, buffers), root_of(work.objective)
    clear(matrix)
    for start in range(0, len(buffers.norms), columns.shape[1]):
        if is_set(work.stop):
            return math.inf, count
        count += _form_paths(
            link, buffers.norms, start, buffers.paths, status[AT_TRANSMITTER] > 0.0
        )
        used = min(columns.shape[1], len(buffers.norms) - start)
        for first in range(0, len(columns), len(root)):
            rows = slice(first, first + len(root))
            count += multiply(root, buffers.paths[rows], columns[rows])
        if len(buffers.rows):
            adjoint(columns, buffers.rows)
            count += gram(buffers.rows, matrix)
        else:
            count += add_gram(columns[:, :used], matrix)
    count += products + eigenvalues(buffers.eigen)
    return status[CONSTANT] + buffers.eigen.values[0] * sums, count
