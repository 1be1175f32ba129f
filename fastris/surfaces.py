"""Surfaces other than the ideal diagonal one: small objects of options."""

import cmath
import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastris.arguments import checks, points
from fastris.arguments.checks import Complex, Real
from fastris.channel import Channel
from fastris.engine.tables import Elements, even_phases, geometry_of, table_of
from fastris.limits import MAX_BITS
from fastris_kernels.surfaces.amplitude_law import LawOptions
from fastris_kernels.surfaces.ideal import IdealOptions

#: How far a given coefficient may be from one that the surface can take: single precision passes.
_SLACK = 1e-6
#: The states along an amplitude law that jumps choose from, and the squared distance within which
#: climbing serves instead.
_GRID, _NEAR = 256, 0.05


def _refuse_first(name: str, theta: Complex, bad: Any, rule: str) -> None:
    if bad.any():
        index = checks.first_index(bad)
        raise ValueError(
            f"{name} must {rule}, but {checks.entry(name, index)} is {theta[index]:.7g}"
        )


def _snapped(name: str, theta: Complex, elements: Elements) -> Complex:
    """Each entry as exactly the state that it is."""
    from scipy.spatial import KDTree

    tree = KDTree(elements.states.view(float).reshape(-1, 2))
    distances, nearest = tree.query(np.stack([theta.real, theta.imag], -1))
    _refuse_first(name, theta, distances > _SLACK, "hold states that the surface can take")
    return elements.states[nearest]


@dataclass(frozen=True)
class States:
    """Each element takes one of a table of reflection coefficients, such as a datasheet's.

    Parameters
    ----------
    values : (M,) array_like
        Complex and linear, of modulus at most 1. `Solution.states` indexes them.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel([[1]], [[1], [-1]], [[1, 1]])
    >>> fastris.solve(link, 1, 1, surface=States([-0.9, 0.8])).states
    array([1, 0])
    """

    name: ClassVar[str] = "states"

    values: Any

    def __post_init__(self) -> None:
        given = checks.as_array("states", self.values)
        if not given.size:
            raise ValueError("the table of states is empty; give at least one coefficient")
        array = checks.numeric("states", np.atleast_1d(given), ("M",))
        if array.size != max(array.shape) or array.size > 2**MAX_BITS:
            raise ValueError(
                f"states must be one list of up to {2**MAX_BITS:,} coefficients, got {array.shape}"
            )
        values = checks.finite_copy("states", array).ravel()
        rule = (
            "have a modulus of at most 1 (were they in dB or degrees? Pass "
            "10**(db / 20) * np.exp(1j * np.radians(degrees)))"
        )
        _refuse_first("states", values, abs(values) > 1 + _SLACK, rule)
        checks.keep(self, values=tuple(values.tolist()))

    @functools.lru_cache(32)  # noqa: B019 (a table is small)
    def _elements(self, bits: int | None) -> Elements | None:
        if bits is not None:
            raise ValueError(
                "bits= cannot be combined with States, whose table is already discrete"
            )
        return table_of(np.array(self.values))


@dataclass(frozen=True)
class AmplitudeLaw:
    """Elements whose amplitude follows their phase, as in Abeywickrama, Zhang, Wu and Yuen.

    The amplitude is ``beta_min + (1 - beta_min) ((1 + sin(phase - phi)) / 2) ** alpha``. With
    ``bits=``, the phases are those of the ``2**bits`` that lie in the range.

    Parameters
    ----------
    beta_min : float
        The least amplitude, linear, from 0 to 1.
    alpha : float
        The steepness.
    phi : float
        In radians. The amplitude is least at ``phi - pi / 2``.
    phase_range : (float, float), optional
        The lowest and the highest phase, in radians.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel(None, [[1]], [[1]])
    >>> theta = fastris.solve(link, 1, 1, surface=AmplitudeLaw()).theta
    >>> abs(theta).round(3), (np.angle(theta) / np.pi).round(2)
    (array([1.]), array([0.93]))
    """

    name: ClassVar[str] = "amplitude_law"

    beta_min: float = 0.2
    alpha: float = 1.6
    phi: float = 0.43 * math.pi
    phase_range: Any = None

    def __post_init__(self) -> None:
        beta_min, phi = checks.real("beta_min", self.beta_min), checks.real("phi", self.phi)
        if not 0 <= beta_min <= 1:
            raise ValueError(f"beta_min must be a linear amplitude from 0 to 1, got {beta_min:g}")
        if not abs(phi) <= 2 * math.pi + _SLACK:
            raise ValueError(f"phi must be in radians, from -2 pi to 2 pi, got {phi:g}: degrees?")
        alpha = checks.positive("alpha", self.alpha, or_zero=True)
        checks.keep(self, beta_min=beta_min, alpha=alpha, phi=phi)
        if self.phase_range is None:
            return
        ends = checks.as_array("phase_range", self.phase_range)
        if ends.size != 2:
            raise ValueError(f"phase_range must be (lowest, highest), got {self.phase_range!r}")
        low, high = (checks.real("phase_range", end) for end in ends.ravel())
        if high - low > 2 * math.pi + 1e-4 or max(abs(low), abs(high)) > 4 * math.pi:
            raise ValueError(
                f"phase_range must be in radians and span at most 2 pi, got ({low:g}, {high:g}); "
                "if those are degrees, pass np.radians(phase_range)"
            )
        if not low < high:
            raise ValueError(f"phase_range must be (lowest, highest), got ({low:g}, {high:g})")
        checks.keep(self, phase_range=(low, high))

    @property
    def _ends(self) -> tuple[float, float]:
        limited = (
            self.phase_range and self.phase_range[1] - self.phase_range[0] < 2 * math.pi - 1e-9
        )
        return self.phase_range if limited else (-math.pi, math.pi)

    def _at(self, phases: Real) -> Complex:
        base = (1 + np.sin(phases - self.phi)) / 2
        return (self.beta_min + (1 - self.beta_min) * base**self.alpha) * np.exp(1j * phases)

    def _clipped(self, phases: Real) -> Real:
        low, high = self._ends
        middle = (low + high) / 2
        return np.clip(middle + np.angle(np.exp(1j * (phases - middle))), low, high)

    @functools.lru_cache(32)  # noqa: B019 (a law is a few numbers)
    def _elements(self, bits: int | None) -> Elements | None:
        (low, high), whole = self._ends, self._ends == (-math.pi, math.pi)
        if whole and (self.beta_min == 1 or self.alpha == 0):
            return even_phases(bits) if bits else None
        if bits:
            phases = np.angle(points.alphabet(bits))
            (labels,) = np.nonzero(
                abs(np.exp(1j * self._clipped(phases)) - np.exp(1j * phases)) < 1e-9
            )
            if not len(labels):
                raise ValueError(f"none of the {2**bits} phases of bits={bits} is in phase_range")
            return table_of(self._at(phases[labels]), labels)
        table, centre, radius = geometry_of(
            self._at(np.linspace(low, high, _GRID, endpoint=not whole))
        )
        half_width = 0j if whole else cmath.exp(0.5j * (high - low))
        angles = cmath.exp(1j * self.phi), cmath.exp(0.5j * (low + high)), half_width
        options = LawOptions(table._replace(least_change=_NEAR), self.beta_min, self.alpha, *angles)
        nothing = np.zeros(0, complex)
        return Elements(
            options, (IdealOptions(centre, radius),), nothing, np.zeros(0, int), nothing
        )


