"""`Hop`: the path loss and the fading between two arrays."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fastris.arguments import checks, input_warnings, units
from fastris.arguments.checks import Complex, Real
from fastris.limits import require_memory
from fastris.scene.arrays import PlanarArray

SPEED_OF_LIGHT = 299_792_458.0
#: In Hz. A lower frequency has lost its unit.
_LOWEST_FREQUENCY = 1e6
_STEPS, _IN_CACHE = 4096, 8192
_TURN = np.exp(-2j * np.pi / _STEPS * np.arange(_STEPS))


def carrier(given: Any) -> float:
    """The argument `frequency`, in Hz."""
    frequency = checks.positive("frequency", units.hertz("frequency", given))
    if frequency < _LOWEST_FREQUENCY:
        meant = f"{frequency:g} {'GHz' if frequency < 400 else 'MHz'}"
        raise ValueError(
            f'frequency is in Hz and must be at least 1 MHz, got {frequency:g}; write "{meant}"'
        )
    return frequency


@dataclasses.dataclass(frozen=True)
class Hop:
    """How a signal travels between two arrays of a `Scene`. The default is free space.

    A pair of antennas d metres apart has the mean power gain ``gain_at_1m * d**-exponent``, and the
    fading ``(sqrt(K) exp(-2 pi j d / wavelength) + CN(0, 1)) / sqrt(K + 1)``.

    Parameters
    ----------
    exponent : float
        Of the path loss.
    rician_k : float or str
        K, linear or as text in dB: 0 is Rayleigh fading and ``inf`` pure line of sight.
    gain_at_1m : float or str, optional
        Linear, or as text such as "-30 dB". By default ``(wavelength / 4 pi)**2``.

    Examples
    --------
    >>> Hop(3.5, rician_k="10 dB", gain_at_1m="-30 dB")
    Hop(exponent=3.5, rician_k=10.0, gain_at_1m=0.001)
    """

    exponent: float = 2
    rician_k: float = math.inf
    gain_at_1m: float | None = None

    def __post_init__(self) -> None:
        checks.keep(self, exponent=checks.positive("exponent", self.exponent, or_zero=True))
        is_bare = not isinstance(self.gain_at_1m, str)
        for name in ("rician_k",) if self.gain_at_1m is None else ("rician_k", "gain_at_1m"):
            value = units.ratio(name, getattr(self, name))
            if not (value >= 0 if name == "rician_k" else 0 < value < math.inf):
                rule = "zero or positive" if name == "rician_k" else "positive and finite"
                raise ValueError(
                    f"{name} must be {rule}, got {value:g}; a bare number is linear, so for "
                    f'decibels write "{value:g} dB"'
                )
            checks.keep(self, **{name: value})
        if is_bare and self.exponent and (gain := self.gain_at_1m or 0) > 1:
            input_warnings.warn(
                f"gain_at_1m={gain:g} is linear, and amplifies. For a loss in decibels write "
                f'"-{gain:g} dB", and for this gain "{10 * math.log10(gain):.4g} dB"'
            )

    @property
    def scattered(self) -> float:
        """The share of the power that fades."""
        return 1 / (self.rician_k + 1)


class Pairs(NamedTuple):
    """For each receiving antenna (rows) and each sending one (columns)."""

    distance: Real
    amplitude: Real  # The root of the mean power gain


def amplitude_at(hop: Hop, distance: Any, wavelength: float) -> Any:
    """The root of the mean power gain between isotropic antennas."""
    at_1m = wavelength / (4 * math.pi) if hop.gain_at_1m is None else math.sqrt(hop.gain_at_1m)
    return at_1m / distance if hop.exponent == 2 else at_1m * distance ** (-hop.exponent / 2)


def pairs(
    hop: Hop, sender: PlanarArray, receiver: PlanarArray, points: Real, wavelength: float
) -> Pairs:
    """From the sender's antennas to antennas like the receiver's at `points`, (..., rows, 3)."""
    from scipy.spatial.distance import cdist

    sources = sender.points(wavelength)
    distance = cdist(points.reshape(-1, 3), sources).reshape(*points.shape[:-1], len(sources))
    amplitude = amplitude_at(hop, distance, wavelength)
    for array, sign in ((sender, 1), (receiver, -1)):
        if array.pattern is not None:
            normal = sign * array.frame.normal
            ahead = np.vecdot(points, normal)[..., None] - np.vecdot(sources, normal)
            ahead = abs(ahead) if array.two_sided else ahead
            cosine = np.maximum(ahead / distance, 0)
            amplitude *= math.sqrt(2 * (array.pattern + 1)) * cosine ** (array.pattern / 2)
            amplitude *= ahead > 0
    return Pairs(distance, amplitude)


def delayed(distance: Real, frequency: float, amplitude: Real | None = None) -> Complex:
    """``amplitude exp(-2 pi j distance / wavelength)``, to rounding.

    A table and a short series for the rest take a third of the time of `numpy.exp`.
    """
    result = np.empty(distance.shape, complex)
    waves, lengths = result.reshape(-1), distance.reshape(-1)
    amplitudes = None if amplitude is None else amplitude.reshape(-1)
    for first in range(0, len(waves), _IN_CACHE):
        part = slice(first, first + _IN_CACHE)
        steps = lengths[part] * (_STEPS * frequency / SPEED_OF_LIGHT)
        whole = np.rint(steps)
        rest = (whole - steps) * (2 * np.pi / _STEPS)
        square, wave = rest * rest, waves[part]
        wave.real = 1 - square * (1 / 2 - square * (1 / 24))
        wave.imag = rest * (1 - square * (1 / 6))
        wave *= _TURN[np.minimum(whole, 2.0**62).astype(np.int64) & (_STEPS - 1)]
        if amplitudes is not None:
            wave *= amplitudes[part]
    return result


class PlaneWaves(NamedTuple):
    """Waves whose sum, with independent CN(0, 1) amplitudes, has the sinc correlation on a grid.

    That correlation is the mean of a wave's phase over the sphere. Gauss's rules give the mean to
    rounding, and for a square grid in N^1.5 operations, where a matrix root would take N^3.
    """

    along: Complex  # (cones, columns), with the weights: a cone's waves agree along a row.
    down: Complex  # (cones, waves of a cone, rows)

    def field(self, amplitudes: Complex) -> Complex:
        """From (..., cones, others, waves of a cone) to (..., others, the grid's elements)."""
        *batch, cones, others, _ = amplitudes.shape
        rows, columns = self.down.shape[-1], self.along.shape[-1]
        by_cone = (amplitudes @ self.down).reshape(*batch, cones, others * rows)
        return (by_cone.mT @ self.along).reshape(*batch, others, rows * columns)


@functools.lru_cache(4)
def plane_waves(rows: int, columns: int, spacing: float) -> PlaneWaves:
    """Those of a grid whose spacing is in wavelengths."""
    from scipy.special import roots_legendre

    def nodes(steps: float) -> int:
        span = 2 * math.pi * spacing * steps  # In radians
        return math.ceil(span / 2 + 5 * span ** (1 / 3)) + 1

    cones, waves = nodes(math.hypot(rows - 1, columns - 1)), nodes(rows - 1)
    require_memory(48 * cones * (columns + waves * rows), "the correlation of an array")
    if cones > 20_000:  # The time to find the rule grows as the square.
        raise ValueError("an array over 6,000 wavelengths wide cannot be correlated")
    cosines, weights = roots_legendre(cones)
    upward = np.outer(np.sqrt(1 - cosines**2), np.cos((np.arange(waves) + 0.5) * np.pi / waves))
    along = np.exp(2j * np.pi * spacing * np.outer(cosines, np.arange(columns)))
    down = np.exp(2j * np.pi * spacing * upward[..., None] * np.arange(rows))
    return PlaneWaves(along * np.sqrt(weights / (2 * waves))[:, None], down)
