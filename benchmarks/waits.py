"""The cases of `against` beyond one solve: a sweep, scores, the bound and given subcarriers.

They use only what every release has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import fastris
from benchmarks.quick import few
from benchmarks.suites.cases import Case, drawn, rayleigh, wideband

#: The number of links, and a run that returns their mean rate.
Timed = tuple[int, Callable[[], float]]


def _sweep(realizations: int) -> Timed:
    over = {"power": [f"{level} dBm" for level in range(10, 41, 5)]}
    methods = ["lbfgs", "no_surface", "random_phases"]

    def run() -> float:
        return fastris.sweep(fastris.Scenario(), over, realizations, methods, threads=1).rate.mean()

    return realizations, run


def _scoring(score: Callable[..., Any], case: Case) -> Timed:
    """A call per link, at a theta of ones and a covariance of two streams."""
    links, theta = case.links(), np.ones(case.channel.n_ris, complex)
    beams = case.channel.h_dir[0, :2]
    covariance = case.power * (beams.conj().T @ beams) / np.linalg.norm(beams) ** 2
    return len(links), lambda: np.mean([score(link, theta, covariance) for link in links])


def _capacity(link: Case, theta: Any, covariance: Any) -> float:
    return fastris.capacity(link.channel, theta, link.power, link.noise)


def _achievable_rate(link: Case, theta: Any, covariance: Any) -> float:
    return fastris.achievable_rate(link.channel, theta, covariance, link.noise)


def _bound(case: Case) -> Timed:
    return len(case.channel), lambda: fastris.upper_bound(*case, threads=1).mean()


def _on_subcarriers(case: Case) -> Timed:
    """Each run has a new channel, so that nothing found in the last one is at hand."""
    arrays = case.channel.h_dir, case.channel.h1, case.channel.h2
    whole = fastris.Channel(*arrays)

    def run() -> float:
        return case._replace(channel=whole[:]).solve(objective="wideband", threads=1).rate.mean()

    return len(whole), run


def cases() -> dict[str, Timed]:
    """By name."""
    paper, large = drawn(fastris.Scenario(), few(200)), fastris.Scenario(ris_shape=(100, 100))
    few_taps = wideband(4, 4, 100, subcarriers=64, taps=7, count=few(8))
    many_taps = wideband(4, 4, 100, subcarriers=64, taps=63, count=few(8))
    return {
        "A sweep over 7 powers, with both baselines": _sweep(few(200)),
        "capacity, a call per link": _scoring(_capacity, paper),
        "achievable_rate, a call per link": _scoring(_achievable_rate, paper),
        "The bound, Rayleigh 8x4, N = 10,000": _bound(rayleigh(8, 4, 10_000, 2)),
        "The bound, the paper's link, N = 10,000": _bound(drawn(large, 2)),
        "Wideband 4x4, 7 taps as 64 subcarriers": _on_subcarriers(few_taps),
        "Wideband 4x4, 63 taps as 64 subcarriers": _on_subcarriers(many_taps),
    }
