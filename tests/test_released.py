"""What a release offered keeps working. The fixtures were written by that release."""

import json
import pickle

import numpy as np
import pytest

import fastris
from tests import released, twins
from tests.support import DATA, assert_close, assert_same_channel

LATER = DATA / "86e5f6b"
SURFACES = {
    release: json.loads(path.read_text(encoding="utf-8"))
    for release, path in (
        ("d6d4790", DATA / "surface_0.1.0.json"),
        ("86e5f6b", LATER / "surface.json"),
    )
}
NAMES = released.names()
FIELDS = [
    *("rate", "theta", "covariance", "iterations", "converged", "multiplications"),
    *("trace", "settings", "rates", "states", "precoder", "phases"),
]


def of_each_release(part):
    return [(release, name) for release, surface in SURFACES.items() for name in surface[part]]


@pytest.mark.parametrize(("release", "name"), of_each_release("names"))
def test_names_and_arguments_stay(release, name):
    before, now = SURFACES[release]["names"][name] or [], NAMES[name] or []
    positional = [each for each in before if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [each for each in before if each not in now] == []
    assert [each for each in now if each not in before and each[2] is None] == []


@pytest.mark.parametrize(("release", "command"), of_each_release("flags"))
def test_flags_stay(release, command):
    before, now = SURFACES[release]["flags"][command], released.flags()[command]
    assert {flag: now.get(flag) for flag in before} == before
    assert [flag for flag, (_, required) in now.items() if required and flag not in before] == []


def test_json_keys_and_columns_stay():
    now = released.keys() | released.later_keys()
    for release, part in of_each_release("keys"):
        before = SURFACES[release]["keys"][part]
        assert [key for key in now[part] if key in before] == before


@pytest.mark.parametrize(
    ("draw", "path"),
    [
        (released.samples, DATA / "samples_0.1.0.npz"),
        (released.later_samples, LATER / "samples.npz"),
    ],
    ids=SURFACES,
)
def test_seeded_samples_stay(draw, path):
    now = draw()
    with np.load(path) as before:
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


@pytest.fixture(scope="module")
def later():
    return pickle.loads((LATER / "objects.pickle").read_bytes())


def test_pickled_functions_classes_and_errors_open(later):
    assert later["by_name"] == {name: getattr(fastris, name) for name in later["by_name"]}
    assert list(map(type, later["errors"])) == [fastris.InputWarning, fastris.SweepError]


def test_pickled_models_and_parts_open(later):
    assert later["models"] == {name: make() for name, make in released.MODELS.items()}
    assert later["problems"] == released.problems()


def test_pickled_channels_of_every_kind_open(later):
    channels = later["channels"]
    for name, model in later["models"].items():
        assert_same_channel(channels[name], model.sample(2, seed=5, first=15), 1e-10)
    assert_same_channel(channels["one_band"], channels["taps"][1])
    assert_same_channel(channels["rank_one"], channels["multipath"].without_direct_link())
    slices = np.arange(48).reshape(2, 6, 2, 2) * (1 + 0.5j)
    assert_close(channels["cascaded_taps"].cascaded, np.fft.fft(slices, 4, axis=0))
    with pytest.raises(ValueError, match="h1 and h2 apart"):
        fastris.solve(channels["rank_one"], 1, 1, surface=fastris.BeyondDiagonal())


def independent_rates(channel, solution, objective):
    """Each link's rate, and those of its users or subcarriers if it has any."""
    if isinstance(objective, fastris.Wideband):
        z = twins.scattered(channel, solution.scattering[:, None])
        rates = twins.log_det(z, solution.covariance) / np.log(2)
        return rates.mean(-1), rates
    z = twins.scattered(channel, solution.scattering)
    if objective is None:
        return twins.log_det(z, solution.covariance) / np.log(2), None
    users = solution.covariance.shape[1]
    antennas, weights = np.broadcast_to(objective.antennas, users), objective.weights
    rates = [
        twins.user_rates(*link, antennas, weights, objective.precoding == "dpc")
        for link in zip(z, solution.covariance, strict=True)
    ]
    return np.dot(rates, weights or [1] * users), np.array(rates)


@pytest.mark.parametrize("name", released.problems())
def test_stored_solutions_of_every_problem_open_whole(later, tmp_path, name):
    model, options = later["problems"][name]
    channel, pickled = later["channels"][model], later["solutions"][name]
    link = pickled[1]  # Before theta is asked for, while blocks are still compact.
    saved = fastris.Solution.load(LATER / f"{name}.npz")
    for solution in (pickled, saved):
        rate, rates = independent_rates(channel, solution, options.get("objective"))
        assert_close(solution.rate, rate, 1e-7)
        assert_close(solution.rate_on(channel), rate, 1e-7)
        if rates is not None:
            assert_close(solution.rates, rates, 1e-7)
    pickled.save(tmp_path / "again.npz")
    for ours, theirs in (
        (pickled, saved),
        (link, fastris.Solution.load(LATER / f"{name}.mat")),
        (pickled, fastris.Solution.load(tmp_path / "again.npz")),
    ):
        for field in FIELDS:
            np.testing.assert_equal(getattr(ours, field), getattr(theirs, field))
    assert (pickled.states is not None) == ("bits" in options or name == "states")
