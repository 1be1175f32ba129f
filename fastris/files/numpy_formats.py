"""NumPy's .npy and .npz. Headers are read first, and nothing is ever unpickled."""

import functools
import math
import struct
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.files.tree import Budget, Leaf, Node, Other, Struct, kind_of

Opener = Callable[[], IO[bytes]]
_ZIP_END = struct.Struct("<4s6xH10x")


def _read(opener: Opener) -> NDArray[Any]:
    with opener() as stream:
        return npy.read_array(stream, allow_pickle=False)


def _node(opener: Opener, length: int, budget: Budget) -> Node:
    with opener() as stream:
        if npy.read_magic(stream) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy.read_array_header_2_0(stream)
        length -= stream.tell()
    if dtype.hasobject:
        return Other("pickled Python objects, which are never loaded: save numeric arrays")
    if length != (needed := math.prod(shape) * dtype.itemsize):
        Budget(budget.path).unpack(needed, copies=0)
        raise ValueError(f"an array of shape {shape} needs {needed} bytes, and has {length}")
    kind = kind_of(dtype)
    if kind == "text":
        budget.unpack(length, copies=0)
    return Leaf(shape, kind, functools.partial(_read, opener)) if kind else Other(f"dtype {dtype}")


def scan_array(path: Path) -> Struct:
    """A .npy file, as one variable named after it."""
    return {path.stem: _node(lambda: path.open("rb"), path.stat().st_size, Budget(path))}


def scan_memory(value: Any, budget: Budget, name: str = "", depth: int = 0) -> Any:
    """Arrays or tensors in a dict, as the variables of a file. A dict within it is a struct."""
    if isinstance(value, Mapping):
        budget.enter(depth, len(value))
        return {str(k): scan_memory(item, budget, str(k), depth + 1) for k, item in value.items()}
    try:
        array = checks.as_array(name, value)
    except ValueError as error:  # It matters only if this variable is used.
        return Other(str(error))
    kind = kind_of(array.dtype)
    return Leaf(array.shape, kind, lambda: array) if kind else Other(f"dtype {array.dtype}")


def scan_archive(path: Path, archive: zipfile.ZipFile) -> Struct:
    """The arrays of an open .npz file, which must stay open while they are read."""
    members, budget = archive.infolist(), Budget(path)
    budget.enter(0, len(members))
    with path.open("rb") as stream:  # zipfile does not notice entries lost from its directory.
        stream.seek(-_ZIP_END.size, 2)
        signature, listed = _ZIP_END.unpack(stream.read())
    if signature == b"PK\x05\x06" and listed not in (len(members), 0xFFFF):
        raise ValueError(f"its directory lists {listed} arrays and holds {len(members)}")
    variables: Struct = {}
    for member in members:
        opener = functools.partial(archive.open, member)
        if member.filename.endswith(".npy") and "/._" not in f"/{member.filename}":
            variables[member.filename[:-4]] = _node(opener, member.file_size, budget)
        else:
            opener().close()  # Opening compares the two copies of its name.
            variables[member.filename] = Other("not a NumPy array")
    return variables
