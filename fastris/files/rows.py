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
    r"link,(index_\d+,)*rate,(value,feasible,)?\w+_without_surface,iterations,converged,"
    r"multiplications(,rate_\d+|,surface_power|,upper_bound|,reading)*"
)


def is_ours(path: Path) -> bool:
    """Whether the file has just the columns that `write` gives it."""
    with path.open(encoding="latin-1") as stream:
        return bool(_HEADER.fullmatch(stream.readline(2**20).strip()))


def of_each_user(name: str, values: Any) -> dict[str, Any]:
    """A figure for each entry of the last axis, if there are any values."""
    users = [] if values is None else np.moveaxis(values, -1, 0)
    return {f"{name}_{user}": each for user, each in enumerate(users)}


def columns(batch: tuple[int, ...], figures: dict[str, Any]) -> dict[str, Any]:
    """From figures that broadcast to the batch. Links are numbered from 0, last axis fastest."""
    places = {"link": np.arange(np.prod(batch, dtype=int)).reshape(batch)}
    if len(batch) > 1:
        places |= {f"index_{axis}": index for axis, index in enumerate(np.indices(batch))}
    return {name: np.broadcast_to(v, batch).flatten() for name, v in (places | figures).items()}


def write(path: Path, batch: tuple[int, ...], figures: dict[str, Any]) -> None:
    """Write those `columns`."""
    safe = {k: escapes.cell(v) if isinstance(v, str) else v for k, v in figures.items()}
    table = columns(batch, safe)
    lists = (column.tolist() for column in table.values())
    with atomic.replacing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        csv.writer(text, lineterminator="\n").writerows([table, *zip(*lists, strict=True)])
        text.detach()
