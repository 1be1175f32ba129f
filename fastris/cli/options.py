"""Flags that several commands share."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fastris.arguments.escapes import printable

Method = Annotated[str, Option(metavar="<name>", help="lbfgs, pgm or ao.")]
Bits = Annotated[int | None, Option(help="Bits per phase. Continuous if left out.")]
Starts = Annotated[int, Option(help="Starts per channel; the best is kept.")]
Seed = Annotated[int, Option(help="For all that is random.")]
Tol = Annotated[float, Option(help="Stationarity tolerance; 0 runs exactly --max-iter iterations.")]
MaxIter = Annotated[int | None, Option(help="By default 2000 for lbfgs, and 500 for pgm and ao.")]
Threads = Annotated[int | None, Option(help="By default, all usable cores.")]
Realizations = Annotated[int, Option(help="Channels to draw.")]
Force = Annotated[bool, Option("--force", help="Replace files that fastris did not write.")]
Progress = Annotated[bool | None, Option(help="Show a bar. By default, on a terminal.")]


def text(help: str, metavar: str, *names: str) -> Any:
    """A flag that takes text, whose form the help shows as `metavar`."""
    return Option(*names, help=help, metavar=metavar, show_default=False)


def output_path(help: str) -> Any:
    """A flag that names something to write. A shell leaves the ~ of --out=~/a.csv as it is."""
    return Option(help=help, callback=lambda path: path and Path(path).expanduser())


def note(text: str) -> None:
    """Tell the user something, on stderr."""
    print("fastris:", printable(text, keep="\n"), file=sys.stderr, flush=True)


def wants_bar(progress: bool | None) -> bool:
    """The value of --progress, which unless given depends on who is watching."""
    return sys.stderr.isatty() if progress is None else progress


def protect(path: Path, is_ours: Callable[[Path], bool], force: bool) -> None:
    """Refuse to write over a file that holds anything but an earlier result of ours."""
    if not force and path.is_file() and path.stat().st_size and not is_ours(path):
        raise FileExistsError(
            f"{path} exists, and is not an earlier result of this command. It is left as it is: "
            "choose another name, or pass --force to replace it"
        )
