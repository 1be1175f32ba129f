"""The work of one chunk of a sweep: some realizations at one point, by each method."""

import json
import zlib
from typing import Any

import numpy as np

from fastris import scoring
from fastris.arguments.checks import Real
from fastris.bound import upper_bound
from fastris.channel import Channel, channel_of
from fastris.methods import Method
from fastris.solver import Options, solve_checked
from fastris.studies import digests, own_code
from fastris.studies.contenders import NO_SURFACE, UPPER_BOUND
from fastris.studies.own_code import Function, SweepError, blaming
from fastris.studies.plan import Point, Recipe
from fastris_kernels.job import CONVERGED, ITERATIONS, MULTIPLICATIONS, RATE, RATES

#: A row of results has the first columns of a job's, and then what a checkpoint checks: the
#: fingerprint of the channel's entries, and digests of its layout and of an own algorithm's code.
#: Last come the objective's value, and whether it is feasible.
FIGURES, ENTRIES = slice(RATES), slice(RATES, RATES + 3)
LAYOUT, CODE, VALUE, FEASIBLE, WIDTH = range(RATES + 3, RATES + 8)
#: Those that the table shows, by its names for them.
SHOWN = {
    "rate": RATE,
    "iterations": ITERATIONS,
    "converged": CONVERGED,
    "multiplications": MULTIPLICATIONS,
    "value": VALUE,
    "feasible": FEASIBLE,
}


def layout(channel: Channel) -> int:
    """A digest of all but the entries: the same numbers in other shapes are another channel."""
    taps = channel.data.taps.spread() if channel.data.taps else {}
    described = {
        "sizes": [channel.n_tx, channel.n_rx, channel.n_ris],
        "subcarriers": list(channel.batch_shape[1:]),
        "taps": {name: array.shape[1] for name, array in taps.items()},
        "cascaded": bool(channel.is_cascaded),
        "from_slices": bool(channel.data.from_slices),
    }
    if channel.data.taps and channel.data.taps.first_tap:  # Stored digests do not name a 0.
        described["first_tap"] = channel.data.taps.first_tap
    return zlib.crc32(json.dumps(described, sort_keys=True, default=int).encode()) + 1


def fingerprints(channel: Channel) -> Real:
    """For each link, three numbers that a change in any entry moves, at any scale."""
    if channel.data.taps:
        arrays = list(channel.data.taps.spread().values())
    else:
        arrays = [stack.spread(channel.batch_shape) for stack in channel.data.stacks]
    sizes, mixed = np.zeros(len(channel)), np.zeros(len(channel), complex)
    for number, array in enumerate(arrays, 2):
        entries = array.reshape(len(channel), -1)
        norms = np.sqrt(np.vecdot(entries, entries).real) + 1e-300
        sizes += np.log(norms) * np.sqrt(number)
        weights = np.exp(1e3j * np.sqrt(np.arange(entries.shape[1]) + 1 / number))
        mixed += np.vecdot(weights, entries) / norms
    return np.stack([sizes, mixed.real, mixed.imag], -1)


def has_factored_slices(channel: Channel) -> bool:
    """Whether it was given as cascaded slices, and is held as h1 and h2."""
    return channel.data.from_slices and not channel.is_cascaded


def _solved(
    method: Method, point: Point, known: Channel, truth: Channel, recipe: Recipe
) -> dict[str, Any]:
    options = Options(
        method=method,
        power=point.power,
        noise=point.noise,
        bits=point.bits,
        starts=recipe.starts,
        seed=recipe.seed,
        tol=recipe.tol,
        max_iter=method.default_max_iter if recipe.max_iter is None else recipe.max_iter,
        threads=1,
        trace=False,
        progress=False,
    )
    found = solve_checked(known, *point.parts(known), options)
    figures = {name: getattr(found, name) for name in SHOWN}
    if known is not truth:
        figures["rate"] = figures["value"] = found.rate_on(truth)
    return figures


def _scored(point: Point, channels: list[Channel], theta: Any) -> Any:
    """From the channel as it is known and then, if that is an estimate, as it is."""
    objective, surface = point.parts(None if theta is None else channels[0])
    batch = objective.batch_shape(channels[0])
    problem = scoring.at_levels(channels[0], objective, batch, point.power, point.noise)
    if theta is None:
        effective = [channel.data.direct_link() for channel in channels]
    else:
        effective = [scoring.effective_channel(c, theta, objective, surface) for c in channels]
    return scoring.best_value(objective, problem, *effective)


def _baseline(name: str, point: Point, channels: list[Channel], seed: int, first: int) -> Any:
    if name == UPPER_BOUND:
        return upper_bound(channels[-1], point.power, point.noise, threads=1)
    if name == NO_SURFACE:
        return _scored(point, channels, None)
    theta = scoring.random_theta(channels[0], *point.parts(channels[0]), seed, first)
    return _scored(point, channels, theta)


def _own_rate(function: Function, point: Point, links: list[Channel]) -> float:
    returned = function.call(links[0], point.power, point.noise)
    objective, surface = point.parts(links[0])
    theta, beamformer = own_code.theta_and_beamformer(returned, links[0], surface)
    theta = own_code.feasible_theta(theta, links[0], surface)
    if beamformer is None:
        return float(_scored(point, links, theta))
    precoders = own_code.feasible_precoders(beamformer, links[0], objective, point.power)
    z = scoring.effective_channel(links[-1], theta, objective, surface)
    return float(scoring.value(objective, z, precoders, point.noise))


def _fill(results: Real, point: Point, truth: Channel, first: int, recipe: Recipe) -> None:
    channels = [truth]
    if point.nmse:
        channels.insert(0, channel_of(truth.data.with_errors(point.nmse, recipe.seed, first)))
    if recipe.marked:
        results[..., ENTRIES] = fingerprints(truth)
        results[..., LAYOUT] = layout(truth)
    for rows, (_, method) in zip(results, recipe.methods, strict=True):
        if isinstance(method, str):
            rows[:, RATE] = rows[:, VALUE] = _baseline(method, point, channels, recipe.seed, first)
        elif not isinstance(method, Function):
            for name, figure in _solved(method, point, channels[0], truth, recipe).items():
                rows[:, SHOWN[name]] = figure
    # These come last, so that a failure leaves the rest finished.
    for rows, (label, method) in zip(results, recipe.methods, strict=True):
        if isinstance(method, Function):
            rows[:, CODE] = digests.of_code(method.call) if recipe.marked else 0
            for link, row in enumerate(rows):
                with blaming(f"the method {label}", point.place, first + link):
                    links = [each[link] for each in channels]
                    row[RATE] = row[VALUE] = _own_rate(method, point, links)


def solve_chunk(point: Point, first: int, count: int, recipe: Recipe) -> Real:
    """Draw some realizations and solve them: (methods, count, WIDTH)."""
    results, done = np.zeros((len(recipe.methods), count, WIDTH)), 0
    results[..., RATE], results[..., [CONVERGED, FEASIBLE]] = np.nan, 1.0
    try:
        for truth in point.source.batches(recipe.seed, first, count, point.objective, point.place):
            _fill(results[:, done : done + len(truth)], point, truth, first + done, recipe)
            done += len(truth)
    except SweepError as error:
        error.chunk_results = results
        raise
    if done != count:
        raise ValueError(f"{point.source.title}.sample gave {done} links in place of {count}")
    return results
