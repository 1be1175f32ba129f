"""The default surface: each element reflects fully, at any phase."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import points
from fastris.arguments.checks import Complex
from fastris.channel import Channel
from fastris.engine.features import Feature
from fastris.engine.problem import KernelSurface
from fastris.surfaces.base import Surface
from fastris.surfaces.coupled import circle_for
from fastris.surfaces.states import WithBits
from fastris.surfaces.tables import UNIT_CIRCLE, even_phases


@dataclasses.dataclass(frozen=True)
class Ideal(Surface):
    """``|theta_l| = 1``."""

    name: ClassVar[str] = "ideal"
    offers: ClassVar = frozenset(
        {
            Feature.FULL_REFLECTION,
            Feature.ANY_PHASE,
            Feature.DIAGONAL,
            Feature.UNCONNECTED,
            Feature.TAKES_COUPLING,
        }
    )
    format_version: ClassVar[int] = 1

    def to_kernel(self, channel: Channel) -> KernelSurface:
        return circle_for(channel, UNIT_CIRCLE)

    def check(self, name: str, theta: NDArray[Any], channel: Channel) -> Complex:
        return points.unit_phases(name, theta, channel.n_ris)

    def random(self, rng: np.random.Generator, channel: Channel) -> Complex:
        return np.exp(2j * np.pi * rng.random(channel.n_ris))

    def with_bits(self, bits: int) -> Surface:
        return WithBits(self, even_phases(bits))


Surface.default = Ideal()
