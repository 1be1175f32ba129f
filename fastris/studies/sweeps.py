"""`sweep`: a grid of points, times methods, times realizations, on any executor."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastris import extras
from fastris.arguments import checks, units
from fastris.arguments.checks import Real
from fastris.arguments.input_warnings import warn_of_infeasible
from fastris.channel import Channel
from fastris.engine.problem import MAX_ITER
from fastris.engine.progress import progress_bar
from fastris.limits import DEFAULT_TOL, usable_cores
from fastris.methods import Method, advice
from fastris.models import Multipath, Rayleigh
from fastris.objectives import Objective
from fastris.plots.columns import decibel_column
from fastris.scenario import Scenario
from fastris.scene.model import Scene
from fastris.solution import ConvergenceWarning
from fastris.studies.checkpoint import Checkpoint
from fastris.studies.chunks import SHOWN
from fastris.studies.division import Chunk, divide
from fastris.studies.executors import as_executor, execute, failure
from fastris.studies.origin import Stored
from fastris.studies.own_code import SweepError
from fastris.studies.plan import DEFAULT_REALIZATIONS, Plan, make_plan
from fastris.surfaces import Surface
from fastris_kernels.job import RATE

if TYPE_CHECKING:
    import pandas

Compared = str | Method | Callable[[Channel, float, float], Any]
#: Each column of `SHOWN` as (points, methods, realizations), with NaN for what is not yet solved.
Results = dict[str, Real]
#: Chunks submitted and not yet collected, on an executor of unknown size.
_IN_FLIGHT = 1024
#: The workers that such an executor is taken to have, when the work is divided.
_WORKERS = 64
_DTYPES = {"iterations": np.int64, "converged": bool, "multiplications": np.int64, "feasible": bool}


def sweep(
    scenario: Scenario
    | Scene
    | Rayleigh
    | Multipath
    | Channel
    | Callable[..., Channel]
    | str
    | Path,
    over: Mapping[str, Iterable[Any]] | None = None,
    realizations: int = DEFAULT_REALIZATIONS,
    methods: Iterable[Compared] | Mapping[str, Compared] = ("lbfgs",),
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    power: float | str | None = None,
    noise: float | str | None = None,
    objective: Objective | str | None = None,
    surface: Surface | str | None = None,
    bits: int | None = None,
    nmse: float | str | None = None,
    starts: int = 1,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = None,
    threads: int | None = None,
    chunk_size: int | None = None,
    progress: bool = False,
) -> "pandas.DataFrame":
    """A Monte Carlo study: each method on the same channels, at every point of a grid.

    A realization depends only on the seed, the point and its index, whatever the chunks, workers or
    order. This needs the ``study`` extra.

    Parameters
    ----------
    scenario : model, Channel, path or function
        Where the channels come from. A model such as `Scenario` gives its
        ``sample(realizations, seed)``, and so does a scene's TOML file. The links of a `Channel` or
        of any other file are the realizations.
        A function ``draw(rng, **point)`` returns a `Channel` of one link, drawn from `rng` alone.
    over : dict of lists, optional
        The grid is all combinations of these values: of the model's fields, the function's
        arguments, or a `Channel`'s ``n_ris`` (its first so many elements), and of ``power``,
        ``noise``, ``bits``, ``nmse``, ``objective`` and ``surface``. Those two may come in a dict
        by label, and their fields are dotted, as in ``"surface.group"``.
    realizations : int
        At each point. By default 200, or all the links of a `Channel`.
    methods : list, or dict by label
        Names or objects as for `solve`; "no_surface", "random_phases" and "upper_bound"; and
        functions ``(channel, power, noise) -> theta`` of one link. Such a theta must be one that
        the surface can take, and is scored as by `capacity`. A function that returns
        ``(theta, beamformer)`` is scored with that beamformer, in the form of a `Solution`'s.
    seed : int
        For all that is random.
    executor : concurrent.futures.Executor, optional
        By default, `threads` threads. For Dask, pass ``client.get_executor()``.
    checkpoint : path, optional
        Keeps finished work. A later sweep resumes it, and may add realizations, points or methods.
    power, noise : float or str, optional
        Linear, or text in W, mW, dBW or dBm. By default, the model's.
    objective : Objective or str, optional
        As for `solve`. As text, it takes a model's users: ``users`` of ``n_rx`` antennas each.
    surface : Surface or str, optional
        As for `solve`.
    bits : int, optional
        Per phase.
    nmse : float or str, optional
        Linear, or text in dB. Every method chooses its theta and covariances on
        ``channel.with_errors(nmse, seed)``, and is scored on the true channel.
    starts : int
        For each solve, as for `solve`.
    tol : float
        A share of the rate, as for `solve`.
    max_iter : int, optional
        As for `solve`.
    threads : int, optional
        By default, the cores that the process may use.
    chunk_size : int, optional
        Realizations per task. A task may solve them at several points that share their channels.
    progress : bool
        Show a bar, on stderr or in the notebook.

    Returns
    -------
    pandas.DataFrame
        A row per solve: the fields of `over`, ``method``, ``realization``, ``rate`` (bit/s/Hz),
        ``iterations``, ``converged``, ``multiplications``, and ``value`` and ``feasible`` as a
        `Solution` has them. Powers are in watts. A value that is a power or an SINR is also there
        as ``power_dbm`` or ``sinr_db``.

    Raises
    ------
    SweepError
        If a given function raises, or returns what it may not.

    Examples
    --------
    >>> table = sweep(Scenario(), over={"ris_position": [40, 250]}, realizations=50)
    >>> table.groupby("ris_position").rate.mean().round().to_dict()
    {40.0: 9.0, 250.0: 7.0}
    """
    plan = make_plan(
        scenario,
        over,
        realizations=realizations,
        methods=methods,
        seed=seed,
        objective=objective,
        surface=surface,
        power=power,
        noise=noise,
        bits=bits,
        nmse=nmse,
        starts=starts,
        tol=tol,
        max_iter=max_iter,
        threads=threads,
    )
    size = None if chunk_size is None else checks.integer("chunk_size", chunk_size, 1)
    progress, executor = checks.flag("progress", progress), as_executor(executor)
    extras.require("pandas")
    shape = len(plan.points), len(plan.recipe.methods), plan.realizations
    results = {name: np.full(shape, np.nan) for name in SHOWN}

    def place(pieces: list[Stored]) -> None:
        for point, method, first, rows in pieces:
            for name, column in SHOWN.items():
                results[name][point, method, first : first + len(rows)] = rows[:, column]

    with contextlib.ExitStack() as stack:
        store, advance, workers, in_flight = None, None, _WORKERS, _IN_FLIGHT
        if checkpoint is not None:
            plan = plan._replace(recipe=plan.recipe._replace(marked=True))
            store = Checkpoint(Path(checkpoint).expanduser(), plan)
            stack.callback(store.close)
            place(store.stored)
        missing = np.isnan(results["rate"])
        if progress:
            bar = progress_bar("Sweeping", missing[:, 0].size, int(np.sum(~missing.any(1))))
            advance = stack.enter_context(bar)
        if executor is None:
            workers = threads or usable_cores()
            executor, in_flight = ThreadPoolExecutor(workers, "fastris"), 4 * workers
            stack.callback(executor.shutdown, wait=False)

        def collect(chunk: Chunk, solved: Real) -> None:
            pieces = []
            for method, of_method in zip(chunk.methods, solved, strict=True):
                by_point = of_method.reshape(len(chunk.points), chunk.size, -1)
                for point, rows in zip(chunk.points, by_point, strict=True):
                    if len(finished := rows[~np.isnan(rows[:, RATE])]):  # The first so many
                        pieces.append(Stored(point, method, chunk.first, finished))
            if store:
                store.add(pieces)
            place(pieces)
            if advance:
                advance(chunk.size * len(chunk.points))

        try:
            execute(executor, plan, divide(plan, missing, size, workers), in_flight, collect)
        except SweepError as error:
            error.table = _table(plan, results)
            error.add_note(f"Its .table has the finished rows. {_kept(results, store)}")
            raise
        except Exception as error:
            if cause := failure(executor, error):
                raise ConnectionError(f"{cause}. {_kept(results, store)}") from error
            raise

    _warn_of_failed_solves(plan, results)
    return _table(plan, results)


def _warn_of_failed_solves(plan: Plan, results: Results) -> None:
    """Of those that are infeasible, and of the others that did not converge."""
    feasible = results["feasible"] != 0
    if missed := feasible.size - np.count_nonzero(feasible):
        warn_of_infeasible(missed, feasible.size, '; the column "feasible" says which')
    unconverged = feasible & (results["converged"] == 0)
    if plan.recipe.tol and (missed := np.count_nonzero(unconverged)):
        failed = unconverged.any(axis=(0, 2))
        stalled: Any = [each.method for each in itertools.compress(plan.recipe.methods, failed)]
        own = all(plan.points[point].objective.own_function for point in unconverged.nonzero()[0])
        early = results["iterations"][unconverged].max() < (plan.recipe.max_iter or MAX_ITER)
        warnings.warn(
            f"{missed} of {unconverged.size} solves did not converge; the column "
            f'"converged" says which; {advice(stalled, stopped_early=early, has_own_function=own)}',
            ConvergenceWarning,
            stacklevel=3,
        )


def _kept(results: Results, store: Checkpoint | None) -> str:
    if store is None:
        return "With a checkpoint, finished work would be kept for the next run"
    done = ~np.isnan(results["rate"])
    return (
        f"The checkpoint {store.path} is safe, with {done.sum():,} of {done.size:,} solves: "
        "run the same sweep again to resume"
    )


def _table(plan: Plan, results: Results) -> "pandas.DataFrame":
    """The finished rows."""
    pandas = extras.require("pandas")
    point, method, realization = done = np.nonzero(~np.isnan(results["rate"]))
    columns = {
        field: pandas.Series([each.shown[field] for each in plan.points]).to_numpy()[point]
        for field in plan.fields
    }
    columns["method"] = np.array([each.label for each in plan.recipe.methods], object)[method]
    columns["realization"] = realization
    for name, figures in results.items():
        if name not in plan.fields:  # A field may be "value".
            columns[name] = figures[done].astype(_DTYPES.get(name, float))
    table = pandas.DataFrame(columns)
    drawn = {(each.objective.plotted, each.objective.axis_label) for each in plan.points}
    if len(drawn) == 1 and (objective := plan.points[0].objective).decibels:
        values = results["value"][done]
        table[decibel_column(objective)] = units.in_decibels(values, objective.decibels)
    if len(drawn) > 1 and any(column == "value" for column, _ in drawn):
        drawn = {("value", "Mean value")}  # They are not all rates.
    if len(drawn) == 1 and drawn != {(Objective.plotted, Objective.axis_label)}:
        table.attrs["plotted"], table.attrs["axis_label"] = drawn.pop()
    if plan.units:
        table.attrs["units"] = plan.units
    return table
