"""One channel packed for SIMD, and the two passes over its elements."""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import clear, copy
from fastris_kernels.algebra.products import CHUNK, add_inner_products, multiply
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    as_row,
    conj,
    gather,
    inside,
    is_set,
    larger,
    load,
    mul_add,
    peak,
    prefetch,
    splat,
    store,
    total,
)
from fastris_kernels.simd.arena import borrow, complex_zeros


class Link(NamedTuple):
    """A channel with the element axis last, in units where noise and power are 1.

    A cascaded channel has no `backward` rows, and row r Nt + t of its `forward` holds the conjugate
    of entry (r, t) of every slice.
    """

    direct: Matrix  # h_dir
    forward: Matrix  # h1^H
    backward: Matrix  # h2
    scratch: Matrix  # A stretch of h2's shape.
    flat: Matrix  # An Nr x Nt matrix as one row, for a cascaded channel.
    stop: Vector  # Raised by Python to abandon the work.


@kernel
def new_link(arena: Array, h_dir: Array, h1: Array, h2: Array, stop: Array) -> Link:
    """Carve a link for the channels in these stacks."""
    _, n_rx, n_tx = h_dir.shape
    _, n_ris, paths = h1.shape
    return Link(
        complex_zeros(arena, n_rx, n_tx),
        complex_zeros(arena, paths, n_ris),
        complex_zeros(arena, h2.shape[1], n_ris),
        complex_zeros(arena, n_rx, min(n_ris, CHUNK)),
        complex_zeros(arena, 1, paths),
        borrow(stop),
    )


@kernel
def pack(h_dir: Array, h1: Array, h2: Array, gain: float, link: Link) -> tuple[float, int]:
    """Fill the link with the channel times `gain`, and return about the SNR of its paths' sum.

    Each element's gain moves wholly into h2, so the way it was split cannot overflow a square.
    """
    direct, forward, backward = link.direct, link.forward, link.backward
    n_ris, sums, count = len(h1), splat(0.0), 0
    for r in range(len(direct)):
        for j in range(0, direct.shape[1], LANES):
            x = gain * inside(gather(h_dir[r], j), j, direct.shape[1])
            store(direct[r], j, x)
            sums = sums + abs2(x)
        count += 2 * direct.shape[1]
    for j in range(0, n_ris, LANES):
        size = splat(0.0)
        for t in range(len(forward)):
            x = conj(inside(gather(h1[:, t], j), j, n_ris))
            store(forward[t], j, x)
            size = larger(size, peak(x))
        factor = 1.0 / larger(size, 1e-300) if len(backward) else splat(gain)
        for t in range(len(forward)):
            store(forward[t], j, factor * load(forward[t], j))
        for r in range(len(backward)):
            x = gain * (size * gather(h2[r], j))
            store(backward[r], j, x)
            sums = sums + abs2(x)
        if not len(backward):
            sums = sums + (gain * size) * (gain * size)
    count += (len(forward) + 3 * len(backward)) * n_ris
    snr = total(sums)
    return math.inf if math.isnan(snr) else snr, count


@kernel
def add_reflection(link: Link, theta: Vector, z: Matrix) -> int:
    """Z += h2 diag(theta) h1."""
    (n_rx, n_tx), count = z.shape, 0
    cascaded = len(link.backward) == 0
    if cascaded:
        clear(link.flat)
    for start in range(0, len(theta), CHUNK):
        if is_set(link.stop):
            break
        phases, h2 = theta[start : start + CHUNK], link.backward[:, start : start + CHUNK]
        reflected = link.scratch[:, : len(phases)]
        for r in range(len(h2)):
            for j in range(0, len(phases), LANES):
                prefetch(h2[r], j + CHUNK)
                store(reflected[r], j, load(h2[r], j) * load(phases, j))
            count += len(phases)
        count += add_inner_products(
            as_row(phases) if cascaded else reflected,
            link.forward[:, start : start + CHUNK],
            link.flat if cascaded else z,
        )
    if cascaded:
        for r in range(n_rx):
            for t in range(n_tx):
                z[r, t] += link.flat[0, r * n_tx + t]
    return count


@kernel
def effective_channel(link: Link, theta: Vector, z: Matrix) -> int:
    """Z = h_dir + h2 diag(theta) h1."""
    copy(link.direct, z)
    return add_reflection(link, theta, z)


@kernel
def element_gradient(link: Link, weights: Matrix, out: Vector) -> int:
    """out = vec_d(h2^H W h1^H), with no N x N matrix. W = K Z Q gives the gradient in theta."""
    (n_rx, n_tx), count = weights.shape, 0
    cascaded = len(link.backward) == 0
    if cascaded:
        for r in range(n_rx):
            for t in range(n_tx):
                link.flat[0, r * n_tx + t] = weights[r, t]
    for start in range(0, len(out), CHUNK):
        if is_set(link.stop):
            break
        part, h2 = out[start : start + CHUNK], link.backward[:, start : start + CHUNK]
        count += multiply(
            link.flat if cascaded else weights,
            link.forward[:, start : start + CHUNK],
            as_row(part) if cascaded else link.scratch,
        )
        if cascaded:
            continue
        for j in range(0, len(part), LANES):
            sums = splat(0j)
            for r in range(n_rx):
                prefetch(h2[r], j + CHUNK)
                sums = mul_add(sums, conj(load(h2[r], j)), load(link.scratch[r], j))
            store(part, j, sums)
        count += len(h2) * len(part)
    return count
