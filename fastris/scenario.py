"""`Scenario`: the paper's geometry and fading, from which channels are drawn."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fastris.arguments import checks, slips
from fastris.arguments.checks import Complex, Real
from fastris.arguments.points import generator
from fastris.arguments.units import QUANTITIES
from fastris.channel import Channel, require_channel
from fastris.engine.stacks import distinct
from fastris.limits import check_sizes, require_memory

SPEED_OF_LIGHT = 3e8  # As the authors' program has it.
N_RIS_ADVICE = (
    "n_ris cannot be set, since it follows from ris_shape, the elements along the wall and "
    "upwards: for 200 elements, give ris_shape=(10, 20), or 10x20 on the command line"
)

_Class = TypeVar("_Class", bound=type)
_FADING_STREAM, _ERROR_STREAM = 10, 11
#: Small realizations share a generator in blocks, since making one, and taking back the GIL after
#: each draw, costs as much as the draw. Changing these changes every seeded sample.
_BLOCK, _SMALL_REALIZATION = 16, 2**15  # Realizations, and real numbers in one.
_INDOOR: dict[str, Any] = {
    "distance": 30,
    "ris_position": 5,
    "tx_offset": 3,
    "rx_offset": 7,
    "ris_shape": (10, 10),
    "power": 1e-3,
    "noise": 1e-10,
}


class _OnClassOrInstance:
    """A method that, when called on the class, works on the default instance."""

    def __init__(self, method: Callable[..., "Scenario"]) -> None:
        self.method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: Any) -> Callable[..., "Scenario"]:
        bound = functools.partial(self.method, instance or owner())
        return functools.update_wrapper(bound, self.method)


def _explaining_n_ris(cls: _Class) -> _Class:
    """Python's own error for `n_ris=` would suggest n_rx."""
    construct = vars(cls)["__init__"]

    @functools.wraps(construct)
    def checked(self: Any, **fields: Any) -> None:
        if "n_ris" in fields:
            raise TypeError(N_RIS_ADVICE)
        construct(self, **fields)

    type.__setattr__(cls, "__init__", checked)
    return cls


