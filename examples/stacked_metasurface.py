"""The rate of four streams that only a stacked metasurface keeps apart, against its layers."""

import numpy as np

import fastris

SIDE, USERS, GAP = 6, 4, 1.0  # Lengths are in wavelengths.
atoms = 0.5 * (np.array([(x, y) for x in range(SIDE) for y in range(SIDE)]) - (SIDE - 1) / 2)
antennas = 0.5 * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])


def diffraction(ends: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """From one plane to the next, by Rayleigh and Sommerfeld, for atoms half a wavelength wide."""
    distance = np.hypot(np.linalg.norm(ends[:, None] - starts, axis=-1), GAP)
    spread = 0.25 * GAP / distance**2 * (1 / (2 * np.pi * distance) - 1j)
    return spread * np.exp(2j * np.pi * distance)


def draw(rng: np.random.Generator, layers: int = 1) -> fastris.Channel:
    to_users = rng.standard_normal((USERS, 2 * SIDE**2)).view(complex) / 2**0.5
    hops = [diffraction(atoms, atoms)] * (layers - 1)
    return fastris.Channel.from_layers(None, diffraction(atoms, antennas), hops, to_users)


def sum_rate(y: np.ndarray) -> np.ndarray:
    """There is no precoder: antenna k sends user k's stream, with a quarter of the power."""
    heard = abs(y) ** 2 / USERS
    whole = 1 + heard.sum(-1)
    return np.log2(whole / (whole - heard.diagonal(0, -2, -1))).sum(-1)


objective = fastris.CustomObjective(sum_rate, label="Mean sum rate (bit/s/Hz)")
table = fastris.sweep(
    draw, {"layers": [1, 2, 3, 4, 6]}, 6, power=10, noise=1, objective=objective, tol=1e-4
)
figure = fastris.plot_sweep(table)
figure.axes[0].set_xlabel("Layers")
figure.savefig("stacked_metasurface.png")
