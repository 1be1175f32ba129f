"""An objective of your own, kernel and class: the power that a harvester gets through a surface.

The best precoder is one beam, along the strongest mode of Z, so the value is the largest eigenvalue
of Z Z^H. The manual's page on contributing goes through this file.
"""

import dataclasses
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

import fastris
from fastris.engine.features import Feature
from fastris.engine.problem import KernelObjective
from fastris_kernels.algebra.entrywise import adjoint, copy
from fastris_kernels.algebra.products import multiply
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.job import Job, power_of
from fastris_kernels.objectives import eigenmodes, fixed_covariance, interface
from fastris_kernels.simd import Array, Matrix
from fastris_kernels.simd.arena import complex_zeros


class PowerOptions(NamedTuple):
    """What the class tells the kernel. Here that is nothing: its type alone picks the kernel."""


class PowerBuffers(NamedTuple):
    """All the memory that the kernel uses."""

    modes: eigenmodes.Modes
    export: fixed_covariance.FixedCovariance
    beam: Matrix  # v^H, for the strongest right singular vector v
    column: Matrix  # v
    received: Matrix  # Z v


inherits(PowerBuffers, *interface.WITHOUT_VARIABLES)


@implements(interface.new_objective, PowerOptions)
def _new(options: PowerOptions, arena: Array, job: Job) -> tuple[PowerBuffers, int]:
    _, n_rx, n_tx = job.h_dir.shape
    buffers = PowerBuffers(
        eigenmodes.new_modes(arena, n_rx, n_tx),
        fixed_covariance.new_fixed_covariance(arena, n_rx, n_tx),
        complex_zeros(arena, 1, n_tx),
        complex_zeros(arena, n_tx, 1),
        complex_zeros(arena, n_rx, 1),
    )
    return buffers, 0


@implements(interface.evaluate, PowerBuffers)
def _evaluate(buffers: PowerBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    modes = buffers.modes
    nats, streams, count = eigenmodes.estimate_capacity(z, modes)
    streams = min(streams, 1)
    count += eigenmodes.find_modes(z, modes, nats, streams, streams)[2]
    modes.powers[0] = 1.0
    count += eigenmodes.best_beams(modes, streams, buffers.beam)[1]
    return modes.eigen.values[0], count


@implements(interface.derivative, PowerBuffers)
def _derivative(buffers: PowerBuffers, z: Matrix, z_gradient: Matrix) -> int:
    """W = Z v v^H."""
    adjoint(buffers.beam, buffers.column)
    count = multiply(z, buffers.column, buffers.received)
    return count + multiply(buffers.received, buffers.beam, z_gradient)


@implements(interface.equal_power_derivative, PowerBuffers)
def _equal_power_derivative(buffers: PowerBuffers, z: Matrix, z_gradient: Matrix) -> int:
    copy(z, z_gradient)
    return 0


@implements(interface.write_covariance, PowerBuffers)
def _write(buffers: PowerBuffers, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    power, out = power_of(job, index), job.covariance[index]
    count = fixed_covariance.export_covariance(buffers.beam, power, buffers.export, out)
    return buffers.modes.eigen.values[0], count


@dataclasses.dataclass(frozen=True)
class ReceivedPower(fastris.Objective):
    """``efficiency tr(Z Q Z^H) / noise`` under ``tr Q <= power``. With noise=1 it is in watts."""

    name: ClassVar[str] = "received_power"
    offers: ClassVar = frozenset({Feature.NARROWBAND})
    axis_label: ClassVar[str] = "Mean harvested power / noise"

    efficiency: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.efficiency <= 1:
            raise ValueError(f"efficiency must be above 0 and at most 1, got {self.efficiency}")

    def to_kernel(self, channel: fastris.Channel) -> KernelObjective:
        # The solver takes a kernel's value for nats, and reports it in bits.
        weight = self.efficiency * math.log(2)
        return KernelObjective(options=PowerOptions(), title=self.title, weight=weight)

    def value(self, z: Any, precoders: Any, noise: Any) -> Any:
        return self.efficiency * (abs(z @ precoders) ** 2).sum((-2, -1)) / noise


def main() -> None:
    harvester = ReceivedPower(efficiency=0.6)

    # With one antenna at each end, all paths can add in phase.
    link = fastris.Rayleigh(n_tx=1, n_rx=1, n_ris=32).sample(1)[0]
    amplitude = abs(link.h_dir).sum() + abs(link.cascaded).sum()
    found = fastris.solve(link, power=2, noise=1, objective=harvester)
    assert np.isclose(found.value, 0.6 * 2 * amplitude**2)

    table = fastris.sweep(
        fastris.Rayleigh(n_tx=4, n_rx=2, h2_gain="-20 dB"),
        over={"n_ris": [8, 16, 32, 64]},
        realizations=50,
        methods=["lbfgs", "random_phases", "no_surface"],
        objective=harvester,
    )
    fastris.plot_sweep(table).savefig("received_power.png")


if __spec__ is None:  # It is run as a script, and not imported for its objective.
    main()
