"""The headline ratios, on the default link with one thread: `python -m benchmarks.ratios`."""

import functools
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np

import fastris
from benchmarks import peers
from benchmarks.quick import cut, few
from benchmarks.suites.cases import Case, drawn, gaussian
from benchmarks.suites.steps import Step
from benchmarks.timing import duration, markdown, prepare, race

#: From a link to the call that is timed, which returns the rate.
Call = Callable[[Case], Callable[[], float]]


def duel(label: str, case: Case, ours: Call, peer: Call, rounds: int = 9) -> list[str]:
    """One call per channel on each side. Sides take turns, and a channel counts at its best."""
    links, rates = case.links()[: few(len(case.channel))], {}
    calls = [side(link) for side in (ours, peer) for link in links]
    calls[0]()  # Compiles.
    noting = [lambda call=call: rates.update({call: call()}) for call in calls]
    seconds = np.reshape(race(*noting, rounds=rounds), (2, -1)).mean(axis=1)
    means = " / ".join(f"{rate:.4f}" for rate in np.reshape(list(rates.values()), (2, -1)).mean(1))
    return [label, *map(duration, seconds), f"{seconds[1] / seconds[0]:,.0f}x", means]


def peer_call(function: Callable[..., float], *more: Any) -> Call:
    """A peer is given its link in its own units, outside the time."""
    return lambda link: functools.partial(function, peers.Link.of(*link), *more)


def _on_the_papers_link(
    label: str, count: int, ours: Call, peer: Callable[..., float]
) -> list[str]:
    return duel(label, drawn(fastris.Scenario(), count), ours, peer_call(peer))


def solvers() -> str:
    def rate(**options: Any) -> Call:
        return lambda link: lambda: fastris.solve(*link, threads=1, **options).rate

    def from_arrays(link: Case) -> Callable[[], float]:
        arrays = link.channel.h_dir, link.channel.h1, link.channel.h2
        return lambda: fastris.solve(fastris.Channel(*arrays), *link[1:], threads=1).rate

    def pgm(link: peers.Link) -> float:
        return peers.numpy_pgm(link, 50)[-1]

    def ao(iterations: int) -> tuple[Any, Any]:
        ours = rate(method="ao", tol=0, max_iter=iterations)
        return ours, functools.partial(peers.numpy_ao, iterations=iterations)

    from_our_start = functools.partial(peers.scipy_lbfgs, ours=True)
    rows = [
        _on_the_papers_link("Default solver / SciPy's L-BFGS-B", 200, rate(), peers.scipy_lbfgs),
        _on_the_papers_link("The same, with SciPy from our start", 200, rate(), from_our_start),
        _on_the_papers_link(
            "The same, building the `Channel` too", 200, from_arrays, peers.scipy_lbfgs
        ),
        _on_the_papers_link(
            "The same, `tol=1e-4` for an equal rate", 200, rate(tol=1e-4), peers.scipy_lbfgs
        ),
        _on_the_papers_link(
            "PGM / NumPy, 50 iterations", 200, rate(method="pgm", tol=0, max_iter=50), pgm
        ),
        _on_the_papers_link("AO / NumPy, 20 outer iterations", 40, *ao(20)),
        _on_the_papers_link("AO / NumPy, 1 outer iteration", 200, *ao(1)),
    ]
    return markdown(["fastris / peer", "fastris", "Peer", "Ratio", "Mean rates"], rows)


def evaluations() -> str:
    """Those of SciPy, and the number that our multiplications would pay for."""
    case, theirs = drawn(fastris.Scenario(), few(200)), []
    for ours in (False, True):
        cost = peers.WaterFilled
        with mock.patch.object(
            cost, "at_angles", autospec=True, side_effect=cost.at_angles
        ) as calls:
            for link in case.links():
                peers.scipy_lbfgs(peers.Link.of(*link), ours=ours)
        theirs.append(calls.call_count / len(case.channel))
    one = sum(Step(name, case)() for name in ("effective_channel", "element_gradient"))
    return (
        f"Gradient evaluations: SciPy {theirs[0]:.0f}, or {theirs[1]:.0f} from our start; our "
        f"multiplications are those of {case.solve().multiplications.mean() / one:.0f}."
    )


def passes() -> str:
    case, names = drawn(fastris.Scenario(), 1), ["effective_channel", "element_gradient"]
    names += [f"single_{name}" for name in names]
    steps, square = (
        [Step(name, case) for name in names],
        gaussian(np.random.default_rng(0), 512, 512),
    )
    times = cut(10_000, 10)
    work = [512**3, *(times * step() for step in steps)]
    runs = [functools.partial(step, times) for step in steps]
    speeds = 8e-9 * np.array(work) / race(lambda: square @ square, *runs, rounds=40)
    labels = ["zgemm, 512 x 512", *(f"`{name}`" for name in names)]
    rows = [[a, f"{b:.0f}", f"{b / speeds[0]:.0%}"] for a, b in zip(labels, speeds, strict=True)]
    return markdown(["Pass", "GFLOP/s", "Of zgemm"], rows)


def threads() -> str:
    case = drawn(fastris.Scenario(), few(2000))
    one, two = race(*(functools.partial(case.solve, threads=n) for n in (1, 2)), rounds=15)
    times = f"{duration(one)} on one thread, {duration(two)} on two"
    return f"{len(case.channel):,} channels: {times} ({one / two:.2f}x)."


if __name__ == "__main__":
    print(prepare(), solvers(), evaluations(), passes(), threads(), sep="\n\n")
