"""Each kernel on its own, repeated inside compiled code, since a call from Python costs more."""

from typing import NamedTuple

import numpy as np

from fastris.arguments import points
from fastris.engine import runner
from fastris.engine.problem import Problem
from fastris_kernels.algebra import eigen
from fastris_kernels.algebra.entrywise import add_scaled
from fastris_kernels.algebra.water_filling import project_covariance
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.references import by_reference
from fastris_kernels.job import RATE, Job, gain_of
from fastris_kernels.objectives.capacity import CapacityOptions
from fastris_kernels.objectives.eigenmodes import (
    best_beams,
    capacity,
)
from fastris_kernels.objectives.fixed_covariance import covariance_of, rate, small_products, whiten
from fastris_kernels.objectives.interface import derivative, evaluate
from fastris_kernels.simd import Array, Matrix, Vector, as_row
from fastris_kernels.simd.arena import complex_zeros
from fastris_kernels.solvers import curvature
from fastris_kernels.solvers.climb import Workspace, new_workspace
from fastris_kernels.solvers.element_updates import Updates, new_updates, update_elements
from fastris_kernels.solvers.starts import choose_pattern, start_from_pattern
from fastris_kernels.solvers.state import State, begin, new_state
from fastris_kernels.surfaces import link, passes
from fastris_kernels.surfaces.ideal import IdealOptions
from fastris_kernels.surfaces.interface import load_link, pull_back, reflect, slopes, try_step
from fastris_kernels.surfaces.phases import project_phases, round_phases

from .cases import Case

#: The first six make up one PGM iteration, and bear the names of `complexity.pgm_terms`.
STEPS = (
    "effective_channel",
    "cholesky_solve",
    "small_products",
    "element_gradient",
    "phase_step",
    "covariance_step",
    "eigensolver",
    "pack",
    "element_updates",
    "round_phases",
    "water_filled_rate",
    "rate_by_rotation",
    "single_effective_channel",
    "single_element_gradient",
    "misalignment",
    "turn",
    "two_loop_recursion",
    "pattern_start",
)


class Order(NamedTuple):
    """Which step to do and how often, and room for the count of one."""

    step: int
    times: int
    count: Array
    alphabet: Array
    objective: CapacityOptions
    surface: IdealOptions


class Bench(NamedTuple):
    """A point on a link with its gradients, and every kernel's buffers."""

    state: State
    covariance: Matrix
    in_q: Matrix
    beams: Matrix
    in_theta: Vector
    trial: Vector
    eigen: eigen.Eigen
    updates: Updates
    alphabet: Array


@kernel
def _step(step: int, job: Job, bench: Bench, streams: int) -> int:
    state, work = bench.state, bench.state.objective
    if step == 0:
        return passes.effective_channel(state.link, state.theta, state.z)
    if step == 1:
        return rate(state.z, state.beams[:streams], work)[1] + whiten(state.z, work)
    if step == 2:
        return small_products(state.z, bench.covariance, work, bench.in_q)
    if step == 3:
        return passes.element_gradient(state.link, work.received, bench.in_theta)
    if step == 4:
        count = add_scaled(as_row(state.theta), 1.0, as_row(bench.in_theta), as_row(bench.trial))
        return count + project_phases(bench.trial, bench.trial)
    if step in (5, 6):
        count = add_scaled(bench.covariance, 0.01, bench.in_q, bench.eigen.matrix)
        if step == 6:
            return eigen.eigenvalues(bench.eigen) + eigen.eigenvectors(bench.eigen, bench.beams)
        kept, products = project_covariance(bench.eigen, bench.beams)
        scratch = bench.updates.lower
        return count + products + covariance_of(bench.beams[:kept], scratch, bench.eigen.matrix)
    if step == 7:
        return link.pack(job.h_dir[0], job.h1[0], job.h2[0], gain_of(job, 0), state.link)[2]
    if step == 8:
        count = passes.effective_channel(state.link, state.theta, state.z)
        return count + update_elements(state, streams, bench.updates, job.trace[0])
    round_phases(bench.in_theta, bench.alphabet, bench.trial)
    return 0


@kernel
def _climbing_step(step: int, work: Workspace) -> int:
    slope, diagonal = work.slopes[0], work.inverse_curvature
    if step in (10, 11):
        count = evaluate(work.objective, work.z, 0.0 if step == 10 else 1e-6)[1]
        return count + derivative(work.objective, work.z, work.z_gradient)
    if step == 12:
        return reflect(work.surface, work.z)
    if step == 13:
        return pull_back(work.surface, work.z_gradient)
    if step == 14:
        return slopes(work.surface, 1.0, slope, diagonal)[1]
    if step == 15:
        return try_step(work.surface, slope)
    if step == 16:
        curvature.remember(work.memory, 0, slope, slope, work.slopes[1], diagonal)
        curvature.ascent_direction(work.memory, 3, slope, diagonal, 1.0, work.step)
        return 0
    return choose_pattern(work, 0) + start_from_pattern(work.objective, work)


@kernel
def _repeat(batch: Job, order: Order, first: int, last: int, arena: Array) -> None:
    job, (_, n_rx, n_tx), n_ris = by_reference(batch), batch.h_dir.shape, batch.h1.shape[1]
    work = by_reference(new_workspace(arena, job, order.objective, order.surface, 3, 1))
    bench = by_reference(
        Bench(
            new_state(arena, job),
            complex_zeros(arena, n_tx, n_tx),
            complex_zeros(arena, n_tx, n_tx),
            complex_zeros(arena, n_tx, n_tx),
            complex_zeros(arena, n_ris),
            complex_zeros(arena, n_ris),
            eigen.new_eigen(arena, n_tx),
            new_updates(arena, n_rx, n_tx, n_ris),
            order.alphabet,
        )
    )
    if first == last:
        return
    state, modes = bench.state, work.objective.modes
    begin(job, 0, state)
    load_link(work.surface, job, 0)
    job.results[0, RATE] = 0.0
    for step in (17, 12, 10, 13, 14):
        _climbing_step(step, work)
    project_phases(work.surface.single.theta, state.theta)
    passes.effective_channel(state.link, state.theta, state.z)
    streams = best_beams(modes, capacity(state.z, modes)[1], state.beams)[0]
    covariance_of(state.beams[:streams], bench.beams, bench.covariance)
    for step in (1, 2, 3):
        _step(step, job, bench, streams)
    for _ in range(order.times):
        if order.step < 10:
            order.count[0] = _step(order.step, job, bench, streams)
        else:
            order.count[0] = _climbing_step(order.step, work)


class Step:
    """One of `STEPS` on the first link of a case, at the default solver's start."""

    def __init__(self, name: str, case: Case) -> None:
        parts = points.alphabet(2), CapacityOptions(), IdealOptions(0j, 1.0)
        self.order = Order(STEPS.index(name), 1, np.zeros(1, int), *parts)
        problem = Problem(case.channel[0], (), case.power, case.noise)
        self.job = problem.run(task := runner.Task(_repeat, self.order, iteration_cost=1))
        self.entry, length = runner.prepare(task, self.job)
        self.arena = np.zeros(length)

    def __call__(self, times: int = 1) -> int:
        """Run it, and return the multiplications of one run."""
        self.arena[0] = 0
        self.entry(self.job, self.order._replace(times=times), 0, 1, self.arena)
        return int(self.order.count[0])
