"""What must hold for every combination that is offered. Each check takes a `Case`.

A value may be negative, and differ from the rate. It is held to its twin on the feasible links.
"""

import dataclasses
import pickle
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import fastris
from fastris import Channel, Solution, Surface, limits, scoring
from fastris.engine import runner
from fastris.engine.features import Feature
from fastris.gradient_check import check_gradient
from tests.battery import arguments
from tests.battery.cases import KINDS, NOISE, POWER

FIELDS = [
    *("rate", "value", "feasible", "theta", "covariance", "transmit_power", "iterations"),
    *("converged", "multiplications", "rates", "states", "surface_power", "settings"),
]
CHECKS = {}


def check(function):
    CHECKS[function.__name__] = function
    return function


def assert_close(actual, expected, tolerance, where=True):
    """Relative to the largest that is expected. Infinities must agree, and NaN never passes."""
    assert np.shape(actual) == np.shape(expected)
    actual, expected = np.where(where, actual, 0), np.where(where, expected, 0)
    scale = abs(expected[np.isfinite(expected)]).max(initial=0)
    np.testing.assert_allclose(actual, expected, 0, tolerance * scale + 1e-14, equal_nan=False)


def assert_same(actual, expected, fields=FIELDS):
    for field in fields:
        np.testing.assert_equal(getattr(actual, field), getattr(expected, field), field)


def assert_no_worse(case, better, worse, tolerance=0.0):
    sign = -1 if case.objective.minimised else 1
    better, worse = sign * np.asarray(better), sign * np.asarray(worse)
    slack = tolerance * abs(np.where(np.isfinite(worse), worse, 0))
    assert (better >= worse - slack).all(), f"{sign * better} is worse than {sign * worse}"


def assert_twin_agrees(case, solution, channel, noise=NOISE, surface=None):
    """The value is what NumPy makes of theta and the beamformer."""
    assert not np.isnan([solution.value, solution.rate]).any()
    parts = scoring.resolve_parts(channel, case.objective, surface or case.surface)
    z = scoring.effective_channel(channel, solution.theta, *parts, noise)
    twin = [
        case.objective.value(z[i], case.objective.precoders(beamformer, channel[i]), noise)
        for i, beamformer in enumerate(solution.beamformer)
    ]
    assert_close(solution.value, twin, 1e-8, where=solution.feasible)


def assert_allowed(case, solution, channel, power=POWER):
    """The surface can take theta, and the transmitter the covariances."""
    assert_close(case.restricted.check("theta", solution.theta, channel), solution.theta, 1e-9)
    q = solution.covariance
    assert q.shape == (case.links, *case.objective.covariance_shape(channel))
    assert_close(q, q.conj().mT, 1e-14)
    assert np.linalg.eigvalsh(q).min() >= -1e-12 * power
    assert_close(solution.transmit_power, case.objective.transmit_power(q), 1e-9)
    assert solution.transmit_power.max() <= power * (1 + 1e-9)
    for theta, covariance, link in zip(solution.theta, q, channel, strict=True):
        case.surface.check_budget(theta, covariance, link)
    assert (solution.feasible.dtype, solution.feasible.shape) == (bool, (case.links,))


def assert_sound(case, solution, channel):
    assert_twin_agrees(case, solution, channel)
    assert_allowed(case, solution, channel)


def ways_to_name_the_parts(case):
    """Also without the surface, if theta's shape is to tell it."""
    told = type(case.surface).recognise.__func__ is not Surface.recognise.__func__
    unnamed = told or Feature.DIAGONAL in case.surface.offers
    return [case.parts] + [case.parts | {"surface": None}] * unnamed


def holds_a_function(case):
    return any(callable(each) for part in case.parts.values() for each in part.options.values())


@check
def value_is_the_twins(case):
    assert_twin_agrees(case, case.solution, case.channel)


@check
def point_is_feasible(case):
    assert_allowed(case, case.solution, case.channel)


