"""Running a sweep's chunks on any executor, and telling when the executor itself has failed."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from typing import Any

from fastris.arguments.checks import Real
from fastris.studies.chunks import solve_chunk
from fastris.studies.division import Chunk
from fastris.studies.own_code import SweepError
from fastris.studies.plan import Plan


def _submit(executor: Executor, plan: Plan, chunk: Chunk) -> Future[Real]:
    recipe = plan.recipe._replace(methods=tuple(plan.recipe.methods[m] for m in chunk.methods))
    source = plan.points[chunk.points[0]].source.part(chunk.first, chunk.size)
    points = []
    for point in (plan.points[number] for number in chunk.points):
        shown = {name: f"{value}" for name, value in point.shown.items()}  # Text always pickles.
        points.append(point._replace(source=source, shown=shown))
    return executor.submit(solve_chunk, points[0], chunk.first, chunk.size, recipe, points[1:])


def as_executor(executor: Any) -> Executor | None:
    """`executor`, if it is one or None."""
    if hasattr(executor, "get_executor"):  # A Dask client's own futures are of another kind.
        executor = executor.get_executor()
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
    return executor


def execute(
    executor: Executor,
    plan: Plan,
    chunks: Iterator[Chunk],
    in_flight: int,
    collect: Callable[[Chunk, Real], None],
) -> None:
    """Solve the chunks, at most `in_flight` at a time, and `collect` each as it finishes."""
    pending: dict[Future[Real], Chunk] = {}

    def collect_finished(ending: bool = False) -> None:
        for future in [f for f in pending if f.done() and not f.cancelled()]:
            if not (error := future.exception()):
                collect(pending.pop(future), future.result())
            elif ending and isinstance(error, SweepError) and error.chunk_results is not None:
                collect(pending.pop(future), error.chunk_results)

    try:
        while True:
            for chunk in itertools.islice(chunks, in_flight - len(pending)):
                pending[future := _submit(executor, plan, chunk)] = chunk
                if future.done():  # An executor may work inside `submit`.
                    break
            if not pending:
                return
            wait(pending, 0.1, FIRST_COMPLETED)
            # `wait` never reports a future that an executor cancelled as it shut down.
            finished = [future for future in pending if future.done()]
            for future in finished:
                future.result()
            collect_finished()
            if not finished and _is_disconnected(executor):
                raise CancelledError  # Dask never ends a future whose result was on its way.
    finally:
        for future in pending:
            future.cancel()
        collect_finished(ending=True)


def _is_disconnected(executor: Executor) -> bool:
    """Whether it is Dask's, and its client has lost the scheduler."""
    status = getattr(getattr(executor, "_client", None), "status", None)
    return status in ("connecting", "closing", "closed")


def failure(executor: Executor, error: Exception) -> str:
    """What happened, if the error is the executor's own and not one of a task."""
    if type(error).__name__ == "KilledWorker":
        return "Dask's workers kept dying on one chunk, perhaps for want of memory"
    from_dask = type(error).__module__.startswith("distributed.")
    if from_dask or isinstance(error, CancelledError) or _is_disconnected(executor):
        return "the scheduler was lost or shut down, or it cancelled the sweep's tasks"
    return ""
