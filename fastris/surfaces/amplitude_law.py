"""`AmplitudeLaw`: elements whose amplitude follows their phase."""

import cmath
import dataclasses
import functools
import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks, points, units
from fastris.arguments.checks import Complex, Real
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import KernelSurface, Problem
from fastris.engine.runner import Advance
from fastris.surfaces import search
from fastris.surfaces.base import SLACK, Climb, Surface, refuse_first
from fastris.surfaces.states import WithBits
from fastris.surfaces.tables import UNIT_CIRCLE, StateTable, even_phases, geometry_of, table_of
from fastris_kernels.job import Job
from fastris_kernels.surfaces.amplitude_law import LawOptions

#: The states along the law that jumps choose from, and the squared distance within which climbing
#: serves instead.
_GRID, _NEAR = 256, 0.05


@dataclasses.dataclass(frozen=True)
class AmplitudeLaw(Surface):
    """Elements whose amplitude follows their phase, as in Abeywickrama, Zhang, Wu and Yuen.

    The amplitude is ``beta_min + (1 - beta_min) ((1 + sin(phase - phi)) / 2) ** alpha``. With
    ``bits=``, the phases are those of the ``2**bits`` that lie in the range.

    Parameters
    ----------
    beta_min : float
        The least amplitude, linear, from 0 to 1.
    alpha : float
        The steepness.
    phi : float or str
        In radians, or text such as "77 deg". The amplitude is least at ``phi - pi / 2``.
    phase_range : (float, float), optional
        The lowest and the highest phase, likewise.

    Examples
    --------
    >>> import fastris
    >>> link = fastris.Channel(None, [[1]], [[1]])
    >>> theta = fastris.solve(link, 1, 1, surface=AmplitudeLaw()).theta
    >>> abs(theta).round(3), (np.angle(theta) / np.pi).round(2)
    (array([1.]), array([0.93]))
    """

    name: ClassVar[str] = "amplitude_law"
    offers: ClassVar = frozenset({Feature.ANY_PHASE, Feature.DIAGONAL, Feature.UNCONNECTED})
    format_version: ClassVar[int] = 2

    beta_min: float = 0.2
    alpha: float = 1.6
    phi: float = 0.43 * math.pi
    phase_range: Any = None

    def __post_init__(self) -> None:
        beta_min, phi = checks.real("beta_min", self.beta_min), units.radians("phi", self.phi)
        if not 0 <= beta_min <= 1:
            raise ValueError(f"beta_min must be a linear amplitude from 0 to 1, got {beta_min:g}")
        if not abs(phi) <= 2 * math.pi + SLACK:
            raise ValueError(f"phi must be in radians, from -2 pi to 2 pi, got {phi:g}: degrees?")
        alpha = checks.positive("alpha", self.alpha, or_zero=True)
        checks.keep(self, beta_min=beta_min, alpha=alpha, phi=phi)
        if self.phase_range is None:
            return
        ends = np.array(checks.without_tensors(self.phase_range), object)
        if ends.size != 2:
            raise ValueError(f"phase_range must be (lowest, highest), got {self.phase_range!r}")
        low, high = (units.radians("phase_range", end) for end in ends.ravel().tolist())
        if high - low > 2 * math.pi + 1e-4 or max(abs(low), abs(high)) > 4 * math.pi:
            raise ValueError(
                f"phase_range must be in radians and span at most 2 pi, got ({low:g}, {high:g}); "
                f'if those are degrees, write ("{low:g}deg", "{high:g}deg")'
            )
        if not low < high:
            raise ValueError(f"phase_range must be (lowest, highest), got ({low:g}, {high:g})")
        checks.keep(self, phase_range=(low, high))

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        return [cls(), cls(phase_range=(-2, 2))]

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

    @property
    def _is_ideal(self) -> bool:
        return self._ends == (-math.pi, math.pi) and (self.beta_min == 1 or self.alpha == 0)

    @property
    @functools.lru_cache(32)  # noqa: B019 (a law is a few numbers)
    def table(self) -> StateTable:
        """The law, as the search takes it."""
        (low, high), whole = self._ends, self._ends == (-math.pi, math.pi)
        grid, circle = geometry_of(self._at(np.linspace(low, high, _GRID, endpoint=not whole)))
        options = LawOptions(
            table=grid._replace(least_change=_NEAR),
            beta_min=self.beta_min,
            alpha=self.alpha,
            phi=cmath.exp(1j * self.phi),
            middle=cmath.exp(0.5j * (low + high)),
            half_width=0j if whole else cmath.exp(0.5j * (high - low)),
        )
        return StateTable(options, circles=(circle,))

    @functools.lru_cache(32)  # noqa: B019
    def with_bits(self, bits: int) -> Surface:
        if self._is_ideal:
            return WithBits(self, even_phases(bits))
        phases = np.angle(points.alphabet(bits))
        moved = abs(np.exp(1j * self._clipped(phases)) - np.exp(1j * phases))
        (labels,) = np.nonzero(moved < 1e-9)
        if not len(labels):
            raise ValueError(f"none of the {2**bits} phases of bits={bits} is in phase_range")
        return WithBits(self, table_of(self._at(phases[labels]), labels))

    def to_kernel(self, channel: Channel) -> KernelSurface:
        return UNIT_CIRCLE if self._is_ideal else self.table.circles[0]

    def climbing_kernel(self, channel: Channel) -> KernelSurface:
        return UNIT_CIRCLE if self._is_ideal else KernelSurface(options=self.table.options)

    def check(self, name: str, theta: NDArray[Any], channel: Channel) -> Complex:
        theta = points.coefficients(name, theta, channel.n_ris)
        phases = np.where(theta == 0, self.phi - np.pi / 2, np.angle(theta))
        exact = self._at(self._clipped(phases))
        rule = "follow the amplitude law, within its phase_range"
        refuse_first(name, theta, abs(exact - theta) > SLACK, rule)
        return exact

    def random(self, rng: np.random.Generator, channel: Channel) -> Complex:
        low, high = self._ends
        return self._at(low + rng.random(channel.n_ris) * (high - low))

    def optimise(
        self, problem: Problem, climb: Climb, trace_length: int, advance: Advance | None
    ) -> Job:
        if self._is_ideal:
            return super().optimise(problem, climb, trace_length, advance)
        return search.optimise(problem, self.table, climb, trace_length, advance)
