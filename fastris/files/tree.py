"""A file's contents as a tree of shapes, whose numbers are read only when asked for."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fastris import limits
from fastris.arguments.escapes import printable


class FileError(ValueError):
    """A file that cannot be used, with a message that already says why."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message, keep="\n"))


@dataclass(frozen=True)
class Leaf:
    """An array."""

    shape: tuple[int, ...]
    kind: Literal["complex", "real", "logical", "text"]
    read: Callable[[], NDArray[Any]]
    from_matlab: bool = False  # Then any last axes of length 1 were dropped.


@dataclass(frozen=True)
class Cells:
    """A cell array or a struct array, with its items in MATLAB's order: first axis fastest."""

    shape: tuple[int, ...]
    items: list["Node"]


@dataclass(frozen=True)
class Other:
    """A function handle, an object or the like. It is never read."""

    what: str


Struct = dict[str, "Node"]
Node = Leaf | Cells | Other | Struct


def with_printable_names(node: Any) -> Any:
    """The tree under names that can be shown, and typed back."""
    if isinstance(node, dict):
        return {printable(name): with_printable_names(item) for name, item in node.items()}
    if isinstance(node, Cells):
        return Cells(node.shape, list(map(with_printable_names, node.items)))
    return Other(printable(node.what)) if isinstance(node, Other) else node


def kind_of(dtype: Any) -> Literal["complex", "real", "logical", "text"] | None:
    """The kind of leaf that holds this dtype, if any does."""
    if dtype.kind == "c":
        return "complex"
    if dtype.kind in "iuf":
        return "real"
    return "logical" if dtype.kind == "b" else "text" if dtype.kind == "U" else None


def scattered(entries: NDArray[Any], shape: tuple[int, int]) -> Leaf:
    """A sparse matrix, from rows of: a row and a column from 1, a real and any imaginary part."""
    places = entries[:, :2].real.astype(np.int64) - 1
    if min(shape) < 0 or entries.shape[1] not in (3, 4) or ((places < 0) | (places >= shape)).any():
        raise ValueError("a sparse matrix has an entry outside it")

    def read() -> NDArray[Any]:
        values = entries[:, 2] + 1j * entries[:, 3] if entries.shape[1] == 4 else entries[:, 2]
        full = np.zeros(shape, values.dtype)
        full[tuple(places.T)] = values
        return full

    return Leaf(shape, "complex" if entries.shape[1] == 4 else "real", read, True)


def struct_array(fields: Struct) -> Node:
    """The struct array whose fields are each a cell array, as Octave and HDF5 store it."""
    columns = [field for field in fields.values() if isinstance(field, Cells)]
    if len(columns) < len(fields):
        raise ValueError("a field of a struct array is no cell array")
    rows = zip(*(column.items for column in columns), strict=True)
    items: list[Node] = [dict(zip(fields, row, strict=True)) for row in rows]
    return items[0] if len(items) == 1 else Cells(columns[0].shape if columns else (0, 0), items)


class Budget:
    """Holds one file to the limits on nesting, variables and unpacked size."""

    def __init__(self, path: Path | str) -> None:
        self.path, self.variables, self.unpacked = path, 0, 0

    def enter(self, depth: int, items: int) -> None:
        """Account for a struct or cell array, `depth` levels down, before its items are read."""
        self.variables += items
        if depth > limits.MAX_NESTING:
            raise FileError(
                f"{self.path} nests structs and cells deeper than the limit of "
                f"{limits.MAX_NESTING} levels; save the channel matrices alone"
            )
        if self.variables > limits.MAX_FILE_VARIABLES:
            raise FileError(
                f"{self.path} has more than the limit of {limits.MAX_FILE_VARIABLES:,} variables, "
                "fields and cells; save the channel matrices alone, as plain arrays"
            )

    def unpack(self, size: int, copies: int = 1) -> None:
        """Account for `size` bytes before they are unpacked, and held `copies` times."""
        self.unpacked += size
        if self.unpacked > limits.MAX_UNPACKED_BYTES:
            raise FileError(
                f"{self.path} would unpack to {limits.gibibytes(self.unpacked)}, over the limit "
                f"of {limits.gibibytes(limits.MAX_UNPACKED_BYTES)}; split it into smaller batches"
            )
        limits.require_memory(copies * size, f"reading {self.path}")

    def arrays(self, shapes: list[tuple[int, ...]]) -> None:
        """Account for arrays about to be read: raw, decoded, and copied into the result."""
        self.unpack(16 * sum(map(math.prod, shapes)), copies=3)


@contextlib.contextmanager
def reporting_damage(path: Path | str) -> Iterator[None]:
    """Report a parser's failure as damage. Between them, the libraries raise a dozen types."""
    try:
        with np.errstate(all="ignore"):  # `Channel` names what is not finite.
            yield
    except (FileError, limits.TooLargeError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise FileError(
            f"{path} is truncated or damaged ({cause}); copy or save it again"
        ) from error
