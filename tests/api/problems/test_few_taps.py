"""Subcarriers that come from few taps are solved on those, and no others are."""

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import wideband
from fastris import Channel
from fastris.objectives import few_taps
from tests import twins
from tests.support import assert_close


def spectra(taps, count=1, seed=0):
    channel = wideband(2, 3, 67, 64, taps, count, seed).channel
    return [channel.h_dir.copy(), channel.h1.copy(), channel.h2.copy()]


def found_in(channel):
    found = few_taps.find(channel, lambda length: length < 10, 1)
    return {each.direct.shape[1]: each.links.tolist() for each in found}


def assert_true_rates(channel, solution):
    rates = twins.rate(channel, solution.theta[..., None, :], solution.covariance)
    assert_close(solution.rates, rates, 1e-10)


@pytest.fixture(scope="module")
def mixed():
    parts = [spectra(taps, seed=seed) for seed, taps in enumerate([5, 63, 3, 5])]
    return Channel(*map(np.concatenate, zip(*parts, strict=True)))


@pytest.mark.parametrize("form", ["hops", "blocked", "flat h1", "shared h1", "cascaded"])
def test_found_taps_give_the_subcarriers(form):
    h_dir, h1, h2 = spectra(5, 2)
    channel = {
        "hops": lambda: Channel(h_dir, h1, h2),
        "blocked": lambda: Channel(None, h1, h2),
        "flat h1": lambda: Channel(h_dir, h1[0, 0], h2),
        "shared h1": lambda: Channel(h_dir, h1[0], h2),
        "cascaded": lambda: Channel.from_cascaded(
            h_dir, Channel(h_dir, h1, h2).cascaded + np.eye(3, 2)
        ),
    }[form]()
    ((links, direct, cascaded),) = few_taps.find(channel, lambda length: length < 10, 1)
    assert (links.tolist(), direct.shape[1]) == ([0, 1], 5)
    assert_close(np.fft.fft(cascaded, 64, 1), channel.cascaded, 1e-13)
    assert_true_rates(channel, fastris.solve(channel, 10, 1, "wideband"))


@pytest.mark.parametrize("hop", range(3))
def test_one_entry_that_is_a_little_off_rules_out_taps(hop):
    arrays = spectra(5, 2)
    arrays[hop][..., -1, -1] *= 1e-30
    arrays[hop][1, 17, -1, -1] *= 1 + 1e-9
    assert found_in(Channel(*arrays)) == {5: [0]}


def test_each_link_of_a_mixed_batch_is_solved_as_if_alone(mixed):
    assert found_in(mixed) == {3: [2], 5: [0, 3]}
    powers, start = np.array([[1.0], [10.0]]), np.exp(1j * np.arange(4 * 67)).reshape(4, 67)
    options = {"noise": 1, "objective": "wideband", "starts": 2, "trace": True}
    whole = fastris.solve(mixed, powers, theta0=start, **options)
    assert_true_rates(mixed, whole)
    for row, link in np.ndindex(2, 4):
        alone = fastris.solve(mixed[link], powers[row], theta0=start[link], **options)
        assert (alone.rate, alone.trace[0]) == (whole.rate[row, link], whole.trace[row, link, 0])


def test_it_ends_where_the_taps_themselves_do():
    case = wideband(2, 3, 67, 64, 5, 3)
    given = fastris.solve(Channel(*spectra(5, 3)), case.power, 1, "wideband")
    taps = case.solve(objective="wideband")
    assert_close(given.rate, taps.rate, 1e-6)
    assert_close(given.multiplications, taps.multiplications, 0.2)


def test_too_strong_a_link_is_named_by_its_place_in_the_batch(mixed):
    with pytest.raises(ValueError, match=r"SNR of channel\[3\] .* power 1e\+30"):
        fastris.solve(mixed, [1, 1, 1, 1e30], 1, "wideband")
