"""Starts for a wideband link, whose direct link may favour other delays than the surface does."""

import math

from fastris_kernels.algebra.entrywise import add_scaled, clear, energy, inner_product
from fastris_kernels.algebra.scatter import break_symmetry, scattered_entry
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.interfaces import implements
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.wideband import WidebandBuffers, to_bands
from fastris_kernels.simd import LANES, Matrix, load, store
from fastris_kernels.solvers.climb import ClimbResult, StoppingRule, Workspace
from fastris_kernels.solvers.starts import (
    align,
    choose_pattern,
    default_start,
    further_starts,
    start_from_pattern,
)
from fastris_kernels.surfaces.interface import direct_link, is_sparse, reflect
from fastris_kernels.surfaces.sparsity import ANTENNAS

#: Power iterations towards the setting that reflects the most energy.
_ITERATIONS = 3
#: On a sparse link, starts go on until this many more have reached the best rate.
_CONFIRMATIONS, _MOST_STARTS = 2, 4


@kernel
def follow_reflection(work: Workspace) -> int:
    """Make the pattern the reflected part of Z, turned as a whole onto the direct link."""
    direct, pattern, overlap = direct_link(work.surface), work.z_gradient, 0j
    count = reflect(work.surface, work.z) + add_scaled(work.z, -1.0, direct, pattern)
    for r in range(len(direct)):
        part, products = inner_product(direct[r], pattern[r])
        overlap, count = overlap + part, count + products
    (square, products), angle = energy(pattern), math.atan2(overlap.imag, overlap.real)
    norm = math.sqrt(max(square, TINY))
    turn = complex(math.cos(angle) / norm, math.sin(angle) / norm)
    for r in range(len(direct)):
        for j in range(0, direct.shape[1], LANES):
            store(pattern[r], j, turn * load(pattern[r], j))
        count += direct.shape[1]
    return count + products


@kernel
def _scatter(channel: Matrix, attempt: int) -> None:
    """A pattern on the subcarriers, so that taps and their DFT start alike.

    Attempts 2 and 4 take one subcarrier each, half the band apart, where all delays then add up in
    phase. At a low SNR such a peak can beat the single ray that power iterations lead to.
    """
    entries, subcarriers = channel.shape
    first, last = 0, subcarriers
    if attempt > 0 and attempt % 2 == 0:
        first = (attempt - 1) * subcarriers // 4 % subcarriers
        last = first + 1
    clear(channel)
    for i in range(entries):
        for s in range(first, last):
            channel[i, s] = scattered_entry((attempt * entries + i) * subcarriers + s, 1.0)


@implements(default_start, WidebandBuffers)
def _default_start(
    objective: WidebandBuffers, work: Workspace, attempt: int, rule: StoppingRule
) -> int:
    square, count = energy(direct_link(work.surface))
    if attempt == 0 and square > TINY:
        count += choose_pattern(work, 0) + break_symmetry(work.z_gradient)
    else:
        _scatter(objective.channel, attempt)
        count += to_bands(objective, work.z_gradient)
    for _ in range(_ITERATIONS if attempt % 2 else 0):
        count += align(work) + follow_reflection(work)
    return count + start_from_pattern(objective, work)


@implements(further_starts, WidebandBuffers)
def _further_starts(
    objective: WidebandBuffers, work: Workspace, result: ClimbResult
) -> tuple[int, int, int]:
    """Rays of different delays make many optima, if the antennas can tell them apart."""
    if len(objective.channel) == 1:
        return 1, 1, 0
    if max(objective.options.n_rx, work.z.shape[1]) < ANTENNAS:  # Too few to judge a hop
        return _MOST_STARTS, _CONFIRMATIONS, 0
    sparse, count = is_sparse(work.surface)
    return (_MOST_STARTS, _CONFIRMATIONS, count) if sparse else (1, 1, count)
