"""The least power at which one receiver gets a rate, by inverse water-filling.

The water level m is lowered until the rate is the target. The power then changes by -m times the
change in the rate, so W is the capacity's, scaled. The value is in `headroom`.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import scale
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements, inherits
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import BITS_PER_NAT, RATES, Job, objective_parameter
from fastris_kernels.objectives.capacity import CapacityBuffers, CapacityOptions
from fastris_kernels.objectives.headroom import UNREACHABLE, has_headroom
from fastris_kernels.objectives.interface import (
    WITHOUT_VARIABLES,
    begin_link,
    derivative,
    equal_power_derivative,
    evaluate,
    new_objective,
    write_covariance,
)
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.simd.arena import complex_zeros, real_zeros

#: The entries of `status`: the target in nats, the power spent, and W over the capacity's.
_TARGET, _SPENT, _FACTOR = range(3)


class RateTargetOptions(NamedTuple):
    """Those of the capacity that it builds on."""

    capacity: CapacityOptions


class RateTargetBuffers(NamedTuple):
    """The objective's buffers."""

    capacity: CapacityBuffers  # With the lowered powers in its modes
    weakened: Matrix  # Z at the power spent
    status: Vector


inherits(RateTargetBuffers, *WITHOUT_VARIABLES)
has_headroom(RateTargetBuffers)


@implements(new_objective, RateTargetOptions)
def _new(options: RateTargetOptions, arena: Array, job: Job) -> tuple[RateTargetBuffers, int]:
    capacity = new_objective(options.capacity, arena, job)[0]
    weakened = complex_zeros(arena, job.h_dir.shape[1], job.h_dir.shape[2])
    return RateTargetBuffers(capacity, weakened, real_zeros(arena, _FACTOR + 1)), 0


@implements(begin_link, RateTargetBuffers)
def _begin(objective: RateTargetBuffers, job: Job, index: int) -> bool:
    objective.status[_TARGET] = objective_parameter(job, index, 0, 1)
    return True


@kernel
def _lower_level(gains: Vector, powers: Vector, nats: float) -> tuple[float, float]:
    """Lower water-filled powers to those for this rate. Returns their sum and the water level."""
    streams, shortfalls, top = 1, 0.0, nats  # `top` is ln(m g_0), the strongest stream's rate.
    while streams < len(gains) and powers[streams] > 0.0:
        behind = math.log(gains[0] / gains[streams])
        if behind >= top:
            break
        streams, shortfalls = streams + 1, shortfalls + behind
        top = (nats + shortfalls) / streams
    spent = 0.0
    for i in range(len(powers)):
        powers[i] = math.expm1(top - math.log(gains[0] / gains[i])) / gains[i] if i < streams else 0
        spent += powers[i]
    return spent, math.exp(top) / gains[0]


@implements(evaluate, RateTargetBuffers)
def _evaluate(objective: RateTargetBuffers, z: Matrix, accuracy: float) -> tuple[float, int]:
    modes, status = objective.capacity.modes, objective.status
    nats, count = evaluate(objective.capacity, z, 0.0)
    status[_SPENT], status[_FACTOR] = 1.0, 1.0 / max(nats, TINY)
    if nats <= status[_TARGET]:
        return math.log(nats / status[_TARGET]) if nats > TINY else UNREACHABLE, count
    status[_SPENT], level = _lower_level(modes.eigen.values, modes.powers, status[_TARGET])
    status[_FACTOR] = level / status[_SPENT]
    return -math.log(status[_SPENT]), count


@implements(derivative, RateTargetBuffers)
def _derivative(objective: RateTargetBuffers, z: Matrix, z_gradient: Matrix) -> int:
    count = derivative(objective.capacity, z, z_gradient)
    for r in range(len(z)):
        count += scale(z_gradient[r], objective.status[_FACTOR], z_gradient[r])
    return count


@implements(equal_power_derivative, RateTargetBuffers)
def _equal_power_derivative(objective: RateTargetBuffers, z: Matrix, z_gradient: Matrix) -> int:
    """At the power that the target takes, which may be far below the ceiling."""
    count = evaluate(objective, z, 0.0)[1]
    for r in range(len(z)):
        count += scale(z[r], math.sqrt(objective.status[_SPENT]), objective.weakened[r])
    return count + equal_power_derivative(objective.capacity, objective.weakened, z_gradient)


@implements(write_covariance, RateTargetBuffers)
def _write(objective: RateTargetBuffers, z: Matrix, job: Job, index: int) -> tuple[float, int]:
    value, count = evaluate(objective, z, 0.0)
    nats, products = write_covariance(objective.capacity, z, job, index)
    job.results[index, RATES] = nats * BITS_PER_NAT
    return value, count + products
