import copy
import pickle

import numba
import numpy as np
import pytest

import fastris
from benchmarks.suites.functions import rate, rate_with_gradient, sensing_with_gradient, sum_rate
from tests.api.custom.common import SENSED, SMALL, energy, sensing_at, solve
from tests.support import assert_close, output_of

POWERS = [1, 1, 1e6]


class OwnError(Exception):
    pass


def fails_when_strong(y):
    if (y.real**2 + y.imag**2).sum() > 1e5:
        raise OwnError("too strong")
    return (y.real**2 + y.imag**2).sum()


@pytest.mark.parametrize("function", [fails_when_strong, numba.njit(fails_when_strong)])
def test_an_exception_comes_out_as_itself_and_notes_the_link(function):
    with pytest.raises(OwnError, match="too strong") as caught:
        solve(function, power=POWERS)
    assert caught.value.__notes__ == ["in the function of a CustomObjective, on link 2"]
    with pytest.raises(OwnError, match="on link 0, 0"):
        solve(function, power=[[1e6], [1]])


def test_ctrl_c_always_stops_it():
    code = """
        import signal, threading, time
        import fastris
        from tests.api.custom.common import SMALL, energy, solve

        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
        solve(energy)
        stopped = 0
        for turn in range(20):
            calls = 0

            def interrupted(y):
                global calls
                calls += 1
                if calls == 12 + turn:
                    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                time.sleep(0.002 * (calls >= 12 + turn))
                return energy(y)

            try:
                solve(interrupted, power=[[10]] * 1000, max_iter=3, tol=0)
            except KeyboardInterrupt:
                stopped += calls < 3000
            while threading.active_count() > 1:
                time.sleep(0.001)
        print(stopped)
    """
    assert output_of(code=code).split() == ["20"]


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (lambda y: np.nan, ValueError, "NaN or infinity at the start, on link 0"),
        (lambda y: (energy(y), -np.inf), ValueError, "NaN or infinity at the start"),
        (lambda y: np.linalg.det(y), TypeError, r"must be real, got a complex one: take \.real"),
        (lambda y: abs(y).sum(-1), ValueError, r"one number, got an array of shape \(2,\)"),
        (lambda y: None, TypeError, "a real number, got None"),
        (lambda y: np.float32(energy(y)), TypeError, "double precision, got float32"),
        (lambda y: (rate(y), energy(y) > 3), TypeError, "truth value: for a >= b, return a - b"),
        (rate_with_gradient, TypeError, "pass gradient=True"),
        (
            lambda y: (energy(y), [1] * int(1 + (energy(y) > 200))),
            ValueError,
            "as many constraints",
        ),
        (numba.njit(lambda y: y[0, 0]), TypeError, "must be real"),
    ],
)
def test_a_bad_value_is_named(function, error, words):
    with pytest.raises(error, match=words):
        solve(function)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda g: 2 * g, "twice the true one, as PyTorch's"),
        (lambda g: 2 * g.conj(), "twice the true one's conjugate"),
        (np.conj, "it is the true one's conjugate"),
        (lambda g: g * np.log(2), "in nats"),
        (np.negative, "minus the true one"),
        (lambda g: g * [[1, 1], [1, 0]], r"not the derivative in conj\(y\)"),
        (np.zeros_like, r"not the derivative in conj\(y\)"),
        (np.ravel, r"y's shape \(2, 2\)"),
        (lambda g: g * np.nan, "not finite"),
    ],
)
@pytest.mark.parametrize("power", [1e-6, 10, 1e8])
def test_a_wrong_gradient_is_named(spoil, words, power):
    with pytest.raises(ValueError, match=words):
        solve(lambda y: (rate(y), spoil(rate_with_gradient(y)[1])), gradient=True, power=power)


def test_a_constraints_gradient_is_checked_and_a_missing_one_named():
    def spoilt(y):
        values, (first, second) = sensing_with_gradient(y, 1)
        return values, (first, 2 * second)

    with pytest.raises(ValueError, match=r"gradient of constraint 0 .* twice"):
        solve(spoilt, SENSED, 4, gradient=True)
    with pytest.raises(TypeError, match=r"must return \(value, gradient\)"):
        solve(rate, gradient=True)


def test_a_flat_start_gets_a_warning_but_a_dead_link_does_not():
    with pytest.warns(fastris.InputWarning, match="flat at the start on link 0 and 2 more"):
        solve(lambda y: np.maximum(rate(y) - 100, 0))
    assert solve(rate, fastris.Channel(np.zeros((2, 3)), [[0, 0, 0]], [[0], [0]])).value == 0


def test_the_climb_backs_away_from_nan():
    def bounded(y):
        return np.nan if energy(y) > 1e3 else np.log(energy(y)) + np.log(1e3 - energy(y)) / 10

    assert solve(bounded, SMALL[0], power=30).value == pytest.approx(
        np.log(1e3 / 1.1) + np.log(1e3 / 11) / 10
    )


def test_it_is_called_only_with_signals_that_the_link_can_give():
    weak = fastris.Channel(1e-5 * SMALL.h_dir, 1e-5 * SMALL.h1, SMALL.h2 * [[1], [0]])
    most = 1.1e-10 * solve(energy, streams=None).value.max()

    def fussy(y):
        assert energy(y).max() < most
        return 1e10 * energy(y)

    assert solve(fussy, weak).converged.all()


