"""A checkpoint never hands back the rates of other channels, algorithms or points."""

import contextlib
import dataclasses
import functools
import multiprocessing
import shutil
import sqlite3
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import fastris
from fastris import Channel
from tests.api.studies.common import Inline
from tests.api.studies.stored import LAW_STUDY, TAP_STUDY, entries, shaped, taps
from tests.support import DATA, assert_close

LINKS = Channel(entries(5, 2, 2), entries(5, 4, 2), entries(5, 2, 4))
BAND = {"objective": "wideband"}


@pytest.fixture
def sweep(tmp_path):
    options = {"methods": ["no_surface"], "power": 1, "noise": 1, "checkpoint": tmp_path / "a"}
    return functools.partial(fastris.sweep, **options)


def split(*shapes):
    return [entries(np.prod(shape)).reshape(shape) for shape in shapes]


def of_taps(*shapes, subcarriers=8):
    return Channel.from_taps(*split(*shapes), subcarriers=subcarriers)


@pytest.mark.parametrize(
    ("first", "second", "problem"),
    [
        (taps(4), taps(64), BAND),
        (lambda rng: taps(32)[0], lambda rng: taps(64)[0], BAND),
        (of_taps((4, 1, 1), (2, 3, 1), (2, 1, 3)), of_taps((1, 2, 2), (1, 3, 2), (1, 2, 3)), BAND),
        (
            Channel.from_cascaded(*split((2, 3), (4, 2, 3))),
            Channel.from_cascaded(*split((3, 2), (4, 3, 2))),
            {},
        ),
        (
            Channel.from_cascaded(*split((2, 2, 4), (2, 3, 2, 4))),
            Channel.from_cascaded(*split((4, 2, 2), (4, 3, 2, 2))),
            BAND,
        ),
    ],
    ids=["subcarriers", "drawn subcarriers", "taps or antennas", "rx or tx", "bands or antennas"],
)
def test_the_same_numbers_in_another_layout_are_refused(sweep, first, second, problem):
    table = sweep(first, realizations=1, **problem)
    with pytest.raises(ValueError, match="other sizes, taps or subcarriers"):
        sweep(second, realizations=1, **problem)
    assert sweep(first, realizations=1, **problem, executor=Inline(0)).equals(table)


@pytest.mark.parametrize("edited", [1, 2, 3])
def test_an_algorithm_is_checked_at_every_point(sweep, edited):
    def mine(channel, power, noise):
        return np.full(4, -1.0 if power == edited else 1.0)

    options = {"over": {"power": [1, 2, 3]}, "power": None}
    sweep(LINKS, methods={"mine": lambda *_: np.ones(4)}, **options)
    with pytest.raises(ValueError, match="other rates for the method mine"):
        sweep(LINKS, methods=[mine], **options)


def test_an_edit_to_a_random_or_failing_algorithm_is_seen(sweep, rng):
    def random(spread):
        return {"mine": lambda *_: np.exp(1j * spread * rng.random(4))}

    table = sweep(LINKS, methods=random(6))
    assert sweep(LINKS, methods=random(6)).equals(table)
    for edited in (random(1), {"mine": lambda *_: 1 / 0}):
        with pytest.raises(ValueError, match="other rates for the method mine"):
            sweep(LINKS, methods=edited)


def test_each_methods_channels_are_checked(sweep):
    sweep(LINKS, methods=["no_surface"])
    other = Channel(2 * LINKS.h_dir, LINKS.h1, LINKS.h2)
    sweep(other, methods=["random_phases"])
    with pytest.raises(ValueError, match="not the one that was solved"):
        sweep(other, methods=["no_surface", "random_phases"])


def test_an_edit_that_changes_few_realizations_is_seen(sweep):
    def blocking(chance):
        return lambda rng: LINKS[0].without_direct_link() if rng.random() < chance else LINKS[0]

    sweep(blocking(0.0), realizations=50)
    with pytest.raises(ValueError, match="now draws others"):
        sweep(blocking(0.05), realizations=50)


