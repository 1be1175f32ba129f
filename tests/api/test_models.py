import numpy as np
import pytest
from scipy import stats

import fastris
from fastris import Multipath, Rayleigh, Scenario
from tests.support import assert_close, assert_same_channel

GAINS = {"direct_gain": "-20 dB", "h1_gain": 4, "h2_gain": 0.5}


def powers(channel):
    return [np.mean(abs(h) ** 2) for h in (channel.h_dir, channel.h1, channel.h2)]


@pytest.mark.parametrize("rician_k", [0, 3, np.inf])
@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (Rayleigh, {"n_ris": 6}),
        (Multipath, {"ris_shape": (2, 3), "tx_rows": 2}),
        (Multipath, {"ris_shape": (6, 1), "subcarriers": 8, "taps": 4}),
    ],
)
def test_each_hop_has_its_gain(kind, fields, rician_k):
    channel = kind(n_tx=4, n_rx=2, users=2, rician_k=rician_k, **fields, **GAINS).sample(2000)
    assert (channel.n_tx, channel.n_rx, channel.n_ris) == (4, 4, 6)
    np.testing.assert_allclose(powers(channel), [0.01, 4, 0.5], rtol=0.05)


@pytest.mark.parametrize(
    "model",
    [Rayleigh(rician_k=1, users=2), Multipath(subcarriers=8, rician_k=1), Scenario(users=3)],
    ids=lambda model: type(model).__name__,
)
def test_a_realization_depends_on_the_seed_and_its_index(model):
    whole = model.sample(20, seed=2)
    assert_same_channel(model.sample(5, seed=2, first=14), whole[14:19], 0)
    assert not np.any(model.sample(1, seed=3).h1 == whole.h1[0])
    assert len(model.sample(0)) == 0
    assert not type(model)(direct_link=False).sample(2).h_dir.any()


@pytest.mark.parametrize("rician_k", [0, 4])
def test_rayleigh_and_rice_amplitudes(rician_k):
    sample = Rayleigh(n_tx=2, n_ris=2, rician_k=rician_k).sample(4000).h1.reshape(-1, 4)
    law = stats.rice(np.sqrt(2 * rician_k), scale=np.sqrt(0.5 / (rician_k + 1)))
    assert stats.kstest(abs(sample[:, 3]), law.cdf).pvalue > 0.01
    if not rician_k:
        assert_close(np.cov(sample.T), np.eye(4), 0.06)


def test_the_rank_is_the_number_of_paths_and_users_are_apart():
    for model, rank in [
        (Rayleigh(rician_k=np.inf, users=2), 1),
        (Multipath(rician_k=np.inf, users=2), 1),
        (Multipath(clusters=1, rays=3, users=2), 3),
        (Multipath(clusters=2, angle_spread=0, users=2), 2),
    ]:
        channel = model.sample(5)
        assert np.linalg.matrix_rank(channel.h1).tolist() == [rank] * 5
        assert np.linalg.matrix_rank(channel.h2).tolist() == [2 * rank] * 5


def test_a_planar_response_has_half_wavelength_spacing():
    column = Multipath(ris_shape=(3, 4), clusters=1, rays=1).sample(3000).h1[..., 0]
    grid = (column / column[:, :1]).reshape(-1, 3, 4)
    along, up = grid[:, 1, 0, None, None], grid[:, 0, 1, None, None]
    assert_close(grid, along ** np.arange(3)[:, None] * up ** np.arange(4), 1e-9)
    assert np.max(np.angle(along) ** 2 + np.angle(up) ** 2) == pytest.approx(np.pi**2, rel=1e-3)


@pytest.mark.slow
def test_rays_spread_by_a_laplace_law():
    spread, model = 0.3, Multipath(n_tx=2, ris_shape=(1, 1), clusters=1, rays=400, angle_spread=0.3)
    rows = model.sample(3000).h_dir.reshape(3000, -1, 2)[:, 0]
    centres, offsets = np.linspace(0, 2 * np.pi, 200)[:, None], np.linspace(-3, 3, 2001)
    density = stats.laplace(scale=spread / 2**0.5).pdf(offsets)
    correlation = np.exp(1j * np.pi * np.sin(centres + offsets)) @ density / density.sum()
    # Given its cluster, the pair is Gaussian, and so E |h0 h1|^2 = 1 + |correlation|^2.
    expected = 2 * (1 - np.mean(abs(correlation) ** 2))
    assert np.var(abs(rows[:, 0]) ** 2 - abs(rows[:, 1]) ** 2) == pytest.approx(expected, rel=0.15)


def test_the_power_delay_profile_is_exponential():
    model = Multipath(n_tx=2, ris_shape=(2, 1), subcarriers=16, taps=5, delay_spread=1.5)
    profile = np.mean(abs(np.fft.ifft(model.sample(4000).h1, axis=1)) ** 2, (0, 2, 3))
    expected = np.exp(-np.arange(16) / 1.5) * (np.arange(16) < 5)
    assert_close(profile, expected / expected.sum(), 0.04)


def test_users_are_spread_over_a_disc_each_with_its_own_path_loss():
    fields = {"rician_k": np.inf, "n_rx": 2, "ris_shape": (2, 2)}
    together = Scenario(users=3, user_radius=0, **fields).sample(1)
    alone = Scenario(**fields).sample(1)
    assert_close(together.cascaded, np.tile(alone.cascaded, (3, 1)), 1e-9)
    assert_close(together.h_dir, np.tile(alone.h_dir, (3, 1)), 1e-9)
    model = Scenario(users=2, user_radius=20, **fields)
    gains = abs(model.sample(2000).h_dir[:, ::2, 0].ravel()) ** 2 / model.direct_gain
    nearer = np.hypot(500, 80) * (1 - gains ** (-1 / 3))
    assert stats.kstest(nearer / 20, stats.semicircular.cdf).pvalue > 0.01
    assert model.estimate(model.sample(2), 0.1).n_rx == 4


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        (Rayleigh, {"h1_gain": -30}, 'write "-30 dB"'),
        (Rayleigh, {"users": 0}, "users must be at least 1"),
        (Rayleigh, {"power": "3 dB"}, "ambiguous"),
        (Multipath, {"angle_spread": 7.5}, 'write "7.5 deg"'),
        (Multipath, {"tx_rows": 3}, "must divide n_tx"),
        (Multipath, {"subcarriers": 4}, "taps must be at most"),
        (fastris.Scenario.indoor, {"users": 2, "user_radius": 8}, "between the walls"),
    ],
)
def test_slips(kind, fields, message):
    with pytest.raises(ValueError, match=message):
        kind(**fields)
