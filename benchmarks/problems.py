"""The other objectives and surfaces, and the bound, against peers: `python -m benchmarks.problems`.

The bound's peer needs CVXPY, which no extra installs.
"""

import functools
import importlib.util
from collections.abc import Callable, Iterator
from typing import Any

import fastris
from benchmarks import peers_surfaces, peers_users
from benchmarks.peers import Link
from benchmarks.ratios import Call, duel
from benchmarks.suites.cases import Case, drawn, rayleigh, wideband
from benchmarks.timing import duration, markdown, prepare, race


def _solving(**options: Any) -> Call:
    return lambda link: lambda: link.solve(threads=1, **options).rate


def _peer(function: Callable[..., float], *more: Any) -> Call:
    return lambda link: functools.partial(function, Link.of(*link), *more)


def _on_taps(link: Case) -> Callable[[], float]:
    taps = link.channel.data.taps
    return peers_surfaces.scipy_wideband(taps.direct, taps.cascaded, len(link.channel), link.power)


def _per_subcarrier(link: Case) -> Callable[[], float]:
    channel = fastris.Channel(link.channel.h_dir, link.channel.h1, link.channel.h2)
    return _solving(objective="wideband")(link._replace(channel=channel))


def _bounding(link: Case) -> Callable[[], float]:
    return functools.partial(fastris.upper_bound, *link)


def duels() -> Iterator[list[str]]:
    users, sum_rate = rayleigh(4, 4, 100, 20), _solving(objective="sum_rate")
    yield duel(
        "4 users, Nt = 4, N = 100 / SciPy", users, sum_rate, _peer(peers_users.scipy_sum_rate)
    )
    yield duel("The same / WMMSE in NumPy", users, sum_rate, _peer(peers_users.numpy_wmmse), 3)
    band, mimo = _solving(objective="wideband"), wideband(4, 4, 100, 64, 7, 8)
    yield duel(
        "SISO, N = 400, S = 500, 21 taps / SciPy", wideband(1, 1, 400, 500, 21, 20), band, _on_taps
    )
    yield duel("4x4, N = 100, S = 64, 7 taps / SciPy", mimo, band, _on_taps)
    yield duel("The same, with fastris given only subcarriers", mimo, _per_subcarrier, _on_taps)
    law = fastris.AmplitudeLaw()
    yield duel(
        "Amplitude law, 4x4, N = 100 / SciPy",
        users,
        _solving(surface=law),
        _peer(peers_surfaces.scipy_law, law),
    )
    for group, reciprocal in ((4, True), (4, False), (64, True), (64, False)):
        label = (
            f"4x4, N = 64, groups of {group}{'' if reciprocal else ', non-reciprocal'} / pymanopt"
        )
        ours = _solving(surface=fastris.BeyondDiagonal(group, reciprocal))
        peer = _peer(peers_surfaces.pymanopt_blocks, group, reciprocal)
        yield duel(label, rayleigh(4, 4, 64, 5), ours, peer)
    if importlib.util.find_spec("cvxpy"):
        peer = _peer(peers_surfaces.cvxpy_relaxation)
        yield duel(
            "Bound, 8x1, N = 100 / CVXPY with SCS", rayleigh(8, 1, 100, 2), _bounding, peer, 1
        )


def bound_in_solves() -> str:
    case = drawn(fastris.Scenario(), 50)
    solve, bound = race(
        lambda: case.solve(threads=1), lambda: fastris.upper_bound(*case, threads=1)
    )
    return f"The bound on the paper's link: {duration(bound / 50)}, or {bound / solve:.0f} solves."


if __name__ == "__main__":
    header = ["Problem / peer", "fastris", "Peer", "Ratio", "Mean rates"]
    print(prepare(), markdown(header, duels()), bound_in_solves(), sep="\n\n")
