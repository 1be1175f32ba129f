"""`CustomObjective` against SciPy and the built-in objectives: `python -m benchmarks.custom`."""

import argparse
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import fastris
from benchmarks import peers_own, timing
from benchmarks.peers import Link
from benchmarks.quick import cut
from benchmarks.suites import functions as own
from benchmarks.suites.cases import Case, rayleigh

#: A peer stops within this share of our value.
EQUAL = 1e-4
SENSING = functools.partial(own.sensing, least=own.SENSING_SNR)
SENSING_WITH_GRADIENT = functools.partial(own.sensing_with_gradient, least=own.SENSING_SNR)


def ours(case: Case, function: Any, gradient: bool = False, **options: Any) -> fastris.Solution:
    objective = fastris.CustomObjective(function, own.USERS, gradient)
    return case.solve(objective=objective, threads=1, **options)


def _race(rivals: dict[str, Callable[[], Any]], links: int) -> list[list[str]]:
    """Each one's mean value and best processor time, in turns. The slow ones get one turn."""
    times, values = dict.fromkeys(rivals, np.inf), {}
    for turn in range(cut(3, 1)):
        for name, rival in rivals.items():
            if turn == 0 or times[name] < 0.3:
                began, values[name] = time.process_time(), np.mean(rival())
                times[name] = min(times[name], (time.process_time() - began) / links)
    first = next(iter(times.values()))
    return [
        [name, f"{values[name]:.4f}", timing.duration(spent), f"{spent / first:.1f}"]
        for name, spent in times.items()
    ]


def against_scipy(links: int) -> str:
    """Nt = 8, N = 100, 10 dB."""
    constrained = {"augmented Lagrangian": peers_own.lagrangian, "SLSQP": peers_own.slsqp}
    problems = {
        "secrecy": (
            8,
            own.secrecy,
            own.secrecy_with_gradient,
            {"L-BFGS-B": peers_own.unconstrained},
        ),
        "sensing": (
            5,
            SENSING,
            SENSING_WITH_GRADIENT,
            {name: functools.partial(p, bound=own.SENSING_SNR) for name, p in constrained.items()},
        ),
    }
    rows = []
    for problem, (n_rx, plain, derived, peers) in problems.items():
        case = rayleigh(8, n_rx, cut(100, 40), links)
        each = [Link.of(*link) for link in case.links()]
        enough = ours(case, plain).value * (1 - EQUAL)

        def by_us(*given: Any, case: Case = case) -> Any:
            return ours(case, *given).value

        def by_peer(peer: Any, *given: Any, each: Any = each, enough: Any = enough) -> Any:
            return [peer(link, *given, value) for link, value in zip(each, enough, strict=True)]

        rivals = {
            "fastris": functools.partial(by_us, plain),
            "fastris, with the gradient": functools.partial(by_us, derived, True),
        }
        for name, peer in peers.items():
            rivals[f"{name}, with the gradient"] = functools.partial(by_peer, peer, derived, True)
            rivals[f"{name}, by differences"] = functools.partial(by_peer, peer, plain, False)
        rows += [[problem, *row] for row in _race(rivals, links)]
    return timing.markdown(["Problem", "Solver", "Value", "Time a link", "Ratio"], rows)


def against_built_in(links: int) -> str:
    """The share of the built-in objective's mean rate, with Nt = 8, four rows and N = 100."""
    rows = []
    for snr_db in cut((-10, 0, 10, 20, 30, 40), (10,)):
        case = rayleigh(8, 4, 100, links, snr_db)
        pairs = (own.rate, None), (own.sum_rate, "sum_rate")
        shares = [
            ours(case, f).value.mean() / case.solve(objective=o).rate.mean() for f, o in pairs
        ]
        secrecy = ours(rayleigh(8, 8, 100, links, snr_db), own.secrecy)
        converged = f"{secrecy.converged.sum()} of {links}, in {secrecy.iterations.mean():.0f}"
        rows.append([snr_db, *(f"{100 * share:.2f} %" for share in shares), converged])
    return timing.markdown(["SNR (dB)", "Capacity", "Sum rate", "Secrecy converges"], rows)


def against_size(links: int) -> str:
    """Secrecy."""
    rows = []
    for n_ris in cut((100, 1000, 10_000), (100,)):
        case, began = rayleigh(8, 8, n_ris, min(links, 2)), time.process_time()
        iterations, spent = ours(case, own.secrecy).iterations, time.process_time() - began
        each = [timing.duration(spent / count) for count in (len(iterations), iterations.sum())]
        rows.append([n_ris, *each])
    return timing.markdown(["N", "Time a link", "Time an iteration"], rows)


TABLES = {"scipy": against_scipy, "built-in": against_built_in, "size": against_size}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=6)
    parser.add_argument("--tables", nargs="*", default=list(TABLES), choices=TABLES)
    asked = parser.parse_args()
    print(timing.prepare(), end="\n\n")
    ours(rayleigh(2, 4, 2), own.rate)  # It compiles.
    for table in asked.tables:
        print(TABLES[table](cut(asked.links, 1)), flush=True)
