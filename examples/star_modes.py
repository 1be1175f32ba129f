"""A STAR surface's three modes, against a pair of half surfaces that each serve one side."""

import numpy as np
import pandas as pd

import fastris

SIDES, N = "ttrr", 32
model = fastris.Rayleigh(n_tx=4, n_rx=1, users=4, n_ris=N, direct_gain="-10 dB", h2_gain=1 / N)
channel, over = model.sample(50), {"power": ["0 dBW", "5 dBW", "10 dBW", "15 dBW"]}

modes = {
    mode.capitalize(): fastris.STAR(SIDES, mode) for mode in ("independent", "coupled", "switching")
}
star = fastris.sweep(channel, over | {"surface": modes}, noise=1, objective="sum_rate")

# The first half of the elements only transmits, and the second only reflects.
sees = np.equal.outer([side == "t" for side in SIDES], np.arange(N) < N // 2)
halves = fastris.Channel(channel.h_dir, channel.h1, channel.h2 * sees)
pair = fastris.sweep(
    halves, over | {"surface": {"Two half surfaces": None}}, noise=1, objective="sum_rate"
)

fastris.plot_sweep(pd.concat([star, pair])).savefig("star_modes.png")
