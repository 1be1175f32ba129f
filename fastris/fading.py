"""The seeded Gaussian numbers from which every channel model draws."""

import math
from typing import Any

import numpy as np

from fastris.arguments import checks
from fastris.arguments.checks import Complex, Real
from fastris.arguments.points import generator
from fastris.limits import require_memory

#: A stream of random numbers for each use.
FADING, ERRORS, PLACES, PATHS, OWN_GENERATOR = range(10, 15)
#: Small realizations share a generator in blocks, since making one, and taking back the GIL after
#: each draw, costs as much as the draw. Changing these changes every seeded sample.
BLOCK, _SMALL_REALIZATION = 16, 2**15  # Realizations, and real numbers in one.


def numbered(n: Any, first: Any) -> range:
    """The realizations that the arguments of a model's `sample` ask for."""
    n, first = checks.integer("n", n, 0, 2**62), checks.integer("first", first, 0)
    return range(first, first + n)


def gaussians(
    shapes: list[tuple[int, ...]],
    indices: range,
    seed: int,
    stream: int,
    amplitudes: list[float] | None = None,
    variance: float = 1.0,
) -> list[Complex]:
    """For each shape and index, CN(0, `variance`) entries times that shape's amplitude."""
    size = 16 * (len(indices) + 4) * sum(map(math.prod, shapes))
    require_memory(size, f"a sample of {len(indices)} channels")
    arrays = [np.empty((len(indices), *shape), complex) for shape in shapes]
    edges = np.cumsum([0, *(2 * math.prod(shape) for shape in shapes)])
    factors = [a * math.sqrt(variance / 2) for a in amplitudes or [1.0] * len(shapes)]
    block = BLOCK if edges[-1] <= _SMALL_REALIZATION else 1
    for start in range(indices.start - indices.start % block, indices.stop, block):
        first, stop = max(start, indices.start), min(start + block, indices.stop)
        drawn = generator(seed, stream, start).standard_normal((stop - start, edges[-1]))
        for array, factor, a, b in zip(arrays, factors, edges, edges[1:], strict=False):
            rows = array[first - indices.start : stop - indices.start].view(float)
            np.multiply(drawn[first - start :, a:b], factor, out=rows.reshape(-1, b - a))
    return arrays


def disc_points(radii: Real, indices: range, seed: int) -> Complex:
    """(n, len(radii)): for each index, a point x + jy that is uniform in a disc of each radius."""
    (drawn,) = gaussians([radii.shape], indices, seed, PLACES)
    # Of a Gaussian g, the angle and exp(-|g|^2) are uniform.
    in_unit_disc: Complex = np.exp(1j * np.angle(drawn) - abs(drawn) ** 2 / 2)
    return in_unit_disc * radii
