"""The commands, and how each reports compilation, warnings and a user's mistake."""

import contextlib
import functools
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import fastris
from fastris.arguments.input_warnings import SILENCER
from fastris.cli import compiling, outline, solving, studies
from fastris.cli.options import note


@contextlib.contextmanager
def _notes() -> Iterator[None]:
    """Show warnings, and what the kernels say of compiling, as notes. Each is shown once."""

    @functools.cache
    def once(text: str) -> None:
        note(text.removesuffix(SILENCER))

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            once(record.getMessage())

    log, handler = logging.getLogger("fastris_kernels"), Handler()
    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        stack.callback(log.setLevel, log.level)
        stack.callback(log.removeHandler, handler)
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        for category in (fastris.ConvergenceWarning, fastris.InputWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = lambda message, *_, **__: once(f"warning: {message}")
        yield


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with _notes():
                command(**options)
        except BrokenPipeError:
            raise  # Typer ends quietly, as a command in a pipeline should.
        except (ValueError, OSError, MemoryError, ImportError) as error:
            note(f"error: {str(error) or type(error).__name__}")
            sys.exit(2)
        except KeyboardInterrupt:
            note("interrupted")
            sys.exit(130)

    return run


_COMMANDS = (
    solving.solve,
    solving.inspect,
    solving.simulate,
    studies.sweep,
    studies.reproduce,
    compiling.compile,
)
app = outline.new_app({command.__name__: _reporting(command) for command in _COMMANDS})