def _slopes(case, single_precision):
    link = case.channel[0]
    found = check_gradient(link, POWER, NOISE, **case.parts, single_precision=single_precision)
    assert abs(found["surface"][:, :2]).min() > 1e-3, "the point is too flat to tell"


@check
def slopes_match_differences(case):
    _slopes(case, single_precision=False)


@check
def slopes_match_in_single_precision(case):
    _slopes(case, single_precision=True)


@check
def hard_links_are_solved(case):
    rng = np.random.default_rng(list(str(case).encode()))
    for kind in KINDS[1:]:
        sizes = tuple(int(rng.choice(each)) for each in ([1, 2, 3], [1, 2, 3], [1, 3, 4, 5]))
        hard = case.but(kind=kind, sizes=sizes, links=1)
        try:
            assert_sound(hard, hard.solution, hard.channel)
        except Exception as error:
            error.add_note(f"On a link of the kind {kind!r}, with Nt, Nr and N of {sizes}.")
            raise


@check
def units_change_nothing(case):
    link, expected = case.channel[:1], case.solution[:1]
    scaled = Channel(3e-5 * link.h_dir, 1e2 * link.h1, 3e-7 * link.h2, coupling=link.coupling)
    at_surface = {n: 1e7 * v for n, v in case.surface.options.items() if n in ("power", "noise")}
    surface = dataclasses.replace(case.surface, **at_surface)
    found = case.solve(scaled, 1e3 * POWER, noise := 1e3 * 9e-10 * NOISE, surface=surface)
    assert_close(found.rate, expected.rate, 1e-4)
    assert_close(found.transmit_power, 1e3 * expected.transmit_power, 1e-4)
    assert_twin_agrees(case, found, scaled, noise, surface)


