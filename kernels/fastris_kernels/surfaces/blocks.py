"""The beyond-diagonal surface: each group has a unitary Psi = U V, with V = U^T if reciprocal.

The setting is held as B^T = (h2 U)^T and A = V h1, so that Z = h_dir + B A. A step turns U into U C
and V into C V, with C the Cayley map of a Hermitian D, which is real if the surface is reciprocal.
Alignment goes to the gradient's singular vectors, in whose frame the curvature is near diagonal.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.eigen import Eigen, eigenvalues, eigenvectors, new_eigen
from fastris_kernels.algebra.entrywise import clear, copy, set_identity
from fastris_kernels.algebra.products import add_inner_products, add_outer_products, multiply
from fastris_kernels.algebra.unitary import cayley, make_unitary
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BACKWARD, DIRECT, FORWARD, HIGHEST_SNR, PHASES, RATE, Job, gain_of
from fastris_kernels.objectives.interface import KEPT, SETTING, TRIAL
from fastris_kernels.simd import LANES, Array, Matrix, Vector, conj, load, peak, store
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.surfaces.groups import (
    Groups,
    Pairing,
    new_groups,
    new_pairing,
    pair_eigenmodes,
    reduce_group,
)
from fastris_kernels.surfaces.interface import (
    accept,
    direct_link,
    is_sparse,
    keep,
    load_link,
    make_exact,
    new_surface,
    pull_back,
    reflect,
    reflect_trial,
    restore,
    slopes,
    suggest_pattern,
    try_alignment,
    try_step,
    write_setting,
)
from fastris_kernels.surfaces.link import pack_direct

#: The share of the gradient's norm that is added to every curvature.
_FLOOR = 0.05
#: Where the gradient is singular, this share of its norm keeps an alignment near the setting.
_INERTIA = 1e-6


class BlockOptions(NamedTuple):
    """The size of a group, and whether its block is symmetric."""

    group: int
    reciprocal: bool


class BlockBuffers(NamedTuple):
    """The surface's buffers. The first four have r rows for each group, at each of three places.

    At `TRIAL`, `left` and `right` hold the factors by which the setting's are to be multiplied.
    """

    outgoing: Matrix  # B^T
    incident: Matrix  # A
    left: Matrix  # U^T
    right: Matrix  # V
    gradient: Matrix  # M = A W^H B for each group
    groups: Groups
    pairing: Pairing
    eigen: Eigen  # Of 2 r rows
    vectors: Matrix
    scratch: Matrix
    product: Matrix
    sizes: Vector
    options: BlockOptions


inherits(BlockBuffers, make_exact, is_sparse)


@implements(new_surface, BlockOptions)
def _new(options: BlockOptions, arena: Array, job: Job) -> tuple[BlockBuffers, int]:
    _, n_rx, n_tx = job.h_dir.shape
    size = min(options.group, n_tx + n_rx)
    rows = job.h1.shape[1] // options.group * size
    surface = BlockBuffers(
        complex_zeros(arena, 3 * rows, n_rx),
        complex_zeros(arena, 3 * rows, n_tx),
        complex_zeros(arena, 3 * rows, size),
        complex_zeros(arena, 3 * rows, size),
        complex_zeros(arena, rows, size),
        new_groups(arena, n_rx, n_tx, options.group),
        new_pairing(arena, n_rx, n_tx),
        new_eigen(arena, 2 * size),
        complex_zeros(arena, size, 2 * size),
        complex_zeros(arena, 2 * size, size),
        complex_zeros(arena, size, n_rx),
        real_zeros(arena, size),
        options,
    )
    return surface, rows * size


@kernel
def _at(surface: BlockBuffers, place: int, first: int, count: int) -> slice:
    start = place * len(surface.gradient) + first
    return slice(start, start + count)


@kernel
def _load_setting(surface: BlockBuffers, row: Array) -> int:
    """Go from the identity to the Psi in a row that `write_setting` wrote for the same link.

    A unitary Psi is its own polar factor, so aligning with it finds U and V.
    """
    size = len(surface.sizes)
    for first in range(0, len(surface.gradient), size):
        for i in range(size):
            for k in range(size):
                surface.gradient[first + k, i] = conj(row[(first + i) * size + k])
    return try_alignment(surface) + accept(surface)


@implements(load_link, BlockBuffers)
def _load(surface: BlockBuffers, job: Job, index: int) -> tuple[bool, bool, int]:
    picks, gain, groups = job.picks[index], gain_of(job, index), surface.groups
    h1, h2, size = job.h1[picks[FORWARD]], job.h2[picks[BACKWARD]], len(surface.sizes)
    snr, count = pack_direct(job.h_dir[picks[DIRECT]], gain, groups.direct)
    for first in range(0, len(surface.gradient), size):
        rows, element = slice(first, first + size), first // size * surface.options.group
        reflected, products = reduce_group(
            groups, h1, h2, element, gain, surface.incident[rows], surface.outgoing[rows]
        )
        snr, count = snr + reflected, count + products
        set_identity(surface.left[rows])
        set_identity(surface.right[rows])
        for i in range(len(groups.reflectors)):  # They follow every Psi in the link's theta.
            at = len(surface.gradient) * size + (first + i) * surface.options.group
            for j in range(surface.options.group):
                job.theta[index, at + j] = groups.reflectors[i, j]
    if len(job.theta0):
        count += _load_setting(surface, job.theta0[picks[PHASES]])
    job.results[index, RATE] = math.inf
    return snr <= HIGHEST_SNR, False, count


@implements(direct_link, BlockBuffers)
def _direct_link(surface: BlockBuffers) -> Matrix:
    return surface.groups.direct


@implements(suggest_pattern, BlockBuffers)
def _suggest_pattern(surface: BlockBuffers, attempt: int, pattern: Matrix) -> int:
    if attempt:
        return 0
    rows = _at(surface, SETTING, 0, len(surface.gradient))
    hops = surface.incident[rows], surface.outgoing[rows]
    return pair_eigenmodes(surface.pairing, surface.groups.direct, hops[0], hops[1], pattern)


@kernel
def _reflect_at(surface: BlockBuffers, place: int, z: Matrix) -> int:
    rows = _at(surface, place, 0, len(surface.gradient))
    copy(surface.groups.direct, z)
    return add_outer_products(surface.outgoing[rows], surface.incident[rows], z, False)


@implements(reflect, BlockBuffers)
def _reflect(surface: BlockBuffers, z: Matrix) -> int:
    return _reflect_at(surface, SETTING, z)


@implements(reflect_trial, BlockBuffers)
def _reflect_trial(surface: BlockBuffers, z: Matrix, out: Matrix) -> int:
    return _reflect_at(surface, TRIAL, out)


@implements(pull_back, BlockBuffers)
def _pull_back(surface: BlockBuffers, z_gradient: Matrix) -> int:
    size, product, count = len(surface.sizes), surface.product, 0
    for first in range(0, len(surface.gradient), size):
        rows = slice(first, first + size)
        clear(product)
        count += add_inner_products(surface.incident[rows], z_gradient, product)
        for i in range(size):
            for j in range(0, product.shape[1], LANES):
                store(product[i], j, conj(load(product[i], j)))
        clear(surface.scratch[:size])
        count += add_inner_products(surface.outgoing[rows], product, surface.scratch)
        for i in range(size):
            for k in range(size):
                surface.gradient[first + i, k] = surface.scratch[k, i]
    return count


@implements(slopes, BlockBuffers)
def _slopes(
    surface: BlockBuffers, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    """The variables are D's real parts from the diagonal up, and its imaginary parts below it."""
    size, sizes, gap, unit = len(surface.sizes), surface.sizes, 0.0, max(unit, TINY)
    complex_share = 0.0 if surface.options.reciprocal else 1.0
    for first in range(0, len(surface.gradient), size):
        m, square = surface.gradient[first : first + size], 1e-60
        for i in range(size):
            sums = 0.0
            for k in range(size):
                real_part = (m[i, k].real + m[k, i].real) / unit
                imaginary = (m[i, k].imag - m[k, i].imag) / unit
                rise = -(m[i, k].imag + m[k, i].imag) / unit
                twist = (m[k, i].real - m[i, k].real) / unit
                sums += real_part**2 + rise**2 + complex_share * (imaginary**2 + twist**2)
                slope[(first + i) * size + k] = (
                    rise if i == k else 2.0 * (rise if i < k else complex_share * twist)
                )
            sizes[i], square = 0.5 * math.sqrt(sums), square + 0.25 * sums
        floor = _FLOOR * math.sqrt(square)
        for i in range(size):
            for k in range(size):
                at = (first + i) * size + k
                inverse = (1.0 if i == k else 0.5) / (sizes[i] + sizes[k] + floor)
                inverse_curvature[at], gap = inverse, gap + 0.5 * slope[at] * inverse * slope[at]
    return gap * unit, 0


