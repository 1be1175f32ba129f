"""`check_gradient`: the slopes that a part's kernel gives, against differences of its value."""

from typing import Any, NamedTuple

import numpy as np

from fastris.arguments.checks import Real
from fastris.channel import Channel
from fastris.engine.problem import Problem, pass_cost
from fastris.engine.runner import Task
from fastris.scoring import parts_of_call
from fastris.solver import build_problem, check_options
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import RATE, Job
from fastris_kernels.objectives import interface as objectives
from fastris_kernels.simd import Array
from fastris_kernels.solvers import climb, starts
from fastris_kernels.surfaces import interface as surfaces


class GradientError(AssertionError):
    """A kernel's slopes are not those of its value."""


class Probe(NamedTuple):
    """What the kernel is asked, and room for its answers."""

    objective: Any
    surface: Any
    accuracy: float  # Above 0, the parts work as they do in single precision.
    steps: Array
    gains: Array  # That of each step, as a share of the value
    slope: Array
    variables: Array  # The surface's, and all


@kernel
def _probe(job: Job, probe: Probe, first: int, last: int, arena: Array) -> None:
    """Go to a point that is no optimum, and report the slope there and the gain of each step."""
    work = climb.new_workspace(arena, job, probe.objective, probe.surface, 1, 1)
    if first == last or not surfaces.load_link(work.surface, job, first)[0]:
        return
    objectives.begin_link(work.objective, job, first)
    surfaces.begin_start(work.surface)
    starts.choose_pattern(work, 1)
    starts.start_from_pattern(work.objective, work)
    if probe.accuracy == 0.0:
        surfaces.make_exact(work.surface)
    starts.perturb(work, 0.7)
    climb.reevaluate(work)
    value, _ = surfaces.assess(
        work.surface, work.objective, work.z, work.z_gradient, probe.accuracy
    )
    unit, offset, slope = abs(value) if value else 1.0, work.objective_offset, work.slopes[0]
    objectives.derivative(work.objective, work.z, work.z_gradient)
    surfaces.pull_back(work.surface, work.z_gradient)
    surfaces.slopes(work.surface, unit, slope, work.inverse_curvature)
    objectives.objective_slopes(
        work.objective, work.z, unit, slope[offset:], work.inverse_curvature[offset:]
    )
    probe.variables[0], probe.variables[1] = offset, len(slope)
    for j in range(len(probe.slope)):
        probe.slope[j] = slope[j]
    for i in range(len(probe.steps)):
        for j in range(len(slope)):
            work.step[j] = probe.steps[i, j]
        surfaces.try_step(work.surface, work.step)
        objectives.try_objective_step(work.objective, work.step[offset:])
        probe.gains[i] = (climb.evaluate_trial(work, probe.accuracy)[0] - value) / unit
    job.results[first, RATE] = 0.0


def _ask(problem: Problem, accuracy: float, steps: Real) -> Probe:
    probe = Probe(
        objective=problem.objective.options,
        surface=problem.surface.options,
        accuracy=accuracy,
        steps=steps,
        gains=np.zeros(len(steps)),
        slope=np.zeros(steps.shape[1]),
        variables=np.zeros(2),
    )
    problem.run(Task(_probe, probe, pass_cost(problem.sizes), 100, label="the gradient check"))
    return probe


def _directions(slope: Real, variables: slice) -> Real:
    """Two that go uphill in each of these variables, and two in those said to have no slope.

    None goes downhill, since a variable at the end of its range has a slope on one side only.
    """
    weights = np.zeros(len(slope))
    weights[variables] = np.random.default_rng(0).uniform(0.1, 1, len(slope))[variables]
    uphill = slope * (weights > 0)
    uphill /= abs(uphill).max(initial=0) or 1
    level = weights * (slope == 0)
    return np.array([uphill, uphill * weights, level, -level])


def check_gradient(
    channel: Channel,
    power: float | str,
    noise: float | str,
    objective: Any = None,
    surface: Any = None,
    *,
    single_precision: bool = False,
) -> dict[str, Real]:
    """Raise `GradientError` unless the kernels' slopes match finite differences on this one link.

    The first five arguments are those of `solve`. With `single_precision`, the parts work as they
    do early in a climb. It runs compiled, or at once under NUMBA_DISABLE_JIT=1.

    Returns the predicted and the measured derivative along four directions, as a (2, 4) array,
    under "surface" and, if it has variables such as precoders, under "objective".

    Examples
    --------
    >>> link = Channel([[1, 0.5]], [[1j, 1], [2, 0]], [[1, -1]])
    >>> predicted, measured = check_gradient(link, power=1, noise=1)["surface"]
    >>> (measured[:2] / predicted[:2]).round(3)
    array([1., 1.])
    """
    objective, surface = parts_of_call(channel, objective, surface)
    options = check_options("lbfgs", power, noise, tol=0, max_iter=0, threads=1)
    problem = build_problem(channel, objective, surface, options)
    if problem.batch:
        raise ValueError(f"the check takes one link, got a batch of shape {problem.batch}")
    problem = problem._replace(surface=surface.climbing_kernel(channel))
    # Rounding in the value hides a derivative below the floor.
    accuracy, step, tol, floor = 0.0, 2.0**-17, 1e-4, 1e-9
    if single_precision:
        accuracy, step, tol, floor = 1e-9, 2.0**-8, 1e-2, 2e-4
    offset, size = map(int, _ask(problem, accuracy, np.zeros((0, 0))).variables)
    slope = _ask(problem, accuracy, np.zeros((0, size))).slope
    found = {}
    for owner, variables in {"surface": slice(offset), "objective": slice(offset, size)}.items():
        if not len(slope[variables]):
            continue
        directions = _directions(slope, variables)
        steps = step * np.concatenate([directions, 2 * directions])
        near, far = _ask(problem, accuracy, steps).gains.reshape(2, -1)
        predicted, measured = directions @ slope, (4 * near - far) / (2 * step)
        measured[2:] = np.maximum(measured[2:], 0)  # Leaving the end of a range may lose.
        if not abs(predicted - measured).max() <= tol * abs(measured).max() + floor:
            raise GradientError(
                f"the slopes of {objective.title} on {surface.title}, in the {owner}'s variables, "
                f"predict the derivatives {predicted}, but finite differences give {measured}"
            )
        found[owner] = np.array([predicted, measured])
    return found
