"""Figures that do not depend on the clock. For each, lower is better."""

import warnings
from typing import ClassVar

import fastris
from fastris.studies.paper.table_one import measure_row, steps_to_95_percent

from .cases import METHODS, PAPER_LINKS, drawn, panels, sparse

#: The mean over `CHANNELS` realizations of the best of 22 starts of the default solver, with
#: tol=1e-10. They are recorded, so that a solver that gets worse cannot lower its own bar.
BEST_KNOWN = {"default": 9.25372, "460 m, blocked": 5.29019, "indoor": 3.00202}
#: Likewise, of the best of 65 starts on 300 links.
FEW_PATHS = {
    "2 panels": (lambda: panels(4, 4, 2, 300), 19.35660),
    "3 panels, 30 dB": (lambda: panels(4, 4, 3, 300, 30), 29.37292),
    "4 panels, MISO, blocked": (lambda: panels(8, 1, 4, 300, 0, 0), 2.02325),
    "3 paths": (lambda: sparse(8, 4, 3, 300), 25.38985),
    "4 paths, blocked, 0 dB": (lambda: sparse(8, 4, 4, 300, 0, 0), 3.24374),
}
CHANNELS = 50
#: Added to each shortfall, since asv compares ratios and a ratio of two roundings means nothing.
FLOOR = 1e-3


class Solutions:
    params: ClassVar = [METHODS, list(BEST_KNOWN)]
    param_names: ClassVar = ["method", "link"]

    def setup(self, method: str, link: str) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fastris.ConvergenceWarning)
            self.solution = drawn(PAPER_LINKS[link], CHANNELS).solve(method=method, trace=True)

    def track_multiplications(self, method: str, link: str) -> float:
        return float(self.solution.multiplications.mean())

    def track_iterations_to_95_percent(self, method: str, link: str) -> int:
        return steps_to_95_percent(self.solution.trace)

    def track_shortfall(self, method: str, link: str) -> float:
        return max(BEST_KNOWN[link] - float(self.solution.rate.mean()), 0.0) + FLOOR

    track_multiplications.unit = "complex multiplications"
    track_iterations_to_95_percent.unit = "iterations"
    track_shortfall.unit = "bit/s/Hz"


class FewPaths:
    params: ClassVar = list(FEW_PATHS)
    param_names: ClassVar = ["link"]
    unit = "bit/s/Hz"

    def track_shortfall(self, link: str) -> float:
        draw, best = FEW_PATHS[link]
        return max(best - float(draw().solve().rate.mean()), 0.0) + FLOOR


class CountedOverFormula:
    params: ClassVar = [100, 625]
    param_names: ClassVar = ["n_ris"]
    unit = "ratio"

    def setup(self, n_ris: int) -> None:
        self.row = measure_row(True, n_ris, 10)

    def track_pgm_iteration(self, n_ris: int) -> float:
        return self.row["C_PGM_IT"] / fastris.complexity.pgm_iteration(8, 4, n_ris)

    def track_ao(self, n_ris: int) -> float:
        return self.row["C_AO"] / fastris.complexity.ao(8, 4, n_ris, self.row["I_OI"])
