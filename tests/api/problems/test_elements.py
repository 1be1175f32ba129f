import numpy as np
import pytest

import fastris
from benchmarks import peers_surfaces, quality
from benchmarks.peers import Link
from benchmarks.suites.cases import rayleigh, wideband
from fastris import AmplitudeLaw, States
from tests import twins
from tests.support import assert_close

CASE = rayleigh(3, 2, 21, 6)
TABLES = [[0.9, -0.6 + 0.3j], [1, 0], [0.8, 0.7j, -0.4 + 0.1j]]


def amplitude(law, phases):
    return law.beta_min + (1 - law.beta_min) * ((1 + np.sin(phases - law.phi)) / 2) ** law.alpha


@pytest.mark.parametrize("direct", [0, 1])
@pytest.mark.parametrize("table", TABLES, ids=str)
def test_tables_come_near_exhaustive_search(table, direct):
    case = rayleigh(2, 2, 10 if len(table) == 2 else 7, 12, direct=direct)
    solution = case.solve(surface=States(table))
    np.testing.assert_array_equal(solution.theta, np.array(table)[solution.states])
    assert_close(solution.rate, twins.rate(case.channel, solution.theta, solution.covariance))
    best = [quality.exhaustive(link, table) for link in case.links()]
    assert (solution.rate <= np.array(best) + 1e-9).all()
    assert solution.rate.mean() >= 0.997 * np.mean(best)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_even_unit_phases_are_bits(bits):
    table = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    listed, counted = CASE.solve(surface=States(table[::-1])), CASE.solve(bits=bits)
    assert_close(listed.rate, counted.rate)
    assert_close(table[counted.states], counted.theta)
    assert_close(table[::-1][listed.states], listed.theta)


def test_a_law_with_no_loss_is_the_ideal_surface():
    assert_close(CASE.solve(surface=AmplitudeLaw(beta_min=1)).rate, CASE.solve().rate)


@pytest.mark.parametrize(
    ("law", "bits"),
    [
        (AmplitudeLaw(), None),
        (AmplitudeLaw(0, 0.7, -1), None),
        (AmplitudeLaw(phase_range=(-2, 1)), None),
        (AmplitudeLaw(beta_min=1, phase_range=(0, 3)), None),
        (AmplitudeLaw(), 2),
        (AmplitudeLaw(phase_range=(-2, 1)), 3),
    ],
    ids=str,
)
def test_theta_follows_the_law(law, bits):
    solution = CASE.solve(surface=law, bits=bits)
    (low, high), phases = law.phase_range or (-np.pi, np.pi), solution.phases
    assert_close(abs(solution.theta), amplitude(law, phases), 1e-9)
    assert ((low - 1e-9 <= phases) & (phases <= high + 1e-9)).all()
    assert_close(solution.rate, twins.rate(CASE.channel, solution.theta, solution.covariance))
    if bits:
        assert_close(np.exp(1j * phases), np.exp(2j * np.pi * solution.states / 2**bits))
    again = CASE.solve(surface=law, bits=bits, theta0=solution.theta)
    assert (again.rate >= solution.rate * (1 - 1e-9)).all()


def test_the_law_is_solved_no_worse_than_by_scipy():
    law = AmplitudeLaw()
    theirs = [peers_surfaces.scipy_law(Link.of(*link), law) for link in CASE.links()]
    assert CASE.solve(surface=law).rate.mean() >= np.mean(theirs)


@pytest.mark.parametrize(
    ("case", "objective"), [(CASE, "sum_rate"), (wideband(2, 1, 30, 8, 3, 4), "wideband")]
)
def test_the_law_serves_the_other_objectives(case, objective):
    law, ideal = AmplitudeLaw(), case.solve(objective=objective)
    solution = case.solve(objective=objective, surface=law)
    assert_close(abs(solution.theta), amplitude(law, solution.phases), 1e-9)
    assert_close(solution.rate_on(case.channel), solution.rate, 1e-7)
    unchanged = amplitude(law, ideal.phases) * ideal.theta
    assert (solution.rate > fastris.capacity(case.channel, unchanged, 10, 1, objective)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: States([-1.5, -3]), "modulus of at most 1.*dB"),
        (lambda: States([]), "empty"),
        (lambda: States([1, np.nan]), "finite"),
        (lambda: AmplitudeLaw(phase_range=(-150, 150)), "degrees"),
        (lambda: AmplitudeLaw(phase_range=(1, -1)), "lowest, highest"),
        (lambda: AmplitudeLaw(phi=77), "degrees"),
        (lambda: AmplitudeLaw(beta_min=-7), "linear amplitude"),
        (lambda: CASE.solve(surface=States([0.9, -0.9]), theta0=[1] * 21), "theta0 must hold"),
        (lambda: CASE.solve(surface=AmplitudeLaw(), theta0=[1] * 21), "theta0 must follow"),
        (lambda: CASE.solve(surface=States([1, -1]), bits=1), "bits="),
        (lambda: CASE.solve(surface=States([1, -1]), method="pgm"), "PGM.*States"),
    ],
)
def test_slips(call, message):
    with pytest.raises(ValueError, match=message):
        call()
