"""One matrix as text: from MATLAB's writematrix, NumPy's savetxt, pandas or a spreadsheet.

Every dialect is tried. If two read the whole file and disagree, it is refused.
"""

import codecs
import csv
import itertools
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.files import columns
from fastris.files.tree import Budget, FileError, Leaf, Struct

SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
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
#: A quoted cell may hold line breaks.
_QUOTED = re.compile(r'(?<![^,;\t\r\n])"[^"]*"(?![^,;\t\r\n])')
_MARKER = re.compile(r"^(?!#[,;])[#%/\s]+")
_NUMBER_LIKE = re.compile(r"#|(?i:n/?a|null|none)$|[(='\s]*[+-]?[.,]?\d(?!.*[^\W\d]{3})")
_UNIT = re.compile(r"(?i)\W*(db|deg(rees)?|rad|lin(ear)?|[kmgt]?hz|m?v|pf|mm)?\W*")
#: Python's strings and lists take this many times the bytes of the text.
COPIES = 20

Row = tuple[int, list[str]]


class _Table(NamedTuple):
    """What one dialect makes of the whole text."""

    matrix: NDArray[Any]
    separator: str | None
    decimal: str
    numbers: int  # The cells that it read as numbers


class _DialectError(ValueError):
    """Where a dialect failed, and how many numbers it had read by then."""

    def __init__(self, cause: str, progress: int = 0) -> None:
        super().__init__(cause)
        self.progress = progress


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
    if re.fullmatch(r"\(.*[ij]\s*\)", text):  # A spreadsheet's (0.7) may be negative.
        text = text[1:-1].strip()
    if decimal == ",":
        text = "" if "." in text else text.replace(",", ".")
    text = re.sub(r"\s*([+-])\s*", r"\1", text) if " " in text else text
    text = text.replace("+-", "-")
    text = text[:-1].removesuffix("*") + "j" if text.endswith(("i", "j")) else text
    return complex(text) if _NUMBER.fullmatch(text) else None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"))
    else:
        cells = re.findall(r"\S+(?:\s+[(\[][^\s\d]*[)\]])*", line)  # A unit stays with its name.
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(lines: list[tuple[int, str]], separator: str | None) -> list[Row]:
    """The rows that are not empty, without comments and the empty columns at either side."""
    rows = [(place, _cells(line, separator)) for place, line in lines if not _COMMENT.match(line)]
    rows = [(place, cells) for place, cells in rows if cells]
    margin = min((next(k for k, cell in enumerate(row) if cell) for _, row in rows), default=0)
    return [(place, cells[margin:]) for place, cells in rows]


def _is_heading(cells: list[str], width: int, decimal: str) -> bool:
    """A title or a header. A row of data with a mistake in it is neither."""
    numeric = [
        number(cell, decimal) is not None or bool(_NUMBER_LIKE.match(cell)) for cell in cells
    ]
    return not any(numeric) or (len(cells) != width and not numeric[0] and sum(numeric) < width - 1)


def _header(rows: list[Row], comments: list[Row], decimal: str) -> tuple[list[str], list[Row]]:
    """The names of the columns, if they have any, and the rows of data."""
    width, first = len(rows[-1][1]) if rows else 0, int(bool(rows) and _is_numbered_header(rows))
    while first < len(rows) and _is_heading(rows[first][1], width, decimal):
        first += 1
    if first == len(rows):
        raise _DialectError("it holds no numbers")
    above = [row for row in comments if row[0] < rows[first][0] and columns.has_parts(row[1])]
    # Above complex numbers, words such as dB are prose.
    is_real = not any((number(cell, decimal) or 0).imag for cell in rows[first][1])
    above = above if is_real else []
    header, end = list[str](), rows[first][0] - 1
    for place, cells in sorted(above + rows[:first]):
        if header and all(map(_UNIT.fullmatch, cells)):
            pairs = itertools.zip_longest(header, cells, fillvalue="")
            header, end = [" ".join(pair).strip() for pair in pairs], place
        elif len(cells) == width or (len(cells) > width > 1 and columns.has_parts(cells)):
            header, end = cells, place
    for place, cells in above + rows[:first] if is_real and not header else []:
        if sum(columns.has_parts([word]) for word in " ".join(cells).split()) > 1:
            raise _DialectError(f"line {place} is no header for {width} columns", width * len(rows))
    return header, [row for row in rows if row[0] > end]


