"""What it costs to ignore the coupling between 36 dipoles, as their spacing shrinks."""

import numpy as np

import fastris

N, WAVELENGTH = 36, 0.1
grid = np.array([(x, y, 0) for x in range(6) for y in range(6)])


def draw(rng: np.random.Generator, spacing: float = 0.5) -> fastris.Channel:
    """Rayleigh fading that is correlated as the dipoles' mutual resistances are."""
    z_ii = fastris.dipole_impedances(spacing * WAVELENGTH * grid, "3 GHz") + 2 * np.eye(N)
    root = np.linalg.cholesky(z_ii.real)
    z_it, z_ri = rng.standard_normal((2, N, 4)).view(complex)
    return fastris.Channel.from_impedance(None, root @ z_it, (root @ z_ri).T, z_ii)


def ignoring(channel: fastris.Channel, power: float, noise: float) -> np.ndarray:
    return fastris.solve(channel.without_coupling(), power, noise).theta


methods = {"Coupling modelled": "lbfgs", "Coupling ignored": ignoring}
over = {"spacing": [1 / 8, 1 / 6, 1 / 4, 1 / 3, 1 / 2]}
figure = fastris.plot_sweep(fastris.sweep(draw, over, 16, methods, power=100, noise=1))
figure.axes[0].set_xlabel("Spacing (wavelengths)")
figure.savefig("ignoring_coupling.png")
