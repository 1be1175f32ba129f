import multiprocessing
import re
from concurrent.futures import Future, ProcessPoolExecutor
from types import SimpleNamespace

import pandas as pd
import pytest
from dask.base import tokenize
from typer.testing import CliRunner

import fastris
from fastris.cli.app import app
from fastris.studies import executors
from tests.api.studies.common import SMALL, STUDY, Inline
from tests.support import output_of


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


def test_a_failing_chunk_is_raised(monkeypatch):
    monkeypatch.setattr(executors, "solve_chunk", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fastris.sweep(SMALL)


class Pure(Inline):
    """Like Dask's, it answers a task with the result of an earlier one of the same key."""

    def __init__(self):
        super().__init__()
        self.known = {}

    def submit(self, function, *args):
        return self.known.setdefault(tokenize(function, *args), super().submit(function, *args))


def test_an_executor_that_reuses_results_cannot_swap_methods():
    executor = Pure()
    for methods in (["lbfgs", "no_surface"], ["no_surface", "lbfgs"]):
        found = fastris.sweep(SMALL, **STUDY, methods=methods, executor=executor)
        assert found.equals(fastris.sweep(SMALL, **STUDY, methods=methods))


@pytest.mark.slow
def test_a_lost_scheduler_is_one_message(tmp_path):
    code = """
        import subprocess, sys, time, distributed
        from tests.api.studies.test_checkpoints import stored_chunks
        cluster = distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", host="127.0.0.1",
            dashboard_address="127.0.0.1:0", silence_logs=50,
        )
        flags = ["--scheduler", cluster.scheduler_address, "--checkpoint", sys.argv[1]]
        command = [sys.executable, "-m", "fastris", "sweep", "--realizations", "3000000", *flags]
        with subprocess.Popen(command, stderr=sys.stdout) as child:
            while not stored_chunks(sys.argv[1]) and child.poll() is None:
                time.sleep(0.05)
            cluster.sync(cluster.scheduler.close)
        print(child.returncode)
    """
    message, exit_code = output_of(tmp_path / "a", code=code).splitlines()
    assert re.match(r"fastris: error: the scheduler was lost.*checkpoint .* is safe", message)
    assert exit_code == "2"


def test_futures_that_a_lost_scheduler_never_ends_are_no_hang():
    executor = SimpleNamespace(submit=lambda *_: Future(), _client=SimpleNamespace(status="closed"))
    with pytest.raises(ConnectionError, match="scheduler was lost"):
        fastris.sweep(SMALL, executor=executor)


def test_futures_that_a_shutdown_cancelled_are_no_hang():
    def submit(*_):
        future = Future()
        future.cancel()  # All that `shutdown(cancel_futures=True)` does to a waiting task
        return future

    with pytest.raises(ConnectionError, match="cancelled the sweep's tasks"):
        fastris.sweep(SMALL, executor=SimpleNamespace(submit=submit))


def test_a_client_that_fails_to_close_does_not_hide_the_cause(monkeypatch):
    def close():
        raise RuntimeError("dictionary changed size during iteration")

    client = SimpleNamespace(status="closed", nthreads=lambda: 1, close=close)
    client.get_executor = lambda: SimpleNamespace(submit=lambda *_: Future(), _client=client)
    monkeypatch.setattr("distributed.Client", lambda *_, **__: client)
    done = CliRunner().invoke(app, "sweep --realizations 1 --scheduler stand-in")
    assert done.exit_code == 2
    assert "the scheduler was lost" in done.output
