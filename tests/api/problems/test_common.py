"""What problems share, beyond the battery: errors in channels, scoring, memory and Ctrl-C."""

import os
import signal
import sys
import threading
import tracemalloc

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import panels, rayleigh, wideband
from fastris import BeyondDiagonal, Channel, Solution, SumRate, limits
from tests import support, twins
from tests.support import DATA, assert_close

NARROW, WIDE = rayleigh(3, 2, 12, 4).channel, wideband(2, 2, 12, 6, 3, 4).channel
PROBLEMS = {
    "users": (NARROW, {"objective": SumRate([2, 1], precoding="dpc")}),
    "wideband": (WIDE, {"objective": "wideband"}),
    "blocks": (NARROW, {"surface": BeyondDiagonal()}),
}


def test_an_array_of_powers_copies_no_channel():
    link = rayleigh(8, 8, 2000).channel[0]
    fastris.solve(link, 1, 1)
    tracemalloc.start()
    fastris.solve(link, np.ones(50), 1, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * link.h1.nbytes / 2


def test_a_solution_of_format_version_2_opens():
    with np.load(DATA / "solution_v2.npz") as stored:
        assert stored["format_version"] == 2
    solution = Solution.load(DATA / "solution_v2.npz")
    assert (solution.rates.shape, solution.states.shape) == ((4, 2), (4, 12))
    assert_close(solution.rate_on(NARROW), solution.rates @ [2, 1], 1e-7)


def test_random_phases_are_drawn_for_each_link():
    link = panels(1, 1, 1, direct=0).channel[[0] * 4000]
    rates = fastris.rate_with_random_phases(link, 32e-6, 1)
    assert len(set(rates)) == 4000
    assert rates.mean() * np.log(2) == pytest.approx(1e-6, rel=0.06)  # The powers of 32 paths add.


def test_errors_are_relative_to_each_matrix():
    link = rayleigh(8, 8, 200, 3).channel
    true = Channel(None, link.h1 * np.array([1e-6, 1, 1e3])[:, None, None], link.h2)
    estimate = true.with_errors("-20 dB", seed=1)
    assert not estimate.h_dir.any()
    for name in ("h1", "h2"):
        exact, error = getattr(true, name), getattr(estimate, name) - getattr(true, name)
        assert_close(np.var(error, (1, 2)) / np.var(exact, (1, 2)), [0.01] * 3, 0.1)
    plan = fastris.solve(estimate, 1, 1)
    assert_close(plan.rate_on(true), twins.rate(true, plan.theta, plan.covariance), 1e-9)
    with pytest.raises(ValueError, match="the solution's sizes"):
        plan.rate_on(NARROW)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("name", ["users", "wideband", "blocks", "bound"])
def test_ctrl_c_ends_long_work(name):
    channel, options = PROBLEMS.get(name, (rayleigh(4, 4, 50_000).channel, {}))
    call = fastris.upper_bound if name == "bound" else fastris.solve
    options = options if name == "bound" else options | {"tol": 0}
    call(NARROW if name == "bound" else channel, 1, 1, max_iter=0, **options)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        call(channel, np.ones((100, 1)), 1, max_iter=10**9, **options)
    signal.signal(signal.SIGINT, previous)
    for thread in threading.enumerate():
        if thread.name.startswith("fastris"):
            thread.join(60)
            assert not thread.is_alive()


def test_a_row_of_powers_that_does_not_fit_is_shown_the_column():
    with pytest.raises(ValueError, match=r"\(3,\), power has \(2,\); .*reshape\(power, \(-1, 1"):
        fastris.solve(rayleigh(2, 2, 4, 3).channel, [1, 2], 1)


@pytest.mark.parametrize("nmse", [0.1, 1])
@pytest.mark.parametrize("antennas", [(3, 2), (3, 1), (1, 2)])
@pytest.mark.parametrize("as_taps", [False, True])
def test_errors_of_a_cascaded_channel_are_those_of_its_slices(antennas, as_taps, nmse):
    link = rayleigh(*antennas, 1000, 3).channel
    if as_taps:
        true = Channel.from_taps(link.h_dir, cascaded=link.cascaded, subcarriers=4)
    else:
        true = Channel.from_cascaded(link.h_dir, link.cascaded)
    estimate = true.with_errors(nmse)
    measured = np.mean(abs(estimate.cascaded - true.cascaded) ** 2) / np.var(true.cascaded)
    assert measured == pytest.approx(nmse, rel=0.05)
    assert estimate.is_cascaded == (min(antennas) > 1)


def test_a_scenario_does_not_estimate_the_factors_of_a_cascade():
    scenario = fastris.Scenario(ris_shape=(2, 2))
    with pytest.raises(ValueError, match="with_errors"):
        scenario.estimate(Channel.from_cascaded(None, scenario.sample(2).cascaded), 0.1)


def test_achievable_rate_counts_interference(rng):
    link, theta = NARROW[0], support.phases(rng, 12)
    covariances = np.array([support.covariance(rng, 3) for _ in range(2)])
    rates = twins.user_rates(twins.effective_channel(link, theta), covariances, [1, 1])
    assert fastris.achievable_rate(link, theta, covariances, 1, SumRate([2, 1])) == pytest.approx(
        rates @ [2, 1]
    )
    with pytest.raises(ValueError, match=r"\(\.\.\., 2, 3, 3\)"):
        fastris.achievable_rate(link, theta, covariances[0], 1, "sum_rate")


@pytest.mark.parametrize(
    ("channel", "objective", "unlucky"),
    [
        (NARROW, SumRate(), (0, slice(2))),
        (wideband(2, 2, 12, 3, 3, 4).channel, "wideband", [slice(3)]),
    ],
)
def test_another_objectives_solution_is_not_taken_for_a_batch(channel, objective, unlucky):
    found = fastris.solve(channel, 1, 1, objective)
    with pytest.raises(ValueError, match="objective="):
        fastris.achievable_rate(channel, found.theta, found.covariance, 1)
    for part in unlucky:  # Their shapes broadcast.
        with pytest.warns(fastris.InputWarning, match="objective="):
            fastris.achievable_rate(channel[part], found.theta[part], found.covariance[part], 1)


@pytest.mark.parametrize("part", [0, slice(1), slice(3)])
@pytest.mark.parametrize("surface", [None, BeyondDiagonal()])
@pytest.mark.parametrize("power", [1, [[[1]], [[2]]]])
def test_one_element_is_scored_in_the_solutions_shape(part, surface, power):
    channel = rayleigh(2, 2, 1, 3).channel[part]
    found = fastris.solve(channel, power, 1, surface=surface)
    for rate in (
        fastris.capacity(channel, found.theta, power, 1),
        fastris.achievable_rate(channel, found.theta, found.covariance, 1),
    ):
        assert np.shape(rate) == np.shape(found.rate)
        assert_close(rate, found.rate, 1e-9)


def of_many_subcarriers():
    return Channel.from_taps(*(np.ones((2, 4, 4)),) * 3, subcarriers=2**20)


@pytest.mark.parametrize(
    "arguments",
    [
        lambda: (NARROW[0], np.ones((10**4, 1)), np.ones(10**4), None),
        lambda: (NARROW[0], np.broadcast_to(1.0, 10**8), 1, None),
        lambda: (of_many_subcarriers(), 1, 1, None),
        lambda: (of_many_subcarriers(), 1, 1, "wideband"),
        lambda: (WIDE, np.ones((10**6, 1)), 1, "wideband"),
    ],
)
def test_baselines_and_the_bound_refuse_before_they_take_memory(arguments, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**28)
    channel, power, noise, objective = arguments()
    calls = [
        lambda: fastris.capacity(channel, np.ones(channel.n_ris), power, noise, objective),
        lambda: fastris.rate_without_surface(channel, power, noise, objective),
        lambda: fastris.rate_with_random_phases(channel, power, noise, objective=objective),
        lambda: fastris.upper_bound(channel, power, noise),
    ]
    tracemalloc.start()
    try:
        for call in calls[: 3 if objective else 4]:
            with pytest.raises(limits.TooLargeError):
                call()
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()
