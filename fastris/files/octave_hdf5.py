"""What Octave's `save -hdf5` writes: for each variable, a group with its type and its value."""

import math
from typing import Any

import h5py

from fastris.files import hdf5
from fastris.files.tree import Budget, Cells, Node, Other, Struct, struct_array


def wrote(members: dict[str, Any]) -> bool:
    """Whether an HDF5 file with these members is Octave's."""
    return any("OCTAVE_NEW_FORMAT" in member.attrs for member in members.values())


def _small(dataset: Any) -> Any:
    if dataset.nbytes > 1024 or dataset.dtype.kind not in "iuS":
        raise ValueError(f"{dataset.name} is malformed")
    return dataset[()] if dataset.dtype.kind == "S" else hdf5.values(dataset)


def _node(group: Any, budget: Budget, depth: int) -> Node:
    parts = hdf5.members(group, budget, 0)
    kind, value = _small(parts["type"]).decode("latin-1"), parts.get("value")
    if "OCTAVE_EMPTY_MATRIX" in group.attrs or value is None:
        return Cells((0, 0), []) if kind == "cell" else Other("empty")
    if kind.endswith("string") or "bool" in kind:
        return Other("logical" if "bool" in kind else "text")
    if isinstance(value, h5py.Dataset):
        return (
            hdf5.column_major(value) if kind.endswith(("scalar", "matrix")) else Other(f"a {kind}")
        )
    inner = hdf5.members(value, budget, depth)
    if kind.startswith("sparse"):
        shape = int(_small(inner["nr"])), int(_small(inner["nc"]))
        return hdf5.compressed_columns([inner[n] for n in ("data", "ridx", "cidx")], shape, budget)
    if kind == "cell":
        sizes = tuple(_small(inner.pop("dims")).tolist()[::-1])
        if math.prod(sizes) != len(inner) or min(sizes) < 0:
            raise ValueError("a cell array's size does not match its shape")
        names = sorted(inner, key=lambda name: int(name[1:]))
        return Cells(sizes, [_node(inner[name], budget, depth + 1) for name in names])
    if not kind.endswith("struct"):
        return Other(f"a {kind}")
    fields = scan(inner, budget, depth + 1)
    return fields if kind == "scalar struct" else struct_array(fields)


def scan(members: dict[str, Any], budget: Budget, depth: int = 1) -> Struct:
    """The variables of an open file, which must stay open while they are read."""
    return {name: _node(member, budget, depth) for name, member in members.items()}
