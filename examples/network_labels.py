"""A training set for a neural network: channels as features, and optimised phases as labels."""

import numpy as np
from matplotlib.figure import Figure

import fastris

model = fastris.Multipath(n_tx=4, n_rx=1, ris_shape=(4, 8), h2_gain="-15 dB", power=10)
channels = model.sample(5000, seed=0)
best = fastris.solve(channels, model.power, model.noise, starts=4)

paths = np.concatenate([channels.h_dir[:, None], channels.cascaded], axis=1)
features = np.stack([paths.real, paths.imag], axis=-1).reshape(len(channels), -1)
labels = np.stack([best.theta.real, best.theta.imag], axis=-1)  # Angles would jump at pi.
np.savez("training_set.npz", features=features.astype("f4"), labels=labels.astype("f4"))

# Judge a network by its rate, since other phases can be as good. How near must it come?
errors = np.arange(0, 91, 10)
deviations = np.random.default_rng(0).standard_normal(best.theta.shape)
predictions = best.theta * np.exp(1j * np.radians(errors)[:, None, None] * deviations)
rates = fastris.capacity(channels, predictions, model.power, model.noise).mean(axis=1)

figure = Figure(layout="constrained")
axes = figure.add_subplot(xlabel="RMS error of the phases (degrees)", ylabel="Mean rate (bit/s/Hz)")
axes.plot(errors, rates, "o-")
figure.savefig("network_labels.png")
