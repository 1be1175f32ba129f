import numpy as np
import pytest

import fastris
from benchmarks import peers, quality
from benchmarks.suites.cases import drawn, rayleigh
from tests import support, twins
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:pgm did not converge")


@pytest.mark.parametrize("direct", quality.DIRECT.values())
def test_at_least_the_better_of_scipy_and_pgm(direct):
    shapes = [(4, 1, 12), (2, 2, 16), (3, 6, 20), (8, 4, 40)]
    cases = [rayleigh(*shape, 6, snr, direct, 7) for shape in shapes for snr in quality.SNRS]
    bars = np.array([quality.better_peer(case) for case in cases])
    for starts, slack in ((1, 5e-3), (8, 5e-4)):
        assert np.mean([case.solve(starts=starts).rate.mean() for case in cases] / bars) > 1 - slack


def test_pymanopt_ends_no_higher():
    case = drawn(fastris.Scenario(ris_shape=(6, 6)), 5)
    theirs = np.mean([peers.pymanopt_cg(peers.Link.of(*link)) for link in case.links()])
    assert -1e-3 < case.solve().rate.mean() - theirs < 0.05


@pytest.mark.parametrize("direct", [0, 1e-6, 1, 1e3])
@pytest.mark.parametrize("snr", [-60, 0, 60])
def test_one_antenna_at_each_end_has_the_closed_form(direct, snr):
    case = rayleigh(1, 1, 37, 5, snr, direct)
    amplitude = abs(case.channel.h_dir[:, 0, 0]) + abs(case.channel.cascaded).sum(axis=(1, 2, 3))
    assert_close(case.solve().rate, np.log1p(case.power * amplitude**2) / np.log(2), 1e-12)


def test_it_never_falls_and_stops_at_once_from_an_optimum(rng):
    case, theta0 = rayleigh(6, 4, 50, 20), support.phases(rng, 20, 50)
    found = case.solve(theta0=theta0, trace=True)
    assert np.diff(found.trace).min() >= 0
    assert_close(found.trace[:, -1], found.rate)
    assert (found.trace[:, 0] >= twins.rate(case.channel, theta0, np.eye(6) * 10 / 6)).all()
    again = case.solve(theta0=found.theta)
    assert not again.iterations.any()
    assert (again.multiplications < found.multiplications / 4).all()
    assert_close(again.rate, found.rate)


def test_real_channels_do_not_hold_it_to_real_phases(rng):
    channel = fastris.Channel(*(rng.standard_normal((20, *s)) for s in ((3, 3), (16, 3), (3, 16))))
    one, many = (fastris.solve(channel, 10, 1, starts=n).rate.mean() for n in (1, 8))
    assert one > 0.995 * many


@pytest.mark.parametrize("snr_db", [100, 160, 200])
def test_rounding_is_never_taken_for_a_stream(rng, snr_db):
    h1, h2 = (np.outer(support.phases(rng, a), support.phases(rng, b)) for a, b in ((9, 5), (4, 9)))
    found = fastris.solve(fastris.Channel(None, h1, h2), 10 ** (snr_db / 10), 1)
    assert found.rate == pytest.approx(np.log2(10 ** (snr_db / 10) * 81 * 20), abs=1e-4)
    assert np.count_nonzero(found.precoder.any(axis=0)) == 1
