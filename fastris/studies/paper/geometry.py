"""Studies of path loss alone: nothing here is solved."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import fastris

Rows = Iterator[dict[str, Any]]


def _ratio_along_the_wall(scenario: fastris.Scenario) -> Rows:
    for position in range(10, 491, 5):
        point = replace(scenario, ris_position=position)
        for panel, value in (
            ("Total path loss ratio T (linear)", point.fspl_ratio),
            ("Indirect length d1 + d2 (m)", sum(point.hops)),
        ):
            yield {"panel": panel, "curve": "value", "ris_position": position, "value": value}


def fspl_ratio(realizations: int) -> Rows:
    """T and the indirect length against the surface's position."""
    return _ratio_along_the_wall(fastris.Scenario())


def fspl_ratio_equal_offsets(realizations: int) -> Rows:
    """T and the indirect length with both offsets 50 m."""
    return _ratio_along_the_wall(fastris.Scenario(tx_offset=50, rx_offset=50))


def jensen_bound(realizations: int) -> Rows:
    """Both sides of the Jensen bound, one antenna at each end, averaged over five positions."""
    for side in (3, 5, 7, 10, 15, 20, 25, 30):
        left, right = [], []
        for seed, position in enumerate((40, 145, 250, 355, 460)):
            link = fastris.Scenario(n_tx=1, n_rx=1, ris_shape=(side, side), ris_position=position)
            paths = abs(link.sample(realizations, seed).cascaded[..., 0, 0])
            left.append(np.mean(paths.sum(axis=1) ** 2) / link.indirect_gain)
            # T is built on the right-hand side, in closed form.
            right.append(link.direct_gain / (link.indirect_gain * link.fspl_ratio))
        for curve, gains in (("Left side, simulated", left), ("Right side, closed form", right)):
            yield {"curve": curve, "n_ris": side**2, "gain": np.mean(gains)}
