import numba
import numpy as np
import pytest

import fastris
from benchmarks import peers_own
from benchmarks.peers import Link
from benchmarks.suites import functions
from benchmarks.suites.cases import rayleigh
from benchmarks.suites.functions import rate, rate_with_gradient, secrecy, sum_rate
from fastris.engine import runner
from tests.api.custom.common import SENSED, SMALL, energy, sensing_at, signals, solve
from tests.support import assert_close


@pytest.mark.parametrize("snr_db", [-10, 15, 40])
def test_it_reaches_the_built_in_objectives(snr_db):
    channel, power, _ = rayleigh(8, 4, 32, 4, snr_db)
    for function, built_in, share in (rate, None, 1e-3), (sum_rate, "sum_rate", 1e-2):
        found = solve(function, channel, 4, power=power)
        assert_close(found.value, function(signals(channel, found)), 1e-9)
        best = fastris.solve(channel, power, 1, built_in).rate
        assert found.value.mean() == pytest.approx(best.mean(), rel=share)


@pytest.mark.parametrize("snr_db", [10, 30, 50, 70])
def test_secrecy_converges_in_as_few_steps_at_any_snr(snr_db):
    channel, power, _ = rayleigh(8, 8, 32, 2, snr_db)
    found = solve(secrecy, channel, 4, power=power)
    assert found.converged.all()
    assert found.iterations.max() < 200
    assert_close(found.value, secrecy(signals(channel, found)), 1e-8)


def one_at_a_time(y):
    return np.log2(np.linalg.det(np.eye(len(y)) + y @ y.conj().T).real)


@numba.njit
def compiled(y):
    return np.log2(1 + (y.real**2 + y.imag**2).sum())


@numba.njit
def compiled_with_gradient(y):
    power = 1 + (y.real**2 + y.imag**2).sum()
    return np.log2(power), y / power / np.log(2)


def test_every_kind_of_function_finds_the_optimum_on_one_compiled_climb():
    expected = solve(rate).value
    entries = {entry for entry, _, _ in runner._prepared.values()}
    assert_close(solve(one_at_a_time).value, expected, 1e-5)
    assert_close(solve(rate_with_gradient, gradient=True).value, expected, 1e-5)
    expected = np.log2(1 + solve(energy).value)
    assert_close(solve(compiled, threads=2).value, expected, 1e-5)
    assert_close(solve(compiled_with_gradient, gradient=True).value, expected, 1e-5)
    assert {entry for entry, _, _ in runner._prepared.values()} == entries


def test_a_function_that_broadcasts_gets_a_call_for_each_derivative():
    calls = 0

    def counted(y):
        nonlocal calls
        calls += 1
        return secrecy(y)

    found = solve(counted, rayleigh(8, 8, 32).channel[0], 4)
    assert found.iterations < calls < 3 * found.iterations + 30


@pytest.mark.parametrize(("factor", "offset"), [(1, -500), (1e-12, 0), (1e60, 0), (1e-60, 0)])
@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_tol_means_the_same_at_any_scale_and_offset(factor, offset, tol):
    expected = solve(sum_rate, SENSED, 4, tol=tol, trace=True)
    found = solve(lambda y: factor * sum_rate(y) + offset, SENSED, 4, tol=tol, trace=True)
    assert abs(found.iterations - expected.iterations).max() <= 1
    assert_close((found.value - offset) / factor, expected.value, 1e-5)
    assert_close((found.trace[:, :3] - offset) / factor, expected.trace[:, :3], 1e-5)
    assert_close(found.trace[:, -1], found.value, 1e-12)


@pytest.mark.parametrize("power", [1e-9, 1e-4, 1e12])
def test_very_weak_and_very_strong_links(power):
    assert_close(solve(rate, power=power).value, fastris.solve(SMALL, power, 1).rate, 1e-3)


def test_without_streams_the_function_gets_the_channel():
    link = rayleigh(1, 1, 9).channel[0]
    found = fastris.solve(link, 6, 2, fastris.CustomObjective(energy))
    assert found.value == pytest.approx(3 * (abs(link.h_dir).sum() + abs(link.cascaded).sum()) ** 2)
    found = solve(energy, streams=None)
    assert_close(found.value, 10 * energy(SMALL.h_dir + SMALL.h2 @ found.scattering @ SMALL.h1))
    assert_close(found.rate_on(SMALL), found.value)


def test_an_optimum_that_leaves_power_unspent():
    found = solve(lambda y: -energy(y - np.eye(2)), power=1e4)
    assert_close(signals(SMALL, found), np.broadcast_to(np.eye(2), (3, 2, 2)), 1e-3)
    assert found.transmit_power.max() < 1e4


def test_a_start_is_never_lost():
    objective = fastris.CustomObjective(sum_rate, 4)
    theta0 = np.exp(1j * np.arange(24))
    at_start = fastris.capacity(SENSED, theta0, 10, 1, objective)
    found = fastris.solve(SENSED, 10, 1, objective, theta0=theta0, trace=True)
    assert_close(found.trace[:, 0], at_start, 1e-2)
    assert (found.value > at_start).all()


