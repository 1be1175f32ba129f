"""The impedance matrix of parallel half-wave dipoles, by the induced EMF method."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fastris.arguments import checks
from fastris.arguments.checks import Complex, Real
from fastris.limits import require_memory
from fastris.scene.hops import SPEED_OF_LIGHT, carrier
from fastris.scene.layout import COINCIDENT

#: In wavelengths. On a common axis the terms diverge one by one, and their sum does not.
_WIRE_RADIUS = 1e-14


def _impedance(across: Real, along: Real) -> Complex:
    """In ohms, between dipoles whose centres are so many wavelengths apart."""
    from scipy.special import sici

    across = np.maximum(across, _WIRE_RADIUS)
    phase = np.exp(2j * np.pi * along)
    total = np.zeros(across.shape, complex)
    # From each tip of one dipole to each tip of the other; two of the four heights are equal.
    for weight, height in ((2, along), (-1, along - 0.5), (-1, along + 0.5)):
        longer = np.hypot(across, height) + abs(height)
        shorter = across**2 / longer  # The distance less the height, without cancellation
        upward = np.where(height > 0, phase, phase.conj())
        for length, turn in ((longer, upward), (shorter, upward.conj())):
            si, ci = sici(2 * np.pi * length)
            total += weight * turn * (ci - 1j * si)
    return 15 * total


def dipole_impedances(positions: ArrayLike, frequency: float | str) -> Complex:
    """The self and mutual impedances of thin, vertical half-wave dipoles in free space.

    The currents are sinusoidal, as in the induced EMF method. Dipoles may be side by side,
    collinear or in echelon. The result is the `z_ii` of `Channel.from_impedance`. With the
    antennas of both ends among the positions, its other blocks are `z_it`, `z_ri` and `z_rt`.

    Parameters
    ----------
    positions : (N, 3) array_like
        Of the centres, in metres. The wires run along z, so those on one vertical line must be at
        least half a wavelength apart.
    frequency : float or str
        In Hz, or text such as "28 GHz".

    Returns
    -------
    (N, N) array
        In ohms, and symmetric.

    Examples
    --------
    >>> dipole_impedances([(0, 0, 0), (0.05, 0, 0)], "2.998 GHz").round(1)
    array([[ 73.1+42.5j, -12.5-29.9j],
           [-12.5-29.9j,  73.1+42.5j]])
    """
    wavelength = SPEED_OF_LIGHT / carrier(frequency)
    points = checks.numeric("positions", positions, ("N", "3"))
    if points.shape[1:] != (3,) or points.dtype.kind == "c" or not np.isfinite(points).all():
        raise ValueError(
            "positions must be real, finite and of shape (N, 3), a row (x, y, z) for each dipole, "
            f"got {points.dtype} of shape {points.shape}"
        )
    count = len(points)
    require_memory(128 * count**2, f"the impedances of {count:,} dipoles")
    x, y, z = points.T.astype(float) / wavelength
    first, second = np.triu_indices(count)
    across, along = np.hypot(x[first] - x[second], y[first] - y[second]), abs(z[first] - z[second])
    overlap = (first != second) & (across < COINCIDENT) & (along < 0.5 - COINCIDENT)
    if overlap.any():
        pair = overlap.argmax()
        raise ValueError(
            f"the wires of dipoles {first[pair]} and {second[pair]} overlap: they are on one "
            f"vertical line and {along[pair] * wavelength:.6g} m apart, and each is "
            f"{wavelength / 2:.6g} m long. Positions are in metres, and frequency is in Hz"
        )
    impedances = np.empty((count, count), complex)
    impedances[first, second] = impedances[second, first] = _impedance(across, along)
    return impedances
