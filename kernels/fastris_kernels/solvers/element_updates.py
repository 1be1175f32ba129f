"""One pass of closed-form element updates at a fixed Q: AO's inner loop.

With S = Z B^H, r column m of h2 and t row m of h1 B^H, let S_m = S - theta_m r t. The best phase is
exp(-j arg tr(A_m^-1 B_m)). B_m has rank one, so that trace is a positive multiple of
t (I + S_m^H S_m)^-1 S_m^H r, which needs a factor of only as many rows as Q has streams.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.cholesky import factorise, forward_substitute, log_determinant
from fastris_kernels.algebra.entrywise import clear, copy
from fastris_kernels.algebra.products import add_inner_products, multiply
from fastris_kernels.algebra.water_filling import TINY
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import record
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    conj,
    is_set,
    load,
    mul_add,
    splat,
    store,
    total,
)
from fastris_kernels.simd.arena import complex_zeros
from fastris_kernels.solvers.state import State
from fastris_kernels.surfaces.link import CHUNK


class Updates(NamedTuple):
    """The buffers of the updates. Each matrix has a row per stream."""

    seen: Matrix  # S^H
    spent: Matrix  # A copy of it for `factorise` to destroy
    lower: Matrix
    fed: Matrix  # B h1^H over a stretch of elements: its columns are t^H.
    pair: Matrix  # t^H beside S_m^H r
    path: Vector  # r^H


@kernel
def new_updates(arena: Array, n_rx: int, n_tx: int, n_ris: int) -> Updates:
    """Carve the buffers for a link of these sizes."""
    return Updates(
        complex_zeros(arena, n_tx, n_rx),
        complex_zeros(arena, n_tx, n_rx),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_tx, min(n_ris, CHUNK)),
        complex_zeros(arena, n_tx, 2),
        complex_zeros(arena, n_rx),
    )


@kernel
def _add_element(seen: Matrix, phase: complex, fed: Matrix, column: int, path: Vector) -> int:
    """S += phase r t."""
    count = 0
    for i in range(len(seen)):
        weight = conj(phase) * fed[i, column]
        for j in range(0, len(path), LANES):
            store(seen[i], j, mul_add(load(seen[i], j), weight, load(path, j)))
        count += 1 + len(path)
    return count


@kernel
def _best_direction(work: Updates, streams: int, column: int) -> tuple[complex, int]:
    """With S_m in `work.seen`, a number whose phase is the best for the element."""
    pair, path, count = work.pair[:streams], work.path, 0
    for i in range(streams):
        sums = splat(0j)
        for j in range(0, len(path), LANES):
            row = load(work.seen[i], j)
            store(work.spent[i], j, row)
            sums = sums + row * conj(load(path, j))
        count += len(path)
        pair[i, 0], pair[i, 1] = work.fed[i, column], total(sums)
    count += factorise(work.spent[:streams], work.lower)
    count += forward_substitute(work.lower, pair, pair)
    direction = 0j
    for i in range(streams):
        direction = mul_add(direction, pair[i, 0], conj(pair[i, 1]))
    return direction, count + streams


@kernel
def update_elements(state: State, streams: int, work: Updates, trace: Array) -> int:
    """Update each element in turn. `state.z` is left stale.

    A non-empty `trace` gets the rate after each update.
    """
    link, theta, beams, seen = state.link, state.theta, state.beams[:streams], work.seen[:streams]
    clear(seen)
    count = add_inner_products(beams, state.z, seen)
    for m in range(len(theta)):
        if is_set(link.stop):
            break
        column, phase = m % CHUNK, theta[m]
        if column == 0:
            count += multiply(beams, link.forward[:, m : m + CHUNK], work.fed)
        for r in range(len(work.path)):
            work.path[r] = conj(link.backward[r, m])
        count += _add_element(seen, -phase, work.fed, column, work.path)
        direction, products = _best_direction(work, streams, column)
        square = abs2(direction)
        count += products + 1
        if square > TINY:
            phase = mul_add(0j, 1.0 / math.sqrt(square), direction)
            count += 1
        theta[m] = phase
        count += _add_element(seen, phase, work.fed, column, work.path)
        if len(trace):
            copy(seen, work.spent)
            count += factorise(work.spent[:streams], work.lower)
            record(trace, m, log_determinant(work.lower[:streams]))
    return count
