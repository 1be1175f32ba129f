"""An element's table of reflection coefficients, from a list or a file."""

import contextlib
import os
import re
from pathlib import Path

import numpy as np

from fastris.arguments import input_warnings, units
from fastris.arguments.checks import Complex
from fastris.files import columns, formats, text, variables
from fastris.files.tree import Budget, FileError, reporting_damage

_REAL = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
_POLAR = re.compile(rf"{_REAL}\s*(db)?\s*[@<\u2220/:]\s*(.+)|{_REAL}\s*(db)\s*(.+)", re.IGNORECASE)
_FORMS = (
    'coefficients such as "0.9,-0.7+0.2j", decibels and degrees such as "-1dB@0deg,-3dB@170deg", '
    "or a file of either"
)


def _coefficient(cell: str) -> complex | None:
    if not (match := _POLAR.fullmatch(units.plain(cell))):
        return text.number(cell)
    size, decibels, angle = match.groups()[:3] if match[1] else match.groups()[3:]
    # Beside decibels, a bare angle is in degrees, as on every datasheet.
    if re.fullmatch(_REAL, angle):
        if not decibels:
            raise ValueError(f"the angle in {cell!r} needs a unit: write {angle}deg or {angle}rad")
        angle += "deg"
    if not decibels and float(size) < 0:
        input_warnings.warn(
            f"the magnitude in {cell.strip()!r} is linear and negative, which adds 180 degrees; "
            f"for decibels write {size}dB"
        )
    modulus = 10 ** (min(float(size), 100) / 20) if decibels else float(size)
    return complex(modulus * np.exp(1j * units.radians("a state's angle", angle)))


def _listed(given: str) -> Complex | None:
    cells = [cell for cell in re.split(r"[,;\r\n]", given.strip().strip("[]")) if cell.strip()]
    values = []
    for cell in cells:
        if (value := _coefficient(cell)) is None:  # It may be a header, with labels below it.
            return None
        values.append(value)
    return np.array(values, complex)


def _of_file(path: Path, frequency: str | None) -> Complex:
    if not frequency and path.suffix.lower() in text.SUFFIXES:
        Budget(path).unpack(path.stat().st_size)
        content = text.decode(path.read_bytes())
        if (
            re.search(r"(?i)\d\s*(db|[@\u2220])", content)
            and (found := _listed(content)) is not None
        ):
            return found
    with contextlib.ExitStack() as files, reporting_damage(path):
        tree = text.scan(path, frequency) if frequency else formats.scan(path, files)
        arrays = [v for v in variables.flatten(tree) if not v.fault]
        chosen = [v for v in arrays if v.name.lower() == "states"] or arrays
        if len(chosen) != 1:
            raise FileError(f"{path} must hold one array, or one that is named states")
        table = np.atleast_2d(chosen[0].read())
    if table.size != max(table.shape):
        raise FileError(
            f"{path} holds a table of {table.shape}, and states are one list. Its columns "
            f"{columns.NEED_HEADER}, with one such pair"
        )
    return table.ravel()


def read_states(given: str) -> Complex:
    """The coefficients that the text lists, or those of a file, as in table.csv@3.5GHz."""
    # Files come first, since a path such as 28/table.csv also reads as a magnitude and an angle.
    for name, _, frequency in ((given, "", ""), given.rpartition("@")):
        if os.path.isfile(path := os.path.expanduser(name)):
            return _of_file(Path(path), frequency or None)
    if (values := _listed(given)) is not None:
        return values
    raise ValueError(f"--states takes {_FORMS}, got {given!r}, which is no such list and no file")
