"""The command without what its subcommands import: all that `--help` and `--version` need."""

from collections.abc import Callable, Mapping
from typing import Annotated

import typer

import fastris

_SUMMARIES = {
    "solve": "Optimise the channels in a file.",
    "inspect": "Show a file's variables, and how it could be read.",
    "simulate": "Optimise random channels of a link like the paper's.",
    "sweep": "Solve over a grid of scenarios, into a CSV table.",
    "reproduce": "Compute the paper's 13 result figures and its Table I.",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(fastris.__version__)
        raise typer.Exit


def _fastris(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    """The best rate of a MIMO link helped by a reconfigurable intelligent surface."""


def new_app(commands: Mapping[str, Callable[..., None]]) -> typer.Typer:
    """The Typer application. A subcommand that is not in `commands` is only listed."""
    app = typer.Typer(
        callback=_fastris,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name, summary in _SUMMARIES.items():
        app.command(name, short_help=summary)(commands.get(name, lambda: None))
    return app