@kernel
def _apply_factors(surface: BlockBuffers, first: int) -> int:
    rows = _at(surface, SETTING, first, len(surface.sizes))
    trial = _at(surface, TRIAL, first, len(surface.sizes))
    count = multiply(surface.left[trial], surface.outgoing[rows], surface.outgoing[trial])
    return count + multiply(surface.right[trial], surface.incident[rows], surface.incident[trial])


@implements(try_step, BlockBuffers)
def _try_step(surface: BlockBuffers, step: Vector) -> int:
    size, count = len(surface.sizes), 0
    d, twisting = surface.scratch[:size], 0.0 if surface.options.reciprocal else 0.25
    for first in range(0, len(surface.gradient), size):
        for i in range(size):
            for k in range(i, size):
                imaginary = twisting * step[(first + k) * size + i] if k > i else 0.0
                d[i, k] = complex(0.25 * step[(first + i) * size + k], imaginary)
                d[k, i] = conj(d[i, k])
        trial = _at(surface, TRIAL, first, size)
        left, right = surface.left[trial], surface.right[trial]
        count += cayley(d, surface.scratch[size:], right)
        for i in range(size):
            for k in range(size):
                left[i, k] = right[i, k] if surface.options.reciprocal else right[k, i]
        count += _apply_factors(surface, first)
    return count


