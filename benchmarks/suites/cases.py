"""The links that tests and benchmarks share."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

import fastris

METHODS = ["lbfgs", "pgm", "ao"]
#: A table with loss and uneven phases, such as a datasheet gives.
LOSSY_STATES = [0.9, 0.55 * np.exp(1.9j), 0.8 * np.exp(3.5j)]


class Case(NamedTuple):
    """Channels, with the powers to solve them at."""

    channel: fastris.Channel
    power: float
    noise: float

    def solve(self, **options: Any) -> fastris.Solution:
        return fastris.solve(*self, **options)

    def links(self) -> list["Case"]:
        return [self._replace(channel=link) for link in self.channel]


def gaussian(rng: np.random.Generator, *shape: int) -> Any:
    """CN(0, 1) entries."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)


def rayleigh(
    n_tx: int,
    n_rx: int,
    n_ris: int,
    count: int = 1,
    snr_db: float = 10,
    direct: float = 1,
    seed: int = 0,
) -> Case:
    """Rayleigh links. Under random phases a reflected entry has gain 1, a direct one direct^2."""
    rng = np.random.default_rng(seed)
    h_dir = direct * gaussian(rng, count, n_rx, n_tx)
    h1, h2 = gaussian(rng, count, n_ris, n_tx), gaussian(rng, count, n_rx, n_ris)
    return Case(fastris.Channel(h_dir, h1, h2 / math.sqrt(n_ris)), 10 ** (snr_db / 10), 1.0)


def _rays(rng: np.random.Generator, *shape: int) -> Any:
    """Outer products of two steering vectors with uniform spatial frequencies."""
    *leading, rows, columns = shape
    down, across = rng.uniform(-np.pi, np.pi, (2, *leading, 1, 1))
    return np.exp(1j * (down * np.arange(rows)[:, None] + across * np.arange(columns)))


def panels(
    n_tx: int,
    n_rx: int,
    number: int,
    count: int = 1,
    snr_db: float = 20,
    direct: float = 1,
    seed: int = 0,
) -> Case:
    """A `number` of panels of 32 elements, all in line of sight. Together they have gain 1."""
    rng, n_ris = np.random.default_rng(seed), 32 * number
    h1 = _rays(rng, count, number, 32, n_tx).reshape(count, n_ris, n_tx) / n_ris
    h2 = _rays(rng, count, number, 32, n_rx).reshape(count, n_ris, n_rx).swapaxes(1, 2)
    h_dir = direct * _rays(rng, count, n_rx, n_tx)
    return Case(fastris.Channel(h_dir, h1, h2), 10 ** (snr_db / 10), 1.0)


def sparse(
    n_tx: int,
    n_rx: int,
    paths: int,
    count: int = 1,
    snr_db: float = 20,
    direct: float = 1,
    seed: int = 0,
    n_ris: int = 64,
) -> Case:
    """Each matrix is the sum of a few `paths` with Rayleigh gains, and h1 is divided by N."""
    rng = np.random.default_rng(seed)
    h_dir, h1, h2 = (
        (gaussian(rng, count, paths, 1, 1) * _rays(rng, count, paths, *shape)).sum(1) / paths**0.5
        for shape in ((n_rx, n_tx), (n_ris, n_tx), (n_rx, n_ris))
    )
    return Case(fastris.Channel(direct * h_dir, h1 / n_ris, h2), 10 ** (snr_db / 10), 1.0)


