"""A table of states as the search takes it: its convex hull, and the circle that fits it."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments.checks import Complex
from fastris.arguments.points import alphabet
from fastris.arguments.stacks import frozen
from fastris_kernels.surfaces.ideal import IdealOptions
from fastris_kernels.surfaces.table import TableOptions, bearing

_SAME = 1e-9


class Geometry(NamedTuple):
    """The kernel's table, and the circle whose support function is nearest to the hull's."""

    table: TableOptions
    centre: complex
    radius: float


class Elements(NamedTuple):
    """Real elements, as the search among their states takes them."""

    options: Any  # The kernels' surface
    circles: tuple[IdealOptions, ...]  # The ideal surfaces whose optima are searched from
    states: Complex  # As the kernels return them, sorted. Empty if the phase is continuous.
    labels: NDArray[np.int64]  # The index that the user knows each one by
    given: Complex  # Each one as the user gave it

    def identify(self, theta: Complex) -> NDArray[np.int64]:
        """Where each entry is among `states`."""
        return np.searchsorted(self.states, theta)


def _turns_left(a: complex, b: complex, c: complex) -> bool:
    return ((b - a).conjugate() * (c - b)).imag > 0


def _hull(states: Complex) -> Complex:
    """The corners, anticlockwise. Qhull refuses points in a line, as any two states are."""
    corners: list[complex] = []
    for run in (states.tolist(), states.tolist()[::-1]):
        chain: list[complex] = []
        for point in run:
            while len(chain) > 1 and not _turns_left(chain[-2], chain[-1], point):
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
    normals, edges = np.angle(-1j * sides), bearing(-1j * sides)
    order = np.argsort(edges)
    spans = np.diff(normals[order], prepend=normals.max() - 2 * np.pi)
    centre = complex(corners[order] @ spans) / (2 * np.pi)
    radius = max(float(abs(sides).sum()) / (2 * np.pi), _SAME)
    ring = np.argsort(np.angle(states - centre), kind="stable")
    places = np.argsort(ring)[np.searchsorted(states, corners[order])]
    table = TableOptions(
        frozen(states[ring]),
        frozen(np.append(edges[order], np.inf)),
        frozen(np.searchsorted(edges[order], np.linspace(0, 4, 4 * len(edges) + 1) - _SAME)),
        frozen(np.append(places, places[0]).astype(np.int64)),
        2 * np.pi / _symmetry(states[ring]),
        float(np.mean(abs(sides))) ** 2 / (4 * float(abs(corners - centre).mean()) or 1),
        0.0,
    )
    return Geometry(table, centre, radius)


def geometry_of(values: Complex) -> Geometry:
    """That of the distinct states among `values`."""
    return _geometry(values.tobytes())


def table_of(values: Complex, labels: Any = None) -> Elements:
    """Elements with these states. Even phases of modulus 1 become exactly those of `bits=`."""
    labels, exact, bits = (
        np.arange(len(values)) if labels is None else labels,
        values,
        len(values).bit_length() - 1,
    )
    if len(values) == 2**bits > 1:
        levels = np.round(np.angle(values) / (2 * np.pi) * 2**bits).astype(int) % 2**bits
        if (
            len(set(levels.tolist())) == len(values)
            and abs(alphabet(bits)[levels] - values).max() < 1e-12
        ):
            exact = alphabet(bits)[levels]
    table, centre, radius = geometry_of(exact)
    circles = [IdealOptions(0j, 1.0)]
    if exact is values:
        circles.insert(0, IdealOptions(centre, radius))
    states, firsts = np.unique(exact, return_index=True)
    return Elements(table, tuple(circles), states, labels[firsts], values[firsts])


@functools.cache
def even_phases(bits: int) -> Elements:
    """The elements of `bits=`."""
    return table_of(alphabet(bits))
