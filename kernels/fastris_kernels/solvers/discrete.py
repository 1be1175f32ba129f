"""From continuous phases to discrete ones: common rotations, then element by element."""

import cmath
import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import copy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.eigenmodes import (
    Modes,
    best_beams,
    capacity,
    estimate_capacity,
    new_modes,
)
from fastris_kernels.simd import Array, Matrix, Vector, as_row, conj, is_set, mul_add
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.element_updates import MARGIN, Updates, new_updates, update_elements
from fastris_kernels.solvers.job import Job, Outcome, State, begin, new_state, report
from fastris_kernels.surfaces.link import effective_channel
from fastris_kernels.surfaces.phases import nearest_level

#: Common rotations tried, over the gap between two levels.
_ROTATIONS = 16
#: The best rotations are improved in turn until this many elements have been, so small surfaces,
#: where local optima differ most and passes cost least, get the widest search.
_ELEMENTS = 400
#: Every pass but the last raises the rate, and a handful is usual; the cap bounds the time.
_MOST_PASSES = 100


class Work(NamedTuple):
    """The search's buffers."""

    state: State
    modes: Modes
    updates: Updates
    continuous: Vector
    best: Vector
    scores: Vector
    trial: Matrix


@kernel
def _new_work(arena: Array, job: Job) -> Work:
    (_, n_rx, n_tx), n_ris = job.h_dir.shape, job.h1.shape[1]
    return Work(
        new_state(arena, job),
        new_modes(arena, n_rx, n_tx),
        new_updates(arena, n_rx, n_tx, n_ris),
        complex_zeros(arena, n_ris),
        complex_zeros(arena, n_ris),
        real_zeros(arena, _ROTATIONS),
        complex_zeros(arena, n_rx, n_tx),
    )


@kernel
def _evaluate(work: Work) -> tuple[float, int, int]:
    """The water-filled rate of the state's theta, whose Z and beams are brought up to date."""
    state = work.state
    count = effective_channel(state.link, state.theta, state.z)
    nats, active, products = capacity(state.z, work.modes)
    streams, more = best_beams(work.modes, active, state.beams)
    return nats, streams, count + products + more


@kernel
def _round_rotated(work: Work, rotation: int, alphabet: Array) -> int:
    """Round the continuous phases after turning them all. Rotation 0 is plain rounding."""
    share = rotation / _ROTATIONS - (1.0 if 2 * rotation > _ROTATIONS else 0.0)
    turn = cmath.rect(1.0, 2.0 * math.pi * share / len(alphabet))
    for j in range(len(work.continuous)):
        work.state.theta[j] = nearest_level(turn * work.continuous[j], alphabet)
    return len(work.continuous)


@kernel
def _update_slices(work: Work, nats: float, alphabet: Array) -> tuple[int, int]:
    """A pass for a cascaded channel, which has no closed form: try each phase's two neighbours."""
    state, changes, count = work.state, 0, 0
    n_rx, n_tx = state.z.shape
    for m in range(len(state.theta)):
        for side in range(min(2, len(alphabet) - 1)):
            if is_set(state.link.stop):
                return 0, count
            level = nearest_level(state.theta[m] * alphabet[1 - 2 * side], alphabet)
            change = level - state.theta[m]
            for r in range(n_rx):
                for t in range(n_tx):
                    entry = conj(state.link.forward[r * n_tx + t, m])
                    work.trial[r, t] = mul_add(state.z[r, t], change, entry)
            tried, _, products = estimate_capacity(work.trial, work.modes)
            count += 1 + n_rx * n_tx + products
            if tried > nats * (1.0 + MARGIN):
                copy(work.trial, state.z)
                state.theta[m], nats, changes = level, tried, changes + 1
                break
    return changes, count


@kernel
def _improve(work: Work, alphabet: Array, no_trace: Array) -> tuple[float, bool, int]:
    """Alternate passes and water-filling until no element changes; return the rate and if so."""
    count, changes, passes = 0, 1, 0
    while True:
        nats, streams, products = _evaluate(work)
        count += products
        if changes == 0 or passes == _MOST_PASSES:
            return nats, changes == 0, count
        if len(work.state.link.backward):
            changes, products = update_elements(
                work.state, streams, alphabet, work.updates, no_trace
            )
        else:
            changes, products = _update_slices(work, nats, alphabet)
        count += products
        passes += 1


@kernel
def _search(job: Job, index: int, work: Work, count: int) -> Outcome:
    state, scores = work.state, work.scores
    copy(as_row(state.theta), as_row(work.continuous))
    for rotation in range(_ROTATIONS):
        if is_set(state.link.stop):
            return Outcome(0, 0, False, count)
        count += _round_rotated(work, rotation, job.alphabet)
        scores[rotation], _, products = _evaluate(work)
        count += products
    highest, settled = -1.0, False
    for _ in range(min(_ROTATIONS, 1 + _ELEMENTS // len(state.theta))):
        chosen = 0
        for rotation in range(_ROTATIONS):
            chosen = rotation if scores[rotation] > scores[chosen] else chosen
        scores[chosen] = -1.0
        count += _round_rotated(work, chosen, job.alphabet)
        nats, unchanged, products = _improve(work, job.alphabet, job.trace[index, :0])
        count += products
        if nats > highest:
            highest, settled = nats, unchanged
            copy(as_row(state.theta), as_row(work.best))
    copy(as_row(work.best), as_row(state.theta))
    _, streams, products = _evaluate(work)
    return Outcome(streams, 0, settled, count + products)


@kernel
def solve(job: Job, options: None, first: int, last: int, arena: Array) -> None:
    """Find good discrete phases near `job.theta0` for links `first` to `last - 1`."""
    work = _new_work(arena, job)
    for index in range(first, last):
        usable, count = begin(job, index, work.state)
        if usable:
            report(job, index, work.state, _search(job, index, work, count))
