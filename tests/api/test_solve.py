"""What holds for every method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastris
from benchmarks.suites.cases import METHODS, gaussian, rayleigh
from fastris import Channel
from tests import support, twins
from tests.support import assert_close, assert_feasible

pytestmark = pytest.mark.filterwarnings("ignore::fastris.ConvergenceWarning")
methods = pytest.mark.parametrize("method", METHODS)

cases = st.builds(
    rayleigh,
    n_tx=st.integers(1, 10),
    n_rx=st.integers(1, 10),
    n_ris=st.integers(1, 40),
    count=st.just(2),
    snr_db=st.integers(-40, 60),
    direct=st.sampled_from([0, 0.01, 1, 30]),
    seed=st.integers(0, 99),
)


@methods
@given(cases, st.sampled_from([None, 1, 3]))
def test_results_are_feasible_and_have_the_reported_rate(method, case, bits):
    found = case.solve(method=method, bits=bits, max_iter=40)
    assert_feasible(found, case.power)
    np.testing.assert_allclose(
        found.rate, twins.rate(case.channel, found.theta, found.covariance), 1e-7, 1e-14
    )
    assert_close(found.precoder @ twins.adjoint(found.precoder), found.covariance)
    assert_close(np.exp(1j * found.phases), found.theta)
    if bits:
        np.testing.assert_array_equal(found.theta, fastris.project_phases(found.theta, bits))


@pytest.mark.parametrize("method", ["lbfgs", "ao"])
@given(cases, st.integers(-60, 60), st.integers(-60, 60))
def test_units_and_the_split_of_gains_do_not_matter(method, case, watt, volt):
    link, watt, volt = case.channel, 10.0**watt, 10.0**volt
    split = 10.0 ** np.linspace(-120, 120, link.n_ris)
    other = Channel(link.h_dir * volt, link.h1 * split[:, None], link.h2 / split * volt)
    found = fastris.solve(other, case.power * watt, watt * volt**2, method=method)
    assert_close(found.rate, case.solve(method=method).rate, 1e-5)
    assert_feasible(found, case.power * watt)


@given(cases, st.randoms())
def test_the_order_of_the_elements_does_not_matter(case, random):
    link = case.channel
    order = random.sample(range(link.n_ris), link.n_ris)
    other = case._replace(channel=Channel(link.h_dir, link.h1[:, order], link.h2[..., order]))
    assert_close(other.solve().rate, case.solve().rate, 1e-5)
    pgm = {"method": "pgm", "max_iter": 2}
    assert_close(other.solve(**pgm).rate, case.solve(**pgm).rate, 1e-5)


@methods
@pytest.mark.parametrize("iterations", [0, 1, 150])
def test_no_tolerance_runs_exactly_max_iter_and_never_warns(method, iterations, recwarn):
    for case in (rayleigh(3, 2, 9, 2), rayleigh(1, 1, 1, 2), rayleigh(3, 3, 9, 2, direct=0)):
        found = case.solve(method=method, tol=0, max_iter=iterations, trace=True)
        assert found.iterations.tolist() == [iterations] * 2
        assert found.trace.shape == (2, iterations + 1)
        assert_close(found.trace[:, -1], found.rate)
    assert not recwarn


@methods
def test_one_warning_for_a_whole_call(method):
    with pytest.warns(fastris.ConvergenceWarning, match="5 of 5") as caught:
        found = rayleigh(4, 4, 30, 5).solve(method=method, max_iter=1, starts=3)
    assert (len(caught), caught[0].filename.endswith("cases.py"), found.converged.any()) == (
        1,
        True,
        False,
    )


@methods
def test_converged_means_stationary(method):
    case = rayleigh(3, 3, 10, 10, snr_db=0)
    found = case.solve(method=method, tol=1e-9, max_iter=5000)
    in_theta, _ = fastris.gradient(case.channel, found.theta, found.covariance, 1)
    assert found.converged.all()
    assert abs((found.theta.conj() * in_theta).imag).max() < 1e-4


@methods
@pytest.mark.parametrize("bits", [None, 1])
def test_more_starts_never_give_less(method, bits):
    case = rayleigh(4, 4, 8, 30, snr_db=20, direct=0)
    found = [case.solve(method=method, starts=n, bits=bits, trace=True) for n in (1, 2, 5)]
    assert np.diff([each.rate for each in found], axis=0).min() >= 0
    assert found[2].rate.mean() > found[0].rate.mean()
    assert (found[2].multiplications > found[1].multiplications).all()
    assert_close(found[2].rate, twins.rate(case.channel, found[2].theta, found[2].covariance))
    if not bits:
        assert_close(found[2].trace[:, -1], found[2].rate)


def test_random_starts_follow_the_seed():
    case, options = (
        rayleigh(3, 2, 9),
        {"method": "pgm", "theta0": "random", "q0": "random", "max_iter": 0},
    )
    first, same, other, fresh = (case.solve(seed=seed, **options) for seed in (1, 1, 2, None))
    assert first.rate == same.rate != other.rate
    assert case.solve(seed=fresh.settings["seed"], **options).rate == fresh.rate
    assert_feasible(first, case.power)


def degenerate_links():
    rng = np.random.default_rng(0)
    h_dir, h1, h2 = gaussian(rng, 3, 4), gaussian(rng, 10, 4), gaussian(rng, 3, 10)
    sight = [
        np.outer(support.phases(rng, a), support.phases(rng, b)) for a, b in ((10, 4), (3, 10))
    ]
    alive, optimum = np.arange(10) % 2, fastris.solve(Channel(h_dir, h1, h2), 1, 1).rate
    return {
        "no path": ((0 * h_dir, 0 * h1, 0 * h2), 0),
        "half a path": ((0 * h_dir, h1, 0 * h2), 0),
        "dead surface": (
            (h_dir, 0 * h1, h2),
            fastris.rate_without_surface(Channel(h_dir, h1, h2), 1, 1),
        ),
        "dead elements": (
            (h_dir, h1, h2 * alive),
            fastris.solve(Channel(h_dir, h1[1::2], h2[:, 1::2]), 1, 1).rate,
        ),
        "line of sight": ((0 * h_dir, *sight), np.log2(1 + 100 * 12)),
        "split gains": ((h_dir, h1 * 1e-120, h2 * 1e120), optimum),
        "split the other way": ((h_dir, h1 * 1e120, h2 * 1e-120), optimum),
        "all but nothing": ((h_dir * 1e-200, h1 * 1e-310, h2), 0),
    }


@methods
@pytest.mark.parametrize("bits", [None, 8])
def test_degenerate_links_have_an_answer_and_spare_their_batch(method, bits):
    links, expected = zip(*degenerate_links().values(), strict=True)
    batch = Channel(*map(np.array, zip(*links, strict=True)))
    found = fastris.solve(batch, 1, 1, method=method, bits=bits, starts=3, max_iter=5000)
    assert_feasible(found, 1)
    assert found.converged[:2].all()
    np.testing.assert_allclose(found.rate, expected, rtol=2e-3, atol=1e-100)
    alone = [
        fastris.solve(link, 1, 1, method=method, bits=bits, starts=3, max_iter=5000).rate
        for link in batch
    ]
    assert found.rate.tolist() == alone


@pytest.mark.parametrize("method", [*METHODS, fastris.PGM(step="guaranteed")])
def test_an_empty_batch_gives_empty_results(method):
    found = fastris.solve(
        rayleigh(3, 2, 5, 0).channel, 1, 1, method=method, bits=1, starts=2, trace=True
    )
    shapes = [a.shape for a in (found.rate, found.theta, found.precoder, found.trace)]
    assert shapes == [(0,), (0, 5), (0, 3, 3), (0, 1)]
    assert repr(found) == "Solution(batch (0,), 0 converged)"


@methods
def test_rank_one_slices_are_the_same_link(method):
    link = support.link(4, 3, 12)
    cascaded = Channel.from_cascaded(link.h_dir, link.cascaded)
    assert not cascaded.is_cascaded
    assert not Channel.from_cascaded(None, link.cascaded.astype(np.complex64)).is_cascaded
    ours, theirs = (
        fastris.solve(c, 1, 1, method=method, tol=0, max_iter=5) for c in (cascaded, link)
    )
    assert_close(ours.rate, theirs.rate, 1e-9)


@pytest.mark.parametrize("method", ["lbfgs", "pgm"])
def test_noisy_slices_are_solved_as_given(rng, method):
    channel = support.noisy_cascade(rayleigh(4, 3, 12, 3).channel, rng)
    found = fastris.solve(channel, 1, 1, method=method, tol=1e-10, max_iter=5000)
    assert channel.is_cascaded
    assert_close(found.rate, twins.rate(channel, found.theta, found.covariance))
    for _ in range(20):
        nearby = found.theta * np.exp(0.01j * rng.standard_normal(12))
        assert (twins.rate(channel, nearby, found.covariance) < found.rate).all()


def test_methods_that_need_rank_one_name_another(rng):
    channel = support.noisy_cascade(support.link(2, 2, 4), rng)
    with pytest.raises(ValueError, match=r"rank one.*lbfgs"):
        fastris.solve(channel, 1, 1, method="ao")
    with pytest.raises(ValueError, match="line search"):
        fastris.solve(channel, 1, 1, method=fastris.PGM(step="guaranteed"))
