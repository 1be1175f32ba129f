"""Projections onto the feasible phases and covariances, and water-filling."""

import math

from fastris_kernels.eigen import Eigen, eigenvalues, eigenvectors
from fastris_kernels.entrywise import scale
from fastris_kernels.jit import kernel
from fastris_kernels.simd import (
    LANES,
    Array,
    Matrix,
    Vector,
    abs2,
    inside,
    larger,
    load,
    root,
    store,
    where_positive,
)

#: A square below this is taken for zero: its reciprocal would be near overflow.
TINY = 1e-290


@kernel
def project_phases(u: Vector, out: Vector) -> int:
    """out = u / |u|, and 1 where u is zero. `out` may be u."""
    for j in range(0, len(u), LANES):
        x = load(u, j)
        square = abs2(x)
        unit = where_positive(square - TINY, (1.0 / root(larger(square, TINY))) * x, 1.0)
        store(out, j, inside(unit, j, len(u)))
    return 2 * len(u)


@kernel
def nearest_level(u: complex, alphabet: Array) -> complex:
    """The entry of `alphabet`, evenly spaced phases from 1 on, that is nearest to u."""
    turns = math.atan2(u.imag, u.real) / (2.0 * math.pi) if u != 0 else 0.0
    return alphabet[math.floor(turns * len(alphabet) + 0.5) % len(alphabet)]


@kernel
def round_phases(u: Vector, alphabet: Array, out: Vector) -> None:
    """Move every entry of u to its nearest level. `out` may be u."""
    for j in range(len(u)):
        out[j] = nearest_level(u[j], alphabet)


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