def test_a_function_that_keeps_state_sees_one_point_at_a_time():
    kept = []

    def recording(y):
        kept.append(y)
        return rate(y)

    class Best:
        value = 0.0

        def __call__(self, y):
            self.value = np.maximum(self.value, rate(y))
            return rate(y)

    found, best = solve(recording, SMALL[0]), Best()
    assert {y.shape for y in kept} == {(2, 2)}
    assert len({y.tobytes() for y in kept}) > 0.8 * len(kept)
    assert solve(best, SMALL[0]).value == found.value == pytest.approx(best.value, rel=1e-6)


def test_a_function_may_change_its_argument_or_only_seem_to_broadcast():
    def destructive(y):
        value, y[...] = rate(y), 0
        return value

    def mixes_a_stack(y):
        return rate(y) * np.sqrt(energy(y)) / np.linalg.norm(y)

    for function in destructive, mixes_a_stack:
        assert_close(solve(function).value, solve(rate).value, 1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["rate"], "function must"), ([rate, 0], "streams"), ([rate, 1, "yes"], "gradient")],
)
def test_bad_options_are_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fastris.CustomObjective(*arguments)


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "pickle"])
def test_a_stored_solution_has_no_code_and_all_else(name, tmp_path):
    objective = fastris.CustomObjective(lambda y: sensing_at(300)(y), 4, label="Sum rate")
    found = fastris.solve(SENSED, 10, 1, objective)
    if name == "pickle":
        again = pickle.loads(pickle.dumps(found))  # A lambda would not pickle.
    else:
        found.save(tmp_path / name)
        again = fastris.Solution.load(tmp_path / name)
    for field in "value", "feasible", "constraints", "beamformer", "theta":
        np.testing.assert_array_equal(getattr(again, field), getattr(found, field))
        np.testing.assert_array_equal(getattr(again[1], field), getattr(found, field)[1])
    assert again.to_frame()["constraint_0"].tolist() == found.constraints[:, 0].tolist()
    with pytest.raises(ValueError, match="'<lambda>' is not stored"):
        again.rate_on(SENSED)
    assert_close(again.rate_on(SENSED, objective), found.value)
    assert_close(found[1].rate_on(SENSED[1]), found.value[1])


def test_a_covariance_is_scored_only_if_it_decides_the_value():
    objective = fastris.CustomObjective(rate, 2)
    found = fastris.solve(SMALL, 10, 1, objective)
    scored = fastris.achievable_rate(SMALL, found.theta, found.covariance, 1, objective)
    assert_close(scored, found.value)
    with pytest.raises(ValueError, match="more streams than the objective's 2"):
        fastris.achievable_rate(SMALL, found.theta, np.eye(3), 1, objective)
    objective = fastris.CustomObjective(sum_rate, 4)
    found = fastris.solve(SENSED, 10, 1, objective)
    with pytest.raises(ValueError, match="depends on the columns of F"):
        fastris.achievable_rate(SENSED, found.theta, found.covariance, 1, objective)


def test_an_empty_batch_calls_nothing():
    assert solve(fails_when_strong, SMALL[:0], power=1e9).beamformer.shape == (0, 3, 2)


@pytest.mark.parametrize("strongest", [np.max, lambda x: float(x.max(-1).max(-1))])
def test_a_term_that_mixes_a_stack_only_later_in_the_climb_is_noticed(strongest):
    link, limit = SMALL[0], 0.7 * solve(energy, SMALL[0]).value

    def function(y):
        over = energy(y) - limit
        if np.all(over < 0):
            return energy(y)
        return energy(y) - strongest(over[..., None, None]) ** 2 / limit

    found = solve(function, link)
    alone = solve(lambda y: float(function(y.reshape(2, 2))), link)
    assert found.converged
    assert found.value == pytest.approx(alone.value, rel=1e-6)


def test_without_streams_only_an_even_covariance_is_scored():
    link, objective = SMALL[0], fastris.CustomObjective(rate)
    found = fastris.solve(link, 9, 1, objective)
    score = {"channel": link, "theta": found.theta, "noise": 1, "objective": objective}
    assert_close(fastris.achievable_rate(covariance=3 * np.eye(3), **score), found.value)
    with pytest.raises(ValueError, match="without streams has no precoder"):
        fastris.achievable_rate(covariance=np.diag([9, 0, 0]), **score)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_of_a_solution_keeps_the_function(duplicate):
    found = solve(rate)
    twin = duplicate(found)
    assert_close(twin.rate_on(SMALL), found.value)
    assert (twin.theta is found.theta) == (duplicate is copy.copy)


def test_a_bare_function_is_told_its_wrapper():
    with pytest.raises(TypeError, match=r"wrap a function in fastris\.CustomObjective"):
        fastris.solve(SMALL, 10, 1, rate)


def test_a_stalled_climb_is_not_told_to_go_on():
    rng = np.random.default_rng(0)
    with pytest.warns(fastris.ConvergenceWarning, match="is it smooth"):
        solve(lambda y: rate(y) + 1e-3 * rng.random(), SMALL[0])
    with pytest.warns(fastris.ConvergenceWarning, match="raise max_iter"):
        solve(rate, max_iter=1)
