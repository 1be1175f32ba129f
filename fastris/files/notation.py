"""The notation for how a matrix is stored, such as ``conj(H(end,:,:)): tx user``, as text."""

import difflib
import math
import re
from typing import NamedTuple

WORDS = ("tx", "rx", "ris", "batch", "user", "subcarrier", "tap", "reim")
_WORD = re.compile(rf"{'|'.join(WORDS)}|batch[1-9]\d?")
_QUOTES = str.maketrans("\u2018\u2019", "''")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_FACTOR = re.compile(rf"(-?{_NUMBER}|sqrt\({_NUMBER}\))\s*\*\s*(.+)", re.DOTALL)
_TERM = re.compile(r"(?:end(?:-(\d{1,18}))?|(\d{1,18}))")


class Statement(NamedTuple):
    """What the user said of one matrix."""

    name: str  # With its subscripts
    conjugated: bool = False
    transposed: bool = False
    words: tuple[str, ...] | None = None
    factor: float = 1.0


def _words(text: str, whole: str) -> tuple[str, ...]:
    words = tuple(text.lower().replace(",", " ").split())
    for word in (word for word in words if word != "1"):
        if not _WORD.fullmatch(word):
            close = difflib.get_close_matches(word, WORDS, 1)
            hint = f" (did you mean {close[0]}?)" if close else ""
            raise ValueError(f"{whole!r}: {word!r} is no axis{hint}; use {', '.join(WORDS)}")
        if word != "batch" and words.count(word) > 1:
            raise ValueError(f"{whole!r} names {word} twice; only batch may come more than once")
    return tuple("" if word == "1" else word for word in words)


def parse(text: str) -> Statement:
    """Split a flag's value into the variable, what is done to it, and the words of its axes."""
    name, words = text.translate(_QUOTES).strip(), None
    if match := re.fullmatch(r"(.+):([\w\s,]*)", name, re.DOTALL):
        name, words = match[1].strip(), _words(match[2], text)
    conjugated = transposed = False
    factor = 1.0
    while True:
        if name.endswith("'"):
            plain = name.endswith(".'")
            name, transposed = name[: -2 if plain else -1].strip(), not transposed
            conjugated ^= not plain
        elif match := re.fullmatch(r"conj\s*\((.*)\)", name, re.DOTALL):
            name, conjugated = match[1].strip(), not conjugated
        elif match := _FACTOR.fullmatch(name):
            number, name = match[1], match[2]
            factor *= math.sqrt(float(number[5:-1])) if "sqrt" in number else float(number)
        elif not 0 < abs(factor) < math.inf:
            raise ValueError(f"{text!r}: a factor must be finite and not zero")
        else:
            return Statement(name, conjugated, transposed, words, factor)


def spell(name: str, conjugated: bool, words: tuple[str, ...], factor: float = 1.0) -> str:
    """The inverse of `parse`."""
    scaled = "" if factor == 1 else f"{factor!r} * "
    return f"{scaled}{f'conj({name})' if conjugated else name}: {' '.join(words)}"


def split_subscripts(text: str) -> list[str]:
    """The subscripts between a pair of brackets."""
    return [part.strip() for part in re.split(r",(?![^\[]*\])", text)]


def _term(text: str, size: int) -> int:
    if not (match := _TERM.fullmatch(text)):
        raise ValueError(f"{text!r} is no subscript; use numbers from 1, :, ranges and end")
    return int(match[2]) if match[2] else size - int(match[1] or 0)


def positions(subscript: str, size: int) -> list[int] | range:
    """What one of MATLAB's subscripts picks from an axis of this size, counted from 0."""
    if subscript.startswith("[") and subscript.endswith("]") and subscript[1:-1].strip():
        parts = subscript[1:-1].replace(",", " ").split()
        return [position for part in parts for position in positions(part, size)]
    if subscript == ":":
        return range(size)
    *terms, last = "".join(subscript.split()).split(":", 2)
    step = terms.pop() if len(terms) == 2 else "1"
    stride = -_term(step[1:], size) if step.startswith("-") else _term(step, size)
    first, stop = _term((*terms, last)[0], size), _term(last, size)
    picked = range(first - 1, stop - 1 + (1 if stride > 0 else -1), stride) if stride else range(0)
    if not picked:
        raise ValueError(f"the range {subscript} is empty")
    if not (0 <= picked[0] < size and 0 <= picked[-1] < size):
        raise ValueError(f"{subscript} is outside an axis of length {size}; subscripts start at 1")
    return picked
