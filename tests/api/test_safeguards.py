"""Each test here fails if one of the default solver's safeguards is taken out."""

import numpy as np
import pytest

import fastris
from benchmarks import quality
from benchmarks.suites.cases import gaussian, panels, rayleigh, sparse
from fastris_kernels.algebra import scatter
from tests import support, twins
from tests.support import assert_close


def shortfall(case):
    return 1 - case.solve().rate.mean() / case.solve(starts=33).rate.mean()


@pytest.mark.parametrize("shape", [(1, 1, 5), (8, 4, 33), (3, 6, 20)])
def test_the_start_is_the_direct_link_and_a_step_under_equal_powers(shape):
    channel = support.link(*shape)
    pattern = channel.h_dir.copy()
    size = scatter.ASYMMETRY * np.sqrt(np.mean(abs(pattern) ** 2))
    pattern.flat += np.array([scatter.scattered_entry(i, size) for i in range(pattern.size)])
    if pattern.size == 1:
        pattern = channel.h_dir
    theta = np.exp(1j * np.angle(np.einsum("lrt,rt->l", channel.cascaded.conj(), pattern)))
    gradient = twins.gradients(channel, theta, np.eye(shape[0]) / min(shape[:2]))[0]
    found = fastris.solve(channel, 1, 1, tol=0, max_iter=0)
    assert_close(found.theta, gradient / abs(gradient), 1e-4)


def test_no_useful_eigenmode_is_left_without_power():
    # From all ones, water-filling gives one of the two eigenmodes no power on many of these links.
    case = rayleigh(2, 2, 16, 100, snr_db=0)
    best, own, ones = (case.solve(**o).rate for o in ({"starts": 20}, {}, {"theta0": np.ones(16)}))
    assert np.mean(best - own) < 0.25 * np.mean(best - ones)


@pytest.mark.parametrize(
    ("h_dir", "h2", "amplitude"),
    [
        (None, [1, -1, 1, -1], 4),
        ([[-4]], [1, 1, 1, 1], 8),
        ([[-9]], [1, 1, 1, 1], 13),
        ([[5]], [1, 1, -1, 1], 9),
    ],
    ids=["paths cancel", "direct link cancelled", "minimum", "saddle"],
)
@pytest.mark.parametrize("rounding", [0, 1e-7j])
def test_it_leaves_a_start_with_no_gradient(h_dir, h2, amplitude, rounding):
    found = fastris.solve(
        fastris.Channel(h_dir, np.ones((4, 1)), [h2]),
        1,
        1,
        theta0=np.ones(4) + rounding,
        trace=True,
    )
    assert found.rate == pytest.approx(np.log2(1 + amplitude**2), abs=1e-4)
    assert np.diff(found.trace).min() >= 0


def test_a_sparse_link_gets_more_starts():
    assert shortfall(sparse(8, 4, 3, 300)) < 5e-4


@pytest.mark.parametrize(("number", "snr_db"), [(2, 20), (3, 30)])
def test_line_of_sight_panels_do_not_stop_at_a_saddle_point(number, snr_db):
    default, eight, lifted = quality.shortfalls(panels(4, 4, number, 300, snr_db))
    assert default < 1.5e-3
    assert eight < 7e-4
    assert lifted <= 0.01


def test_a_start_that_is_stationary_at_once_gets_more_starts():
    # Eight panels look like rich scattering to four antennas, and still make saddle points.
    assert shortfall(panels(4, 4, 8, 300, 30)) < 5e-3


def test_a_weak_direct_link_gets_a_second_start():
    case = rayleigh(4, 4, 64, 300, direct=0.01)
    first = case.solve(tol=0, max_iter=0).theta
    gains = case.solve().rate - case.solve(theta0=first).rate
    assert np.mean(gains > 0.01) > 0.1


@pytest.mark.parametrize("snr_db", [-300, -60, 10, 90, 150])
def test_a_tight_tolerance_is_met_in_double_precision(snr_db):
    case = rayleigh(8, 4, 64, 5, snr_db)
    found = case.solve(tol=1e-13)
    assert found.converged.all()
    support.assert_feasible(found, case.power)
    gradient = fastris.gradient(case.channel, found.theta, found.covariance, 1)[0]
    gap = (2 * abs(gradient) * np.sin(np.angle(gradient / found.theta) / 2) ** 2).sum(axis=-1)
    assert (gap < 1e-13 * found.rate).all()


@pytest.mark.parametrize("snr_db", [-400, 200])
def test_links_beyond_single_precision_are_climbed_in_double(snr_db):
    case = panels(4, 4, 2, 20, snr_db)
    assert case.solve().converged.all()
    assert shortfall(case) < 1e-3


def test_a_given_start_does_not_keep_a_permutation_of_the_elements(rng):
    """Swapping the two halves swaps the antennas, and equal phases climb on as equal phases."""
    h1, h2, flip = gaussian(rng, 40, 4, 2), gaussian(rng, 40, 2, 4), [1, 0]
    h1, h2 = np.concatenate([h1, h1[..., flip]], -2), np.concatenate([h2, h2[..., flip, :]], -1)
    links = fastris.Channel(None, h1, h2)
    given, best = (fastris.solve(links, 1, 1, **k) for k in ({"theta0": np.ones(8)}, {"starts": 8}))
    assert given.rate.mean() > 0.97 * best.rate.mean()
    assert np.mean(abs(given.theta[:, :4] - given.theta[:, 4:]).max(-1) > 0.1) > 0.25
