"""MAT-files of version 7.3, which are HDF5 with MATLAB's axes in reverse."""

import functools
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from fastris.files.matlab import dense
from fastris.files.tree import Budget, Cells, FileError, Leaf, Node, Other, Struct, kind_of

_CLASS = "MATLAB_class"
_NUMERIC = {"", "double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}


def _class(item: Any) -> str:
    """MATLAB writes its class as text of a fixed length.

    Any other kind is left unread: it lies in a heap which, if damaged, can hang the HDF5 library.
    """
    if _CLASS not in item.attrs or item.attrs.get_id(_CLASS).dtype.kind != "S":
        return ""
    return str(np.ravel(item.attrs[_CLASS])[0].decode("latin-1"))


def _kind(dtype: Any) -> Any:
    return "complex" if dtype.names == ("real", "imag") else kind_of(dtype)


def _is_standard(dataset: Any) -> bool:
    """h5py widens an odd float within its record, and reading it then writes out of bounds."""
    stored, dtype = dataset.id.get_type(), dataset.dtype
    if not dtype.names:
        return bool(stored == h5py.h5t.py_create(dtype, logical=True))
    members = (stored.get_member_type(index) for index in range(len(dtype)))
    return all(m == h5py.h5t.py_create(dtype[index]) for index, m in enumerate(members))


def _values(dataset: Any) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise FileError(f"{dataset.name} points into another file, which is never followed")
    if not _holds_references(dataset) and not _is_standard(dataset):
        raise ValueError(f"the numbers of {dataset.name} are of no standard type")
    if dataset.size and not dataset.id.get_storage_size():  # HDF5 would make up zeros.
        raise ValueError(f"{dataset.name} was never written")
    array = np.asarray(dataset[()])
    if array.dtype.names:
        joined = np.empty(array.shape, np.result_type(array["real"], np.complex64))
        joined.real, joined.imag = array["real"], array["imag"]
        array = joined
    return array.T


def _sparse(group: Any, shape: tuple[int, int], budget: Budget) -> NDArray[Any]:
    from scipy.sparse import csc_array

    if "data" not in group:
        return np.zeros(shape)
    budget.arrays([group[part].shape for part in ("data", "ir", "jc")])
    data, rows, starts = (_values(group[part]).ravel() for part in ("data", "ir", "jc"))
    return dense(csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape))


def _referenced(dataset: Any, budget: Budget, depth: int) -> Cells:
    budget.enter(depth, dataset.size)
    targets = _values(dataset).ravel(order="F")
    return Cells(
        dataset.shape[::-1], [_node(dataset.file[at], budget, depth + 1) for at in targets]
    )


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _members(group: Any, budget: Budget, depth: int) -> dict[str, Any]:
    """The group's own members: no links to elsewhere, and none of MATLAB's #bookkeeping#."""
    budget.enter(depth, len(group))
    names = [name for name in group if not name.startswith("#")]
    return {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _struct(group: Any, budget: Budget, depth: int) -> Node:
    members = _members(group, budget, depth)
    if not members or not all(
        _holds_references(m) and _CLASS not in m.attrs for m in members.values()
    ):
        return {name: _node(member, budget, depth + 1) for name, member in members.items()}
    # A struct array keeps each field as references with no class of their own.
    fields = [_referenced(member, budget, depth) for member in members.values()]
    rows = zip(*(field.items for field in fields), strict=True)
    return Cells(fields[0].shape, [dict(zip(members, row, strict=True)) for row in rows])


def _node(item: Any, budget: Budget, depth: int) -> Node:
    name = _class(item)
    if isinstance(item, h5py.Group):
        if "MATLAB_sparse" in item.attrs and name in _NUMERIC:
            shape = int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
            kind: Any = _kind(item["data"].dtype) if "data" in item else "real"
            return Leaf(shape, kind, functools.partial(_sparse, item, shape, budget))
        return _struct(item, budget, depth) if name in ("", "struct") else Other(f"a {name}")
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.attrs.get("MATLAB_empty"):
        return Other("empty")  # An empty array stores its sizes where its numbers would be.
    if _holds_references(item):
        return _referenced(item, budget, depth)
    if name in _NUMERIC and (kind := _kind(item.dtype)):
        return Leaf(item.shape[::-1], kind, functools.partial(_values, item))
    return Other(f"a {name or item.dtype}")


def scan(path: Path, file: Any) -> Struct:
    """The variables of an open file, which must stay open while they are read."""
    budget = Budget(path)
    members = _members(file, budget, 0)
    if not file.userblock_size and not any(_CLASS in m.attrs for m in members.values()):
        raise FileError(
            f"{path} is HDF5 but not a MAT-file, so the order of its axes is unknown; from Octave, "
            "save with -v7, and from Python, with numpy.savez"
        )
    return {name: _node(member, budget, 1) for name, member in members.items()}
