"""How good the optima of the other objectives and surfaces are: `python -m benchmarks.shortfalls`.

Each row has several classes of links. A class's shortfall is that of its mean rate, from the mean
of the best that is known for each link.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

import fastris
from benchmarks import peers_users
from benchmarks.peers import Link
from benchmarks.quality import DIRECT, exhaustive
from benchmarks.quick import cut
from benchmarks.suites import optima
from benchmarks.suites.cases import LOSSY_STATES, Case, panels, rayleigh, sparse, wideband
from benchmarks.timing import markdown, prepare

STARTS = cut(48, 8)
#: SciPy judges up to this SNR in dB. Above, the sum rate is so stiff in the precoders that it takes
#: thousands of evaluations a link, and it added nothing to the best of `STARTS` starts.
JUDGED_UP_TO = 10
TABLES = list(map(fastris.States, ([0.9, 0.7 * np.exp(2.9j)], [0.95, 0.05], LOSSY_STATES)))

#: Links, the options of `solve`, and perhaps another method's rate for one link.
Class = tuple[Case, dict[str, Any], Callable[[Case], float] | None]


def _few_links(case: Case) -> Case:
    return cut(case, case._replace(channel=case.channel[:2]))


def _row(name: str, classes: Iterable[Class]) -> list[Any]:
    found = []
    for case, options, judge in itertools.islice(classes, cut(None, 3)):
        case = _few_links(case)
        best = case.solve(starts=STARTS, **options).rate
        if judge:
            best = np.maximum(best, [judge(link) for link in case.links()])
        found.append([1 - case.solve(starts=n, **options).rate.sum() / best.sum() for n in (1, 8)])
    figures = np.stack([np.mean(found, axis=0), np.max(found, axis=0)], axis=1).ravel()
    return [name, len(found), *(f"{100 * abs(figure):.3f} %" for figure in figures)]


def _users(precoding: str) -> Iterator[Class]:
    def scipy(link: Case) -> float:
        return peers_users.scipy_sum_rate(Link.of(*link))

    grid = itertools.product((2, 4, 8), (-10, 10, 25, 40), DIRECT.values(), (False, True))
    for seed, (users, snr, direct, weighted) in enumerate(grid):
        objective = fastris.SumRate(np.linspace(1, 3, users) if weighted else None, 1, precoding)
        judge = None if weighted or precoding == "dpc" or snr > JUDGED_UP_TO else scipy
        yield rayleigh(4, users, 64, 10, snr, direct, seed), {"objective": objective}, judge


def _narrowband(*surfaces: Any) -> Iterator[Class]:
    grid = itertools.product(surfaces, ((1, 1), (8, 1), (4, 4)), (-10, 10, 30), (0, 1))
    for seed, (surface, shape, snr, direct) in enumerate(grid):
        yield rayleigh(*shape, 64, 20, snr, direct, seed), {"surface": surface}, None
    for surface, direct in itertools.product(surfaces, (0, 1)):
        for case in (panels(4, 4, 2, 20, 20, direct), sparse(8, 4, 3, 20, 20, direct)):
            yield case, {"surface": surface}, None


def _ten_elements() -> Iterator[Class]:
    for seed, (table, shape, direct) in enumerate(
        itertools.product(TABLES, ((1, 1), (4, 2)), (0, 1))
    ):
        case = rayleigh(*shape, 10, 20, 10, direct, seed)
        yield case, {"surface": table}, lambda link, table=table: exhaustive(link, table.values)


def _bands() -> Iterator[Class]:
    grid = itertools.product(((1, 1), (4, 1), (2, 2)), (0.1, 10, 1000), (False, True))
    for seed, (shape, power, blocked) in enumerate(grid):
        case = wideband(*shape, 64, 32, 7, 10, seed)._replace(power=power)
        channel = case.channel.without_direct_link() if blocked else case.channel
        yield case._replace(channel=channel), {"objective": "wideband"}, None


def rows() -> Iterator[list[Any]]:
    yield _row("Several users, linear", _users("linear"))
    yield _row("Several users, dirty paper", _users("dpc"))
    yield _row("Wideband", _bands())
    yield _row("`States`", _narrowband(*TABLES))
    yield _row("`States`, N = 10, against exhaustive search", _ten_elements())
    yield _row("`AmplitudeLaw`", _narrowband(fastris.AmplitudeLaw()))
    half = fastris.AmplitudeLaw(phase_range=(-np.pi / 2, np.pi / 2))
    yield _row("The same, over 180 degrees", _narrowband(half))
    yield _row("`BeyondDiagonal`", _narrowband(fastris.BeyondDiagonal(4), fastris.BeyondDiagonal()))


def _shortfall(case: Case, options: dict[str, Any]) -> float:
    best = case.solve(starts=cut(optima.STARTS, 8), **options)
    return 1 - case.solve(**options).rate.mean() / best.rate.mean()


def hard_rows(seed: int = 7) -> Iterator[list[Any]]:
    """The seed is not that of asv, on whose links the starts were tuned."""
    for name, links in optima.HARD_LINKS.items():
        short = np.array([_shortfall(_few_links(case), links.options) for case in links.draw(seed)])
        yield [name, len(short), f"{100 * short.mean():.2f} %", f"{100 * short.max():.2f} %"]


if __name__ == "__main__":
    header = ["Problem", "Classes", "Default, mean", "worst", "8 starts, mean", "worst"]
    print(prepare(), markdown(header, rows()), sep="\n\n")
    print(markdown(["Links", "Classes", "Default, mean", "worst"], hard_rows()))