@kernel
def _embed(m: Matrix, reciprocal: bool, out: Matrix) -> None:
    """A Hermitian matrix whose eigenvectors hold the singular, or Takagi, vectors of G = M^H."""
    size, largest = len(m), 1e-300
    for i in range(size):
        for k in range(size):
            largest = max(largest, peak(m[i, k]))
    clear(out)
    for i in range(size):
        for k in range(size):
            g = conj(m[k, i]) + (_INERTIA * largest if i == k else 0.0)
            if reciprocal:
                g += conj(m[i, k])
                out[i, k], out[size + i, size + k] = g.real, -g.real
                out[i, size + k] = out[size + i, k] = g.imag
            else:
                out[i, size + k], out[size + k, i] = g, conj(g)


@implements(try_alignment, BlockBuffers)
def _try_alignment(surface: BlockBuffers) -> int:
    size = len(surface.sizes)
    vectors = surface.vectors
    reciprocal = surface.options.reciprocal
    count = 0
    for first in range(0, len(surface.gradient), size):
        _embed(surface.gradient[first : first + size], reciprocal, surface.eigen.matrix)
        count += eigenvalues(surface.eigen) + eigenvectors(surface.eigen, vectors)
        trial = _at(surface, TRIAL, first, size)
        left, right = surface.left[trial], surface.right[trial]
        for i in range(size):
            for k in range(size):
                x, y = vectors[i, k], vectors[i, size + k]
                left[i, k], right[i, k] = complex(x.real, y.real) if reciprocal else conj(x), y
        count += make_unitary(left)
        if reciprocal:
            copy(left, right)
        else:
            count += make_unitary(right)
        count += _apply_factors(surface, first)
    return count


@kernel
def _move(surface: BlockBuffers, matrix: Matrix, source: int, target: int) -> None:
    rows = len(surface.gradient)
    copy(matrix[_at(surface, source, 0, rows)], matrix[_at(surface, target, 0, rows)])


@implements(accept, BlockBuffers)
def _accept(surface: BlockBuffers) -> int:
    size, count = len(surface.sizes), 0
    _move(surface, surface.outgoing, TRIAL, SETTING)
    _move(surface, surface.incident, TRIAL, SETTING)
    for first in range(0, len(surface.gradient), size):
        rows, trial = slice(first, first + size), _at(surface, TRIAL, first, size)
        for side in (surface.left, surface.right):
            count += multiply(side[trial], side[rows], surface.scratch)
            copy(surface.scratch[:size], side[rows])
    return count


@implements(keep, BlockBuffers)
def _keep(surface: BlockBuffers) -> None:
    for matrix in (surface.outgoing, surface.incident, surface.left, surface.right):
        _move(surface, matrix, SETTING, KEPT)


@implements(restore, BlockBuffers)
def _restore(surface: BlockBuffers) -> None:
    for matrix in (surface.outgoing, surface.incident, surface.left, surface.right):
        _move(surface, matrix, KEPT, SETTING)


@implements(write_setting, BlockBuffers)
def _write(surface: BlockBuffers, job: Job, index: int) -> int:
    size, count = len(surface.sizes), 0
    for first in range(0, len(surface.gradient), size):
        rows, block = slice(first, first + size), surface.scratch[:size]
        clear(block)
        count += add_outer_products(surface.left[rows], surface.right[rows], block, False)
        for i in range(size):
            for k in range(size):
                job.theta[index, (first + i) * size + k] = block[i, k]
    return count
