"""Solving with coupling, against a dense solve in NumPy, exhaustive search and SciPy."""

import itertools

import numpy as np
import pytest

import fastris
from benchmarks import peers_coupling
from benchmarks.peers import Link
from benchmarks.suites.cases import coupled, rayleigh, stacked
from fastris import Channel, solve
from tests.support import assert_close

#: Sizes on both sides of a block of the factors, and layers that begin within one.
CASES = {
    "dense": coupled(3, 2, 21, 4),
    "double reflection": stacked(2, 5, [11, 18], 4, bypass=0.3),
    "stack": stacked(5, 2, [9, 3, 13, 8], 4),
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def dense_solve(link, theta):
    return link.h_dir + link.h2 @ np.linalg.solve(np.diag(1 / theta) - link.coupling, link.h1)


def rate_of(z, covariance):
    return np.linalg.slogdet(np.eye(len(z)) + z @ covariance @ z.conj().T)[1] / np.log(2)


@each_case
@pytest.mark.parametrize("bits", [None, 2])
def test_the_rate_is_that_of_a_dense_solve(case, bits):
    found = case.solve(bits=bits)
    pairs = zip(case.channel, found, strict=True)
    expected = [rate_of(dense_solve(link, each.theta), each.covariance) for link, each in pairs]
    assert_close([found.rate, found.rate_on(case.channel)], [expected] * 2, 1e-10)
    assert_close(fastris.capacity(case.channel, found.theta, case.power, 1), expected, 1e-10)


@each_case
def test_scipy_finds_no_better_and_ignoring_the_coupling_loses(case):
    peer = [peers_coupling.scipy_coupled(Link.of(*k), k.channel.coupling) for k in case.links()]
    ours = case.solve().rate.mean()
    assert 0.9 * ours < np.mean(peer) <= ours * (1 + 1e-3)
    blind = solve(case.channel.without_coupling(), case.power, 1)
    assert blind.rate_on(case.channel).mean() < 0.95 * ours


def test_no_coupling_gives_the_plain_rate():
    link = rayleigh(4, 4, 16, 3).channel
    plain = solve(link, 10, 1).rate
    for size, tolerance in ((0, 0), (1e-9, 2e-3)):
        same = Channel(link.h_dir, link.h1, link.h2, coupling=np.full((16, 16), size))
        assert_close(solve(same, 10, 1).rate, plain, tolerance)


@pytest.mark.parametrize("case", [coupled(2, 2, 8, 6), stacked(2, 2, [4, 4], 6, bypass=0.3)])
def test_states_come_near_exhaustive_search_and_may_be_zero(case):
    states = [0.9, 0]
    every = np.array(list(itertools.product(states, repeat=8)), complex)[:, None]
    best = fastris.capacity(case.channel, every, case.power, 1).max(0)
    found = case.solve(surface=fastris.States(states)).rate
    assert (found <= best + 1e-9).all()
    assert found.mean() > 0.99 * best.mean()


def test_a_singular_trial_shortens_the_step_and_a_singular_end_is_refused():
    resonant = Channel([[1]], [[1]], [[1]], coupling=[[1]])  # Z = 1 + theta / (1 - theta)
    with pytest.warns(fastris.ConvergenceWarning):
        found = solve(resonant, 1, 1, theta0=[1j], max_iter=50)
    assert found.rate > 20
    assert_close(found.rate, rate_of(dense_solve(resonant, found.theta), found.covariance), 1e-8)
    with pytest.raises(ValueError, match="singular"):
        solve(resonant, 1, 1, surface=fastris.States([1]))


def test_a_sweep_and_its_checkpoint_keep_the_coupling(tmp_path):
    links, methods = CASES["dense"].channel, ["lbfgs", "random_phases"]
    options = {"methods": methods, "power": 100, "noise": 1, "checkpoint": tmp_path / "a.db"}
    table = fastris.sweep(links, **options, chunk_size=3)
    random = fastris.rate_with_random_phases(links, 100, 1)
    assert_close(table["rate"], [*solve(links, 100, 1).rate, *random])
    with pytest.raises(ValueError, match="channel"):
        fastris.sweep(links.without_coupling(), **options)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("upper_bound", lambda link: fastris.upper_bound(link, 1, 1)),
        ("gradient", lambda link: fastris.gradient(link, np.ones(21), np.eye(3), 1)),
        ("lipschitz_constant", lambda link: fastris.lipschitz_constant(link, power=1, noise=1)),
        ("BeyondDiagonal", lambda link: fastris.capacity(link, np.eye(21)[None], 1, 1)),
    ],
)
def test_what_takes_z_for_affine_is_refused_by_name(name, call):
    with pytest.raises(ValueError, match=f"{name}.* coupling|coupling.* {name}"):
        call(CASES["dense"].channel[0])


def test_open_ports_that_nothing_reaches_change_nothing():
    link = CASES["dense"].channel
    h1, h2 = np.pad(link.h1, [(0, 0), (2, 0), (0, 0)]), np.pad(link.h2, [(0, 0), (0, 0), (2, 0)])
    matrix = np.pad(link.coupling, (2, 0)) + np.diag([1, 1] + [0] * 21)
    padded = Channel(link.h_dir, h1, h2, coupling=matrix)
    for bits in (None, 1):
        found = solve(padded, 100, 1, bits=bits)
        assert_close(found.rate, solve(link, 100, 1, bits=bits).rate, 1e-2)
        assert_close(found.rate_on(padded), found.rate, 1e-9)


def test_a_dead_element_neither_moves_a_layer_nor_gains_a_path():
    hop = np.ones((4, 4)) * [[0], [1], [1], [1]]
    stack = Channel.from_layers(None, np.ones((4, 2)), [hop], np.ones((2, 4)))
    assert stack.data.coupling.layer_slices == [slice(0, 4), slice(4, 8)]
    for link in (stack, Channel(None, stack.h1, stack.h2, coupling=stack.coupling)):
        assert not link.with_errors(0.1).h2[:, :4].any()
