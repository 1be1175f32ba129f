"""The numeric variables in a file's tree: all of them, or one by its MATLAB-style name."""

import dataclasses
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.files.tree import Cells, FileError, Leaf, Node, Other, Struct

_STEP = re.compile(r"\.([^.{}()]+)|[{(]\s*(\d+)\s*[})]")
_QUOTES = str.maketrans("\u2018\u2019", "''")


@dataclasses.dataclass(frozen=True)
class Variable:
    """An array, or the like-shaped arrays of a cell or struct array, which then form a batch."""

    name: str
    leaves: list[Leaf]  # In the batch's row-major order.
    cells: tuple[int, ...] = ()
    transpose: str = ""  # "", "'" or ".'", as in MATLAB.
    fault: str = ""  # Why it cannot serve.

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one leaf, as stored."""
        return self.leaves[0].shape if self.leaves else ()

    @property
    def size(self) -> int:
        return len(self.leaves) * math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return any(leaf.kind == "complex" for leaf in self.leaves)

    @property
    def scope(self) -> str:
        """The struct that holds it."""
        return self.name.rpartition(".")[0]

    @property
    def key(self) -> str:
        """Its own name, without case or separators."""
        return re.sub(r"[_\- ]", "", self.name.rpartition(".")[2]).lower()

    def read(self) -> NDArray[Any]:
        """The numbers, with the axes of `cells` first."""
        if not self.cells:
            return self.leaves[0].read()
        return np.stack([leaf.read() for leaf in self.leaves]).reshape(self.cells + self.shape)

    def __str__(self) -> str:
        cells = f"{'x'.join(map(str, self.cells))} cells of " if self.cells else ""
        return f"{self.name}{self.transpose} ({self.fault or cells + str(self.shape).strip('(),')})"


def _variable(name: str, node: Node) -> Variable:
    if isinstance(node, Leaf):
        numeric = node.kind in ("real", "complex")
        return Variable(name, [node]) if numeric else Variable(name, [], fault=node.kind)
    if isinstance(node, Other):
        return Variable(name, [], fault=node.what)
    if isinstance(node, dict):
        return Variable(name, [], fault=f"a struct with fields {', '.join(node)}")
    if not node.items:
        return Variable(name, [], fault="empty")
    cells = tuple(size for size in node.shape if size > 1)
    order = np.arange(len(node.items)).reshape(cells, order="F").ravel()
    parts = [_variable(name, node.items[index]) for index in order]
    for index, part in zip(order, parts, strict=True):
        if part.fault or (part.cells, part.shape) != (parts[0].cells, parts[0].shape):
            cause = part.fault or f"of shape {part.shape}, and item 1 of shape {parts[0].shape}"
            return Variable(name, [], fault=f"item {index + 1} is {cause}")
    return Variable(name, [leaf for part in parts for leaf in part.leaves], cells + parts[0].cells)


def _fields(node: Node) -> list[str]:
    if isinstance(node, Cells):
        return list(dict.fromkeys(name for item in node.items[:100] for name in _fields(item)))
    return list(node) if isinstance(node, dict) else []


def _field(node: Node, name: str) -> Node:
    if isinstance(node, Cells):
        return Cells(node.shape, [_field(item, name) for item in node.items])
    return node.get(name, Other("missing")) if isinstance(node, dict) else Other("missing")


def flatten(node: Node, name: str = "") -> Iterator[Variable]:
    """Every variable in the tree, under its dotted name."""
    if not (fields := _fields(node)) and name:
        yield _variable(name, node)
    for field in fields:
        yield from flatten(_field(node, field), f"{name}.{field}" if name else field)


def split_transpose(text: str) -> tuple[str, str]:
    """A name, and MATLAB's transpose if one follows it."""
    text = text.translate(_QUOTES).strip()
    mark = ".'" if text.endswith(".'") else "'" if text.endswith("'") else ""
    return text.removesuffix(mark).strip(), mark


def lookup(tree: Struct, text: str) -> Variable | None:
    """The variable that a name such as ``ch.IU'`` or ``runs{2}.H`` picks, if there is one."""
    name, mark = split_transpose(text)
    root = max(
        (key for key in tree if re.match(rf"{re.escape(key)}($|[.{{(])", name)), key=len, default=""
    )
    if not root or _STEP.sub("", name[len(root) :]):
        return None
    node = tree[root]
    for field, number in _STEP.findall(name[len(root) :]):
        if field in _fields(node):
            node = _field(node, field)
        elif number and isinstance(node, Cells) and 1 <= int(number) <= len(node.items):
            node = node.items[int(number) - 1]
        elif not (number == "1" and isinstance(node, dict)):
            return None
    found = dataclasses.replace(_variable(name, node), transpose=mark)
    if found.fault and found.fault != "empty":
        raise FileError(f"{name} is not a numeric array: it is {found.fault}")
    return found
