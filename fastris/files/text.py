"""One matrix as text: from MATLAB's writematrix, NumPy's savetxt, pandas or a spreadsheet.

Every dialect is tried. If two read the whole file and disagree, it is refused.
"""

import codecs
import csv
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.files.tree import Budget, FileError, Leaf, Struct

_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
#: The separator, where None is any space, and the decimal mark.
_DIALECTS = [(",", "."), *((s, d) for s in (";", "\t", "|", None) for d in ".,"), (",", ",")]
_REAL = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:[+-]{_REAL}?j|j)?|[+-]j")
_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
#: A spreadsheet's errors begin as comments do.
_COMMENT = re.compile(r"\s*(%|//|#(?!#*$|#{2,}[,;\t]|N/A|[A-Z/0]+[!?]))")
_NUMBER_LIKE = re.compile(r"#|(?i:n/?a|null|none)$|[(='\s]*[+-]?[.,]?\d(?!.*[^\W\d]{3})")
#: Python's strings and lists take this many times the bytes of the text.
_COPIES = 20

Row = tuple[int, list[str]]


class _Failure(NamedTuple):
    """Where a dialect failed, and how many numbers it had read by then."""

    progress: int
    cause: str


def decode(data: bytes) -> str:
    """Text in whatever encoding it is marked with. Digits are alike in all code pages."""
    encoding = next((name for marks, name in _MARKS.items() if data.startswith(marks)), "")
    if not encoding and len(data) > 1 and 3 * data[:400].count(0) > len(data[:400]):
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", "replace")
    return re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a")


def number(cell: str, decimal: str = ".") -> complex | None:
    """The value of 1.5, 1+2i, (1+2j) and the like."""
    text = cell.strip().removeprefix("=").strip("'\"").lower().translate(_SIGNS)
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    if decimal == ",":
        text = "" if "." in text else text.replace(",", ".")
    text = re.sub(r"\s*([+-])\s*", r"\1", text) if " " in text else text
    text = text.replace("+-", "-")
    text = text[:-1].removesuffix("*") + "j" if text.endswith(("i", "j")) else text
    return complex(text) if _NUMBER.fullmatch(text) else None


def _rows(lines: list[tuple[int, str]], separator: str | None) -> list[Row]:
    """The rows that are not empty, without the empty columns at either side."""
    rows = []
    for place, line in lines:
        cells = line.split()
        if separator:
            cells = next(
                csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t")
            )
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((place, cells))
    margin = min((next(k for k, cell in enumerate(row) if cell) for _, row in rows), default=0)
    return [(place, cells[margin:]) for place, cells in rows]


def _is_heading(cells: list[str], width: int, decimal: str) -> bool:
    """A title or a header. A row of data with a slip in it is neither."""
    numeric = [
        number(cell, decimal) is not None or bool(_NUMBER_LIKE.match(cell)) for cell in cells
    ]
    return not any(numeric) or (len(cells) != width and not numeric[0] and sum(numeric) < width - 1)


def _counts_up(values: Any) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _without_numbering(table: NDArray[Any], header: list[str]) -> NDArray[Any] | _Failure:
    """Drop the column of row numbers that pandas writes, and refuse what may be another."""
    if len(header) > 1 and header[0].lower() in ("", "index", "row", "element", "state", "n", "id"):
        return table[:, 1:]
    for name, line in (("row", table[0]), ("column", table[:, 0])):
        if len(line) > 2 and _counts_up(line) and (table != table.real.round()).any():
            return _Failure(table.size, f"its first {name} may be data or numbering")
    return table


def _joined(table: NDArray[Any], header: list[str]) -> NDArray[Any]:
    """Pairs of columns that the header calls real and imaginary parts, as complex ones."""
    real, imaginary = (
        [k for k, name in enumerate(header[-table.shape[1] :]) if re.search(part, name.lower())]
        for part in (r"(?<![a-z])re(al)?(?![a-z])", r"(?<![a-z])im(ag(inary)?)?(?![a-z])")
    )
    if 2 * len(real) == 2 * len(imaginary) == table.shape[1] and not table.imag.any():
        return table[:, real] + 1j * table[:, imaginary]
    return table


