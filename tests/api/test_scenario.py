import dataclasses

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import rayleigh
from fastris import Scenario
from tests.support import DATA, assert_close, assert_same_channel

MATRICES = ("h_dir", "h1", "h2")


def test_line_of_sight_is_that_of_the_authors_program():
    link = Scenario(ris_shape=(4, 4), rician_k=np.inf).sample(1)[0]
    with np.load(DATA / "line_of_sight.npz") as expected:
        for name in MATRICES:
            assert_close(getattr(link, name), expected[name], 1e-10)


def test_a_rectangular_surface_is_the_middle_of_a_square_one():
    square, strip = (Scenario(ris_shape=s, rician_k=np.inf).sample(1) for s in ((4, 4), (4, 2)))
    assert_close(strip.h1[0], square.h1[0].reshape(4, 4, 8)[:, 1:3].reshape(8, 8))


@pytest.mark.parametrize("k", [0, 1, 9])
def test_fading_has_the_stated_power_and_mean(k):
    scenario = Scenario(rician_k=k, ris_shape=(3, 3))
    channel, sight = scenario.sample(2000), dataclasses.replace(scenario, rician_k=np.inf).sample(1)
    for name in MATRICES:
        fading = getattr(channel, name) / getattr(sight, name)
        assert np.mean(abs(fading) ** 2) == pytest.approx(1, abs=0.02)
        assert fading.mean() == pytest.approx((k / (k + 1)) ** 0.5, abs=0.02)


@pytest.mark.parametrize("k", [0, 1, 30, 1e6, np.inf])
def test_the_path_loss_ratio_for_any_k(k):
    scenario = Scenario(n_tx=1, n_rx=1, ris_shape=(20, 20), rician_k=k)
    channel = scenario.sample(500)
    aligned = abs(channel.cascaded).sum(axis=1).mean() ** 2
    assert scenario.fspl_ratio == pytest.approx(scenario.direct_gain / aligned, rel=0.01)


def test_a_realization_depends_on_its_seed_and_number_alone():
    scenario = Scenario(ris_shape=(2, 3))
    assert_same_channel(scenario.sample(21, 4, first=13), scenario.sample(40, 4)[13:34], 0)
    blocked = dataclasses.replace(scenario, direct_link=False).sample(3, 4)
    assert_same_channel(blocked, scenario.sample(3, 4).without_direct_link(), 0)
    assert not np.isin(scenario.sample(3, 4).h2, scenario.sample(3, 5).h2).any()


def test_estimates_add_independent_errors_at_each_path_loss():
    scenario = Scenario(ris_shape=(3, 3), rician_k=0)
    true = scenario.sample(1000)
    estimate = scenario.estimate(true, 0.2)
    for name, gain in zip(MATRICES, (scenario.direct_gain, scenario.indirect_gain, 1), strict=True):
        error = getattr(estimate, name) - getattr(true, name)
        assert np.mean(abs(error) ** 2) / gain == pytest.approx(0.2, rel=0.03)
        assert abs(np.mean(error * getattr(true, name).conj())) / gain < 0.01
    with pytest.raises(ValueError, match="sample of this scenario"):
        Scenario().estimate(true, 0.2)


def test_indoor_keeps_what_it_does_not_set():
    assert Scenario.indoor() == Scenario().indoor()
    changed = Scenario(n_tx=2).indoor(noise="-60 dBm")
    assert (changed.n_tx, changed.distance, changed.noise) == (2, 30, pytest.approx(1e-9))


def test_fields_take_their_units():
    written = Scenario(frequency="3.5 GHz", rician_k="10 dB", distance="0.4km", tx_offset="5 m")
    assert written == Scenario(frequency=3.5e9, rician_k=10, distance=400, tx_offset=5)
    assert Scenario(frequency="2400mhz", rician_k="\u221210dB") == Scenario(
        frequency=2.4e9, rician_k=0.1
    )


def test_n_ris_points_to_ris_shape():
    for make in (Scenario, Scenario.indoor):
        with pytest.raises(TypeError, match="follows from ris_shape"):
            make(n_ris=100)


def test_an_estimate_invents_no_direct_link():
    scenario = Scenario(ris_shape=(3, 3))
    true = scenario.sample(4)
    whole, blocked = (
        scenario.estimate(true, 0.2),
        scenario.estimate(true.without_direct_link(), 0.2),
    )
    assert_same_channel(blocked, whole.without_direct_link(), 0)
    half = fastris.Channel(true.h_dir * np.array([0, 1, 0, 1])[:, None, None], true.h1, true.h2)
    assert scenario.estimate(half, 0.2).h_dir.any(axis=(1, 2)).tolist() == [False, True] * 2
    assert_same_channel(
        dataclasses.replace(scenario, direct_link=False).estimate(true, 0.2), whole, 0
    )


@pytest.mark.parametrize(
    "true", [rayleigh(8, 4, 225, 50).channel, Scenario(ris_position=250).sample(50)]
)
def test_a_channel_from_elsewhere_gets_errors_at_its_own_power(true):
    with pytest.warns(fastris.InputWarning, match="did not draw"):
        estimate = Scenario().estimate(true, 0.2)
    for name in MATRICES:
        error, matrix = getattr(estimate, name) - getattr(true, name), getattr(true, name)
        assert np.mean(abs(error) ** 2) / np.mean(abs(matrix) ** 2) == pytest.approx(0.2, rel=0.1)


def test_deep_fades_are_still_the_scenarios_own(recwarn):
    scenario = Scenario(n_tx=1, n_rx=1, ris_shape=(1, 1), rician_k=0)
    for link in scenario.sample(1000):
        scenario.estimate(link, 0.2)
    assert not recwarn
