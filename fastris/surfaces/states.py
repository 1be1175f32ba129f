"""Surfaces whose elements each take one of a table of states: `States`, and `bits=`."""

import dataclasses
import functools
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks, points
from fastris.arguments.checks import Complex
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import KernelSurface, Problem
from fastris.engine.runner import Advance
from fastris.limits import MAX_BITS
from fastris.surfaces import search
from fastris.surfaces.base import SLACK, Climb, Surface, refuse_first
from fastris.surfaces.coupled import circle_for
from fastris.surfaces.tables import StateTable, table_of
from fastris_kernels.job import Job


class Discrete(Surface):
    """What both share. A subclass has a `table`."""

    table: StateTable

    def to_kernel(self, channel: Channel) -> KernelSurface:
        return circle_for(channel, self.table.circles[0])

    def check(self, name: str, theta: NDArray[Any], channel: Channel) -> Complex:
        from scipy.spatial import KDTree

        theta = points.coefficients(name, theta, channel.n_ris)
        tree = KDTree(self.table.states.view(float).reshape(-1, 2))
        distances, nearest = tree.query(np.stack([theta.real, theta.imag], -1))
        refuse_first(name, theta, distances > SLACK, "hold states that the surface can take")
        return self.table.states[nearest]

    def random(self, rng: np.random.Generator, channel: Channel) -> Complex:
        return self.table.states[(rng.random(channel.n_ris) * len(self.table.states)).astype(int)]

    def optimise(
        self, problem: Problem, climb: Climb, trace_length: int, advance: Advance | None
    ) -> Job:
        return search.optimise(problem, self.table, climb, trace_length, advance)

    def decode(self, job: Job, problem: Problem) -> dict[str, Any]:
        places = np.searchsorted(self.table.states, super().decode(job, problem)["theta"])
        return {"theta": self.table.given[places], "states": self.table.labels[places]}


class WithBits(Discrete):
    """A surface under `bits=`. To all other parts, and in files, it is that surface."""

    def __init__(self, surface: Surface, table: StateTable) -> None:
        self.surface, self.table = surface, table
        for name in ("needs", "offers", "format_version", "describe"):
            vars(self)[name] = getattr(surface, name)

    @property
    def title(self) -> str:
        return self.surface.title

    def start(self, theta0: Any, channel: Channel, seed: int) -> Complex:
        if Feature.FULL_REFLECTION in self.offers:  # Any phases will do, and are then rounded.
            return self.surface.start(theta0, channel, seed)
        return super().start(theta0, channel, seed)


@dataclasses.dataclass(frozen=True)
class States(Discrete):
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
    offers: ClassVar = frozenset({Feature.DIAGONAL, Feature.UNCONNECTED, Feature.TAKES_COUPLING})
    format_version: ClassVar[int] = 2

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
        refuse_first("states", values, abs(values) > 1 + SLACK, rule)
        checks.keep(self, values=tuple(values.tolist()))

    @classmethod
    def examples(cls, n_tx: int, n_rx: int, n_ris: int) -> list[Self]:
        return [cls([0.9, 0.1 - 0.3j, -0.5])]

    @property
    @functools.lru_cache(32)  # noqa: B019 (a table is small)
    def table(self) -> StateTable:  # type: ignore[override]
        """The states, as the search takes them."""
        return table_of(np.array(self.values))

    @property
    def caption(self) -> str:
        return f"States({', '.join(f'{value:.4g}' for value in self.values)})"

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "values": [[value.real, value.imag] for value in self.values]}

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> Self:
        return cls([complex(*pair) for pair in options["values"]])
