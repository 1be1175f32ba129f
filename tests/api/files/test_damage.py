"""Foreign, damaged and oversized files. Whatever could end the process runs in another."""

import gzip
import pickle
import struct
import sys
import zipfile
import zlib

import numpy as np
import pytest
from scipy import sparse

import fastris
from fastris import limits
from tests.api.files import writers
from tests.api.files.test_load import BATCH, LINK, named
from tests.support import output_of


class Trap:
    def __reduce__(self):
        return pytest.fail, ("something was unpickled",)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "is empty"),
        (b"# Created by Octave 7.3.0\n# name: H1\n", "truncated"),
        (b"Octave-1-L\0\0", "binary format.*save -v7"),
        (gzip.compress(b"anything", mtime=0), "gzip"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\n<!DOCTYPE html>", "web page"),
        (pickle.dumps(Trap()), "pickle"),
        (b"MATLAB 5.0 MAT-file", "truncated"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a MAT-file.*numpy.savez"),
    ],
    ids=range(9),
)
def test_foreign_files_get_a_cause_and_a_cure(tmp_path, contents, message):
    (tmp_path / "a.mat").write_bytes(contents)
    with pytest.raises(ValueError, match=message):
        fastris.load(tmp_path / "a.mat")


def test_missing_files(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        fastris.load(tmp_path / "a.mat")
    with pytest.raises(ValueError, match="folder with no"):
        fastris.load(tmp_path)


def test_pickled_arrays_are_never_loaded(tmp_path):
    trap = np.array([Trap()], object)
    np.savez(tmp_path / "beside.npz", extra=trap, **named(LINK))
    np.savez(tmp_path / "instead.npz", **named(LINK) | {"h1": trap})
    assert fastris.load(tmp_path / "beside.npz").n_ris == 7
    with pytest.raises(ValueError, match="pickled"):
        fastris.load(tmp_path / "instead.npz")


def test_other_files_are_never_followed(tmp_path):
    def point_outside(file):
        file.create_dataset("h1", (4, 7), "f8", external=[(str(tmp_path / "other"), 0, 224)])

    (tmp_path / "other").write_bytes(bytes(224))
    writers.mat73(tmp_path / "a.mat", {"h2": LINK.h2}, point_outside)
    with pytest.raises(ValueError, match="another file"):
        fastris.load(tmp_path / "a.mat")


def test_an_array_that_was_never_written_is_not_taken_for_zeros(tmp_path):
    claiming_mat73(tmp_path / "a.mat", h1=(7, 4), h2=(2, 7))
    with pytest.raises(ValueError, match="never written"):
        fastris.load(tmp_path / "a.mat")


def test_a_damaged_float_type_is_refused_before_it_is_read(tmp_path):
    writers.mat73(tmp_path / "a.mat", named(LINK))
    layout = struct.pack("<4BI", 52, 11, 0, 52, 1023)  # Bit positions, and the exponent's bias.
    whole = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(whole.replace(layout, layout[:4] + struct.pack("<I", 768), 1))
    with pytest.raises(ValueError, match="no standard type"):
        fastris.load(tmp_path / "a.mat")


@pytest.mark.parametrize("writer", writers.ALL)
def test_truncation_is_named(tmp_path, writer):
    writer(tmp_path / "a", named(BATCH))
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-41])
    with pytest.raises(ValueError, match="truncated or damaged"):
        fastris.load(tmp_path / "a")


DAMAGE = """
    import collections, pathlib, sys, warnings, numpy as np, fastris
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", fastris.InputWarning)
    path, rng, outcomes = pathlib.Path(sys.argv[1]), np.random.default_rng(0), collections.Counter()
    read = fastris.Solution.load if "solution" in path.name else fastris.load
    def numbers():
        found = read(path)
        names = "h_dir", "cascaded", "theta", "rate"
        with np.errstate(all="ignore"):
            return [np.array(getattr(found, name, 0)).tolist() for name in names]
    whole, original = path.read_bytes(), numbers()
    for trial in range(int(sys.argv[2])):
        data = bytearray(whole[: rng.integers(len(whole))] if trial % 5 == 0 else whole)
        for at in rng.integers(len(whole), size=(trial % 5 > 0) * (1 + trial % 3)):
            data[at] = rng.choice([0, 255, rng.integers(256), data[at] ^ 1])
        path.write_bytes(data)
        try:
            outcomes["same" if numbers() == original else "changed"] += 1
        except ValueError as error:
            outcomes["refused" if path.name in str(error) else str(error)] += 1
    print(*sorted(outcomes))
"""


