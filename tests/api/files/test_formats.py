"""Plain HDF5, MATLAB's version 4, and Octave's own formats."""

import zipfile

import h5py
import numpy as np
import pytest
from scipy import sparse

import fastris
from fastris import Channel, limits
from tests.api.files import writers
from tests.api.files.test_damage import DAMAGE, nested
from tests.api.files.test_load import BATCH, LINK, named
from tests.support import DATA, assert_same_channel, output_of

#: What the script in tests/data/README.md saves.
ENTRIES = np.arange(1, 25).reshape(2, 3, 4, order="F") * (1 + 0.5j)
FORWARD = np.array([[1 + 2j, 3], [4, 5], [6, 7.5e-9j]])


@pytest.mark.parametrize("name", ["octave.txt", "octave.h5"])
def test_a_workspace_that_octave_saved(name):
    meant = Channel(1j * np.eye(2), FORWARD, np.moveaxis(ENTRIES, -1, 0))
    assert_same_channel(fastris.load(DATA / name), meant, 0)
    others = fastris.load(DATA / name, h_dir="sp", h1="c{2,6}: ris tx", h2="sa.v")
    h2 = [ENTRIES[..., 0], 2 * ENTRIES[..., 0]]
    assert_same_channel(others, Channel([[0, 1j], [2, 0]], FORWARD.real, h2), 0)


def test_version_4(load):
    h2 = LINK.h2 * (LINK.h2.real > 0)
    variables = named(LINK) | {"h2": sparse.csc_array(h2), "note": "x", "n": np.int16(3)}
    assert_same_channel(load(variables, writers.mat4), Channel(LINK.h_dir, LINK.h1, h2), 0)


def test_plain_hdf5_in_groups_and_with_named_parts(load):
    parts = np.ascontiguousarray(BATCH.h2).view([("re", float), ("im", float)])
    variables = {"run": named(BATCH) | {"h2": parts, "note": "text", "flag": True}}
    assert_same_channel(load(variables, writers.hdf5), BATCH, 0)


def test_pytorch_files_are_named_and_never_loaded(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.pt", "w") as archive:
        archive.writestr("a/data.pkl", b"\x80\x02cpytest\nfail\n)R.")
    (tmp_path / "b.pt").write_bytes(b"\x80\x02\x8a\nl\xfc\x9cF\xf9 j\xa8P\x19.\x80\x02")
    for name in ("a.pt", "b.pt"):
        with pytest.raises(ValueError, match=r"PyTorch.*numpy\.savez"):
            fastris.load(tmp_path / name)


def octave_structs(path, depth):
    level = "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
    path.write_text(level * depth + "# name: x\n# type: scalar\n1\n")


def test_the_limits_hold(tmp_path, monkeypatch):
    octave_structs(tmp_path / "octave", 5000)
    writers.hdf5(tmp_path / "hdf5", nested(limits.MAX_NESTING + 1, named(LINK)))
    with h5py.File(tmp_path / "loop", "w") as file:
        file["a"] = file
    for name in ("octave", "hdf5", "loop"):
        with pytest.raises(ValueError, match="deeper than the limit"):
            fastris.load(tmp_path / name)
    (tmp_path / "cells").write_text("# name: c\n# type: cell\n# rows: 99999\n# columns: 99999\n")
    with pytest.raises(ValueError, match="1,000,000 variables"):
        fastris.load(tmp_path / "cells")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100)
    np.savetxt(tmp_path / "text", LINK.h1)
    writers.mat4(tmp_path / "mat4", named(LINK))
    writers.hdf5(tmp_path / "hdf5", named(LINK))
    for name in ("octave", "text", "mat4", "hdf5"):
        with pytest.raises(ValueError, match="over the limit"):
            fastris.load(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "trials"), [("octave.txt", 600), ("octave.h5", 40), ("mat4", 600), ("hdf5", 150)]
)
def test_damaged_files_give_only_clear_errors(tmp_path, name, trials):
    if name.startswith("octave"):
        (tmp_path / name).write_bytes((DATA / name).read_bytes())
    else:
        getattr(writers, name)(tmp_path / name, named(LINK))
    outcomes = set(output_of(tmp_path / name, trials, code=DAMAGE).split())
    assert {"refused"} <= outcomes <= {"refused", "same", "changed"}
