"""A study's table and plot as files: writing each whole or not at all, and knowing it again."""

import mimetypes
import re
from pathlib import Path
from typing import Any

from fastris.files import atomic
from fastris.plots.columns import COLUMNS, decibel_labels

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
#: Other programs would open a file with one of these names as something else than text.
_NOT_TEXT = re.compile(
    r"\.(xls[xmb]?|od[st]|numbers|docx?|pptx?|pdf|e?ps|fig|webp|mat|np[yz]|h5|hdf5?|parquet|"
    r"feather|pkl|pickle|pt|json|db|sqlite3?|zip|gz|bz2|xz|zst|tar|7z)"
)
_OUR_HEADER = re.compile(
    rf"([\w.]+,)*{','.join(COLUMNS)}(,value)?(,feasible)?"
    r"|(frequency_ghz,|panel,)?curve,(iteration,(seconds,)?rate|ris_position,value|n_ris,gain"
    r"|n_ris,realizations,rate)|direct_link,n_ris,(\w+_paper,\w+,){5}rate"
)
_MARK = "Made by fastris"
#: The first release did not mark its figures. They are known by Matplotlib's name with our own
#: resolution (130 dpi) in a PNG, or with our own size in points.
_UNMARKED = re.compile(rb"pHYs(\0\0\x13\xfe){2}|0 0 460\.8 316\.8")


def check_table_name(path: Path) -> None:
    """Refuse a name that promises another format than CSV."""
    suffix = path.suffix.lower()
    kind = mimetypes.types_map.get(suffix, "")
    if _NOT_TEXT.fullmatch(suffix) or kind.startswith(("image/", "audio/", "video/")):
        raise ValueError(
            f"a sweep is written as CSV, got --out {path}; use {path.with_suffix('.csv')}"
            + (", and --plot for a figure" if suffix in FIGURE_SUFFIXES else "")
        )


def check_figure_name(path: Path) -> None:
    """Refuse a name of another format than `write_figure` has."""
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise ValueError(f"--plot must end in .png, .pdf or .svg, got {path}")


def write_table(table: Any, path: Path) -> None:
    """Write a DataFrame as CSV."""
    with atomic.replacing(path) as stream:
        table.to_csv(stream, index=False)


def is_table(path: Path) -> bool:
    """Whether the file has just the columns of a sweep or of one of the paper's studies."""
    with path.open(encoding="latin-1") as stream:
        header = stream.readline(2000).strip()
    before, _, last = header.rpartition(",")
    return bool(_OUR_HEADER.fullmatch(before if last in decibel_labels() else header))


def write_figure(figure: Any, path: Path) -> None:
    """Write a figure in the format of the path's suffix."""
    with atomic.replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), metadata={"Creator": _MARK})


def is_figure(path: Path) -> bool:
    """Whether `write_figure` wrote the file."""
    with path.open("rb") as stream:
        data = stream.read(2**25)
    marked = re.search(rb"(Creator\0|/Creator \(|<dc:title>)" + _MARK.encode(), data)
    return bool(marked or (b"Matplotlib" in data and _UNMARKED.search(data)))
