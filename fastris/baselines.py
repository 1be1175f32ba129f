"""The best rate at a theta that is not optimised: a given one, a random one, or none."""

from typing import Any

from numpy.typing import ArrayLike

from fastris import objectives, surfaces
from fastris.arguments import checks, points
from fastris.channel import Channel, require_channel
from fastris.engine import evaluation
from fastris.engine.precoding import best_rate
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
    objective : Wideband, SumRate or str, optional
        As for `solve`.

    Returns
    -------
    float or array
        In bit/s/Hz, for each link.

    Examples
    --------
    >>> round(rate_without_surface(Channel([[1]], [[5]], [[5]]), power=3, noise=1), 9)
    2.0
    """
    channel, chosen = require_channel(channel), objectives.resolve(objective)
    return best_rate(evaluation.direct_link(channel, chosen), power, noise, chosen)


def capacity(
    channel: Channel,
    theta: ArrayLike,
    power: ArrayLike,
    noise: ArrayLike,
    objective: Objective | str | None = None,
) -> Any:
    """The best rate at a fixed theta: the fair score of any algorithm's phases.

    The covariance is water-filled. Linear precoding has no closed form, and there it is the best
    of several climbs.

    Parameters
    ----------
    channel : Channel
        One link, or a batch.
    theta : (..., N) or (..., N / group, group, group) array_like
        Complex reflection coefficients of any modulus, or the blocks of `BeyondDiagonal`.
    power, noise : float, str or array_like
        Linear numbers, or text in W, mW, dBW or dBm. Arrays broadcast against the batch.
    objective : Wideband, SumRate or str, optional
        As for `solve`.

    Returns
    -------
    float or array
        In bit/s/Hz, for each link.

    Examples
    --------
    >>> capacity(Channel([[1]], [[1]], [[1]]), [[1], [-1]], power=0.75, noise=1).round(9)
    array([2., 0.])
    """
    channel, chosen = require_channel(channel), objectives.resolve(objective)
    array = checks.numeric("theta", theta, ("N",))
    if in_blocks := evaluation.holds_blocks(array, channel.n_ris):
        setting = checks.finite_copy("theta", array)
    else:
        setting = points.coefficients("theta", array, channel.n_ris)
        points.warn_unless_coefficients("theta", array)
    z = evaluation.effective_channel(channel, setting, chosen, in_blocks)
    return best_rate(z, power, noise, chosen)


def rate_with_random_phases(
    channel: Channel,
    power: ArrayLike,
    noise: ArrayLike,
    bits: int | None = None,
    seed: int | None = 0,
    objective: Objective | str | None = None,
    surface: Surface | None = None,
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
    objective : Wideband, SumRate or str, optional
        As for `solve`.
    surface : States, AmplitudeLaw or BeyondDiagonal, optional
        Draw among its states, along its law, or among its unitary blocks.

    Returns
    -------
    float or array
        In bit/s/Hz, for each link.

    Examples
    --------
    >>> import fastris
    >>> round(rate_with_random_phases(fastris.Scenario().sample(50), 1, 1e-12).mean())
    6
    """
    channel, chosen = require_channel(channel), objectives.resolve(objective)
    options = surfaces.require_surface(surface), points.check_bits(bits), checks.seed(seed)
    return best_rate(evaluation.at_random(channel, chosen, *options), power, noise, chosen)
