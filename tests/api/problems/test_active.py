"""Active surfaces, against NumPy, a closed form, SciPy and the passive surface."""

import numpy as np
import pytest
from scipy import optimize
from typer.testing import CliRunner

import fastris
from benchmarks import classes, peers_star_active
from benchmarks.peers import Link
from benchmarks.suites import kinds
from benchmarks.suites.cases import rayleigh
from fastris import Active, Channel, SumRate, solve
from fastris.cli.app import app
from tests.support import assert_close, phases

LINKS = rayleigh(3, 4, 16, 6).channel


def judged(link, theta, covariances, own_noise, antennas, coded=False):
    """The users' rates at a noise of 1, and what the surface spends."""
    rates, whole = [], covariances.sum(0)
    for k, own in enumerate(covariances):
        rows = slice(k * antennas, (k + 1) * antennas)
        back = link.h2[rows] * theta
        z, others = (
            link.h_dir[rows] + back @ link.h1,
            covariances[k + 1 :].sum(0) if coded else whole - own,
        )
        floor = np.eye(antennas) + own_noise * back @ back.conj().T + z @ others @ z.conj().T
        rates.append(np.linalg.slogdet([floor + z @ own @ z.conj().T, floor])[1] @ [1, -1])
    incident = np.diag(link.h1 @ whole @ link.h1.conj().T).real
    return np.array(rates) / np.log(2), abs(theta) ** 2 @ (incident + own_noise)


@pytest.mark.parametrize("max_gain", [None, 2])
@pytest.mark.parametrize(
    ("objective", "antennas"),
    [(None, 4), (SumRate(), 1), (SumRate(antennas=2), 2), (SumRate(None, 2, "dpc"), 2)],
)
def test_rates_are_those_of_a_point_within_both_budgets(objective, antennas, max_gain):
    found = solve(LINKS, 10, 1, objective, Active(600, 0.5, max_gain))
    for link, each in zip(LINKS, found, strict=True):
        covariances, coded = each.covariance.reshape(-1, 3, 3), "dpc" in repr(objective)
        rates, spent = judged(link, each.theta, covariances, 0.5, antennas, coded)
        assert_close([each.rate, each.rate_on(link)], [rates.sum()] * 2, 1e-9)
        assert_close(each.surface_power, spent)
        assert max(spent / 600, each.transmit_power / 10) <= 1 + 1e-11
    assert abs(found.theta).max() <= (max_gain or np.inf) * (1 + 1e-12)


@pytest.mark.parametrize("power", [1e-3, 1, 1e4])
def test_one_antenna_at_each_end_has_the_closed_form(power):
    link, budgets = rayleigh(1, 1, 30, 4, direct=0).channel, np.array([0.1, 10, 1e3, 1e6])
    incident, outgoing = power * abs(link.h1[..., 0]) ** 2, abs(link.h2[:, 0]) ** 2
    snr = (incident * outgoing / (0.3 * outgoing + 2 * (incident + 0.3) / budgets[:, None])).sum(1)
    np.testing.assert_allclose(
        solve(link, power, 2, None, Active(budgets, 0.3)).rate, np.log2(1 + snr), 1e-5
    )


@pytest.mark.parametrize("objective", [None, "sum_rate"])
def test_without_gain_or_noise_it_does_what_a_passive_surface_does(objective):
    active = solve(LINKS, 10, 1, objective, Active(1e9, 1e-12, max_gain=1))
    assert active.rate.mean() >= solve(LINKS, 10, 1, objective).rate.mean() * (1 - 1e-5)
    assert active.surface_power.max() < 1e3  # The budget is slack.


def test_it_converges_where_the_amplifiers_noise_takes_the_budget():
    for kind, case in kinds.narrowband(2, -20, 4, seed=7):
        own_noise = np.mean(abs(case.channel.h1) ** 2)
        found = case.solve(surface=Active(600 * own_noise, own_noise))
        assert found.transmit_power == pytest.approx(case.power, 1e-4), kind


def slack_class(snr_db, kind):
    """The arguments of `solve` for six users, whose surface is held back by its largest gain."""
    case = dict(kinds.narrowband(6, snr_db, 10, seed=7))[kind]
    return case._asdict() | classes.ROWS["Active, users, slack budget"].options(case)


