"""Telling a file's format from its first bytes, whatever its name says."""

import contextlib
import re
import zipfile
from pathlib import Path

from fastris.files import matlab, matlab4, numpy_formats, octave, text
from fastris.files.tree import Budget, FileError, Struct, reporting_damage

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OCTAVE_CURE = "in Octave, save it again with: save -v7 channels.mat"
_LEGACY_PYTORCH = b"\x80\x02\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19"
_WORKBOOK = "is a spreadsheet; save each matrix from it as CSV"
_FOREIGN = {
    (b"\xd0\xcf\x11\xe0",): _WORKBOOK,
    (b"Octave-1-",): f"is in Octave's own binary format; {_OCTAVE_CURE}",
    (b"\x1f\x8b",): f"is compressed with gzip; unpack it, or {_OCTAVE_CURE}",
    (b"version https://git-lfs",): "is only a Git LFS pointer; fetch the data with: git lfs pull",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "is a web page; download the raw file",
    tuple(b"\x80" + bytes([protocol]) for protocol in range(2, 6)): (
        "is a Python pickle, which is never loaded; save the arrays with numpy.savez"
    ),
}


def _pytorch(path: Path) -> FileError:
    """A bare tensor takes the file's name, as a .npy does."""
    return FileError(
        f"{path} is a PyTorch file, which is a pickle and so is never loaded; convert it with: "
        f"import numpy, torch; x = torch.load({str(path)!r}, 'cpu', weights_only=True); "
        f"x = {{{path.stem!r}: x}} if torch.is_tensor(x) else x if isinstance(x, dict) else "
        "{f'item{k}': v for k, v in enumerate(x, 1)}; "
        f"numpy.savez(open({f'{path}.npz'!r}, 'xb'), "
        "**{str(k): v.numpy(force=True) if torch.is_tensor(v) else v for k, v in x.items()})"
    )


def _foreign(opening: bytes) -> str:
    if not opening:
        return "is empty; copy or save it again"
    for signatures, cause in _FOREIGN.items():
        if opening.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(signatures):
            return cause
    if opening.startswith(b"MATLAB"):
        return "is a MAT-file that is truncated or damaged in its header; copy or save it again"
    if re.search(r"[\x00-\x08]", text.decode(opening)):
        return (
            "is not a MAT-file, HDF5, .npz, .npy or text; save the channels with MATLAB's or "
            "Octave's save -v7, or with numpy.savez"
        )
    return ""


def _scan_zip(path: Path, archive: zipfile.ZipFile) -> Struct:
    names = {name.rpartition("/")[2] for name in archive.namelist()}
    if "data.pkl" in names:
        raise _pytorch(path)
    if names & {"workbook.xml", "content.xml"}:
        raise FileError(f"{path} {_WORKBOOK}")
    return numpy_formats.scan_archive(path, archive)


def _scan_hdf5(path: Path, files: contextlib.ExitStack, is_matlab: bool) -> Struct:
    import h5py

    from fastris.files import hdf5, matlab73, octave_hdf5

    # Through a stream, since HDF5's own locks clash with network drives and other readers.
    file = files.enter_context(h5py.File(files.enter_context(path.open("rb"))))
    members = hdf5.members(file, budget := Budget(path), 0)
    if is_matlab or matlab73.wrote(members):
        return matlab73.scan(members, budget)
    if octave_hdf5.wrote(members):
        return octave_hdf5.scan(members, budget)
    return hdf5.scan(file, Budget(path))


def require_file(path: Path) -> None:
    """Refuse what is missing, and a folder, a pipe or the like."""
    if not path.exists():
        raise FileNotFoundError(f"no such file: {path}")
    if not path.is_file():
        raise FileError(f"{path} is not a regular file")


def scan(path: Path, files: contextlib.ExitStack) -> Struct:
    """The variables of the file at `path`, which can be read until `files` closes."""
    require_file(path)
    with path.open("rb") as stream:
        opening = stream.read(520)
    with reporting_damage(path):
        if opening.startswith(b"\x93NUMPY"):
            return numpy_formats.scan_array(path)
        if opening.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _scan_zip(path, files.enter_context(zipfile.ZipFile(path)))
        if opening[124 : matlab.HEADER] in (b"\x00\x01IM", b"\x01\x00MI"):
            return matlab.scan(path)
        if _HDF5 in (opening[:8], opening[512:]):
            return _scan_hdf5(path, files, opening.startswith(b"MATLAB"))
        if matlab4.head(opening):
            return matlab4.scan(path)
        if re.search(rb"^# (Created by Octave|name: .*\n# type: )", opening, re.MULTILINE):
            return octave.scan(path)
        if opening.startswith(_LEGACY_PYTORCH):
            raise _pytorch(path)
        if cause := _foreign(opening):
            raise FileError(f"{path} {cause}")
        return text.scan(path)
