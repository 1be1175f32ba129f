"""Lines between arrays, with their lengths written where they hide the least."""

import itertools
import math
from typing import Any

import numpy as np

from fastris.arguments.checks import Real

#: Where a label may go, best first: points beside its line, and a share of the way along it.
_SPOTS = list(itertools.product((0, 9, -9, 18, -18), (0.5, 0.35, 0.65, 0.2, 0.8)))
#: In points: along a label from its middle, and the room that it wants around those places.
_LABEL, _ROOM = np.array([-12.0, -6.0, 0.0, 6.0, 12.0]), 12.0


class Ruler:
    """Draws on a plot of equal scales whose limits are set, and remembers what is covered."""

    def __init__(self, plot: Any) -> None:
        spans = np.ptp([plot.get_xlim(), plot.get_ylim()], axis=1)
        self.plot = plot
        self.points_per_metre = (plot.bbox.size / spans).min() * 72 / plot.figure.dpi
        self.covered = np.empty((0, 2))

    def keep_clear(self, place: Real, arrow: Real) -> None:
        """No label should hide this marker, or the arrow of so many points from it."""
        points = place[:2] * self.points_per_metre + np.linspace(0, arrow[:2], 3)
        self.covered = np.vstack([self.covered, points])

    def line(self, start: Real, end: Real, **look: Any) -> None:
        """Between two points in space, from above."""
        self.plot.plot([start[0], end[0]], [start[1], end[1]], lw=1, zorder=1, **look)

    def label(self, start: Real, end: Real) -> None:
        """Write their distance in space."""
        angle = (math.degrees(math.atan2(*(end - start)[1::-1])) + 90) % 180 - 90
        along = np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
        across = np.array([-along[1], along[0]])

        def anchor(share: float) -> Real:
            return (start + share * (end - start))[:2]

        def outline(beside: float, share: float) -> Real:
            middle = anchor(share) * self.points_per_metre + beside * across
            return middle + _LABEL[:, None] * along

        def room(spot: tuple[float, float]) -> float:
            return min(np.linalg.norm(outline(*spot)[:, None] - self.covered, axis=-1).min(), _ROOM)

        beside, share = max(_SPOTS, key=room)
        self.covered = np.vstack([self.covered, outline(beside, share)])
        self.plot.annotate(
            f"{float(f'{math.dist(start, end):.3g}'):g} m",
            anchor(share),
            beside * across,
            textcoords="offset points",
            rotation=angle,
            rotation_mode="anchor",
            ha="center",
            va="center",
            fontsize="small",
            bbox={"fc": "white", "ec": "none", "pad": 0.5},
            zorder=2,
        )
