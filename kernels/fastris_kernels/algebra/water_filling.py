"""Water-filling, and the projection onto the feasible covariances that it gives."""

import math

from fastris_kernels.algebra.eigen import Eigen, eigenvalues, eigenvectors
from fastris_kernels.algebra.entrywise import scale
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Matrix,
    Vector,
    greatest,
    larger,
    load,
    splat,
    store,
    total,
    where_positive,
)

#: A square below this is taken for zero: its reciprocal would be near overflow.
TINY = 1e-290


@kernel
def _fill(levels: Vector) -> int:
    """Turn falling levels into (level - gamma)+ that sum to 1, and return how many are positive."""
    top, depth, active = levels[0], 1.0, 1
    # Depths below the top level, not the levels, are summed: those can be 1e100 and more.
    while active < len(levels) and top - levels[active] < depth / active:
        depth += top - levels[active]
        active += 1
    for i in range(len(levels)):
        levels[i] = max(depth / active - (top - levels[i]), 0.0) if i < active else 0.0
    return active


@kernel
def water_fill(gains: Vector, powers: Vector) -> int:
    """Split a budget of 1 over falling gains to maximise sum ln(1 + p g); return the streams."""
    usable = 0
    for i in range(len(gains)):
        powers[i] = 0.0
        if gains[i] > TINY:
            powers[i] = -1.0 / gains[i]
            usable += 1
    return _fill(powers[:usable]) if usable else 0


@kernel
def water_fill_in_any_order(gains: Matrix, budget: float, powers: Matrix) -> None:
    """With no sorting: the level is lowered until it covers the same gains as before."""
    columns, highest = gains.shape[1], splat(0.0)
    for i in range(len(gains)):
        for j in range(0, columns, LANES):
            highest = larger(highest, load(gains[i], j))
    # Floors are taken from the lowest one, since they can be 1e100 and more.
    lowest = 1.0 / max(greatest(highest), 1e10 * TINY)
    for i in range(len(gains)):
        for j in range(0, columns, LANES):
            store(powers[i], j, 1.0 / larger(load(gains[i], j), TINY) - lowest)
    level, covered = budget, math.inf
    while True:
        floors, active = splat(0.0), splat(0.0)
        for i in range(len(gains)):
            for j in range(0, columns, LANES):
                floor = load(powers[i], j)
                floors = floors + where_positive(level - floor, floor, 0.0)
                active = active + where_positive(level - floor, 1.0, 0.0)
        if not 0.0 < total(active) < covered:
            break
        covered = total(active)
        level = (budget + total(floors)) / covered
    for i in range(len(gains)):
        for j in range(0, columns, LANES):
            store(powers[i], j, larger(level - load(powers[i], j), 0.0))


@kernel
def project_covariance(work: Eigen, beams: Matrix) -> tuple[int, int]:
    """Project `work.matrix` onto {Q >= 0, tr Q <= 1}; return how many rows of `beams` hold it."""
    count, powers = eigenvalues(work), work.values
    streams, spent = 0, 0.0
    while streams < len(powers) and powers[streams] > 0.0:
        spent += powers[streams]
        streams += 1
    if spent > 1.0:
        streams = _fill(powers[:streams])
    count += eigenvectors(work, beams[:streams])
    for i in range(streams):
        count += scale(beams[i], math.sqrt(powers[i]), beams[i])
    return streams, count
