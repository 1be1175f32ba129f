"""MAT-files of version 4: two-dimensional arrays, each after a header of five integers."""

import functools
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.files.tree import Budget, Leaf, Node, Other, Struct, scattered

_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_FULL, _TEXT, _SPARSE = range(3)
_HEADER, _LONGEST_NAME = 20, 256


class _Head(NamedTuple):
    name: str
    dtype: Any
    storage: int
    shape: tuple[int, int, int]  # Parts, columns, rows
    length: int  # With the name


def head(data: bytes) -> _Head | None:
    """What opens a variable, if `data` begins with one."""
    for machine, order in enumerate("<>" if len(data) > _HEADER else ""):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", data)
        (kind, storage), name = divmod(code - 1000 * machine, 10), data[_HEADER:][: max(length, 0)]
        known = 0 <= kind < len(_TYPES) and storage <= _SPARSE and imaginary in (0, 1)
        if known and min(rows, columns) >= 0 and 1 < len(name) == length and name[-1] == 0:
            dtype, shape = np.dtype(order + _TYPES[kind]), (1 + imaginary, columns, rows)
            return _Head(name[:-1].decode("latin-1"), dtype, storage, shape, _HEADER + length)
    return None


def _read(path: Path, at: int, opening: _Head) -> NDArray[Any]:
    parts = np.fromfile(path, opening.dtype, np.prod(opening.shape), offset=at)
    real, *imaginary = parts.reshape(opening.shape).swapaxes(1, 2)
    return real + 1j * imaginary[0] if imaginary else real


def _node(path: Path, at: int, opening: _Head, budget: Budget) -> Node:
    read, (parts, columns, rows) = functools.partial(_read, path, at, opening), opening.shape
    if opening.storage == _FULL:
        return Leaf((rows, columns), "complex" if parts == 2 else "real", read, True)
    if opening.storage == _TEXT:
        return Other("text")
    budget.arrays([opening.shape])
    entries = read()  # A row, a column and a value; the last entry holds the shape.
    return scattered(entries[:-1], (int(entries[-1, 0]), int(entries[-1, 1])))


def scan(path: Path) -> Struct:
    """The variables of the file."""
    variables: Struct = {}
    budget, length, at = Budget(path), path.stat().st_size, 0
    with path.open("rb") as stream:
        while at < length:
            stream.seek(at)
            if not (opening := head(stream.read(_HEADER + _LONGEST_NAME))):
                raise ValueError("a variable's header is malformed")
            (parts, columns, rows), start = opening.shape, at + opening.length
            if (at := start + parts * columns * rows * opening.dtype.itemsize) > length:
                raise ValueError("it ends inside a variable")
            budget.enter(0, 1)
            variables[opening.name] = _node(path, start, opening, budget)
    return variables
