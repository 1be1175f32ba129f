"""The water-filled rate at a given effective channel or theta: what the baselines call."""

import math
from typing import NamedTuple

from fastris_kernels.algebra.jacobi import orthogonalise
from fastris_kernels.algebra.water_filling import water_fill_in_any_order
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BITS_PER_NAT, HIGHEST_SNR, RATE, Job, load_channel
from fastris_kernels.simd import Array, Matrix, Vector, as_row
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.surfaces.link import new_link
from fastris_kernels.surfaces.passes import effective_channel

#: With more eigenmodes than this, LAPACK finds them sooner.
MOST_MODES = 16
#: The squared cosines that may be left between rows. The rate's relative error is of this order.
_ACCURACY = 1e-17
#: Above this SNR, rounding in the lengths of strong rows could hide a weak mode.
_SUSPECT_SNR = 1e4


class Links(NamedTuple):
    """A batch. Each link picks an item of `z` and a row of `levels`, as in a `Job`."""

    z: Array  # (items, bands, Nr, Nt)
    levels: Array
    picks: Array
    rates: Array  # The results, summed over the bands; infinite beyond `HIGHEST_SNR`
    budget: float  # In units of the power, for all bands together


@kernel
def _mode_gains(z: Array | Matrix, gain: float, rows: Matrix, squares: Vector) -> None:
    """The squared singular values of gain Z. Z Z^H is never formed, so weak ones stay exact."""
    unit, wide = 1e-300, len(z) == len(rows)
    for r in range(len(z)):
        for t in range(z.shape[1]):
            unit = max(unit, max(abs(z[r, t].real), abs(z[r, t].imag)))
    inverse = 1.0 / unit  # Entries near 1 keep their fourth powers in range.
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            entry = z[i, j] if wide else z[j, i]
            rows[i, j] = complex(inverse * entry.real, inverse * entry.imag)
    snr = (unit * gain) * (unit * gain)
    for _ in range(2 if snr > _SUSPECT_SNR else 1):
        orthogonalise(rows, rows[:, :0], squares, _ACCURACY, 1.0 / max(snr, 1.0))
    for i in range(len(rows)):
        squares[i] *= snr


@kernel
def _filled_rate(gains: Vector, budget: float, powers: Vector) -> float:
    """The water-filled rate of gains in any order."""
    for i in range(len(gains)):
        if not gains[i] <= HIGHEST_SNR:
            return math.inf
    water_fill_in_any_order(as_row(gains), budget, as_row(powers))
    nats = 0.0
    for i in range(len(gains)):
        nats += math.log1p(powers[i] * gains[i])
    return nats


@kernel
def capacities(links: Links, options: None, first: int, last: int, arena: Array) -> None:
    """The rates of links `first` to `last - 1`."""
    _, bands, n_rx, n_tx = links.z.shape
    modes = min(n_rx, n_tx)
    rows, squares = complex_zeros(arena, modes, max(n_rx, n_tx)), real_zeros(arena, modes)
    gains, powers = real_zeros(arena, bands * modes), real_zeros(arena, bands * modes)
    for index in range(first, last):
        item, gain = links.picks[index, 0], links.levels[links.picks[index, 1], 0]
        for band in range(bands):
            _mode_gains(links.z[item, band], gain, rows, squares)
            for i in range(modes):
                gains[band * modes + i] = squares[i]
        links.rates[index] = _filled_rate(gains, links.budget, powers) * BITS_PER_NAT


@kernel
def capacities_at_theta(job: Job, options: None, first: int, last: int, arena: Array) -> None:
    """The same at each link's `theta0`, with no Z held for more than one link."""
    _, n_rx, n_tx = job.h_dir.shape
    modes, link = min(n_rx, n_tx), new_link(arena, job.h_dir, job.h1, job.h2, job.stop)
    theta, z = complex_zeros(arena, job.h1.shape[1]), complex_zeros(arena, n_rx, n_tx)
    rows = complex_zeros(arena, modes, max(n_rx, n_tx))
    gains, powers = real_zeros(arena, modes), real_zeros(arena, modes)
    for index in range(first, last):
        if load_channel(job, index, link, theta)[0]:
            effective_channel(link, theta, z)
            _mode_gains(z, 1.0, rows, gains)
            job.results[index, RATE] = _filled_rate(gains, 1.0, powers) * BITS_PER_NAT
