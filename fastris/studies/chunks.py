"""The work of one chunk of a sweep: some realizations, by each method, at one or more points."""

import json
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastris import scoring
from fastris.arguments import digests
from fastris.arguments.checks import Complex, Real
from fastris.bound import upper_bound
from fastris.channel import Channel, channel_of
from fastris.engine.problem import Problem
from fastris.methods import Method
from fastris.solver import Options, solve_checked
from fastris.studies import own_code
from fastris.studies.contenders import NO_SURFACE, UPPER_BOUND
from fastris.studies.own_code import Function, SweepError, blaming
from fastris.studies.plan import Point, Recipe
from fastris_kernels.job import CONVERGED, ITERATIONS, MULTIPLICATIONS, RATE, RATES

#: A row of results has the first columns of a job's, and then what a checkpoint checks: the
#: fingerprint of the channel's entries, and digests of its layout and of the user's code: an
#: own algorithm, or else the objective's function. Last come the objective's value, and whether
#: it is feasible.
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
    if channel.data.coupling:
        described["coupling"] = channel.data.coupling.layers.tolist()
    return zlib.crc32(json.dumps(described, sort_keys=True, default=int).encode()) + 1


def fingerprints(channel: Channel) -> Real:
    """For each link, three numbers that a change in any entry moves, at any scale."""
    if channel.data.taps:
        arrays = list(channel.data.taps.spread().values())
    else:
        arrays = [stack.spread(channel.batch_shape) for stack in channel.data.stacks]
    if channel.data.coupling:
        arrays.append(channel.data.coupling.stack.spread(channel.batch_shape))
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
    objective, surface = point.parts(known)
    found = solve_checked(known, objective, surface, options)
    figures = {name: getattr(found, name) for name in SHOWN}
    if known is not truth:
        precoders = found.beamformer if objective.keeps_beamformer else found.precoder
        z = scoring.effective_channel(truth, found.theta, objective, surface, point.noise)
        figures |= scoring.figures(objective, z, precoders, point.noise)
    return figures


def _figures(value: Any) -> dict[str, Any]:
    return {"rate": value, "value": value}


def _effective(point: Point, channels: list[Channel], theta: Any) -> list[Complex]:
    """Z as it is known and then, if that is an estimate, as it is."""
    objective, surface = point.parts(channels[0])
    return [scoring.effective_channel(c, theta, objective, surface, point.noise) for c in channels]


def _problem(point: Point, known: Channel) -> Problem:
    batch = point.objective.batch_shape(known)
    problem = scoring.at_levels(known, point.objective, batch, point.power, point.noise)
    return problem._replace(threads=1)


def _scored(point: Point, known: Channel, effective: list[Complex]) -> dict[str, Any]:
    problem = _problem(point, known)
    if point.objective.constrained or len(effective) > 1:
        precoders = point.objective.best_precoders(effective[0], problem)
        return scoring.figures(point.objective, effective[-1], precoders, point.noise)
    return _figures(scoring.best_value(point.objective, problem, effective[0]))


def _scored_at(point: Point, channels: list[Channel], theta: Any) -> dict[str, Any]:
    known, parts = channels[0], point.parts(channels[0])
    if point.surface.is_active:
        return scoring.active_figures(_problem(point, known), channels[-1], theta, *parts)
    return _scored(point, known, _effective(point, channels, theta))


def _baseline(
    name: str, points: list[Point], channels: list[Channel], seed: int, first: int
) -> list[dict[str, Any]]:
    """Its figures at points that differ only in power and noise, and so have one Z."""
    known, truth = channels[0], channels[-1]
    if name == UPPER_BOUND:
        return [_figures(upper_bound(truth, p.power, p.noise, threads=1)) for p in points]
    if name == NO_SURFACE:
        effective = [channel.data.direct_link() for channel in channels]
    else:
        objective, surface = points[0].parts(known)
        theta = scoring.random_theta(known, objective, surface, seed, first)
        if surface.is_active:  # Its Z follows both.
            scaled = (surface.within_budget(theta, known, point.power) for point in points)
            return [_scored_at(p, channels, each) for p, each in zip(points, scaled, strict=True)]
        effective = _effective(points[0], channels, theta)
    return [_scored(point, known, effective) for point in points]


