import contextlib
import dataclasses
import multiprocessing
import shutil
import sqlite3
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import fastris
from fastris import PGM, Scenario
from fastris.studies import sweeps
from tests.support import DATA, output_of

SMALL = Scenario(ris_shape=(3, 4))
STUDY = {
    "over": {"ris_position": [40, 460], "ris_shape": [(2, 2), (3, 4)]},
    "realizations": 7,
    "seed": 3,
}


class Inline(Executor):
    """Works inside `submit`, and is interrupted once its allowance of tasks is spent."""

    def __init__(self, allowance=np.inf):
        self.allowance, self.solved = allowance, 0

    def submit(self, function, *args):
        self.allowance -= 1
        if self.allowance < 0:
            raise KeyboardInterrupt
        future = Future()
        future.set_result(function(*args))
        self.solved += future.result().shape[1]
        return future


@pytest.fixture(scope="module")
def table():
    return fastris.sweep(SMALL, **STUDY)


def test_a_row_is_a_solve_of_that_points_sample():
    methods = {"lbfgs": "lbfgs", "pgm(step=10.0)": PGM(step=10), "ao": "ao"}
    options = {"bits": 2, "starts": 2, "tol": 0, "max_iter": 5}
    table = fastris.sweep(SMALL, methods=[*methods.values(), "no_surface"], **STUDY, **options)
    assert (len(table), list(table)[:5]) == (
        112,
        ["ris_position", "ris_shape", "method", "realization", "rate"],
    )
    for (position, shape, label), rows in table.groupby(["ris_position", "ris_shape", "method"]):
        channel = dataclasses.replace(SMALL, ris_position=position, ris_shape=shape).sample(7, 3)
        if label == "no_surface":
            assert rows.rate.tolist() == fastris.rate_without_surface(channel, 1, 1e-12).tolist()
            continue
        solution = fastris.solve(channel, 1, 1e-12, method=methods[label], seed=3, **options)
        for name in ("rate", "iterations", "converged", "multiplications"):
            assert rows[name].tolist() == getattr(solution, name).tolist()


@pytest.mark.parametrize(
    "options", [{"chunk_size": 1, "threads": 5}, {"chunk_size": 3, "executor": Inline()}]
)
def test_chunks_and_workers_do_not_matter(table, options):
    pd.testing.assert_frame_equal(fastris.sweep(SMALL, **STUDY, **options), table, check_exact=True)


def test_the_order_of_points_does_not_matter(table):
    alone = fastris.sweep(SMALL, **STUDY | {"over": {"ris_position": np.array([460])}})
    assert alone.rate.tolist() == table.rate[-7:].tolist()


def test_a_process_pool(table):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(
            fastris.sweep(SMALL, **STUDY, executor=pool), table, check_exact=True
        )


def test_a_dask_cluster_of_two_processes(table, tmp_path):
    code = f"""
        import subprocess, sys, distributed, fastris
        from fastris import Scenario
        cluster = distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
        with cluster, cluster.get_client() as client:
            options = dict({STUDY!r}, executor=client.get_executor(), chunk_size=2)
            print(fastris.sweep({SMALL!r}, **options).rate.tolist())
            print(list(client.run(lambda: "fastris" in sys.modules).values()))
            flags = "--over ris_position=40,460 --over ris_shape=2x2,3x4 --realizations 7 --seed 3"
            subprocess.run([sys.executable, "-m", "fastris", "sweep", *flags.split(), "--scheduler",
                            cluster.scheduler_address, "--out", sys.argv[1]], check=True)
    """
    lines = output_of(tmp_path / "a.csv", code=code).splitlines()
    assert lines[:2] == [str(table.rate.tolist()), "[True, True]"]
    assert pd.read_csv(tmp_path / "a.csv", converters={"rate": float}).rate.equals(table.rate)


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
        from fastris.studies import sweeps
        solve = sweeps.solve_chunk
        def stall(point, first, *rest):
            return time.sleep(999) if first == 70 else solve(point, first, *rest)
        sweeps.solve_chunk = stall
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


def test_a_checkpoint_of_format_version_1_still_resumes(table, tmp_path):
    path, rest = shutil.copy(DATA / "checkpoint_v1.sqlite", tmp_path), Inline()
    resumed = fastris.sweep(SMALL, **STUDY, checkpoint=path, executor=rest)
    assert rest.solved == 15
    np.testing.assert_allclose(resumed.rate, table.rate, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "statement", "message"),
    [
        ({"seed": 4}, "", "other settings.*seed"),
        ({"methods": ["pgm"], "realizations": 8}, "", "methods, realizations"),
        ({"over": {"ris_position": [41]}}, "", "scenarios"),
        ({}, "PRAGMA user_version = 2", "format version 2"),
        ({}, "PRAGMA application_id = 0", "not a checkpoint"),
        ({}, "UPDATE chunks SET first = first + 1", "damaged"),
        ({}, "DROP TABLE chunks", "damaged"),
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


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"over": {"ris_postion": [1]}}, ValueError, "did you mean 'ris_position'"),
        ({"over": {"ris_position": [40, -1]}}, ValueError, "ris_position must be"),
        ({"over": {"power": ["0 dBW", "0 dB"]}}, ValueError, "ambiguous"),
        ({"over": {"n_tx": []}}, ValueError, "at least one"),
        ({"over": {"n_tx": [2, 2]}}, ValueError, "twice"),
        ({"over": {"n_tx": 4}}, TypeError, "list of values"),
        ({"over": {"ris_shape": (4, 4)}}, TypeError, "pair"),
        ({"methods": ["pgm", "apg"]}, ValueError, "got 'apg'"),
        ({"methods": ["pgm", PGM()]}, ValueError, "different methods"),
        ({"realizations": 0}, ValueError, "realizations"),
        ({"bits": 0}, ValueError, "bits"),
        ({"executor": 4}, TypeError, "executor"),
    ],
)
def test_slips_fail_before_any_work(tmp_path, options, error, message):
    with pytest.raises(error, match=message):
        fastris.sweep(SMALL, **{"executor": Inline(0), "checkpoint": tmp_path / "a"} | options)
    assert not list(tmp_path.iterdir())


def test_a_failing_chunk_is_raised(monkeypatch):
    monkeypatch.setattr(sweeps, "solve_chunk", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fastris.sweep(SMALL)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[study\]"'):
        fastris.sweep(SMALL, executor=Inline(0))


def test_one_warning_and_a_progress_bar(capsys):
    with pytest.warns(fastris.ConvergenceWarning, match="20 of 20") as caught:
        fastris.sweep(Scenario(), realizations=20, max_iter=1, chunk_size=2, progress=True)
    assert (len(caught), "20/20" in capsys.readouterr().err) == (1, True)


def test_channels_are_not_all_held_at_once(table):
    tracemalloc.start()
    fastris.sweep(Scenario(), realizations=3000, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 225 * 12 * 16 / 8


def test_the_plot_shows_means_and_confidence_bands(table):
    axes = fastris.plot_sweep(table, x="ris_shape").axes[0]
    rates = table.rate.to_numpy().reshape(2, 2, 7)
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], rates.mean(axis=2))
    assert axes.lines[0].get_xdata().tolist() == [4, 12]
    top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(
        (rates[0].mean(1) + 2.4469 * rates[0].std(1, ddof=1) / 7**0.5).max(), abs=1e-4
    )
