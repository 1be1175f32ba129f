import pickle
import tracemalloc

import numpy as np
import pytest

import fastris
from benchmarks import peers_surfaces
from benchmarks.suites.cases import gaussian, rayleigh, wideband
from fastris import Channel, States
from tests import twins
from tests.support import assert_close, assert_same_channel

SHAPES = [(1, 1, 60, 19, 5), (4, 1, 9, 8, 3), (2, 3, 70, 16, 3), (5, 5, 12, 5, 5), (1, 2, 8, 1, 1)]


def assert_true_rates(channel, solution, power):
    rates = twins.rate(channel, solution.theta[..., None, :], solution.covariance)
    assert_close(solution.rates, rates, 1e-9)
    assert_close(solution.rate, rates.mean(-1), 1e-9)
    spent = np.trace(solution.covariance, axis1=-2, axis2=-1).real.mean(-1)
    assert_close(spent, np.full(spent.shape, power), 1e-10)


@pytest.mark.parametrize("power", [1e-4, 10, 1e7])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_one_water_level_over_space_and_frequency(shape, power):
    channel = wideband(*shape, count=2).channel
    solution = fastris.solve(channel, power, 1, "wideband")
    assert_true_rates(channel, solution, power)
    z = twins.effective_channel(channel, solution.theta[:, None])
    assert_close(solution.rate, [twins.capacity(each, power, shape[3]) for each in z], 1e-8)
    assert_close(
        fastris.capacity(channel, solution.theta, power, 1, "wideband"), solution.rate, 1e-9
    )


def test_hops_convolve_and_taps_give_the_rate_of_their_dft(rng):
    taps = gaussian(rng, 3, 4, 1, 2), gaussian(rng, 2, 80, 2), gaussian(rng, 3, 3, 1, 80) / 9
    channel = Channel.from_taps(*taps, subcarriers=32)
    spectra = Channel(*(np.fft.fft(each, 32, -3) for each in taps))
    slices = np.fft.ifft(spectra.cascaded, axis=1)[:, :4]
    for other in (channel, Channel.from_taps(taps[0], cascaded=slices, subcarriers=32)):
        assert_same_channel(other, spectra, 1e-13)
        assert_same_channel(pickle.loads(pickle.dumps(other))[1:], spectra[1:], 1e-13)
        rates = (fastris.solve(c, 1, 1, "wideband", tol=1e-9).rate for c in (other, spectra))
        assert_close(*rates, 1e-5)


def test_a_flat_channel_gives_the_narrowband_rate():
    case = rayleigh(4, 2, 16, 3)
    one_tap = (h[:, None] for h in (case.channel.h_dir, case.channel.h1, case.channel.h2))
    flat = Channel.from_taps(*one_tap, subcarriers=12)
    solution = fastris.solve(flat, case.power, 1, "wideband")
    assert_close(solution.rate, case.solve().rate)
    assert_true_rates(flat, solution, case.power)


def test_no_worse_than_scipy():
    case = wideband(2, 2, 40, 32, 5, 10)
    taps = (link.data.taps for link in case.channel)
    peers = (peers_surfaces.scipy_wideband(each.direct, each.cascaded, 32, 10) for each in taps)
    theirs = np.mean([peer() for peer in peers])
    assert case.solve(objective="wideband").rate.mean() >= theirs * (1 - 1e-3)


def test_all_that_solve_offers():
    case = wideband(2, 2, 60, 16, 3, 5)
    usual = case.solve(objective="wideband", trace=True)
    assert (np.diff(usual.trace) >= 0).all()
    assert [c.solve(objective="wideband").rate for c in case.links()] == usual.rate.tolist()
    assert (case.solve(objective="wideband", starts=3).rate >= usual.rate).all()
    assert (case.solve(objective="wideband", theta0=usual.theta).rate >= usual.rate - 1e-9).all()
    two = case.solve(objective="wideband", surface=States([0.9j, -0.7]))
    np.testing.assert_array_equal(two.theta, np.array([0.9j, -0.7])[two.states])
    assert_true_rates(case.channel, two, case.power)
    alone = [twins.capacity(each, case.power, 16) for each in case.channel.h_dir]
    assert_close(fastris.rate_without_surface(*case, "wideband"), alone, 1e-9)


def test_taps_are_solved_without_forming_their_subcarriers(rng):
    slices = gaussian(rng, 2, 4, 2048, 1, 1)
    channel = Channel.from_taps(None, cascaded=slices, subcarriers=2000)
    fastris.solve(channel[0], 1, 1, "wideband")
    tracemalloc.start()
    fastris.solve(channel, 1, 1, "wideband")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 2048 * 2000 / 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rayleigh(2, 2, 4).links()[0].solve(objective="wideband"), "last batch axis"),
        (lambda: Channel.from_taps(None, cascaded=np.ones((9, 2, 1, 1)), subcarriers=8), "9 taps"),
        (lambda: Channel.from_taps(None, np.ones((1, 2, 1)), subcarriers=8), "h1 and h2"),
        (lambda: wideband(1, 1, 4, 4, 3).solve(objective="wideband", method="ao"), "Wideband"),
    ],
)
def test_slips(call, message):
    with pytest.raises(ValueError, match=message):
        call()
