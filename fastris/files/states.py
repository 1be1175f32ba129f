"""An element's table of reflection coefficients, from a list or a file."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from fastris.arguments import units
from fastris.arguments.checks import Complex
from fastris.files import formats, text, variables
from fastris.files.tree import Budget, FileError, reading

_REAL = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
_POLAR = re.compile(rf"{_REAL}\s*(db)?\s*[@<\u2220/:]\s*(.+)|{_REAL}\s*(db)\s*(.+)", re.IGNORECASE)
_ANGLE = r"deg|\u00b0|rad(ians?)?\b"
_FORMS = (
    'coefficients such as "0.9,-0.7+0.2j", decibels and degrees such as "-1dB@0deg,-3dB@170deg", '
    "or a file of either"
)
_HEADER = 'a header such as "magnitude (dB), phase (deg)" or "real, imag"'


def _coefficient(cell: str) -> complex | None:
    if not (match := _POLAR.fullmatch(units.plain(cell))):
        return text.number(cell)
    size, decibels, angle = match.groups()[:3] if match[1] else match.groups()[3:]
    # Beside decibels, a bare angle is in degrees, as on every datasheet.
    if re.fullmatch(_REAL, angle):
        if not decibels:
            raise ValueError(f"the angle in {cell!r} needs a unit: write {angle}deg or {angle}rad")
        angle += "deg"
    modulus = 10 ** (min(float(size), 100) / 20) if decibels else float(size)
    return complex(modulus * np.exp(1j * units.radians("a state's angle", angle)))


def _listed(given: str) -> Complex | None:
    cells = [cell for cell in re.split(r"[,;\r\n]", given.strip().strip("[]")) if cell.strip()]
    values = list(map(_coefficient, cells))
    return None if None in values else np.array(values, complex)


def _of_columns(path: Path, table: Any, content: str) -> Complex:
    """From a magnitude and a phase in each row, in the units that the header gives."""
    lines = reversed(content.lower().splitlines())
    header = next((line.lstrip("#% ") for line in lines if re.search(_ANGLE, line)), "")
    cells = re.split(r"[,;\t]" if re.search(r"[,;\t]", header) else r"\s+(?![(\[])", header)
    cells = [cell for cell in cells if cell.strip()][-table.shape[1] :]
    sizes, angles = (
        [k for k, cell in enumerate(cells) if re.search(pattern, cell)]
        for pattern in (r"db\b|_db|linear", _ANGLE)
    )
    if len(cells) != table.shape[1] or len(sizes) != 1 or len(angles) != 1:
        raise FileError(f"{path} holds a table of {table.shape}, whose columns need {_HEADER}")
    size, angle = table[:, sizes[0]].real, table[:, angles[0]].real
    if "loss" in cells[sizes[0]]:
        size = -abs(size)
    modulus = size if "linear" in cells[sizes[0]] else 10 ** (np.minimum(size, 100) / 20)
    return modulus * np.exp(1j * (angle if "rad" in cells[angles[0]] else np.radians(angle)))


def _of_file(path: Path) -> Complex:
    content = ""
    if path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat"):
        Budget(path).unpack(path.stat().st_size)
        content = text.decode(path.read_bytes())
        if (
            re.search(r"(?i)\d\s*(db|[@\u2220])", content)
            and (found := _listed(content)) is not None
        ):
            return found
    with contextlib.ExitStack() as files, reading(path):
        arrays = [v for v in variables.flatten(formats.scan(path, files)) if not v.fault]
        chosen = [v for v in arrays if v.name.lower() == "states"] or arrays
        if len(chosen) != 1:
            raise FileError(f"{path} must hold one array, or one that is named states")
        table = np.atleast_2d(chosen[0].read())
    if table.size == max(table.shape) and not re.search(rf"db\b|phase|{_ANGLE}", content.lower()):
        return table.ravel()
    return _of_columns(path, table, content)


def read_states(given: str) -> Complex:
    """The coefficients that the text lists, or that the file of that name holds."""
    if (values := _listed(given)) is not None:
        return values
    if os.path.isfile(path := Path(given).expanduser()):
        return _of_file(path)
    raise ValueError(f"--states takes {_FORMS}, got {given!r}, which is no such list and no file")
