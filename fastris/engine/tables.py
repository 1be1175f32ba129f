"""A table of states as the search takes it: its convex hull, and the circle that fits it."""

import functools
from typing import NamedTuple

import numpy as np

from fastris.arguments.checks import Complex
from fastris.engine.stacks import frozen
from fastris_kernels.surfaces.table import TableOptions

_SAME = 1e-9


class Geometry(NamedTuple):
    """The kernel's table, and the circle whose support function is nearest to the hull's."""

    table: TableOptions
    centre: complex
    radius: float


def _hull(states: Complex) -> Complex:
    """The corners, anticlockwise. Qhull refuses points in a line, as any two states are."""
    corners: list[complex] = []
    for run in (states.tolist(), states.tolist()[::-1]):
        chain: list[complex] = []
        for point in run:
            while (
                chain[1:] and ((chain[-1] - chain[-2]).conjugate() * (point - chain[-1])).imag <= 0
            ):
                chain.pop()
            chain.append(point)
        corners += chain[:-1]
    return np.array(corners or states)


def _symmetry(states: Complex) -> int:
    """The number of states, if turning each one gives the next; else 1."""
    turned = states * np.exp(2j * np.pi / len(states))
    return len(states) if abs(turned - np.roll(states, -1)).max() < _SAME else 1


@functools.lru_cache(32)
def _geometry(values: bytes) -> Geometry:
    states = np.unique(np.frombuffer(values, complex))
    corners = _hull(states)
    sides = np.roll(corners, -1) - corners
    normals = np.angle(-1j * sides)
    order = np.argsort(normals)
    spans = np.diff(normals[order], prepend=normals.max() - 2 * np.pi)
    centre = complex(corners[order] @ spans) / (2 * np.pi)
    radius = max(float(abs(sides).sum()) / (2 * np.pi), _SAME)
    ring = np.argsort(np.angle(states - centre), kind="stable")
    places = np.argsort(ring)[np.searchsorted(states, corners[order])]
    table = TableOptions(
        frozen(states[ring]),
        frozen(normals[order]),
        frozen(np.append(places, places[0]).astype(np.int64)),
        2 * np.pi / _symmetry(states[ring]),
        float(np.mean(abs(sides))) ** 2 / (4 * float(abs(corners - centre).mean()) or 1),
    )
    return Geometry(table, centre, radius)


def geometry_of(values: Complex) -> Geometry:
    """That of the distinct states among `values`."""
    return _geometry(values.tobytes())
