"""A surface whose elements each take one of a table of states.

Along a direction u the best state is the one with the largest Re(conj(u) s). That is a corner of
the states' convex hull, and not always the nearest in phase.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastris_kernels.compiler.interfaces import implements, inherits, overridable
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.job import Job
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    inside,
    larger,
    load,
    mul_add,
    real_dot,
    root,
    splat,
    store,
    total,
    where_positive,
)
from fastris_kernels.surfaces.diagonal import Diagonal, new_diagonal
from fastris_kernels.surfaces.interface import DIAGONAL, WITHOUT_VARIABLES, new_surface
from fastris_kernels.surfaces.passes import effective_channel

#: Up to this many states are compared one by one. Among more, the angle of u finds the best.
FEW_STATES = 8


class TableOptions(NamedTuple):
    """The states, and their geometry."""

    states: Array  # In order of their angle around the centre of their hull
    edges: Array  # The rising `bearing`s of u at which the best state changes, and then infinity
    buckets: Array  # The number of edges below each of evenly spaced bearings
    corners: Array  # The best state's index below the first edge, and after each
    period: float  # Turning all states by this angle gives the same table.
    temperature: float  # The squared distance between neighbours, over four times the radius
    least_change: float  # The squared distance within which a climb moves an element instead


class TableBuffers(NamedTuple):
    """The surface's buffers."""

    exact: Diagonal
    table: TableOptions


inherits(TableBuffers, *DIAGONAL, *WITHOUT_VARIABLES)


@implements(new_surface, TableOptions)
def _new(options: TableOptions, arena: Array, job: Job) -> tuple[TableBuffers, int]:
    return TableBuffers(new_diagonal(arena, job), options), 0


@overridable
def channel_at(surface: Any, theta: Vector, z: Matrix) -> int:
    """The Z of any theta. The search among states asks this and the next two of its surface."""
    return effective_channel(surface.exact.link, theta, z)


@overridable
def link_at(surface: Any, theta: Vector) -> int:
    """Make `exact.link` hold for a small change from this theta, if it does not for all."""
    return 0


@overridable
def change_in_z(surface: Any, element: int, change: complex) -> tuple[complex, int]:
    """After `link_at`, the multiple of an element's path that this change adds to Z."""
    return change, 0


def bearing(u: Any) -> Any:
    """A number from 0 to 4 that rises with the angle from -pi to pi, and is quicker to find."""
    return 2.0 + np.copysign(1.0 - u.real / (abs(u.real) + abs(u.imag) + 1e-300), u.imag)


_bearing = kernel(bearing)


@kernel
def best_index(table: TableOptions, u: complex) -> int:
    """The index of the best state along u."""
    place = _bearing(u)
    if not place >= 0.0:
        return 0
    edge = table.buckets[int(0.25 * place * (len(table.buckets) - 1))]
    while table.edges[edge] <= place:
        edge += 1
    return table.corners[edge]


@kernel
def best_states(table: TableOptions, u: Vector, out: Vector) -> int:
    """The best state along each entry of u. `out` may be u."""
    if len(table.states) > FEW_STATES:
        for j in range(len(u)):
            out[j] = table.states[best_index(table, u[j])]
        return 0
    count = 0
    for j in range(0, len(u), LANES):
        x, best, highest = load(u, j), splat(0j), splat(-math.inf)
        for k in range(len(table.states)):
            height = real_dot(x, table.states[k])
            best = where_positive(height - highest, table.states[k], best)
            highest = larger(height, highest)
        store(out, j, inside(best, j, len(u)))
        count += len(table.states) * min(LANES, len(u) - j)
    return count


@kernel
def mean_states(table: TableOptions, gradient: Vector, coldness: float, out: Vector) -> int:
    """Each element's mean state, under weights of about exp(coldness Re(conj(g) s) / mean|g|)."""
    sizes, count = splat(0.0), len(out)
    for j in range(0, len(out), LANES):
        sizes = sizes + root(abs2(load(gradient, j)))
    factor = coldness * len(out) / max(16.0 * table.temperature * total(sizes), 1e-150)
    for j in range(0, len(out), LANES):
        g, highest, sums, weights = load(gradient, j), splat(-math.inf), splat(0j), splat(0.0)
        for k in range(len(table.states)):
            highest = larger(real_dot(g, table.states[k]), highest)
        for k in range(len(table.states)):
            weight = larger(1.0 + factor * (real_dot(g, table.states[k]) - highest), 0.0)
            for _ in range(4):  # (1 + x / 16)^16 stands for exp(x).
                weight = weight * weight
            sums, weights = mul_add(sums, weight, table.states[k]), weights + weight
        store(out, j, inside((1.0 / weights) * sums, j, len(out)))
        count += (3 * len(table.states) + 1) * min(LANES, len(out) - j)
    return count