@check
def order_of_elements_changes_nothing(case):
    link = case.channel[:1]  # Reversing the elements keeps any groups of them together.
    order = np.roll(np.arange(link.n_ris)[::-1], link.n_ris // 2 * (case.coupling == "layers"))
    coupling = link.coupling[..., order, :][..., order] if case.coupling else None
    reordered = Channel(link.h_dir, link.h1[..., order, :], link.h2[..., order], coupling=coupling)
    found, expected = case.solve(reordered), case.solution[:1]
    if case.max_iter and not np.allclose(found.value, expected.value, rtol=1e-4, atol=0):
        # A start is perturbed element by element, which can show until the solve converges.
        found, expected = (case.solve(each, max_iter=None) for each in (reordered, link))
    assert_close(found.value, expected.value, 1e-4)


@check
def threads_and_splits_change_nothing(case):
    with mock.patch.object(runner, "_WORTH_THREADS", 0):
        assert_same(case.solve(threads=2), case.solution)
    assert_same(case.solve(case.channel[-1]), case.solution[-1])


@check
def more_starts_never_give_less(case):
    one, more = case.solution[:1], case.solve(case.channel[:1], starts=2)
    assert (more.feasible >= one.feasible).all()
    assert_no_worse(case, more.value[one.feasible], one.value[one.feasible], 1e-12)
    assert_twin_agrees(case, more, case.channel[:1])


@check
def powers_broadcast_and_a_solution_is_indexed(case):
    noises = np.arange(case.links) + NOISE
    both = case.solve(power=[["0 dBW"], ["10 W"]], noise=noises)
    assert both.rate.shape == both.value.shape == (2, case.links)
    assert_same(both[1, -1], case.solve(case.channel[-1], 10, noises[-1]))
    assert_close(both.rate_on(case.channel), both.rate, 1e-7)
    assert_close(both.value_on(case.channel), both.value, 1e-7, both.feasible)
    rest = both[:, 1:]
    assert_close(rest.value_on(case.channel[1:]), both.value[:, 1:], 1e-7, rest.feasible)
    for parts in ways_to_name_the_parts(case):
        found = both[1]
        point = found.theta, found.covariance
        scored = fastris.achievable_rate(case.channel, *point, noises, **parts)
        assert_close(scored, found.rate, 1e-9)
    last = both[1, -1]
    alone = fastris.achievable_rate(
        case.channel[-1], last.theta, last.covariance, noises[-1], **case.parts
    )
    assert_close(alone, last.rate, 1e-9)
    _assert_comes_back(case, both)


def _assert_comes_back(case, solution):
    fields, link = [*FIELDS, "trace", "beamformer", "sinrs"], case.channel[:1]
    assert_same(pickle.loads(pickle.dumps(solution)), solution, fields)
    with tempfile.TemporaryDirectory() as folder:
        for path in (Path(folder, "a.npz"), Path(folder, "a.mat")):
            solution.save(path)
            assert_same(again := Solution.load(path), solution, fields)
            assert len(again.to_frame()) == np.size(solution.rate)
            if not holds_a_function(case):  # A file holds no code, and opens without it.
                assert_close(again.rate_on(link), solution.rate_on(link), 1e-11)


@check
def solution_comes_back_the_same(case):
    _assert_comes_back(case, case.solution)
    _assert_comes_back(case, case.solution[0])


@check
def parts_are_written_down_and_read_back(case):
    for part in case.parts.values():
        if not any(map(callable, part.options.values())):
            assert part.from_description(part.describe()) == part
            base = fastris.Objective if part.kind == "objective" else Surface
            assert base.resolve(part.caption).caption == part.caption
            assert pickle.loads(pickle.dumps(part)) == part


@check
def baselines_are_fair(case):
    link, best = case.channel, case.solution
    for parts in ways_to_name_the_parts(case):
        at_theta = fastris.capacity(link, best.theta, POWER, NOISE, **parts)
        assert_close(at_theta, best.value, 1e-5, best.feasible & best.converged)
    options = case.parts | {"bits": case.bits, "seed": 3}
    random = fastris.rate_with_random_phases(link, POWER, NOISE, **options)
    assert_no_worse(case, best.value[best.feasible], random[best.feasible], 1e-12)
    first = fastris.rate_with_random_phases(link[:1], POWER, NOISE, **options)
    assert_close(first, random[:1], 1e-11)
    no_paths = Channel(link.h_dir, 0 * link.h1, 0 * link.h2)
    assert_close(
        fastris.rate_without_surface(link, POWER, NOISE, case.objective),
        fastris.capacity(no_paths, best.theta, POWER, NOISE, **case.parts),
        1e-7,
    )


@check
def sweep_gives_what_solve_does(case):
    expected = case.solution[:1]
    table = fastris.sweep(
        case.channel[:1],
        methods={"solver": "lbfgs", "own": lambda *_: (expected.theta[0], expected.beamformer[0])},
        power=POWER,
        noise=NOISE,
        bits=case.bits,
        max_iter=case.max_iter,
        **case.parts,
    ).set_index("method")
    for column in ("rate", "value", "feasible"):
        assert table[column]["solver"] == getattr(expected, column)[0]
    assert_close(table["value"]["own"], expected.value[0], 1e-8, expected.feasible[0])


@check
def offered_arguments_work(case):
    one = case.but(links=1)
    for argument in arguments.ARGUMENTS.values():
        if not case.lacks(argument.needs):
            assert_sound(one, one.solve(**argument.options(one)), one.channel)
    for rank_one in () if case.coupling else (True, False):
        if not arguments.refusing_cascade(case, rank_one):
            slices = arguments.cascaded(one.channel, rank_one)
            assert_sound(one, one.solve(slices), slices)
    if not case.lacks(arguments.OF_THE_BOUND):
        assert arguments.bound_in_a_sweep(one) >= one.solution.rate


@check
def work_beyond_memory_is_refused(case):
    little = mock.patch.object(limits, "available_memory", return_value=2**25)
    with little, pytest.raises(MemoryError, match="GiB"):
        case.solve(power=np.ones((10**6 // case.links, 1)))