def coupled(
    n_tx: int, n_rx: int, n_ris: int, count: int, spacing: float = 0.25, seed: int = 0
) -> Case:
    """Rayleigh impedances, at 20 dB, to vertical dipoles that stand on a square grid."""
    side, rng = math.isqrt(n_ris - 1) + 1, np.random.default_rng(seed)
    places = spacing * np.array([(k % side, k // side, 0) for k in range(n_ris)])
    z_ii = fastris.dipole_impedances(places, 299_792_458.0)  # The wavelength is 1 m.
    values, vectors = np.linalg.eigh(z_ii.real)  # Fading is correlated as the resistances are.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    z_it, z_ri = root @ gaussian(rng, count, n_ris, n_tx), gaussian(rng, count, n_rx, n_ris) @ root
    z_rt, lossy = 30 * gaussian(rng, count, n_rx, n_tx), z_ii + 2 * np.eye(n_ris)  # 2 ohm each
    return Case(
        fastris.Channel.from_impedance(z_rt, z_it, 100 * z_ri / math.sqrt(n_ris), lossy), 100.0, 1.0
    )


def stacked(
    n_tx: int, n_rx: int, sizes: list[int], count: int, bypass: float = 0, seed: int = 0
) -> Case:
    """Layers of these sizes with Rayleigh hops, at 10 dB. A bypass joins each to both ends."""
    rng = np.random.default_rng(seed)
    hops = [gaussian(rng, count, b, a) / math.sqrt(2 * a) for a, b in itertools.pairwise(sizes)]
    h1 = [gaussian(rng, count, size, n_tx) for size in sizes]
    h2 = [gaussian(rng, count, n_rx, size) / math.sqrt(size) for size in sizes]
    h1[1:], h2[:-1] = [bypass * h for h in h1[1:]], [bypass * h for h in h2[:-1]]
    h_dir = bypass * gaussian(rng, count, n_rx, n_tx)
    return Case(fastris.Channel.from_layers(h_dir, h1, hops, h2), 10.0, 1.0)


def drawn(scenario: fastris.Scenario, count: int) -> Case:
    """The first realizations of a scenario."""
    return Case(scenario.sample(count), scenario.power, scenario.noise)


PAPER_LINKS = {
    "default": fastris.Scenario(),
    "460 m": fastris.Scenario(ris_position=460),
    "460 m, blocked": fastris.Scenario(ris_position=460, direct_link=False),
    "indoor": fastris.Scenario.indoor(),
}


def wideband(
    n_tx: int, n_rx: int, n_ris: int, subcarriers: int, taps: int, count: int = 1, seed: int = 0
) -> Case:
    """Rayleigh hops at 10 dB that convolve to an odd number of `taps`, each 2 dB below the last."""
    rng = np.random.default_rng(seed)

    def decaying(length: int, *shape: int) -> Any:
        profile = 10 ** (-0.2 * np.arange(length))
        return np.sqrt(profile / profile.sum())[:, None, None] * gaussian(
            rng, count, length, *shape
        )

    h_dir, hop = decaying(taps, n_rx, n_tx), (taps + 1) // 2
    h1, h2 = decaying(hop, n_ris, n_tx), decaying(hop, n_rx, n_ris) / math.sqrt(n_ris)
    return Case(fastris.Channel.from_taps(h_dir, h1, h2, subcarriers=subcarriers), 10.0, 1.0)


def real_valued(case: Case, phase: complex = 1) -> Case:
    """The real parts of Rayleigh links, at the same mean gain. The direct link gets a `phase`."""
    link = case.channel
    h_dir, h1, h2 = (math.sqrt(2) * h.real for h in (link.h_dir, link.h1, link.h2))
    return case._replace(channel=fastris.Channel(phase * h_dir, h1, h2))


def dft_hops(
    n_tx: int, n_rx: int, n_ris: int, count: int, snr_db: float, direct: Any, seed: int = 0
) -> Case:
    """Hops that are evenly spaced columns and rows of the DFT, beside a multiple of `direct`.

    The spacings and the multiple are drawn for each link.
    """
    rng, dft = np.random.default_rng(seed), np.fft.fft(np.eye(n_ris))

    def hop(antennas: int) -> Any:
        spacings = rng.choice([1, 2, n_ris // antennas], (count, 1))
        return dft[spacings * np.arange(antennas)]

    h_dir = rng.uniform(0.5, 2, (count, 1, 1)) * np.broadcast_to(direct, (n_rx, n_tx))
    channel = fastris.Channel(h_dir, hop(n_tx).swapaxes(1, 2), hop(n_rx) / math.sqrt(n_ris))
    return Case(channel, 10 ** (snr_db / 10), 1.0)


def delayed_rays(
    n_tx: int, n_rx: int, delays: int, count: int, snr_db: float, direct: float, seed: int = 0
) -> Case:
    """Line of sight, N = 32, on 16 subcarriers: h1 has a ray a delay, h_dir two, and h2 one."""
    rng, n_ris = np.random.default_rng(seed), 32

    def hop(rays: int, *shape: int) -> Any:
        phases = np.exp(2j * np.pi * rng.random((count, rays, 1, 1)))
        return phases * _rays(rng, count, rays, *shape) / math.sqrt(rays)

    taps = direct * hop(2, n_rx, n_tx), hop(delays, n_ris, n_tx) / n_ris, hop(1, n_rx, n_ris)
    return Case(fastris.Channel.from_taps(*taps, subcarriers=16), 10 ** (snr_db / 10), 1.0)
