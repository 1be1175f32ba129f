"""MAT-files of versions 5 to 7, from MATLAB or Octave.

SciPy decodes the numbers, but it trusts a file's tags, sizes and depth, and a damaged or very deep
file can end the process. So the tags are walked here first, and SciPy is handed one checked array
at a time. Function handles and objects are stepped over.
"""

import functools
import io
import math
import struct
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastris.files.tree import Budget, Cells, Leaf, Node, Other, Struct

HEADER = 128
_INT8, _MATRIX, _COMPRESSED = 1, 14, 15
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_UNICODE = (16, 17, 18)
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
#: Enough of a variable to hold its flags, its sizes and its name.
_PEEK = 4096


class _Head(NamedTuple):
    """What opens an array. `body` is where its contents begin."""

    flags: int
    shape: tuple[int, ...]
    name: str
    name_at: int
    body: int

    @property
    def type(self) -> int:
        return self.flags & 0xFF

    @property
    def is_leaf(self) -> bool:
        return _CHAR <= self.type < _FUNCTION


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


class _File:
    def __init__(self, path: Path) -> None:
        self.path, self.budget = path, Budget(path)
        with path.open("rb") as stream:
            self.header = stream.read(HEADER)
        self.order = "<" if self.header[126:] == b"IM" else ">"

    def element(self, data: memoryview, at: int) -> tuple[int, memoryview, int]:
        """The type and payload of the element at `at`, and where the next one begins."""
        _require(at + 8 <= len(data), "it ends inside a variable")
        kind, size = struct.unpack_from(self.order + "II", data, at)
        if kind >> 16:  # Up to four bytes ride inside the tag.
            _require(kind >> 16 <= 4, "a tag is malformed")
            return kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)], at + 8
        _require(at + 8 + size <= len(data), "it ends inside a variable")
        return kind, data[at + 8 : at + 8 + size], at + 8 + size + -size % 8

    def head(self, data: memoryview, at: int) -> _Head:
        kind, _, flags_type, flags_size, flags = struct.unpack_from(self.order + "5I", data, at)
        _require((kind, flags_type, flags_size) == (_MATRIX, 6, 8), "a variable's tag is malformed")
        _require(_CELL <= flags & 0xFF <= _OPAQUE + 1, "a variable is of no known class")
        name_at = at + 24
        shape: tuple[int, ...] = ()
        if flags & 0xFF != _OPAQUE:
            kind, sizes, name_at = self.element(data, name_at)
            shape = struct.unpack(f"{self.order}{len(sizes) // 4}i", sizes)
            _require(
                kind in (5, 6) and 0 < len(shape) <= 32 and min(shape) >= 0, "a shape is invalid"
            )
        _, name, body = self.element(data, name_at)
        return _Head(flags, shape, bytes(name).decode("latin-1"), name_at, body)

    def leaf_end(self, data: memoryview, head: _Head) -> int:
        """Check an array's parts against its shape, and return where they end."""
        at, parts = head.body, 1 + bool(head.flags & _COMPLEX and head.type != _CHAR)
        for _ in range(parts + 2 * (head.type == _SPARSE)):
            kind, payload, at = self.element(data, at)
            known = kind in _ITEM_SIZES or (head.type == _CHAR and kind in _UNICODE)
            _require(known, "an array's numbers are of no known type")
            if head.type > _SPARSE:
                expected = math.prod(head.shape) * _ITEM_SIZES[kind]
                _require(len(payload) == expected, "an array's size does not match its shape")
        return at

    def decode(self, data: memoryview, at: int) -> NDArray[Any]:
        """The array at `at`, by way of a file of its own, in which SciPy finds it as x."""
        from scipy.io import loadmat

        head = self.head(data, at)
        name = struct.pack(self.order + "II8s", _INT8, 1, b"x")
        parts: list[bytes | memoryview] = [
            data[at + 8 : head.name_at],
            name,
            data[head.body : self.leaf_end(data, head)],
        ]
        tag = struct.pack(self.order + "II", _MATRIX, sum(map(len, parts)))
        header = b"MATLAB".ljust(124) + self.header[124:]
        array = loadmat(io.BytesIO(b"".join([header, tag, *parts])), spmatrix=False)["x"]
        if head.type == _SPARSE:
            return dense(array)
        return array

    def node(self, data: memoryview, at: int, depth: int) -> tuple[Node, int]:
        """The array at `at`, and where its parts end: Octave's stated lengths can be off."""
        kind, size = struct.unpack_from(self.order + "II", data, at)
        if (kind, size) == (_MATRIX, 0):
            return Other("empty"), at + 8
        head = self.head(data, at)
        if head.is_leaf:
            # Octave labels a sparse logical as a full one, so there the parts would mislead.
            end = at + 8 + size if head.flags & _LOGICAL else self.leaf_end(data, head)
            return _leaf(head, functools.partial(self.decode, data, at)), end
        if head.type not in (_CELL, _STRUCT):
            return _other(head), at + 8 + size
        count, at, fields = math.prod(head.shape), head.body, [""]
        if head.type == _STRUCT:
            _, width, at = self.element(data, at)
            _, names, at = self.element(data, at)
            (step,) = struct.unpack(self.order + "i", width)
            _require(step > 0 or not names, "a struct's field names are malformed")
            starts = range(0, len(names), max(step, 1))
            self.budget.enter(depth, len(starts))
            fields = [bytes(names[i : i + step]).split(b"\0")[0].decode("latin-1") for i in starts]
        self.budget.enter(depth, count * max(len(fields), 1))
        items: list[Node] = []
        for _ in range(count):
            item: Struct = {}
            for field in fields:
                item[field], at = self.node(data, at, depth + 1)
            items.append(item if head.type == _STRUCT else item[""])
        return items[0] if head.type == _STRUCT and count == 1 else Cells(head.shape, items), at

    def contents(self, start: int, size: int, compressed: bool, most: int | None) -> memoryview:
        """A top-level variable, unpacked and with its checksum checked; or `most` bytes of it."""
        with self.path.open("rb") as stream:
            stream.seek(start + 8 * compressed)
            if not compressed:
                return memoryview(stream.read(min(most or size + 8, size + 8)))
            packed = stream.read(min(4 * most, size) if most else size)
        if most:
            return memoryview(zlib.decompressobj().decompress(packed, most))
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(packed, self.stated(zlib.decompressobj().decompress(packed, 8)))
        _require(unpacker.eof, "a compressed variable does not end where it should")
        return memoryview(data)

    def stated(self, data: bytes | memoryview) -> int:
        """The most that a variable opening with `data` may unpack to."""
        return int(1.01 * struct.unpack_from(self.order + "I", data, 4)[0]) + 2**16

    def variable(self, start: int, size: int, compressed: bool) -> tuple[str, Node]:
        opening = self.contents(start, size, compressed, _PEEK)
        head = self.head(opening, 0)
        length = self.stated(opening) if compressed else size

        def whole() -> memoryview:
            self.budget.unpack(length, copies=2)
            return self.contents(start, size, compressed, None)

        if head.is_leaf:
            return head.name, _leaf(head, lambda: self.decode(whole(), 0))
        if head.type in (_CELL, _STRUCT):
            return head.name, self.node(whole(), 0, 1)[0]
        return head.name, _other(head)


