"""The default objective: the link's capacity, with Q water-filled at every evaluation."""

from typing import NamedTuple

from fastris_kernels.compiler.jit import implements
from fastris_kernels.objectives.eigenmodes import (
    Modes,
    best_beams,
    best_weights,
    capacity,
    new_modes,
)
from fastris_kernels.objectives.interface import derivative, evaluate, new_objective, write_beams
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.simd.arena import real_zeros
from fastris_kernels.solvers.job import Job


class CapacityOptions(NamedTuple):
    """The capacity has none."""


class Capacity(NamedTuple):
    """The objective's buffers."""

    modes: Modes
    streams: Vector


@implements(new_objective, CapacityOptions)
def _new(options: CapacityOptions, arena: Array, job: Job) -> Capacity:
    _, n_rx, n_tx = job.h_dir.shape
    return Capacity(new_modes(arena, n_rx, n_tx), real_zeros(arena, 1))


@implements(evaluate, Capacity)
def _evaluate(objective: Capacity, z: Matrix) -> tuple[float, int]:
    nats, objective.streams[0], count = capacity(z, objective.modes)
    return nats, count


@implements(derivative, Capacity)
def _derivative(objective: Capacity, weights: Matrix) -> int:
    return best_weights(objective.modes, int(objective.streams[0]), weights)


@implements(write_beams, Capacity)
def _write(objective: Capacity, beams: Matrix) -> tuple[int, int]:
    return best_beams(objective.modes, int(objective.streams[0]), beams)
