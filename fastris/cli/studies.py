"""`fastris sweep` and `fastris reproduce`."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import fastris
from fastris import extras
from fastris.arguments import checks
from fastris.cli import options
from fastris.cli.files import FileFlags, with_files
from fastris.cli.models import ModelFlags, grid, with_model
from fastris.cli.problems import ProblemFlags, with_problem
from fastris.files import atomic
from fastris.limits import DEFAULT_TOL
from fastris.plots.columns import decibel_columns
from fastris.studies import output
from fastris.studies.output import write_figure, write_table
from fastris.studies.paper import catalogue

_OVER = (
    "FIELD=VALUES, as in ris_position=40,460 or power=0:5:30dBm: a field of the model, power, "
    "noise, bits, nmse, objective, surface, a field of those two (surface.group) or of a scene "
    "(rx.x), or a file's n_ris. Repeat it for a grid."
)


@with_files
@with_model
@with_problem
def sweep(
    *,
    context: Context,
    over: Annotated[list[str] | None, Option(metavar="<field=values>", help=_OVER)] = None,
    realizations: options.Realizations = 200,
    method: Annotated[
        list[str] | None,
        Option(
            "--method",
            "--methods",
            metavar="<names>",
            help="lbfgs, pgm, ao, no_surface, random_phases or upper_bound; several with commas.",
        ),
    ] = None,
    bits: options.Bits = None,
    nmse: Annotated[
        str | None, Option(metavar="<number>", help='CSI error: linear, or as in "-20 dB".')
    ] = None,
    starts: options.Starts = 1,
    seed: options.Seed = 0,
    tol: options.Tol = DEFAULT_TOL,
    max_iter: options.MaxIter = None,
    threads: options.Threads = None,
    out: Annotated[
        Path | None, options.output_path("The CSV file. By default, standard output.")
    ] = None,
    plot: Annotated[
        Path | None, options.output_path("Plot the means, as .png, .pdf or .svg.")
    ] = None,
    force: options.Force = False,
    checkpoint: Annotated[
        Path | None, options.output_path("Keep finished work, and resume it.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="<address>", help="The address of a Dask scheduler.")
    ] = None,
    chunk_size: Annotated[int | None, Option(help="Realizations per task.")] = None,
    progress: options.Progress = None,
    problem: ProblemFlags,
    model_flags: ModelFlags,
    file_flags: FileFlags,
) -> None:
    """Compare methods over a grid, on a model's channels or a file's, in a row per solve."""
    from fastris.studies.plan import DEFAULT_REALIZATIONS, make_plan  # It imports Numba.

    methods = [name.strip() for names in method or ["lbfgs"] for name in names.split(",")]
    axes: dict[str, Any] = grid(over or [])
    settings: dict[str, Any] = {"bits": bits, "nmse": nmse, "starts": starts, "tol": tol}
    if "objective" in axes and problem.objective:
        raise ValueError("objective is both fixed and swept; leave one out")
    if "surface" in axes:
        axes["surface"] = problem.surfaces_named(axes["surface"])
    else:
        settings["surface"] = problem.surface
    file_flags.refuse_as_output(out)
    source, of_source = _source(file_flags, model_flags, problem, axes)
    if "objective" in axes:
        del of_source["objective"]
    if getattr(context.get_parameter_source("realizations"), "name", "") == "DEFAULT":
        realizations = DEFAULT_REALIZATIONS
    study = (source, axes, realizations, methods, seed)
    settings |= of_source | {"max_iter": max_iter}
    make_plan(*study, **settings)  # A mistake should not wait for a scheduler to answer.
    _check_outputs(out, plot, checkpoint, bool(over), force)
    with contextlib.ExitStack() as stack:
        if scheduler:
            settings["executor"] = stack.enter_context(_cluster(scheduler))
        settings |= {"threads": threads, "chunk_size": chunk_size, "checkpoint": checkpoint}
        table = fastris.sweep(*study, **settings, progress=options.wants_bar(progress))
    if out:
        write_table(table, out)
        options.note(f"wrote {len(table)} rows to {out}")
        print(_means(table, [*axes, "method"]))
    else:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")  # The stream adds any \r.
    if plot:
        write_figure(fastris.plot_sweep(table), plot)
        options.note(f"wrote {plot}")


def _means(table: Any, fields: list[str]) -> str:
    """Of the rate; or of a power or an SINR in decibels, over the links that are feasible."""
    if not (columns := decibel_columns(table)):
        return table.groupby(fields, sort=False, dropna=False).rate.agg(["mean", "sem"]).to_string()
    shown = table.assign(value=table[columns[0]].where(table["feasible"]))
    means = shown.groupby(fields, sort=False, dropna=False)["value"].agg(["mean", "sem", "count"])
    return means.rename(columns={"mean": columns[0], "count": "feasible"}).to_string(na_rep="-")


def _source(
    file_flags: FileFlags, model_flags: ModelFlags, problem: ProblemFlags, axes: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """A model or a file's channels, and the arguments of `sweep` that go with it."""
    if not file_flags.is_given:
        model = model_flags.model()
        return model, {"objective": problem.objective_of(model, axes)}
    levels = model_flags.of_a_file().copy()
    subcarriers = levels.pop("subcarriers", None)
    if lacking := [name for name in ("power", "noise") if name not in levels | axes]:
        raise ValueError(f"a file's channels need --{lacking[0]}, or --over {lacking[0]}=")
    problems = [problem._replace(objective=text) for text in axes.get("objective", [])]
    channel, objectives = file_flags.load(problems or [problem], subcarriers)
    if problems:
        axes["objective"] = objectives
    return channel, levels | {"objective": objectives[0]}


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Any]:
    """An executor on a Dask scheduler."""
    distributed = extras.require("distributed")
    with contextlib.ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)  # Dask and Tornado log a traceback for what we report.
        client = distributed.Client(address, timeout=15, set_as_default=False)
        stack.callback(_close, client)
        if not client.nthreads():
            options.note(f"{address} has no workers yet; waiting for them")
        yield client.get_executor()


