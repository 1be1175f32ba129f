import tracemalloc

import numpy as np
import pytest

import fastris
from benchmarks.suites.cases import panels, rayleigh, wideband
from fastris import BeyondDiagonal, Channel
from tests import twins
from tests.support import assert_close

CASE = rayleigh(3, 2, 24, 3)
DEAD = Channel(CASE.channel.h_dir, CASE.channel.h1 * (np.arange(24) >= 8)[:, None], CASE.channel.h2)
LINKS = {
    "rich": (CASE.channel, [2, 4, 8, None]),
    "line of sight": (panels(4, 3, 1, 3).channel, [4, 16, None]),
    "dead groups": (DEAD, [4, 8]),
    "few elements": (rayleigh(4, 4, 3, 3).channel, [None]),
}


@pytest.mark.parametrize("reciprocal", [True, False])
@pytest.mark.parametrize("name", LINKS)
def test_blocks_are_unitary_and_give_the_rate(name, reciprocal):
    channel, groups = LINKS[name]
    diagonal = fastris.solve(channel, 10, 1).rate
    for group in groups:
        solution = fastris.solve(channel, 10, 1, surface=BeyondDiagonal(group, reciprocal))
        size, matrix = group or channel.n_ris, solution.scattering
        assert solution.theta.shape == (3, channel.n_ris // size, size, size)
        assert abs(matrix @ twins.adjoint(matrix) - np.eye(channel.n_ris)).max() < 1e-10
        assert not reciprocal or abs(matrix - matrix.mT).max() < 1e-10
        rates = twins.log_det(twins.scattered(channel, matrix), solution.covariance) / np.log(2)
        assert_close(solution.rate, rates, 1e-9)
        assert_close(fastris.capacity(channel, solution.theta, 10, 1), rates, 1e-9)
        assert (solution.rate >= diagonal * (1 - 1e-4)).all()


@pytest.mark.parametrize("group", [2, 6, 24])
def test_siso_in_groups_has_a_closed_form(group):
    link = rayleigh(1, 1, 24, 4).channel
    norms = (np.linalg.norm(h.reshape(4, -1, group), axis=-1) for h in (link.h1, link.h2))
    amplitude = abs(link.h_dir).ravel() + np.multiply(*norms).sum(-1)
    found = fastris.solve(link, 10, 1, surface=BeyondDiagonal(group))
    assert_close(found.rate, np.log2(1 + 10 * amplitude**2), 1e-5)


def test_blocked_and_fully_connected_pairs_the_singular_values():
    link = rayleigh(3, 3, 20, 4, direct=0).channel
    paired = np.multiply(*(np.linalg.svd(h, compute_uv=False) for h in (link.h1, link.h2)))
    exact = np.array([twins.capacity(np.diag(values), 10) for values in paired])
    assert_close(fastris.solve(link, 10, 1, surface=BeyondDiagonal(None, False)).rate, exact, 1e-5)
    # In general no symmetric block pairs them all.
    symmetric = fastris.solve(link, 10, 1, surface=BeyondDiagonal()).rate
    assert ((0.999 * exact < symmetric) & (symmetric <= exact)).all()


def test_groups_of_one_are_the_ordinary_surface():
    found, usual = CASE.solve(surface=BeyondDiagonal(1)), CASE.solve()
    assert_close(found.rate, usual.rate)
    assert_close(found.scattering, usual.scattering)


def test_all_that_solve_offers():
    surface = BeyondDiagonal(8)
    usual = CASE.solve(surface=surface, trace=True)
    assert (np.diff(usual.trace) >= 0).all()
    assert [c.solve(surface=surface).rate for c in CASE.links()] == usual.rate.tolist()
    assert (CASE.solve(surface=surface, starts=3).rate >= usual.rate).all()
    users = CASE.solve(objective="sum_rate", surface=surface)[1]
    z = twins.scattered(CASE.channel[1], users.scattering)
    assert_close(users.rates, twins.user_rates(z, users.covariance, [1, 1]), 1e-8)
    assert users.rate > CASE.solve(objective="sum_rate").rate[1]


def test_a_full_block_is_formed_only_when_asked_for():
    CASE.solve(surface=BeyondDiagonal())
    case = rayleigh(2, 2, 5000)
    tracemalloc.start()
    assert case.solve(surface=BeyondDiagonal())[0].converged
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 5000**2 / 50


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        (rayleigh(2, 2, 6).channel, {}, "divide the 6 elements, got 4"),
        (CASE.channel, {"bits": 1}, "bits="),
        (CASE.channel, {"theta0": "random"}, "theta0"),
        (CASE.channel, {"method": "ao"}, "AO.*BeyondDiagonal"),
        (Channel.from_cascaded(None, CASE.channel.cascaded), {}, "h1 and h2 apart"),
        (wideband(1, 1, 4, 4, 3).channel, {"objective": "wideband"}, "not offered with Wideband"),
    ],
)
def test_slips(channel, options, message):
    with pytest.raises(ValueError, match=message):
        fastris.solve(channel, 1, 1, surface=BeyondDiagonal(4), **options)


def test_a_scattering_matrix_is_not_silently_taken_for_n_surfaces():
    link = rayleigh(2, 2, 8).channel[0]
    found = fastris.solve(link, 10, 1, surface=BeyondDiagonal(4))
    with pytest.warns(fastris.InputWarning, match=r"theta\[\.\.\., None, :, :\]"):
        fastris.capacity(link, found.scattering, 10, 1)
    assert_close(fastris.capacity(link, found.scattering[..., None, :, :], 10, 1), found.rate)


@pytest.mark.parametrize("surface", [BeyondDiagonal(), BeyondDiagonal(500, reciprocal=False)])
def test_rate_on_forms_no_full_blocks(surface):
    channel = rayleigh(2, 3, 2000, 2).channel
    solution, other = fastris.solve(channel, 1, 1, surface=surface), channel.with_errors(0.1)
    tracemalloc.start()
    rates = solution.rate_on(other)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * channel.h1.nbytes
    z = twins.scattered(other, solution.scattering)
    assert_close(rates, twins.log_det(z, solution.covariance) / np.log(2))
