"""The best rate at a theta that is not optimised: a given one, a random one, or none."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from fastris import scoring
from fastris.arguments import checks, points
from fastris.arguments.units import levels
from fastris.channel import Channel
from fastris.objectives import Objective
from fastris.surfaces import Surface


def rate_without_surface(
    channel: Channel, power: ArrayLike, noise: ArrayLike, objective: Objective | str | None = None
) -> Any:
    """The best rate of `h_dir` alone: what the surface has to beat.

    Parameters
    ----------
    channel : Channel
        One link, or a batch.
    power, noise : float, str or array_like
        Linear numbers, or text in W, mW, dBW or dBm. Arrays broadcast against the batch.
    objective : Objective or str, optional
        As for `solve`.

    Returns
    -------
    float or array
        In bit/s/Hz, for each link; or the objective's `value`, if that is no rate.

    Examples
    --------
    >>> round(rate_without_surface(Channel([[1]], [[5]], [[5]]), power=3, noise=1), 9)
    2.0
    """
    objective, _ = scoring.parts_of_call(channel, objective, None)
    problem = scoring.at_levels(channel, objective, objective.batch_shape(channel), power, noise)
    return scoring.best_value(objective, problem, channel.data.direct_link())


def capacity(
    channel: Channel,
    theta: ArrayLike,
    power: ArrayLike,
    noise: ArrayLike,
    objective: Objective | str | None = None,
    surface: Surface | str | None = None,
) -> Any:
    """The best rate at a fixed theta: the fair score of any algorithm's phases.

    The covariance is water-filled. Linear precoding has no closed form, and there it is the best
    of several starts.

    Parameters
    ----------
    channel : Channel
        One link, or a batch.
    theta : (..., N) or (..., N / group, group, group) array_like
        Complex reflection coefficients of any modulus, or the blocks of `BeyondDiagonal`.
    power, noise : float, str or array_like
        Linear numbers, or text in W, mW, dBW or dBm. Arrays broadcast against the batch.
    objective : Objective or str, optional
        As for `solve`.
    surface : Surface or str, optional
        What `theta` is a setting of. Coefficients and blocks are told apart without it, but
        `STAR` and `Active` must be given.

    Returns
    -------
    float or array
        In bit/s/Hz, for each link; or the objective's `value`, if that is no rate.

    Examples
    --------
    >>> capacity(Channel([[1]], [[1]], [[1]]), [[1], [-1]], power=0.75, noise=1).round(9)
    array([2., 0.])
    """
    power, noise = levels("power", power), levels("noise", noise)
    axes = max(len(checks.shape_of(power)), len(checks.shape_of(noise)))
    objective, surface, setting = scoring.read_theta(channel, theta, objective, surface, axes)
    return scoring.best_value_at(channel, setting, objective, surface, power, noise)


def rate_with_random_phases(
    channel: Channel,
    power: ArrayLike,
    noise: ArrayLike,
    bits: int | None = None,
    seed: int | None = 0,
    objective: Objective | str | None = None,
    surface: Surface | str | None = None,
) -> Any:
    """`capacity` at a uniformly random theta, drawn anew for each link: the usual baseline.

    Parameters
    ----------
    channel : Channel
        One link, or a batch.
    power, noise : float, str or array_like
        Linear numbers, or text in W, mW, dBW or dBm. Arrays broadcast against the batch.
    bits : int, optional
        Draw among the ``2**bits`` phases.
    seed : int or None
        A link's draw depends on this and on its place in the batch.
    objective : Objective or str, optional
        As for `solve`.
    surface : Surface or str, optional
        Draw among its states, along its law, or among its unitary blocks. A STAR surface splits
        evenly, and an active one has the one gain that spends its budget under an even covariance.

    Returns
    -------
    float or array
        In bit/s/Hz, for each link; or the objective's `value`, if that is no rate.

    Examples
    --------
    >>> import fastris
    >>> round(rate_with_random_phases(fastris.Scenario().sample(50), 1, 1e-12).mean())
    6
    """
    objective, surface = scoring.parts_of_call(channel, objective, surface, points.check_bits(bits))
    problem = scoring.at_levels(channel, objective, objective.batch_shape(channel), power, noise)
    theta = scoring.random_theta(channel, objective, surface, checks.seed(seed))
    theta = surface.within_budget(theta, channel, problem.power)
    return scoring.best_value_at(channel, theta, objective, surface, problem.power, problem.noise)