def test_gains_that_reach_the_largest_stay_there():
    found = solve(**slack_class(10, "sparse"))
    room = 3 - abs(found.theta)
    assert found.converged.all()
    assert np.mean(room < 1e-12) > 0.8
    assert not ((room > 1e-8) & (room < 1e-5)).any()


def test_many_starts_find_no_much_better_users_on_a_sparse_link():
    arguments = slack_class(40, "sparse, blocked")
    assert solve(**arguments).rate.sum() > 0.997 * solve(**arguments, starts=32).rate.sum()


@pytest.mark.parametrize(
    ("scipy", "more"),
    [(peers_star_active.scipy_active, ()), (peers_star_active.slsqp_active, (2,))],
)
def test_scipy_finds_no_better(scipy, more):
    peer = [scipy(Link.of(link, 10, 1), 600, 0.5, *more) for link in LINKS]
    ours = solve(LINKS, 10, 1, "sum_rate", Active(600, 0.5, *more)).rate.mean()
    assert 0.9 * ours < np.mean(peer) <= ours


def test_the_capacity_at_a_fixed_theta_keeps_to_both_budgets(rng):
    link, theta = LINKS[0], 2 * phases(rng, 16)

    def figures(x):
        root = x.view(complex).reshape(3, 3)
        rates, spent = judged(link, theta, (root @ root.conj().T)[None], 0.5, 4)
        return -rates[0], [1 - spent / 560, 1 - x @ x / 10]

    start, rules = np.eye(3, dtype=complex).ravel().view(float), {"type": "ineq"}
    rules["fun"] = lambda x: figures(x)[1]
    best = optimize.minimize(lambda x: figures(x)[0], start, constraints=rules, tol=1e-11)
    assert_close(fastris.capacity(link, theta, 10, 1, surface=Active(560, 0.5)), -best.fun, 1e-6)


def test_an_algorithm_is_scored_with_the_noise_and_held_to_the_budget():
    beams, options = np.eye(3) * 3**-0.5, {"power": 1, "noise": 1, "surface": Active(200, 0.5)}
    table = fastris.sweep(LINKS, methods=[lambda *_: (np.full(16, 2.0), beams)], **options)
    expected = [judged(k, np.full(16, 2), np.eye(3)[None] / 3, 0.5, 4)[0][0] for k in LINKS]
    assert_close(table["rate"], expected)
    with pytest.raises(fastris.SweepError, match="over the surface's budget"):
        fastris.sweep(LINKS, methods=[lambda *_: (np.full(16, 4.0), beams)], **options)


def test_powers_take_units_and_arrays_and_stay_with_their_link():
    surface = Active([["20 dBW"], ["1 kW"]], "27 dBm", max_gain="6 dB")
    assert (surface.power, surface.max_gain) == (((100,), (1000,)), pytest.approx(10**0.3))
    assert repr(Active(100, 0.1, 2.5)) == "Active(power=100.0, noise=0.1, max_gain=2.5)"
    found = solve(LINKS, 10, 1, surface=surface)
    assert found.surface_power[0] == pytest.approx(100, 1e-4)
    assert found[1, 2].settings["surface"]["power"] == 1000
    assert_close(found[1].rate_on(LINKS), found.rate[1], 1e-9)


def test_the_command_line_says_what_it_spends():
    words = "simulate --model rayleigh --realizations 2 --surface active(power=1kW,noise=0dBm)"
    assert "surface spends        60.00 dBm" in CliRunner().invoke(app, words.split()).stdout


