"""`capacity` and `achievable_rate` on links whose singular values are known."""

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import gaussian


def direct(z):
    *_, n_rx, n_tx = z.shape
    return fastris.Channel(z, np.zeros((1, n_tx)), np.zeros((n_rx, 1)))


def with_modes(rng, n_rx, n_tx, singular):
    left, right = (np.linalg.qr(gaussian(rng, n, len(singular)))[0] for n in (n_rx, n_tx))
    return (left * singular) @ right.conj().T, right


def filled(gains, budget=1.0):
    """The best rate over the number of streams, each at its one water level."""
    gains, rates = np.sort(gains[gains > 0])[::-1], []
    for streams in range(1, len(gains) + 1):
        floors = 1 / gains[:streams] - 1 / gains[0]
        if (powers := (budget + floors.sum()) / streams - floors).min() >= 0:
            rates.append(np.log1p(powers * gains[:streams]).sum() / np.log(2))
    return max(rates)


@pytest.mark.parametrize("shape", [(4, 8), (9, 4), (16, 16), (20, 17)])
@pytest.mark.parametrize("snr", [1e-250, 1e-12, 1, 1e3, 1e12, 1e24])
@pytest.mark.parametrize("singular", [[1], [1, 1, 1, 1], [1, 0.9, 0.2], [1, 1e-3, 1e-6, 1e-7]])
def test_capacity_at_any_snr_and_rank(rng, shape, snr, singular):
    z, expected = with_modes(rng, *shape, singular)[0], filled(snr * np.square(singular))
    for unit in (1, 1e-20):
        link, levels = direct(z * unit), (snr, unit**2)
        rates = fastris.capacity(link, [1], *levels), fastris.rate_without_surface(link, *levels)
        assert rates == pytest.approx([expected] * 2, rel=1e-13 if snr < 1e9 else 1e-9, abs=0)


@pytest.mark.parametrize("shape", [(2, 3), (17, 18)])
def test_subcarriers_share_one_water_level_at_each_power(rng, shape):
    z = gaussian(rng, 2, 9, *shape) * np.logspace(0, -3, 9)[:, None, None]
    powers = np.array([[1e-3], [1], [1e5]])
    gains = np.linalg.svd(z, compute_uv=False).reshape(2, -1) ** 2
    expected = [[filled(power * link, 9) / 9 for link in gains] for power in powers]
    rates = fastris.rate_without_surface(direct(z), powers, 1, "wideband")
    np.testing.assert_allclose(rates, expected, rtol=1e-13)


def test_no_link_gives_zero_and_too_strong_a_link_is_named():
    assert fastris.rate_without_surface(direct(np.zeros((2, 2))), 1e300, 1e-300) == 0
    with pytest.raises(ValueError, match=r"SNR of channel\[1\] is above"):
        fastris.rate_without_surface(direct(np.array([np.eye(2), 1e200 * np.eye(2)])), 1, 1)


@pytest.mark.parametrize("power", [1e-250, 1, 1e22])
@pytest.mark.parametrize("shares", [[1, 0, 0, 0], [0.5, 0.5, 0, 0], [0.4, 0.3, 0.2, 0.1]])
def test_rounding_in_a_covariance_is_no_stream(rng, power, shares):
    singular = np.array([1, 0.8, 0.5, 0.3])
    z, right = with_modes(rng, 4, 8, singular)
    q = power * (right * shares) @ right.conj().T
    expected = np.log1p(power * singular**2 * shares).sum() / np.log(2)
    rate = fastris.achievable_rate(direct(z), [1], q, 1)
    assert rate == pytest.approx(expected, rel=1e-13 + 1e-17 * power**0.5, abs=0)


@pytest.mark.parametrize(
    ("q", "message"),
    [([[1, 1e-8], [0, 1]], "conjugate transpose"), ([[1, 0], [0, -1e-8]], "eigenvalue -1e-08")],
)
def test_a_bad_covariance_in_a_batch_is_named(q, message):
    with pytest.raises(ValueError, match=rf"covariance\[1\] .*{message}"):
        fastris.achievable_rate(direct(np.eye(2)), [1], [np.eye(2), q], 1, "capacity")
