import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastris
from benchmarks.suites.cases import gaussian, rayleigh
from fastris import complexity
from tests import support, twins
from tests.support import SHAPES, assert_close


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("cascaded", [False, True])
def test_rate_and_gradients_against_finite_differences(rng, shape, cascaded):
    link, (n_tx, _, n_ris) = support.link(*shape), shape
    link = support.noisy_cascade(link, rng) if cascaded else link
    theta, q = support.phases(rng, n_ris), support.covariance(rng, n_tx, 3)
    assert_close(
        fastris.achievable_rate(link, theta, q, noise=0.2), twins.rate(link, theta, q, 0.2)
    )
    in_theta, in_q = fastris.gradient(link, theta, q, noise=0.2)
    turn, change = 1e-6 * gaussian(rng, n_ris), support.covariance(rng, n_tx, 1e-6)
    for a, b in ((turn, 0 * change), (0 * turn, change)):
        rise = twins.rate(link, theta + a, q + b, 0.2) - twins.rate(link, theta - a, q - b, 0.2)
        assert_close(
            2 * np.vdot(in_theta, a).real + np.vdot(in_q, b).real, rise * np.log(2) / 2, 1e-6
        )


def test_points_broadcast_against_channels(rng):
    channel, thetas = rayleigh(3, 2, 5, 4).channel, support.phases(rng, 6, 1, 5)
    q = np.array([support.covariance(rng, 3, power) for power in (0, 1e-3, 1, 9)])
    assert_close(
        fastris.achievable_rate(channel, thetas, q, "30 dBm"), twins.rate(channel, thetas, q)
    )
    assert [g.shape for g in fastris.gradient(channel, thetas, q, 1)] == [(6, 4, 5), (6, 4, 3, 3)]


@given(st.integers(1, 12), st.integers(-6, 6), st.integers(0, 99), st.booleans())
def test_covariance_projection_meets_its_optimality_conditions(size, exponent, seed, repeated):
    rng = np.random.default_rng(seed)
    values, basis = rng.standard_normal(size), np.linalg.qr(gaussian(rng, size, size))[0]
    y = (basis * (values.round() if repeated else values)) @ twins.adjoint(basis)
    power = 10.0**exponent
    q = fastris.project_covariance(y, power)
    assert np.linalg.eigvalsh(q).min() > -1e-12 * power
    assert q.trace().real <= power * (1 + 1e-12)
    # No feasible point lies further along y - q than q does.
    furthest = power * max(np.linalg.eigvalsh(y - q).max(), 0)
    assert furthest - np.vdot(y - q, q).real < 1e-12 * power


def test_a_slack_budget_is_not_filled():
    y = np.array([np.diag([0.2, -1, 0.3]), -np.eye(3)])
    assert_close(fastris.project_covariance(y, 5), np.maximum(y, 0))


@given(
    st.lists(st.sampled_from([0, 1e-9, 0.1, 1, 1, 7, 1e9]), min_size=1, max_size=20),
    st.floats(1e-3, 1e3),
)
def test_water_filling_has_one_level(gains, power):
    powers, gains = fastris.water_fill(gains, power), np.array(gains)
    assert powers.sum() == pytest.approx(power if gains.any() else 0, rel=1e-12)
    marginal = gains / (1 + powers * gains)
    np.testing.assert_allclose(marginal[powers > 0], marginal.max(), rtol=1e-9)


def test_phase_projection_at_zero_and_at_extremes():
    u = np.array([[0, -0.0, 1e-320j], [-1e308 + 1e308j, 1e-170, -3]])
    assert_close(fastris.project_phases(u), [[1, 1, 1j], [(-1 + 1j) / 2**0.5, 1, -1]])
    assert fastris.project_phases(u, bits=1)[:, :2].tolist() == [[1, 1], [-1, 1]]
    assert (fastris.project_phases(2j), fastris.project_phases([]).shape) == (1j, (0,))


@pytest.mark.parametrize("k", [0.5, 1, 3])
def test_the_lipschitz_constant_bounds_the_change_of_the_gradient(rng, k):
    link = fastris.Channel(*(0.4 * gaussian(rng, 3, 3) for _ in range(3)))
    bound = fastris.lipschitz_constant(link, power=2, noise=1, scale=k)
    for _ in range(100):
        thetas, qs = (
            support.phases(rng, 2, 3),
            np.array([support.covariance(rng, 3, 2) for _ in range(2)]),
        )
        in_theta, in_q = fastris.gradient(link, thetas, qs, 1)
        moved = np.hypot(
            np.linalg.norm(thetas[0] - thetas[1]) / k, np.linalg.norm(qs[0] - qs[1]) * k**2
        )
        change = np.hypot(
            np.linalg.norm(in_theta[0] - in_theta[1]) * k, np.linalg.norm(in_q[0] - in_q[1]) / k**2
        )
        assert change < bound * moved


def test_the_lipschitz_constant_by_hand():
    # a = 1, b = 2 and P = 1 give 80 + 386 + 281 + 80 + 64 for theta, and less for Q.
    link = fastris.Channel([[1]], [[1]], [[1]])
    assert fastris.lipschitz_constant(link, power=1, noise=1) == pytest.approx(891**0.5)


def test_formulas_away_from_the_papers_sizes():
    assert complexity.pgm_iteration(1, 1, 1) == 2 + 2 + 1.5 + 1 + 1 + 1 + 3 + 1.5
    start, outer = 8 * 30 + 7 * (8 + 4), 8 + 20 + 60 + (36 + 54) * 5 + 8 + 4
    assert complexity.ao(2, 3, 5, outer_iterations=2, draws=7) == start + 2 * outer