def test_the_baselines_optimise_the_precoder():
    objective = fastris.CustomObjective(rate, 2)
    for baseline in fastris.rate_without_surface, fastris.rate_with_random_phases:
        assert_close(baseline(SMALL, 10, 1, objective=objective), baseline(SMALL, 10, 1), 1e-7)


def test_a_sum_rate_under_a_sensing_constraint_is_slsqps():
    channel = rayleigh(8, 5, 100, 6).channel[:2]
    found = solve(sensing_at(400), channel, 4, trace=True)
    value, slack = functions.sensing(signals(channel, found), 400)
    assert found.feasible.all()
    assert_close([found.value, found.trace[:, -1]], [value, value], 1e-9)
    np.testing.assert_allclose(found.constraints[:, 0], slack, atol=1e-8)
    assert ((slack >= 0) & (slack < 0.4)).all()

    def derived(y):
        return functions.sensing_with_gradient(y, 400)

    peer = [peers_own.slsqp(Link.of(link, 10, 1), derived, True, np.inf, 400) for link in channel]
    assert_close(found.value, peer, 1e-3)
    assert_close(solve(derived, channel, 4, True).value, found.value, 1e-4)


def test_least_power_is_the_closed_forms():
    """With one antenna, a row that hears the direct link alone measures the power."""
    link = fastris.Channel([[0.5], [1]], [[1], [1j]], [[1, 2], [0, 0]])
    found = solve(lambda y: (-(abs(y[1, 0]) ** 2), abs(y[0, 0]) ** 2 - 4), link, 1, power=100)
    assert -found.value == pytest.approx(4 / 3.5**2, rel=1e-3)
    assert found.transmit_power == pytest.approx(-found.value)


@numba.njit
def compiled_floors(y):
    powers = (y.real**2 + y.imag**2).sum(1)
    return powers[0], powers[1:] - 3.0, 1


def test_constraints_may_be_arrays_and_each_binds():
    link = fastris.Channel(np.eye(3), np.zeros((1, 3)), np.zeros((3, 1)))
    for function in compiled_floors, compiled_floors.py_func:
        found = solve(function, link, 1)
        assert found.value == pytest.approx(4, rel=1e-3)
        np.testing.assert_allclose(found.constraints, [0, 0, 1], atol=2e-3)


@pytest.mark.parametrize("surface", [{"bits": 1}, {"surface": fastris.States([0.9, 0.7j, -0.8])}])
@pytest.mark.parametrize("streams", [1, None])
def test_states_meet_the_constraints_near_the_exhaustive_optimum(surface, streams):
    channel = rayleigh(1, 2, 7, 4).channel
    states = np.array(surface["surface"].values if "surface" in surface else [1, -1])
    every = states[np.indices([len(states)] * 7).reshape(7, -1).T]
    powers = 10 * abs(channel.h_dir + channel.cascaded[..., 0].mT @ every.T) ** 2
    for link, (first, second) in zip(channel, powers, strict=True):
        least = np.quantile(second, 0.8)
        found = solve(
            lambda y, least=least: (abs(y[0, 0]) ** 2, abs(y[1, 0]) ** 2 - least),
            link,
            streams,
            **surface,
        )
        assert abs(found.theta[:, None] - states).min(1).max() < 1e-12
        assert found.feasible
        assert abs(signals(link, found)[1, 0]) ** 2 >= least * (1 - 1e-12)
        assert found.value >= 0.8 * first[second >= least].max()


def test_infeasible_links_get_one_warning_and_the_nearest_point():
    def lit(y):
        return rate(y[..., :1, :]), energy(y[..., 1:, :]) - 1e3

    with pytest.warns(fastris.InfeasibleWarning, match="1 of 2 links") as caught:
        found = solve(lit, SMALL[0], power=[1e3, 1], starts=2)
    assert len(caught) == 1
    assert found.feasible.tolist() == found.converged.tolist() == [True, False]
    most = solve(lambda y: energy(y[..., 1:, :]), SMALL[0], power=1).value
    assert found.constraints[1, 0] + 1e3 == pytest.approx(most, rel=1e-2)
    with pytest.warns(fastris.InfeasibleWarning, match="3 of 3 links"):
        fastris.rate_without_surface(SMALL, 1, 1, fastris.CustomObjective(lit, 2))


def test_a_feasible_start_beats_a_higher_infeasible_one():
    """The constraint holds on one side of the circle, and has a false top on the other."""
    link = fastris.Channel([[0]], [[1]], [[1]])

    def function(y):
        x = y[0, 0].real
        return -x, x * x + 0.3 * x - 1.2

    with pytest.warns(fastris.InfeasibleWarning):
        assert solve(function, link, None, power=1, theta0=[np.exp(3j)]).value > 0.9
    found = solve(function, link, None, power=1, theta0=[np.exp(3j)], starts=12)
    assert found.feasible
    assert found.value < -0.955
