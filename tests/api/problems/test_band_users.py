"""Several users on a wide band, against NumPy, the narrowband solver and OFDMA's rule."""

import numpy as np
import pytest
from scipy import optimize
from typer.testing import CliRunner

import fastris
from benchmarks import peers_targets
from benchmarks.suites.cases import rayleigh, wideband
from fastris import Channel, SumRate, Wideband, solve
from fastris.cli.app import app
from tests.support import assert_close

TAPS, WEIGHTS = wideband(3, 3, 24, 12, 3, 4).channel, np.array([1, 2, 0.5])
BAND = Wideband(SumRate(WEIGHTS))


def effective(channel, theta):
    return channel.h_dir + (channel.h2 * theta[..., None, None, :]) @ channel.h1


@pytest.mark.parametrize("links", [TAPS, Channel(TAPS.h_dir, TAPS.h1, TAPS.h2)], ids=repr)
def test_rates_and_power_are_those_of_the_beamformer(links):
    found = solve(links, 20, 2, BAND)
    heard = abs(effective(links, found.theta) @ found.beamformer) ** 2
    sinrs = heard.diagonal(0, -2, -1) / (2 + (heard * (1 - np.eye(3))).sum(-1))
    assert_close(found.sinrs, sinrs, 1e-9)
    assert_close(found.rate, np.log2(1 + sinrs).mean(1) @ WEIGHTS)
    assert_close((abs(found.beamformer) ** 2).sum((2, 3)).mean(1), np.full(4, 20))
    assert_close(found.to_frame()["rate_1"], found.rates[..., 1].mean(1))


def test_a_flat_band_gives_the_sum_rate():
    link = rayleigh(3, 3, 10, 2).channel
    flat = Channel(*(np.repeat(h[:, None], 5, 1) for h in (link.h_dir, link.h1, link.h2)))
    narrow, wide = solve(link, 10, 1, SumRate(WEIGHTS)), solve(flat, 10, 1, BAND)
    assert_close(wide.rate, narrow.rate)
    assert_close(wide.rates, np.repeat(narrow.rates[:, None], 5, 1))
    assert_close(wide.covariance[:, 3], narrow.covariance)


def test_one_user_gets_the_wideband_capacity():
    found = solve(TAPS, 10, 1, Wideband(SumRate([2], antennas=3)))
    assert found.rates.shape == (4, 12, 1)
    assert_close(found.rate, 2 * solve(TAPS, 10, 1, Wideband()).rate)


def test_one_transmit_antenna_is_ofdma():
    """At a fixed theta, the dual function bounds the rate and is all but tight."""
    link = wideband(1, 3, 8, 64, 5).channel[0]
    found = solve(link, 3, 1, BAND)
    gains = abs(effective(link, found.theta)[..., 0]) ** 2

    def dual(price):
        powers = np.maximum(WEIGHTS / price - 1 / gains, 0)
        return (WEIGHTS * np.log1p(powers * gains) - price * powers).max(1).mean() + 3 * price

    bound = optimize.minimize_scalar(dual, bounds=(1e-3, 10)).fun / np.log(2)
    assert bound * (1 - 1e-4) < found.rate <= bound
    assert ((found.rates > 1e-3).sum(-1) <= 1).all()


def test_it_beats_scipy_and_dirty_paper_coding_beats_it():
    linear, coded = (
        solve(TAPS, 10, 1, f"wideband({n})").rate for n in ("sum_rate", "sum_capacity")
    )
    taps = [link.data.taps for link in TAPS]
    peer = [peers_targets.scipy_band_users(t.direct, t.cascaded, 12, 10) for t in taps]
    assert np.mean(peer) <= linear.mean() < 1.1 * np.mean(peer)
    assert (coded >= linear).all()


@pytest.mark.parametrize("objective", ["sum-rate", "wideband(sum-rate)"])
def test_the_command_line_takes_a_models_users(objective):
    words = "simulate --model multipath --subcarriers 8 --users 2 --n-rx 2 --realizations 1"
    done = CliRunner().invoke(app, [*words.split(), "--weights", "1,2", "--objective", objective])
    assert "sum rate, 2 users, 8 subcarriers" in done.stdout, done.output


def test_a_plain_band_is_written_down_as_it_was_released():
    assert Wideband(fastris.Objective.default).describe() == {"name": "wideband"}
    assert (Wideband().format_version, BAND.format_version) == (2, 3)
