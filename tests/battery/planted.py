"""Parts with one fault each, which the battery must find."""

import dataclasses
from typing import ClassVar, NamedTuple

from fastris.engine.problem import KernelObjective
from fastris.objectives import Capacity
from fastris.surfaces import Ideal
from fastris_kernels.algebra.entrywise import scale
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.objectives import interface
from fastris_kernels.objectives.capacity import CapacityBuffers, CapacityOptions


class SteepOptions(NamedTuple):
    pass


class SteepBuffers(NamedTuple):
    inner: CapacityBuffers


def _of_the_capacity(method):
    return lambda objective, *others: method(objective.inner, *others)


inherits(SteepBuffers, *interface.WITHOUT_VARIABLES)
for _method in (interface.evaluate, interface.equal_power_derivative, interface.write_covariance):
    _method.kernels[SteepBuffers] = _of_the_capacity(_method)


@implements(interface.new_objective, SteepOptions)
def _new(options, arena, job):
    return SteepBuffers(interface.new_objective(CapacityOptions(), arena, job)[0]), 0


@implements(interface.derivative, SteepBuffers)
def _derivative(objective, z, z_gradient):
    """One row is a tenth too steep, and scaling it is not counted."""
    count = interface.derivative(objective.inner, z, z_gradient)
    scale(z_gradient[0], 1.1, z_gradient[0])
    return count


@dataclasses.dataclass(frozen=True)
class WrongSlope(Capacity):
    name: ClassVar[str] = "wrong_slope"

    def to_kernel(self, channel):
        return KernelObjective(options=SteepOptions())


@dataclasses.dataclass(frozen=True)
class WrongTwin(Capacity):
    name: ClassVar[str] = "wrong_twin"

    def value(self, z, precoders, noise):
        return super().value(z, precoders, 1.00001 * noise)


@dataclasses.dataclass(frozen=True)
class Overspending(Capacity):
    name: ClassVar[str] = "overspending"

    def decode(self, job, problem):
        results = super().decode(job, problem)
        return results | {"covariance": 1.00001 * results["covariance"]}


@dataclasses.dataclass(frozen=True)
class Amplifying(Ideal):
    name: ClassVar[str] = "amplifying"

    def decode(self, job, problem):
        return {"theta": 1.00001 * super().decode(job, problem)["theta"]}


@dataclasses.dataclass(frozen=True)
class WithoutExamples(Ideal):
    name: ClassVar[str] = "without_examples"

    required: float
