"""Dividing a sweep into chunks, so that points with the same channels draw them once."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris import fading
from fastris.studies.chunks import alike_but_for
from fastris.studies.own_code import Function
from fastris.studies.plan import COMMON, Plan
from fastris.studies.sources import OWN_CODE_CHUNK, Links, Model

#: With more points in a chunk, a draw saves next to nothing, and a kill loses more.
_MOST_POINTS = 16


class Chunk(NamedTuple):
    """Consecutive realizations at points with the same channels, for some of the methods."""

    points: tuple[int, ...]
    methods: tuple[int, ...]
    first: int
    size: int


def _sharing_channels(plan: Plan) -> list[list[int]]:
    """The points in groups. A user's own code may draw by any field, so its points stay apart."""
    source = plan.points[0].source
    shares = isinstance(source, Links) or (isinstance(source, Model) and source.is_built_in)
    fields = [name for name in plan.fields if shares and name.partition(".")[0] in COMMON]
    return alike_but_for(plan.points, fields)


def _extent(points: int, count: int, step: int, fixed: bool, wanted: int) -> tuple[int, int]:
    """The points and the realizations of a chunk, so that sharing leaves `wanted` chunks."""
    wanted = min(wanted, points * math.ceil(count / step))
    parts = math.ceil(points / _MOST_POINTS)
    while not fixed and step > fading.BLOCK and parts * math.ceil(count / step) < wanted:
        step //= 2
    parts = max(parts, math.ceil(wanted / math.ceil(count / step)))
    return math.ceil(points / parts), step


def divide(
    plan: Plan, missing: NDArray[np.bool_], size: int | None, workers: int
) -> Iterator[Chunk]:
    """The chunks that cover what is `missing`, (points, methods, realizations).

    Each has up to `size` realizations, if that is given.
    """
    groups = _sharing_channels(plan)
    # Several chunks for each worker, since they differ in work.
    wanted = math.ceil(3 * workers / len(groups)) if workers > 1 else 1
    for group in groups:
        changes = np.flatnonzero(np.diff(missing[group]).any((0, 1))) + 1
        for start, stop in itertools.pairwise([0, *changes.tolist(), plan.realizations]):
            lacking: dict[tuple[int, ...], list[int]] = {}
            for point in group:
                if methods := tuple(np.flatnonzero(missing[point, :, start]).tolist()):
                    lacking.setdefault(methods, []).append(point)
            for methods, points in lacking.items():
                step = plan.points[points[0]].source.chunk_size
                is_own = (isinstance(plan.recipe.methods[m].method, Function) for m in methods)
                if any(is_own) or any(plan.points[n].objective.own_function for n in points):
                    most, step = 1, size or min(step, OWN_CODE_CHUNK)
                else:
                    most, step = _extent(
                        len(points), stop - start, size or step, bool(size), wanted
                    )
                for part in range(0, len(points), most):
                    together = tuple(points[part : part + most])
                    for first in range(start, stop, step):
                        yield Chunk(together, methods, first, min(step, stop - first))
