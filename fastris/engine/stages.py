"""The kernel runs that make up a solve: each start, and for real elements a search after it."""

import numpy as np

from fastris.arguments import points
from fastris.arguments.checks import Complex
from fastris.arguments.stacks import Stack, frozen
from fastris.engine.problem import IDEAL, NO_PATTERN, NO_PHASES, Problem, pass_cost
from fastris.engine.runner import Advance, Task
from fastris.engine.tables import Elements
from fastris.methods import PGM, Method
from fastris_kernels.job import CONVERGED, ITERATIONS, MULTIPLICATIONS, RATE, Job
from fastris_kernels.objectives.capacity import CapacityOptions
from fastris_kernels.objectives.downlink import SumRateOptions
from fastris_kernels.objectives.wideband import WidebandOptions
from fastris_kernels.solvers import discrete
from fastris_kernels.surfaces.ideal import IdealOptions

#: The best rotations are improved in turn until this many elements have been, so small surfaces,
#: where local optima differ most and cost least, get the widest search.
_IMPROVED_ELEMENTS = 400
#: Common rotations of the optimum that are rounded. Fewer do if a climb follows.
_ROTATIONS, _BEFORE_A_CLIMB = 16, 8
#: An optimum from which continuous phases climb on need not be exact.
_ROUGH_TOL = 1e-4


def best_of_starts(
    problem: Problem, method: Method, starts: int, length: int, advance: Advance | None
) -> Job:
    """The best result for each link, with a trace of up to `length` entries."""
    best, form = _from_start(problem, method, length, advance), problem.form
    for start in range(1, starts):
        other = problem._replace(theta0=NO_PHASES, pattern=_pattern(problem, start))
        _keep_better(best, _from_start(other, method, length, advance))
    diagonal = isinstance(problem.surface, IdealOptions)
    if form and isinstance(form.options, SumRateOptions) and not form.options.linear and diagonal:
        # Dirty-paper coding can do all that linear precoding does, and so must never end lower.
        easier = form._replace(options=form.options._replace(linear=True))
        linear = best_of_starts(problem._replace(form=easier), method, starts, 0, None)
        best.results[:, MULTIPLICATIONS] += linear.results[:, MULTIPLICATIONS]
        _keep_better(best, _from_start(_starting_at(problem, linear), method, length, None))
    return best


def _pattern(problem: Problem, start: int) -> Complex:
    """A wideband one is drawn on the subcarriers, so that taps and their DFT start alike."""
    (n_tx, rows, _, _), band = problem.sizes, problem.form and problem.form.options
    if not isinstance(band, WidebandOptions) or not len(band.dft):
        return points.random_pattern(problem.seed, start, rows, n_tx)
    drawn = points.random_pattern(problem.seed, start, band.subcarriers * band.n_rx, n_tx)
    return frozen((band.dft.conj() @ drawn.reshape(band.subcarriers, -1)).reshape(rows, n_tx))


def _starting_at(problem: Problem, job: Job) -> Problem:
    return problem._replace(theta0=Stack(frozen(job.theta), problem.batch), pattern=NO_PATTERN)


def _search(problem: Problem, elements: Elements, circle: IdealOptions) -> Task:
    form, n_ris, continuous = problem.form, problem.sizes[2], not len(elements.states)
    breadth = 1 + _IMPROVED_ELEMENTS // n_ris // (5 if continuous else 1)
    objective = form.options if form else CapacityOptions()
    rotations = _BEFORE_A_CLIMB if continuous else _ROTATIONS
    options = discrete.Options(objective, elements.options, 3, *circle, rotations, breadth)
    layout = type(objective).__name__, form and form.layout, continuous
    cost = pass_cost(problem.sizes) + (form.extra_cost if form else 0.0)
    return Task(discrete.solve, options, layout, 50 * cost, 1e3)


def _by_way_of(
    problem: Problem,
    method: Method,
    elements: Elements,
    circle: IdealOptions,
    length: int,
    advance: Advance | None = None,
) -> Job:
    """Solve for an ideal surface, and search the real one near that optimum."""
    relaxed, continuous = problem._replace(surface=circle), not len(elements.states)
    if continuous:
        relaxed = relaxed._replace(tol=max(problem.tol, _ROUGH_TOL))
    if len(problem.theta0.items):
        unit = np.exp(1j * np.angle(problem.theta0.items - circle.centre))
        relaxed = relaxed._replace(theta0=problem.theta0._replace(items=frozen(unit)))
    ideal = relaxed.run(method._task(relaxed), 0 if continuous else length)
    search = _search(problem, elements, circle)
    job = _starting_at(problem, ideal).run(search, length if continuous else 0, advance)
    job.results[:, MULTIPLICATIONS] += ideal.results[:, MULTIPLICATIONS]
    if continuous:
        return job
    job.results[:, ITERATIONS] = ideal.results[:, ITERATIONS]
    job.results[:, CONVERGED] *= ideal.results[:, CONVERGED]
    return job._replace(trace=ideal.trace)


def _from_start(problem: Problem, method: Method, length: int, advance: Advance | None) -> Job:
    if (elements := problem.elements) is None or isinstance(method, PGM):
        return problem.run(method._task(problem), length, advance)
    best = _by_way_of(problem, method, elements, elements.circles[0], length, advance)
    for circle in elements.circles[1:]:
        _keep_better(best, _by_way_of(problem, method, elements, circle, length))
    if len(problem.theta0.items):  # The start itself may beat all that lies near the optimum.
        # Even phases take a start that is off their states, and round it.
        held = IdealOptions(0j, 1.0 if elements.circles == (IDEAL,) else 0.0)
        continuous = not len(elements.states)
        job = problem.run(_search(problem, elements, held), length if continuous else 0)
        if not continuous:
            job.results[:, ITERATIONS] = best.results[:, ITERATIONS]
        _keep_better(best, job if continuous else job._replace(trace=best.trace))
    return best


def _keep_better(best: Job, other: Job) -> None:
    """Take over the links on which `other` did better, and add up the work of both."""
    spent = best.results[:, MULTIPLICATIONS] + other.results[:, MULTIPLICATIONS]
    better = other.results[:, RATE] > best.results[:, RATE]
    for name in ("theta", "covariance", "results", "trace"):
        ours, theirs = getattr(best, name), getattr(other, name)
        rows = np.repeat(better, len(ours) // max(len(better), 1))
        ours[rows] = theirs[rows]
    best.results[:, MULTIPLICATIONS] = spent
