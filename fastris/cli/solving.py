"""`fastris solve` and `fastris simulate`."""

import json
import math
import time
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import fastris
from fastris.arguments import checks, units
from fastris.arguments.units import watts
from fastris.cli import options
from fastris.cli.scenarios import with_scenario
from fastris.files import atomic, inspection, results, rows
from fastris.files.channels import load_explained
from fastris.files.readings import flags
from fastris.solution import DEFAULT_TOL

Out = Annotated[
    Path | None, Option(help="Save the solution as .mat or .npz, or a row per link as .csv.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, with a rate per channel.")]
_VARIABLE = 'A variable or a file, and perhaps its axes, as in "conj(ch.IU): ris rx batch"'
_FILES = "MATLAB, Octave, NumPy or HDF5 files; or a .npy or text file per matrix, or their folder."


def solve(
    power: Annotated[
        str,
        Option(metavar="<number>", help='Transmit power: linear, or with a unit, as in "30 dBm".'),
    ],
    noise: Annotated[
        str,
        Option(metavar="<number>", help='Noise power: linear, or with a unit, as in "-120 dBW".'),
    ],
    files: Annotated[list[Path] | None, Argument(help=_FILES)] = None,
    h_dir: Annotated[str | None, Option(help=f"Nr x Nt. {_VARIABLE}, or none.")] = None,
    h1: Annotated[str | None, Option(help=f"N x Nt. {_VARIABLE}.")] = None,
    h2: Annotated[str | None, Option(help=f"Nr x N. {_VARIABLE}.")] = None,
    cascaded: Annotated[str | None, Option(help="N x Nr x Nt, in place of h1 and h2.")] = None,
    batch_axis: Annotated[int | None, Option(help="0 (first) or -1 (last).")] = None,
    method: options.Method = "lbfgs",
    bits: options.Bits = None,
    starts: options.Starts = 1,
    seed: options.Seed = 0,
    tol: options.Tol = DEFAULT_TOL,
    max_iter: options.MaxIter = None,
    threads: options.Threads = None,
    out: Out = None,
    force: options.Force = False,
    as_json: Json = False,
    progress: options.Progress = None,
) -> None:
    """Optimise the channels in a file."""
    for path in files or []:
        if units.plain(str(path)).lower() in units.POWER_UNITS and not path.exists():
            raise ValueError(f'{path} stands alone; quote it with its number, as in "30 {path}"')
        if out and _same_file(out, path):
            raise ValueError(f"--out {out} would overwrite the channels; choose another name")
    _check_out(out, force)
    settings = {"power": watts("power", power), "noise": watts("noise", noise), "method": method}
    settings |= {"bits": bits, "starts": starts, "seed": seed, "tol": tol, "max_iter": max_iter}
    names = {"h_dir": h_dir, "h1": h1, "h2": h2, "cascaded": cascaded}
    channel, reading = load_explained(files, names, batch_axis)
    options.note(f"read {reading}")
    _solve_and_print(channel, settings | {"threads": threads}, out, as_json, progress)


@with_scenario
def simulate(
    scenario: fastris.Scenario,
    realizations: options.Realizations = 200,
    method: options.Method = "lbfgs",
    bits: options.Bits = None,
    starts: options.Starts = 1,
    seed: options.Seed = 0,
    tol: options.Tol = DEFAULT_TOL,
    max_iter: options.MaxIter = None,
    threads: options.Threads = None,
    out: Out = None,
    force: options.Force = False,
    as_json: Json = False,
    progress: options.Progress = None,
) -> None:
    """Draw channels of the paper's link, or of one like it, and optimise them."""
    checks.integer("--realizations", realizations, 1)
    _check_out(out, force)
    settings = {"power": scenario.power, "noise": scenario.noise, "method": method}
    settings |= {"bits": bits, "starts": starts, "seed": seed, "tol": tol, "max_iter": max_iter}
    channel = scenario.sample(realizations, seed)
    _solve_and_print(channel, settings | {"threads": threads}, out, as_json, progress)


def inspect(files: Annotated[list[Path], Argument(help=_FILES)]) -> None:
    """Show the variables of files, with their mean powers, and the likely readings."""
    print(inspection.describe(files))


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _same_file(a: Path, b: Path) -> bool:
    a, b = a.expanduser(), b.expanduser()
    return a.exists() and b.exists() and a.samefile(b)


def _check_out(out: Path | None, force: bool) -> None:
    if out and _is_csv(out):
        atomic.check_writable(out.expanduser())
        options.protect(out.expanduser(), rows.is_ours, force)
    elif out:
        results.check_target(out.expanduser())
        options.protect(out.expanduser(), results.is_solution, force)


def _solve_and_print(
    channel: fastris.Channel,
    settings: dict[str, Any],
    out: Path | None,
    as_json: bool,
    progress: bool | None,
) -> None:
    links = math.prod(channel.batch_shape)
    if out and not _is_csv(out):
        results.check_target(out.expanduser(), 16 * links * max(channel.n_ris, channel.n_tx**2))
    smallest = fastris.Channel(None, [[1]], [[1]])
    fastris.solve(smallest[None][:0], **settings)  # Checks the flags before anything compiles.
    # Compiling, or loading the compiled code, is no part of the time that is reported.
    idle: dict[str, Any] = {"power": 1, "noise": 1, "tol": 0, "max_iter": 0, "starts": 1}
    fastris.solve(smallest, **settings | idle)
    began = time.perf_counter()
    solution = fastris.solve(channel, **settings, progress=options.wants_bar(progress))
    seconds = time.perf_counter() - began
    per_link = {
        "rate": solution.rate,
        "rate_without_surface": fastris.rate_without_surface(
            channel, settings["power"], settings["noise"]
        ),
        "iterations": solution.iterations,
        "converged": solution.converged,
        "multiplications": solution.multiplications,
    }
    if out and _is_csv(out):
        stated = {"reading": flags(channel._reading)} if channel._reading else {}
        rows.write(out.expanduser(), channel.batch_shape, per_link | stated)
    elif out:
        solution.save(out)
    if out:
        options.note(f"wrote {out}")
    sizes = {name: getattr(channel, name) for name in ("batch_shape", "n_tx", "n_rx", "n_ris")}
    if as_json:
        lists = {name: np.ravel(values).tolist() for name, values in per_link.items()}
        print(json.dumps(lists | sizes | {"seconds": seconds, "settings": solution.settings}))
        return
    print(
        f"channels              {links}, with Nt={channel.n_tx}, Nr={channel.n_rx}, "
        f"N={channel.n_ris}"
    )
    print(f"method                {solution.settings['method']}")
    if links:
        mean = " (mean)" if links > 1 else ""
        print(f"rate with surface     {np.mean(solution.rate):.3f} bit/s/Hz{mean}")
        print(
            f"rate without surface  {np.mean(per_link['rate_without_surface']):.3f} bit/s/Hz{mean}"
        )
        print(f"iterations            {np.mean(solution.iterations):.4g}{mean}")
        print(f"converged             {np.count_nonzero(solution.converged)} of {links}")
    print(f"time                  {1e3 * seconds:.1f} ms")
