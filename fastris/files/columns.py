"""What a table's header says of its columns. One that is not understood means a refusal."""

import re
import string
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import units

#: What a column holds, by the words of its name. The first that matches counts.
_KINDS = {
    "unknown": r"err(or)?|std|squared?|dbm|percent|pi|temp(erature)?|inciden(t|ce)",
    "real": r"re|real|i|in ?phase",
    "imaginary": r"im|imag|imaginary|q|quadrature",
    "loss": r"(loss|attenuation)\b.*\bdb|db\b.*\b(loss|attenuation)",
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
#: The other words that a linear magnitude or a phase may have. Any more may make it a power, a
#: multiple of pi or the angle of incidence.
_PLAIN_WORD = re.compile(
    r"[a-z]|h[a-z]{1,3}|gamma|\u03b3|theta|\u03b8|phi|\u03c6|phase|shift|c?ang|angle|arg|unwrapped"
    r"|refl\w*|coef\w*|gain|value|of|in|[tr]x|ris|ant|st|floquet|port"
)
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


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("dB", " db").replace("pF", " pf"))
    spelt = spaced.lower().replace("\u00b0", " deg ").replace("%", " percent ")
    return re.findall(r"[^\W\d_]+", spelt)


def _other_words(name: str, what: str) -> list[str]:
    """Those that do not say what the column holds."""
    return [word for word in _words(name) if not re.fullmatch(_KINDS[what], word)]


def kind(name: str) -> str:
    """What the column of this name holds."""
    text = " ".join(_words(name))
    found = (k for k, pattern in _KINDS.items() if re.search(rf"(^|\b)({pattern})(\b|$)", text))
    what = next(found, "unknown")
    if what in ("linear", "radians", "degrees"):
        is_squared = re.search(r"(\^|\*\*|\|)\s*2", name)
        if is_squared or not all(map(_PLAIN_WORD.fullmatch, _other_words(name, what))):
            return "unknown"
    return what


def has_parts(header: list[str]) -> bool:
    """Whether it names a part of a complex number: real, imaginary, a magnitude or a phase."""
    return any(kind(name) in _FIRSTS + _SECONDS for name in header)


def are_entries(header: list[str], values: NDArray[Any]) -> list[bool]:
    """Which columns of a table without parts are those of the matrix."""
    is_complex = [any(value and value.imag for value in column) for column in values.T]
    stems = {re.sub(r"[\W\d_]", "", name).lower() for name in header}
    if {"hr", "hi"} <= stems:  # They may be real and imaginary parts.
        return is_complex
    letters = "".join(name[-1:].lower() for name in header)
    if len(header) > 2 and string.ascii_lowercase.startswith(letters):  # As a spreadsheet counts.
        header = [f"{name[:-1]}1" for name in header]
    return [bool(_ENTRY.fullmatch(n)) or each for n, each in zip(header, is_complex, strict=True)]


def _rows_at(table: list[Column], frequency: str | None, source: str) -> Any:
    """The rows of the only frequency, or of the chosen one."""
    listed: list[str] = []
    for column in [c for c in table if not c.is_used and kind(c.name) == "frequency"][:1]:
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
        numbers = [value.real for value in values] if numeric.all() else []
        is_numbering = sorted(numbers) in ([*range(len(cells))], [*range(1, len(cells) + 1)])
        if is_numbering and beside_parts and (what == "unknown" or "state" in name.lower()):
            what = "order"  # States are known by their lines, so their numbers must agree.
        if what == "unknown" and (numeric.any() or len(set(cells)) < len(cells)):
            raise ValueError(
                f"the column {name!r} is not understood. Delete it, or the header of a plain "
                f"matrix; parts of numbers {NEED_HEADER}"
            )
        if what == "order" and (np.diff(numbers) <= 0).any():
            raise ValueError(f"the column {name!r} does not count up; give each one line, in order")
        keys.append(cells)
    if keys and len(set(zip(*keys, strict=True))) < len(keys[0]):
        raise ValueError("two lines have the same label; keep one line for each")


def _owner(name: str) -> list[str]:
    """The numbers and the single letters by which a part tells its entry from the others."""
    letters = [word for word in _other_words(name, kind(name)) if len(word) == 1]
    return re.findall(r"\d+", name) + letters


def _joined(parts: list[Column]) -> NDArray[Any]:
    """A complex column for each pair of real and imaginary parts, or of a magnitude and a phase."""
    firsts, seconds = ([c for c in parts if kind(c.name) in kinds] for kinds in (_FIRSTS, _SECONDS))
    forms = [{kind(column.name) for column in half} for half in (firsts, seconds)]
    owners = [[_owner(column.name) for column in half] for half in (firsts, seconds)]
    first, second = (np.array([c.values for c in half], complex).T for half in (firsts, seconds))
    if (
        [len(form) for form in forms] != [1, 1]
        or ("real" in forms[0]) != ("imaginary" in forms[1])
        or (len(parts) > 2 and owners[0] != owners[1])
        or ("linear" in forms[0] and "2" in owners[0][0] and "2" not in owners[1][0])  # A square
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
