import numpy as np
import pytest

import fastris
from benchmarks import peers_users
from benchmarks.peers import Link
from benchmarks.suites.cases import panels, rayleigh
from fastris import Channel, SumRate
from tests import support, twins
from tests.support import assert_close

CASE = rayleigh(4, 4, 24, 6)


def assert_true_rates(channel, solution, objective, antennas, power):
    weights, dirty_paper = objective.weights, objective.precoding == "dpc"
    for link, found in zip(channel, solution, strict=True):
        covariances = found.precoder @ twins.adjoint(found.precoder)
        z = twins.effective_channel(link, found.theta)
        rates = twins.user_rates(z, covariances, antennas, weights, dirty_paper)
        assert_close(found.rates, rates, 1e-7)
        assert found.rate == pytest.approx(np.dot(weights or np.ones(len(rates)), rates), rel=1e-7)
        assert np.trace(covariances.sum(0)).real <= power * (1 + 1e-10)


@pytest.mark.parametrize("precoding", ["linear", "dpc"])
@pytest.mark.parametrize(
    ("n_tx", "antennas", "weights", "snr_db"),
    [
        (4, [1] * 4, None, 10),
        (2, [1] * 7, [3, 1, 2, 2, 0, 1, 0.5], 20),
        (9, [2, 1, 3], [1, 2, 1], 40),
        (1, [1, 2], [1, 1.5], -10),
        (3, [4, 4], None, 0),
    ],
)
def test_rates_are_those_of_the_downlink(n_tx, antennas, weights, snr_db, precoding):
    case = rayleigh(n_tx, sum(antennas), 17, 3, snr_db)
    objective = SumRate(weights, antennas, precoding)
    solution = case.solve(objective=objective)
    assert solution.covariance.shape == (3, len(antennas), n_tx, n_tx)
    assert_true_rates(case.channel, solution, objective, antennas, case.power)
    assert_close(solution.rate_on(case.channel), solution.rate, 1e-7)


def test_one_user_is_the_default_objective():
    alone, usual = CASE.solve(objective=SumRate([2.5], 4)), CASE.solve()
    assert_close(alone.rate, 2.5 * usual.rate)
    assert_close(alone.covariance[:, 0], usual.covariance)


@pytest.mark.parametrize("case", [rayleigh(3, 5, 16, 20), panels(4, 4, 2, 20)], ids=["rich", "los"])
def test_linear_then_dirty_paper_then_cooperation(case):
    linear, dirty = (case.solve(objective=name) for name in ("sum_rate", "sum_capacity"))
    together = fastris.capacity(case.channel, dirty.theta, case.power, case.noise)
    assert (linear.rate <= dirty.rate * (1 + 1e-6)).all()
    assert (dirty.rate <= together * (1 + 1e-9)).all()


@pytest.mark.parametrize("snr_db", [-10, 10, 30])
def test_no_worse_than_scipy(snr_db):
    case = rayleigh(4, 4, 32, 12, snr_db)
    theirs = [peers_users.scipy_sum_rate(Link.of(*link)) for link in case.links()]
    assert case.solve(objective="sum_rate").rate.mean() >= np.mean(theirs) * (1 - 1e-4)


@pytest.mark.parametrize("name", ["sum_rate", "sum_capacity"])
def test_users_with_no_path_or_no_weight_get_nothing(name):
    link, mask = CASE.channel, np.array([1, 0, 1, 1])[:, None]
    precoding = "dpc" if name == "sum_capacity" else "linear"
    deaf = Channel(link.h_dir * mask, link.h1, link.h2 * mask)
    rates = fastris.solve(deaf, 10, 1, SumRate([1, 9, 0, 1], 1, precoding)).rates
    assert_close(rates[:, 1:3] + 1, np.ones((6, 2)), 1e-9)
    nobody = Channel(None, link.h1, 0 * link.h2)
    assert not fastris.solve(nobody, 10, 1, name, tol=0, max_iter=2).rates.any()


