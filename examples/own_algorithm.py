"""Your own channel model and your own algorithm, beside the default solver and the baselines."""

import numpy as np

import fastris


def draw(rng: np.random.Generator) -> fastris.Channel:
    """One Rayleigh link of 4x2 antennas and 64 elements. All that is random comes from `rng`."""
    h_dir, h1, h2 = (rng.normal(size=(*s, 2)) @ [1, 1j] for s in ((2, 4), (64, 4), (2, 64)))
    return fastris.Channel(1e-6 * h_dir, 1e-4 * h1, 1e-3 * h2)


def strongest_mode(channel: fastris.Channel, power: float, noise: float) -> np.ndarray:
    """Add each element's path in phase to the direct link's strongest eigenmode."""
    u, _, vh = np.linalg.svd(channel.h_dir)
    return np.exp(-1j * np.angle(u[:, 0].conj() @ channel.cascaded @ vh[0].conj()))


table = fastris.sweep(
    draw,
    over={"power": ["0 dBm", "10 dBm", "20 dBm", "30 dBm", "40 dBm"]},
    noise="-90 dBm",
    methods=["upper_bound", "lbfgs", strongest_mode, "random_phases", "no_surface"],
)
fastris.plot_sweep(table).savefig("own_algorithm.png")
