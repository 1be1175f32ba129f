"""Telling a file's format from its first bytes, whatever its name says."""

import contextlib
import zipfile
from pathlib import Path

from fastris.files import matlab, numpy_formats
from fastris.files.tree import FileError, Struct, reading

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OCTAVE_CURE = "in Octave, save it again with: save -v7 channels.mat"
_FOREIGN = {
    (b"# Created by Octave", b"# name:"): f"is in Octave's text format; {_OCTAVE_CURE}",
    (b"Octave-1-",): f"is in Octave's own binary format; {_OCTAVE_CURE}",
    (b"\x1f\x8b",): f"is compressed with gzip; unpack it, or {_OCTAVE_CURE}",
    (b"version https://git-lfs",): "is only a Git LFS pointer; fetch the data with: git lfs pull",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "is a web page; download the raw file",
    tuple(b"\x80" + bytes([protocol]) for protocol in range(2, 6)): (
        "is a Python pickle, which is never loaded; save the arrays with numpy.savez"
    ),
}


def _foreign(opening: bytes) -> str:
    if not opening:
        return "is empty; copy or save it again"
    for signatures, cause in _FOREIGN.items():
        if opening.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(signatures):
            return cause
    if opening.startswith(b"MATLAB"):
        return "is a MAT-file that is truncated or damaged in its header; copy or save it again"
    return (
        "is not a MAT-file (v5 to v7.3), .npz or .npy; save the channels with MATLAB's or "
        "Octave's save -v7, or with numpy.savez"
    )


def scan(path: Path, files: contextlib.ExitStack) -> Struct:
    """The variables of the file at `path`, which can be read until `files` closes."""
    if not path.exists():
        raise FileNotFoundError(f"no such file: {path}")
    if not path.is_file():
        raise FileError(f"{path} is not a regular file")
    with path.open("rb") as stream:
        opening = stream.read(520)
    with reading(path):
        if opening.startswith(b"\x93NUMPY"):
            return numpy_formats.scan_array(path)
        if opening.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return numpy_formats.scan_archive(path, files.enter_context(zipfile.ZipFile(path)))
        if opening[124 : matlab.HEADER] in (b"\x00\x01IM", b"\x01\x00MI"):
            return matlab.scan(path)
        if _HDF5 in (opening[:8], opening[512:]):
            import h5py

            from fastris.files import hdf5

            # Through a stream, since HDF5's own locks clash with network drives and other readers.
            stream = files.enter_context(path.open("rb"))
            return hdf5.scan(path, files.enter_context(h5py.File(stream)))
    raise FileError(f"{path} {_foreign(opening)}")
