"""Broadcasting, threads, forks and interruptions."""

import os
import pickle
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import METHODS, gaussian, rayleigh
from fastris import Channel
from tests import support
from tests.support import assert_same_channel, output_of

FIELDS = ("rate", "theta", "covariance", "iterations", "converged", "multiplications")


@pytest.fixture
def grid(rng):
    return Channel(gaussian(rng, 3, 1, 2, 4), gaussian(rng, 9, 4), gaussian(rng, 5, 2, 9))


def test_leading_axes_broadcast(grid):
    found = fastris.solve(grid, 1, 1)
    assert (found.rate.shape, found.theta.shape, grid.h1.shape) == ((3, 5), (3, 5, 9), (9, 4))
    for i, j in np.ndindex(3, 5):
        alone = fastris.solve(Channel(grid.h_dir[i, 0], grid.h1, grid.h2[j]), 1, 1)
        assert found.rate[i, j] == alone.rate == fastris.solve(grid[i, j], 1, 1).rate
    assert [type(getattr(alone, name)) for name in FIELDS] == [
        float,
        np.ndarray,
        np.ndarray,
        int,
        bool,
        int,
    ]


@pytest.mark.parametrize(
    "index", [1, -1, slice(0, 0), (..., 2), ([0, 2], slice(None, None, -2)), None]
)
def test_indexing_is_numpys_on_the_batch_axes(grid, index):
    np.testing.assert_array_equal(
        fastris.solve(grid[index], 1, 1).rate, fastris.solve(grid, 1, 1).rate[index]
    )


def test_indexing_never_reaches_the_matrices(grid):
    for channel, index in ((grid, (0, 0, 0)), (grid[0], 5), (grid[0], -6), (grid[0, 0], 0)):
        with pytest.raises(IndexError):
            channel[index]
    assert_same_channel(pickle.loads(pickle.dumps(grid)), grid)


def test_starts_broadcast_against_one_link(rng):
    link, thetas = support.link(3, 2, 7), support.phases(rng, 4, 7)
    rates = [fastris.solve(link, 1, 1, theta0=theta).rate for theta in thetas]
    assert fastris.solve(link, 1, 1, theta0=thetas).rate.tolist() == rates


def test_a_shared_matrix_is_not_copied_per_link(rng):
    h1, h2 = np.broadcast_to(gaussian(rng, 2000, 32), (200, 2000, 32)), gaussian(rng, 200, 1, 2000)
    fastris.solve(support.link(1, 1, 1), 1, 1)
    tracemalloc.start()
    fastris.solve(Channel(None, h1, h2), 1, 1, tol=0, max_iter=0, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < h1.size * 16 / 5


@pytest.mark.parametrize("method", METHODS)
def test_results_are_identical_for_any_threads_and_any_split(method):
    case, options = (
        rayleigh(6, 3, 50, 120),
        {"method": method, "starts": 2, "bits": 2, "tol": 0, "max_iter": 9},
    )
    whole = case.solve(threads=1, **options)
    parts = [
        case._replace(channel=case.channel[a:b]).solve(**options)
        for a, b in ((0, 1), (1, 50), (50, 120))
    ]
    for name in FIELDS:
        np.testing.assert_array_equal(
            getattr(case.solve(threads=5, **options), name), getattr(whole, name)
        )
        np.testing.assert_array_equal(
            np.concatenate([getattr(p, name) for p in parts]), getattr(whole, name)
        )


def test_several_python_threads_may_solve_at_once():
    case = rayleigh(8, 4, 100, 100)
    with ThreadPoolExecutor(6) as pool:
        rates = list(pool.map(lambda _: case.solve().rate.tolist(), range(12)))
    assert rates == [case.solve(threads=1).rate.tolist()] * 12


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_can_solve_on_threads():
    code = """
        import multiprocessing
        from benchmarks.suites.cases import rayleigh
        def mean(): return rayleigh(8, 4, 100, 100).solve(threads=2).rate.mean()
        before = mean()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(mean).get(60) == before)
    """
    assert output_of(code=code) == "True\n"


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n_ris", "count"), [(100_000, 1), (20, 500)])
def test_ctrl_c_ends_work_that_would_take_days(method, n_ris, count):
    case = rayleigh(4, 2, n_ris, count)
    case.solve(method=method, tol=0, max_iter=0)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        case.solve(method=method, tol=0, max_iter=10**9)
    signal.signal(signal.SIGINT, previous)
    for thread in threading.enumerate():
        if thread.name.startswith("fastris"):
            thread.join(60)
            assert not thread.is_alive()


def test_the_progress_bar_goes_to_stderr(capsys):
    rayleigh(8, 4, 100, 70).solve(progress=True, starts=2)
    printed = capsys.readouterr()
    assert (printed.out, "140/140" in printed.err) == ("", True)


def test_inputs_are_neither_changed_nor_held(rng):
    arrays = [gaussian(rng, 2, 3), gaussian(rng, 3, 12).T[::2], gaussian(rng, 2, 6)]
    arrays += [support.phases(rng, 6), support.covariance(rng, 3)]
    copies, channel = [array.copy() for array in arrays], Channel(*arrays[:3])
    fastris.solve(channel, 1, 1, method="pgm", theta0=arrays[3], q0=arrays[4], tol=0, max_iter=3)
    fastris.project_phases(arrays[0]), fastris.project_covariance(arrays[4], 0.1)
    for array, copy in zip(arrays, copies, strict=True):
        np.testing.assert_array_equal(array, copy)
        array[...] = np.nan
    assert_same_channel(channel, Channel(*copies[:3]))
    with pytest.raises(ValueError, match="read-only"):
        channel.h1[0, 0] = np.nan


def test_no_kind_of_input_compiles_again():
    code = """
        import numpy as np, fastris
        from numba.core import event
        fastris.solve(fastris.Channel(None, [[1]], [[1]]), 1.0, 1.0)
        h = np.asfortranarray(np.arange(1, 25, dtype=np.float32).reshape(2, 4, 3))
        with event.install_recorder("numba:compile") as compiles:
            odd = fastris.Channel(None, h, h.mT.astype(int))[::-1]
            for channel in (odd, fastris.Scenario().sample(2)[1]):
                fastris.solve(channel, 1, np.float32(1), theta0="random", q0="random", tol=0,
                              max_iter=np.int32(3), trace=True, starts=2)
        print(len(compiles.buffer))
    """
    assert output_of(code=code) == "0\n"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"objective": fastris.SumRate()},
        {"objective": fastris.SumRate(precoding="dpc")},
        {"surface": fastris.BeyondDiagonal()},
        {"bits": 1},
        {"method": "pgm"},
        {"method": fastris.PGM(step="guaranteed")},
    ],
)
def test_a_loop_over_links_gives_what_their_batch_gives(options):
    case, options = rayleigh(3, 2, 8, 4), options | {"tol": 0, "max_iter": 5}
    whole, each = case.solve(**options), [link.solve(**options) for link in case.links()]
    for name in ("rate", "theta", "covariance", "multiplications"):
        np.testing.assert_equal([getattr(one, name) for one in each], list(getattr(whole, name)))
    each[-1].settings["options"]["changed"] = True
    assert case.links()[0].solve(**options).settings == whole.settings


def test_a_loop_still_refuses_a_link_beyond_the_limit():
    for _ in range(2):
        fastris.solve(fastris.Channel(None, [[1]], [[1]]), 1, 1)
    with pytest.raises(ValueError, match="SNR of channel is above"):
        fastris.solve(fastris.Channel(None, [[1e20]], [[1]]), 1, 1)