@dataclass(frozen=True)
class BeyondDiagonal:
    """Connected elements: ``Z = h_dir + h2 Theta h1``, with a Theta of unitary blocks.

    Parameters
    ----------
    group : int, optional
        The elements in a block, which must divide N. By default all are connected.
    reciprocal : bool
        Whether the blocks are also symmetric, as those of a network of impedances are.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel(None, [[1], [0]], [[0, 1]])
    >>> solution = fastris.solve(link, 3, 1, surface=BeyondDiagonal())
    >>> round(solution.rate, 6), abs(solution.scattering).round(3).tolist()
    (2.0, [[0.0, 1.0], [1.0, 0.0]])
    """

    name: ClassVar[str] = "beyond_diagonal"

    group: int | None = None
    reciprocal: bool = True

    def __post_init__(self) -> None:
        group = None if self.group is None else checks.integer("group", self.group, 1)
        checks.keep(self, group=group, reciprocal=checks.flag("reciprocal", self.reciprocal))

    def _elements(self, bits: int | None) -> Elements | None:
        if bits is not None:
            raise ValueError("bits= cannot be combined with BeyondDiagonal, which has no phases")
        return None

    def _group_of(self, n_ris: int) -> int:
        if n_ris % (group := self.group or n_ris):
            raise ValueError(f"group must divide the {n_ris} elements, got {group}")
        return group

    def _group_in(self, channel: Channel) -> int:
        group = self._group_of(channel.n_ris)
        if channel.data.from_slices:
            raise ValueError(
                "BeyondDiagonal needs h1 and h2 apart, and a cascaded channel holds only their "
                "products for each element"
            )
        return group


Surface = States | AmplitudeLaw | BeyondDiagonal


def require_surface(surface: Any) -> Surface | None:
    """`surface`, if it is one or None."""
    if surface is None or isinstance(surface, States | AmplitudeLaw | BeyondDiagonal):
        return surface
    raise TypeError(
        f"surface must be None, or a States, AmplitudeLaw or BeyondDiagonal, got {surface!r}"
    )


def elements_of(surface: Surface | None, bits: int | None) -> Elements | None:
    """What is searched after the climb, if anything is."""
    if surface is None:
        return None if bits is None else even_phases(bits)
    return surface._elements(bits)


def feasible(
    name: str, theta: Complex, surface: Surface | None, elements: Elements | None
) -> Complex:
    """The coefficients of a diagonal surface, exactly on it, or an error that names the first."""
    if elements is None:
        _refuse_first(name, theta, abs(abs(theta) - 1) > _SLACK, "lie on the unit circle")
        return theta / abs(theta)
    if len(elements.states) or not isinstance(surface, AmplitudeLaw):
        return _snapped(name, theta, elements)
    exact = surface._at(
        surface._clipped(np.where(theta == 0, surface.phi - np.pi / 2, np.angle(theta)))
    )
    rule = "follow the amplitude law, within its phase_range"
    _refuse_first(name, theta, abs(exact - theta) > _SLACK, rule)
    return exact


def from_uniform(drawn: Real, surface: Surface | None, elements: Elements | None) -> Complex:
    """A diagonal surface's coefficients from uniform numbers in [0, 1)."""
    if elements and len(elements.states):
        return elements.states[(drawn * len(elements.states)).astype(int)]
    if isinstance(surface, AmplitudeLaw):
        return surface._at(surface._ends[0] + drawn * (surface._ends[1] - surface._ends[0]))
    return np.exp(2j * np.pi * drawn)


def describe(surface: Surface) -> dict[str, Any]:
    """Its name and its options, as plain values."""
    if isinstance(surface, States):
        return {"name": surface.name, "values": [[v.real, v.imag] for v in surface.values]}
    options = {n: list(v) if isinstance(v, tuple) else v for n, v in vars(surface).items()}
    return {"name": surface.name} | options
