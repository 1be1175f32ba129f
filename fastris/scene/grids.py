"""Which element is where on a surface's grid."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.scene.arrays import PlanarArray
from fastris.scene.model import Scene

#: For each surface, its elements' numbers as (rows, columns), seen from the front.
Grids = list[NDArray[np.intp]]
#: How theta fills a grid: from the top left, or for "rows-up" from the bottom left.
ORDERS = ("rows", "columns", "rows-up")


def own_grids(model: Any) -> Grids:
    """Those of a `PlanarArray`, a `Scene` or a model with a ``ris_shape``; otherwise none."""
    if hasattr(model, "ris_shape"):
        # Those models count upwards first, and from the end that is on the right.
        return [np.arange(math.prod(model.ris_shape)).reshape(model.ris_shape).T[::-1, ::-1]]
    if not isinstance(model, Scene | PlanarArray):
        return []
    arrays = model.surfaces if isinstance(model, Scene) else (model,)
    edges = [0, *itertools.accumulate(array.size for array in arrays)]
    return [np.arange(*edges[k : k + 2]).reshape(array.grid) for k, array in enumerate(arrays)]


def _require_size(shapes: list[Any], n_ris: int) -> None:
    if (size := sum(map(math.prod, shapes))) != n_ris:
        sides = " and ".join(f"{rows}x{columns}" for rows, columns in shapes)
        raise ValueError(f"a grid of {sides} has {size} elements, and the surface {n_ris}")


def element_grids(shape: Any, n_ris: int, order: str | None = None) -> Grids:
    """Those of a model, or that of a pair or a count, which is filled in one of the `ORDERS`."""
    if order not in (None, *ORDERS):
        raise ValueError(f"the order must be one of {', '.join(ORDERS)}, got {order!r}")
    if grids := own_grids(shape):
        if order:
            raise ValueError("a model numbers its own elements; leave the order out")
        _require_size([grid.shape for grid in grids], n_ris)
        return grids
    is_pair = hasattr(shape, "__len__")
    sides = checks.grid("shape", shape) if is_pair else (1, checks.integer("shape", shape, 1))
    _require_size([sides], n_ris)
    grid = np.arange(n_ris).reshape(sides, order="F" if order == "columns" else "C")
    return [grid[::-1] if order == "rows-up" else grid]
