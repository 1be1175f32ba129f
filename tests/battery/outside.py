"""Sound parts from outside the package. They borrow its kernels, and so compile nothing."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

import fastris
from fastris.arguments.stacks import per_link
from fastris.engine.features import Feature
from fastris.engine.problem import KernelSurface
from fastris.objectives import Capacity
from fastris_kernels.surfaces.ideal import IdealOptions


@dataclasses.dataclass(frozen=True)
class Throughput(Capacity):
    name: ClassVar[str] = "throughput"
    offers: ClassVar = frozenset({Feature.NARROWBAND})
    axis_label: ClassVar[str] = "Mean throughput (Mbit/s)"

    megahertz: float = 20.0

    def to_kernel(self, channel):
        return dataclasses.replace(super().to_kernel(channel), weight=self.megahertz)

    def value(self, z, precoders, noise):
        return self.megahertz * super().value(z, precoders, noise)

    def best_value(self, z, problem):
        return self.megahertz * super().best_value(z, problem)


def six():
    return 6.0


@dataclasses.dataclass(frozen=True)
class Shortfall(Capacity):
    """All that the battery allows for: it holds a function, and its value is minimised, is not the
    rate, is negative where the target is met, and infinite where it is not.
    """

    name: ClassVar[str] = "shortfall"
    offers: ClassVar = frozenset({Feature.NARROWBAND})
    plotted: ClassVar[str] = "value"
    minimised: ClassVar[bool] = True
    constrained: ClassVar[bool] = True

    target: Any = six

    def describe(self):
        return {"name": self.name}

    def value(self, z, precoders, noise):
        return self.target() - super().value(z, precoders, noise)

    def reached_rate(self, z, precoders, noise):
        return super().value(z, precoders, noise)

    def best_value(self, z, problem):
        return self.target() - super().best_value(z, problem)

    def decode(self, job, problem):
        results = super().decode(job, problem)
        short = self.target() - np.asarray(results["rate"])
        feasible = short <= 0 if problem.batch else bool(short <= 0)
        value = per_link(np.where(feasible, short, np.inf), problem.batch)
        return results | {"value": value, "feasible": feasible}


@dataclasses.dataclass(frozen=True)
class Lossy(fastris.Surface):
    name: ClassVar[str] = "lossy"
    offers: ClassVar = frozenset({Feature.DIAGONAL, Feature.UNCONNECTED})

    amplitude: float = 0.8

    def to_kernel(self, channel):
        return KernelSurface(options=IdealOptions(0j, float(self.amplitude)))

    def check(self, name, theta, channel):
        if not np.allclose(abs(theta), self.amplitude):
            raise ValueError(f"{name} must have the modulus {self.amplitude}")
        return theta

    def random(self, rng, channel):
        return self.amplitude * np.exp(2j * np.pi * rng.random(channel.n_ris))

    def start(self, theta0, channel, seed):
        return super().start(theta0, channel, seed) / self.amplitude

    def decode(self, job, problem):
        return {"theta": self.amplitude * super().decode(job, problem)["theta"]}


PARTS = Throughput, Shortfall, Lossy