def version_of(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def test_version_2_of_taps_an_algorithm_and_a_surface_resumes_and_becomes_version_3(tmp_path):
    path, rest = shutil.copy(DATA / "checkpoint_v2_taps.sqlite", tmp_path), Inline()
    options = TAP_STUDY | {"checkpoint": path}
    old = fastris.sweep(taps(4), **options, realizations=2, executor=Inline(0))
    assert version_of(path) == 2
    extended = fastris.sweep(taps(4), **options, executor=rest)
    assert (rest.rows, version_of(path)) == (4, 3)
    assert extended.query("realization < 2").rate.tolist() == old.rate.tolist()
    assert_close(extended.rate, fastris.sweep(taps(4), **TAP_STUDY).rate, 1e-4)
    assert fastris.sweep(taps(4), **options, executor=Inline(0)).equals(extended)


def test_version_2_gives_no_rates_of_other_subcarriers(tmp_path):
    path = shutil.copy(DATA / "checkpoint_v2_taps.sqlite", tmp_path)
    with pytest.warns(fastris.InputWarning, match="solved afresh"):
        table = fastris.sweep(taps(64), **TAP_STUDY, checkpoint=path)
    assert table.equals(fastris.sweep(taps(64), **TAP_STUDY))
    assert table.equals(fastris.sweep(taps(64), **TAP_STUDY, checkpoint=path, executor=Inline(0)))


def test_version_2_keeps_a_swept_lambda_but_not_its_estimates_of_slices(tmp_path):
    path, rest = shutil.copy(DATA / "checkpoint_v2_lambda.sqlite", tmp_path), Inline()
    table = fastris.sweep(shaped, **LAW_STUDY, checkpoint=path, executor=rest)
    assert rest.rows == 2
    assert_close(table.rate, fastris.sweep(shaped, **LAW_STUDY).rate)


def test_the_database_is_opened_by_keywords(sweep, monkeypatch):
    """Python 3.15 takes nothing else."""
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda path, **options: connect(path, **options))
    assert len(sweep(LINKS)) == 5


def scalar(rng, law):
    return Channel([[law(2)]], [[1]], [[1]])


def raising(exponent):
    return lambda gain: gain**exponent


class Power:
    def __init__(self, exponent):
        self.exponent = exponent

    def __call__(self, gain):
        return gain**self.exponent


@pytest.mark.parametrize(
    "laws",
    [
        [lambda gain: gain, lambda gain: gain**2],
        [raising(1), raising(2)],
        [lambda gain, n=n: gain**n for n in (1, 2)],
        [functools.partial(lambda n, gain: gain**n, n) for n in (1, 2)],
        [Power(1), Power(2)],
    ],
    ids=["code", "closures", "defaults", "partials", "objects"],
)
def test_swept_functions_are_told_apart_in_any_grid(sweep, laws):
    rates = np.log2([5, 17])
    assert_close(sweep(scalar, {"law": laws[:1]}, 1).rate, rates[:1])
    assert_close(sweep(scalar, {"law": laws[1:]}, 1).rate, rates[1:])
    assert_close(sweep(scalar, {"law": laws[::-1]}, 1, executor=Inline(0)).rate, rates[::-1])
    with pytest.raises(ValueError, match="a value twice"):
        sweep(scalar, {"law": laws[:1] * 2}, 1)


@dataclasses.dataclass
class Lawful:
    law: object = None

    def sample(self, count, seed, first):
        return scalar(None, self.law)[None][[0] * count]


def test_swept_lambdas_reach_a_process_pool(sweep):
    over = {"law": [lambda gain: gain, lambda gain: gain**2]}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for source in (scalar, Lawful()):
            table = sweep(source, over, 1, executor=pool, checkpoint=None)
            assert_close(table.rate, np.log2([5, 17]))
            assert table.law.tolist() == over["law"]
