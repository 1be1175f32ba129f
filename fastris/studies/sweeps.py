"""`sweep`: a grid of scenarios, times methods, times realizations, on any executor."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import (
    Executor,
    ThreadPoolExecutor,
)
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastris.arguments import checks
from fastris.arguments.checks import Real
from fastris.engine.runner import progress_bar
from fastris.limits import usable_cores
from fastris.methods import Method, advice
from fastris.scenario import Scenario
from fastris.solution import DEFAULT_TOL, ConvergenceWarning
from fastris.studies import extras
from fastris.studies.checkpoint import Checkpoint
from fastris.studies.executors import Chunk, as_executor, execute, failure
from fastris.studies.plan import Plan, make_plan
from fastris_kernels.job import CONVERGED, ITERATIONS, MULTIPLICATIONS, RATE

if TYPE_CHECKING:
    import pandas

#: The channel entries of a chunk, by default: up to 4 MiB, which stays in cache from draw to solve.
_CHUNK_ENTRIES = 2**18
_MOST_PER_CHUNK = 128
#: Chunks submitted and not yet collected, on an executor of unknown size.
_IN_FLIGHT = 1024


def sweep(
    scenario: Scenario,
    over: Mapping[str, Iterable[Any]] | None = None,
    realizations: int = 200,
    methods: Iterable[str | Method] | Mapping[str, str | Method] = ("lbfgs",),
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    bits: int | None = None,
    starts: int = 1,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    threads: int | None = None,
    chunk_size: int | None = None,
    progress: bool = False,
) -> "pandas.DataFrame":
    """Solve random channels at every point of a grid of scenarios. Needs the ``study`` extra.

    The channels at a point are ``point.sample(realizations, seed)``, the same for every method and
    whatever the chunks, workers or order. Power and noise are the point's.

    Parameters
    ----------
    scenario : Scenario
        The fields that stay fixed.
    over : dict of lists, optional
        Values for any `Scenario` fields. The grid is all their combinations.
    realizations : int
    methods : list, or dict by label
        Names or objects, as for `solve`, and "no_surface" for the direct link alone.
    seed : int
    executor : concurrent.futures.Executor, optional
        By default, `threads` threads. For Dask, pass ``client.get_executor()``.
    checkpoint : path, optional
        Keeps each finished chunk, so that the same call resumes where an earlier one ended.
    bits, starts, tol, max_iter, threads, progress
        As for `solve`.
    chunk_size : int, optional
        Realizations per task.

    Returns
    -------
    pandas.DataFrame
        A row per solve: the fields of `over`, ``method``, ``realization``, ``rate`` (bit/s/Hz),
        ``iterations``, ``converged`` and ``multiplications``.

    Examples
    --------
    >>> table = sweep(Scenario(), over={"ris_position": [40, 250]}, realizations=50)
    >>> table.groupby("ris_position").rate.mean().round().to_dict()
    {40.0: 9.0, 250.0: 7.0}
    """
    plan = make_plan(
        scenario, over, realizations, methods, seed,
        bits=bits, starts=starts, tol=tol, max_iter=max_iter, threads=threads,
    )  # fmt: skip
    size = None if chunk_size is None else checks.integer("chunk_size", chunk_size, 1)
    progress, executor = checks.flag("progress", progress), as_executor(executor)
    extras.require("pandas")
    results = np.zeros((len(plan.points), len(plan.recipe.methods), plan.realizations, 4))
    done = np.zeros((len(plan.points), plan.realizations), bool)

    def place(point: int, first: int, chunk: Real) -> None:
        span = slice(first, first + chunk.shape[1])
        results[point, :, span], done[point, span] = chunk, True

    with contextlib.ExitStack() as stack:
        store, advance, in_flight = None, None, _IN_FLIGHT
        if checkpoint is not None:
            store = Checkpoint(Path(checkpoint).expanduser(), plan)
            stack.callback(store.close)
            for stored in store.chunks():
                place(*stored)
        if progress:
            advance = stack.enter_context(progress_bar("Sweeping", done.size, int(done.sum())))
        if executor is None:
            workers = threads or usable_cores()
            executor, in_flight = ThreadPoolExecutor(workers, "fastris"), 4 * workers
            stack.callback(executor.shutdown, wait=False)

        def collect(point: int, first: int, chunk: Real) -> None:
            if store:
                store.add(point, first, chunk)
            place(point, first, chunk)
            if advance:
                advance(chunk.shape[1])

        try:
            execute(executor, plan, _missing(plan, done, size), in_flight, collect)
        except Exception as error:
            if cause := failure(executor, error):
                raise ConnectionError(f"{cause}. {_progress(done, store)}") from error
            raise

    if tol and (missed := np.count_nonzero(results[..., CONVERGED] == 0)):
        failed = (results[..., CONVERGED] == 0).any(axis=(0, 2))
        stalled = [method for method in itertools.compress(plan.recipe.methods, failed) if method]
        warnings.warn(
            f"{missed} of {results[..., 0].size} solves did not converge; the column "
            f'"converged" says which; {advice(stalled)}',
            ConvergenceWarning,
            stacklevel=2,
        )
    return _table(plan, results)


def _progress(done: Any, store: Checkpoint | None) -> str:
    if store is None:
        return "With a checkpoint, finished work would have been kept"
    return (
        f"The checkpoint {store.path} is safe, with {done.sum():,} of {done.size:,} realizations: "
        "run the same sweep again to resume"
    )


def _missing(plan: Plan, done: Any, size: int | None) -> Iterator[Chunk]:
    """The chunks that cover what is not done, however that was cut up."""
    for index, point in enumerate(plan.points):
        entries = point.n_ris * (point.n_tx + point.n_rx) + point.n_tx * point.n_rx
        most = max(1, min(_CHUNK_ENTRIES // entries, _MOST_PER_CHUNK))
        step = size or 1 << (most.bit_length() - 1)  # Whole blocks of the random numbers.
        edges = np.flatnonzero(np.diff(done[index], prepend=True, append=True)).tolist()
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            for first in range(start, stop, step):
                yield index, first, min(step, stop - first)


def _table(plan: Plan, results: Real) -> "pandas.DataFrame":
    pandas = extras.require("pandas")
    point, method, realization = np.indices(results.shape[:3]).reshape(3, -1)
    rows = results.reshape(-1, 4)
    columns = {
        field: pandas.Series([getattr(each, field) for each in plan.points]).to_numpy()[point]
        for field in plan.fields
    }
    return pandas.DataFrame(
        columns
        | {
            "method": np.array(plan.labels, object)[method],
            "realization": realization,
            "rate": rows[:, RATE],
            "iterations": rows[:, ITERATIONS].astype(np.int64),
            "converged": rows[:, CONVERGED].astype(bool),
            "multiplications": rows[:, MULTIPLICATIONS].astype(np.int64),
        }
    )
