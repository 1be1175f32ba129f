"""The least power and the max-min SINR, against closed forms and independent computations."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from typer.testing import CliRunner

import fastris
from benchmarks import peers_targets
from benchmarks.peers import Link
from benchmarks.suites import kinds
from benchmarks.suites.cases import rayleigh
from fastris import Channel, MaxMinSINR, MinPower, solve
from fastris.cli.app import app
from tests.support import assert_close, phases

LINKS = rayleigh(4, 3, 16, 5).channel
CEILING = 1e4


def effective(channel, theta):
    return channel.h_dir + (channel.h2 * theta[..., None, :]) @ channel.h1


def sinrs_of(channel, solution, noise=1):
    heard = abs(effective(channel, solution.theta) @ solution.beamformer) ** 2
    return heard.diagonal(0, -2, -1) / (noise + (heard * (1 - np.eye(channel.n_rx))).sum(-1))


@pytest.mark.filterwarnings("ignore::fastris.ConvergenceWarning")
@pytest.mark.parametrize(("users", "sinr"), [(2, 0.1), (4, 1e3), (7, 0.8)])
def test_targets_are_just_met_and_the_two_problems_invert_each_other(users, sinr):
    targets = sinr * np.linspace(1, 0.5, users)
    for kind, case in list(kinds.narrowband(users, 0, 3, seed=1))[:4]:
        least = solve(case.channel, 1e10, 1, MinPower(targets))
        reached = sinrs_of(case.channel, least)
        assert (reached >= targets).all(), kind
        np.testing.assert_allclose([reached, least.sinrs], np.tile(targets, (2, 3, 1)), 1e-7)
        assert_close(least.value, (abs(least.beamformer) ** 2).sum((1, 2)))
        assert_close(least.rate, np.log2(1 + reached).sum(-1), 1e-9)
        fair = solve(case.channel, least.value, 1, MaxMinSINR(targets), theta0=least.theta)
        assert_close(fair.value, (sinrs_of(case.channel, fair) / targets).min(-1), 1e-8)
        assert_close(fair.value, np.ones(3), 1e-4)


def test_at_a_fixed_theta_the_power_is_the_second_order_cone_programs(rng):
    theta, targets = phases(rng, 16), np.array([3, 10, 1])
    z = effective(LINKS[0], theta)

    def margins(x):
        heard = z @ x.view(complex).reshape(4, 3)
        every = np.sqrt(1 + (abs(heard) ** 2).sum(1))
        return np.sqrt(1 + 1 / targets) * heard.diagonal().real - every

    start, cone = (9 * np.linalg.pinv(z)).ravel().view(float), {"type": "ineq", "fun": margins}
    found = optimize.minimize(
        lambda x: x @ x, start, jac=lambda x: 2 * x, constraints=cone, tol=1e-11
    )
    assert_close(fastris.capacity(LINKS[0], theta, CEILING, 1, MinPower(targets)), found.fun, 1e-6)


def test_one_antenna_at_each_end_has_the_closed_form():
    link = rayleigh(1, 1, 20, 4).channel
    gain = (abs(link.h_dir[:, 0, 0]) + (abs(link.h2[:, 0]) * abs(link.h1[..., 0])).sum(-1)) ** 2
    assert_close(solve(link, CEILING, 2, MinPower("10 dB")).value, 20 / gain, 1e-6)
    assert_close(solve(link, CEILING, 2, MinPower(rate=2)).value, 6 / gain, 1e-6)
    assert_close(solve(link, 5, 2, MaxMinSINR()).value, 2.5 * gain, 1e-6)


def test_scipy_finds_no_better():
    links = [Link.of(link, 10, 1) for link in LINKS]
    least, fair = (solve(LINKS, 10, 1, each).value for each in (MinPower(5), MaxMinSINR()))
    peer = np.mean([[peers_targets.scipy_balancing(k, t) for t in (5, None)] for k in links], 0)
    assert -0.01 < peer[0] - 10 * np.log10(least).mean() < 0.5
    assert -0.01 < 10 * np.log10(fair).mean() - peer[1] < 0.5


def test_one_receiver_spends_what_gives_the_capacity_its_rate():
    rates = np.array([0.01, 1, 5, 20, 300 / 3.5])
    with pytest.warns(fastris.InfeasibleWarning, match="1 of 5"):
        found = solve(LINKS, CEILING, 1, MinPower(rate=rates, antennas=3), trace=True)
    assert found.feasible.tolist() == [True] * 4 + [False]
    reached = fastris.capacity(LINKS, found.theta, found.transmit_power, 1)
    np.testing.assert_allclose(reached[:4], rates[:4], 1e-9)
    assert_close(found.trace[:4, -1], found.value[:4], 1e-7)
    assert found.rate[4] == pytest.approx(solve(LINKS[4], CEILING, 1).rate, 1e-3)


def test_an_infeasible_link_gets_the_max_min_setting_and_the_batch_goes_on():
    with pytest.warns(fastris.InfeasibleWarning, match="1 of 2 links"):
        found = solve(LINKS[0], [1e-2, CEILING], 1, MinPower(10))
    assert (found.feasible.tolist(), found.converged.tolist()) == ([False, True],) * 2
    assert (found.value[0], found.transmit_power[0]) == (np.inf, pytest.approx(1e-2))
    assert_close(found.sinrs[0], solve(LINKS[0], 1e-2, 1, MaxMinSINR()).sinrs, 1e-5)


@pytest.mark.parametrize(("objective", "value"), [(MinPower(2), np.inf), (MaxMinSINR(), 0)])
def test_a_user_with_no_path_makes_the_link_infeasible(objective, value):
    rows = np.array([[1], [1], [0]])
    with pytest.warns(fastris.InfeasibleWarning):
        found = solve(Channel(rows * LINKS.h_dir, LINKS.h1, rows * LINKS.h2), 10, 1, objective)
    assert (found.value == value).all()
    others = solve(Channel(LINKS.h_dir[:, :2], LINKS.h1, LINKS.h2[:, :2]), 10, 1, MaxMinSINR())
    assert_close(found.sinrs, np.stack([others.value, others.value, np.zeros(5)], -1), 1e-2)


def test_each_link_may_have_its_own_targets(tmp_path):
    targets = np.arange(1, 16).reshape(5, 3)
    found = solve(LINKS, CEILING, 1, MinPower(targets))
    assert_close(found.sinrs, targets, 1e-7)
    found.save(tmp_path / "a.mat")
    assert_close(fastris.Solution.load(tmp_path / "a.mat")[3].value_on(LINKS[3]), found.value[3])
    table = fastris.sweep(LINKS, power=CEILING, noise=1, objective=MinPower(targets), chunk_size=2)
    assert_close(table["value"], found.value)
    assert solve(LINKS[0], CEILING, 1, MinPower([[1], [2]])).sinrs.shape == (2, 3)


def test_a_sweep_over_the_target_is_plotted_in_decibels():
    over, methods = {"objective.sinr": ["0 dB", "10 dB"]}, ["lbfgs", "no_surface"]
    table = fastris.sweep(LINKS, over, methods=methods, power=1e6, noise=1, objective="min_power")
    stored = pd.read_csv(io.StringIO(table.to_csv(index=False)))
    (axes,) = fastris.plot_sweep(stored, unit="dB").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (
        "SINR target (dB)",
        "Mean transmit power (dBm)",
    )
    expected = [30 + 10 * np.log10(solve(LINKS, 1e6, 1, MinPower(t)).value).mean() for t in (1, 10)]
    assert_close(axes.lines[0].get_xydata(), np.transpose([[0, 10], expected]))
    assert_close(table["rate"], 3 * np.log2(1 + table["objective.sinr"]), 1e-7)


def test_the_command_line_shows_dbm_and_writes_valid_json():
    words = "simulate --users 2 --n-rx 1 --realizations 2 --no-direct-link --objective"
    text, report = (
        CliRunner().invoke(app, [*words.split(), "min-power(sinr=-3dB)", *more]).stdout
        for more in ([], ["--json"])
    )
    report = json.loads(report, parse_constant=pytest.fail)
    assert report["power_without_surface"] == [None, None]
    assert f"power with surface    {30 + 10 * np.log10(report['value']).mean():.2f} dBm" in text
    assert "power without surface infeasible" in text


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: MinPower(), "one of sinr and rate"),
        (lambda: MinPower(1, 1), "one of sinr and rate"),
        (lambda: MinPower(-3), 'for decibels write "-3 dB"'),
        (lambda: MinPower([0, 5, 10]), 'for decibels write "0 dB"'),
        (lambda: MinPower(np.nan), "from -120 dB to 120 dB"),
        (lambda: MinPower(rate=1e6), "bandwidth"),
        (lambda: MinPower(1, antennas=3), "users of one antenna"),
        (lambda: MinPower(rate=1, antennas=2), "does not serve users of several antennas"),
        (lambda: MinPower([1, 2]), "each of the 3 users"),
        (lambda: MinPower(np.ones((2, 3))), r"channel has \(5,\), objective has \(2,\)"),
        (lambda: MaxMinSINR([1, 0, 1]), "positive"),
        (lambda: fastris.Wideband(MaxMinSINR()), "Wideband is not offered with MaxMinSINR"),
    ],
)
def test_what_cannot_be_meant_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        solve(LINKS, 1, 1, make())


def test_targets_that_no_channel_can_meet_are_refused_before_any_work():
    crowd = fastris.Rayleigh(n_tx=2, n_rx=1, users=4)
    with pytest.raises(ValueError, match=r"no channel can meet.*2 transmit antennas"):
        solve(crowd.sample(1), 1, 1, MinPower(1))
    with pytest.raises(ValueError, match="no channel can meet"):
        fastris.sweep(crowd, {"objective.sinr": [0.5, 2]}, objective="min_power", executor=0)


def test_users_of_several_antennas_are_warned_of():
    with pytest.warns(fastris.InputWarning, match="does not serve users of several antennas"):
        solve(fastris.Rayleigh(n_tx=4, n_rx=2, users=2).sample(1), 1, 1, MaxMinSINR())


def test_a_tiny_target_beside_large_ones_is_met():
    found = solve(LINKS, CEILING, 1, MinPower(["-120 dB", "10 dB", "10 dB"]))
    np.testing.assert_allclose(found.sinrs, [[1e-12, 10, 10]] * 5, 1e-7)


def test_twins_never_both_reach_0_db_though_the_ceiling_comes_within_rounding():
    twins = Channel([[1, 0], [1, 0]], [[0, 0]], [[0], [0]])
    with pytest.warns(fastris.InfeasibleWarning, match="4 of 4"):
        solve(twins, [1e4, 1e7, 1e10, 1e12], 1, MinPower("0 dB"))
