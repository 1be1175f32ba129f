"""`fastris solve`, `fastris simulate` and `fastris inspect`."""

import contextlib
import json
import math
import time
import warnings
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from typer import Argument, Option

import fastris
from fastris.arguments import checks
from fastris.arguments.units import watts
from fastris.cli import options
from fastris.cli.files import FILES, FileFlags, with_files
from fastris.cli.groups import expanding
from fastris.cli.models import ModelFlags, with_model
from fastris.cli.pictures import PictureFlags, with_pictures
from fastris.cli.problems import ProblemFlags, with_problem
from fastris.cli.summary import served, summary
from fastris.engine.features import Feature, check_needs
from fastris.files import atomic, inspection, results, rows
from fastris.files.readings import flags
from fastris.limits import DEFAULT_TOL

Out = Annotated[
    Path | None,
    options.output_path(
        "Save the solution as .mat or .npz. A .csv gets a row per link, or see --grid."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, with a rate per channel.")]
Bound = Annotated[bool, Option("--bound", help="Also give a rate that no theta can exceed.")]


class RunFlags(NamedTuple):
    """How to solve, and what to do with the result."""

    method: options.Method = "lbfgs"
    bits: options.Bits = None
    starts: options.Starts = 1
    seed: options.Seed = 0
    tol: options.Tol = DEFAULT_TOL
    max_iter: options.MaxIter = None
    threads: options.Threads = None
    bound: Bound = False
    out: Out = None
    force: options.Force = False
    as_json: Json = False
    progress: options.Progress = None


with_run = expanding("run", RunFlags)


@with_files
@with_problem
@with_run
@with_pictures
def solve(
    power: Annotated[
        str,
        Option(metavar="<number>", help='Transmit power: linear, or with a unit, as in "30 dBm".'),
    ],
    noise: Annotated[
        str,
        Option(metavar="<number>", help='Noise power: linear, or with a unit, as in "-120 dBW".'),
    ],
    file_flags: FileFlags,
    problem: ProblemFlags,
    run: RunFlags,
    pictures: PictureFlags,
    subcarriers: Annotated[
        int | None, Option(help="For a file of taps: the subcarriers of its band.")
    ] = None,
) -> None:
    """Optimise the channels in a file."""
    file_flags.refuse_as_output(run.out)
    _check_files(run, pictures)
    levels = {"power": watts("power", power), "noise": watts("noise", noise)}
    channel, (objective,) = file_flags.load([problem], subcarriers)
    parts = {"objective": objective, "surface": problem.surface}
    _solve_and_print(channel, levels | parts, run, pictures)


@with_model
@with_problem
@with_run
@with_pictures
def simulate(
    problem: ProblemFlags,
    run: RunFlags,
    pictures: PictureFlags,
    model_flags: ModelFlags,
    realizations: options.Realizations = 200,
) -> None:
    """Draw channels of the paper's link, or of another model, and optimise them."""
    from fastris.studies.sources import Model  # It imports Numba.

    model = model_flags.model()
    checks.integer("--realizations", realizations, 1)
    _check_files(run, pictures)
    objective = Model(model).objective(problem.objective_of(model))
    levels = {"power": model.power, "noise": model.noise}
    channel = model.sample(realizations, run.seed)
    parts = {"objective": objective, "surface": problem.surface}
    _solve_and_print(channel, levels | parts, run, pictures, model)


def inspect(files: Annotated[list[Path], Argument(help=FILES)]) -> None:
    """Show the variables of files, with their mean powers, and the likely readings."""
    print(inspection.describe(files))


def _listed(values: Any) -> list[Any]:
    """JSON has no infinity, so the power of an infeasible link is null."""
    return [None if each == math.inf else each for each in np.ravel(values).tolist()]


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _check_files(run: RunFlags, pictures: PictureFlags) -> None:
    out, force = run.out, run.force
    pictures.check_files(out, force)
    if out and _is_csv(out):
        atomic.check_writable(out)
        options.protect(out, rows.is_ours, force)
    elif out:
        results.check_target(out)
        options.protect(out, results.is_solution, force)


def _timed(channel: fastris.Channel, settings: dict[str, Any], bar: bool) -> tuple[Any, float]:
    """Compiling, or loading the compiled code, is no part of the time."""
    batch = settings["objective"].batch_shape(channel)
    small = channel[(0,) * len(batch)] if all(batch) else channel
    # The solve itself names a faulty link, and warns of infeasible ones.
    quiet = warnings.catch_warnings(action="ignore", category=fastris.InfeasibleWarning)
    with contextlib.suppress(ValueError), quiet:
        idle: dict[str, Any] = {"tol": 0, "max_iter": 0, "starts": 1}
        fastris.solve(small, **settings | idle)
    began = time.perf_counter()
    return fastris.solve(channel, **settings, progress=bar), time.perf_counter() - began


def _solve_and_print(
    channel: fastris.Channel,
    problem: dict[str, Any],
    run: RunFlags,
    pictures: PictureFlags,
    model: Any = None,
) -> None:
    out, objective, bar = run.out, problem["objective"], options.wants_bar(run.progress)
    surface = fastris.Surface.resolve(problem["surface"])
    has_users = Feature.USERS in objective.offers
    if run.bound:
        check_needs([fastris.bound.BOUND], objective, surface, channel)
    if out and not _is_csv(out):
        shapes = surface.theta_shape(channel.n_ris), objective.covariance_shape(channel)
        entries = math.prod(objective.batch_shape(channel)) * max(map(math.prod, shapes))
        results.check_target(out, 16 * entries)
    names = "method", "bits", "starts", "seed", "tol", "max_iter", "threads"
    settings = problem | {name: getattr(run, name) for name in names}
    empty = fastris.solve(channel[None][:0], **settings)  # Checks flags before anything compiles.
    links = math.prod(objective.batch_shape(channel))
    pictures.check_problem(model, channel.n_ris, empty, links, out)
    solution, seconds = _timed(channel, settings, bar)
    link, batch = (channel, problem["power"], problem["noise"]), np.shape(solution.rate)
    with warnings.catch_warnings(action="ignore", category=fastris.InfeasibleWarning):
        without = fastris.rate_without_surface(*link, objective)  # Its infinities say as much.
    per_link = {"rate": solution.rate}
    if objective.decibels:
        per_link |= {"value": solution.value, "feasible": solution.feasible}
    per_link |= {
        f"{objective.value_name.lower()}_without_surface": without,
        "iterations": solution.iterations,
        "converged": solution.converged,
        "multiplications": solution.multiplications,
    }
    if solution.surface_power is not None:
        per_link["surface_power"] = solution.surface_power
    if run.bound:
        per_link["upper_bound"] = fastris.upper_bound(*link, threads=run.threads, progress=bar)
    if out and pictures.writes_states(out):
        pictures.write_states(out, model, solution)
    elif out and _is_csv(out):
        stated = {"reading": flags(channel.data.reading)} if channel.data.reading else {}
        users = rows.of_each_user(
            "rate", objective.mean_rates(solution.rates) if has_users else None
        )
        rows.write(out, batch, per_link | users | stated)
    elif out:
        solution.save(out)
    if out and not pictures.writes_states(out):
        options.note(f"wrote {out}")
    pictures.draw(model, solution, run.seed)
    if not run.as_json:
        print(summary(channel, objective, solution, per_link, seconds))
        return
    report: dict[str, Any] = {name: _listed(values) for name, values in per_link.items()}
    if solution.rates is not None:
        report["rates"] = solution.rates.reshape(-1, *solution.rates.shape[len(batch) :]).tolist()
    if has_users:
        report["served"] = np.ravel(served(objective.mean_rates(solution.rates))).tolist()
    if run.bound:
        report["largest_gap"] = np.max(per_link["upper_bound"] - solution.rate, initial=0.0)
    sizes = {name: getattr(channel, name) for name in ("n_tx", "n_rx", "n_ris")}
    rest = {"seconds": seconds, "settings": solution.settings}
    print(json.dumps(report | {"batch_shape": batch} | sizes | rest))
