import numpy as np
import pytest

import fastris
from benchmarks import peers
from benchmarks.suites.cases import drawn
from fastris import PGM, Scenario
from tests import support, twins
from tests.support import DATA, SHAPES, assert_close

CASES = ["near_tx", "near_rx", "blocked", "indoor"]


def published(case):
    with np.load(DATA / "pgm_traces.npz") as data:
        h_dir, h1, h2, power, noise, rates = (
            data[f"{case}_{name}"] for name in ("h_dir", "h1", "h2", "power", "noise", "rates")
        )
    return fastris.Channel(h_dir, h1, h2), float(power), float(noise), rates


def papers_scale(channel, power):
    ratio = np.linalg.norm(channel.h_dir, 2) / np.linalg.norm(channel.h2 @ channel.h1, 2)
    return 10 * max(1, power**-0.5) * ratio**0.5 if ratio else 10


def trace(channel, power, method, iterations=15, **options):
    return fastris.solve(
        channel, power, 1, method=method, tol=0, max_iter=iterations, trace=True, **options
    ).trace


@pytest.mark.parametrize("case", CASES)
def test_traces_are_those_of_the_authors_program(case):
    channel, power, noise, rates = published(case)
    found = fastris.solve(channel, power, noise, method="pgm", tol=0, trace=True)
    assert abs(found.trace - rates).max() < 1e-9
    assert_close(found.rate, rates[:, -1])
    assert_close(peers.numpy_pgm(peers.Link.of(channel[0], power, noise), 500), rates[0], 1e-9)


@pytest.mark.parametrize("case", CASES)
def test_compat_takes_the_programs_arguments(case):
    channels, power, noise, rates = published(case)
    link = channels[1]
    c, root, ones = papers_scale(link, power), noise**0.5, np.ones((link.n_ris, 1))
    arguments = link.h_dir / root / c, link.h1 / root, link.h2, 500, np.eye(8) * power / 8 * c**2
    found, seconds = fastris.compat.pgm_opt(power, *arguments, ones / c, c)
    assert_close(found, rates[1], 1e-9)
    assert (seconds.shape, seconds[0]) == ((501,), 0)
    assert (np.diff(seconds) > 0).all()
    with pytest.raises(ValueError, match=r"c \* theta_init"):
        fastris.compat.pgm_opt(power, *arguments, ones, c)


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_follows_the_twin(shape):
    link = support.link(*shape)
    assert_close(trace(link, 0.5, "pgm", 8), twins.pgm(link, 0.5, 8, papers_scale(link, 0.5)), 1e-7)


@pytest.mark.parametrize(
    ("method", "k", "options"),
    [
        (PGM(scale=None), 1, {}),
        (PGM(scale=3, restart_step=True), 3, {"restart": True}),
        (PGM(scale=2, step=0.05), 2, {"step": 0.05, "min_step": 1}),
        (
            PGM(scale=1, initial_step=50, delta=0.3, rho=0.8),
            1,
            {"step": 50, "delta": 0.3, "rho": 0.8},
        ),
        (PGM(scale=1, delta=1e3, min_step=1), 1, {"delta": 1e3, "min_step": 1}),
    ],
)
def test_options_follow_the_twin(rng, method, k, options):
    link, theta, q = (
        support.link(5, 3, 12),
        support.phases(rng, 12),
        support.covariance(rng, 5, 1.5),
    )
    expected = twins.pgm(link, 2, 15, k, theta, q, **options)
    assert_close(trace(link, 2, method, theta0=theta, q0=q), expected, 1e-7)


@pytest.mark.parametrize("scale", ["auto", None, 4])
def test_the_guaranteed_step_is_below_one_over_l_and_never_loses(scale):
    channels = fastris.Channel(
        *(0.3 * support.gaussian(np.random.default_rng(n), 4, 3, 3) for n in range(3))
    )
    rates = trace(channels, 0.5, PGM(scale=scale, step="guaranteed"), 200)
    assert (np.diff(rates) > 0).all()
    k = papers_scale(channels[2], 0.5) if scale == "auto" else scale or 1
    step = 0.999 / fastris.lipschitz_constant(channels[2], power=0.5, noise=1, scale=k)
    assert_close(rates[2], twins.pgm(channels[2], 0.5, 200, k, step=step, min_step=np.inf))


def test_rounding_at_the_end_keeps_the_covariance():
    link = support.link(4, 3, 20)
    free, rounded = (
        fastris.solve(link, 1, 1, method="pgm", tol=0, max_iter=30, bits=b) for b in (None, 2)
    )
    np.testing.assert_array_equal(rounded.theta, fastris.project_phases(free.theta, 2))
    np.testing.assert_array_equal(rounded.covariance, free.covariance)
    assert_close(rounded.rate, twins.rate(link, rounded.theta, rounded.covariance))


def test_rounding_in_every_iteration():
    link = support.link(4, 3, 20)
    expected = twins.pgm(link, 1, 6, 2, project=lambda u: fastris.project_phases(u, 2))
    assert_close(trace(link, 1, PGM(scale=2, rounding="each"), 6, bits=2), expected, 1e-8)


def test_a_step_that_stopped_helping_is_not_convergence():
    with pytest.warns(fastris.ConvergenceWarning, match="1 of 1"):
        found = fastris.solve(support.link(4, 3, 20), 1, 1, method=PGM(step=1e-30), trace=True)
    assert (found.converged, found.iterations) == (False, 500)
    assert np.ptp(found.trace) < 1e-12


@pytest.mark.parametrize(
    ("fields", "present", "blocked", "bare"),
    [
        ({}, 9.12, 6.62, 5.92),
        ({"ris_position": 460, "ris_shape": (10, 10)}, 7.14, 3.10, 5.92),
        ({"ris_position": 460}, 8.68, 5.28, 5.92),
        ({"ris_position": 460, "ris_shape": (20, 20)}, 10.28, 6.92, 5.92),
        ({"ris_position": 460, "ris_shape": (25, 25)}, 11.81, 8.20, 5.92),
        ({"tx_offset": 50, "rx_offset": 50}, 9.20, None, 6.06),
        ({"tx_offset": 50, "rx_offset": 50, "ris_position": 460}, 9.56, None, 6.06),
        (vars(Scenario.indoor()), 3.00, 2.63, 1.06),
    ],
)
def test_means_agree_with_an_independent_numpy_pgm(fields, present, blocked, bare):
    # Each mean is of 200 channels, and two of them differ by about 0.04 (0.01 if blocked).
    case = drawn(Scenario(**fields), 200)
    assert case.solve(method="pgm", tol=0).rate.mean() == pytest.approx(present, abs=0.1)
    assert fastris.rate_without_surface(*case).mean() == pytest.approx(bare, abs=0.1)
    if blocked:
        case = case._replace(channel=case.channel.without_direct_link())
        assert case.solve(method="pgm", tol=0).rate.mean() == pytest.approx(blocked, abs=0.03)


def test_losses_agree_with_an_independent_numpy_pgm():
    case = drawn(Scenario(), 200)
    full, one, two = (case.solve(method="pgm", tol=0, bits=b).rate.mean() for b in (None, 1, 2))
    plan = case._replace(channel=Scenario().estimate(case.channel, 0.2)).solve(method="pgm", tol=0)
    blind = fastris.achievable_rate(case.channel, plan.theta, plan.covariance, case.noise).mean()
    assert [full - one, full - two, full - blind] == pytest.approx([1.12, 0.29, 1.02], abs=0.05)
