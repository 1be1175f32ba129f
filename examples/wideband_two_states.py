"""An OFDM link with elements of two lossy states, beside ideal ones: the rate's distribution."""

import numpy as np

import fastris

decibels, degrees = np.array([-1.0, -3.0]), np.array([0, 165])
diode = fastris.States(10 ** (decibels / 20) * np.exp(1j * np.radians(degrees)))
model = fastris.Multipath(
    n_tx=1, n_rx=1, ris_shape=(16, 16), subcarriers=128, taps=8, h2_gain="-30 dB", power=10
)
table = fastris.sweep(
    model,
    over={"surface": {"ideal": None, "two states": diode}},
    realizations=100,
    methods=["lbfgs", "random_phases"],
    objective="wideband",
)
fastris.plot_cdf(table).savefig("wideband_two_states.png")
