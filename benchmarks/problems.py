"""The other objectives and surfaces, and the bound, against peers: `python -m benchmarks.problems`.

Words after it keep the rows whose names hold any. Two peers need CVXPY, which no extra installs.
"""

import functools
import importlib.util
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import fastris
from benchmarks import peers_coupling, peers_star_active, peers_surfaces, peers_targets, peers_users
from benchmarks.quick import cut, few
from benchmarks.ratios import Call, duel, peer_call
from benchmarks.suites.cases import Case, coupled, drawn, rayleigh, stacked, wideband
from benchmarks.timing import duration, is_wanted, markdown, prepare, race


def _solving(**options: Any) -> Call:
    return lambda link: lambda: link.solve(threads=1, **options).rate


def _on_taps(link: Case) -> Callable[[], float]:
    taps = link.channel.data.taps
    return peers_surfaces.scipy_wideband(taps.direct, taps.cascaded, len(link.channel), link.power)


def _per_subcarrier(link: Case) -> Callable[[], float]:
    channel = fastris.Channel(link.channel.h_dir, link.channel.h1, link.channel.h2)
    return _solving(objective="wideband")(link._replace(channel=channel))


def _bounding(link: Case) -> Callable[[], float]:
    return functools.partial(fastris.upper_bound, *link)


def _in_decibels(objective: fastris.Objective) -> Call:
    return lambda link: lambda: 10 * math.log10(link.solve(objective=objective, threads=1).value)


def _users_on_taps(link: Case) -> Callable[[], float]:
    taps, peer = link.channel.data.taps, peers_targets.scipy_band_users
    return functools.partial(peer, taps.direct, taps.cascaded, len(link.channel), link.power)


def _coupled(sizes: list[int] | None = None) -> Call:
    return lambda link: peer_call(peers_coupling.scipy_coupled, link.channel.coupling, sizes)(link)


def duels() -> Iterator[tuple[Any, ...]]:
    """The arguments of each `duel`."""
    users, sum_rate = rayleigh(4, 4, 100, 20), _solving(objective="sum_rate")
    yield "4 users, Nt = 4, N = 100 / SciPy", users, sum_rate, peer_call(peers_users.scipy_sum_rate)
    yield "The same / WMMSE in NumPy", users, sum_rate, peer_call(peers_users.numpy_wmmse), 3
    least, balancing = _in_decibels(fastris.MinPower(10)), peers_targets.scipy_balancing
    yield "Least power for 10 dB each, in dB / SciPy", users, least, peer_call(balancing, 10)
    fair = _in_decibels(fastris.MaxMinSINR())
    yield "Max-min SINR, in dB / SciPy", users, fair, peer_call(balancing)
    band, mimo = _solving(objective="wideband"), wideband(4, 4, 100, 64, 7, 8)
    siso, band_users = wideband(1, 1, 400, 500, 21, 20), _solving(objective="wideband(sum_rate)")
    yield "SISO, N = 400, S = 500, 21 taps / SciPy", siso, band, _on_taps
    yield "4x4, N = 100, S = 64, 7 taps / SciPy", mimo, band, _on_taps
    yield "The same, with fastris given only subcarriers", mimo, _per_subcarrier, _on_taps
    yield "The same band for 4 users / SciPy", mimo, band_users, _users_on_taps, 3
    law = fastris.AmplitudeLaw()
    peer = peer_call(peers_surfaces.scipy_law, law)
    yield "Amplitude law, 4x4, N = 100 / SciPy", users, _solving(surface=law), peer
    for mode in ("independent", "coupled", "switching"):
        ours = _solving(objective="sum_rate", surface=fastris.STAR("ttrr", mode))
        peer = peer_call(peers_star_active.scipy_star, "ttrr", mode)
        yield f"STAR, {mode}, 4 users, N = 100 / SciPy", users, ours, peer, 3
    ours = _solving(objective="sum_rate", surface=fastris.Active(10_000, 1))
    peer = peer_call(peers_star_active.scipy_active, 10_000, 1)
    yield "Active, 4 users, N = 100 / SciPy", users, ours, peer, 3
    peer = peer_call(peers_star_active.slsqp_active, 10_000, 1)
    yield "Active, the same / SciPy's SLSQP", users, ours, peer, 2
    ours = _solving(objective="sum_rate", surface=fastris.Active(10_000, 1, max_gain=2))
    peer = peer_call(peers_star_active.slsqp_active, 10_000, 1, 2)
    yield "Active, with a largest gain of 2 / SciPy's SLSQP", users, ours, peer, 2
    for group, reciprocal in ((4, True), (4, False), (64, True), (64, False)):
        label = (
            f"4x4, N = 64, groups of {group}{'' if reciprocal else ', non-reciprocal'} / pymanopt"
        )
        ours = _solving(surface=fastris.BeyondDiagonal(group, reciprocal))
        peer = peer_call(peers_surfaces.pymanopt_blocks, group, reciprocal)
        yield label, rayleigh(4, 4, 64, 5), ours, peer
    yield "Dense coupling, 4x4, N = 64 / SciPy", coupled(4, 4, 64, 10), _solving(), _coupled(), 3
    for sizes, bypass in (([32, 32], 0.3), ([16] * 4, 0)):
        label = f"{len(sizes)} layers, 4x4, N = 64{', with bypasses' * bool(bypass)} / SciPy"
        yield label, stacked(4, 4, sizes, 10, bypass), _solving(), _coupled(sizes), 5
    if importlib.util.find_spec("cvxpy"):
        peer = peer_call(peers_surfaces.cvxpy_relaxation)
        case = rayleigh(8, 1, n_ris := cut(100, 6), 2)
        yield f"Bound, 8x1, N = {n_ris} / CVXPY with SCS", case, _bounding, peer, 1
        peer = peer_call(peers_targets.cvxpy_alternation, 10)
        case = rayleigh(4, 4, n_ris := cut(30, 4), 3)
        yield f"Least power, N = {n_ris}, in dB / SDR in CVXPY", case, least, peer, 1


def bound_in_solves() -> str:
    case = drawn(fastris.Scenario(), few(50))
    solve, bound = race(
        lambda: case.solve(threads=1), lambda: fastris.upper_bound(*case, threads=1)
    )
    each = duration(bound / len(case.channel))
    return f"The bound on the paper's link: {each}, or {bound / solve:.0f} solves."


if __name__ == "__main__":
    header, words = ["Problem / peer", "fastris", "Peer", "Ratio", "Mean values"], sys.argv[1:]
    rows = (duel(*each) for each in duels() if is_wanted(each[0], words))
    print(prepare(), markdown(header, rows), "" if words else bound_in_solves(), sep="\n\n")
