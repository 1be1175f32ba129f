"""Alternating optimisation, the paper's baseline, as its last appendix describes it."""

from typing import NamedTuple

from fastris_kernels.algebra.entrywise import clear
from fastris_kernels.algebra.products import add_inner_products
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.job import Job, has_start, record
from fastris_kernels.objectives.eigenmodes import (
    Modes,
    best_beams,
    best_z_gradient,
    capacity,
    estimate_capacity,
    new_modes,
)
from fastris_kernels.objectives.fixed_covariance import rate
from fastris_kernels.simd import LANES, Array, Matrix, Vector, conj, is_set, load, store
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.element_updates import Updates, new_updates, update_elements
from fastris_kernels.solvers.state import Outcome, State, begin, new_state, report
from fastris_kernels.surfaces.link import CHUNK
from fastris_kernels.surfaces.passes import effective_channel, element_gradient
from fastris_kernels.surfaces.phases import misalignment


class Options(NamedTuple):
    """AO's random starts, and the grain of its trace."""

    draws: Array  # (draws, N) indices into `wheel`
    wheel: Array  # Evenly spaced phases
    trace_elements: bool


class Workspace(NamedTuple):
    """AO's buffers."""

    state: State
    modes: Modes
    updates: Updates
    z_gradient: Matrix
    gradient: Vector
    unused: Vector  # Takes what `misalignment` gives besides its sum.
    drawn: Matrix  # A stretch of every draw's phases
    reflected: Matrix  # Row r draws + d: row r of draw d's h2 diag(theta) h1


@kernel
def _new_workspace(arena: Array, job: Job, draws: int) -> Workspace:
    (_, n_rx, n_tx), n_ris = job.h_dir.shape, job.h1.shape[1]
    return Workspace(
        new_state(arena, job),
        new_modes(arena, n_rx, n_tx),
        new_updates(arena, n_rx, n_tx, n_ris),
        complex_zeros(arena, n_rx, n_tx),
        complex_zeros(arena, n_ris),
        real_zeros(arena, n_ris),
        complex_zeros(arena, draws, min(n_ris, CHUNK)),
        complex_zeros(arena, n_rx * draws, n_tx),
    )


@kernel
def _reflect_draws(options: Options, work: Workspace) -> int:
    """All draws' reflected channels, forming each element's r t^H once as the paper does."""
    link, (draws, n_ris), count = work.state.link, options.draws.shape, 0
    clear(work.reflected)
    for start in range(0, n_ris, CHUNK):
        h1, h2 = link.forward[:, start : start + CHUNK], link.backward[:, start : start + CHUNK]
        width = h1.shape[1]
        drawn, slices = work.drawn[:, :width], work.updates.fed[:, :width]
        for d in range(draws):
            for j in range(width):
                drawn[d, j] = options.wheel[options.draws[d, start + j]]
        for r in range(len(h2)):
            if is_set(link.stop):
                return count
            for t in range(len(h1)):
                for j in range(0, width, LANES):
                    store(slices[t], j, load(h1[t], j) * conj(load(h2[r], j)))
                count += width
            count += add_inner_products(drawn, slices, work.reflected[r * draws :])
    return count


@kernel
def best_draw(options: Options, work: Workspace) -> int:
    """Set theta to the draw with the highest water-filled rate."""
    state, draws = work.state, len(options.draws)
    best, highest, count = 0, -1.0, _reflect_draws(options, work)
    for d in range(draws):
        if is_set(state.link.stop):
            break
        for r in range(len(state.z)):
            direct, reflected = state.link.direct[r], work.reflected[r * draws + d]
            for j in range(0, len(direct), LANES):
                store(state.z[r], j, load(direct, j) + load(reflected, j))
        nats, _, products = estimate_capacity(state.z, work.modes)
        count += products
        if nats > highest:
            best, highest = d, nats
    for j in range(len(state.theta)):
        state.theta[j] = options.wheel[options.draws[best, j]]
    return count


@kernel
def _alternate(job: Job, options: Options, index: int, work: Workspace, count: int) -> Outcome:
    state, trace = work.state, job.trace[index]
    stride = len(state.theta) + 1 if options.trace_elements else 1
    if not has_start(job):
        count += best_draw(options, work)
    iteration, converged = 0, False
    while True:
        count += effective_channel(state.link, state.theta, state.z)
        best, active, products = capacity(state.z, work.modes)
        count += products
        if iteration == 0 and len(job.beams0):
            streams = len(state.beams)
            nats, products = rate(state.z, state.beams, state.objective)
        else:
            nats = best
            streams, products = best_beams(work.modes, active, state.beams)
        count += products
        record(trace, iteration * stride, nats)
        # Element updates can leave a point with no gradient, so there is always a first pass.
        if job.tol > 0.0 and iteration > 0:
            count += best_z_gradient(work.modes, active, work.z_gradient)
            count += element_gradient(state.link, work.z_gradient, work.gradient)
            gap, products = misalignment(state.theta, work.gradient, nats, work.unused, work.unused)
            count += products
            converged = gap <= job.tol * nats
        if converged or iteration == job.max_iter or is_set(state.link.stop):
            return Outcome(streams, iteration, converged, count)
        elements = trace[iteration * stride + 1 : (iteration + 1) * stride]
        count += update_elements(state, streams, work.updates, elements)
        iteration += 1


@kernel
def solve(batch: Job, options: Options, first: int, last: int, arena: Array) -> None:
    """Run AO on links `first` to `last - 1`, none of them cascaded."""
    job = by_reference(batch)
    work = by_reference(_new_workspace(arena, job, len(options.draws)))
    for index in range(first, last):
        usable, count = begin(job, index, work.state)
        if usable:
            report(job, index, work.state, _alternate(job, options, index, work, count))