def test_a_model_that_lumps_both_hops_losses_is_warned_of():
    with pytest.warns(fastris.InputWarning, match="A Scene gives each hop its own loss"):
        solve(fastris.Scenario().sample(2)[:0], 1, 1e-12, surface=Active(1, 1e-12))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Active(0, 1), "the surface's power must be positive"),
        (lambda: Active(1, -90), "the surface's noise must be positive"),
        (lambda: Active(1, 1, -3), 'for decibels write "-3 dB"'),
        (lambda: Active([1, 2], [1, 2, 3]), "must broadcast"),
        (lambda: solve(LINKS, 1, 1, None, Active(1e300, 0.1)), "the surface's power and max_gain"),
        (lambda: solve(LINKS, 1, 1, "max_min_sinr", Active(1, 1)), "Active is not .* MaxMinSINR"),
        (
            lambda: solve(Channel.from_cascaded(None, LINKS.cascaded), 1, 1, None, Active(1, 1)),
            "cascaded",
        ),
        (lambda: fastris.capacity(LINKS, np.ones(16), 1, 1, None, Active(1, 1)), "noise alone"),
        (
            lambda: solve(LINKS, 1, 1, None, Active(1, 1, 2), theta0=np.full(16, 3)),
            "within max_gain",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_surface_that_nothing_reaches_leaves_the_direct_link():
    link = Channel([[1]], np.zeros((8, 1)), np.zeros((1, 8)))
    assert fastris.rate_with_random_phases(
        link, 1, 1, surface=Active(0.01, 1e-12)
    ) == pytest.approx(1)


def test_a_start_at_zero_is_left_and_the_trace_stays_below_the_rate():
    blocked, surface = LINKS.without_direct_link(), Active(600, 0.5)
    found = solve(blocked, 10, 1, "sum_rate", surface, theta0=np.zeros(16), trace=True)
    assert (found.rate > 5).all()
    assert (found.trace <= found.rate[:, None]).all()


def test_one_noiseless_element_does_no_worse_than_a_random_phase():
    link, options = (
        rayleigh(3, 4, 1, 10).channel,
        {"objective": "sum_rate", "surface": Active(1e4, 1e-8)},
    )
    random = fastris.rate_with_random_phases(link, 1, 1, **options)
    assert (solve(link, 1, 1, **options).rate > 0.995 * random).all()


def complex_normals(seed):
    rng = np.random.default_rng(seed)
    return lambda *shape: rng.normal(size=(*shape, 2)) @ [1, 1j]


def test_a_step_that_overflows_spoils_no_later_link():
    """The amplifiers' noise can take the whole budget here, which makes the rate very stiff."""
    draw = complex_normals(0)
    links = Channel(None, draw(40, 5, 1) * draw(40, 1, 4), draw(40, 5, 5))
    problem = 0.01, 1, SumRate([1, 2, 1], antennas=[2, 2, 1]), Active(50, 10, 1.5)
    together = solve(links, *problem, threads=1)
    assert together.rate.tolist() == [solve(link, *problem).rate for link in links]
    assert together.rate[26] == pytest.approx(0.0502, abs=1e-4)


@pytest.mark.parametrize(("link", "max_gain"), [(5, 16), (2, None)])
def test_noisy_amplifiers_are_turned_down_to_spare_the_direct_link(link, max_gain):
    draw = complex_normals(1)
    h_dir, h1 = draw(30, 3, 4) / 2**0.5, draw(30, 32, 1) * draw(30, 1, 4) / 2
    problem = Channel(h_dir, h1, draw(30, 3, 32) / 8)[link], 10, 1, "sum_rate"
    quiet = solve(*problem, Active(6e5, 10, max_gain=1)).rate
    assert solve(*problem, Active(6e5, 10, max_gain)).rate > 0.999 * quiet
    assert quiet > 1.2 * fastris.rate_without_surface(*problem)


def test_a_solve_that_stalls_is_not_told_to_raise_max_iter():
    with pytest.warns(fastris.ConvergenceWarning, match="a higher max_iter will not help"):
        solve(LINKS, 10, 1, surface=Active(600, 0.5, 2), tol=1e-21, max_iter=10**6)


@pytest.mark.parametrize("budget", ["tight", "slack"])
def test_a_strong_direct_link_is_not_drowned_though_every_stream_is_strong(budget):
    case = dict(kinds.narrowband(2, 10, 10, seed=7))["near-far"]
    options = classes.ROWS[f"Active, one receiver, {budget} budget"].options(case)
    assert classes.shortfall(case, options)[0] < 0.1


@pytest.mark.parametrize("max_gain", [0.1, None])
def test_in_line_of_sight_it_is_no_worse_than_no_surface(max_gain):
    links = fastris.Rayleigh(n_tx=4, n_rx=6, n_ris=16, rician_k=np.inf, direct_gain=1000).sample(40)
    found = solve(links, 1, 1, surface=Active(1, 1, max_gain))
    assert (found.rate >= fastris.rate_without_surface(links, 1, 1)).all()
