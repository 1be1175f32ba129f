"""The taps of links that were given as subcarriers, and the proof that there are no others."""

from typing import NamedTuple

from fastris_kernels.algebra.products import multiply
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    gather,
    greatest,
    inside,
    larger,
    load,
    peak,
    prefetch,
    splat,
    store,
)
from fastris_kernels.simd.arena import complex_zeros

#: Taps must give every entry on every subcarrier to this share of that entry's largest tap.
ACCURACY = 1e-12
#: The entries that are fitted at once, so that their subcarriers stay in cache.
_WIDTH = 16


class Spectra(NamedTuple):
    """Links that may have L taps. The inputs are stacks of (items, S or 1, entries)."""

    h_dir: Array
    h1: Array  # Or the slices of a cascaded channel, and then h2 has no entries
    h2: Array
    picks: Array  # For each link, its item in each of those
    counts: Array  # And the taps to try for each
    inverse: Array  # (L, S), from subcarriers to taps
    forward: Array  # (S, L), and back
    direct: Array  # The results, a row of zeros for each link: (L, Nr, Nt),
    cascaded: Array  # (L, N, Nr, Nt),
    exact: Array  # and whether those hold the link.
    n_ris: int


@kernel
def _fit(spectra: Spectra, given: Array, taps: Matrix, block: Matrix, fitted: Matrix) -> bool:
    """Fill in the first `taps` of the subcarriers `given`, and return whether they give it all."""
    entries = given.shape[1]
    for start in range(0, entries, _WIDTH):
        width, part = min(_WIDTH, entries - start), taps[:, start : start + _WIDTH]
        for s in range(len(block)):
            row = given[min(s, len(given) - 1)]
            for j in range(0, width, LANES):
                prefetch(row, start + j + _WIDTH)
                store(block[s], j, inside(gather(row, start + j), j, width))
        multiply(spectra.inverse[: len(taps)], block[:, :width], part)
        multiply(spectra.forward, part, fitted)
        for j in range(0, width, LANES):
            largest = error = splat(0.0)
            for k in range(len(taps)):
                largest = larger(largest, peak(load(part[k], j)))
            for s in range(len(block)):
                error = larger(error, peak(load(block[s], j) - load(fitted[s], j)))
            if not greatest(error - ACCURACY * largest) <= 0.0:
                return False
    return True


@kernel
def _convolve(h1: Matrix, h2: Matrix, n_ris: int, cascaded: Array) -> None:
    n_tx, n_rx = h1.shape[1] // n_ris, h2.shape[1] // n_ris
    for first in range(len(h1)):
        for second in range(len(h2)):
            for n in range(n_ris):
                for r in range(n_rx):
                    factor = h2[second, r * n_ris + n]
                    at = (((first + second) * n_ris + n) * n_rx + r) * n_tx
                    for t in range(n_tx):
                        cascaded[at + t] += factor * h1[first, n * n_tx + t]


@kernel
def _unpack(taps: Matrix, out: Array) -> None:
    """Copy the taps into a flat array, one after the other."""
    for k in range(len(taps)):
        for j in range(taps.shape[1]):
            out[k * taps.shape[1] + j] = taps[k, j]


@kernel
def recover(spectra: Spectra, options: None, first: int, last: int, arena: Array) -> None:
    """Find the taps of links `first` to `last - 1`."""
    length, subcarriers = spectra.inverse.shape
    block = complex_zeros(arena, subcarriers, _WIDTH)
    fitted = complex_zeros(arena, subcarriers, _WIDTH)
    room_dir = complex_zeros(arena, length, spectra.h_dir.shape[2])
    room_1 = complex_zeros(arena, length, spectra.h1.shape[2])
    room_2 = complex_zeros(arena, length, spectra.h2.shape[2])
    for index in range(first, last):
        picks, counts = spectra.picks[index], spectra.counts[index]
        h_dir, h1, h2 = room_dir[: counts[0]], room_1[: counts[1]], room_2[: counts[2]]
        spectra.exact[index] = (
            _fit(spectra, spectra.h_dir[picks[0]], h_dir, block, fitted)
            and _fit(spectra, spectra.h1[picks[1]], h1, block, fitted)
            and _fit(spectra, spectra.h2[picks[2]], h2, block, fitted)
        )
        if spectra.exact[index]:
            _unpack(h_dir, spectra.direct[index])
            if h2.shape[1]:
                _convolve(h1, h2, spectra.n_ris, spectra.cascaded[index])
            else:
                _unpack(h1, spectra.cascaded[index])