@pytest.mark.parametrize("writer", writers.ALL)
def test_damaged_channels_give_only_clear_errors(tmp_path, writer):
    rich = {
        "ch": {
            "h_dir": list(BATCH.h_dir),
            "h1": sparse.csc_array(LINK.h1),
            "h2": LINK.h2,
            "note": "x",
        }
    }
    writer(tmp_path / "channels", named(BATCH) if writer is writers.npz else rich)
    outcomes = set(
        output_of(
            tmp_path / "channels", 150 if writer is writers.mat73 else 600, code=DAMAGE
        ).split()
    )
    # Without checksums, a changed number cannot be told from a meant one.
    unchecked = {"changed"} if writer in (writers.mat5, writers.mat73) else set()
    assert {"refused"} <= outcomes <= {"refused", "same"} | unchecked


@pytest.mark.parametrize("name", ["solution.mat", "solution.npz"])
def test_damaged_solutions_give_only_clear_errors(tmp_path, name):
    fastris.solve(BATCH, 1, 1, trace=True).save(tmp_path / name)
    assert (
        {"refused"}
        <= set(output_of(tmp_path / name, 400, code=DAMAGE).split())
        <= {"refused", "same"}
    )


def nested(depth, leaf):
    for _ in range(depth):
        leaf = {"s": leaf}
    return leaf


@pytest.mark.parametrize("writer", writers.MATLAB)
def test_the_limit_on_nesting(tmp_path, writer):
    writer(tmp_path / "within", nested(limits.MAX_NESTING, named(LINK)))
    writer(tmp_path / "beyond", nested(limits.MAX_NESTING + 1, named(LINK)))
    assert fastris.load(tmp_path / "within").n_ris == 7
    with pytest.raises(ValueError, match="deeper than the limit of 32"):
        fastris.load(tmp_path / "beyond")


def claiming_npz(path, **shapes):
    with zipfile.ZipFile(path, "w") as archive:
        for name, shape in shapes.items():
            with archive.open(f"{name}.npy", "w") as stream:
                header = {"descr": "<c16", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(stream, header)


def claiming_mat73(path, **shapes):
    def declare(file):
        for name, shape in shapes.items():
            file.create_dataset(name, shape[::-1], "f8", chunks=True)

    writers.mat73(path, {}, declare)


def claiming_mat7(path, kind, size, **shapes):
    writers.mat7(path, {})
    with path.open("ab") as stream:
        for name, shape in shapes.items():
            tags = 14, size, 6, 8, kind, 0, 5, 8, *shape, 1, len(name)
            packed = zlib.compress(struct.pack("<12I8s", *tags, name.encode()))
            stream.write(struct.pack("<II", 15, len(packed)) + packed)


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_oversized_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    claiming_npz(tmp_path / "0", h1=(10**6, 10**4, 8), h2=(4, 10**4))
    claiming_mat73(tmp_path / "1", h1=(10**4, 8, 10**6), h2=(4, 10**4))
    claiming_mat73(tmp_path / "2", h1=(10**4, 8, 10**3), h2=(4, 10**4))
    claiming_mat73(tmp_path / "3", h1=(2 * 10**7, 1), h2=(1, 2 * 10**7))
    claiming_mat7(tmp_path / "4", 6, 48, h1=(10, 5000), h2=(4, 10))
    claiming_mat7(tmp_path / "5", 2, 2**32 - 8, s=(1, 1))
    claiming_mat7(tmp_path / "6", 1, 48, c=(10**5, 10**5))
    writers.mat7(
        tmp_path / "7", {"h1": sparse.csc_array((10**6, 2000)), "h2": sparse.csc_array((1, 10**6))}
    )
    writers.mat73(tmp_path / "8", {"s": {}}, lambda file: file["s"].update(loop=file["s"]))
    code = """
        import resource, sys, h5py, psutil, scipy.io, fastris
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
        for name in range(9):
            try:
                fastris.load(f"{sys.argv[1]}/{name}")
            except ValueError as error:
                print(error)
    """
    causes = ["limit of 16 GiB"] * 2 + ["is available", "surface elements", "2048 antennas"]
    causes += ["is available", "1,000,000 variables", "limit of 16 GiB", "32 levels"]
    for line, cause in zip(output_of(tmp_path, code=code).splitlines(), causes, strict=True):
        assert cause in line
