"""STAR surfaces, against NumPy, a closed form, and the order of their modes."""

import numpy as np
import pytest

import fastris
from benchmarks import peers_star_active
from benchmarks.peers import Link
from benchmarks.suites.cases import rayleigh
from fastris import STAR, Channel, PlanarArray, SumRate, solve
from tests.support import assert_close

LINKS, MODES = rayleigh(3, 4, 24, 10).channel, ["independent", "coupled", "switching"]


def rates_of(channel, solution, rows, antennas=1):
    z = channel.h_dir + (channel.h2 * solution.theta[:, rows]) @ channel.h1
    rates = []
    for k in range(0, len(rows), antennas):
        heard = z[:, k : k + antennas] @ solution.beamformer
        others = np.delete(heard, range(k, k + antennas), -1)
        logs = [np.linalg.slogdet(np.eye(antennas) + y @ y.conj().mT)[1] for y in (heard, others)]
        rates.append((logs[0] - logs[1]) / np.log(2))
    return np.transpose(rates)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("sides", "antennas"), [("trrt", 1), ("rt", 2)])
def test_rates_are_those_of_a_feasible_point(mode, sides, antennas):
    found = solve(LINKS, 10, 1, SumRate(antennas=antennas), STAR(sides, mode))
    rows = np.repeat([side == "r" for side in sides], antennas).astype(int)
    assert_close(found.rates, rates_of(LINKS, found, rows, antennas), 1e-10)
    t, r = found.theta.swapaxes(0, 1)
    assert_close(abs(t) ** 2 + abs(r) ** 2, np.ones(t.shape), 1e-12)
    assert abs({"coupled": (t * r.conj()).real, "switching": t * r}.get(mode, 0 * t)).max() < 1e-12


@pytest.mark.parametrize("mode", MODES)
def test_with_one_antenna_and_no_direct_link_the_best_user_is_served(mode):
    link = rayleigh(1, 3, 12, 5, direct=0).channel
    best = (abs(link.h2) @ abs(link.h1)).max((1, 2))
    assert_close(
        solve(link, 2, 1, "sum_rate", STAR("trt", mode)).rate, np.log2(1 + 2 * best**2), 1e-5
    )


def test_each_mode_can_do_what_the_next_can_and_more_than_scipy():
    means = [solve(LINKS, 10, 1, "sum_rate", STAR("ttrr", mode)).rate.mean() for mode in MODES]
    assert means == sorted(means, reverse=True)
    for mode, ours in zip(MODES, means, strict=True):
        peer = [peers_star_active.scipy_star(Link.of(k, 10, 1), "ttrr", mode) for k in LINKS[:4]]
        mine = solve(LINKS[:4], 10, 1, "sum_rate", STAR("ttrr", mode)).rate.mean()
        assert 0.85 * ours < np.mean(peer) <= mine


@pytest.mark.parametrize("mode", MODES)
def test_users_on_one_side_get_an_ordinary_surface(mode):
    found = solve(LINKS, 10, 1, "sum_rate", STAR("tttt", mode))
    assert found.rate.mean() >= solve(LINKS, 10, 1, "sum_rate").rate.mean() * (1 - 1e-5)
    assert abs(found.theta[:, 1]).max() < 1e-2


def test_a_scene_tells_the_sides_and_its_pictures_follow_them():
    window = PlanarArray((0, 0, 0), (4, 6), facing=(0, 1, 0), two_sided=True)
    users = [PlanarArray((1, -3, 0)), PlanarArray((2, 4, 0))]
    scene = fastris.Scene("3 GHz", PlanarArray((-1, 1, 0), 2), window, users, direct=None)
    found = solve(scene.sample(1), 1, 1e-12, "sum_rate", STAR())[0]
    assert found.settings["surface"]["sides"] == "tr"
    link = scene.sample(1)[0]
    heard = abs((link.h2 * found.theta) @ link.h1 @ found.beamformer) ** 2 / 1e-12
    assert_close(
        fastris.snr_at(scene, found, [user.position for user in users]), heard.sum(1), 1e-8
    )
    transmission, reflection = fastris.plot_surface(found, scene, "amplitudes").axes[:2]
    assert (transmission.get_title(), reflection.get_title()) == STAR.faces
    assert_close(np.sort(reflection.images[0].get_array(), None), np.sort(abs(found.theta[1])))
    with pytest.warns(fastris.InputWarning, match="the scene at 'tr'"):
        solve(link, 1, 1e-12, "sum_rate", STAR("rt"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: STAR("ttr"), "each of the 4 users, got 'ttr'"),
        (lambda: STAR(), "STAR needs sides"),
        (lambda: STAR([0, 0, 1, 1]), 'a "t" .transmission.'),
        (lambda: STAR("ttrr", "split"), "mode must be one of independent, coupled, switching"),
    ],
)
def test_what_cannot_be_meant_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        solve(LINKS, 1, 1, "sum_rate", make())


@pytest.mark.parametrize(("mode", "words"), [("coupled", "90 degrees"), ("switching", "is zero")])
def test_a_start_must_suit_the_mode(mode, words):
    with pytest.raises(ValueError, match=words):
        solve(LINKS, 1, 1, "sum_rate", STAR("ttrr", mode), theta0=np.full((2, 24), 0.5**0.5))


def test_a_theta_that_is_scored_without_its_surface_is_warned_of():
    with pytest.warns(fastris.InputWarning, match="STAR"):
        fastris.capacity(Channel(None, [[1]] * 3, [[1] * 3]), np.full((2, 3), 0.5**0.5 * 1j), 1, 1)
