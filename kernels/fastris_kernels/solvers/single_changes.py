"""Moving one element at a time to another state, where the exact value rises.

The gradient gives a change's gain to first order. What it misses grows with the square of the
change in Z, so the changes with the best ratio of the two are the ones worth trying.
"""

import math
from typing import NamedTuple

from fastris_kernels.algebra.entrywise import copy
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.objectives.interface import evaluate, scale_of
from fastris_kernels.simd import Array, Vector, abs2, is_set, real_dot
from fastris_kernels.simd.arena import complex_zeros, real_zeros
from fastris_kernels.solvers.climb import Workspace
from fastris_kernels.surfaces.diagonal import Diagonal
from fastris_kernels.surfaces.passes import add_element
from fastris_kernels.surfaces.table import (
    FEW_STATES,
    TableOptions,
    best_index,
    change_in_z,
    link_at,
)

#: The relative error allowed in a trial's value, and the gain that keeps ties from cycling.
ACCURACY, MARGIN = 1e-12, 1e-10


class Shortlist(NamedTuple):
    """The most promising changes, best first."""

    promise: Vector
    elements: Vector
    states: Vector
    energies: Vector  # Of every element's path


@kernel
def new_shortlist(arena: Array, n_ris: int) -> Shortlist:
    """Carve a list. It can be short, since few elements are near a tie, however many there are."""
    length = 16 + int(math.sqrt(n_ris))
    return Shortlist(
        real_zeros(arena, length),
        real_zeros(arena, length),
        complex_zeros(arena, length),
        real_zeros(arena, n_ris),
    )


@kernel
def _draw_up(shortlist: Shortlist, part: Diagonal, table: TableOptions) -> tuple[int, int]:
    """Fill the list, and return its length. A large table offers its best three states."""
    size, room, length, count = len(table.states), len(shortlist.promise), 0, 0
    for j in range(len(part.theta)):
        g = part.gradient[j]
        first = best_index(table, g) + size - 1 if size > FEW_STATES else 0
        for k in range(first, first + (3 if size > FEW_STATES else size)):
            state = table.states[k - size * (k // size) if k >= size else k]
            change = state - part.theta[j]
            square, count = abs2(change), count + 1
            if not (square > table.least_change and shortlist.energies[j] > 0.0):
                continue
            promise, count = real_dot(g, change) / (square * shortlist.energies[j]), count + 1
            if length == room and not promise > shortlist.promise[room - 1]:
                continue
            length = min(length + 1, room)
            at = length - 1
            while at > 0 and promise > shortlist.promise[at - 1]:
                shortlist.promise[at] = shortlist.promise[at - 1]
                shortlist.states[at] = shortlist.states[at - 1]
                shortlist.elements[at], at = shortlist.elements[at - 1], at - 1
            shortlist.promise[at], shortlist.elements[at], shortlist.states[at] = promise, j, state
    return length, count


@kernel
def change_singly(work: Workspace, shortlist: Shortlist, value: float) -> tuple[bool, int]:
    """With Z and the gradient up to date, try the listed changes. Returns whether any was kept."""
    part, changed = work.surface.exact, False
    length, count = _draw_up(shortlist, part, work.surface.table)
    for at in range(length):
        if is_set(work.stop):
            break
        element, state = int(shortlist.elements[at]), shortlist.states[at]
        copy(work.z, work.trial_z)
        count += link_at(work.surface, part.theta)
        change, products = change_in_z(work.surface, element, state - part.theta[element])
        count += products + add_element(part.link, element, change, work.trial_z)
        tried, products = evaluate(work.objective, work.trial_z, ACCURACY)
        count += products
        if tried > value + MARGIN * scale_of(work.objective, value):
            copy(work.trial_z, work.z)
            part.theta[element], value, changed = state, tried, True
    return changed, count
