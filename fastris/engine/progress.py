"""A progress bar, in a terminal or a notebook."""

import contextlib
import importlib
import threading
from collections.abc import Iterator

from fastris.engine.runner import Advance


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
