"""Writing a study's table and its plot, each whole or not at all."""

from pathlib import Path
from typing import Any

from fastris.files import atomic


def write_table(table: Any, path: Path) -> None:
    """Write a DataFrame as CSV."""
    with atomic.replacing(path) as stream:
        table.to_csv(stream, index=False)


def write_figure(figure: Any, path: Path) -> None:
    """Write a figure in the format of the path's suffix."""
    with atomic.replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower())
