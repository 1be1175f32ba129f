"""From a finished job to a `Solution`."""

from typing import Any

import numpy as np

from fastris.arguments.checks import Real
from fastris.engine.blocks import CompactBlocks
from fastris.engine.problem import Form, Problem
from fastris.limits import require_memory
from fastris.solution import Solution
from fastris.surfaces import BeyondDiagonal, Surface
from fastris_kernels.job import CONVERGED, ITERATIONS, MULTIPLICATIONS, RATE, RATES, Job


def assemble(
    job: Job, problem: Problem, surface: Surface | None, settings: dict[str, Any], stride: int = 0
) -> Solution:
    """The solution, with a trace of `stride` entries an iteration unless that is 0."""
    batch = problem.batch
    solution = _solution(
        job, batch, _trimmed_trace(job, batch, stride) if stride else None, settings
    )
    if problem.form:
        _add_parts(solution, job, batch, problem.form)
    if problem.elements or surface:
        _add_setting(solution, problem, surface)
    return solution


def _trimmed_trace(job: Job, batch: tuple[int, ...], stride: int) -> Real:
    """The traces up to the longest one, each held at its last entry."""
    ends = job.results[:, ITERATIONS, None].astype(np.int64) * stride
    steps = np.arange(ends.max(initial=0) + 1)
    return np.take_along_axis(job.trace, np.minimum(steps, ends), 1).reshape(*batch, len(steps))


def _solution(
    job: Job, batch: tuple[int, ...], trace: Real | None, settings: dict[str, object]
) -> Solution:
    if not batch:
        rate, iterations, converged, count, *_ = job.results[0].tolist()
        results = int(iterations), bool(converged), int(count)
        return Solution(rate, job.theta[0], job.covariance[0], *results, trace, settings)
    columns = job.results[:, :RATES].T.reshape(RATES, *batch)
    return Solution(
        columns[RATE].copy(),
        job.theta.reshape(batch + job.theta.shape[1:]),
        job.covariance[: len(job.theta)].reshape(batch + job.covariance.shape[1:]),
        columns[ITERATIONS].astype(np.int64),
        columns[CONVERGED].astype(bool),
        columns[MULTIPLICATIONS].astype(np.int64),
        trace,
        settings,
    )


def _add_parts(solution: Solution, job: Job, batch: tuple[int, ...], form: Form) -> None:
    """Give it the covariance and the rate of each user or subcarrier."""
    covariance, rates = job.covariance, job.results[:, RATES:].copy()
    if form.is_plain:
        require_memory(covariance.nbytes * form.parts, "the result")
        covariance, rates = (a.repeat(form.parts, 0) for a in (covariance, job.results[:, RATE]))
    solution.covariance = covariance.reshape(*batch, form.parts, *covariance.shape[1:])
    solution.rates = rates.reshape(*batch, form.parts)
    solution.rate *= float(form.weight)
    if solution.trace is not None:
        solution.trace *= form.weight


def _add_setting(solution: Solution, problem: Problem, surface: Surface | None) -> None:
    """Give it the states of its elements, or its theta in blocks."""
    (n_tx, n_rx, n_ris, _), theta = problem.sizes, solution.theta
    if (elements := problem.elements) and len(elements.states):
        places = elements.identify(theta)
        solution.theta, solution.states = elements.given[places], elements.labels[places]
    elif isinstance(surface, BeyondDiagonal):
        if (group := surface.group or n_ris) <= n_tx + n_rx:
            solution.theta = theta.reshape(*problem.batch, n_ris // group, group, group)
        else:
            solution._defer(CompactBlocks.of(theta, n_ris // group, group, n_tx + n_rx))
