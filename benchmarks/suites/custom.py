"""A user's objective: time on one thread, its iterations, and the value reached."""

import functools
from typing import Any, ClassVar

import fastris

from . import functions, speed
from .cases import rayleigh

#: The rows, the function, and whether it gives its gradient.
PROBLEMS = {
    "secrecy": (8, functions.secrecy, False),
    "secrecy with its gradient": (8, functions.secrecy_with_gradient, True),
    "sensing": (5, functools.partial(functions.sensing, least=functions.SENSING_SNR), False),
}


class Custom(speed.Brief):
    params: ClassVar = list(PROBLEMS)
    param_names: ClassVar = ["problem"]

    def setup(self, problem: str) -> None:
        rows, function, gradient = PROBLEMS[problem]
        self.case = rayleigh(8, rows, 100, 5)
        self.objective = fastris.CustomObjective(function, functions.USERS, gradient)
        self.solution = self._solve()

    def _solve(self) -> Any:
        return self.case.solve(objective=self.objective, threads=1)

    def time_five_links(self, problem: str) -> None:
        self._solve()

    def track_iterations(self, problem: str) -> float:
        return float(self.solution.iterations.mean())

    track_iterations.unit = "iterations"

    def track_inverse_value(self, problem: str) -> float:
        return 1 / float(self.solution.value.mean())  # asv takes a rise for a regression.

    track_inverse_value.unit = "1 / (bit/s/Hz)"
