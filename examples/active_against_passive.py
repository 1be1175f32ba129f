"""An active surface against a passive one at the same total power, of which it takes a tenth."""

import numpy as np
from matplotlib.figure import Figure

import fastris
from fastris import Hop, PlanarArray

tx, ris, rx = PlanarArray((0, 0, 0), 4), PlanarArray((40, 5, 0), (8, 8)), PlanarArray((50, 0, 0), 2)
fading = Hop(rician_k=1)
channel = fastris.Scene("3.5 GHz", tx, ris, rx, Hop(3.8, rician_k=0), fading, fading).sample(30)
total_dbm = np.arange(0, 41, 10)
total, noise = 10 ** (total_dbm[:, None] / 10 - 3), "-90 dBm"  # W; the links are the second axis.

rates = {
    "Active": fastris.solve(
        channel, 0.9 * total, noise, surface=fastris.Active(0.1 * total, noise)
    ).rate,
    "Active, at most 30 dB of gain": fastris.solve(
        channel, 0.9 * total, noise, surface=fastris.Active(0.1 * total, noise, max_gain="30 dB")
    ).rate,
    "Passive": fastris.solve(channel, total, noise).rate,
}

figure = Figure(layout="constrained")
axes = figure.subplots()
for label, rate in rates.items():
    axes.plot(total_dbm, rate.mean(axis=1), marker="o", label=label)
axes.set(xlabel="Total power (dBm)", ylabel="Mean rate (bit/s/Hz)")
axes.legend()
figure.savefig("active_against_passive.png")
