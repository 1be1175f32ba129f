"""The starts of a solve, of which each link keeps the best."""

from fastris.engine.problem import NO_PHASES, Problem, keep_better
from fastris.engine.runner import Advance, Task
from fastris.methods import Method
from fastris.objectives import Objective
from fastris.surfaces import Surface
from fastris_kernels.job import MULTIPLICATIONS, Job


def _from_start(
    problem: Problem,
    objective: Objective,
    surface: Surface,
    method: Method,
    trace_length: int,
    advance: Advance | None,
) -> Job:
    """From the problem's start, and from where that takes any easier objective."""
    best = method.optimise(problem, surface, trace_length, advance)
    if easier := objective.easier(problem.channel):
        restricted = problem._replace(objective=easier.to_kernel(problem.channel))
        floor = _from_start(restricted, easier, surface, method, 0, None)
        best.results[:, MULTIPLICATIONS] += floor.results[:, MULTIPLICATIONS]
        keep_better(best, method.optimise(problem.starting_at(floor), surface, trace_length, None))
    return best


def best_of_starts(
    problem: Problem,
    objective: Objective,
    surface: Surface,
    method: Method,
    starts: int,
    trace_length: int = 0,
    advance: Advance | None = None,
) -> Job:
    """The best result for each link, with a trace of up to `trace_length` entries."""
    best = _from_start(problem, objective, surface, method, trace_length, advance)
    for start in range(1, starts):
        other = problem._replace(theta0=NO_PHASES, pattern=objective.random_pattern(problem, start))
        keep_better(best, _from_start(other, objective, surface, method, trace_length, advance))
    return best


def only_task(
    problem: Problem, objective: Objective, surface: Surface, method: Method, starts: int
) -> Task | None:
    """The one kernel run that `best_of_starts` is, if it is one and the same for any entries."""
    if starts > 1 or objective.easier(problem.channel) or not method.has_fixed_task:
        return None
    return method.task(problem) if type(surface).optimise is Surface.optimise else None
