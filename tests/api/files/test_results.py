import os

import numpy as np
import pytest
from scipy import io

import fastris
from benchmarks.suites.cases import rayleigh
from fastris import Solution
from tests import twins
from tests.support import DATA, assert_close

suffixes = pytest.mark.parametrize("suffix", [".mat", ".npz"])
CASE = rayleigh(3, 2, 5, 4)


def assert_same_solution(found, expected):
    for name, value in vars(expected).items():
        assert type(getattr(found, name)) is type(value)
        np.testing.assert_array_equal(getattr(found, name), value, strict=True)


@suffixes
@pytest.mark.parametrize("shape", [(3, 2, 5), (1, 1, 1)])
@pytest.mark.parametrize("index", [0, slice(1), slice(0), slice(4), (slice(3), None)], ids=str)
@pytest.mark.parametrize(
    "options", [{}, {"method": fastris.PGM(scale=None), "bits": 2, "trace": True}]
)
def test_a_solution_comes_back_the_same(tmp_path, suffix, shape, index, options):
    solution = fastris.solve(
        rayleigh(*shape, 4).channel[index], "3 dBm", 1e-3, tol=0, max_iter=4, **options
    )
    solution.save(tmp_path / f"a{suffix}")
    assert_same_solution(Solution.load(tmp_path / f"a{suffix}"), solution)
    assert os.listdir(tmp_path) == [f"a{suffix}"]


@suffixes
def test_files_of_format_version_1_still_open(suffix):
    found = Solution.load(DATA / f"solution_v1{suffix}")
    link = fastris.Channel([[1, 1j]], [[1, 2], [-1j, 0.5]], [[[1, 1]], [[2, -1]]])
    assert_close(
        found.rate, twins.rate(link, found.theta, found.covariance, found.settings["noise"])
    )
    assert (found.converged.tolist(), found.trace.shape[0]) == ([True, True], 2)


def test_matlab_sees_plain_variables(tmp_path):
    CASE.solve().save(tmp_path / "a.mat")
    saved = io.loadmat(tmp_path / "a.mat", squeeze_me=True)
    assert (saved["format_version"], saved["power"]) == (1, CASE.power)
    assert_close(
        twins.rate(CASE.channel, saved["theta"], saved["covariance"], saved["noise"]), saved["rate"]
    )


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(stream, **arrays):
        stream.write(b"half")
        raise OSError("No space left on device")

    (tmp_path / "a.npz").write_bytes(b"old")
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        CASE.solve().save(tmp_path / "a.npz")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_refusals(tmp_path):
    with pytest.raises(ValueError, match=r"\.npz or \.mat"):
        CASE.solve().save(tmp_path / "a.csv")
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        CASE.solve().save(tmp_path / "no" / "a.mat")
    np.savez(tmp_path / "later.npz", format_version=4)
    with pytest.raises(ValueError, match=r"format version 4.*upgrade"):
        Solution.load(tmp_path / "later.npz")
    np.savez(tmp_path / "channels.npz", h1=CASE.channel.h1)
    with pytest.raises(ValueError, match=r"fastris\.load"):
        Solution.load(tmp_path / "channels.npz")
