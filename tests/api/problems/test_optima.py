"""Links whose symmetry makes saddle points, and users among whom the solver must choose."""

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import delayed_rays, dft_hops, panels, rayleigh, real_valued
from tests import twins
from tests.support import assert_close


def shortfall(case, starts=12, **options):
    return 1 - case.solve(**options).rate.sum() / case.solve(starts=starts, **options).rate.sum()


@pytest.mark.parametrize("phase", [1, 1j, np.exp(0.7j)])
@pytest.mark.parametrize(
    "options",
    [
        {"objective": "sum_rate"},
        {"objective": "sum_capacity"},
        {"objective": fastris.SumRate(antennas=2)},
        {"surface": fastris.BeyondDiagonal(4)},
    ],
    ids=["linear", "dirty paper", "two antennas", "groups"],
)
def test_a_real_channel_does_not_keep_the_surface_real(options, phase):
    assert shortfall(real_valued(rayleigh(4, 4, 32, 8), phase), 6, **options) < 3e-3


def test_a_given_real_start_does_not_stay_real():
    case = real_valued(rayleigh(4, 4, 32, 8))
    given = case.solve(objective="sum_rate", theta0=np.ones(32))
    assert (abs(given.theta.imag).max(-1) > 0.5).all()
    at_start = fastris.capacity(case.channel, np.ones(32), case.power, case.noise, "sum_rate")
    assert (given.rate > at_start + 1).all()


@pytest.mark.parametrize("direct", [1, np.eye(4)], ids=["ones", "identity"])
def test_orthogonal_hops(direct):
    assert shortfall(dft_hops(4, 4, 16, 20, 10, direct), 32) < 5e-3


def test_line_of_sight_with_several_delays():
    assert shortfall(delayed_rays(2, 1, 3, 40, 0, 0), objective="wideband") < 5e-3


@pytest.mark.parametrize(("snr_db", "limit"), [(-10, 4e-3), (10, 5e-3)])
def test_more_users_than_antennas(snr_db, limit):
    assert shortfall(rayleigh(4, 16, 16, 30, snr_db, 0, 3), 32, objective="sum_rate") < limit


def test_users_with_one_bit():
    assert shortfall(rayleigh(4, 4, 36, 20, -10, 0), objective="sum_rate", bits=1) < 6e-3


@pytest.mark.parametrize("surface", [(4, True), (None, False)])
def test_dirty_paper_is_not_below_linear_precoding_on_connected_elements(surface):
    options = {"surface": fastris.BeyondDiagonal(*surface)}
    for case in (rayleigh(3, 5, 12, 60, -15, 0), rayleigh(2, 6, 12, 60, 0, 0.3)):
        linear = case.solve(objective="sum_rate", **options)
        dirty_paper = case.solve(objective="sum_capacity", **options)
        assert (dirty_paper.rate >= linear.rate * (1 - 1e-8)).all()
        assert_close(dirty_paper.rate_on(case.channel), dirty_paper.rate, 1e-7)


@pytest.mark.parametrize("precoding", ["linear", "dpc"])
@pytest.mark.parametrize("snr_db", [-100, 0, 40, 70, 90])
def test_the_climb_sees_the_true_rate_of_a_crowd_at_any_snr(precoding, snr_db):
    case = rayleigh(3, 9, 8, 4, snr_db)
    found = case.solve(objective=fastris.SumRate(precoding=precoding), trace=True)
    for link, one in zip(case.channel, found, strict=True):
        z = twins.effective_channel(link, one.theta)
        covariances = one.precoder @ twins.adjoint(one.precoder)
        rates = twins.user_rates(z, covariances, [1] * 9, None, precoding == "dpc")
        assert one.trace[-1] == pytest.approx(rates.sum(), rel=1e-5)


def test_a_small_crowd_in_line_of_sight_gets_the_right_users():
    case = panels(4, 8, 1, 60, 0, 1, seed=3)
    found, best = (case.solve(objective="sum_rate", starts=n).rate for n in (1, 32))
    assert (found > 0.995 * best).all()
