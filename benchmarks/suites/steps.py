"""Each kernel on its own, repeated inside compiled code, since a call from Python costs more."""

from typing import Any, NamedTuple

import numpy as np

from fastris.engine import runner
from fastris.engine.problem import Problem
from fastris_kernels.algebra import eigen
from fastris_kernels.algebra.entrywise import add_scaled
from fastris_kernels.algebra.water_filling import project_covariance
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.eigenmodes import (
    Modes,
    best_beams,
    best_weights,
    capacity,
    new_modes,
)
from fastris_kernels.objectives.fixed_covariance import covariance_of, rate, small_products, whiten
from fastris_kernels.simd import Array, Matrix, Vector, as_row
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers import curvature
from fastris_kernels.solvers.element_updates import Updates, new_updates, update_elements
from fastris_kernels.solvers.job import Job, State, begin, new_state
from fastris_kernels.solvers.starts import aligned_start
from fastris_kernels.surfaces import link
from fastris_kernels.surfaces.phases import misalignment, project_phases, round_phases, turn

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
    "water_filled_rate",
    "misalignment",
    "turn",
    "two_loop_recursion",
    "aligned_start",
    "element_sweep",
    "discrete_sweep",
    "round_phases",
)


class Bench(NamedTuple):
    """A point on a link with its gradients, and every kernel's buffers."""

    state: State
    covariance: Matrix
    in_q: Matrix
    beams: Matrix
    in_theta: Vector
    trial: Vector
    reals: Matrix
    eigen: eigen.Eigen
    modes: Modes
    memory: curvature.Memory
    updates: Updates


@kernel
def _step(step: int, job: Job, bench: Bench, streams: int) -> int:
    state, work, reals = bench.state, bench.state.objective, bench.reals
    if step == 0:
        return link.effective_channel(state.link, state.theta, state.z)
    if step == 1:
        return rate(state.z, state.beams[:streams], work)[1] + whiten(state.z, work)
    if step == 2:
        return small_products(state.z, bench.covariance, work, bench.in_q)
    if step == 3:
        return link.element_gradient(state.link, work.received, bench.in_theta)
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
        return link.pack(job.h_dir[0], job.h1[0], job.h2[0], job.gain, state.link)[1]
    if step == 8:
        _, active, count = capacity(state.z, bench.modes)
        return count + best_weights(bench.modes, active, work.received)
    if step == 9:
        return misalignment(state.theta, bench.in_theta, reals[0], reals[1])[1]
    if step == 10:
        return turn(state.theta, reals[0], 1.0, reals[2], bench.trial)
    if step == 11:
        curvature.remember(bench.memory, 0, reals[0], reals[0], reals[3], reals[1])
        curvature.ascent_direction(bench.memory, 3, reals[0], reals[1], 1.0, reals[2])
        return 0
    if step == 12:
        return aligned_start(state, 0)
    if step in (13, 14):
        count = link.effective_channel(state.link, state.theta, state.z)
        alphabet = job.alphabet[: 0 if step == 13 else len(job.alphabet)]
        return count + update_elements(state, streams, alphabet, bench.updates, job.trace[0])[1]
    round_phases(bench.in_theta, job.alphabet, bench.trial)
    return 0


@kernel
def _repeat(job: Job, order: Array, first: int, last: int, arena: Array) -> None:
    """Do step `order[0]`, `order[1]` times, and leave the count of one in `order[2]`."""
    (_, n_rx, n_tx), n_ris = job.h_dir.shape, job.h1.shape[1]
    state = new_state(arena, job)
    bench = Bench(
        state,
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_tx, n_tx),
        complex_zeros(arena, n_ris),
        complex_zeros(arena, n_ris),
        real_zeros(arena, 4, n_ris),
        eigen.new_eigen(arena, n_tx),
        new_modes(arena, n_rx, n_tx),
        curvature.new_memory(arena, 3, n_ris),
        new_updates(arena, n_rx, n_tx, n_ris),
    )
    if first < last:
        begin(job, 0, state)
        aligned_start(state, 0)
        link.effective_channel(state.link, state.theta, state.z)
        active = capacity(state.z, bench.modes)[1]
        streams = best_beams(bench.modes, active, state.beams)[0]
        covariance_of(state.beams[:streams], bench.beams, bench.covariance)
        for step in (1, 2, 3, 9):
            _step(step, job, bench, streams)
        for _ in range(order[1]):
            order[2] = _step(order[0], job, bench, streams)


class Step:
    """One of `STEPS` on the first link of a case, at the default solver's start."""

    def __init__(self, name: str, case: Case) -> None:
        self.order = np.array([STEPS.index(name), 1, 0])
        problem = Problem(case.channel[0], (), case.power, case.noise, bits=2)
        self.job = problem.run(runner.Task(_nothing, None, None, 1, 1))
        self.arena: Any = np.zeros(runner.measure(_repeat, self.job, self.order))

    def __call__(self, times: int = 1) -> int:
        """Run it, and return the multiplications of one run."""
        self.order[1], self.arena[0] = times, 0
        _repeat(self.job, self.order, 0, 1, self.arena)
        return int(self.order[2])


def _nothing(*_: Any) -> None:
    pass
