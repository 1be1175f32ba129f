"""The command without what its subcommands import: all that `--help` and `--version` need."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import fastris
from fastris.arguments.escapes import printable

_SUMMARIES = {
    "solve": "Optimise the channels in a file.",
    "inspect": "Show a file's variables, and how it could be read.",
    "simulate": "Optimise random channels of a model.",
    "sweep": "Compare methods over a grid, into a CSV table.",
    "reproduce": "Compute the paper's 13 result figures and its Table I.",
    "compile": "Compile solvers ahead of their first use.",
}


def _is_law(word: str) -> bool:
    """Whether the word after --amplitude-law is its value, and neither a file nor a flag."""
    if word.startswith("--") or re.search(r"\.(?!pi$|e\d)[A-Za-z]\w*$", word):
        return False
    if re.fullmatch(r"default|[-+]?[\d.]+|(beta[_-]min|alpha|phi)=[^/]*", word):
        return True
    return bool(re.match(r"[-+]?[\d.]*\d|[\w-]+=", word)) and not os.path.exists(word)


class _Command(TyperCommand):
    """One whose --amplitude-law may stand alone, which Typer does not offer."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        completed = [
            f"{arg}=default" if arg == "--amplitude-law" and not _is_law(after) else arg
            for arg, after in zip(args, [*args[1:], ""], strict=False)
        ]
        try:
            return super().parse_args(ctx, completed)
        except Exception as error:
            if message := vars(error).get("message"):  # Typer repeats stray words as they are.
                vars(error)["message"] = printable(message, keep="\n")
            raise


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
        app.command(name, cls=_Command, short_help=summary)(commands.get(name, lambda: None))
    return app
