"""The semidefinite relaxation of a diagonal surface: each coefficient becomes a unit vector.

Entry k of the vectors gives Z_k, and the direct link goes with entry 0. The climb is all in single
precision, since a certificate holds for any vectors.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import add_scaled, clear, copy, energy, scale
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job, load_channel
from fastris_kernels.simd import (
    Array,
    Matrix,
    Vector,
    abs2,
    compose,
    imag,
    inside,
    lanes_of,
    load,
    real,
    real_dot,
    root,
    splat,
    store,
    total,
)
from fastris_kernels.simd.arena import complex_zeros, real_zeros, single_complex_zeros
from fastris_kernels.surfaces.interface import (
    accept,
    direct_link,
    load_link,
    new_surface,
    padded,
    pull_back,
    reflect,
    reflect_trial,
    slopes,
    try_alignment,
    try_step,
)
from fastris_kernels.surfaces.link import (
    CHUNK,
    Link,
    new_link,
    new_rounded_link,
    round_link,
    stretch_of,
)
from fastris_kernels.surfaces.passes import add_reflection, element_gradient


class RelaxedOptions(NamedTuple):
    """The length of the vectors."""

    rank: int


class RelaxedBuffers(NamedTuple):
    """The surface's buffers. From `vectors` on, they have a row for each entry."""

    link: Link
    single: Link  # Divided by `scales[0]`, which keeps it in range
    scales: Vector  # And the gradient is divided by `scales[1]`.
    direct: Matrix
    scaled: Matrix
    vectors: Matrix
    trial: Matrix
    change: Matrix
    gradient: Matrix


@implements(new_surface, RelaxedOptions)
def _new(options: RelaxedOptions, arena: Array, job: Job) -> tuple[RelaxedBuffers, int]:
    link, rank = new_link(arena, job.h_dir, job.h1, job.h2, job.stop), options.rank
    (n_rx, n_tx), n_ris = link.direct.shape, link.forward.shape[1]
    surface = RelaxedBuffers(
        link,
        new_rounded_link(arena, link),
        real_zeros(arena, 2),
        complex_zeros(arena, rank * n_rx, n_tx),
        complex_zeros(arena, rank * n_rx, n_tx),
        single_complex_zeros(arena, rank, n_ris),
        single_complex_zeros(arena, rank, n_ris),
        single_complex_zeros(arena, rank, n_ris),
        single_complex_zeros(arena, rank, n_ris),
    )
    return surface, 2 * rank * padded(n_ris)


@implements(load_link, RelaxedBuffers)
def _load(surface: RelaxedBuffers, job: Job, index: int) -> tuple[bool, bool, int]:
    link, single = surface.link, surface.single
    usable, reflected, count = load_channel(job, index, link, link.forward[0])
    surface.scales[0] = math.sqrt(max(reflected, TINY))
    round_link(link, single)
    for r in range(len(link.backward)):
        count += scale(link.backward[r], 1.0 / surface.scales[0], single.backward[r])
    if not len(link.backward):
        for t in range(len(link.forward)):
            count += scale(link.forward[t], 1.0 / surface.scales[0], single.forward[t])
    copy(link.direct, surface.direct)
    return usable, True, count


@implements(direct_link, RelaxedBuffers)
def _direct_link(surface: RelaxedBuffers) -> Matrix:
    return surface.direct


@kernel
def _add_entries(surface: RelaxedBuffers, rows: Matrix, z: Matrix, out: Matrix) -> int:
    n_rx, count = len(surface.link.direct), 0
    clear(surface.scaled)
    for start in range(0, rows.shape[1], CHUNK):  # All entries use a stretch while it is in cache.
        stretch = stretch_of(surface.single, start)
        for k in range(len(rows)):
            block = surface.scaled[k * n_rx : (k + 1) * n_rx]
            count += add_reflection(stretch, rows[k][start : start + CHUNK], block)
    return count + add_scaled(z, surface.scales[0], surface.scaled, out)


@implements(reflect, RelaxedBuffers)
def _reflect(surface: RelaxedBuffers, z: Matrix) -> int:
    return _add_entries(surface, surface.vectors, surface.direct, z)


