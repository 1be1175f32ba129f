import contextlib
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import fastris
from fastris import Scenario
from fastris.studies.checkpoint import Checkpoint
from fastris.studies.chunks import solve_chunk
from fastris.studies.origin import Stored
from fastris.studies.plan import make_plan
from tests.api.studies.common import SMALL, STUDY, Inline
from tests.support import DATA


def test_an_interrupted_sweep_resumes_with_no_finished_chunk_lost(table, tmp_path):
    first, second, options = Inline(5), Inline(), STUDY | {"checkpoint": tmp_path / "a"}
    with pytest.raises(KeyboardInterrupt):
        fastris.sweep(SMALL, **options, executor=first, chunk_size=3)
    resumed = fastris.sweep(SMALL, **options, executor=second, chunk_size=2)
    assert (first.solved, second.solved) == (13, 15)
    pd.testing.assert_frame_equal(resumed, table, check_exact=True)


def stored_chunks(path):
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT count(*) FROM chunks").fetchone()[0]
    return 0


def test_a_killed_sweep_resumes_to_the_same_table(tmp_path):
    # The child's eighth chunk never ends, so the kill always finds the sweep unfinished.
    path, code = tmp_path / "a", """if True:
        import sys, time, fastris
        from fastris.studies import executors
        solve = executors.solve_chunk
        def stall(point, first, *rest):
            return time.sleep(999) if first == 70 else solve(point, first, *rest)
        executors.solve_chunk = stall
        options = dict(realizations=2000, chunk_size=10, threads=2)
        fastris.sweep(fastris.Scenario(), checkpoint=sys.argv[1], **options)
    """  # fmt: skip
    with subprocess.Popen([sys.executable, "-c", code, path]) as child:
        deadline = time.monotonic() + 200
        while (
            (finished := stored_chunks(path)) < 20
            and child.poll() is None
            and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        child.kill()
    resumed = fastris.sweep(
        Scenario(), realizations=2000, checkpoint=path, executor=(rest := Inline())
    )
    assert 0 < rest.solved <= 2000 - 10 * finished <= 1800
    pd.testing.assert_frame_equal(
        resumed, fastris.sweep(Scenario(), realizations=2000), check_exact=True
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_version_still_resumes(table, tmp_path, version):
    path, rest = shutil.copy(DATA / f"checkpoint_v{version}.sqlite", tmp_path), Inline()
    resumed = fastris.sweep(SMALL, **STUDY, checkpoint=path, executor=rest)
    assert rest.solved == 15
    np.testing.assert_allclose(resumed.rate, table.rate, atol=1e-3)
    more = STUDY | {"methods": ["no_surface", "lbfgs"], "realizations": 8, "executor": rest}
    extended = fastris.sweep(SMALL, **more, checkpoint=path)
    assert rest.rows == 15 + 64 - 28
    assert extended.query("method == 'lbfgs' and realization < 7").rate.tolist() == list(
        resumed.rate
    )


@pytest.mark.parametrize(
    ("change", "statement", "message"),
    [
        ({"seed": 4}, "", "other settings.*seed"),
        ({"bits": 1, "starts": 2}, "", "starts, bits"),
        ({"over": {"ris_position": [40]}, "power": 2}, "", "power"),
        ({"objective": "sum_rate"}, "", "objective"),
        ({}, "PRAGMA user_version = 9", "format version 9"),
        ({}, "PRAGMA application_id = 0", "not a checkpoint"),
        ({}, "UPDATE chunks SET first = first + 1", "damaged"),
        ({}, "DROP TABLE chunks", "damaged"),
        ({}, "UPDATE sweep SET settings = '['", "damaged"),
    ],
)
def test_another_checkpoint_is_refused_and_left_untouched(tmp_path, change, statement, message):
    path = tmp_path / "a"
    fastris.sweep(SMALL, **STUDY, checkpoint=path)
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(statement)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        fastris.sweep(SMALL, **STUDY | change, checkpoint=path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("contents", ["x", "my notes\n" * 99], ids=len)
def test_a_file_of_another_kind_is_no_checkpoint(tmp_path, contents):
    (tmp_path / "a").write_text(contents)
    with pytest.raises(ValueError, match="not a checkpoint"):
        fastris.sweep(SMALL, checkpoint=tmp_path / "a")
    assert (tmp_path / "a").read_text() == contents


class Blocked(Scenario):
    def sample(self, *args, **options):
        return super().sample(*args, **options).without_direct_link()


class Renamed(Scenario):
    pass


@pytest.mark.parametrize(
    ("writer", "reader"), [(Scenario, Blocked), (Blocked, Scenario), (Scenario, Renamed)]
)
def test_a_subclass_is_another_generator(tmp_path, writer, reader):
    options = STUDY | {"checkpoint": tmp_path / "a"}
    first = fastris.sweep(writer(**vars(SMALL)), **options)
    with pytest.raises(ValueError, match=rf"drawn by \S*{writer.__name__}, .*{reader.__name__}"):
        fastris.sweep(reader(**vars(SMALL)), **options)
    assert fastris.sweep(writer(**vars(SMALL)), **options, executor=Inline(0)).equals(first)


def test_other_random_numbers_are_refused_and_other_rounding_is_not(tmp_path, monkeypatch):
    options, sight = STUDY | {"checkpoint": tmp_path / "a"}, Scenario._line_of_sight
    first = fastris.sweep(SMALL, **options)
    monkeypatch.setattr(Scenario, "_line_of_sight", lambda *a: [m * (1 + 1e-9j) for m in sight(*a)])
    assert fastris.sweep(SMALL, **options, executor=Inline(0)).equals(first)
    monkeypatch.setattr(np.random, "SFC64", np.random.PCG64)
    with pytest.raises(ValueError, match="now draws others from the same seed"):
        fastris.sweep(SMALL, **options)


def test_version_1_is_checked_by_solving_again(tmp_path, monkeypatch):
    options = STUDY | {"checkpoint": shutil.copy(DATA / "checkpoint_v1.sqlite", tmp_path)}
    with pytest.raises(ValueError, match="Blocked give other rates"):
        fastris.sweep(Blocked(**vars(SMALL)), **options)
    assert len(fastris.sweep(Renamed(**vars(SMALL)), **options)) == 28
    shutil.copy(DATA / "checkpoint_v1.sqlite", tmp_path)  # That sweep rewrote it.
    monkeypatch.setattr(np.random, "SFC64", np.random.PCG64)
    with pytest.warns(fastris.InputWarning, match="give other rates"):
        fastris.sweep(SMALL, **options)


def test_a_checkpoint_that_another_process_creates_meanwhile_is_shared(tmp_path):
    options, barrier = (
        {"realizations": 1, "bits": None, "starts": 1, "tol": 0, "max_iter": 0},
        threading.Barrier(6),
    )
    plan = make_plan(SMALL, None, methods="lbfgs", seed=0, **options)

    solved = solve_chunk(plan.points[0], 0, 1, plan.recipe._replace(marked=True))

    def create(path):
        barrier.wait(60)
        with contextlib.closing(Checkpoint(path, plan)) as store:
            store.add([Stored(0, 0, 0, solved[0])])

    with ThreadPoolExecutor(6) as pool:
        for path in (tmp_path / str(attempt) for attempt in range(10)):
            list(pool.map(create, [path] * 6))
            assert stored_chunks(path) == 6
