"""Channel models that need no geometry: `Rayleigh` and `Multipath`."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from fastris import fading
from fastris.arguments import checks, units
from fastris.arguments.checks import Complex, Real
from fastris.arguments.shapes import Shape
from fastris.channel import Channel, adopt, channel_of
from fastris.channel_data import ChannelData
from fastris.limits import check_sizes, require_memory

Grid = tuple[int, int]  # Along the horizontal, and upwards


class _Ends(NamedTuple):
    """The arrays that h_dir, h1 or h2 joins."""

    sender: Grid
    receiver: Grid
    receivers: int  # How many such arrays receive


def _response(grid: Grid, azimuth: Real, elevation: Any) -> Complex:
    """(..., entries) of unit modulus, at half-wavelength spacing. The upward index runs fastest."""
    along = np.exp(1j * np.pi * (np.sin(azimuth) * np.cos(elevation))[..., None] * range(grid[0]))
    up = np.exp(1j * np.pi * np.asarray(np.sin(elevation))[..., None] * range(grid[1]))
    return (along[..., :, None] * up[..., None, :]).reshape(*azimuth.shape, math.prod(grid))


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Model:
    """What both models have."""

    n_tx: int = 8
    n_rx: int = 4
    users: int = 1
    rician_k: float = 0
    direct_gain: float = 1.0
    h1_gain: float = 1.0
    h2_gain: float = 1.0
    direct_link: bool = True
    power: float = 1.0
    noise: float = 1.0

    def _check(self, kind: type, *counts: str) -> None:
        for name in ("n_tx", "n_rx", "users", *counts):
            checks.keep(self, **{name: checks.integer(name, getattr(self, name), 1)})
        units.convert_fields(self, kind)
        checks.keep(self, direct_link=checks.flag("direct_link", self.direct_link))
        for name in ("direct_gain", "h1_gain", "h2_gain", "rician_k"):
            if not (value := getattr(self, name)) >= 0 or (math.isinf(value) and "gain" in name):
                raise ValueError(
                    f"{name} must be zero or positive, and a gain finite, got {value:g}; a bare "
                    f'number is linear, so for decibels write "{value:g} dB"'
                )

    @property
    def _amplitudes(self) -> list[float]:
        gains = self.direct_gain * self.direct_link, self.h1_gain, self.h2_gain
        return list(map(math.sqrt, gains))

    def _ends(self, tx: Grid, rx: Grid, ris: Grid) -> list[_Ends]:
        """Those of h_dir, h1 and h2."""
        return [
            _Ends(sender=tx, receiver=rx, receivers=self.users),
            _Ends(sender=tx, receiver=ris, receivers=1),
            _Ends(sender=ris, receiver=rx, receivers=self.users),
        ]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rayleigh(_Model):
    """Independent Rayleigh fading on every hop, or Rician fading if `rician_k` is above zero.

    Each matrix is ``sqrt(gain) (sqrt(K) line_of_sight + CN(0, 1)) / sqrt(K + 1)``. A line of sight
    joins line arrays of half-wavelength spacing, at a uniformly random phase and angles.

    Parameters
    ----------
    n_tx : int
        Nt, the antennas at the transmitter.
    n_rx : int
        Nr, the antennas at each user.
    n_ris : int
        N, the elements.
    users : int
        They are the channel's rows, `n_rx` each, for `SumRate`.
    rician_k : float or str
        K of every hop, linear or as text in dB. ``inf`` is pure line of sight.
    direct_gain, h1_gain, h2_gain : float or str
        The mean power of an entry of each matrix, linear or as text in dB.
    direct_link : bool
        False blocks it.
    power, noise : float or str
        In watts, or text in W, mW, dBW or dBm. They are for `solve`, and do not enter the channel.

    Examples
    --------
    >>> Rayleigh(n_rx=1, users=3, h1_gain="-30 dB").sample(5)
    Channel(batch_shape=(5,), n_tx=8, n_rx=3, n_ris=64)
    """

    n_ris: int = 64

    def __post_init__(self) -> None:
        self._check(Rayleigh, "n_ris")
        check_sizes(self.n_tx, self.users * self.n_rx, self.n_ris)

    def sample(self, n: int, seed: int | None = 0, *, first: int = 0) -> Channel:
        """Draw a batch of `n` channels. Realization i depends only on the model, `seed` and i.

        Parameters
        ----------
        n : int
            The realizations.
        seed : int or None
            None is a fresh one.
        first : int
            The number of the first realization, for drawing a long run in parts.
        """
        indices, seed = fading.numbered(n, first), checks.seed(seed)
        scattered, rows = 1 / (self.rician_k + 1), self.users * self.n_rx
        shapes: list[Shape] = [(rows, self.n_tx), (self.n_ris, self.n_tx), (rows, self.n_ris)]
        arrays = fading.gaussians(shapes, indices, seed, fading.FADING, self._amplitudes, scattered)
        if self.rician_k:
            hops = self._ends(tx=(self.n_tx, 1), rx=(self.n_rx, 1), ris=(self.n_ris, 1))
            shapes = [(3, ends.receivers) for ends in hops]
            drawn = fading.gaussians(shapes, indices, seed, fading.PATHS)
            parts = zip(arrays, hops, drawn, self._amplitudes, strict=True)
            for array, ends, numbers, amplitude in parts:
                phase, arrival, departure = np.angle(numbers).swapaxes(0, 1)
                gain = amplitude * math.sqrt(1 - scattered) * np.exp(1j * phase)[..., None]
                column = gain * _response(ends.receiver, arrival, 0)
                row = _response(ends.sender, departure, 0)
                array += (column[..., None] * row[..., None, :].conj()).reshape(array.shape)
        return adopt(arrays, (len(indices),), antennas=(self.n_rx,) * self.users)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Multipath(_Model):
    """A few clusters of rays on every hop: the Saleh-Valenzuela model, as used at millimetre waves.

    Each matrix is ``sum_p g_p a_to(p) a_from(p)^H`` over ``clusters * rays`` paths with Gaussian
    gains of equal mean power, and a line of sight if `rician_k` is above zero. The a are responses
    of arrays of half-wavelength spacing. A cluster's azimuth and elevation are uniform at each end,
    and its rays lie around them by a Laplace distribution.

    Parameters
    ----------
    n_tx : int
        Nt, the antennas at the transmitter.
    n_rx : int
        Nr, the antennas at each user.
    tx_rows, rx_rows : int
        1 is a horizontal line array. More make it planar, and must divide its antennas.
    ris_shape : (int, int)
        Elements along the horizontal and upwards. (N, 1) is a line.
    users : int
        They are the channel's rows, `n_rx` each, for `SumRate`.
    clusters : int
        On each hop.
    rays : int
        In each cluster.
    angle_spread : float or str
        The standard deviation of a cluster's rays, in radians or as text such as "7.5 deg".
    rician_k : float or str
        The power of the line of sight over that of all rays, linear or as text in dB.
    direct_gain, h1_gain, h2_gain : float or str
        The mean power of an entry of each matrix, linear or as text in dB.
    direct_link : bool
        False blocks it.
    subcarriers : int, optional
        S. If it is given, a sample has the batch (n, S), for `Wideband`.
    taps : int
        Of each hop, if there are subcarriers. A line of sight arrives at tap 0.
    delay_spread : float
        In taps. A cluster arrives at tap k with a chance that falls as ``exp(-k / delay_spread)``.
    power, noise : float or str
        In watts, or text in W, mW, dBW or dBm. They are for `solve`, and do not enter the channel.

    Examples
    --------
    >>> Multipath(ris_shape=(8, 16), subcarriers=64).sample(5)
    Channel(batch_shape=(5, 64), n_tx=8, n_rx=4, n_ris=128)
    """

    tx_rows: int = 1
    rx_rows: int = 1
    ris_shape: Grid = (8, 8)
    clusters: int = 3
    rays: int = 5
    angle_spread: float = math.radians(7.5)
    subcarriers: int | None = None
    taps: int = 8
    delay_spread: float = 2.0

    def __post_init__(self) -> None:
        wide = [] if self.subcarriers is None else ["subcarriers"]
        self._check(Multipath, "tx_rows", "rx_rows", "clusters", "rays", "taps", *wide)
        checks.keep(
            self,
            ris_shape=checks.grid("ris_shape", self.ris_shape),
            delay_spread=checks.positive("delay_spread", self.delay_spread),
        )
        check_sizes(self.n_tx, self.users * self.n_rx, self.n_ris)
        for end, size, rows in (("tx", self.n_tx, self.tx_rows), ("rx", self.n_rx, self.rx_rows)):
            if size % rows:
                raise ValueError(f"{end}_rows must divide n_{end} ({size}), got {rows}")
        if not 0 <= self.angle_spread <= math.pi / 2:
            raise ValueError(
                f"angle_spread must be in radians, from 0 to pi / 2, got {self.angle_spread:g}; "
                f'for degrees write "{self.angle_spread:g} deg"'
            )
        if self.subcarriers and self.taps > self.subcarriers:
            raise ValueError(
                f"taps must be at most subcarriers ({self.subcarriers}), got {self.taps}"
            )

    @property
    def n_ris(self) -> int:
        """N, the elements."""
        return math.prod(self.ris_shape)

    def _hop(self, ends: _Ends, of_clusters: Complex, of_rays: Complex) -> Complex:
        """(n, taps, rows, columns) of unit power. Cluster 0 is the line of sight."""
        sender, receiver, receivers = ends
        n, _, _, clusters, rays = of_rays.shape
        taps = self.taps if self.subcarriers else 1
        rows, columns, paths = receivers * math.prod(receiver), math.prod(sender), clusters * rays
        entries = taps * rows * (columns + paths) + 2 * paths * (rows + receivers * columns)
        require_memory(48 * n * entries, f"a sample of {n} channels")

        # The angle of a Gaussian is uniform, and the product Re(g conj(h)) of two is Laplacian.
        offsets = (of_rays[:, 1:5] * of_rays[:, 5:].conj()).real * math.sqrt(2) * self.angle_spread
        offsets[..., 0, :] = 0.0
        centres = np.angle(of_clusters[:, 1:]) * np.array([1, 0.5, 1, 0.5])[:, None, None]
        angles = (centres[..., None] + offsets).reshape(n, 4, receivers, paths).swapaxes(0, 1)
        arriving = _response(receiver, angles[0], angles[1] if receiver[1] > 1 else 0.0)
        leaving = _response(sender, angles[2], angles[3] if sender[1] > 1 else 0.0)

        scattered = 1 / (self.rician_k + 1)
        gains = of_rays[:, 0] * math.sqrt(scattered / (paths - rays))
        phase = np.exp(1j * np.angle(of_rays[:, 0, :, 0, :1]))
        gains[..., 0, :] = phase * math.sqrt(1 - scattered) / rays
        profile = np.cumsum(np.exp(-np.arange(taps) / self.delay_spread))
        uniform = np.exp(-(abs(of_clusters[:, 0]) ** 2))
        delays = np.searchsorted(profile, uniform * profile[-1])
        delays[..., 0] = 0
        on_tap = delays[:, None, ..., None] == np.arange(taps)[:, None, None, None]
        weights = (gains[:, None] * on_tap).reshape(n, taps, receivers, 1, paths)
        matrices = (weights * arriving.swapaxes(-1, -2)[:, None]) @ leaving.conj()[:, None]
        return matrices.reshape(n, taps, rows, columns)

    def sample(self, n: int, seed: int | None = 0, *, first: int = 0) -> Channel:
        """Draw a batch of `n` channels. Realization i depends only on the model, `seed` and i.

        Parameters
        ----------
        n : int
            The realizations.
        seed : int or None
            None is a fresh one.
        first : int
            The number of the first realization, for drawing a long run in parts.
        """
        indices, seed, clusters = fading.numbered(n, first), checks.seed(seed), self.clusters + 1
        hops = self._ends(
            tx=(self.n_tx // self.tx_rows, self.tx_rows),
            rx=(self.n_rx // self.rx_rows, self.rx_rows),
            ris=self.ris_shape,
        )
        shapes: list[Shape] = []
        for ends in hops:
            # A cluster has a delay and four angles; a ray has a gain, and two draws for each angle.
            shapes += [(5, ends.receivers, clusters), (9, ends.receivers, clusters, self.rays)]
        drawn = iter(fading.gaussians(shapes, indices, seed, fading.PATHS))
        h_dir, h1, h2 = (
            amplitude * self._hop(ends, next(drawn), next(drawn))
            for ends, amplitude in zip(hops, self._amplitudes, strict=True)
        )
        if self.subcarriers:
            taps = {"h_dir": h_dir, "h1": h1, "h2": h2}
            return channel_of(
                ChannelData.of_taps(taps, self.subcarriers, antennas=(self.n_rx,) * self.users)
            )
        arrays = [hop[:, 0].copy() for hop in (h_dir, h1, h2)]
        return adopt(arrays, (len(indices),), antennas=(self.n_rx,) * self.users)
