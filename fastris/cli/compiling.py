"""`fastris compile`: doing the waiting of first uses ahead of them."""

import logging
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import fastris
from fastris.arguments import checks
from fastris.cli import options
from fastris.engine.features import check_needs
from fastris.limits import usable_cores

#: Compiled code serves every size, so a tiny link stands for all.
_SIZES: dict[str, Any] = {"n_tx": 2, "n_rx": 2, "n_ris": 4}
#: A dense S, and one of two layers, which has code of its own.
_COUPLINGS = {
    "coupling": np.full((4, 4), 0.1),
    "layers": np.kron([[0, 0], [1, 0]], np.full((2, 2), 0.1)),
}
_HELP = (
    "Each is an objective, a surface, a method, bits, bound, coupling or layers, or several of "
    "them with +, as in sum-rate+states. By default, each of those alone."
)


def common_problems() -> list[str]:
    """Surfaces come last, since some begin with the default solver, which is then compiled."""
    surfaces = [name for name in fastris.Surface.registry if name != fastris.Surface.default.name]
    other_methods = list(fastris.methods.DEFAULTS)[1:]
    return [*fastris.Objective.registry, *other_methods, "bound", *surfaces, "bits", *_COUPLINGS]


def _arguments(problem: str) -> dict[str, Any]:
    """Those of `solve`, or with "bound" of `upper_bound`, if they combine."""
    arguments: dict[str, Any] = {}
    for word in problem.split("+"):
        name, value = _meaning(word)
        if name in arguments:
            raise ValueError(f"{problem} has more than one {name}; give each its own problem")
        arguments[name] = value
    if "objective" not in arguments and "surface" in arguments:
        arguments["objective"] = _partner_of(arguments["surface"])
    links = _links(arguments.get("coupling"))
    objective, surface = fastris.scoring.resolve_parts(
        links, arguments.get("objective"), arguments.get("surface"), arguments.get("bits")
    )
    method = fastris.methods.resolve(arguments.get("method", "lbfgs"))
    fastris.solver.check_solvable(method, objective, surface, links)
    if "bound" in arguments:
        check_needs([fastris.bound.BOUND], objective, surface, links)
    return arguments


def _partner_of(surface: "fastris.Surface") -> "fastris.Objective | None":
    """The default objective; or if the surface refuses that, the most versatile that it takes."""
    needs = {need for need in surface.needs if need.owner == "objective"}
    if needs <= set(fastris.Objective.default.offers):
        return None
    examples = [kind.examples(**_SIZES)[0] for kind in fastris.Objective.registry.values()]
    taken = [example for example in examples if needs <= set(example.offers)]
    return max(taken, key=lambda example: len(example.offers), default=None)


def _links(coupling: Any) -> "fastris.Channel":
    links = fastris.Rayleigh(**_SIZES).sample(2)  # Or two subcarriers
    return fastris.Channel(links.h_dir, links.h1, links.h2, coupling=coupling)


def _meaning(word: str) -> tuple[str, Any]:
    if (spelt := checks.spelling(word)) in ("bits", "bound"):
        return spelt, 1
    if spelt in _COUPLINGS:
        return "coupling", _COUPLINGS[spelt]
    if spelt in fastris.methods.DEFAULTS:
        return "method", spelt
    for kind in (fastris.Objective, fastris.Surface):
        if found := kind.find(word):
            return kind.kind, found[0].examples(**_SIZES)[0]
    raise ValueError(
        f"cannot compile {word!r}: a problem is made of {fastris.Objective.names()}, "
        f"{fastris.Surface.names()}, a method, bits, bound, coupling and layers"
    )


def _prepare(arguments: dict[str, Any]) -> float:
    """In a process of its own. Returns the seconds that it took."""
    began, objective = time.perf_counter(), fastris.Objective.resolve(arguments.get("objective"))
    logging.getLogger("fastris_kernels").addHandler(logging.NullHandler())  # The command reports.
    logging.getLogger("fastris_kernels").setLevel(logging.INFO)
    links = _links(arguments.pop("coupling", None))
    with warnings.catch_warnings(action="ignore"):
        if arguments.pop("bound", None):
            fastris.upper_bound(links, 1, 1)
        else:
            found = fastris.solve(links, 1, 1, **arguments)
            fastris.rate_without_surface(links, 1, 1, objective)
            parts: dict[str, Any] = {"objective": objective, "surface": arguments.get("surface")}
            fastris.rate_with_random_phases(links, 1, 1, **parts)
            fastris.achievable_rate(links, found.theta, found.covariance, 1, **parts)
    return time.perf_counter() - began


def compile(
    problems: Annotated[list[str] | None, Argument(help=_HELP)] = None,
    jobs: Annotated[int | None, Option(help="Processes. By default, all usable cores.")] = None,
) -> None:
    """Compile solvers now, as for a container image or before a cluster job.

    Run it as the user who will use them, and on the same kind of processor.
    """
    from fastris_kernels.compiler import folder  # It loads Numba, which --help should not wait for.

    wanted = {problem: _arguments(problem) for problem in problems or common_problems()}
    workers = usable_cores() if jobs is None else checks.integer("--jobs", jobs, 1)
    try:
        place = folder.private_folder()
    except OSError as error:
        raise OSError(f"compiled code cannot be kept ({error}); set NUMBA_CACHE_DIR") from None
    options.note(f"compiling into {place}, {min(workers, len(wanted))} at a time")
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        pending = {pool.submit(_prepare, arguments): name for name, arguments in wanted.items()}
        for future in as_completed(pending):
            print(f"{pending[future]:24}{future.result():5.1f} s", flush=True)
    except BaseException:
        for worker in multiprocessing.active_children():  # Each would take up its next problem.
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
