"""What a sweep will compute, checked in full before any of it is, and the work of one chunk."""

import dataclasses
import difflib
import itertools
import math
import secrets
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastris.arguments import checks, slips, units
from fastris.arguments.checks import Real
from fastris.engine.problem import Problem
from fastris.limits import require_memory
from fastris.methods import DEFAULTS, Method, resolve, spelling
from fastris.operations import rate_without_surface
from fastris.scenario import N_RIS_ADVICE, Scenario
from fastris.solver import best_of_starts, solve
from fastris_kernels.job import CONVERGED, RATE

#: The baseline that can be listed among the methods.
NO_SURFACE = "no_surface"
_FIELDS = [field.name for field in dataclasses.fields(Scenario)]


class Recipe(NamedTuple):
    """How every channel is solved. A method of None is the baseline without a surface.

    An executor may answer tasks with equal arguments by one result, and Dask takes dicts of any
    order, and objects with the same fields, for equal. Hence the tuple, and `run`.
    """

    methods: tuple[Method | None, ...]
    seed: int
    bits: int | None
    starts: int
    tol: float
    max_iter: int | None
    run: str  # Differs from sweep to sweep.


class Plan(NamedTuple):
    """A whole sweep."""

    fields: list[str]
    labels: list[str]  # Of the recipe's methods
    points: list[Scenario]
    realizations: int
    recipe: Recipe

    def settings(self) -> dict[str, Any]:
        """All that decides the results, as plain values."""
        methods = [
            [label, method and method.name, method and vars(method)]
            for label, method in zip(self.labels, self.recipe.methods, strict=True)
        ]
        options = {name: value for name, value in self.recipe._asdict().items() if name != "run"}
        return options | {
            "methods": methods,
            "realizations": self.realizations,
            "scenarios": [vars(point) for point in self.points],
        }


def _axes(over: Any) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping):
        raise TypeError(f'over must be a dict such as {{"ris_position": [40, 460]}}, got {over!r}')
    axes = {}
    for name, values in over.items():
        if str(name).lower() in ("n_ris", "n", "elements"):
            raise ValueError(N_RIS_ADVICE)
        if name not in _FIELDS:
            close = difflib.get_close_matches(str(name), _FIELDS, 1)
            hint = f"did you mean {close[0]!r}? " if close else ""
            raise ValueError(f"Scenario has no field {name!r}; {hint}It has {', '.join(_FIELDS)}")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"over[{name!r}] must be a list of values, got {values!r}")
        axes[name] = list(values)
        if not axes[name]:
            raise ValueError(f"over[{name!r}] must have at least one value, got none")
        if doubt := units.mixed(name, [value for value in axes[name] if isinstance(value, str)]):
            slips.warn(doubt)
    return axes


def _label(method: Method) -> str:
    default = vars(DEFAULTS[method.name])
    changed = [
        f"{name}={value!r}" for name, value in vars(method).items() if value != default[name]
    ]
    return f"{method.name}({', '.join(changed)})" if changed else method.name


def _methods(methods: Any) -> dict[str, Method | None]:
    def find(method: Any) -> Method | None:
        baseline = isinstance(method, str) and spelling(method) == spelling(NO_SURFACE)
        return None if baseline else resolve(method)

    if isinstance(methods, Mapping):
        labelled = [(str(label), find(method)) for label, method in methods.items()]
    else:
        several = isinstance(methods, Iterable) and not isinstance(methods, str)
        found = map(find, methods if several else [methods])
        labelled = [(_label(method) if method else NO_SURFACE, method) for method in found]
    if not labelled or len(dict(labelled)) < len(labelled):
        labels = [label for label, _ in labelled]
        raise ValueError(f"methods must list one or more different methods, got {labels}")
    return dict(labelled)


def make_plan(
    scenario: Any, over: Any, realizations: Any, methods: Any, seed: Any, **options: Any
) -> Plan:
    """Check the arguments of `sweep`; `options` are those of `solve`."""
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a fastris.Scenario, got {type(scenario).__name__}")
    axes, labelled = _axes({} if over is None else over), _methods(methods)
    realizations = checks.integer("realizations", realizations, 1, 10**12)
    rows = math.prod(map(len, axes.values())) * (realizations * len(labelled) + 10)
    require_memory(rows * (130 + 16 * len(axes)), f"a table of about {rows:,} rows")
    points = [
        dataclasses.replace(scenario, **dict(zip(axes, values, strict=True)))
        for values in itertools.product(*axes.values())
    ]
    if len(set(points)) < len(points):
        raise ValueError(f"over lists a value twice, which would count its channels twice: {axes}")
    # A solve of no links checks its arguments and does nothing else.
    empty = Scenario(ris_shape=(1, 1)).sample(0)
    checked = solve(empty, 1, 1, seed=checks.integer("seed", seed, 0), **options).settings
    max_iter = None if options["max_iter"] is None else checked["max_iter"]
    recipe = Recipe(
        tuple(labelled.values()),
        checked["seed"],
        checked["bits"],
        checked["starts"],
        checked["tol"],
        max_iter,
        secrets.token_hex(8),
    )
    return Plan(list(axes), list(labelled), points, realizations, recipe)


def solve_chunk(point: Scenario, first: int, count: int, recipe: Recipe) -> Real:
    """Draw some realizations and solve them: (methods, count, 4), with the columns of a job."""
    channel = point.sample(count, recipe.seed, first=first)
    results = np.zeros((len(recipe.methods), count, 4))
    common = Problem(
        channel,
        (count,),
        point.power,
        point.noise,
        bits=recipe.bits,
        tol=recipe.tol,
        seed=recipe.seed,
        threads=1,
    )
    for rows, method in zip(results, recipe.methods, strict=True):
        if method is None:
            rows[:, RATE] = rate_without_surface(channel, point.power, point.noise)
            rows[:, CONVERGED] = 1.0
        else:
            max_iter = method.default_max_iter if recipe.max_iter is None else recipe.max_iter
            problem = common._replace(max_iter=max_iter)
            rows[:] = best_of_starts(problem, method, recipe.starts, 0, None).results
    return results