@pytest.mark.parametrize("name", ["sum_rate", "sum_capacity"])
def test_identical_users_share_what_one_would_get(name):
    one = rayleigh(4, 1, 16, 5)
    h_dir, h2 = (np.repeat(h, 3, 1) for h in (one.channel.h_dir, one.channel.h2))
    found = fastris.solve(Channel(h_dir, one.channel.h1, h2), one.power, 1, name)
    assert_close(found.rate, one.solve(starts=8).rate, 1e-2)


def test_very_weak_and_very_strong_links():
    weak = fastris.solve(CASE.channel, 1e-14, 1, "sum_rate")
    z = twins.effective_channel(CASE.channel, weak.theta)
    assert_close(weak.rate, 1e-14 * np.square(abs(z)).sum(-1).max(-1) / np.log(2), 1e-4)
    with pytest.raises(ValueError, match="120 dB for several users"):
        fastris.solve(CASE.channel, 1e18, 1, "sum_rate")


def test_all_that_solve_offers(rng):
    objective = SumRate([1, 2, 1, 1])
    usual = CASE.solve(objective=objective, trace=True)
    assert (np.diff(usual.trace) >= 0).all()
    assert_close(usual.trace[:, -1], usual.rate, 1e-7)
    assert (CASE.solve(objective=objective, starts=4).rate >= usual.rate).all()
    assert [c.solve(objective=objective).rate for c in CASE.links()] == usual.rate.tolist()
    again = CASE.solve(objective=objective, theta0=usual.theta)
    assert again.rate.mean() >= usual.rate.mean() * (1 - 1e-3)
    coarse = CASE.solve(objective=objective, bits=1)
    np.testing.assert_array_equal(coarse.theta, 1 - 2 * coarse.states)
    assert_true_rates(CASE.channel, coarse, objective, [1] * 4, CASE.power)
    cascade = support.noisy_cascade(CASE.channel, rng)
    assert_true_rates(cascade, fastris.solve(cascade, 10, 1, objective), objective, [1] * 4, 10)


def test_the_direct_link_alone():
    orthogonal = Channel([[1, 0], [0, 2]], [[5, 5]], [[5], [5]])
    for name in ("sum_rate", "sum_capacity"):
        found = fastris.rate_without_surface(orthogonal, 1.25, 1, name)
        assert found == pytest.approx(np.log2(1.25 * 5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CASE.solve(objective=SumRate(antennas=[2, 1])), "add up to the channel's 4 rows"),
        (lambda: CASE.solve(objective=SumRate(antennas=3)), "divide the channel's 4 rows"),
        (lambda: CASE.solve(objective=SumRate([1, 2])), "each of the 4 users"),
        (lambda: SumRate([1, -1]), "weights must be zero or positive"),
        (lambda: SumRate([0, 0]), "not all be zero"),
        (lambda: SumRate(precoding="zf"), "precoding"),
        (lambda: CASE.solve(objective="sum_rate", method="pgm"), "PGM solves only.*SumRate"),
        (lambda: CASE.solve(objective="sum_rate", method="ao"), "AO solves only.*SumRate"),
        (lambda: CASE.solve(objective="sum_rate", q0="random"), "q0 is not offered"),
        (lambda: CASE.solve(objective="max_min"), "objective must be"),
    ],
)
def test_slips(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("n_tx", "users", "antennas"), [(3, 4, 1), (4, 8, 1), (3, 3, 2)])
def test_a_weak_surface_never_lowers_the_rate(n_tx, users, antennas):
    case = rayleigh(n_tx, users * antennas, 4, 40, 20, direct=30)
    objective = SumRate(np.linspace(1, 3, users), antennas)
    without = fastris.rate_without_surface(*case, objective)
    assert (case.solve(objective=objective).rate >= without).all()


def test_users_of_several_antennas_climb_to_the_end_of_their_valley():
    case, objective = rayleigh(4, 6, 64, 10, 40), SumRate(antennas=2)
    usual, tight = (case.solve(objective=objective, tol=tol).rate.mean() for tol in (1e-6, 1e-8))
    assert tight - usual < 0.03
