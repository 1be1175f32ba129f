"""Six solvers on many links: `python -m benchmarks.compare [FOLDER]` writes a table and a plot.

Each solver runs to its own end, which gives the rate reached. It is then timed, on one thread and
one call per channel, with just the iterations that brought it within 1e-3 bit/s/Hz of that end.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from matplotlib.figure import Figure

from benchmarks import peers
from benchmarks.quick import cut
from benchmarks.suites.cases import PAPER_LINKS, Case, drawn, rayleigh
from benchmarks.timing import duration, markdown, prepare, race
from fastris.plots.curves import fixed_colour

WITHIN = 1e-3

#: From a link, the rates after 0, 1, 2, ... iterations, and a run of a given number of them.
Solver = Callable[[Case], tuple[Any, Callable[[int], Any]]]


def ours(method: str) -> Solver:
    def solver(link: Case) -> Any:
        solve = functools.partial(link.solve, method=method, threads=1)
        return solve(trace=True).trace, lambda iterations: solve(max_iter=iterations)

    return solver


def numpy_pgm(link: Case) -> Any:
    run = functools.partial(peers.numpy_pgm, peers.Link.of(*link))
    return run(500), run


def logged(peer: Callable[..., float]) -> Solver:
    def solver(link: Case) -> Any:
        run, log = functools.partial(peer, peers.Link.of(*link)), [-np.inf]
        end = run(log=log)
        return np.array([*log, end]), run

    return solver


SOLVERS = {
    "lbfgs": ours("lbfgs"),
    "pgm": ours("pgm"),
    "ao": ours("ao"),
    "NumPy PGM": numpy_pgm,
    "SciPy": logged(peers.scipy_lbfgs),
    "pymanopt": logged(peers.pymanopt_cg),
}


def cases() -> Iterator[tuple[str, Case]]:
    for name, scenario in PAPER_LINKS.items():
        yield f"Paper: {name}", drawn(scenario, cut(20, 1))
    for snr in (-30, -10, 10, 30, 50):
        yield f"8x4, {snr} dB", rayleigh(8, 4, 128, cut(20, 1), snr)
    arrays = (1, 1, 20), (2, 2, 20), (16, 16, 5), (64, 4, 5), (256, 16, 2), (64, 64, 2)
    for n_tx, n_rx, count in cut(arrays, [(2, 2, 1)]):
        yield f"{n_tx}x{n_rx}, 10 dB", rayleigh(n_tx, n_rx, 128, count)


def measure(solver: Solver, case: Case) -> dict[str, float]:
    seconds, rates = [], []
    for link in case.links():
        trace, run = solver(link)
        timed = functools.partial(run, int(np.argmax(trace >= trace[-1] - WITHIN)))
        first = race(timed, rounds=1)[0]
        seconds.append(first if first > 0.2 else race(timed, rounds=3)[0])
        rates.append(trace[-1])
    return {"seconds": np.mean(seconds), "rate": np.mean(rates)}


def plot(table: pandas.DataFrame) -> Figure:
    figure = Figure((10, 6), dpi=110, layout="constrained")
    time, loss = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    colours = [*map(fixed_colour, ("lbfgs", "pgm", "ao", "pgm")), "#5E3C99", "#CC79A7"]
    for place, (name, rows) in enumerate(table.groupby("solver", sort=False)):
        look = {"marker": "os^sDv"[place], "color": colours[place], "linestyle": ""}
        look["markerfacecolor"] = colours[place] if place < 3 else "none"
        heights = np.arange(len(rows)) + 0.11 * (place - 2.5)
        time.plot(rows.seconds, heights, label=name, **look)
        loss.plot(rows.shortfall.clip(lower=WITHIN), heights, **look)
    time.set_yticks(range(len(rows)), rows.link)
    time.invert_yaxis()
    time.set(xscale="log", xlabel="Time to within 0.001 bit/s/Hz of its own end (s)")
    loss.set(xscale="log", xlabel="Mean rate below the best (bit/s/Hz, from 0.001)")
    for axes in (time, loss):
        axes.grid(axis="x", color="0.9")
        for height in range(0, len(rows), 2):
            axes.axhspan(height - 0.5, height + 0.5, color="0.95", zorder=0)
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    return figure


def main(folder: Path) -> None:
    hardware, rows = prepare(), []
    folder.mkdir(parents=True, exist_ok=True)
    for link, case in cases():
        print(link, file=sys.stderr)
        rows += [{"link": link, "solver": name} | measure(s, case) for name, s in SOLVERS.items()]
    table = pandas.DataFrame(rows)
    table["shortfall"] = table.groupby("link").rate.transform("max") - table.rate
    lines = [
        [link, *(f"{duration(row.seconds)}, {row.rate:.3f}" for row in part.itertuples())]
        for link, part in table.groupby("link", sort=False)
    ]
    text = f"{hardware}\n\n{markdown(['Link', *SOLVERS], lines)}"
    print(text)
    (folder / "comparison.md").write_text(text, encoding="utf-8")
    table.to_csv(folder / "comparison.csv", index=False)
    plot(table).savefig(folder / "comparison.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "comparison"))
