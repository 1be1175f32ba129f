import numpy as np
import pytest

import fastris
from benchmarks import peers
from benchmarks.suites.cases import drawn
from fastris import AO
from fastris.arguments import points
from fastris.engine.problem import Problem
from tests import support, twins
from tests.support import SHAPES, assert_close


@pytest.mark.parametrize("shape", SHAPES)
def test_the_rate_never_falls_and_both_traces_agree(shape):
    link, options = support.link(*shape), {"tol": 0, "max_iter": 3, "trace": True}
    fine = fastris.solve(link, 10, 1, method=AO(trace_elements=True), **options)
    coarse = fastris.solve(link, 10, 1, method="ao", **options)
    assert fine.trace.shape == (3 * (link.n_ris + 1) + 1,)
    assert np.diff(fine.trace).min() > -1e-12
    np.testing.assert_array_equal(fine.trace[:: link.n_ris + 1], coarse.trace)
    assert_close(coarse.trace[-1], coarse.rate)


def test_each_update_beats_a_fine_grid(rng):
    link, theta, q = support.link(4, 3, 10), support.phases(rng, 10), support.covariance(rng, 4, 5)
    method = AO(trace_elements=True)
    found = fastris.solve(
        link, 5, 1, method=method, theta0=theta, q0=q, tol=0, max_iter=1, trace=True
    )
    assert_close(found.trace[0], twins.rate(link, theta, q))
    for m in range(10):
        grid = np.tile(np.r_[found.theta[:m], theta[m:]], (3600, 1))
        grid[:, m] = np.exp(2j * np.pi * np.arange(3600) / 3600)
        assert -1e-12 < found.trace[m + 1] - twins.rate(link, grid, q).max() < 1e-6


@pytest.mark.parametrize("shape", [(3, 5, 11), (4, 2, 300)])
def test_the_start_is_the_best_draw(shape):
    link, method = support.link(*shape), AO(draws=9)
    draws = method.task(Problem(link, (), 1, 1, seed=5)).options.draws
    thetas = points.alphabet(8)[draws]
    rates = [
        twins.log_det(z, twins.best_covariance(z, 2)) for z in twins.effective_channel(link, thetas)
    ]
    found = fastris.solve(link, 2, 1, method=method, seed=5, tol=0, max_iter=0)
    assert len(set(rates)) == 9
    np.testing.assert_array_equal(found.theta, thetas[np.argmax(rates)])


def test_the_numpy_peer_does_the_same_work(rng):
    link, theta = support.link(8, 4, 30), support.phases(rng, 30)
    found = fastris.solve(link, 3, 1, method="ao", theta0=theta, tol=0, max_iter=4)
    assert_close(found.rate, peers.numpy_ao(peers.Link.of(link, 3, 1), 4, theta))


@pytest.mark.slow
def test_its_mean_on_the_default_link_is_pgms():
    case = drawn(fastris.Scenario(), 200)
    pgm = case.solve(method="pgm", tol=0).rate.mean()
    assert case.solve(method="ao").rate.mean() == pytest.approx(pgm, abs=0.01)


def test_a_dead_element_keeps_its_phase():
    link = fastris.Channel([[1]], [[1], [0]], [[1, 1]])
    assert_close(fastris.solve(link, 1, 1, method="ao", theta0=[1j, 1j]).theta, [1, 1j])
