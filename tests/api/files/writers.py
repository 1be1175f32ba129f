"""Files in the layouts that people save. Dicts are structs, and lists are cell arrays."""

import h5py
import numpy as np
from scipy import io, sparse


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(item) for name, item in value.items()}
    return np.fromiter(map(_for_scipy, value), object) if isinstance(value, list) else value


def mat5(path, variables):
    io.savemat(path, _for_scipy(variables), appendmat=False)


def mat7(path, variables):
    io.savemat(path, _for_scipy(variables), appendmat=False, do_compression=True)


def npz(path, variables):
    with path.open("wb") as stream:
        np.savez_compressed(stream, **variables)


def mat4(path, variables):
    io.savemat(path, variables, appendmat=False, format="4")


def hdf5(path, variables):
    def put(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                put(group.create_group(name), value)
            else:
                group[name] = value

    with h5py.File(path, "w") as file:
        put(file, variables)


def _compound(array):
    if not np.iscomplexobj(array):
        return array
    return np.ascontiguousarray(array).view(
        [("real", array.real.dtype), ("imag", array.real.dtype)]
    )


def _put(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            _put(item, field, inner)
    elif isinstance(value, list):
        store = group.file.require_group("#refs#")
        references = [[_put(store, f"r{len(store)}", inner).ref] for inner in value]
        item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    elif sparse.issparse(value):
        item, kind, value = group.create_group(name), "double", sparse.csc_array(value)
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["data"] = _compound(value.data)
        item["ir"], item["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
    elif isinstance(value, str):
        item, kind = (
            group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")),
            "char",
        )
    elif np.size(value) == 0:
        item, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
        item.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        array = np.atleast_2d(value)
        item = group.create_dataset(name, data=_compound(array.T), compression="gzip")
        kind = "single" if array.real.dtype == np.float32 else "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def mat73(path, variables, finish=lambda file: None):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _put(file, name, value)
        finish(file)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


MATLAB = [mat5, mat7, mat73]
ALL = [*MATLAB, npz]
