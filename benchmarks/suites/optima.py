"""Links with saddle points or many optima, on which a single start falls short."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

import fastris

from .cases import Case, delayed_rays, dft_hops, rayleigh, real_valued
from .figures import FLOOR

LINKS, STARTS = 60, 32
LINEAR: dict[str, Any] = {"objective": "sum_rate"}
ONE_BIT = LINEAR | {"bits": 1}
WIDEBAND: dict[str, Any] = {"objective": "wideband"}


class HardLinks(NamedTuple):
    """Several classes of `LINKS` links, and what to solve on them."""

    draw: Callable[[int], list[Case]]  # From a seed
    options: dict[str, Any]

    def mean_rates(self, seed: int) -> Any:
        """One for each class."""
        return np.array([c.solve(**self.options).rate.mean() for c in self.draw(seed)])


def _real(seed: int) -> list[Case]:
    return [
        real_valued(rayleigh(4, 4, 64, LINKS, snr_db, 1, seed), phase)
        for snr_db, phase in ((10, 1), (-10, 1), (25, 1j), (10, np.exp(0.7j)))
    ]


def _crowds(snr_db: float) -> Callable[[int], list[Case]]:
    shapes = (4, 16, 16), (4, 8, 64), (2, 6, 32), (8, 32, 64)
    return lambda seed: [
        rayleigh(*shape, LINKS, snr_db, direct, seed) for shape in shapes for direct in (0, 1)
    ]


def _few_elements(seed: int) -> list[Case]:
    return [
        rayleigh(4, 4, n_ris, LINKS, snr_db, direct, seed)
        for n_ris in (10, 36)
        for snr_db, direct in ((-10, 0), (10, 0), (10, 1))
    ]


def _delays(seed: int) -> list[Case]:
    return [
        delayed_rays(*shape, 3, LINKS, snr_db, direct, seed)
        for shape in ((1, 1), (2, 1), (2, 2), (4, 4))
        for snr_db, direct in ((0, 0), (20, 0.3), (20, 1))
    ]


def _dfts(seed: int) -> list[Case]:
    return [
        dft_hops(size, size, n_ris, LINKS, snr_db, direct, seed)
        for size, n_ris in ((4, 16), (4, 64), (8, 64))
        for direct in (0, 1, np.eye(size))
        for snr_db in (0, 20)
    ]


HARD_LINKS = {
    "Real-valued, linear": HardLinks(_real, LINEAR),
    "Real-valued, dirty paper": HardLinks(_real, {"objective": "sum_capacity"}),
    "Real-valued, groups of 4": HardLinks(_real, {"surface": fastris.BeyondDiagonal(4)}),
    "Real-valued, fully connected": HardLinks(_real, {"surface": fastris.BeyondDiagonal()}),
    "More users than antennas, -10 dB": HardLinks(_crowds(-10), LINEAR),
    "More users than antennas, 10 dB": HardLinks(_crowds(10), LINEAR),
    "Four users, 1 bit": HardLinks(_few_elements, ONE_BIT),
    "Wideband line of sight, three delays": HardLinks(_delays, WIDEBAND),
    "One receiver, DFT hops": HardLinks(_dfts, {}),
}
#: The mean over the classes of seed 0 of the best of `STARTS` starts. It is recorded, so that a
#: solver that gets worse cannot lower its own bar.
BEST_KNOWN = {
    "Real-valued, linear": 23.65526,
    "Real-valued, dirty paper": 23.88147,
    "Real-valued, groups of 4": 26.53739,
    "Real-valued, fully connected": 29.88411,
    "More users than antennas, -10 dB": 3.28335,
    "More users than antennas, 10 dB": 24.30278,
    "Four users, 1 bit": 11.14941,
    "Wideband line of sight, three delays": 7.63793,
    "One receiver, DFT hops": 29.70284,
}


class Optima:
    params: ClassVar = list(HARD_LINKS)
    param_names: ClassVar = ["links"]
    unit = "bit/s/Hz"

    def track_shortfall(self, links: str) -> float:
        return max(BEST_KNOWN[links] - float(HARD_LINKS[links].mean_rates(0).mean()), 0.0) + FLOOR
