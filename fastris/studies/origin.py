"""Whether stored results are those of this sweep's channels and algorithms.

Equal settings do not settle that: a generator or an algorithm may have been edited, a subclass may
draw otherwise, and so may a later NumPy.
"""

import collections
import enum
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastris.arguments import digests
from fastris.arguments.checks import Real
from fastris.channel import Channel
from fastris.studies.chunks import (
    CODE,
    ENTRIES,
    LAYOUT,
    WIDTH,
    fingerprints,
    has_factored_slices,
    layout,
    solve_chunk,
)
from fastris.studies.own_code import Function, SweepError
from fastris.studies.plan import Plan, Point
from fastris.studies.sources import Links, Model
from fastris_kernels.job import RATE

#: Processors round the same draw differently, by up to about 1e-9 at high frequencies.
_ROUNDING = 1e-6
#: Solvers that reach the same optimum agree to the first share, and releases that find slightly
#: different ones to the second.
_SAME_OPTIMUM, _SAME_RATES = 1e-4, 0.02
#: The realizations that are drawn again at each point. An edit may change only some of them.
_REDRAWN_BY_OURS, _REDRAWN_BY_OWN_CODE = 3, 64
#: The realizations that are solved again at each point. Own algorithms may be slow.
_RESOLVED_BY_OURS, _RESOLVED_BY_OWN_CODE = 8, 3


class Verdict(enum.Enum):
    """Whether stored rates are those that would be found today."""

    SAME = enum.auto()
    UNSURE = enum.auto()
    OTHER = enum.auto()


class Stored(NamedTuple):
    """Consecutive rows of a checkpoint, by their places in the plan."""

    point: int
    method: int
    first: int
    rows: Real

    @property
    def version(self) -> int:
        """The format in which they were first written, by what they record."""
        if self.rows[:, LAYOUT].any():
            return 3
        return 2 if self.rows[:, ENTRIES].any() else 1


def _by_point(stored: Iterable[Stored]) -> dict[int, list[Stored]]:
    groups = collections.defaultdict(list)
    for each in stored:
        groups[each.point].append(each)
    return groups


def _joined(plan: Plan, pieces: list[Stored]) -> Real:
    """One point's rows as (methods, realizations, WIDTH), with zeros for those not stored."""
    rows = np.zeros((len(plan.recipe.methods), plan.realizations, WIDTH))
    for each in pieces:
        rows[each.method, each.first : each.first + len(each.rows)] = each.rows
    return rows


def _spread(known: ArrayLike, count: int) -> list[int]:
    """Up to `count` realizations, evenly among those where `known` holds."""
    indices = np.flatnonzero(known)
    places = np.linspace(0, len(indices) - 1, min(count, len(indices)))
    return list(indices[places.round().astype(int)].tolist())


def _drawn(plan: Plan, point: Point, first: int, count: int = 1) -> Channel:
    (links,) = point.source.batches(plan.recipe.seed, first, count, point.objective, point.place)
    return links


def _spans(point: Point, marked: NDArray[np.bool]) -> list[tuple[int, int]]:
    """The first and the count of the realizations to draw again. Given links are all compared."""
    source = point.source
    if isinstance(source, Links):
        step, last = source.chunk_size, int(np.flatnonzero(marked.any(0))[-1]) + 1
        return [(first, min(step, last - first)) for first in range(0, last, step)]
    ours = isinstance(source, Model) and source.is_built_in
    count = _REDRAWN_BY_OURS if ours else _REDRAWN_BY_OWN_CODE
    return [(first, 1) for first in sorted({i for each in marked for i in _spread(each, count)})]


def other_channels(plan: Plan, stored: list[Stored]) -> str:
    """Where a channel differs from what any method's rows record of it."""
    for index, pieces in _by_point(s for s in stored if s.version > 1).items():
        point, rows = plan.points[index], _joined(plan, pieces)
        marked = np.count_nonzero(rows[..., ENTRIES], axis=-1) > 0
        for first, count in _spans(point, marked):
            links, span = _drawn(plan, point, first, count), slice(first, first + count)
            theirs = rows[:, span]
            moved = (abs(fingerprints(links) - theirs[..., ENTRIES]) > _ROUNDING).any(-1)
            reshaped = (theirs[..., LAYOUT] != 0) & (theirs[..., LAYOUT] != layout(links))
            if (differing := (marked[:, span] & (moved | reshaped)).any(0)).any():
                return _difference(point, first + int(differing.argmax()), reshaped.any())
    return ""


