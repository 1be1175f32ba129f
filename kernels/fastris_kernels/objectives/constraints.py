"""Constraints c >= 0, by an augmented Lagrangian: a climb loses a penalty for those that it breaks.

Between climbs the multipliers move, and the penalty stiffens if that was not enough. Each
constraint is measured by its *response*, the change that a move as large as the variables makes.
"""

import math
from typing import NamedTuple

from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import Array, Matrix, Vector
from fastris_kernels.simd.arena import real_zeros

#: The stiffness, relative to the objective's scale, starts so, grows so and gives up here.
_SOFTEST, _GROWTH, _STIFFEST = 10.0, 5.0, 1e7
#: It grows unless a round leaves less than this share of the distance from the bounds.
_PROGRESS = 0.25
#: Constraints are aimed so many tolerances inside, within limits, so that a climb's end meets them.
_INSIDE, _LEAST_INSIDE, _MOST_INSIDE = 20.0, 1e-6, 1e-4
#: The rows of `Constraints.terms`.
MULTIPLIER, PENALTY, MARGIN = range(3)
#: The entries of `Constraints.state`.
_STIFFNESS, _DISTANCE = range(2)


class Constraints(NamedTuple):
    """Views of the constraints' values and responses, and the terms of the penalty."""

    values: Vector
    responses: Vector
    terms: Matrix
    kept: Matrix  # The terms that go with the kept setting
    units: Vector  # The sizes at the link's start, in which violations are compared
    state: Vector


@kernel
def new_constraints(arena: Array, values: Vector, responses: Vector) -> Constraints:
    """Carve the terms for constraints whose values and responses will be found there."""
    return Constraints(
        values,
        responses,
        real_zeros(arena, MARGIN + 1, len(values)),
        real_zeros(arena, MARGIN + 1, len(values)),
        real_zeros(arena, len(values)),
        real_zeros(arena, _DISTANCE + 1),
    )


@kernel
def size_of(constraints: Constraints, i: int) -> float:
    """The scale of a constraint at the point, which is never 0."""
    size = constraints.responses[i] + abs(constraints.values[i])
    return size if size > 0.0 else 1.0


@kernel
def force(constraints: Constraints, i: int) -> float:
    """The penalty's fall for a unit rise of a constraint: what its multiplier would become."""
    terms = constraints.terms
    slack = constraints.values[i] - terms[MARGIN, i]
    return max(0.0, terms[MULTIPLIER, i] - terms[PENALTY, i] * slack)


@kernel
def penalty(constraints: Constraints) -> float:
    """What the objective loses."""
    terms, sums = constraints.terms, 0.0
    for i in range(len(constraints.values)):
        new, old = force(constraints, i), terms[MULTIPLIER, i]
        sums += 0.5 * (new + old) * ((new - old) / terms[PENALTY, i])
    return sums


@kernel
def violation(constraints: Constraints) -> float:
    """How far they are from being met. It is 0 only if all are."""
    sums = 0.0
    for i in range(len(constraints.values)):
        if constraints.values[i] < 0.0:
            sums += max(-constraints.values[i] / constraints.units[i], 1e-30)
    return sums


@kernel
def _share_inside(constraints: Constraints, tol: float) -> float:
    share = max(_INSIDE * tol, _LEAST_INSIDE) * max(1.0, 1e-3 * constraints.state[_STIFFNESS])
    return min(share, _MOST_INSIDE)


@kernel
def _set_terms(constraints: Constraints, scale: float, tol: float) -> None:
    for i in range(len(constraints.values)):
        size = size_of(constraints, i)
        constraints.terms[PENALTY, i] = constraints.state[_STIFFNESS] * scale / size / size
        constraints.terms[MARGIN, i] = _share_inside(constraints, tol) * constraints.responses[i]


@kernel
def soften(constraints: Constraints, scale: float, tol: float) -> None:
    """Begin with the softest penalty, for an objective of this scale. The multipliers stay."""
    constraints.state[_STIFFNESS], constraints.state[_DISTANCE] = _SOFTEST, math.inf
    _set_terms(constraints, scale, tol)


@kernel
def are_settled(constraints: Constraints, scale: float, tol: float) -> bool:
    """Whether all are met, with little of the objective given away for more than that.

    The stiffer the penalty has had to be, the more is allowed: states cannot end on a bound.
    """
    given_away = 0.0
    for i in range(len(constraints.values)):
        given_away += force(constraints, i) * constraints.values[i]
    allowed = 4.0 * _share_inside(constraints, tol) * constraints.state[_STIFFNESS] / _SOFTEST
    return bool(violation(constraints) == 0.0 and given_away <= allowed * scale)


@kernel
def tighten(constraints: Constraints, scale: float, tol: float) -> bool:
    """Move the multipliers for another round. False if no penalty can do more."""
    terms, state, distance = constraints.terms, constraints.state, 0.0
    if state[_STIFFNESS] > _STIFFEST:
        return False
    for i in range(len(constraints.values)):
        new = force(constraints, i)
        moved = abs(new - terms[MULTIPLIER, i]) / terms[PENALTY, i]
        terms[MULTIPLIER, i], distance = new, max(distance, moved / size_of(constraints, i))
    if distance > _PROGRESS * state[_DISTANCE]:
        state[_STIFFNESS] *= _GROWTH
    state[_DISTANCE] = distance
    _set_terms(constraints, scale, tol)
    return True
