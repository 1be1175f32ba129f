"""Times. Each `setup` runs the code once, so that compilation stays outside them."""

from typing import ClassVar

import fastris

from .cases import METHODS, drawn, rayleigh
from .steps import STEPS, Step


class Brief:
    rounds, repeat, warmup_time = 1, (5, 15, 1.0), 0.05


class Kernels(Brief):
    """A thousand runs of each kernel on the default link."""

    params: ClassVar = list(STEPS)
    param_names: ClassVar = ["kernel"]

    def setup(self, name: str) -> None:
        self.step = Step(name, drawn(fastris.Scenario(), 1))
        self.step()

    def time_thousand(self, name: str) -> None:
        self.step(1000)


class Solvers(Brief):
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


class DefaultLink(Brief):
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


def timeraw_import() -> str:
    return "import fastris"
