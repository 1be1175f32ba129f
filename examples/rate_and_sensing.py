"""The sum rate of three users, against the least SNR that a radar target must be lit with."""

import functools

import numpy as np
import pandas

import fastris


def sum_rate_and_sensing(y: np.ndarray, least_db: float) -> tuple[np.ndarray, np.ndarray]:
    """Stream k is for the user in row k. The target, in row 3, is lit by all of them."""
    powers = abs(y) ** 2
    wanted = powers[..., :3, :].diagonal(0, -2, -1)
    interference = (powers[..., :3, :] * (1 - np.eye(3))).sum(-1)
    sum_rate = np.log2(1 + wanted / (1 + interference)).sum(-1)
    return sum_rate, powers[..., 3, :].sum(-1) - 10 ** (least_db / 10)


tables = [
    fastris.sweep(
        fastris.Rayleigh(n_tx=6, n_rx=4, h2_gain="-18 dB", power=10),
        over={"n_ris": [64, 128]},
        realizations=4,
        objective=fastris.CustomObjective(
            functools.partial(sum_rate_and_sensing, least_db=least_db),
            streams=3,
            label="Sum rate (bit/s/Hz)",
        ),
    ).assign(**{"Sensing SNR (dB)": least_db})
    for least_db in (15, 21, 24, 26, 27)
]
fastris.plot_sweep(pandas.concat(tables), "Sensing SNR (dB)").savefig("rate_and_sensing.png")
