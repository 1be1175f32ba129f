"""The ways in which stored arrays can be read as a link, judged by their shapes alone."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastris.files.variables import Variable

Shape = tuple[int, ...]


class View(NamedTuple):
    """One way to read a variable: as a batch of arrays of shape `core`."""

    variable: Variable
    batch: Shape  # Not counting the variable's cells.
    core: Shape  # After any transpose that was asked for.
    batch_last: bool
    elements_last: bool = False  # Cascaded slices stored as (Nr, Nt, N).
    squeezed: bool = False  # A batch of vectors or scalars whose singleton axes were dropped.

    def padded(self, axes: int) -> Shape:
        """The cells and the batch, with `axes` axes in all.

        MATLAB drops trailing singletons, and NumPy leading ones.
        """
        whole = self.variable.cells + self.batch
        spare = (1,) * (axes - len(whole))
        return whole + spare if self.batch_last else spare + whole

    def read(self, axes: int) -> NDArray[Any]:
        """The numbers as (*batch, *core), with `axes` axes in the batch if there is one."""
        variable, core, cells = self.variable, self.core, self.variable.cells
        stored = core[::-1] if variable.transpose else core
        stored = (*core[1:], core[0]) if self.elements_last else stored
        array = variable.read()
        if self.batch_last:
            array = array.reshape(cells + stored + self.batch)
            array = np.moveaxis(array, range(len(cells), len(cells + core)), range(-len(core), 0))
        array = array.reshape((self.padded(axes) if cells or self.batch else ()) + stored)
        array = np.moveaxis(array, -1, -3) if self.elements_last else array
        array = array.swapaxes(-1, -2) if variable.transpose else array
        return array.conj() if variable.transpose == "'" else array


class Layout(NamedTuple):
    """Views that fit together: h1 and h2, or the cascaded slices alone, and perhaps h_dir."""

    surface: tuple[View, ...]
    direct: View | None
    n_tx: int
    n_rx: int
    n_ris: int

    @property
    def views(self) -> tuple[View, ...]:
        return (*self.surface, self.direct) if self.direct else self.surface

    @property
    def batch_axes(self) -> int:
        return max(len(view.variable.cells + view.batch) for view in self.views)

    @property
    def squeezed(self) -> int:
        return sum(view.squeezed for view in self.views)

    @property
    def meaning(self) -> Any:
        """Equal for two layouts that give the same channel."""
        return tuple(
            (
                view.variable.name,
                view.core,
                view.batch,
                view.elements_last,
                view.batch_last and max(view.batch, default=1) > 1,
            )
            for view in self.views
        )


def _split(shape: Shape, axes: int, last: bool) -> tuple[Shape, Shape]:
    return (shape[axes:], shape[:axes]) if last else (shape[:-axes], shape[-axes:])


def _matrix_views(variable: Variable, last: bool) -> Iterator[View]:
    shape, found = variable.shape, []
    if len(shape) >= 2:
        found.append((*_split(shape, 2, last), False))
    if len(shape) < 2:
        size = shape[0] if shape else 1
        found += [((), (size, 1), False), ((), (1, size), False)]
    if len(shape) == 2:
        batch, (size,) = _split(shape, 1, last)
        found += [(batch, (size, 1), True), (batch, (1, size), True)]
    if len(shape) == 1 or (len(shape) == 2 and 1 in shape):
        found.append(((max(shape),), (1, 1), True))
    for batch, core, squeezed in dict.fromkeys(found):
        # With a batch of one, dropping an axis would be a transpose in disguise.
        if 0 not in core and not (squeezed and batch == (1,)):
            yield View(
                variable, batch, core[::-1] if variable.transpose else core, last, False, squeezed
            )


def _slice_views(variable: Variable, last: bool) -> Iterator[View]:
    shape = variable.shape
    if 0 in shape[-3:]:
        return
    if len(shape) < 3:
        size, other = (*shape, 1, 1)[:2]
        yield from (View(variable, (), core, last) for core in ((size, other, 1), (size, 1, other)))
        return
    batch, core = _split(shape, 3, last)
    yield View(variable, batch, core, last)
    if last:
        yield View(variable, batch, (core[2], *core[:2]), last, elements_last=True)


def _batches(layout: Layout) -> list[Shape]:
    """Each view's batch, cells included, lined up for broadcasting."""
    return [view.padded(layout.batch_axes) for view in layout.views]


def _broadcasts(layout: Layout) -> bool:
    try:
        np.broadcast_shapes(*_batches(layout))
    except ValueError:
        return False
    return True


def _is_vouched_for(layout: Layout) -> bool:
    """Whether each squeezed batch is also that of a variable which kept its axes."""
    pairs = list(zip(_batches(layout), layout.views, strict=True))
    kept = [batch for batch, view in pairs if not view.squeezed]
    return all(batch in kept for batch, view in pairs if view.squeezed)


def _candidates(
    surface: tuple[Variable, ...], direct: Variable | None, last: bool
) -> Iterator[Layout]:
    viewer = _matrix_views if len(surface) == 2 else _slice_views
    directs = list(_matrix_views(direct, last)) if direct else [None]
    for views in itertools.product(*(viewer(variable, last) for variable in surface)):
        if len(views) == 2:
            (n_ris, n_tx), (n_rx, n_columns) = views[0].core, views[1].core
        else:
            n_ris, n_rx, n_tx = views[0].core
            n_columns = n_ris
        for view in directs:
            if n_columns == n_ris and (view is None or view.core == (n_rx, n_tx)):
                yield Layout(views, view, n_tx, n_rx, n_ris)


def _oddness(layout: Layout, batch_axis: int | None) -> tuple[int, ...]:
    """Orders the layouts of the same variables. Only those tied for the lowest are kept.

    From most to least odd: a squeezed batch that nothing vouches for; a vector that does not run
    along the elements; a matrix left whole though the user named a batch axis; slices moved so that
    they have fewer elements than antennas; and 2-D slices that a dropped last axis cannot explain.
    """
    slices, unconfirmed = len(layout.surface) == 1, layout.direct is None
    few_elements = layout.n_ris <= max(layout.n_tx, layout.n_rx)
    first = layout.surface[0]
    return (
        not _is_vouched_for(layout),
        layout.n_ris == 1 and any(v.squeezed or len(v.variable.shape) == 1 for v in layout.surface),
        0 if batch_axis is None else -layout.squeezed,
        slices and few_elements and (batch_axis is not None or first.elements_last),
        slices and unconfirmed and len(first.variable.shape) < 3 and layout.n_tx > 1,
    )


def layouts(
    surface: tuple[Variable, ...], direct: Variable | None, batch_axis: int | None
) -> list[Layout]:
    """Each different channel that these variables could hold. None transposes a matrix unasked."""
    found = [
        layout
        for last in ((False, True) if batch_axis is None else (batch_axis == -1,))
        for layout in _candidates(surface, direct, last)
        if _broadcasts(layout) and (batch_axis is not None or _is_vouched_for(layout))
    ]
    least = min((_oddness(layout, batch_axis) for layout in found), default=None)
    kept = [layout for layout in found if _oddness(layout, batch_axis) == least]
    return list({layout.meaning: layout for layout in reversed(kept)}.values())[::-1]
