"""Times. Each `setup` runs the code once, so that compilation stays outside them."""

from typing import ClassVar

import fastris

from .cases import METHODS, PROBLEMS, drawn, rayleigh
from .steps import STEPS, Step


class _Brief:
    rounds, repeat, warmup_time = 1, (5, 15, 1.0), 0.05


class Kernels(_Brief):
    """A thousand runs of each kernel on the default link."""

    params: ClassVar = list(STEPS)
    param_names: ClassVar = ["kernel"]

    def setup(self, name: str) -> None:
        self.step = Step(name, drawn(fastris.Scenario(), 1))
        self.step()

    def time_thousand(self, name: str) -> None:
        self.step(1000)


class Solvers(_Brief):
    """Twenty iterations on one Rayleigh link of Nt x Nr x N, through the public API."""

    params: ClassVar = [
        METHODS,
        ["8x4x25", "8x4x225", "8x4x2500", "1x1x225", "16x16x225", "64x4x225", "64x64x64"],
    ]
    param_names: ClassVar = ["method", "size"]

    def setup(self, method: str, size: str) -> None:
        self.case = rayleigh(*map(int, size.split("x")))
        self.time_twenty_iterations(method, size)

    def time_twenty_iterations(self, method: str, size: str) -> None:
        self.case.solve(method=method, tol=0, max_iter=20)


class DefaultLink(_Brief):
    """What users do with 200 channels of the default link."""

    def setup(self) -> None:
        self.case = drawn(fastris.Scenario(), 200)
        self.links = self.case.links()
        self.links[0].solve(bits=1)

    def time_a_call_per_channel(self) -> None:
        for link in self.links:
            link.solve()

    def time_batch_on_all_cores(self) -> None:
        self.case.solve()

    def time_one_bit(self) -> None:
        self.case.solve(bits=1, threads=1)

    def time_drawing(self) -> None:
        fastris.Scenario().sample(200)


class Problems(_Brief):
    """Ten links of each other objective and surface, on one thread."""

    params: ClassVar = list(PROBLEMS)
    param_names: ClassVar = ["problem"]

    def setup(self, problem: str) -> None:
        draw, self.options = PROBLEMS[problem]
        self.case = draw(10)
        self.time_ten_links(problem)

    def time_ten_links(self, problem: str) -> None:
        self.case.solve(threads=1, **self.options)


class Bound(_Brief):
    """The upper bound of ten Rayleigh links of Nt x Nr x N, on one thread."""

    params: ClassVar = ["8x1x100", "8x4x225"]
    param_names: ClassVar = ["size"]

    def setup(self, size: str) -> None:
        self.case = rayleigh(*map(int, size.split("x")), 10)
        self.time_ten_links(size)

    def time_ten_links(self, size: str) -> None:
        fastris.upper_bound(*self.case, threads=1)


def timeraw_import() -> str:
    return "import fastris"
