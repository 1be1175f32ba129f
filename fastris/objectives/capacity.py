"""The default objective: the capacity of each link, with its covariance water-filled."""

import dataclasses
import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.stacks import Stack, distinct, picks
from fastris.channel import Channel
from fastris.engine import runner
from fastris.engine.features import Feature
from fastris.engine.problem import KernelObjective, Problem, level_stack
from fastris.limits import require_memory
from fastris.objectives.base import Objective
from fastris_kernels.job import HIGHEST_SNR
from fastris_kernels.objectives.capacity import CapacityOptions
from fastris_kernels.solvers import capacities, operations

CAPACITY = KernelObjective(options=CapacityOptions())


def log2_det(received: Complex) -> Real:
    """log2 det(I + S S^H), for the signals S that the antennas receive."""
    return np.log1p(np.linalg.svd(received, compute_uv=False) ** 2).sum(-1) / np.log(2)


def over_noise(precoders: Complex, noise: Level, axes: int) -> Complex:
    """Precoders, which have so many axes for each link, divided by the noise's amplitude."""
    amplitude = np.sqrt(noise).reshape(np.shape(noise) + (1,) * axes)
    require_memory(64 * np.broadcast(precoders, amplitude).size, "the received signals")
    return precoders / amplitude


def water_fill(gains: Real, budget: float) -> Real:
    """The powers for parallel channels, on the last axis, whose gains are finite and at least 0."""
    order = np.argsort(-gains, axis=-1, kind="stable")
    rows = np.take_along_axis(gains, order, -1).reshape(-1, gains.shape[-1]) * budget
    runner.run_in_place(operations.water_fillings, rows, 20 * rows.shape[1])
    powers = np.empty(gains.shape)
    np.put_along_axis(powers, order, budget * rows.reshape(gains.shape), -1)
    return powers


@dataclasses.dataclass(frozen=True)
class Capacity(Objective):
    """``log2 det(I + Z Q Z^H / noise)`` under ``tr Q <= power``: the rows are one receiver."""

    name: ClassVar[str] = "capacity"
    offers: ClassVar = frozenset({Feature.ONE_RECEIVER, Feature.NARROWBAND, Feature.RATE})
    format_version: ClassVar[int] = 1
    #: The axes of one link's Z.
    z_axes: ClassVar[int] = 2

    def to_kernel(self, channel: Channel) -> KernelObjective:
        return CAPACITY

    def value(self, z: Complex, precoders: Complex, noise: Level) -> Real:
        return log2_det(z @ over_noise(precoders, noise, self.z_axes))

    def _fill(self, singular: NDArray[Any], problem: Problem) -> tuple[Real, Real]:
        """The SNR of each of a link's eigenmodes at full power, and its share of the power."""
        links = singular.shape[: 1 - self.z_axes]
        bands = math.prod(singular.shape[len(links) : -1])
        modes = singular.reshape(*links, bands * singular.shape[-1])
        with np.errstate(over="ignore"):
            amplitudes = modes * np.sqrt(problem.power)[..., None]
            gains = np.square(amplitudes / np.sqrt(problem.noise)[..., None])
        problem.refuse_high_snr(np.broadcast_to(gains.max(-1) > HIGHEST_SNR, problem.batch))
        return gains, water_fill(gains, bands)

    def best_value(self, z: Complex, problem: Problem) -> Real:
        bands, z = math.prod(z.shape[-self.z_axes : -2]), distinct(z, self.z_axes)
        leading, matrices = z.shape[: -self.z_axes], (bands, *z.shape[-2:])
        if (modes := min(z.shape[-2:])) > capacities.MOST_MODES:
            z = np.linalg.svd(z, compute_uv=False).astype(complex)
            matrices = bands * modes, 1, 1
        stack = Stack.of(z.reshape(leading + matrices), 3)
        levels, rates = level_stack(problem.power, problem.noise), np.empty(problem.batch)
        chosen = picks((stack, levels), problem.batch)
        links = capacities.Links(stack.items, levels.items, chosen, rates.ravel(), float(bands))
        cost = 20 * math.prod(matrices) * min(matrices[1:]) + 200 * matrices[0]
        task = runner.plain_task(capacities.capacities, cost)
        runner.run(task, links, matrices, rates.size, np.zeros(1), problem.threads)
        if not math.isfinite(rates.sum()):
            problem.refuse_high_snr(~np.isfinite(rates))
        return rates / bands

    def best_precoders(self, z: Complex, problem: Problem) -> Complex:
        _, singular, rows = np.linalg.svd(z, full_matrices=False)
        powers = self._fill(singular, problem)[1] * np.asarray(problem.power)[..., None]
        shape = (*powers.shape[:-1], *z.shape[-self.z_axes : -2], 1, singular.shape[-1])
        return rows.conj().mT * np.sqrt(powers).reshape(shape)


Objective.default = Capacity()
