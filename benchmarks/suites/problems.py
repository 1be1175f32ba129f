"""The other objectives and surfaces, and the bound: times on one thread, counts and quality."""

from typing import Any, ClassVar

import numpy as np

import fastris

from . import figures, speed
from .cases import LOSSY_STATES, PAPER_LINKS, Case, coupled, drawn, rayleigh, stacked, wideband

LINKS = 20
#: The `merit` over `LINKS` of the best of 32 starts, with tol=1e-10.
BEST_KNOWN = {
    "sum rate": 26.43584,
    "sum capacity": 26.59800,
    "wideband SISO": 9.18143,
    "wideband 4x4": 21.22750,
    "least power": -0.17134,
    "max-min SINR": 19.81582,
    "users on a band": 20.40528,
    "states": 22.87681,
    "amplitude law": 22.75176,
    "STAR": 26.53819,
    "active": 25.64271,
    "dense coupling": 21.15603,
    "layers": 15.11045,
    "groups of 4": 27.62757,
    "fully connected": 31.02619,
}


def _posed(problem: str) -> tuple[Case, dict[str, Any]]:
    larger, smaller = rayleigh(4, 4, 100, LINKS), rayleigh(4, 4, 64, LINKS)
    return {
        "sum rate": (larger, {"objective": "sum_rate"}),
        "sum capacity": (larger, {"objective": "sum_capacity"}),
        "wideband SISO": (wideband(1, 1, 400, 500, 21, LINKS), {"objective": "wideband"}),
        "wideband 4x4": (wideband(4, 4, 100, 64, 7, LINKS), {"objective": "wideband"}),
        "least power": (larger, {"objective": fastris.MinPower(10)}),
        "max-min SINR": (larger, {"objective": fastris.MaxMinSINR()}),
        "users on a band": (wideband(4, 4, 100, 16, 7, LINKS), {"objective": "wideband(sum_rate)"}),
        "states": (larger, {"surface": fastris.States(LOSSY_STATES)}),
        "amplitude law": (larger, {"surface": fastris.AmplitudeLaw()}),
        "STAR": (larger, {"objective": "sum_rate", "surface": fastris.STAR("ttrr")}),
        "active": (larger, {"objective": "sum_rate", "surface": fastris.Active(10_000, 1)}),
        "dense coupling": (coupled(4, 4, 16, LINKS), {}),
        "layers": (stacked(4, 4, [16] * 4, LINKS), {}),
        "groups of 4": (smaller, {"surface": fastris.BeyondDiagonal(4)}),
        "fully connected": (smaller, {"surface": fastris.BeyondDiagonal()}),
    }[problem]


def merit(solution: fastris.Solution, options: dict[str, Any]) -> float:
    """The mean rate, or the mean in dB of an SINR or of a power's inverse."""
    objective = fastris.Objective.resolve(options.get("objective"))
    values = 10 * np.log10(solution.value) if objective.decibels else solution.value
    return float(-values.mean() if objective.minimised else values.mean())


class Problems(speed.Brief):
    params: ClassVar = list(BEST_KNOWN)
    param_names: ClassVar = ["problem"]

    def setup(self, problem: str) -> None:
        self.case, self.options = _posed(problem)
        self.solution = self.case.solve(**self.options)

    def time_twenty_links(self, problem: str) -> None:
        self.case.solve(threads=1, **self.options)

    def track_shortfall(self, problem: str) -> float:
        return max(BEST_KNOWN[problem] - merit(self.solution, self.options), 0.0) + figures.FLOOR

    track_shortfall.unit = "bit/s/Hz, or dB"


class Bound(speed.Brief):
    params: ClassVar = list(figures.BEST_KNOWN)
    param_names: ClassVar = ["link"]

    def setup(self, link: str) -> None:
        self.case = drawn(PAPER_LINKS[link], figures.CHANNELS)
        self.bounds = fastris.upper_bound(*self.case)

    def time_fifty_links(self, link: str) -> None:
        fastris.upper_bound(*self.case, threads=1)

    def track_gap(self, link: str) -> float:
        return float(self.bounds.mean()) - figures.BEST_KNOWN[link] + figures.FLOOR

    track_gap.unit = "bit/s/Hz"


class Tables(speed.Brief):
    """Preparing the largest table of states, which a process does once."""

    def setup(self) -> None:
        self.turn = 0.0

    def time_sixteen_bits(self) -> None:
        self.turn += 1e-9  # A table that no cache holds.
        states = fastris.States(np.exp(1j * (self.turn + np.arange(2**16) * np.pi / 2**15)))
        fastris.solve(fastris.Channel(None, [[1]], [[1]])[None][:0], 1, 1, surface=states)
