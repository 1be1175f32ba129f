"""HDF5 files as h5py writes them, and the guarded reading that MATLAB's and Octave's share."""

import functools
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from fastris.files.matlab import dense
from fastris.files.tree import Budget, FileError, Leaf, Node, Other, Struct, kind_of

_PARTS = {("real", "imag"), ("re", "im"), ("r", "i")}


def text_attribute(item: Any, name: str) -> str:
    """An attribute that is text of a fixed length.

    Any other kind is left unread: it lies in a heap which, if damaged, can hang the HDF5 library.
    """
    if name not in item.attrs or item.attrs.get_id(name).dtype.kind != "S":
        return ""
    return str(np.ravel(item.attrs[name])[0].decode("latin-1"))


def kind(dtype: Any) -> Any:
    """The kind of leaf that holds this dtype, if any does."""
    return "complex" if tuple(map(str.lower, dtype.names or ())) in _PARTS else kind_of(dtype)


def holds_references(item: Any) -> bool:
    """Whether it is an array of references to other objects."""
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _is_standard(dataset: Any) -> bool:
    """h5py widens an odd float within its record, and reading it then writes out of bounds."""
    stored, dtype = dataset.id.get_type(), dataset.dtype
    if not isinstance(stored, h5py.h5t.TypeCompoundID):
        return dtype.kind == "c" or bool(stored == h5py.h5t.py_create(dtype, logical=True))
    parts = [dtype[k] for k in range(len(dtype))] or [np.zeros(0, dtype).real.dtype] * 2
    return all(stored.get_member_type(k) == h5py.h5t.py_create(p) for k, p in enumerate(parts))


def values(dataset: Any) -> NDArray[Any]:
    """The numbers, with the axes in the order of the file."""
    if dataset.external or dataset.is_virtual:
        raise FileError(f"{dataset.name} points into another file, which is never followed")
    if not holds_references(dataset) and not _is_standard(dataset):
        raise ValueError(f"the numbers of {dataset.name} are of no standard type")
    if dataset.size and not dataset.id.get_storage_size():  # HDF5 would make up zeros.
        raise ValueError(f"{dataset.name} was never written")
    array = np.asarray(dataset[()])
    if not array.dtype.names:
        return array
    real, imaginary = (array[name] for name in array.dtype.names)
    joined = np.empty(array.shape, np.result_type(real, np.complex64))
    joined.real, joined.imag = real, imaginary
    return joined


def column_major(dataset: Any) -> Node:
    """An array of MATLAB or Octave, which store its axes in reverse."""
    if not (found := kind(dataset.dtype)):
        return Other(f"a {dataset.dtype}")
    shape = dataset.shape[::-1] + (1,) * (2 - dataset.ndim)
    return Leaf(shape, found, lambda: values(dataset).T.reshape(shape), True)


def compressed_columns(parts: list[Any], shape: tuple[int, int], budget: Budget) -> Leaf:
    """A sparse matrix from its values, their rows and the columns' starts; or from no parts."""

    def read() -> NDArray[Any]:
        from scipy.sparse import csc_array

        if not parts:
            return np.zeros(shape)
        budget.arrays([part.shape for part in parts])
        data, rows, starts = (values(part).ravel() for part in parts)
        return dense(csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape))

    return Leaf(shape, kind(parts[0].dtype) if parts else "real", read, True)


def members(group: Any, budget: Budget, depth: int) -> dict[str, Any]:
    """The group's own members: no links to elsewhere, and none of MATLAB's #bookkeeping#."""
    budget.enter(depth, len(group))
    names = [name for name in group if not name.startswith("#")]
    return {n: group[n] for n in names if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _node(item: Any, budget: Budget, depth: int) -> Node:
    if isinstance(item, h5py.Group):
        return scan(item, budget, depth)
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        return Other("empty")
    if found := kind(item.dtype):
        return Leaf(item.shape, found, functools.partial(values, item))
    return Other("text" if h5py.check_string_dtype(item.dtype) else f"a {item.dtype}")


def scan(group: Any, budget: Budget, depth: int = 0) -> Struct:
    """The variables of an open file, which must stay open while they are read."""
    found = members(group, budget, depth)
    return {name: _node(member, budget, depth + 1) for name, member in found.items()}
