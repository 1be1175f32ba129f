"""The readings of given variables that transpose and conjugate nothing unasked."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from fastris.files.layouts import Layout
from fastris.files.readings import Matrix, Reading, try_fit
from fastris.files.request import Request
from fastris.files.variables import Variable


class _Way(NamedTuple):
    reading: Reading
    layouts: tuple[Layout, ...]


def _padded(matrices: list[Matrix], last: bool) -> tuple[Matrix, ...]:
    """Line up batches with fewer axes: MATLAB drops the last of length 1, and NumPy the first."""
    counts = [len(matrix.batch_axes) for matrix in matrices]
    slots = [range(count) if last else range(max(counts) - count, max(counts)) for count in counts]
    return tuple(map(Matrix.numbered, matrices, slots))


def is_on_side(matrix: Matrix, last: bool) -> bool:
    """Whether its batch axes come after its others, if `last`, or else before them."""
    words = matrix.unnumbered().words[len(matrix.variable.cells) :]
    flags = [word == "batch" for word in words if word not in ("", "reim", "subcarrier", "tap")]
    return flags == sorted(flags, reverse=not last)


def _ways(request: Request, chosen: dict[str, Variable], last: bool) -> Iterator[_Way]:
    options = [request.layouts(role, variable, last) for role, variable in chosen.items()]
    worded = any(map(request.is_worded, chosen))
    for layouts in itertools.product(*options):
        matrices = [layout.matrix for layout in layouts]
        if request.batch_axis is not None and not all(is_on_side(m, last) for m in matrices):
            continue
        if reading := try_fit(tuple(matrices) if worded else _padded(matrices, last)):
            yield _Way(reading, layouts)


def _is_confirmed(way: _Way) -> bool:
    """Whether each squeezed batch is also that of a variable which kept its axes."""
    batches = [list(map(matrix.size, way.reading.batch)) for matrix in way.reading.matrices]
    pairs = list(zip(batches, way.layouts, strict=True))
    kept = [batch for batch, layout in pairs if not layout.squeezed]
    return all(batch in kept for batch, layout in pairs if layout.squeezed)


def _oddness(way: _Way, batch_axis: int | None) -> tuple[int, ...]:
    """Orders the readings of the same variables. Only those tied for the lowest are kept.

    From most to least odd: axes of length 1 that were inferred so as to leave one element, or
    unequal numbers of subcarriers; a batch that leaves h2 shared, or one element; no batch, though
    its axis was given; an axis that could be antennas or realizations; a vector that does not run
    along the elements; a matrix left whole though a batch axis was given; slices moved so that they
    have fewer elements than antennas; and 2-D slices that a dropped last axis cannot explain.
    """
    reading, layouts = way
    (n_tx, n_rx, n_ris), slices = reading.sizes.values(), len(reading.surface) == 1
    vectors = any(x.squeezed or len(x.matrix.variable.shape) == 1 for x in layouts[: 2 - slices])
    flat = len(layouts[0].matrix.variable.shape) < 3
    bands = {m.size("subcarrier") for m in reading.matrices if "subcarrier" in m.words}
    return (
        any(layout.inferred for layout in layouts) and (n_ris == 1 or len(bands) > 1),
        not _is_confirmed(way) and (n_ris == 1 or not reading.surface[-1].batch_axes),
        batch_axis is not None and not reading.batch,
        not _is_confirmed(way),
        n_ris == 1 and vectors,
        0 if batch_axis is None else -sum(layout.squeezed for layout in layouts),
        slices
        and n_ris <= max(n_tx, n_rx)
        and (batch_axis is not None or layouts[0].elements_last),
        slices and flat and not reading.direct and n_tx > 1,
    )


def plain_readings(request: Request, chosen: dict[str, Variable]) -> list[Reading]:
    """Each different channel that the variables, by role, could hold."""
    axis = request.batch_axis
    ways = [
        way
        for last in ((False, True) if axis is None else (axis == -1,))
        for way in _ways(request, chosen, last)
        if axis is not None or _is_confirmed(way)
    ]
    least = min((_oddness(way, axis) for way in ways), default=None)
    kept = [way.reading for way in ways if _oddness(way, axis) == least]
    return list({reading.meaning: reading for reading in reversed(kept)}.values())[::-1]
