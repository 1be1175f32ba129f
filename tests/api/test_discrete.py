import numpy as np
import pytest

import fastris
from benchmarks import quality
from benchmarks.suites.cases import PAPER_LINKS, drawn, rayleigh
from tests import support


@pytest.mark.parametrize(("name", "gain"), [("default", 0.05), ("460 m, blocked", 0.16)])
def test_one_bit_beats_rounding(name, gain):
    case = drawn(PAPER_LINKS[name], 200)
    rates = case.solve(bits=1).rate
    assert (rates >= quality.rounded(case, 1)).all()
    assert np.mean(rates - case.solve(method="pgm", bits=1).rate) > gain


@pytest.mark.parametrize(("n_ris", "bits"), [(12, 1), (5, 2)])
@pytest.mark.parametrize("cascaded", [False, True])
def test_discrete_phases_against_exhaustive_search(rng, n_ris, bits, cascaded):
    case = rayleigh(3, 2, n_ris, 30)
    case = case._replace(channel=support.noisy_cascade(case.channel, rng)) if cascaded else case
    best = [quality.exhaustive(link, quality.even_phases(bits)) for link in case.links()]
    short = best - case.solve(bits=bits).rate
    assert short.min() > -1e-9
    assert np.mean(short < 1e-9) >= 0.85
    assert short.mean() < 0.02


def test_a_discrete_start_is_never_lost():
    case = rayleigh(4, 4, 24, 40, snr_db=20)
    best = case.solve(bits=1, starts=12)
    assert (case.solve(bits=1, theta0=best.theta).rate >= best.rate - 1e-12).all()


def test_one_bit_comes_near_a_long_annealing_search():
    # The bars are the means of `benchmarks.annealing.annealed` on these links.
    assert drawn(fastris.Scenario(), 60).solve(bits=1).rate.mean() > 8.216 - 0.01
    assert rayleigh(8, 4, 128, 60).solve(bits=1).rate.mean() > 27.156 - 0.1


def test_sixteen_bits_are_as_good_as_continuous_phases():
    link = support.link(2, 2, 8)
    fine = fastris.solve(link, 1, 1, bits=16)
    np.testing.assert_allclose(fine.theta, np.exp(2j * np.pi * fine.states / 2**16), atol=1e-12)
    assert fine.rate == pytest.approx(fastris.solve(link, 1, 1).rate, rel=1e-5)