def _by_own_code(function: Function, point: Point, links: list[Channel]) -> dict[str, Any]:
    returned = function.call(links[0], point.power, point.noise)
    objective, surface = point.parts(links[0])
    theta, beamformer = own_code.theta_and_beamformer(returned, links[0], surface)
    theta = own_code.feasible_theta(theta, links[0], surface)
    if beamformer is None:
        return _scored_at(point, links, theta)
    precoders = own_code.feasible_precoders(beamformer, links[0], objective, point.power)
    surface.check_budget(theta, precoders @ precoders.conj().mT, links[0])
    z = scoring.effective_channel(links[-1], theta, objective, surface, point.noise)
    return scoring.figures(objective, z, precoders, point.noise)


def _write(rows: Real, figures: dict[str, Any]) -> None:
    for name, figure in figures.items():
        rows[..., SHOWN[name]] = figure


def _fill(
    results: list[Real], points: list[Point], channels: list[Channel], first: int, recipe: Recipe
) -> None:
    """Fill in the rows of points that differ only in power and noise."""
    for number, (_, method) in enumerate(recipe.methods):
        if isinstance(method, str):
            found = _baseline(method, points, channels, recipe.seed, first)
            for rows, figures in zip(results, found, strict=True):
                _write(rows[number], figures)
        elif not isinstance(method, Function):
            for rows, point in zip(results, points, strict=True):
                _write(rows[number], _solved(method, point, channels[0], channels[-1], recipe))
    # These come last, so that a failure leaves the rest finished.
    for rows, point in zip(results, points, strict=True):
        _fill_own(rows, point, channels, first, recipe)


def _fill_own(
    results: Real, point: Point, channels: list[Channel], first: int, recipe: Recipe
) -> None:
    for rows, (label, method) in zip(results, recipe.methods, strict=True):
        if isinstance(method, Function):
            rows[:, CODE] = digests.of_code(method.call) if recipe.marked else 0
            for link, row in enumerate(rows):
                with blaming(f"the method {label}", point.place, first + link):
                    links = [each[link] for each in channels]
                    _write(row, _by_own_code(method, point.of_links(link), links))


def alike_but_for(points: Sequence[Point], fields: Iterable[str]) -> list[list[int]]:
    """The numbers of the points, in groups within which only these swept fields differ."""
    groups: dict[tuple[str, ...], list[int]] = {}
    ignored = set(fields)
    for number, point in enumerate(points):
        # A plan shows no two values of a field by the same text.
        rest = tuple(f"{value}" for name, value in point.shown.items() if name not in ignored)
        groups.setdefault(rest, []).append(number)
    return list(groups.values())


def _solve_batch(
    results: Real, points: list[Point], truth: Channel, first: int, recipe: Recipe
) -> None:
    """Fill in `results`, (methods, points, links, WIDTH)."""
    if recipe.marked:
        results[..., ENTRIES] = fingerprints(truth)
        results[..., LAYOUT] = layout(truth)
        results[..., CODE] = [[point.program] for point in points]
    nmse, channels = 0.0, [truth]
    groups = alike_but_for(points, ("power", "noise"))
    for group in sorted(groups, key=lambda group: points[group[0]].nmse):
        if points[group[0]].nmse != nmse:
            nmse = points[group[0]].nmse
            channels = [channel_of(truth.data.with_errors(nmse, recipe.seed, first)), truth]
        _fill([results[:, n] for n in group], [points[n] for n in group], channels, first, recipe)


def solve_chunk(
    point: Point, first: int, count: int, recipe: Recipe, others: Sequence[Point] = ()
) -> Real:
    """Draw some realizations, and solve them at `point` and at `others` with the same channels.

    The result is (methods, rows, WIDTH), with `count` rows for one point after the other.
    """
    points, done = [point, *others], 0
    results = np.zeros((len(recipe.methods), len(points) * count, WIDTH))
    results[..., RATE], results[..., [CONVERGED, FEASIBLE]] = np.nan, 1.0
    by_point = results.reshape(len(results), len(points), count, WIDTH)
    try:
        for truth in point.source.batches(recipe.seed, first, count, point.objective, point.place):
            rows = by_point[:, :, done : done + len(truth)]
            links = slice(first + done, first + done + len(truth))
            _solve_batch(rows, [p.of_links(links) for p in points], truth, first + done, recipe)
            done += len(truth)
    except SweepError as error:
        error.chunk_results = results
        raise
    except Exception as error:
        if point.objective.own_function:  # Such a point has a chunk to itself.
            where = f" at {point.place}" if point.place else ""
            error.add_note(f"in a sweep{where}, where link 0 is realization {first + done}")
        raise
    if done != count:
        raise ValueError(f"{point.source.title}.sample gave {done} links in place of {count}")
    return results
