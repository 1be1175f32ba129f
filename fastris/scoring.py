"""From a given theta to its effective channel and its value, for any objective and surface."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastris.arguments import checks, input_warnings, points
from fastris.arguments.checks import Complex, Level
from fastris.arguments.shapes import Shape
from fastris.arguments.stacks import Stack, per_link
from fastris.arguments.units import levels
from fastris.channel import Channel, require_channel
from fastris.engine import runner
from fastris.engine.features import COUPLING, Feature, check_needs
from fastris.engine.problem import Problem, pass_cost, rates_of
from fastris.limits import require_memory
from fastris.objectives import Objective
from fastris.surfaces import Surface
from fastris_kernels.solvers import capacities


def resolve_parts(
    channel: Channel | None, objective: Any, surface: Any, bits: int | None = None
) -> tuple[Objective, Surface]:
    """The parts that these arguments stand for, if they combine with each other and the channel."""
    objective, surface = Objective.resolve(objective), Surface.resolve(surface)
    if bits is not None:
        surface = surface.with_bits(bits)
    if objective.needs or surface.needs:
        check_needs([objective, surface], objective, surface, channel)
    if channel is None:
        return objective, surface
    if channel.data.coupling:
        check_needs([COUPLING], objective, surface)
    return objective, surface.for_users(objective, channel)


def parts_of_call(
    channel: Any, objective: Any, surface: Any, bits: int | None = None
) -> tuple[Objective, Surface]:
    """`resolve_parts` for a user's call, with a warning if it takes a model's users otherwise."""
    data = require_channel(channel).data
    objective, surface = resolve_parts(channel, objective, surface, bits)
    if len(data.antennas) > 1 and (warning := objective.warning_about_users(data.antennas)):
        input_warnings.warn(warning)
    return objective, surface


def read_theta(
    channel: Channel, theta: ArrayLike, objective: Any, surface: Any, batch_axes: int
) -> tuple[Objective, Surface, Complex]:
    """`parts_of_call`, and a user's theta. With no surface given, theta's shape may tell one.

    The call's other arrays have at most `batch_axes` batch axes.
    """
    objective, stated = parts_of_call(channel, objective, surface)
    array = checks.numeric("theta", theta, ("N",))
    if surface is None and array.ndim > 1:
        batch_axes = max(batch_axes, len(objective.batch_shape(channel)))
        for kind in Surface.registry.values():
            stated = kind.recognise(array, channel.n_ris, batch_axes) or stated
        objective, stated = resolve_parts(channel, objective, stated)
    return objective, stated, stated.read(array, channel)


def has_own_kernels(channel: Channel, objective: Objective, surface: Surface) -> bool:
    """Whether one kernel goes from a theta to its rate, with no Z formed in NumPy."""
    is_affine = Feature.DIAGONAL in surface.offers and not channel.data.coupling
    return is_affine and Feature.ONE_RECEIVER in objective.offers


def batch_with(channel: Channel, theta: Any, objective: Objective, surface: Surface) -> Shape:
    """The batch of links that the channel and theta make."""
    settings = theta.shape[: -surface.theta_axes]
    links = objective.batch_shape(channel)
    return checks.batch_shape(channel=links, theta=settings, surface=surface.link_shape)


def at_levels(
    channel: Channel, objective: Objective, batch: Shape, power: Any, noise: Any
) -> Problem:
    """A batch of links at a user's powers, if there is room to water-fill them."""
    power, noise = levels("power", power), levels("noise", noise)
    powers, noises = checks.shape_of(power), checks.shape_of(noise)
    batch = checks.batch_shape(
        channel=batch, power=powers, noise=noises, objective=objective.link_shape
    )
    bands = math.prod(channel.batch_shape[len(objective.batch_shape(channel)) :])
    modes = math.prod(batch) * bands * min(channel.n_rx, channel.n_tx)
    require_memory(80 * modes, f"the best precoders of a batch of shape {batch}")
    return Problem(channel, batch, power, noise)


def effective_channel(
    channel: Channel, theta: Any, objective: Objective, surface: Surface, noise: Level
) -> Complex:
    """Z, (..., Nr, Nt), with the subcarriers as its last batch axis if the objective has them.

    Any noise that the surface adds is whitened, so that `noise` is all that is left.
    """
    batch = batch_with(channel, theta, objective, surface)
    subcarriers = channel.batch_shape[len(objective.batch_shape(channel)) :]
    if subcarriers:
        theta = np.expand_dims(theta, -surface.theta_axes - 1)
    entries = math.prod(batch + subcarriers) * channel.n_rx * channel.n_tx
    require_memory(32 * entries, "the effective channel")
    z = surface.effective_channel(channel, theta)
    shape = batch + subcarriers + z.shape[-2:]
    z = z if z.shape == shape else np.broadcast_to(z, shape)
    return surface.whitened(z, channel, theta, noise)


def random_theta(
    channel: Channel, objective: Objective, surface: Surface, seed: int, first: int = 0
) -> Complex:
    """A random setting for each link. The draws are numbered from `first`."""
    batch = objective.batch_shape(channel)
    drawn = points.draw_for_each(
        lambda rng: surface.random(rng, channel),
        range(first, first + math.prod(batch)),
        seed,
        points.RANDOM_PHASE_STREAM,
    )
    return drawn.reshape(batch + drawn.shape[1:])


def figures(objective: Objective, z: Complex, precoders: Complex, noise: Level) -> dict[str, Any]:
    """The rate, the value and the feasibility under these precoders, as a `Solution` has them."""
    value = objective.value(z, precoders, noise)
    is_the_rate = type(objective).reached_rate is Objective.reached_rate
    rate = value if is_the_rate else objective.reached_rate(z, precoders, noise)
    batch = np.broadcast_shapes(np.shape(value), np.shape(rate))
    return {
        "rate": per_link(rate, batch),
        "value": per_link(value, batch),
        "feasible": objective.is_feasible(z, precoders, noise),
    }


def best_value(objective: Objective, problem: Problem, z: Complex) -> Any:
    """The best value on Z."""
    return per_link(objective.best_value(z, problem), problem.batch)


def active_figures(
    problem: Problem, truth: Channel, theta: Any, objective: Objective, surface: Surface
) -> dict[str, Any]:
    """`figures` on the truth, of the best precoders that an active surface allows on `problem`."""
    precoders = surface.best_precoders(objective, problem, theta)
    z = effective_channel(truth, theta, objective, surface, problem.noise)
    return figures(objective, z, precoders, problem.noise)


def best_value_at(
    channel: Channel,
    theta: Any,
    objective: Objective,
    surface: Surface,
    power: Level,
    noise: Level,
) -> Any:
    """The best value at a checked theta, which nobody else writes to, and at checked powers."""
    batch, sizes = batch_with(channel, theta, objective, surface), channel.data.sizes
    has_many_modes = min(sizes.n_tx, sizes.n_rx) > capacities.MOST_MODES
    if has_many_modes or not has_own_kernels(channel, objective, surface):
        problem = at_levels(channel, objective, batch, power, noise)
        if surface.is_active:
            return active_figures(problem, channel, theta, objective, surface)["value"]
        z = effective_channel(channel, theta, objective, surface, noise)
        return best_value(objective, problem, z)
    powers, noises = checks.shape_of(power), checks.shape_of(noise)
    batch = checks.batch_shape(channel=batch, power=powers, noise=noises)
    problem = Problem(channel, batch, power, noise, theta0=Stack.of(theta, 1))
    task = runner.plain_task(capacities.capacities_at_theta, pass_cost(sizes))
    return rates_of(problem.run(task), batch)
