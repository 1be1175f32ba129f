"""Where a climb starts. None of it depends on units, or on the order of the elements.

A start aligns the surface with a *pattern*, an Nr x Nt matrix: each element adds its path to Z
along it. Random phases are poor starts: they all give a Z near h_dir, and so the same optimum.
"""

import math

from fastris_kernels.algebra.entrywise import energy, scale
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import equal_power_derivative
from fastris_kernels.solvers.climb import Work
from fastris_kernels.surfaces.interface import (
    accept,
    direct_link,
    pull_back,
    reflect,
    try_alignment,
    try_step,
)

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@kernel
def _scattered(index: int) -> float:
    """A fixed sequence in [-1, 1) that follows no array's pattern."""
    return 2.0 * (((index + 1) * _GOLDEN % 1.0) * (index + 1) % 1.0) - 1.0


@kernel
def perturb(work: Work) -> int:
    """Move every variable a little, each by its own amount."""
    for j in range(len(work.step)):
        work.step[j] = 0.5 * _scattered(j)
    count = try_step(work.surface, work.step)
    accept(work.surface)
    return count


@kernel
def _align(work: Work) -> int:
    """Align the surface with the pattern in `work.weights`."""
    count = pull_back(work.surface, work.weights) + try_alignment(work.surface)
    accept(work.surface)
    return count


@kernel
def choose_pattern(work: Work, attempt: int) -> int:
    """Attempt 0 takes the direct link. Later ones, and any without it, take a scattered matrix."""
    direct, (n_rx, n_tx) = direct_link(work.surface), work.weights.shape
    square, count = energy(direct)
    for r in range(n_rx):
        if attempt == 0 and square > TINY:
            count += scale(direct[r], 1.0 / math.sqrt(square), work.weights[r])
        else:
            for t in range(n_tx):
                angle = math.pi * _scattered((attempt * n_rx + r) * n_tx + t)
                work.weights[r, t] = complex(math.cos(angle), math.sin(angle))
    return count


@kernel
def start_from_pattern(work: Work) -> int:
    """Align with the pattern in `work.weights`, and then with the gradient under equal powers.

    Water-filling too early gives a weak eigenmode no power, and then no gradient to revive it.
    """
    count = _align(work) + reflect(work.surface, work.z)
    count += equal_power_derivative(work.objective, work.z, work.weights)
    return count + _align(work)