def _leaf(head: _Head, read: Any) -> Leaf:
    if head.type == _CHAR or head.flags & _LOGICAL:
        return Leaf(head.shape, "text" if head.type == _CHAR else "logical", read)
    return Leaf(head.shape, "complex" if head.flags & _COMPLEX else "real", read, True)


def _other(head: _Head) -> Other:
    return Other("a function handle" if head.type == _FUNCTION else "an object")


def dense(matrix: Any) -> NDArray[Any]:
    """A checked compressed-column matrix in full: SciPy writes wherever the indices point."""
    matrix.check_format(full_check=True)
    _require(bool((matrix.indptr[1:] >= matrix.indptr[:-1]).all()), "sparse columns are disordered")
    return matrix.toarray()


def scan(path: Path) -> Struct:
    """The variables of the file."""
    file, length, at = _File(path), path.stat().st_size, HEADER
    variables: Struct = {}
    with path.open("rb") as stream:
        while at < length:
            _require(at + 8 <= length, "it ends inside a variable")
            stream.seek(at)
            kind, size = struct.unpack(file.order + "II", stream.read(8))
            _require(kind in (_MATRIX, _COMPRESSED), "a variable's tag is malformed")
            _require(at + 8 + size <= length, "it ends inside a variable")
            file.budget.enter(0, 1)
            name, node = file.variable(at, size, kind == _COMPRESSED)
            if name:  # The nameless one holds the workspaces of function handles.
                variables[name] = node  # As in MATLAB, the last of a name wins.
            at += 8 + size
    return variables
