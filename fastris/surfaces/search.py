"""Real elements: solve for an ideal surface that fits their states, and search near its optimum."""

import numpy as np

from fastris.arguments.points import random_pattern
from fastris.arguments.stacks import frozen
from fastris.engine.problem import MEMORY, KernelSurface, Problem, keep_better, pass_cost
from fastris.engine.runner import Advance, Task
from fastris.limits import MAX_STARTS
from fastris.surfaces.base import Climb
from fastris.surfaces.coupled import circle_for, step_cost, table_for
from fastris.surfaces.tables import UNIT_CIRCLE, StateTable
from fastris_kernels.job import CONVERGED, ITERATIONS, MULTIPLICATIONS, Job
from fastris_kernels.solvers import discrete

#: The best rotations are improved in turn until this many elements have been, so small surfaces,
#: where local optima differ most and cost least, get the widest search.
_IMPROVED_ELEMENTS = 400
#: Common rotations of the optimum that are rounded. Fewer do if a climb follows.
_ROTATIONS, _BEFORE_A_CLIMB = 16, 8
#: An optimum from which continuous phases climb on need not be exact.
_COARSE_TOL = 1e-4
#: With several users, the best states often lie near another optimum than the best one. So this
#: many more are rounded, and of each further start only this many rotations are improved.
_MORE_OPTIMA, _NARROW_BREADTH = 6, 2


def _has_users(problem: Problem) -> bool:
    """Whether the objective's parts are rows of the channel itself, and not subcarriers."""
    objective = problem.objective
    return objective.parts > 1 and bool(objective.copies or not objective.stacks)


def _search(problem: Problem, table: StateTable, centre: complex, radius: float) -> Task:
    """The search near centre + radius theta0; or with no radius, from the states in theta0."""
    objective, continuous = problem.objective, not len(table.states)
    breadth = 1 + _IMPROVED_ELEMENTS // problem.sizes.n_ris // (5 if continuous else 1)
    if len(problem.pattern) and _has_users(problem):
        breadth = min(breadth, _NARROW_BREADTH)
    options = discrete.Options(
        objective=objective.options,
        surface=table_for(problem.channel, table.options),
        memory=max(MEMORY, objective.memory),
        centre=centre,
        radius=radius,
        rotations=_BEFORE_A_CLIMB if continuous else _ROTATIONS,
        breadth=breadth,
    )
    label = "the search along an amplitude law" if continuous else "the search among states"
    cost = pass_cost(problem.sizes) + objective.extra_cost + step_cost(problem.channel)
    return Task(
        discrete.solve,
        options,
        iteration_cost=50 * cost,
        most_iterations=1e3,
        label=f"{label} for {objective.title}" if objective.title else label,
    )


def _relax_and_round(
    problem: Problem,
    table: StateTable,
    circle: KernelSurface,
    climb: Climb,
    trace_length: int,
    advance: Advance | None = None,
) -> Job:
    relaxed = problem._replace(surface=circle_for(problem.channel, circle))
    continuous = not len(table.states)
    if continuous:
        relaxed = relaxed._replace(tol=max(problem.tol, _COARSE_TOL))
    if len(problem.theta0.items):
        unit = np.exp(1j * np.angle(problem.theta0.items - circle.options.centre))
        relaxed = relaxed._replace(theta0=problem.theta0._replace(items=frozen(unit)))
    ideal = relaxed.run(climb(relaxed), 0 if continuous else trace_length)
    search = _search(problem, table, circle.options.centre, circle.options.radius)
    job = problem.starting_at(ideal).run(search, trace_length if continuous else 0, advance)
    job.results[:, MULTIPLICATIONS] += ideal.results[:, MULTIPLICATIONS]
    if continuous:
        return job
    job.results[:, ITERATIONS] = ideal.results[:, ITERATIONS]
    job.results[:, CONVERGED] *= ideal.results[:, CONVERGED]
    return job._replace(trace=ideal.trace)


def optimise(
    problem: Problem, table: StateTable, climb: Climb, trace_length: int, advance: Advance | None
) -> Job:
    """The best of the searches from the table's circles, from other optima, and from `theta0`."""
    first, *others = table.circles
    best = _relax_and_round(problem, table, first, climb, trace_length, advance)
    for circle in others:
        keep_better(best, _relax_and_round(problem, table, circle, climb, trace_length))
    if len(table.states) and _has_users(problem) and not problem.has_start:
        n_tx, n_rx, _, _ = problem.sizes
        for start in range(MAX_STARTS, MAX_STARTS + _MORE_OPTIMA):  # Those that `starts` leaves
            other = problem._replace(pattern=random_pattern(problem.seed, start, n_rx, n_tx))
            keep_better(best, _relax_and_round(other, table, first, climb, trace_length))
    if len(problem.theta0.items):  # The start itself may beat all that lies near the optimum.
        # Even phases take a start that is off their states, and round it.
        search = _search(problem, table, 0j, 1.0 if first is UNIT_CIRCLE else 0.0)
        continuous = not len(table.states)
        job = problem.run(search, trace_length if continuous else 0)
        if not continuous:
            job.results[:, ITERATIONS] = best.results[:, ITERATIONS]
        keep_better(best, job if continuous else job._replace(trace=best.trace))
    return best