def _difference(point: Point, realization: int, reshaped: bool) -> str:
    where = ", ".join(filter(None, [point.place, f"realization {realization}"]))
    if reshaped:
        return (
            f"the link at {where} has other sizes, taps or subcarriers, or another form or coupling"
        )
    if isinstance(point.source, Links):
        return f"the link at {where} is not the one that was solved"
    return (
        f"{point.source.title} now draws others from the same seed, as at {where}: its code or "
        "NumPy's random numbers have changed, or it does not draw from its rng alone"
    )


def without_wrong_estimates(plan: Plan, stored: list[Stored]) -> list[Stored]:
    """In rows of version 2, the errors on slices of rank one were larger than `nmse`."""

    def is_wrong(piece: Stored) -> bool:
        point = plan.points[piece.point]
        if not point.nmse or piece.version != 2:
            return False
        return has_factored_slices(_drawn(plan, point, piece.first))

    return [each for each in stored if not is_wrong(each)]


def _again(plan: Plan, point: int, method: int, first: int, count: int = 1) -> Real:
    recipe = plan.recipe._replace(methods=(plan.recipe.methods[method],))
    return solve_chunk(plan.points[point], first, count, recipe)[0, :, RATE]


def of_algorithm(plan: Plan, stored: list[Stored], function: Function) -> Verdict:
    """Whether an own algorithm gives its stored rates, at every point."""
    if not stored:
        return Verdict.SAME
    method, probes = stored[0].method, {}
    for point, pieces in _by_point(stored).items():
        rows = _joined(plan, pieces)[method]
        for index in _spread(rows.any(-1), _RESOLVED_BY_OWN_CODE):
            probes[point, index] = rows[index, RATE]

    def rate(probe: tuple[int, int]) -> float:
        point, index = probe
        return float(_again(plan, point, method, index)[0])

    try:
        changed = (
            p for p, before in probes.items() if abs(rate(p) - before) > _ROUNDING * abs(before)
        )
        if (probe := next(changed, None)) is None:
            return Verdict.SAME
        # Several tries, since a random one may well agree with itself once.
        if all(rate(each) == rate(each) for each in [probe] * 3 + list(probes)[:5]):
            return Verdict.OTHER
    except SweepError:
        pass
    # It is random or it fails, so only its code can tell it from its old self.
    codes = {int(each.rows[0, CODE]) for each in stored}
    if codes - {0, digests.of_code(function.call)}:
        return Verdict.OTHER
    return Verdict.UNSURE if 0 in codes else Verdict.SAME


def of_objective(plan: Plan, stored: list[Stored]) -> Verdict:
    """Whether the objective's function, if it reads other data than it did, gives its values."""

    def is_doubted(piece: Stored) -> bool:
        program = plan.points[piece.point].program
        is_own = isinstance(plan.recipe.methods[piece.method].method, Function)
        return bool(program and not is_own and piece.rows[0, CODE] != program)

    doubted = list(filter(is_doubted, stored))
    unchecked = sum(len(piece.rows) for piece in doubted)
    for point, method, first, rows in {(s.point, s.method): s for s in doubted}.values():
        theirs = rows[:_RESOLVED_BY_OURS, RATE]
        ours = _again(plan, point, method, first, len(theirs))
        if (abs(ours - theirs) > _ROUNDING * abs(theirs)).any():
            return Verdict.OTHER
        unchecked -= len(theirs)
    return Verdict.UNSURE if unchecked else Verdict.SAME


def of_solvers(plan: Plan, stored: list[Stored]) -> Verdict:
    """Whether our own methods give most of a few stored rates, at every point."""
    ours = (s for s in stored if not isinstance(plan.recipe.methods[s.method].method, Function))
    longest = {(s.point, s.method): s for s in sorted(ours, key=lambda each: len(each.rows))}
    verdict = Verdict.SAME
    for point, method, first, rows in longest.values():
        theirs = rows[:_RESOLVED_BY_OURS, RATE]
        distance = abs(_again(plan, point, method, first, len(theirs)) - theirs)
        if np.mean(distance <= _SAME_RATES * abs(theirs)) < 0.5:
            return Verdict.OTHER
        if np.mean(distance <= _SAME_OPTIMUM * abs(theirs)) < 0.5:
            verdict = Verdict.UNSURE
    return verdict
