"""What a release offered keeps working. The fixtures were written by that release."""

import json
import pickle

import numpy as np
import pytest

import fastris
from tests import released, twins
from tests.support import DATA, assert_close, assert_same_channel

SURFACE = json.loads((DATA / "surface_0.1.0.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", SURFACE["names"])
def test_names_and_arguments_stay(name):
    before, now = SURFACE["names"][name] or [], released.names()[name] or []
    positional = [each for each in before if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [each for each in before if each not in now] == []
    assert [each for each in now if each not in before and each[2] is None] == []


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_flags_stay(command):
    before, now = SURFACE["flags"][command], released.flags()[command]
    assert {flag: now.get(flag) for flag in before} == before
    assert [flag for flag, (_, required) in now.items() if required and flag not in before] == []


def test_json_keys_and_columns_stay():
    now = released.keys()
    for part, before in SURFACE["keys"].items():
        assert [key for key in now[part] if key in before] == before


def test_seeded_samples_stay():
    now = released.samples()
    with np.load(DATA / "samples_0.1.0.npz") as before:
        assert set(before) == set(now)
        for name in before:
            assert_close(now[name], before[name], 1e-10)


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((DATA / "objects_0.1.0.pickle").read_bytes())


def test_pickled_scenarios_and_channels_open(pickled):
    assert pickled["scenario"] == fastris.Scenario(**released.SCENARIO)
    drawn = pickled["scenario"].sample(2, seed=5, first=15)
    slices = drawn.cascaded + drawn.cascaded[:, ::-1]
    for name, expected in {
        "channel": drawn,
        "link": drawn[1],
        "shared": fastris.Channel(None, drawn.h1[0], drawn.h2),
        "cascaded": fastris.Channel.from_cascaded(drawn.h_dir, slices),
    }.items():
        assert_same_channel(pickled[name], expected, 1e-10)
        rates = (fastris.solve(channel, 1, 1e-12).rate for channel in (pickled[name], expected))
        assert_close(*rates, 1e-5)


@pytest.mark.parametrize(("name", "channel"), [("solution", "channel"), ("single", "link")])
def test_pickled_solutions_open_whole(pickled, tmp_path, name, channel):
    solution = pickled[name]
    covariance = solution.precoder @ twins.adjoint(solution.precoder)
    assert_close(solution.rate, twins.rate(pickled[channel], solution.theta, covariance, 1e-12))
    solution.save(tmp_path / "a.npz")
    again = fastris.Solution.load(tmp_path / "a.npz")
    assert repr(again) == repr(solution)
    for field in (field for field in dir(again) if field[0] != "_"):
        if not callable(getattr(again, field)):
            np.testing.assert_equal(getattr(again, field), getattr(solution, field))


def test_pickled_methods_open(pickled):
    made = [fastris.LBFGS(memory=5), fastris.PGM(scale=2, rounding="each"), fastris.AO(draws=7)]
    assert pickled["methods"] == made
    for pair in zip(pickled["methods"], made, strict=True):
        old, new = (
            fastris.solve(pickled["link"], 1, 1e-12, method=method, tol=0, max_iter=3).rate
            for method in pair
        )
        assert old == new
    assert isinstance(pickled["warning"], fastris.ConvergenceWarning)
