import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastris
from benchmarks.suites.cases import PAPER_LINKS, drawn, gaussian, rayleigh, sparse
from fastris import Channel
from tests import support
from tests.support import assert_close

KINDS = ["rich", "blocked", "sparse", "dead elements", "equal rows", "cascaded", "uneven"]


def odd_link(kind, n_tx, n_rx, n_ris, seed):
    rng, link = np.random.default_rng(seed), support.link(n_tx, n_rx, n_ris, seed=seed)
    h_dir, h1, h2 = link.h_dir, link.h1, link.h2
    return {
        "rich": lambda: link,
        "blocked": link.without_direct_link,
        "sparse": lambda: sparse(n_tx, n_rx, 1 + seed % 2, seed=seed, n_ris=n_ris).channel[0],
        "dead elements": lambda: Channel(h_dir, h1 * rng.integers(2, size=(n_ris, 1)), h2),
        "equal rows": lambda: Channel(h_dir[[0] * n_rx], h1, h2[[0] * n_rx]),
        "cascaded": lambda: Channel.from_cascaded(h_dir, gaussian(rng, n_ris, n_rx, n_tx)),
        "uneven": lambda: Channel(h_dir, h1 * 10 ** rng.uniform(-6, 1, (n_ris, 1)), h2),
    }[kind]()


@pytest.mark.filterwarnings("ignore::fastris.ConvergenceWarning", "ignore::fastris.InputWarning")
@settings(max_examples=250)
@given(
    st.sampled_from(KINDS),
    st.integers(1, 5),
    st.integers(1, 5),
    st.sampled_from([1, 2, 3, 9, 40]),
    st.integers(-60, 100),
    st.integers(0, 999),
)
@pytest.mark.slow
def test_no_setting_beats_the_bound(kind, n_tx, n_rx, n_ris, snr_db, seed):
    link, power = odd_link(kind, n_tx, n_rx, n_ris, seed), 10 ** (snr_db / 10)
    best = fastris.solve(link, power, 1, starts=12, tol=1e-10).rate
    if n_ris <= 3:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, [500, 50, 16][n_ris - 1], endpoint=False))
        grid = np.array(list(itertools.product(circle, repeat=n_ris)))
        best = max(best, fastris.capacity(link, grid, power, 1).max())
    for max_iter in (300, 1, 0):
        assert best <= fastris.upper_bound(link, power, 1, max_iter=max_iter) < np.inf


@pytest.mark.parametrize("power", [1e-6, 1, 1e10])
def test_siso_has_a_closed_form(power):
    link = rayleigh(1, 1, 50, 5).channel
    amplitude = abs(link.h_dir).ravel() + abs(link.cascaded).sum((1, 2, 3))
    exact = np.log1p(power * amplitude**2) / np.log(2)
    assert_close(fastris.upper_bound(link, power, 1), exact, 1e-6)


def test_miso_is_the_semidefinite_relaxation():
    """By another method: coordinate ascent on a full-rank factor, which reaches its optimum."""
    case = rayleigh(4, 1, 20, 3)
    for link, bound in zip(case.channel, fastris.upper_bound(*case), strict=True):
        paths = np.concatenate([link.h_dir, link.cascaded[:, 0]])
        gram, factor = paths.conj() @ paths.T, np.eye(21, dtype=complex)
        for row in [*range(21)] * 300:
            pull = gram[row] @ factor - gram[row, row] * factor[row]
            factor[row] = pull / np.linalg.norm(pull)
        relaxed = np.log2(1 + case.power * np.vdot(factor, gram @ factor).real)
        assert relaxed <= bound <= relaxed + 1e-3


@pytest.mark.parametrize(("link", "gap"), [("default", 0.84), ("460 m, blocked", 0.015)])
def test_it_is_tight_on_the_papers_links(link, gap):
    case = drawn(PAPER_LINKS[link], 20)
    assert np.mean(fastris.upper_bound(*case) - case.solve().rate) < gap


def test_batches_threads_and_powers_change_nothing():
    case = rayleigh(4, 2, 100, 30)
    whole = fastris.upper_bound(case.channel, [[1], [10]], 1, threads=3)
    assert whole[1].tolist() == [fastris.upper_bound(*link) for link in case.links()]


def test_no_matrix_of_n_by_n_is_formed():
    fastris.upper_bound(*rayleigh(2, 2, 4))
    case = rayleigh(2, 2, 5000)
    tracemalloc.start()
    fastris.upper_bound(*case, max_iter=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 5000**2 / 50


def test_a_large_surface_is_bounded_as_tightly_as_by_exact_climbs():
    """The figures are those of climbs to a tolerance of 1e-11, with no majorant left out."""
    cases = rayleigh(8, 4, 10_000, 2), drawn(fastris.Scenario(ris_shape=(100, 100)), 2)
    bounds = [fastris.upper_bound(*case).mean() for case in cases]
    assert bounds == pytest.approx([50.6533, 45.2913], abs=0.01)