def _columns(header: list[str], rows: list[Row], decimal: str) -> list[columns.Column]:
    width = len(header or rows[0][1])
    cells = np.array([(row + [""] * width)[:width] for _, row in rows], object)
    values = np.array([[number(cell, decimal) for cell in row] for row in cells], object)
    if columns.has_parts(header):
        used = [columns.has_parts([name]) for name in header]
    elif header:
        used = columns.are_entries(header, values)
    else:
        labelled = width > 1 and all(_is_heading([cell], 1, decimal) for cell in cells[:, 0])
        used = [not labelled] + [True] * (width - 1)
    for done, (place, row) in enumerate(rows):
        if len(row) > width or (len(row) < width and not header):
            raise _DialectError(f"line {place} has {len(row)} entries, not {width}", done * width)
        for k in (k for k in range(width) if used[k] and values[done, k] is None):
            cell = cells[done, k]
            what = f"{cell[:40]!r}, which is no number" if cell else "empty"
            hint = "; write a negative one with a minus" if cell.startswith("(") else ""
            raise _DialectError(f"line {place}, column {k + 1} is {what}{hint}", done * width + k)
    return list(map(columns.Column, header or [""] * width, cells.T, values.T, used))


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether the first row is pandas's: perhaps an empty corner, and then 0, 1, 2 and so on."""
    cells, below = rows[0][1], [cell for _, row in rows[1:3] for cell in row]
    numbers = [str(column) for column in range(len(cells))]
    unlike = not all(cell.lstrip("+-").isdecimal() for cell in below)
    return bool(below) and (
        cells == ["", *numbers[:-1]] or (cells == numbers and unlike and len(cells) > 1)
    )


def parse(text: str, frequency: str | None = None, source: str = "table.csv") -> NDArray[Any]:
    """The matrix, from the rows of any chosen frequency; or a ValueError that names the cause."""
    text = _QUOTED.sub(lambda cell: " ".join(cell[0].split()), unicodedata.normalize("NFKC", text))
    lines = list(enumerate(re.split(r"\r\n|\r|\n", text), 1))
    lines = [(place, line) for place, line in lines if not re.match('"?sep=', line)]
    # A comment can be the header, as NumPy writes it, and its # can be a column's name.
    comments = [(k, _MARKER.sub("", line)) for k, line in lines if _COMMENT.match(line)]
    tables: list[_Table] = []
    failures: list[tuple[int, str]] = []
    refused = 0  # The most numbers under a header that was not understood
    commas = re.findall(r"(\d*),(\d+)", text)
    for separator, decimal in _DIALECTS:
        if (separator in (None, ",") or separator in text) and (decimal == "." or commas):
            read = 0
            try:
                notes = [(place, _cells(line, separator)) for place, line in comments]
                found = _columns(*_header(_rows(lines, separator), notes, decimal), decimal)
                read = sum(value is not None for column in found for value in column.values)
                matrix = columns.matrix(found, frequency, source)
                tables.append(_Table(matrix, separator, decimal, numbers=read))
            except (ValueError, csv.Error) as error:
                failures.append((getattr(error, "progress", read), str(error)))
                refused = max(refused, read)
    # A dialect that takes rows of data for a title reads less than the right one.
    rows = max((len(table.matrix) for table in tables), default=0)
    tables = [table for table in tables if len(table.matrix) == rows and table.numbers >= refused]
    # Where tabs part the columns, spaces lie within cells, as in a header's names.
    tabbed = any(table.separator == "\t" and table.matrix.shape[1] > 1 for table in tables)
    tables = [table for table in tables if table.separator or not tabbed]
    if not tables:
        raise ValueError(max(failures, key=lambda failure: failure[0])[1])
    matrix, decimal = tables[0].matrix, tables[0].decimal
    if any(not np.array_equal(matrix, other.matrix, equal_nan=True) for other in tables[1:]):
        raise ValueError(
            "its commas or spaces may part two numbers or lie within one; write decimal points, "
            "or end each line with a semicolon"
        )
    grouped = all(re.fullmatch(r"[1-9]\d{0,2}", a) and len(b) == 3 for a, b in commas)
    if decimal == "," and grouped and not matrix.imag.any():
        raise ValueError(f"{','.join(commas[0])} may have a decimal comma or a thousands separator")
    return matrix if matrix.imag.any() else matrix.real


def scan(path: Path, frequency: str | None = None) -> Struct:
    """A text file, as one variable named after it."""
    Budget(path).unpack(path.stat().st_size, copies=COPIES)
    try:
        table = parse(decode(path.read_bytes()), frequency, str(path))
    except ValueError as error:
        raise FileError(f"{path} cannot be read as a table: {error}") from None
    kind: Any = "complex" if np.iscomplexobj(table) else "real"
    return {path.stem: Leaf(table.shape, kind, lambda: table)}
