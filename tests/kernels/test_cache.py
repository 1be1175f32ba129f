"""Neither the cache nor a change in Numba is a reason to fail."""

import math
import re
import shutil
import sys
import textwrap
from pathlib import Path

import pytest

import fastris
import fastris_kernels
from tests.support import output_of, python

WATER_FILL = """
    import fastris, numba.core.event as event
    with event.install_recorder("numba:compile") as compiles:
        print(fastris.water_fill([1, 1], 1)[0], bool(compiles.buffer))
"""


@pytest.fixture
def copied(tmp_path):
    source = Path(fastris_kernels.__file__).parent
    return shutil.copytree(
        source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__")
    )


def test_editing_a_callee_in_another_file_invalidates_the_cache(copied):
    def run():
        return output_of(code=WATER_FILL, PYTHONPATH=copied.parent).split()

    assert (run(), run()) == (["0.5", "True"], ["0.5", "False"])
    callee = copied / "algebra" / "water_filling.py"
    callee.write_bytes(callee.read_bytes().replace(b"levels[0], 1.0, 1", b"levels[0], 4.0, 1"))
    assert run() == ["2.0", "True"]


def test_runs_with_nowhere_to_write_a_cache(copied):
    # A file in the way stops even the superuser.
    blocker = copied / "solvers" / "__pycache__"
    blocker.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocker)
    done = python(code=WATER_FILL, PYTHONPATH=copied.parent, **homes)
    assert (done.stdout.split(), done.stderr) == (["0.5", "True"], "")
    assert not list(copied.parent.rglob("*.nbi"))


def compiles(folder, before="", **variables):
    """Whether a run with this cache, which must give the right answer, had to compile."""
    code = textwrap.dedent(before) + textwrap.dedent(WATER_FILL)
    answer, compiled = output_of(code=code, NUMBA_CACHE_DIR=folder, **variables).split()
    assert answer == "0.5"
    return compiled == "True"


def flipped(data):
    return data[: len(data) // 4] + bytes([data[len(data) // 4] ^ 255]) + data[len(data) // 4 + 1 :]


def test_a_damaged_file_is_a_miss_and_is_mended(tmp_path):
    assert compiles(tmp_path)
    for suffix, damage in (
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:-20]),
        ("nbc", lambda data: data[:-20]),
        ("nbc", flipped),
    ):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert compiles(tmp_path)
    assert not compiles(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_disk_is_a_miss(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert compiles(tmp_path, full, PYTHONDONTWRITEBYTECODE=1)
    assert [path.suffix for path in tmp_path.rglob("*.*")] == [".nbi"]


def test_processors_and_versions_share_no_file_and_names_are_short(tmp_path):
    assert compiles(tmp_path)
    assert compiles(tmp_path, NUMBA_CPU_NAME="generic")
    assert compiles(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="-aes")
    assert compiles(tmp_path, "import numba; numba.__version__ += '.1'")
    assert not compiles(tmp_path)
    assert len(list(tmp_path.rglob("*.nbi"))) == 4
    assert max(len(path.name) for path in tmp_path.rglob("*.nb?")) <= 35


def without(module, name):
    return f"import numba.cpython.unicode, numba.core.{module} as m; del m.{name}\n"


def test_kernels_fall_back_to_plain_njit(tmp_path):
    code = textwrap.dedent("""
        import fastris, numba.core.event as event
        with event.install_recorder("numba:compile") as compiles:
            print(fastris.achievable_rate(fastris.Channel([[1]], [[1]], [[1]]), [1], [[1]], 1))
        dispatchers = {each.data["dispatcher"] for _, each in compiles.buffer}
        print(sum(each.py_func.__module__.startswith("fastris_kernels") for each in dispatchers))
    """)
    moved = without("codegen", "JITCodeLibrary")
    rate, plain = output_of(code=moved + code, NUMBA_CACHE_DIR=tmp_path / "plain").split()
    assert float(rate) == pytest.approx(math.log2(5))
    # Only plain `@njit` gives each callee a dispatcher of its own.
    _, usual = output_of(code=code, NUMBA_CACHE_DIR=tmp_path / "usual").split()
    assert int(usual) == 1 < int(plain)


def test_the_cache_is_done_without(tmp_path):
    moved = without("caching", "IndexDataCacheFile")
    assert compiles(tmp_path, moved)
    assert compiles(tmp_path, moved)
    assert not list(tmp_path.rglob("*.nb?"))


@pytest.mark.parametrize(
    "moved", [("typing.templates", "infer_global"), ("base", "BaseContext.add_linking_libs")]
)
def test_what_cannot_be_done_without_names_the_tested_versions(tmp_path, moved):
    code = without(*moved) + "from fastris.cli import main; main()"
    assert output_of("--version", code=code).strip() == fastris.__version__
    done = python("simulate", code=code, NUMBA_CACHE_DIR=tmp_path)
    assert done.returncode == 2
    assert re.search(r"error: .*tested with Numba 0\.\d+", done.stderr)
