"""Starts for SINR balancing, where the users that need the most power decide the value."""

import math

from fastris_kernels.algebra.entrywise import energy, scale
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.objectives.balancing import NO_PATH, BalancingBuffers
from fastris_kernels.solvers.climb import ClimbResult, Workspace
from fastris_kernels.solvers.starts import align, further_starts, start_from_pattern
from fastris_kernels.surfaces.interface import is_sparse, reflect

#: The most further starts, and how many must confirm the best value. On a sparse link the optima
#: are many and far apart.
_MOST_STARTS, _CONFIRMATIONS = 4, 2
_MOST_IF_SPARSE, _CONFIRMATIONS_IF_SPARSE = 32, 4


@implements(start_from_pattern, BalancingBuffers)
def _start_from_pattern(objective: BalancingBuffers, work: Workspace) -> int:
    """Align with rows of equal norm, to see how strong each user is. Then weight them as in the
    gradient of the power that the targets would take with no interference, sum t_k / |z_k|^2.
    """
    pattern, needs, count = work.z_gradient, objective.amplitudes, 0
    for k in range(len(pattern)):
        square, products = energy(pattern[k : k + 1])
        count += products + scale(pattern[k], 1.0 / math.sqrt(max(square, TINY)), pattern[k])
    count += align(work) + reflect(work.surface, work.z)
    greatest = TINY
    for k in range(len(pattern)):
        gain, products = energy(work.z[k : k + 1])
        needs[k] = objective.targets[k] / (gain * math.sqrt(gain)) if gain > NO_PATH else 0.0
        greatest, count = max(greatest, needs[k]), count + products
    for k in range(len(pattern)):
        count += scale(pattern[k], needs[k] / greatest, pattern[k])
    return count + align(work)


@implements(further_starts, BalancingBuffers)
def _further_starts(
    objective: BalancingBuffers, work: Workspace, result: ClimbResult
) -> tuple[int, int, int]:
    sparse, count = is_sparse(work.surface)
    if sparse:
        return _MOST_IF_SPARSE, _CONFIRMATIONS_IF_SPARSE, count
    return _MOST_STARTS, _CONFIRMATIONS, count