@_explaining_n_ris
@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A link between two walls, with a surface on a third. The defaults are the paper's, outdoors.

    The transmitter and the receiver are horizontal line arrays on parallel walls. The surface is a
    grid on a wall at right angles to those, centred at their height. All spacings are half a
    wavelength, and lengths are in metres, or text such as "0.5 km". Each matrix is Rician,
    ``(sqrt(K) line_of_sight + Rayleigh) / sqrt(K + 1)``, times the amplitude of its path loss;
    that of the whole indirect link is in `h1`.

    Parameters
    ----------
    n_tx, n_rx : int
    ris_shape : (int, int)
        Elements along the wall and upwards. The upward index runs fastest in `theta`.
    frequency : float or str
        In Hz, or text such as "3.5 GHz".
    distance : float
        Between the transmitter's wall and the receiver's.
    ris_position : float
        From the transmitter's wall to the centre of the surface.
    tx_offset, rx_offset : float
        From the surface's wall to the centre of each array.
    rician_k : float or str
        K, linear or as text in dB: 0 is Rayleigh fading and ``inf`` pure line of sight.
    path_loss_exponent : float
        Of the direct link.
    direct_link : bool
    power, noise : float or str
        In watts, or text in W, mW, dBW or dBm. They are for `solve`, and do not enter the channel.

    Examples
    --------
    >>> Scenario(ris_shape=(10, 20), direct_link=False).sample(5, seed=1)
    Channel(batch_shape=(5,), n_tx=8, n_rx=4, n_ris=200)
    >>> Scenario.indoor().distance
    30.0
    """

    n_tx: int = 8
    n_rx: int = 4
    ris_shape: tuple[int, int] = (15, 15)
    frequency: float = 2e9
    distance: float = 500
    ris_position: float = 40
    tx_offset: float = 20
    rx_offset: float = 100
    rician_k: float = 1
    path_loss_exponent: float = 3
    direct_link: bool = True
    power: float = 1.0
    noise: float = 1e-12

    def __post_init__(self) -> None:
        values = vars(self)  # Frozen for others; checked values replace the given ones here.
        for name in ("n_tx", "n_rx"):
            values[name] = checks.integer(name, values[name], 1)
        for name, (_, convert) in QUANTITIES.items():
            values[name] = convert(name, values[name])
        for name in ("frequency", "distance", "tx_offset", "rx_offset", "path_loss_exponent"):
            values[name] = checks.positive(name, values[name])
        values["direct_link"] = checks.flag("direct_link", self.direct_link)
        values["ris_shape"] = _grid(self.ris_shape)
        check_sizes(self.n_tx, self.n_rx, self.n_ris)
        if not 0 <= self.ris_position <= self.distance:
            raise ValueError(
                f"ris_position must be from 0 to distance ({self.distance:g}), "
                f"got {self.ris_position:g}"
            )
        if not self.rician_k >= 0:
            raise ValueError(f"rician_k must be zero or positive (linear), got {self.rician_k:g}")
        try:
            possible = 0 < self.direct_gain < 1 and 0 < self.indirect_gain < 1
        except (OverflowError, ZeroDivisionError):
            possible = False
        if not possible:
            raise ValueError(
                f"frequency={self.frequency:g}, distance={self.distance:g} and path_loss_exponent="
                f"{self.path_loss_exponent:g} give a path gain outside (0, 1); frequency is in Hz "
                "and lengths are in metres"
            )

    @_OnClassOrInstance
    def indoor(self, **changes: Any) -> "Scenario":
        """This scenario with the paper's indoor lengths, surface and powers, then `changes`."""
        return dataclasses.replace(self, **(_INDOOR | changes))

    @property
    def n_ris(self) -> int:
        """N, the elements."""
        return self.ris_shape[0] * self.ris_shape[1]

    @property
    def wavelength(self) -> float:
        """In metres."""
        return SPEED_OF_LIGHT / self.frequency

    @property
    def hops(self) -> tuple[float, float]:
        """The paper's d1 and d2: transmitter to surface, and surface to receiver, in metres."""
        beyond = self.distance - self.ris_position
        return math.hypot(self.ris_position, self.tx_offset), math.hypot(beyond, self.rx_offset)

    @property
    def direct_gain(self) -> float:
        """The power gain of the direct link, were it not blocked: one over its path loss."""
        length = math.hypot(self.distance, self.tx_offset - self.rx_offset)
        return (self.wavelength / (4 * math.pi)) ** 2 / length**self.path_loss_exponent

    @property
    def indirect_gain(self) -> float:
        """The power gain of the path by way of one element."""
        d1, d2 = self.hops
        obliquity = self.tx_offset / d1 + self.rx_offset / d2
        return (self.wavelength**2 * obliquity / (16 * math.pi * d1 * d2)) ** 2

    @property
    def fspl_ratio(self) -> float:
        """The paper's T: the total path loss by way of the aligned surface over the direct one.

        Below 1, the surface gives the stronger link.
        """
        from scipy.special import i0e, i1e

        k, modulus = self.rician_k, 1.0
        if k < 1e15:  # The mean of a Rice distribution of unit power.
            modulus = math.sqrt(math.pi / 4 / (k + 1)) * ((1 + k) * i0e(k / 2) + k * i1e(k / 2))
        return float(self.direct_gain / (self.indirect_gain * self.n_ris**2 * modulus**4))

    def _line_of_sight(self) -> list[Complex]:
        def row(count: int) -> Real:
            return (np.arange(count) - (count - 1) / 2) * self.wavelength / 2

        def phases(along: Any, across: Any, up: Any) -> Complex:
            return np.exp(-2j * np.pi / self.wavelength * np.sqrt(along**2 + across**2 + up**2))

        tx, rx = self.tx_offset - row(self.n_tx), self.rx_offset - row(self.n_rx)[:, None]
        along = np.repeat(self.ris_position + row(self.ris_shape[0]), self.ris_shape[1])
        up = np.tile(row(self.ris_shape[1]), self.ris_shape[0])
        return [
            phases(self.distance, rx - tx, 0.0),
            phases(along[:, None], tx, up[:, None]),
            phases(self.distance - along, rx, up),
        ]

    def _amplitudes(self) -> list[float]:
        return [math.sqrt(self.direct_gain) * self.direct_link, math.sqrt(self.indirect_gain), 1.0]

    def _gaussians(
        self, indices: range, variance: float, amplitudes: list[float], seed: int, stream: int
    ) -> list[Complex]:
        """The three matrices with CN(0, variance) entries, times `amplitudes`, per index."""
        shapes = [(self.n_rx, self.n_tx), (self.n_ris, self.n_tx), (self.n_rx, self.n_ris)]
        size = 16 * (len(indices) + 4) * sum(map(math.prod, shapes))
        require_memory(size, f"a sample of {len(indices)} channels")
        arrays = [np.empty((len(indices), *shape), complex) for shape in shapes]
        edges = np.cumsum([0, *(2 * math.prod(shape) for shape in shapes)])
        factors = [amplitude * math.sqrt(variance / 2) for amplitude in amplitudes]
        block = _BLOCK if edges[-1] <= _SMALL_REALIZATION else 1
        for start in range(indices.start - indices.start % block, indices.stop, block):
            first, stop = max(start, indices.start), min(start + block, indices.stop)
            drawn = generator(seed, stream, start).standard_normal((stop - start, edges[-1]))
            for array, factor, a, b in zip(arrays, factors, edges, edges[1:], strict=False):
                rows = array[first - indices.start : stop - indices.start].view(float)
                np.multiply(drawn[first - start :, a:b], factor, out=rows.reshape(-1, b - a))
        return arrays

    def sample(self, n: int, seed: int | None = 0, *, first: int = 0) -> Channel:
        """Draw a batch of `n` channels. Realization i depends only on the scenario, `seed` and i.

        Parameters
        ----------
        n : int
        seed : int or None
        first : int
            The number of the first realization, for drawing a long run in parts.

        Examples
        --------
        >>> whole, part = Scenario().sample(10, seed=3), Scenario().sample(2, seed=3, first=8)
        >>> bool((whole.h1[8:] == part.h1).all())
        True
        """
        n, first = checks.integer("n", n, 0, 2**62), checks.integer("first", first, 0)
        scattered = 1 / (self.rician_k + 1)
        indices, amplitudes = range(first, first + n), self._amplitudes()
        arrays = self._gaussians(indices, scattered, amplitudes, checks.seed(seed), _FADING_STREAM)
        sights = self._line_of_sight()
        for array, sight, amplitude in zip(arrays, sights, amplitudes, strict=True):
            array += amplitude * math.sqrt(1 - scattered) * sight
        return Channel._adopt(arrays, (n,))

    def estimate(self, channel: Channel, variance: float, seed: int | None = 0) -> Channel:
        """An imperfect estimate of a sample: CN(0, `variance`) errors on its three fading matrices.

        Path loss is taken as known, and so is a blocked link: a matrix of zeros stays zero.

        Warns
        -----
        InputWarning
            If a matrix is too strong or too weak for this scenario to have drawn it. Its own mean
            power then stands in for the scenario's path gain.

        Examples
        --------
        >>> import fastris
        >>> true = Scenario().sample(20)
        >>> plan = fastris.solve(Scenario().estimate(true, 0.2), power=1, noise=1e-12)
        >>> round(fastris.achievable_rate(true, plan.theta, plan.covariance, 1e-12).mean())
        8
        """
        variance, batch = (
            checks.positive("variance", variance, or_zero=True),
            require_channel(channel).batch_shape,
        )
        sizes = self.n_tx, self.n_rx, self.n_ris
        if (channel.n_tx, channel.n_rx, channel.n_ris) != sizes or channel.is_cascaded:
            raise ValueError(
                f"channel must be a sample of this scenario, with (Nt, Nr, N) = {sizes}, "
                f"got {channel}"
            )
        truths = {"h_dir": channel.h_dir, "h1": channel.h1, "h2": channel.h2}
        gains = self.direct_gain, self.indirect_gain, 1.0
        amplitudes = list(map(_fading_amplitude, truths, truths.values(), gains))
        errors = self._gaussians(
            range(math.prod(batch)), variance, amplitudes, checks.seed(seed), _ERROR_STREAM
        )
        arrays = [error.reshape(batch + error.shape[1:]) for error in errors]
        for array, true in zip(arrays, truths.values(), strict=True):
            array *= true.any(axis=(-2, -1), keepdims=True)
            array += true
        return Channel._adopt(arrays, batch)


