"""`Scenario`: the paper's geometry and fading, from which channels are drawn."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fastris import fading
from fastris.arguments import checks, input_warnings
from fastris.arguments.checks import Complex, Real
from fastris.arguments.stacks import distinct
from fastris.arguments.units import convert_fields
from fastris.channel import Channel, adopt, require_channel
from fastris.limits import check_sizes, require_memory
from fastris.scene.arrays import Positions

SPEED_OF_LIGHT = 3e8  # As the authors' program has it.
N_RIS_ADVICE = (
    "n_ris cannot be set, since it follows from ris_shape, the elements along the wall and "
    "upwards: for 200 elements, give ris_shape=(10, 20), or 10x20 on the command line"
)

_Class = TypeVar("_Class", bound=type)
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
    n_tx : int
        Nt, the antennas at the transmitter.
    n_rx : int
        Nr, the antennas at each user.
    ris_shape : (int, int)
        Elements along the wall and upwards. The upward index runs fastest in `theta`.
    frequency : float or str
        In Hz, or text such as "3.5 GHz".
    distance : float
        In metres, between the transmitter's wall and the receiver's.
    ris_position : float
        In metres, from the transmitter's wall to the centre of the surface.
    tx_offset : float
        In metres, from the surface's wall to the centre of the transmitter's array.
    rx_offset : float
        Likewise to the receiver's.
    rician_k : float or str
        K, linear or as text in dB: 0 is Rayleigh fading and ``inf`` pure line of sight.
    path_loss_exponent : float
        Of the direct link.
    direct_link : bool
        False blocks it.
    power : float or str
        In watts, or text in W, mW, dBW or dBm. It is for `solve`, and does not enter the channel.
    noise : float or str
        Likewise, at each receive antenna.
    users : int
        If there are several, each realization places them anew, uniformly in a horizontal disc
        around the receiver's position. They are the channel's rows, `n_rx` each, for `SumRate`.
    user_radius : float
        Of that disc.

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
    users: int = 1
    user_radius: float = 5.0

    def __post_init__(self) -> None:
        values = vars(self)  # Frozen for others; checked values replace the given ones here.
        for name in ("n_tx", "n_rx", "users"):
            values[name] = checks.integer(name, values[name], 1)
        convert_fields(self, Scenario)
        for name in ("frequency", "distance", "tx_offset", "rx_offset", "path_loss_exponent"):
            values[name] = checks.positive(name, values[name])
        values["direct_link"] = checks.flag("direct_link", self.direct_link)
        values["ris_shape"] = checks.grid("ris_shape", self.ris_shape)
        check_sizes(self.n_tx, self.users * self.n_rx, self.n_ris)
        checks.positive("user_radius", self.user_radius, or_zero=True)
        if self.users > 1 and self.user_radius >= (room := min(self.rx_offset, self.distance)):
            raise ValueError(
                f"user_radius must be below rx_offset and distance ({room:g}), so that the users "
                f"stay between the walls, got {self.user_radius:g}"
            )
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
        """This scenario with the paper's indoor lengths, surface and powers, then `changes`.

        Parameters
        ----------
        **changes : Any
            Fields of `Scenario`, in its units.
        """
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
    def positions(self) -> Positions:
        """``tx``, ``ris`` and ``rx``, each (n, 3). Dropped users are at their disc's centre.

        x is from the transmitter's wall, y from the surface's, and z up from the arrays' height.
        """
        require_memory(72 * self.n_ris, "the positions of the elements")
        along, up = self._elements()

        def points(x: Any, y: Any, z: Any) -> Real:
            return np.stack(np.broadcast_arrays(x, y, z), axis=-1)

        return Positions(
            tx=points(0.0, self.tx_offset - self._row(self.n_tx), 0.0),
            ris=points(along, 0.0, up),
            rx=points(self.distance, self.rx_offset - np.tile(self._row(self.n_rx), self.users), 0),
        )

    def _row(self, count: int) -> Real:
        return (np.arange(count) - (count - 1) / 2) * self.wavelength / 2

    def _elements(self) -> tuple[Real, Real]:
        """How far each is along the wall, and upwards."""
        along = np.repeat(self.ris_position + self._row(self.ris_shape[0]), self.ris_shape[1])
        return along, np.tile(self._row(self.ris_shape[1]), self.ris_shape[0])

    @property
    def hops(self) -> tuple[float, float]:
        """The paper's d1 and d2: transmitter to surface, and surface to receiver, in metres."""
        beyond = self.distance - self.ris_position
        return math.hypot(self.ris_position, self.tx_offset), math.hypot(beyond, self.rx_offset)

    @property
    def direct_gain(self) -> float:
        """The power gain of the direct link, were it not blocked: one over its path loss."""
        return float(self._path_gains(self.distance, self.rx_offset, math.hypot)[0])

    @property
    def indirect_gain(self) -> float:
        """The power gain of the path by way of one element."""
        return float(self._path_gains(self.distance, self.rx_offset, math.hypot)[1])

    def _path_gains(self, distance: Any, offset: Any, hypot: Any) -> tuple[Any, Any]:
        """The direct and the indirect one, for receivers at these places."""
        length, d1 = hypot(distance, self.tx_offset - offset), self.hops[0]
        d2 = hypot(distance - self.ris_position, offset)
        obliquity = self.tx_offset / d1 + offset / d2
        return (
            (self.wavelength / (4 * math.pi)) ** 2 / length**self.path_loss_exponent,
            (self.wavelength**2 * obliquity / (16 * math.pi * d1 * d2)) ** 2,
        )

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

    def _line_of_sight(self, distance: Any, offset: Any) -> list[Complex]:
        """For the rows' users at these places: numbers, or (..., rows, 1) arrays."""

        def phases(along: Any, across: Any, up: Any) -> Complex:
            return np.exp(-2j * np.pi / self.wavelength * np.sqrt(along**2 + across**2 + up**2))

        tx = self.tx_offset - self._row(self.n_tx)
        rx = offset - np.tile(self._row(self.n_rx), self.users)[:, None]
        along, up = self._elements()
        return [
            phases(distance, rx - tx, 0.0),
            phases(along[:, None], tx, up[:, None]),
            phases(distance - along, rx, up),
        ]

    @property
    def _shapes(self) -> list[tuple[int, ...]]:
        rows = self.users * self.n_rx
        return [(rows, self.n_tx), (self.n_ris, self.n_tx), (rows, self.n_ris)]

    def _places(self, indices: range, seed: int) -> tuple[Any, Any]:
        """The distance and the offset of each row's user."""
        if self.users == 1:
            return self.distance, self.rx_offset
        shifts = fading.disc_points(np.full(self.users, self.user_radius), indices, seed)
        shifts = shifts.repeat(self.n_rx, axis=1)[..., None]
        return self.distance + shifts.real, self.rx_offset + shifts.imag

    def sample(self, n: int, seed: int | None = 0, *, first: int = 0) -> Channel:
        """Draw a batch of `n` channels. Realization i depends only on the scenario, `seed` and i.

        Parameters
        ----------
        n : int
            The realizations.
        seed : int or None
            None is a fresh one.
        first : int
            The number of the first realization, for drawing a long run in parts.

        Examples
        --------
        >>> whole, part = Scenario().sample(10, seed=3), Scenario().sample(2, seed=3, first=8)
        >>> bool((whole.h1[8:] == part.h1).all())
        True
        """
        indices, seed = fading.numbered(n, first), checks.seed(seed)
        scattered, gains = 1 / (self.rician_k + 1), (self.direct_gain, self.indirect_gain)
        amplitudes = [math.sqrt(gains[0]) * self.direct_link, math.sqrt(gains[1]), 1.0]
        arrays = fading.gaussians(self._shapes, indices, seed, fading.FADING, amplitudes, scattered)
        if self.users > 1:
            require_memory(3 * arrays[2].nbytes, f"a sample of {len(indices)} channels")
        places = self._places(indices, seed)
        sights = self._line_of_sight(*places)
        for array, sight, amplitude in zip(arrays, sights, amplitudes, strict=True):
            array += amplitude * math.sqrt(1 - scattered) * sight
        if self.users > 1:
            own = self._path_gains(*places, np.hypot)
            arrays[0] *= np.sqrt(own[0] / gains[0])
            arrays[2] *= np.sqrt(own[1] / gains[1])
        return adopt(
            arrays, (len(indices),), antennas=(self.n_rx,) * self.users, loss_is_in_h1=True
        )

    def estimate(self, channel: Channel, variance: float, seed: int | None = 0) -> Channel:
        """An imperfect estimate of a sample: CN(0, `variance`) errors on its three fading matrices.

        Path loss is taken as known, and so is a blocked link: a matrix of zeros stays zero.

        Parameters
        ----------
        channel : Channel
            A sample of this scenario.
        variance : float
            Of each entry's error, linear, where the fading has unit power.
        seed : int or None
            None is a fresh one.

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
        variance = checks.positive("variance", variance, or_zero=True)
        batch = require_channel(channel).batch_shape
        sizes = self.n_tx, self.users * self.n_rx, self.n_ris
        if (channel.n_tx, channel.n_rx, channel.n_ris) != sizes:
            raise ValueError(
                f"channel must be a sample of this scenario, with (Nt, Nr, N) = {sizes}, "
                f"got {channel}"
            )
        if channel.data.from_slices:
            raise ValueError(
                "channel must be a sample of this scenario, and a cascaded channel has no fading "
                "matrices of its own; use its with_errors"
            )
        truths = {"h_dir": channel.h_dir, "h1": channel.h1, "h2": channel.h2}
        gains = self.direct_gain, self.indirect_gain, 1.0
        amplitudes = list(map(_fading_amplitude, truths, truths.values(), gains))
        indices, seed = range(math.prod(batch)), checks.seed(seed)
        errors = fading.gaussians(self._shapes, indices, seed, fading.ERRORS, amplitudes, variance)
        arrays = [error.reshape(batch + error.shape[1:]) for error in errors]
        for array, true in zip(arrays, truths.values(), strict=True):
            array *= true.any(axis=(-2, -1), keepdims=True)
            array += true
        fields = {"antennas": (self.n_rx,) * self.users, "coupling": channel.data.coupling}
        return adopt(arrays, batch, loss_is_in_h1=True, **fields)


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
    input_warnings.warn(
        f"this scenario did not draw {name}, whose mean power is {mean:.3g} where the path gain is "
        f"{gain:.3g}, so its errors are scaled to that mean power; call estimate on the scenario "
        "that drew the channel"
    )
    return math.sqrt(mean)
