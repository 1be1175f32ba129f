"""The Lipschitz constant of the gradient, from the paper's convergence analysis."""

import numpy as np

from fastris.arguments.checks import Level, Real
from fastris.channel import Channel


def constant(channel: Channel, power: Level, noise: Level, scale: Real | float) -> Real:
    """L for each link, with a scale k for all links or for each."""
    if channel.is_cascaded:
        raise ValueError(
            "the paper's Lipschitz constant needs h1 and h2, which cascaded slices of a rank above "
            "one do not have; use PGM's line search or a fixed step"
        )
    direct, h1, h2 = (
        np.linalg.norm(matrix, 2, axis=(-2, -1))
        for matrix in (channel.h_dir, channel.h1, channel.h2)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        a = h1 * h2 / np.sqrt(noise)
        b = (direct / np.sqrt(noise) + a) / scale
        p = np.square(scale) * power
        in_theta = (
            (2 * a * b**5 + 4 * a**2 * b**2)
            + (a**3 * b + 2 * a * b**7 + 8 * a**2 * b**4) * p
            + (3 * a**3 * b**3 + a**4 + 4 * a**2 * b**6) * p**2
            + (2 * a**3 * b**5 + 4 * a**4 * b**2) * p**3
            + 4 * a**4 * b**4 * p**4
        )
        in_q = (
            (a**2 * b**2 + b**8 + 2 * a * b**5)
            + (2 * a**2 * b**4 + a**3 * b + 2 * a * b**7) * p
            + (a**2 * b**6 + 3 * a**3 * b**3) * p**2
            + 2 * a**3 * b**5 * p**3
        )
        result = np.sqrt(np.maximum(in_theta, in_q))
    if not np.isfinite(result).all():
        raise ValueError(
            f"the Lipschitz constant overflows with power {np.max(power):g} and noise "
            f"{np.min(noise):g}; check their units"
        )
    return result
