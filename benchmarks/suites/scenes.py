"""Drawing a scene's channels beside those of `Scenario`, and its map of SNR."""

import time
from typing import Any, ClassVar

import fastris
from fastris import Hop, PlanarArray

from .speed import Brief


def like_the_paper(side: int, rician_k: float = 1) -> fastris.Scene:
    """The sizes of `Scenario`, and by default its fading, with a square surface."""
    ends = PlanarArray((0, 20, 0), 8), PlanarArray((500, 100, 0), 4)
    surface = PlanarArray((40, 0, 0), (side, side), facing=(0, 1, 0))
    hops = (Hop(exponent, rician_k) for exponent in (3, 2, 2))
    return fastris.Scene("2 GHz", ends[0], surface, ends[1], *hops)


class Drawing(Brief):
    """Fifty realizations, by the elements on a side."""

    params: ClassVar = [15, 50, 150]
    param_names: ClassVar = ["side"]

    def setup(self, side: int) -> None:
        self.scene, self.paper = like_the_paper(side), fastris.Scenario(ris_shape=(side, side))
        self.scene.sample(1)

    def time_scene(self, side: int) -> None:
        self.scene.sample(50)

    def track_time_over_scenarios(self, side: int) -> float:
        def seconds(model: Any) -> float:
            began = time.process_time()
            model.sample(50)
            return time.process_time() - began

        rounds = [(seconds(self.scene), seconds(self.paper)) for _ in range(7)]
        return min(ours for ours, _ in rounds) / min(theirs for _, theirs in rounds)


class Coverage:
    """Both maps of 200 x 200 points, for 1,024 elements."""

    rounds, repeat, number = 1, 3, 1

    def setup(self) -> None:
        # With the paper's K, most of the power is scattered, and the map warns of that.
        self.scene = like_the_paper(32, rician_k=100)
        self.solution = fastris.solve(self.scene.sample(1), 1, 1e-12)
        fastris.plot_coverage(self.scene, self.solution, resolution=2)

    def time_maps(self) -> None:
        fastris.plot_coverage(self.scene, self.solution)

    def peakmem_maps(self) -> None:
        fastris.plot_coverage(self.scene, self.solution)
