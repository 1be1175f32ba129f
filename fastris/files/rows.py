"""A solve's figures as CSV, a row per link."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from fastris.arguments import escapes
from fastris.files import atomic

_HEADER = re.compile(
    r"link,(index_\d+,)*rate,rate_without_surface,iterations,converged,multiplications"
    r"(,rate_\d+|,upper_bound|,reading)*"
)


def is_ours(path: Path) -> bool:
    """Whether the file has just the columns that `write` gives it."""
    with path.open(encoding="latin-1") as stream:
        return bool(_HEADER.fullmatch(stream.readline(2**20).strip()))


def write(path: Path, batch: tuple[int, ...], figures: dict[str, Any]) -> None:
    """Write columns that broadcast to the batch. Links are numbered from 0, last axis fastest."""
    columns: dict[str, Any] = {"link": np.arange(np.prod(batch, dtype=int)).reshape(batch)}
    if len(batch) > 1:
        columns |= {f"index_{axis}": index for axis, index in enumerate(np.indices(batch))}
    columns |= {k: escapes.cell(v) if isinstance(v, str) else v for k, v in figures.items()}
    lists = (np.broadcast_to(column, batch).ravel().tolist() for column in columns.values())
    with atomic.replacing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        csv.writer(text, lineterminator="\n").writerows([columns, *zip(*lists, strict=True)])
        text.detach()