def _table(rows: list[Row], decimal: str) -> NDArray[Any] | _Failure:
    width, first = len(rows[-1][1]) if rows else 0, 0
    labelled = width > 1 and all(_is_heading(cells[:1], 1, decimal) for _, cells in rows)
    while first < len(rows) and (
        _is_heading(rows[first][1], width, decimal) or (first == 0 and _is_numbered_header(rows))
    ):
        first += 1
    header = rows[first - 1][1] if first else []
    values: list[complex] = []
    for place, cells in rows[first:]:
        for column, cell in list(enumerate(cells, 1))[labelled:]:
            if (value := number(cell, decimal)) is None:
                what = f"{cell[:40]!r}, which is no number" if cell else "empty"
                return _Failure(len(values), f"line {place}, column {column} is {what}")
            values.append(value)
        if len(cells) != len(rows[first][1]):
            cause = f"line {place} has {len(cells)} entries, and line {rows[first][0]} has"
            return _Failure(len(values), f"{cause} {len(rows[first][1])}")
    if not values:
        return _Failure(0, "it holds no numbers")
    header = header[labelled:] if len(header) == width else []
    table = _without_numbering(np.reshape(values, (len(rows) - first, -1)), header)
    return table if isinstance(table, _Failure) else _joined(table, header)


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether the first row is pandas's: perhaps an empty corner, and then 0, 1, 2 and so on."""
    cells, below = rows[0][1], [cell for _, row in rows[1:3] for cell in row]
    numbers = [str(column) for column in range(len(cells))]
    unlike = not all(cell.lstrip("+-").isdecimal() for cell in below)
    return bool(below) and (
        cells == ["", *numbers[:-1]] or (cells == numbers and unlike and len(cells) > 1)
    )


def parse(text: str) -> NDArray[Any]:
    """The matrix, or a ValueError that names the line."""
    lines = list(enumerate(re.split(r"\r\n|\r|\n", unicodedata.normalize("NFKC", text)), 1))
    lines = [
        (k, line) for k, line in lines if not _COMMENT.match(line) and not re.match('"?sep=', line)
    ]
    tables: list[Any] = []
    failures: list[Any] = []
    commas = re.findall(r"(\d*),(\d+)", text)
    for separator, decimal in _DIALECTS:
        present = separator in (None, ",") or separator in text
        if present and (decimal == "." or commas):
            try:
                found = _table(_rows(lines, separator), decimal)
            except csv.Error as error:
                found = _Failure(0, str(error))
            if isinstance(found, _Failure):
                failures.append(found)
            else:
                tables.append((found, decimal, separator))
    worst = max(failures, key=lambda failure: failure.progress, default=_Failure(0, ""))
    # A dialect that takes rows of data for a title reads less than the right one.
    rows = max((len(table) for table, *_ in tables), default=0)
    tables = [each for each in tables if len(each[0]) == rows]
    # Where tabs part the columns, spaces lie within cells, as in a header's names.
    tabbed = any(separator == "\t" and table.shape[1] > 1 for table, _, separator in tables)
    tables = [(table, decimal) for table, decimal, separator in tables if separator or not tabbed]
    if not tables:
        raise ValueError(worst[1])
    (table, decimal), *others = tables
    if any(not np.array_equal(table, other, equal_nan=True) for other, _ in others):
        raise ValueError(
            "its commas or spaces may part two numbers or lie within one; write decimal points, "
            "or end each line with a semicolon"
        )
    grouped = all(re.fullmatch(r"[1-9]\d{0,2}", a) and len(b) == 3 for a, b in commas)
    if decimal == "," and grouped and not table.imag.any():
        raise ValueError(f"{','.join(commas[0])} may have a decimal comma or a thousands separator")
    return table if table.imag.any() else table.real


def scan(path: Path) -> Struct:
    """A text file, as one variable named after it."""
    Budget(path).unpack(path.stat().st_size, copies=_COPIES)
    try:
        table = parse(decode(path.read_bytes()))
    except ValueError as error:
        raise FileError(
            f"{path} is no matrix of numbers: {error}. Mend it, or save the channels with "
            "MATLAB's or Octave's save -v7, or with numpy.savez"
        ) from None
    kind: Any = "complex" if np.iscomplexobj(table) else "real"
    return {path.stem: Leaf(table.shape, kind, lambda: table)}
