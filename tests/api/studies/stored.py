"""The sweeps whose checkpoints of format version 2 are in `tests/data`."""

import numpy as np

import fastris


def entries(*shape):
    """Irregular numbers that need no random generator."""
    count = np.arange(1, np.prod(shape) + 1)
    return (np.exp(1j * count**2) * (1.2 + np.sin(count * len(shape)))).reshape(shape)


def taps(subcarriers):
    arrays = entries(3, 4, 1, 2), entries(3, 3, 4, 2), entries(3, 2, 1, 4)
    return fastris.Channel.from_taps(*arrays, subcarriers=subcarriers)


def first_state(channel, power, noise):
    return np.full(channel.n_ris, 0.9 + 0j)


#: Stored for `taps(4)` and 2 realizations
TAP_STUDY = {
    "over": {"power": [1, 10]},
    "methods": ["lbfgs", first_state],
    "noise": 1,
    "objective": "wideband",
    "surface": fastris.States([0.9, -0.8]),
}


def shaped(rng, law):
    h1, h2 = entries(4, 2), entries(2, 4)
    return fastris.Channel.from_cascaded(h2 @ h1, law(2) * fastris.Channel(None, h1, h2).cascaded)


#: Stored for `shaped`
LAW_STUDY = {
    "over": {"law": [lambda gain: gain**2], "nmse": [0, 0.1]},
    "realizations": 2,
    "methods": ["random_phases"],
    "power": 1,
    "noise": 1,
}

#: Stored for `ONE_USER` and objective="sum_rate", which made a user of each row
USER_STUDY = {"over": {"users": [1]}, "realizations": 2, "methods": ["no_surface"]}
ONE_USER = fastris.Rayleigh(n_tx=2, n_rx=2, n_ris=4)
