"""A solution's fields in a .npz or .mat file."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from fastris.files import atomic, formats
from fastris.files.tree import Budget, FileError, Leaf, reporting_damage

#: A file has the lowest version whose readers get all of it right. Version 2 has arrays of power,
#: `rates`, `states` and five parts. Its readers would take a part of version 3 for one of those.
FORMAT_VERSION = 3

_FIELDS = {
    "rate": np.float64,
    "theta": np.complex128,
    "covariance": np.complex128,
    "iterations": np.int64,
    "converged": np.bool_,
    "multiplications": np.int64,
    "trace": np.float64,
    "rates": np.float64,
    "states": np.int64,
}
_OPTIONAL = {"trace", "rates", "states"}
#: Any further arrays that a part gave are listed in "dtypes".
_BOOKKEEPING = {"format_version", "settings", "shapes"}
#: MATLAB cannot load a larger variable from a version 7 file.
_LARGEST_MAT_VARIABLE = 2**31 - 2**10


def check_target(path: Path, largest_array: int = 0) -> None:
    """Fail now if a result with an array of that many bytes cannot be saved as `path`."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise ValueError(f"a solution is saved as .npz or .mat (--out also takes .csv), got {path}")
    if path.suffix.lower() == ".mat" and largest_array > _LARGEST_MAT_VARIABLE:
        raise ValueError(f"{path} cannot hold an array of over 2 GiB; save as .npz")
    atomic.check_writable(path)


def is_solution(path: Path) -> bool:
    """Whether the file holds a saved solution, and nothing that a user has added to it."""
    try:
        with contextlib.ExitStack() as files, reporting_damage(path):
            tree = formats.scan(path, files)
            listed = _json(tree, "shapes").keys()
    except ValueError:
        return False
    return _BOOKKEEPING <= tree.keys() <= {*_BOOKKEEPING, *listed, "dtypes", "power", "noise"}


def _json(tree: dict[str, Any], name: str) -> dict[str, Any]:
    return dict(json.loads(tree[name].read().item())) if name in tree else {}


def write(
    path: str | os.PathLike[str],
    held: dict[str, Any],
    derived: dict[str, Any],
    settings: dict[str, Any],
    version: int,
) -> None:
    """Save a `Solution` whose parts need this version. What is `derived` is for other programs."""
    path = Path(path).expanduser()
    arrays = {n: np.asarray(array) for n, array in (held | derived).items() if array is not None}
    check_target(path, max(array.nbytes for array in arrays.values()))
    levels = (np.ndim(settings.get(name, 0)) for name in ("power", "noise"))
    extra = held.keys() - _FIELDS.keys()
    contents: dict[str, Any] = {
        "format_version": max(version, 2 if "states" in arrays or any(levels) else 1),
        "settings": json.dumps(settings),
        # MATLAB adds and drops axes of length 1.
        "shapes": json.dumps({name: array.shape for name, array in arrays.items()}),
        "dtypes": json.dumps({n: a.dtype.name for n, a in arrays.items() if n in extra}),
        **{name: settings[name] for name in ("power", "noise") if name in settings},
        **arrays,
    }
    with atomic.replacing(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, **contents)
        else:
            from scipy.io import savemat

            savemat(stream, contents, do_compression=True)  # Compression brings a checksum.


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of a saved `Solution`."""
    path = Path(path).expanduser()
    with contextlib.ExitStack() as files:
        tree = formats.scan(path, files)
        leaves = {name: node for name, node in tree.items() if isinstance(node, Leaf)}
        if "format_version" not in leaves:
            raise FileError(
                f"{path} is not a saved solution: it has no format_version. For a file of "
                "channels, use fastris.load"
            )
        with reporting_damage(path):
            Budget(path).arrays([leaf.shape for leaf in leaves.values()])
            version = leaves["format_version"].read().item()
            if version not in range(1, FORMAT_VERSION + 1):
                raise FileError(
                    f"{path} has format version {version}, and this fastris reads up to "
                    f"{FORMAT_VERSION}; upgrade fastris"
                )
            settings, shapes = (
                json.loads(leaves[name].read().item()) for name in ("settings", "shapes")
            )
            fields: dict[str, Any] = {"settings": settings}
            for name, dtype in (_json(leaves, "dtypes") | _FIELDS).items():
                if name not in _OPTIONAL or name in shapes:
                    stored = leaves[name].read().reshape(shapes[name])
                    array: Any = np.array(stored, dtype, order="C")
                    fields[name] = array if array.ndim else array.item()
    return fields
