"""What a table's header says of its columns. One that is not understood means a refusal."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import units

#: What a column holds, by the words of its name. The first that matches counts.
_KINDS = {
    "unknown": r"err(or)?|std|squared?|dbm|percent|pi|temp(erature)?|inciden(t|ce)",
    "real": r"re|real|i|in ?phase",
    "imaginary": r"im|imag|imaginary|q|quadrature",
    "loss": r"(loss|attenuation)\b.*\bdb",
    "decibels": r"db",
    "radians": r"rad|radians?",
    "degrees": r"deg|degrees?",
    "linear": r"^(?!.*(power|loss)).*\b(mag|magnitude|amp|amplitude|abs|modulus|lin|linear)",
    "frequency": r"f|freq|frequency|[kmgt]? ?hz",
    "remark": r"(remark|note|comment|description)s?",
    "order": r"element|antenna|row",
    "label": r"state|code|bits?|diodes?|pin|bias|vbias|voltage|capacitance|pf|index|id|label|name"
    r"|unnamed|position|^([xyz]( [cm]?m)+|d|n|no|v)?$",
}
_FIRSTS, _SECONDS = ("real", "loss", "decibels", "linear"), ("imaginary", "radians", "degrees")
#: The names under which a column of real numbers is one of the matrix.
_ENTRY = re.compile(
    r"(?i)(tx|rx|ris|ant|antenna|element|user|ue|col|column|var|h_?[a-z]*|[a-z])?[\W_]*\d[\d\W_]*"
    r"|h_?[a-z]?|g|h_?dir|coefficients?|gamma|states|values?"
)
_SUMMARY = re.compile(r"(?i)\W*(mean|average|avg|median|(grand |sub)?total|sum|std|stdev)\b")
NEED_HEADER = 'need a header line such as "magnitude (dB), phase (deg)" or "real, imag"'


class Column(NamedTuple):
    """A name from the header, the cells below it, and the value of each, or None if it has none."""

    name: str
    cells: NDArray[Any]
    values: NDArray[Any]
    is_used: bool  # Whether it holds numbers of the matrix


def kind(name: str) -> str:
    """What the column of this name holds."""
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", name.replace("dB", " db").replace("pF", " pf")
    ).lower()
    words = re.findall(r"[^\W\d_]+", spaced.replace("\u00b0", " deg ").replace("%", " percent "))
    found = (
        k
        for k, pattern in _KINDS.items()
        if re.search(rf"(^|\b)({pattern})(\b|$)", " ".join(words))
    )
    return next(found, "unknown")


def has_parts(header: list[str]) -> bool:
    """Whether it names a part of a complex number: real, imaginary, a magnitude or a phase."""
    return any(kind(name) in _FIRSTS + _SECONDS for name in header)


def is_entry(name: str, values: NDArray[Any]) -> bool:
    """Whether a column, in a table without parts, is one of the matrix."""
    return bool(_ENTRY.fullmatch(name)) or any(value and value.imag for value in values)


def _rows_at(table: list[Column], frequency: str | None, source: str) -> Any:
    """The rows of the only frequency, or of the chosen one."""
    listed: list[str] = []
    for column in [column for column in table if kind(column.name) == "frequency"][:1]:
        unit = "".join(re.findall(r"(?i)[kmgt]?hz", column.name)[:1])
        pairs = zip(column.cells, column.values, strict=True)
        listed = [cell if value is None else f"{value.real:.12g}{unit}" for cell, value in pairs]
    hertz = np.array([units.hertz("a frequency", each) for each in listed])
    if frequency is None and len(set(hertz)) < 2:
        return slice(None)
    if (
        frequency
        and (rows := abs(hertz - units.hertz("a frequency", frequency)) <= 1e-9 * hertz).any()
    ):
        return rows
    if not listed:
        raise ValueError(f"it has no column of frequencies to choose {frequency} from")
    raise ValueError(
        f"its rows are for the frequencies {', '.join(dict.fromkeys(listed))}. Keep those of one, "
        f'or in a table of states choose one, as in --states "{source}@{listed[0]}"'
    )


def _check_labels(others: list[Column], beside_parts: bool) -> None:
    """Refuse the columns that are to be dropped, unless they only tell one row from another."""
    keys = []
    for name, cells, values, _ in others:
        what, numeric = kind(name), np.array([value is not None for value in values])
        is_summary = _SUMMARY.fullmatch if what == "remark" else _SUMMARY.match
        odd = list(filter(is_summary, cells))
        if what != "remark" and any(cells):
            odd += list(cells[(numeric != (numeric.mean() >= 0.5)) | (cells == "")])
        if odd:
            raise ValueError(
                f"the line labelled {odd[0]!r} is unlike the others; mend or delete it"
            )
        if (
            what in ("remark", "frequency")
            or not any(cells)
            or (beside_parts and len(set(cells)) == 1)
        ):
            continue
        if what == "unknown" and (numeric.any() or len(set(cells)) < len(cells)):
            raise ValueError(
                f"the column {name!r} is not understood. Delete it, or the header of a plain "
                f"matrix; parts of numbers {NEED_HEADER}"
            )
        if what == "order" and numeric.all() and (np.diff(values.astype(complex).real) <= 0).any():
            raise ValueError(f"the column {name!r} does not count up; give each one line, in order")
        keys.append(cells)
    if keys and len(set(zip(*keys, strict=True))) < len(keys[0]):
        raise ValueError("two lines have the same label; keep one line for each")


def _joined(parts: list[Column]) -> NDArray[Any]:
    """A complex column for each pair of real and imaginary parts, or of a magnitude and a phase."""
    firsts, seconds = ([c for c in parts if kind(c.name) in kinds] for kinds in (_FIRSTS, _SECONDS))
    forms = [{kind(column.name) for column in half} for half in (firsts, seconds)]
    numbers = [[re.findall(r"\d+", column.name) for column in half] for half in (firsts, seconds)]
    first, second = (np.array([c.values for c in half], complex).T for half in (firsts, seconds))
    if (
        [len(form) for form in forms] != [1, 1]
        or ("real" in forms[0]) != ("imaginary" in forms[1])
        or (len(parts) > 2 and numbers[0] != numbers[1])
        or first.imag.any()
        or second.imag.any()
        or ("linear" in forms[0] and (first.real < 0).any())
    ):
        names = ", ".join(repr(column.name) for column in parts)
        raise ValueError(f"the columns {names} make no complex numbers; they {NEED_HEADER}")
    if "real" in forms[0]:
        return first + 1j * second
    size = -abs(first) if "loss" in forms[0] else first.real
    modulus = size if "linear" in forms[0] else 10 ** (size / 20)
    return modulus * np.exp(1j * (second if "radians" in forms[1] else np.radians(second.real)))


def matrix(table: list[Column], frequency: str | None, source: str) -> NDArray[Any]:
    """The numbers that the columns stand for."""
    rows, header = _rows_at(table, frequency, source), [column.name for column in table]
    table = [c._replace(cells=c.cells[rows], values=c.values[rows]) for c in table]
    _check_labels([column for column in table if not column.is_used], has_parts(header))
    if not (used := [column for column in table if column.is_used]):
        raise ValueError(f"no column holds coefficients; parts of numbers {NEED_HEADER}")
    if has_parts(header):
        return _joined(used)
    found = np.array([column.values for column in used], complex).T
    for name, line in (("row", found[0]), ("column", found[:, 0])):
        counts = len(line) > 2 and line[0] in (0, 1) and (np.diff(line) == 1).all()
        if counts and len(used) == len(table) and (found != found.real.round()).any():
            raise ValueError(f"its first {name} may be data or numbering; delete any numbering")
    return found
