"""Peak memory of the whole process."""

from typing import ClassVar

import fastris

from .cases import METHODS, drawn


class Memory:
    params: ClassVar = METHODS
    param_names: ClassVar = ["method"]

    def setup_cache(self) -> None:
        """Runs in a process of its own, so the compiler's memory is not in the figures."""
        for method in METHODS:
            drawn(fastris.Scenario(), 1).solve(method=method, tol=0, max_iter=1)

    def peakmem_250000_elements(self, method: str) -> None:
        drawn(fastris.Scenario(ris_shape=(500, 500)), 1).solve(method=method, tol=0, max_iter=2)

    def peakmem_2000_channels(self, method: str) -> None:
        drawn(fastris.Scenario(), 2000).solve(method=method, tol=0, max_iter=2)
