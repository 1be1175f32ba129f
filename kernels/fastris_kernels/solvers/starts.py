"""Where the default solver starts, and how it leaves a point with no gradient."""

import math

from fastris_kernels.algebra.cholesky import factorise
from fastris_kernels.algebra.entrywise import energy, scale
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.fixed_covariance import whiten
from fastris_kernels.simd import Matrix, Vector
from fastris_kernels.solvers.job import State
from fastris_kernels.surfaces.link import effective_channel, element_gradient
from fastris_kernels.surfaces.phases import project_phases

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@kernel
def _scattered_phase(index: int, spread: float) -> complex:
    """A fixed sequence of phases, within `spread` radians of 1, that follows no array's pattern."""
    angle = spread * (2.0 * (((index + 1) * _GOLDEN % 1.0) * (index + 1) % 1.0) - 1.0)
    return complex(math.cos(angle), math.sin(angle))


@kernel
def perturb(theta: Vector) -> int:
    """Turn every element a little, each by its own angle."""
    for j in range(len(theta)):
        theta[j] = theta[j] * _scattered_phase(j, 0.5)
    return len(theta)


@kernel
def _align(state: State, pattern: Matrix) -> int:
    """Give each element the phase that adds its path to Z along `pattern`."""
    count = element_gradient(state.link, pattern, state.theta)
    return count + project_phases(state.theta, state.theta)


@kernel
def aligned_start(state: State, attempt: int) -> int:
    """Set theta from the channel alone, whatever its units and the order of its elements.

    Attempt 0 aligns the elements with the direct link. Later ones, and any without a direct link,
    align them with a fixed scattered matrix. Then they turn to the gradient under equal powers,
    since water-filling too early leaves a weak stream dark, with no gradient to revive it.
    """
    z, work = state.z, state.objective
    n_rx, n_tx = z.shape
    square, count = energy(state.link.direct)
    for r in range(n_rx):
        if attempt == 0 and square > TINY:
            count += scale(state.link.direct[r], 1.0 / math.sqrt(square), z[r])
        else:
            for t in range(n_tx):
                z[r, t] = _scattered_phase((attempt * n_rx + r) * n_tx + t, math.pi)
    count += _align(state, z)
    count += effective_channel(state.link, state.theta, z)
    for r in range(n_rx):
        count += scale(z[r], 1.0 / math.sqrt(min(n_rx, n_tx)), work.received[r])
    count += factorise(work.received, work.lower)
    count += whiten(z, work)
    return count + _align(state, work.whitened)
