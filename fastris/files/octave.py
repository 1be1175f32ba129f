"""The text that Octave's `save` writes by default."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.files.tree import (
    Budget,
    Cells,
    FileError,
    Leaf,
    Node,
    Other,
    Struct,
    scattered,
    struct_array,
)

_KEY = re.compile(rb"\s*[#%] (\w+): ?([^\r\n]*)\r?\n")
_NAME = re.compile(rb"^[#%] name: ", re.MULTILINE)
_NUMERIC = re.compile(r"(float |u?int\d+ |sparse )?(complex )?(diagonal )?(scalar|matrix)")
_BLANKS = bytes.maketrans(b"(),", b"   ")


class _Text:
    """The file, and how far it has been read."""

    def __init__(self, path: Path) -> None:
        self.budget = Budget(path)
        self.budget.unpack(path.stat().st_size, copies=6)
        self.data, self.at = path.read_bytes(), 0
        if re.match(rb"[^\n]*\r\n", self.data):  # Otherwise any CRLF counts in a string's length.
            self.data = self.data.replace(b"\r\n", b"\n")

    def key(self, wanted: str) -> str | None:
        """The value of the next line, if it is "# wanted: value"."""
        match = _KEY.match(self.data, self.at)
        if not match or match[1].decode() != wanted:
            return None
        self.at = match.end()
        return match[2].decode("latin-1").strip()

    def count(self, wanted: str) -> int:
        if not (value := self.key(wanted) or "").isdecimal():
            raise ValueError(f"a variable's {wanted} is missing")
        return int(value)

    def body(self) -> bytes:
        """All up to the next variable."""
        match, start = _NAME.search(self.data, self.at), self.at
        self.at = match.start() if match else len(self.data)
        return self.data[start : self.at]

    def shape(self) -> tuple[tuple[int, ...], Any]:
        """The sizes, and the order in which the entries follow."""
        if (axes := self.key("ndims")) is None:
            return (self.count("rows"), self.count("columns")), "C"
        start, self.at = self.at, self.data.index(b"\n", self.at) + 1
        shape = tuple(map(int, self.data[start : self.at].split()))
        if not 2 <= len(shape) == int(axes) <= 32 or min(shape) < 0:
            raise ValueError("a shape is invalid")
        return shape, "F"

    def numbers(self, count: int) -> NDArray[Any]:
        body = self.body()
        words = body.replace(b"NA", b"NaN").translate(_BLANKS).split()
        if len(words) != count or not body.endswith(b"\n" if count else b""):
            raise ValueError("an array's size does not match its shape")
        return np.array(words, float)

    def array(self, prefix: str | None, is_complex: bool, diagonal: bool, scalar: bool) -> Leaf:
        parts, kind = 1 + is_complex, "complex" if is_complex else "real"
        entries = self.count("nnz") if prefix == "sparse " else 0
        layout: Any = ((1, 1), "C") if scalar else self.shape()
        shape, order = layout
        if prefix == "sparse ":
            rows = self.numbers(entries * (2 + parts)).reshape(entries, 2 + parts)
            return scattered(rows, (shape[0], shape[1]))
        values = self.numbers(parts * (min(shape) if diagonal else math.prod(shape)))
        if diagonal:
            places = np.arange(1.0, min(shape) + 1)[:, None].repeat(2, 1)
            return scattered(np.c_[places, values.reshape(-1, parts)], (shape[0], shape[1]))
        array = (values.view(complex) if is_complex else values).reshape(shape, order=order)
        return Leaf(shape, kind, lambda: array, True)  # type: ignore[arg-type]

    def skip_text(self) -> None:
        """By its stated length, since it may hold anything."""
        if self.key("elements") is None:
            size = math.prod(self.shape()[0])
            self.at += size
        while (length := self.key("length")) is not None:
            self.at += max(int(length), 0)
        if not self.data.startswith(b"\n\n", self.at) or self.body().strip():
            raise ValueError("a string does not end where its length says")

    def skip_object(self, kind: str, depth: int) -> None:
        """With the variables inside it. Blank lines end a value, so without them some follow."""
        body = self.body()
        inner = re.search(rb"^# (?:length: (\d+)|rows: (\d+)\n# columns: (\d+))\s*\Z", body, re.M)
        if inner and kind in ("function handle", "class"):
            self.variables(
                math.prod(int(size) for size in inner.groups() if size), depth, not inner[1]
            )
        elif self.at < len(self.data) and not body.endswith(b"\n\n"):
            raise FileError(
                f"{self.budget.path} holds a {kind}, whose end cannot be found; in Octave, save "
                "the channels alone, with save -v7"
            )

    def variables(self, count: int, depth: int, in_cell: bool = False) -> list[tuple[str, Node]]:
        self.budget.enter(depth, count)
        return [self.variable(depth + 1, in_cell) for _ in range(count)]

    def variable(self, depth: int, in_cell: bool) -> tuple[str, Node]:
        name, kind = self.key("name"), self.key("type")
        if name is None or kind is None:
            raise ValueError("it ends inside a variable, or a name or type is missing")
        if (name == "<cell-element>") != in_cell:
            raise ValueError("a cell array's size does not match its shape")
        return name, self.node(kind.removeprefix("global ").removeprefix("null_"), depth)

    def node(self, kind: str, depth: int) -> Node:
        if match := _NUMERIC.fullmatch(kind):
            return self.array(match[1], bool(match[2]), bool(match[3]), match[4] == "scalar")
        if kind == "cell":
            shape = self.shape()[0]
            self.body()
            return Cells(shape, [node for _, node in self.variables(math.prod(shape), depth, True)])
        if kind == "lazy_index":  # What find and sort return, wrapped around a matrix.
            return self.variables(1, depth)[0][1]
        if kind.endswith("struct"):
            if (key := _KEY.match(self.data, self.at)) and key[1] == b"ndims":
                self.shape()
            fields = dict(self.variables(self.count("length"), depth))
            return fields if kind == "scalar struct" else struct_array(fields)
        if kind.endswith("string"):
            self.skip_text()
            return Other("text")
        self.skip_object(kind, depth)
        return Other("logical" if "bool" in kind else f"a {kind}")


def scan(path: Path) -> Struct:
    """The variables of the file."""
    text = _Text(path)
    variables: Struct = {}
    text.body()
    while _NAME.search(text.data, text.at):
        variables.update(text.variables(1, 0))
    return variables