@implements(reflect_trial, RelaxedBuffers)
def _reflect_trial(surface: RelaxedBuffers, z: Matrix, out: Matrix) -> int:
    return _add_entries(surface, surface.change, z, out)


@implements(pull_back, RelaxedBuffers)
def _pull_back(surface: RelaxedBuffers, z_gradient: Matrix) -> int:
    (square, count), n_rx = energy(z_gradient), len(surface.link.direct)
    norm = math.sqrt(max(square, TINY))
    surface.scales[1] = norm * surface.scales[0]
    for r in range(len(z_gradient)):
        count += scale(z_gradient[r], 1.0 / norm, surface.scaled[r])
    for start in range(0, surface.gradient.shape[1], CHUNK):
        stretch = stretch_of(surface.single, start)
        for k in range(len(surface.gradient)):
            block = surface.scaled[k * n_rx : (k + 1) * n_rx]
            count += element_gradient(stretch, block, surface.gradient[k][start : start + CHUNK])
    return count


@implements(slopes, RelaxedBuffers)
def _slopes(
    surface: RelaxedBuffers, unit: float, slope: Vector, inverse_curvature: Vector
) -> tuple[float, int]:
    v, g, (rank, n_ris) = surface.vectors, surface.gradient, surface.vectors.shape
    factor = min(max(2.0 * surface.scales[1] / max(unit, TINY), 1e-15), 1e15)
    sums, width = splat(0.0, v), padded(n_ris)
    for j in range(0, n_ris, lanes_of(v)):
        along, square = splat(0.0, v), splat(1e-30, v)
        for k in range(rank):
            along = along + real_dot(load(v[k], j), load(g[k], j))
            square = square + abs2(load(g[k], j))
        inverse = 1.0 / (factor * root(square))
        for k in range(rank):
            rise = factor * (load(g[k], j) - along * load(v[k], j))
            store(slope, 2 * k * width + j, real(rise))
            store(slope, (2 * k + 1) * width + j, imag(rise))
            store(inverse_curvature, 2 * k * width + j, inverse)
            store(inverse_curvature, (2 * k + 1) * width + j, inverse)
            sums = sums + inverse * abs2(rise)
    return total(sums) * surface.scales[1] / factor, 5 * rank * n_ris


@implements(try_step, RelaxedBuffers)
def _try_step(surface: RelaxedBuffers, step: Vector) -> int:
    v, (rank, n_ris) = surface.vectors, surface.vectors.shape
    width = padded(n_ris)
    for j in range(0, n_ris, lanes_of(v)):
        along, excess = splat(0.0, v), splat(0.0, v)
        for k in range(rank):
            move = compose(load(step, 2 * k * width + j), load(step, (2 * k + 1) * width + j))
            store(surface.change[k], j, move)
            along = along + real_dot(load(v[k], j), move)
        for k in range(rank):  # Only the tangent part, so that |v + step| >= 1.
            move = load(surface.change[k], j) - along * load(v[k], j)
            store(surface.change[k], j, move)
            excess = excess + abs2(move)
        norm = root(1.0 + excess)
        kept, lost = 1.0 / norm, excess / (norm * (1.0 + norm))
        for k in range(rank):
            change = inside(kept * load(surface.change[k], j) - lost * load(v[k], j), j, n_ris)
            store(surface.change[k], j, change)
            store(surface.trial[k], j, load(v[k], j) + change)
    return 5 * rank * n_ris


@implements(try_alignment, RelaxedBuffers)
def _try_alignment(surface: RelaxedBuffers) -> int:
    v, g, (rank, n_ris) = surface.vectors, surface.gradient, surface.vectors.shape
    for j in range(0, n_ris, lanes_of(v)):
        square = splat(1e-30, v)
        for k in range(rank):
            square = square + abs2(load(g[k], j))
        for k in range(rank):
            trial = (1.0 / root(square)) * load(g[k], j)
            store(surface.trial[k], j, trial)
            store(surface.change[k], j, trial - load(v[k], j))
    return 2 * rank * n_ris


@implements(accept, RelaxedBuffers)
def _accept(surface: RelaxedBuffers) -> int:
    copy(surface.trial, surface.vectors)
    return 0
