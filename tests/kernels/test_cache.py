"""Neither the cache nor a change in Numba is a reason to fail."""

import math
import os
import re
import shutil
import sys
import textwrap
import time
from pathlib import Path

import numba
import pytest

import fastris
import fastris_kernels
from fastris_kernels.compiler import folder as cache_folder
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


@pytest.mark.slow
def test_editing_a_callee_in_another_file_invalidates_the_cache(copied):
    def run():
        places = {"PYTHONPATH": copied.parent, "NUMBA_CACHE_DIR": copied.parent / "cache"}
        return output_of(code=WATER_FILL, **places).split()

    assert (run(), run()) == (["0.5", "True"], ["0.5", "False"])
    callee = copied / "algebra" / "water_filling.py"
    callee.write_bytes(callee.read_bytes().replace(b"levels[0], 1.0, 1", b"levels[0], 4.0, 1"))
    assert run() == ["2.0", "True"]


def test_runs_with_nowhere_to_write_a_cache(copied):
    # A file in the way stops even the superuser.
    blocker = copied.parent / "blocker"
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


ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="sets Linux's folders and modes")


@ON_LINUX
def test_a_copy_of_the_package_finds_the_code_in_the_users_folder(tmp_path, copied):
    home = tmp_path / "home"
    assert compiles("", XDG_CACHE_HOME=home)
    for source in copied.rglob("*.py"):
        os.utime(source, (1e9, 1e9))
    from_copy = f"import fastris_kernels as k; assert k.__path__ == [{str(copied)!r}]"
    assert not compiles("", from_copy, XDG_CACHE_HOME=home, PYTHONPATH=tmp_path)
    assert (home / "fastris").stat().st_mode & 0o777 == 0o700
    assert {path.parent for path in tmp_path.rglob("*.nb?")} == {home / "fastris"}

    (home / "fastris").chmod(0o770)
    before = {path: path.stat().st_mtime_ns for path in home.rglob("*")}
    assert compiles("", XDG_CACHE_HOME=home)
    assert {path: path.stat().st_mtime_ns for path in home.rglob("*")} == before


@ON_LINUX
def test_which_folder_is_taken(tmp_path, monkeypatch):
    given, usual = tmp_path / "given" / f"fastris-{os.geteuid()}", tmp_path / "fastris"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(given.parent))
    given.mkdir(mode=0o755, parents=True)
    assert cache_folder.private_folder() == given
    assert given.stat().st_mode & 0o777 == 0o700
    given.chmod(0o702)
    assert cache_folder.private_folder() == usual
    monkeypatch.setattr(os, "geteuid", lambda: usual.stat().st_uid + 1)
    with pytest.raises(PermissionError, match="belongs to another user"):
        cache_folder.private_folder()


def test_only_our_long_unused_files_are_removed(tmp_path):
    def age(path, days):
        os.utime(path, (time.time() - days * 86400,) * 2)

    assert compiles(tmp_path)
    used = list(tmp_path.rglob("*.nb?"))
    ours, stem = used[0].parent, "climb.0123456789ab"
    unused = [ours / f"{stem}.{end}" for end in ("nbi", "1.nbc", "nbi.tmp.0123456789abcdef")]
    recent = ours / "climb.ba9876543210.nbi"
    foreign = [ours / "notes.txt", ours / "module.f-3.py311.nbi", tmp_path / f"{stem}.nbi"]
    for path in [*used, *unused, recent, *foreign]:
        path.touch()
        age(path, 59 if path == recent else 61)
    assert not compiles(tmp_path)
    assert compiles(tmp_path, NUMBA_CPU_NAME="generic")
    assert [path for path in unused if path.exists()] == []
    assert [path for path in [*used, recent, *foreign] if not path.exists()] == []


def test_code_is_not_stored_under_the_key_of_other_source(copied):
    callee = copied / "algebra" / "water_filling.py"
    edit = f"""
        from fastris import water_fill
        with open({str(callee)!r}, "a") as file:
            file.write("# Edited.")
    """
    assert compiles(copied.parent / "cache", edit, PYTHONPATH=copied.parent)
    assert not list(copied.parent.rglob("*.nb?"))


def flipped(data):
    return data[: len(data) // 4] + bytes([data[len(data) // 4] ^ 255]) + data[len(data) // 4 + 1 :]


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_kernels_fall_back_to_plain_njit(tmp_path):
    code = textwrap.dedent("""
        import fastris, numba.core.event as event
        with event.install_recorder("numba:compile") as compiles:
            print(fastris.achievable_rate(fastris.Channel([[1]], [[1]], [[1]]), [1], [[1]], 1))
        dispatchers = {each.data["dispatcher"] for _, each in compiles.buffer}
        print(sum(each.py_func.__module__.startswith("fastris_kernels") for each in dispatchers))
    """)
    moved = without("codegen", "JITCodeLibrary")
    rate, plain = output_of(code=moved + code, NUMBA_CACHE_DIR=tmp_path).split()
    assert float(rate) == pytest.approx(math.log2(5))
    # Only plain `@njit` gives each callee a dispatcher of its own.
    assert int(plain) > 1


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
