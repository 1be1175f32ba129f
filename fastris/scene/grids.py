"""Which element is where on a surface's grid."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastris.arguments import checks
from fastris.scene.arrays import PlanarArray
from fastris.scene.model import Scene


def element_grids(shape: Any, n_ris: int) -> list[NDArray[np.intp]]:
    """For each surface, its elements' numbers as (rows, columns), seen from the front.

    `shape` is a pair, a count, a `PlanarArray`, a `Scene`, or a model with a ``ris_shape``.
    """
    if isinstance(shape, Scene | PlanarArray):
        grids = [a.grid for a in shape.surfaces] if isinstance(shape, Scene) else [shape.grid]
    elif hasattr(shape, "ris_shape"):
        grids = [shape.ris_shape]
    elif hasattr(shape, "__len__"):
        grids = [checks.grid("shape", shape)]
    else:
        grids = [(1, checks.integer("shape", shape, 1))]
    edges = [0, *itertools.accumulate(map(math.prod, grids))]
    if edges[-1] != n_ris:
        sides = " and ".join(f"{rows}x{columns}" for rows, columns in grids)
        raise ValueError(f"a grid of {sides} has {edges[-1]} elements, and the surface {n_ris}")
    numbers = [np.arange(*edges[k : k + 2]).reshape(grid) for k, grid in enumerate(grids)]
    # Those models count upwards first, and from the end that is on the right.
    return [numbers[0].T[::-1, ::-1]] if hasattr(shape, "ris_shape") else numbers
