"""The numeric variables in a file's tree: all of them, or one by its MATLAB-style name."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.files import notation
from fastris.files.tree import Cells, FileError, Leaf, Node, Other, Struct

_STEP = re.compile(r"\.([^.{}()]+)|\{([^{}()]+)\}|\(([^{}()]+)\)")
#: The unlike items of a cell array are listed one by one, up to this many.
_MOST_ITEMS = 64


@dataclasses.dataclass(frozen=True)
class Variable:
    """An array, or the like-shaped arrays of a cell or struct array, which then form a batch."""

    name: str
    leaves: list[Leaf]  # In the batch's row-major order.
    cells: tuple[int, ...] = ()
    fault: str = ""  # Why it cannot serve.
    fixed: frozenset[int] = frozenset()  # The axes of `axes` that a subscript cut to one entry
    whole: int = 0  # The entries that are read, if subscripts then drop some
    factor: float = 1.0  # What the user multiplies it by

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one leaf, as stored."""
        return self.leaves[0].shape if self.leaves else ()

    @property
    def axes(self) -> tuple[int, ...]:
        """The shape of what `read` gives."""
        return self.cells + self.shape

    @property
    def from_matlab(self) -> bool:
        return any(leaf.from_matlab for leaf in self.leaves[:1])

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

    def read(self) -> NDArray[Any]:
        """The numbers, with the axes of `cells` first."""
        if not self.cells:
            return self.leaves[0].read()
        return np.stack([leaf.read() for leaf in self.leaves]).reshape(self.cells + self.shape)

    def __str__(self) -> str:
        cells = f"{'x'.join(map(str, self.cells))} cells of " if self.cells else ""
        return f"{self.name} ({self.fault or cells + str(self.shape).strip('(),')})"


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


def _unlike_parts(node: Cells) -> list[str]:
    """Subscripts for the columns or rows of a cell array, if each is a batch; else its items."""
    if len(node.shape) == 2 and min(node.shape) > 1:
        for form, count in ((":,{}", node.shape[1]), ("{},:", node.shape[0])):
            lines = [form.format(k + 1) for k in range(min(count, _MOST_ITEMS))]
            if not any(_variable("", _cells_at(node, line)).fault for line in lines):
                return lines
    numbers = range(min(len(node.items), _MOST_ITEMS))
    places = (np.unravel_index(number, node.shape, order="F") for number in numbers)
    return [",".join(str(index + 1) for index in place) for place in places]


def flatten(node: Node, name: str = "") -> Iterator[Variable]:
    """Every variable in the tree, under the name that `lookup` takes."""
    if not (fields := _fields(node)) and name:
        yield (variable := _variable(name, node))
        if variable.fault and isinstance(node, Cells) and node.items and "{" not in name:
            for part in _unlike_parts(node):
                yield from flatten(_cells_at(node, part), f"{name}{{{part}}}")
    for field in fields:
        yield from flatten(_field(node, field), f"{name}.{field}" if name else field)


def _picks(shape: tuple[int, ...], text: str) -> list[Any]:
    """For each axis, the positions that these subscripts pick."""
    parts = notation.split_subscripts(text)
    long = [axis for axis, size in enumerate(shape) if size != 1]
    if len(parts) == 1 and len(long) == 1:  # One subscript serves a row as it does a column.
        parts = ["1"] * long[0] + parts
    if long and len(parts) <= long[-1]:
        raise ValueError(f"an array of shape {shape} needs {long[-1] + 1} subscripts")
    pairs = itertools.zip_longest(parts, shape)
    return [notation.positions("1" if p is None else p, 1 if n is None else n) for p, n in pairs]


def _cells_at(node: Cells, text: str) -> Node:
    shape = node.shape if "," in text else (len(node.items), 1)
    picks = _picks(shape, text)
    numbers = np.arange(len(node.items)).reshape(
        shape + (1,) * (len(picks) - len(shape)), order="F"
    )
    picked = numbers[np.ix_(*picks)]
    items = [node.items[number] for number in picked.ravel(order="F")]
    return items[0] if len(items) == 1 else Cells(picked.shape, items)


def _entries_at(variable: Variable, text: str) -> Variable:
    picks, stored = _picks(variable.shape, text), variable.shape
    padded, shape = stored + (1,) * (len(picks) - len(stored)), tuple(map(len, picks))
    parts = notation.split_subscripts(text)
    fixed = {axis for axis, part in enumerate(parts) if ":" not in part and shape[axis] == 1}
    while len(shape) > 2 and shape[-1] == 1 and len(shape) - 1 in fixed:
        shape = shape[:-1]

    def cut(leaf: Leaf) -> Leaf:
        def read() -> NDArray[Any]:
            return leaf.read().reshape(padded)[np.ix_(*picks)].reshape(shape)

        return Leaf(shape, leaf.kind, read, leaf.from_matlab or len(shape) < len(picks))

    return dataclasses.replace(
        variable,
        leaves=list(map(cut, variable.leaves)),
        fixed=frozenset(len(variable.cells) + axis for axis in fixed),
        whole=variable.size,
    )


def lookup(tree: Struct, name: str) -> Variable | None:
    """The variable that a name such as ``ch.IU`` or ``runs{2}.H(:,:,end)`` picks, if any."""
    root = max(
        (key for key in tree if re.match(rf"{re.escape(key)}($|[.{{(])", name)), key=len, default=""
    )
    if not root or _STEP.sub("", name[len(root) :]):
        return None
    node, steps, entries = tree[root], _STEP.findall(name[len(root) :]), ""
    try:
        for position, (field, braces, parentheses) in enumerate(steps, 1):
            last = position == len(steps)
            # After {:} or a field of a struct array, parentheses apply to each array.
            of_each = position > 1 and bool(steps[position - 2][1]) and not _fields(node)
            if field in _fields(node):
                node = _field(node, field)
            elif parentheses and last and (isinstance(node, Leaf) or of_each):
                entries = parentheses
            elif not field and isinstance(node, Cells):
                node = _cells_at(node, braces or parentheses)
            elif field or not isinstance(node, dict):
                return None
            else:
                _picks((1, 1), braces or parentheses)
        found = _variable(name, node)
        found = _entries_at(found, entries) if entries and not found.fault else found
    except ValueError as error:
        raise FileError(f"{name}: {error}") from None
    if found.fault and found.fault != "empty":
        raise FileError(f"{name} is not a numeric array: it is {found.fault}")
    return found