def _fading_amplitude(name: str, matrices: Complex, gain: float) -> float:
    """The root of `gain` if fading at that path gain could give these matrices, else their RMS."""
    from scipy.special import gammainccinv, gammaincinv

    entries = math.prod(matrices.shape[-2:])
    powers = np.square(np.linalg.norm(distinct(matrices, 2), axis=(-2, -1))) / entries
    if not powers.any():
        return 0.0
    mean = float(np.mean(powers, where=powers > 0))
    # The widest spread is that of one Rayleigh matrix, and the factor 2 admits an estimate.
    least, most = gammaincinv(entries, 1e-9) / 2, 2 * gammainccinv(entries, 1e-9)
    if least <= entries * mean / gain <= most:
        return math.sqrt(gain)
    slips.warn(
        f"this scenario did not draw {name}, whose mean power is {mean:.3g} where the path gain is "
        f"{gain:.3g}, so its errors are scaled to that mean power; call estimate on the scenario "
        "that drew the channel"
    )
    return math.sqrt(mean)


def _grid(shape: Any) -> tuple[int, int]:
    if isinstance(shape, str) or not hasattr(shape, "__len__"):
        raise TypeError(f"ris_shape must be a pair of integers such as (15, 15), got {shape!r}")
    if len(shape) != 2:
        raise ValueError(f"ris_shape must be a pair of integers such as (15, 15), got {shape!r}")
    return checks.integer("ris_shape[0]", shape[0], 1), checks.integer("ris_shape[1]", shape[1], 1)
