"""One channel packed for SIMD, in double precision and rounded to single."""

from typing import NamedTuple

from fastris_kernels.algebra.entrywise import adjoint, copy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    conj,
    gather,
    inside,
    larger,
    load,
    peak,
    prefetch,
    splat,
    store,
    total,
)
from fastris_kernels.simd.arena import borrow, complex_zeros, single_complex_zeros

#: From this many transmit antennas, Z is summed with the lanes along those, which saves adding
#: up the lanes of each of its entries.
_WIDE = 48
#: Packing asks for the elements this far ahead, since the input is seldom in any cache.
_AHEAD = 48
#: Long rows come in stretches of this many columns, so that what one loop writes is in cache for
#: the next, and the next stretch can be fetched from memory meanwhile.
CHUNK = 256


class Link(NamedTuple):
    """A channel with the element axis last, in units where noise and power are 1.

    A cascaded channel has no `backward` rows, and row r Nt + t of its `forward` holds the conjugate
    of entry (r, t) of every slice. All but `direct` may be of single precision.
    """

    direct: Matrix  # h_dir
    forward: Matrix  # h1^H
    backward: Matrix  # h2
    upright: Matrix  # h1 itself, in a rounded link with many transmit antennas; else no rows
    scratch: Matrix  # A stretch of h2's shape.
    flat: Matrix  # Rows of Z or W; for a cascaded channel, all of it as one row
    strips: Matrix  # W^T, four columns at a time, one strip below the other
    bands: int  # Each has its own rows in all three matrices. A cascaded link counts as one.
    stop: Vector  # Raised by Python to abandon the work.


@kernel
def new_link(arena: Array, h_dir: Array, h1: Array, h2: Array, stop: Array) -> Link:
    """Carve a link for the channels in these stacks."""
    (_, rows, n_tx), (_, outgoing, n_ris) = h_dir.shape, h2.shape
    paths = h1.shape[1] // n_ris * h1.shape[2]
    bands = paths // n_tx if outgoing else 1
    return Link(
        complex_zeros(arena, rows, n_tx),
        complex_zeros(arena, paths, n_ris),
        complex_zeros(arena, outgoing, n_ris),
        complex_zeros(arena, 0, n_tx),
        complex_zeros(arena, max(outgoing // bands, 1), min(n_ris, CHUNK)),
        complex_zeros(arena, 3, paths // bands),
        complex_zeros(arena, outgoing // bands // 4 * n_tx, 4),
        bands,
        borrow(stop),
    )


@kernel
def stretch_of(link: Link, start: int) -> Link:
    """The same link with only the `CHUNK` elements from `start` on."""
    return Link(
        link.direct,
        link.forward[:, start : start + CHUNK],
        link.backward[:, start : start + CHUNK],
        link.upright[start : start + CHUNK] if len(link.upright) else link.upright,
        link.scratch,
        link.flat,
        link.strips,
        link.bands,
        link.stop,
    )


@kernel
def _pack_band(
    h1: Array, h2: Array, gain: float, forward: Matrix, backward: Matrix
) -> tuple[float, int]:
    """Each element's gain moves wholly into h2, so that its split cannot overflow a square."""
    n_ris, sums = len(h1), splat(0.0)
    for j in range(0, n_ris, LANES):
        size = splat(0.0)
        for t in range(len(forward)):
            prefetch(h1[j], (_AHEAD * len(forward)) + t * LANES)
            x = conj(inside(gather(h1[:, t], j), j, n_ris))
            store(forward[t], j, x)
            size = larger(size, peak(x))
        factor = 1.0 / larger(size, 1e-300) if len(backward) else splat(gain)
        for t in range(len(forward)):
            store(forward[t], j, factor * load(forward[t], j))
        for r in range(len(backward)):
            prefetch(h2[r], j + _AHEAD)
            x = gain * (size * gather(h2[r], j))
            store(backward[r], j, x)
            sums = sums + abs2(x)
        if not len(backward):
            sums = sums + (gain * size) * (gain * size)
    return total(sums), (len(forward) + 3 * len(backward)) * n_ris


@kernel
def pack_direct(h_dir: Array, gain: float, direct: Matrix) -> tuple[float, int]:
    """direct = gain h_dir. Returns its SNR."""
    sums, count = splat(0.0), 0
    for r in range(len(direct)):
        for j in range(0, direct.shape[1], LANES):
            x = gain * inside(gather(h_dir[r], j), j, direct.shape[1])
            store(direct[r], j, x)
            sums = sums + abs2(x)
        count += 2 * direct.shape[1]
    return total(sums), count


@kernel
def pack(h_dir: Array, h1: Array, h2: Array, gain: float, link: Link) -> tuple[float, float, int]:
    """Fill the link with the channel times `gain`. Returns about the direct and reflected SNR."""
    (direct, count), reflected = pack_direct(h_dir, gain, link.direct), 0.0
    n_ris, paths, n_rx = h2.shape[1], h1.shape[1], len(h2) // link.bands
    for band in range(len(h1) // n_ris):
        rows = slice(band * n_rx, (band + 1) * n_rx)
        forward = link.forward[band * paths : (band + 1) * paths]
        snr, products = _pack_band(
            h1[band * n_ris : (band + 1) * n_ris], h2[rows], gain, forward, link.backward[rows]
        )
        reflected, count = reflected + snr, count + products
    return direct, reflected, count


@kernel
def new_rounded_link(arena: Array, link: Link) -> Link:
    """Carve a link of single precision, for `round_link` to fill."""
    (paths, n_ris), (n_rx, stretch) = link.forward.shape, link.scratch.shape
    wide = paths >= _WIDE and len(link.backward) >= 4 and link.bands == 1
    return Link(
        link.direct,
        single_complex_zeros(arena, paths, n_ris),
        single_complex_zeros(arena, len(link.backward), n_ris),
        single_complex_zeros(arena, n_ris if wide else 0, paths),
        single_complex_zeros(arena, n_rx, stretch),
        single_complex_zeros(arena, n_rx if wide else 3, link.flat.shape[1]),
        single_complex_zeros(arena, 0 if wide else len(link.strips), 4),
        link.bands,
        link.stop,
    )


@kernel
def round_link(link: Link, rounded: Link) -> None:
    """Round the packed link to single precision, in which a pass takes half the time."""
    copy(link.forward, rounded.forward)
    copy(link.backward, rounded.backward)
    if len(rounded.upright):
        adjoint(rounded.forward, rounded.upright)
