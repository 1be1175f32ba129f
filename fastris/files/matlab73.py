"""MAT-files of version 7.3, which are HDF5 with MATLAB's axes in reverse."""

from typing import Any

import h5py

from fastris.files import hdf5
from fastris.files.tree import (
    Budget,
    Cells,
    Node,
    Other,
    Struct,
    struct_array,
)

_CLASS = "MATLAB_class"
_NUMERIC = {"", "double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}


def _referenced(dataset: Any, budget: Budget, depth: int) -> Cells:
    budget.enter(depth, dataset.size)
    targets = hdf5.values(dataset).ravel()
    return Cells(
        dataset.shape[::-1], [_node(dataset.file[at], budget, depth + 1) for at in targets]
    )


def _struct(group: Any, budget: Budget, depth: int) -> Node:
    members = hdf5.members(group, budget, depth)
    if not members or not all(
        hdf5.holds_references(m) and _CLASS not in m.attrs for m in members.values()
    ):
        return {name: _node(member, budget, depth + 1) for name, member in members.items()}
    # A struct array keeps each field as references with no class of their own.
    return struct_array({name: _referenced(m, budget, depth) for name, m in members.items()})


def _node(item: Any, budget: Budget, depth: int) -> Node:
    name = hdf5.text_attribute(item, _CLASS)
    if isinstance(item, h5py.Group):
        if "MATLAB_sparse" in item.attrs and name in _NUMERIC:
            shape = int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
            parts = [item[part] for part in ("data", "ir", "jc")] if "data" in item else []
            return hdf5.compressed_columns(parts, shape, budget)
        return _struct(item, budget, depth) if name in ("", "struct") else Other(f"a {name}")
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.attrs.get("MATLAB_empty"):
        return Other("empty")  # An empty array stores its sizes where its numbers would be.
    if hdf5.holds_references(item):
        return _referenced(item, budget, depth)
    return hdf5.column_major(item) if name in _NUMERIC else Other(f"a {name}")


def wrote(members: dict[str, Any]) -> bool:
    """Whether an HDF5 file with these members is a MAT-file, even if it has lost its header."""
    return any(_CLASS in member.attrs for member in members.values())


def scan(members: dict[str, Any], budget: Budget) -> Struct:
    """The variables of an open file, which must stay open while they are read."""
    return {name: _node(member, budget, 1) for name, member in members.items()}
