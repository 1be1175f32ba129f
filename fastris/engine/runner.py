"""Running a kernel over a batch: working memory, threads, progress and Ctrl-C."""

import dataclasses
import functools
import itertools
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.arguments.checks import Real
from fastris.limits import (
    ALWAYS_AVAILABLE,
    MAX_THREADS,
    available_memory,
    require_memory,
    usable_cores,
)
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


def check_threads(threads: Any) -> int | None:
    """The argument `threads`."""
    return None if threads is None else checks.integer("threads", threads, 1, MAX_THREADS)


def _layout(value: Any) -> Any:
    """All that can decide the compiled code or the arena's length: types, shapes and integers."""
    if isinstance(value, tuple):
        return type(value), *map(_layout, value)
    if isinstance(value, np.ndarray):
        integers = value.tobytes() if value.dtype.kind == "i" else None
        return value.dtype, value.shape, value.flags.num, integers
    return type(value), value if isinstance(value, int | np.integer) else None


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """A kernel `entry(data, options, first, last, arena)` and what it will cost for one link."""

    entry: Entry
    options: Any
    iteration_cost: float
    most_iterations: float = 1
    label: str = ""  # What the user is told is being compiled, unless that is soon done
    writes_setting: bool = True  # Whether it gives theta and covariances

    @functools.cached_property
    def key(self) -> Hashable:
        """Tasks with equal keys share their compiled code and their arenas."""
        return self.entry, _layout(self.options)


@functools.lru_cache(64)
def plain_task(entry: Entry, cost: float, writes_setting: bool = False) -> Task:
    """The task of a kernel without options. Making one takes as long as a small kernel runs."""
    return Task(entry, None, cost, writes_setting=writes_setting)


def prepare(task: Task, data: Any) -> tuple[Entry, int]:
    """The task's kernel compiled for such data, and the length of the arena that it needs."""
    probe = np.zeros(arena.HEADER)
    compiled = compiled_for(task.entry, data, task.options, 0, 0, probe, label=task.label)
    return compiled, arena.used(probe)


def _prepared_for(task: Task, data: Any, sizes: Hashable) -> tuple[Entry, int, list[Real]]:
    if (found := _prepared.get(key := (task.key, sizes))) is None:
        if len(_prepared) > 100:
            _prepared.clear()
        found = _prepared[key] = (*prepare(task, data), [])
    return found


def brief_call(task: Task, data: Any, sizes: Hashable) -> Callable[[Any], None] | None:
    """The quickest way to run one link of these sizes, if it is small and soon done."""
    (entry, length, spare), options = _prepared_for(task, data, sizes), task.options
    if length > _KEPT_ARENA or task.iteration_cost * task.most_iterations >= _BRIEF:
        return None

    def call(data: Any) -> None:
        try:
            memory = spare.pop()
            memory[0] = 0.0
        except IndexError:
            memory = np.zeros(length)
        entry(data, options, 0, 1, memory)
        spare.append(memory)

    return call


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
    if links == 1 and not advance and (call := brief_call(task, data, sizes)):
        call(data)
        return
    entry, length, _ = _prepared_for(task, data, sizes)
    options, cost, iterations = task.options, task.iteration_cost, task.most_iterations
    brief = cost * iterations < _BRIEF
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


def run_in_place(entry: Entry, items: NDArray[Any], cost: float, options: Any = None) -> None:
    """Run a small kernel that overwrites each item of an array."""
    run(Task(entry, options, cost + 100), items, items.shape[1:], len(items), np.zeros(1))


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
