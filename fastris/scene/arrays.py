"""`PlanarArray`: where antennas and elements are, and which way they face."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from fastris.arguments import checks, units
from fastris.arguments.checks import Real

#: In metres. Farther out, double precision would not resolve a phase.
_FARTHEST = 1e10
#: The highest exponent of a pattern, whose beam is then a tenth of a degree wide.
_SHARPEST = 1e6


class Positions(NamedTuple):
    """Of each antenna and element, as (n, 3) in metres, in the order of the channel's axes."""

    tx: Real
    ris: Real
    rx: Real


class Frame(NamedTuple):
    """Unit vectors of an array: `right` and `up` as someone in front of it sees them."""

    right: Real
    up: Real
    normal: Real


def _vector(name: str, value: Any, convert: Any) -> tuple[float, float, float]:
    rule = f"{name} must be three finite numbers (x, y, z), with z up, got {value!r}"
    entries = np.array(checks.without_tensors(value), object)
    if entries.shape != (3,):
        raise ValueError(rule)
    x, y, z = (convert(name, entry) for entry in entries)
    if not math.isfinite(math.hypot(x, y, z)):
        raise ValueError(rule)
    return x, y, z


def _shape(shape: Any) -> int | tuple[int, int]:
    if isinstance(shape, str):
        if sides := units.sides(shape):
            return checks.grid("shape", sides)
        raise TypeError(f"shape must be a count n or a pair (rows, columns), got {shape!r}")
    return checks.grid("shape", shape) if np.ndim(shape) else checks.integer("shape", shape, 1)


def _spacing(spacing: Any) -> float:
    if isinstance(spacing, str):
        raise TypeError(f"spacing must be a number of wavelengths, got {spacing!r}")
    return checks.positive("spacing", spacing)


@dataclasses.dataclass(frozen=True)
class PlanarArray:
    """A grid of antennas or of a surface's elements, for a `Scene`.

    z is up, and the rows are horizontal. Seen from the front, the grid is numbered like a page:
    from the top left, row by row. So ``theta.reshape(rows, columns)`` is the surface as it hangs.

    Parameters
    ----------
    position : (x, y, z)
        Of its centre, in metres or as text such as "50 cm".
    shape : int or (rows, columns)
        A number n is one row of n. Text such as "4x8" is a pair.
    spacing : float
        Between neighbours, in wavelengths of the carrier.
    facing : (x, y, z), optional
        Its normal, of any length. By default its rows run along y, and it has no front or back.
        If it faces up or down, its rows run along x.
    pattern : float, optional
        The q of an element's power gain ``2 (q + 1) cos(angle)**q``, which is zero behind it and
        radiates as much as an isotropic element, the default. It needs `facing`.
    correlated : bool
        True gives its scattered fading the correlation ``sinc(2 distance / wavelength)`` of
        isotropic scattering, which matters for a dense surface.
    users : int
        For a receiver with a `radius`: how many such receivers there are.
    radius : float or str
        Above zero, each realization drops these receivers anew, uniformly in a horizontal disc of
        so many metres around `position`.
    two_sided : bool
        True for a surface that also transmits. Its pattern is then the same behind it as in front,
        and either side may be used without a warning.

    Examples
    --------
    >>> PlanarArray((0, 0, "150 cm"), (2, 4), facing=(0, 1, 0)).points(wavelength=0.1)[0]
    array([0.075, 0.   , 1.525])
    """

    position: Any
    shape: Any = 1
    spacing: float = 0.5
    facing: Any = None
    _: dataclasses.KW_ONLY
    pattern: float | None = None
    correlated: bool = False
    users: int = 1
    radius: float = 0.0
    two_sided: bool = False

    def __post_init__(self) -> None:
        checks.keep(
            self,
            position=_vector("position", self.position, units.metres),
            shape=_shape(self.shape),
            spacing=_spacing(self.spacing),
            correlated=checks.flag("correlated", self.correlated),
            two_sided=checks.flag("two_sided", self.two_sided),
            users=checks.integer("users", self.users, 1),
            radius=checks.positive("radius", units.metres("radius", self.radius), or_zero=True),
        )
        if max(math.hypot(*self.position), self.radius, self.spacing) > _FARTHEST:
            raise ValueError(f"position, radius and spacing must be below {_FARTHEST:g}")
        if self.facing is not None:
            checks.keep(self, facing=_vector("facing", self.facing, checks.real))
            if not any(self.facing):
                raise ValueError("facing is the array's normal, and must not be zero")
        if self.pattern is not None:
            checks.keep(self, pattern=checks.positive("pattern", self.pattern, or_zero=True))
            if self.pattern > _SHARPEST:
                raise ValueError(f"pattern must be at most {_SHARPEST:g}, got {self.pattern:g}")
            if self.facing is None:
                raise ValueError("a pattern needs facing, the direction in which it is strongest")
        if self.users > 1 and not self.radius:
            raise ValueError(
                f"the positions of users={self.users} coincide; give them a radius to be dropped "
                "in, or list each as a receiver"
            )

    @property
    def grid(self) -> tuple[int, int]:
        """Its rows and columns."""
        return self.shape if isinstance(self.shape, tuple) else (1, self.shape)

    @property
    def size(self) -> int:
        """Its antennas or elements."""
        return math.prod(self.grid)

    @property
    def frame(self) -> Frame:
        """The unit vectors ``right``, ``up`` and ``normal``."""
        facing = self.facing or (1.0, 0.0, 0.0)
        x, y, z = np.divide(facing, math.hypot(*facing)).tolist()
        if not (level := math.hypot(x, y)):
            return Frame(np.array([1.0, 0, 0]), np.array([0, z, 0]), np.array([0, 0, z]))
        return Frame(
            right=np.array([-y / level, x / level, 0]),
            up=np.array([-z * x / level, -z * y / level, level]),
            normal=np.array([x, y, z]),
        )

    def points(self, wavelength: float) -> Real:
        """(size, 3), where its antennas or elements are.

        Parameters
        ----------
        wavelength : float
            In metres.
        """
        (rows, columns), frame, step = self.grid, self.frame, self.spacing * wavelength
        heights = ((rows - 1) / 2 - np.arange(rows)) * step
        sideways = (np.arange(columns) - (columns - 1) / 2) * step
        offsets = heights[:, None, None] * frame.up + sideways[:, None] * frame.right
        return offsets.reshape(-1, 3) + self.position


def is_behind(array: PlanarArray, points: Any, reach: float = 0.0) -> Any:
    """Whether each point is behind its plane, or would be if it moved back by `reach`."""
    offsets = np.subtract(points, array.position)
    return offsets @ array.frame.normal - reach < -1e-9 * np.linalg.norm(offsets, axis=-1)


def nearest_distance(first: PlanarArray, second: PlanarArray, wavelength: float) -> float:
    """That between the closest two of their antennas, in the time of the smaller array."""
    small, large = sorted((first, second), key=lambda array: array.size)
    local = (small.points(wavelength) - large.position) @ np.transpose(large.frame)
    step = large.spacing * wavelength
    for axis, count in enumerate(reversed(large.grid)):
        middle = (count - 1) / 2
        local[:, axis] -= (
            np.rint(local[:, axis] / step + middle).clip(0, count - 1) - middle
        ) * step
    return float(np.linalg.norm(local, axis=1).min())
