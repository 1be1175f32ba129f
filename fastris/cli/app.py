"""The commands, and how each reports compilation, warnings and a user's mistake."""

import functools
import gc
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer
from numba.core import event

import fastris
from fastris.cli import solving, studies
from fastris.cli.options import note

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class _CompileNotice(event.Listener):
    """Numba announces a compilation only when its cache has missed."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            note("compiling the kernels; this takes some seconds, and later runs skip it")

    def on_end(self, _: Any) -> None:
        pass


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        with event.install_listener("numba:compile", _CompileNotice()), warnings.catch_warnings():
            warnings.simplefilter("always", fastris.ConvergenceWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            try:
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


def _show_version(wanted: bool) -> None:
    if wanted:
        print(fastris.__version__)
        raise typer.Exit


@app.callback()
def _fastris(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    """The best rate of a MIMO link helped by a reconfigurable intelligent surface."""


for _command in (solving.solve, solving.simulate, studies.sweep, studies.reproduce):
    app.command()(_reporting(_command))


def main() -> None:
    """Run the command line."""
    try:
        app(prog_name="fastris")
    finally:
        gc.freeze()  # Spares the exit a last collection of all Numba's objects.
