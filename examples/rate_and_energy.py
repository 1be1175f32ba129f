"""The region of the rates and harvested powers that one link can give together."""

import functools

import numpy as np
from matplotlib.figure import Figure

import fastris

POWER, NOISE, EFFICIENCY = 1.0, 1e-6, 0.5  # W, W, and the harvester's


def harvest(y: np.ndarray, least_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The milliwatts harvested from row 2, with at least this rate to rows 0 and 1."""
    heard = y[..., :2, :]
    rate = np.linalg.slogdet(np.eye(2) + heard @ heard.conj().mT)[1] / np.log(2)
    return 1e3 * EFFICIENCY * NOISE * (abs(y[..., 2, :]) ** 2).sum(-1), rate - least_rate


model = fastris.Rayleigh(n_tx=4, n_rx=3, n_ris=64, direct_gain="-40 dB", h2_gain="-62 dB")
link = model.sample(1)[0]
figure = Figure(layout="constrained")
axes = figure.subplots()
for n_ris in (64, 16):
    channel = fastris.Channel(link.h_dir, link.h1[:n_ris], link.h2[:, :n_ris])
    receiver = fastris.Channel(channel.h_dir[:2], channel.h1, channel.h2[:2])
    rates = fastris.solve(receiver, POWER, NOISE).rate * (1 - np.linspace(0.1, 0.7, 6) ** 2)
    functions = [functools.partial(harvest, least_rate=rate) for rate in rates]
    objectives = [fastris.CustomObjective(function, streams=2) for function in functions]
    powers = [fastris.solve(channel, POWER, NOISE, each).value for each in objectives]
    axes.plot(rates, powers, "o-", label=f"{n_ris} elements")
axes.set(xlabel="Least rate (bit/s/Hz)", ylabel="Harvested power (mW)", ylim=0)
axes.legend()
figure.savefig("rate_and_energy.png")