def _close(client: Any) -> None:
    """One that is trying to reconnect may raise, which would hide why the sweep ended."""
    try:
        client.close()
    except Exception:
        client.status = "closed"  # Or its finaliser would try again.


def _check_outputs(
    out: Path | None, plot: Path | None, checkpoint: Path | None, swept: bool, force: bool
) -> None:
    paths = [path.resolve() for path in (out, plot, checkpoint) if path]
    if len(set(paths)) < len(paths):
        raise ValueError("--out, --plot and --checkpoint must be different files")
    if out:
        output.check_table_name(out)
        options.protect(out, output.is_table, force)
    if plot:
        output.check_figure_name(plot)
    if plot and not swept:
        raise ValueError("--plot needs a field along its horizontal axis; give one with --over")
    if plot:
        extras.require("matplotlib")
        options.protect(plot, output.is_figure, force)
    for path in paths:
        atomic.check_writable(path)


def reproduce(
    out: Annotated[Path, options.output_path("The folder for the CSV and PNG files.")],
    names: Annotated[
        list[str] | None, Argument(help=f"By default all of: {', '.join(catalogue.STUDIES)}.")
    ] = None,
    realizations: options.Realizations = 200,
    force: options.Force = False,
) -> None:
    """Compute the paper's 13 result figures and its Table I."""
    names = [name.replace("-", "_").lower() for name in names or catalogue.STUDIES]
    if unknown := [name for name in names if name not in catalogue.STUDIES]:
        raise ValueError(
            f"no study is named {unknown[0]}; choose from {', '.join(catalogue.STUDIES)}"
        )
    checks.integer("--realizations", realizations, 1)
    extras.require("pandas")
    extras.require("matplotlib")
    out.mkdir(parents=True, exist_ok=True)
    for name in names:
        for path, is_ours in catalogue.files(name, out).items():
            options.protect(path, is_ours, force)
            atomic.check_writable(path)
    for name in names:
        began = time.perf_counter()
        catalogue.reproduce(name, out, realizations)
        study, seconds = catalogue.STUDIES[name], time.perf_counter() - began
        options.note(f"{name} ({study.in_paper}): {seconds:.1f} s. {study.rows.__doc__}")
