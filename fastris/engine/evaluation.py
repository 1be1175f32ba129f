"""The effective channel of a given theta, and the rates of given covariances on it, in NumPy."""

import itertools
import math
from typing import Any

import numpy as np

from fastris import surfaces
from fastris.arguments import checks, points
from fastris.arguments.checks import Complex, Level, Real
from fastris.arguments.taps import dft
from fastris.channel import Channel
from fastris.limits import require_memory
from fastris.objectives import Objective, SumRate, Wideband
from fastris.surfaces import BeyondDiagonal, Surface


def effective_channel(
    channel: Channel, theta: Complex, objective: Objective | None, in_blocks: bool = False
) -> Complex:
    """Z, (..., Nr, Nt), with the subcarriers as its last batch axis if there are any."""
    batch = objective._batch_of(channel) if objective else channel.batch_shape
    batch = checks.batch_shape(channel=batch, theta=theta.shape[: -3 if in_blocks else -1])
    n_tx, n_rx, n_ris, _ = channel.data.sizes
    bands = channel.batch_shape[-1:] if isinstance(objective, Wideband) else ()
    if bands and (held := channel.data.taps) and not in_blocks:
        direct, slices = held.direct, held.cascaded
        reflected = theta[..., None, None, :] @ slices.reshape(*slices.shape[:-2], n_rx * n_tx)
        taps = direct.reshape(*direct.shape[:-2], n_rx * n_tx) + reflected[..., 0, :]
        z = dft(held.length, *bands).T @ taps
        return np.broadcast_to(z, (*batch, *bands, n_rx * n_tx)).reshape(*batch, *bands, n_rx, n_tx)
    require_memory(16 * math.prod(batch + bands) * (n_ris + n_rx) * n_tx, "the effective channel")
    h_dir, h1, h2 = channel.data.arrays()
    theta = np.expand_dims(theta, -4 if in_blocks else -2) if bands else theta
    if in_blocks:
        BeyondDiagonal(theta.shape[-1])._group_in(channel)
        passed = theta @ h1.reshape(*h1.shape[:-2], *theta.shape[-3:-1], n_tx)
        reflected = h2 @ passed.reshape(*passed.shape[:-3], n_ris, n_tx)
    elif channel.is_cascaded:
        flat = theta[..., None, :] @ h1
        reflected = flat.reshape(*flat.shape[:-2], n_rx, n_tx)
    else:
        reflected = h2 @ (theta[..., None] * h1)
    return np.broadcast_to(h_dir + reflected, (*batch, *bands, n_rx, n_tx))


def holds_blocks(theta: Complex, n_ris: int) -> bool:
    """Whether it is (..., N / group, group, group). N rows of N coefficients are not unitary."""
    if theta.ndim < 3 or theta.shape[-2:] != (group := theta.shape[-1], group):
        return False
    if theta.shape[-3] * group != n_ris or n_ris == 1:
        return False
    return group < n_ris or bool(np.all(abs(np.linalg.norm(theta, axis=-1) - 1) < 1e-3))


def _bits(received: Complex) -> Real:
    """log2 det(I + S S^H)."""
    return np.log1p(np.linalg.svd(received, compute_uv=False) ** 2).sum(-1) / np.log(2)


def rate_at(z: Complex, precoder: Complex, noise: Level, objective: Objective | None) -> Any:
    """The objective's rate under these precoders, for each link."""
    amplitude = np.sqrt(noise).reshape(np.shape(noise) + (1,) * (3 if objective else 2))
    if not isinstance(objective, SumRate):
        rates = _bits(z @ (precoder / amplitude))
        return rates.mean(-1) if objective else rates
    (users, weight), precoder, rate = objective._users(z.shape[-2]), precoder / amplitude, 0.0
    for place, (first, last) in enumerate(itertools.pairwise(users.edges)):
        heard = z[..., None, users.rows[first:last], :] @ precoder
        others = np.delete(users.numbers, place if users.linear else range(place + 1))
        parts = [heard[..., k, :, :] for k in (users.numbers[place], *others)]
        interference = _bits(np.concatenate(parts[1:], -1)) if len(others) else 0.0
        rate += weight * users.weights[place] * (_bits(np.concatenate(parts, -1)) - interference)
    return rate


def direct_link(channel: Channel, objective: Objective | None) -> Complex:
    """Z without the surface."""
    if objective:
        objective._batch_of(channel)
    return channel.data.direct_link()


def at_random(
    channel: Channel,
    objective: Objective | None,
    surface: Surface | None,
    bits: int | None,
    seed: int,
    first: int = 0,
) -> Complex:
    """Z under a random theta for each link. The draws are numbered from `first`."""
    batch = objective._batch_of(channel) if objective else channel.batch_shape
    elements, n_ris = surfaces.elements_of(surface, bits), channel.n_ris
    links = range(first, first + math.prod(batch)), seed, points.RANDOM_PHASE_STREAM
    if not isinstance(surface, BeyondDiagonal):
        drawn = points.draw_for_each(lambda rng: rng.random(n_ris), *links)
        theta = surfaces.from_uniform(drawn, surface, elements).reshape(*batch, n_ris)
        return effective_channel(channel, theta, objective)
    from scipy.stats import unitary_group

    shape = n_ris // (group := surface._group_in(channel)), group, group
    require_memory(64 * n_ris * group, "random blocks")
    blocks = points.draw_for_each(
        lambda rng: (
            unitary_group.rvs(group, shape[0], rng)
            if group > 1
            else np.exp(2j * np.pi * rng.random(shape))
        ),
        *links,
    ).reshape(*batch, *shape)
    blocks = blocks @ blocks.swapaxes(-1, -2) if surface.reciprocal else blocks
    return effective_channel(channel, blocks, objective, True)
