"""`fastris sweep` and `fastris reproduce`."""

import contextlib
import sys
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fastris
from fastris.arguments import checks
from fastris.cli import options
from fastris.files import atomic
from fastris.solver import DEFAULT_TOL
from fastris.studies import extras
from fastris.studies.output import write_figure, write_table
from fastris.studies.paper import catalogue
from fastris.studies.plan import make_plan

_OVER = "FIELD=VALUES, as in ris_position=40,460 or ris_position=20:40:480. Repeat it for a grid."


@options.with_scenario
def sweep(
    scenario: fastris.Scenario,
    over: Annotated[list[str] | None, Option(help=_OVER)] = None,
    realizations: options.Realizations = 200,
    method: Annotated[
        list[str] | None,
        Option("--method", "--methods", help="lbfgs, pgm, ao or no_surface; several with commas."),
    ] = None,
    bits: options.Bits = None,
    starts: options.Starts = 1,
    seed: options.Seed = 0,
    tol: options.Tol = DEFAULT_TOL,
    max_iter: options.MaxIter = None,
    threads: options.Threads = None,
    out: Annotated[Path | None, Option(help="The CSV file. By default, standard output.")] = None,
    plot: Annotated[Path | None, Option(help="Plot the means, as .png, .pdf or .svg.")] = None,
    checkpoint: Annotated[Path | None, Option(help="Keep finished work, and resume it.")] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    chunk_size: Annotated[int | None, Option(help="Realizations per task.")] = None,
    progress: options.Progress = None,
) -> None:
    """Solve random channels over a grid of scenarios, into a CSV table with a row per solve."""
    methods = [name.strip() for names in method or ["lbfgs"] for name in names.split(",")]
    study = (scenario, options.grid(over or []), realizations, methods, seed)
    settings: dict[str, Any] = {"bits": bits, "starts": starts, "tol": tol, "max_iter": max_iter}
    make_plan(*study, **settings)  # A slip should not wait for a scheduler to answer.
    _check_outputs(out, plot, checkpoint, swept=bool(over))
    with contextlib.ExitStack() as stack:
        if scheduler:
            client = extras.require("distributed").Client(
                scheduler, timeout=15, set_as_default=False
            )
            settings["executor"] = stack.enter_context(client).get_executor()
            if not client.nthreads():
                options.note(f"{scheduler} has no workers yet; waiting for them")
        settings |= {"threads": threads, "chunk_size": chunk_size, "checkpoint": checkpoint}
        table = fastris.sweep(*study, **settings, progress=options.wants_bar(progress))
    if out:
        write_table(table, out)
        options.note(f"wrote {len(table)} rows to {out}")
        print(
            table.groupby([*study[1], "method"], sort=False).rate.agg(["mean", "sem"]).to_string()
        )
    else:
        table.to_csv(sys.stdout, index=False)
    if plot:
        write_figure(fastris.plot_sweep(table), plot)
        options.note(f"wrote {plot}")


def _check_outputs(
    out: Path | None, plot: Path | None, checkpoint: Path | None, swept: bool
) -> None:
    paths = [path.resolve() for path in (out, plot, checkpoint) if path]
    if len(set(paths)) < len(paths):
        raise ValueError("--out, --plot and --checkpoint must be different files")
    if out and out.suffix.lower() in (".mat", ".npz"):
        raise ValueError(f"a sweep is written as CSV, got --out {out}")
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot must end in .png, .pdf or .svg, got {plot}")
    if plot and not swept:
        raise ValueError("--plot needs a field along its horizontal axis; give one with --over")
    if plot:
        extras.require("matplotlib")
    for path in paths:
        atomic.check_writable(path)


def reproduce(
    out: Annotated[Path, Option(help="The folder for the CSV and PNG files.")],
    names: Annotated[
        list[str] | None, Argument(help=f"By default all of: {', '.join(catalogue.STUDIES)}.")
    ] = None,
    realizations: options.Realizations = 200,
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
    atomic.check_writable(out / f"{names[0]}.csv")
    for name in names:
        began = time.perf_counter()
        catalogue.reproduce(name, out, realizations)
        options.note(
            f"{name}: {time.perf_counter() - began:.1f} s. {catalogue.STUDIES[name].rows.__doc__}"
        )
