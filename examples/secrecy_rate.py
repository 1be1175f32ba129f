"""The secrecy rate against power, with an eavesdropper who has as many antennas as the sender."""

import numpy as np

import fastris


def rate(y: np.ndarray) -> np.ndarray:
    return np.linalg.slogdet(np.eye(y.shape[-2]) + y @ y.conj().mT)[1] / np.log(2)


def secrecy(y: np.ndarray) -> np.ndarray:
    """The user has rows 0 and 1, and the eavesdropper the rest."""
    return rate(y[..., :2, :]) - rate(y[..., 2:, :])


table = fastris.sweep(
    fastris.Rayleigh(n_tx=3, n_rx=5, n_ris=32, h2_gain="-15 dB"),
    over={"power": ["-10 dBW", "0 dBW", "10 dBW", "20 dBW"]},
    realizations=5,
    methods=["lbfgs", "no_surface"],
    objective=fastris.CustomObjective(secrecy, streams=2, label="Secrecy rate (bit/s/Hz)"),
)
fastris.plot_sweep(table).savefig("secrecy_rate.png")
