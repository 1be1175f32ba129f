"""A table of states as the search takes it: its convex hull, and the circle that fits it."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.arguments.checks import Complex
from fastris.arguments.points import alphabet
from fastris.arguments.stacks import frozen
from fastris.engine.problem import KernelSurface
from fastris_kernels.surfaces.ideal import IdealOptions
from fastris_kernels.surfaces.table import TableOptions, bearing

_SAME = 1e-9


#: An ideal surface, as the kernels take it.
UNIT_CIRCLE = KernelSurface(options=IdealOptions(centre=0j, radius=1.0))


class StateTable(NamedTuple):
    """Real elements, as the search among their states takes them."""

    options: Any  # The kernels' surface
    circles: tuple[KernelSurface, ...]  # The ideal surfaces whose optima are searched from
    # As the kernels return them, sorted. There are none if the phase is continuous.
    states: Complex = np.zeros(0, complex)
    labels: NDArray[np.int64] = np.zeros(0, np.int64)  # The index that the user knows each one by
    given: Complex = np.zeros(0, complex)  # Each one as the user gave it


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
def _geometry(values: bytes) -> tuple[TableOptions, KernelSurface]:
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
        states=frozen(states[ring]),
        edges=frozen(np.append(edges[order], np.inf)),
        buckets=frozen(
            np.searchsorted(edges[order], np.linspace(0, 4, 4 * len(edges) + 1) - _SAME)
        ),
        corners=frozen(np.append(places, places[0]).astype(np.int64)),
        period=2 * np.pi / _symmetry(states[ring]),
        temperature=float(np.mean(abs(sides))) ** 2
        / (4 * float(abs(corners - centre).mean()) or 1),
        least_change=0.0,
    )
    return table, KernelSurface(options=IdealOptions(centre, radius))


def geometry_of(values: Complex) -> tuple[TableOptions, KernelSurface]:
    """The kernel's table, and the circle whose support function is nearest to the hull's."""
    return _geometry(values.tobytes())


def _as_even_phases(values: Complex) -> Complex | None:
    """Exactly the phases of `bits=`, in the order of `values`, if that is what those are."""
    bits = len(values).bit_length() - 1
    if not len(values) == 2**bits > 1:
        return None
    levels = np.round(np.angle(values) / (2 * np.pi) * 2**bits).astype(int) % 2**bits
    exact = alphabet(bits)[levels]
    all_there = len(set(levels.tolist())) == len(values)
    return exact if all_there and abs(exact - values).max() < 1e-12 else None


def table_of(values: Complex, labels: Any = None) -> StateTable:
    """The table of these states, which the user knows by `labels` or else by their places."""
    even = _as_even_phases(values)
    exact = values if even is None else even
    options, circle = geometry_of(exact)
    states, firsts = np.unique(exact, return_index=True)
    return StateTable(
        options,
        circles=(circle, UNIT_CIRCLE) if even is None else (UNIT_CIRCLE,),
        states=states,
        labels=firsts if labels is None else labels[firsts],
        given=values[firsts],
    )


@functools.cache
def even_phases(bits: int) -> StateTable:
    """The table of `bits=`."""
    return table_of(alphabet(bits))
