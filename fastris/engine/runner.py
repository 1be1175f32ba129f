"""Running a kernel over a batch: working memory, threads, progress and Ctrl-C."""

import contextlib
import importlib
import itertools
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from fastris.arguments.checks import Real
from fastris.limits import ALWAYS_AVAILABLE, available_memory, require_memory, usable_cores
from fastris_kernels.compiler.jit import compiled_for
from fastris_kernels.simd import arena

Entry = Callable[[Any, Any, int, int, Real], None]
Advance = Callable[[int], None]

# Costs are in complex multiplications, of which a core does a few thousand million a second.
#: No call to a kernel that Ctrl-C must wait for can cost more than this.
_BRIEF = 1.5e9
#: Threads are worth starting when one iteration of every link costs this much.
_WORTH_THREADS = 5e5
#: One iteration of all the links in a chunk costs at most this, unless one link does.
_CHUNK = 4e5

#: An arena of up to this length is kept for the next single link, which saves clearing a new one.
_KEPT_ARENA = 2**16

#: The compiled entry, its arena's length, and the arenas that no call is using.
_prepared: dict[Hashable, tuple[Entry, int, list[Real]]] = {}


class Task(NamedTuple):
    """A kernel `entry(data, options, first, last, arena)` and what it will cost for one link."""

    entry: Entry
    options: Any
    layout: Hashable  # Whatever in the options decides their types or the arena's length.
    iteration_cost: float
    most_iterations: float
    outputs: tuple[int, int] | None = (
        None  # A link's entries of theta and its covariances, if unusual
    )


def prepare(entry: Entry, data: Any, options: Any) -> tuple[Entry, int]:
    """`entry` compiled for arguments of these types, and the length of the arena that it needs."""
    probe = np.zeros(arena.HEADER)
    return compiled_for(entry, data, options, 0, 0, probe), arena.used(probe)


def run(
    task: Task,
    data: Any,
    sizes: Hashable,
    links: int,
    stop: Real,
    threads: int | None = None,
    advance: Advance | None = None,
) -> None:
    """Run `task` on `links` links of the given `sizes`. Raising `stop[0]` must end the kernel."""
    entry, options, layout, cost, iterations, _ = task
    if (found := _prepared.get(key := (entry, layout, sizes))) is None:
        if len(_prepared) > 100:
            _prepared.clear()
        found = _prepared[key] = (*prepare(entry, data, options), [])
    entry, length, spare = found
    brief = cost * iterations < _BRIEF
    if links == 1 and brief and length <= _KEPT_ARENA and not advance:  # The call to be quickest.
        try:
            memory = spare.pop()
            memory[0] = 0.0
        except IndexError:
            memory = np.zeros(length)
        entry(data, options, 0, 1, memory)
        spare.append(memory)
        return

    alone = links < 2 or links * cost < _WORTH_THREADS
    workers = 1 if alone else min(threads or usable_cores(), links)
    if workers > 1 and 8 * length * workers > ALWAYS_AVAILABLE:  # Each has its own arena.
        workers = max(1, min(workers, available_memory() // (16 * length)))
    require_memory(8 * length, "the solver's working space")
    pieces = 1 if workers == 1 else 8 * workers  # Several each, since links differ in work.
    size = max(1, min(int(_CHUNK / cost), int(_BRIEF / cost / iterations), links // pieces))
    firsts = itertools.count(0, size)

    def work() -> None:
        memory = np.zeros(length)
        while (first := next(firsts)) < links and not stop[0]:
            last, memory[0] = min(first + size, links), 0.0
            entry(data, options, first, last, memory)
            if advance:
                advance(last - first)

    # Only the main thread hears Ctrl-C, so only it must hand long work to another.
    if workers == 1 and (brief or threading.current_thread() is not threading.main_thread()):
        work()
    else:
        _on_threads(work, workers, stop)


def _on_threads(work: Callable[[], None], workers: int, stop: Real) -> None:
    # A pool for each call, so that there is none to inherit across a fork or to share by accident.
    pool = ThreadPoolExecutor(workers, "fastris")
    try:
        pending = {pool.submit(work) for _ in range(workers)}
        while pending:  # With a timeout, since an endless wait ignores Ctrl-C on Windows.
            done, pending = wait(pending, 0.1, FIRST_EXCEPTION)
            for future in done:
                future.result()
    except BaseException:
        stop[0] = 1.0
        pool.shutdown(wait=False)
        raise
    pool.shutdown()


@contextlib.contextmanager
def progress_bar(description: str, total: int, done: int = 0) -> Iterator[Advance]:
    """A bar on stderr or in a notebook, and the function, safe in any thread, that moves it on."""
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    bar = progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    task = bar.add_task(description, total=total, completed=done)
    if not bar.console.is_jupyter:
        with bar:
            yield lambda steps: bar.advance(task, steps)
        return

    # Rich would need ipywidgets, and every notebook can update an output without them.
    display = importlib.import_module("IPython.display").display
    output = display(bar.make_tasks_table(bar.tasks), display_id=True)
    lock, drawn = threading.Lock(), bar.get_time()

    def advance(steps: int) -> None:
        nonlocal drawn
        bar.advance(task, steps)
        with lock:
            if bar.get_time() - drawn > 0.2:  # A server drops the messages of a hasty kernel.
                output.update(bar.make_tasks_table(bar.tasks))
                drawn = bar.get_time()

    try:
        yield advance
    finally:
        with lock:
            output.update(bar.make_tasks_table(bar.tasks))
