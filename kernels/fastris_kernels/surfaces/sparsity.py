"""Telling a link of few paths from a richly scattered one, by the correlation of its antennas.

Across the elements, four antennas' channels are nearly dependent if at most four paths feed them.
If they are independent and yet have the very same power, as a DFT's columns do, nothing fades.
"""

import math

from fastris_kernels.algebra.entrywise import trace_of
from fastris_kernels.algebra.inverse import invert
from fastris_kernels.algebra.products import gram
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import Matrix
from fastris_kernels.surfaces.link import Link

ANTENNAS = 4
#: The mean diagonal entry of the inverse correlation matrix above which a hop counts as sparse. It
#: is 1 under Rayleigh fading, 1.6 to 1.9 for a Rician factor of 1, and seldom below 3 for 4 paths.
_INFLATION = 2.3
#: Powers within this share of each other are the same, but for rounding to single precision.
_SAME_POWER = 1e-6


@kernel
def _looks_sparse(hop: Matrix, scratch: Matrix) -> tuple[bool, int]:
    size = min(len(hop), ANTENNAS)
    correlation, powers = scratch[:size, :size], scratch[ANTENNAS]
    count = gram(hop[:size], correlation)
    spread = 0.0
    for i in range(size):
        powers[i] = correlation[i, i]
        spread = max(spread, abs(powers[i].real - powers[0].real))
    if size > 2 and spread <= _SAME_POWER * powers[0].real:
        return True, count
    logarithm, products = invert(correlation, 1e-6 * trace_of(correlation), scratch[ANTENNAS + 1])
    inflation = 0.0
    for i in range(size):
        inflation += powers[i].real * correlation[i, i].real
    return logarithm == -math.inf or inflation > _INFLATION * size, count + products


@kernel
def has_few_paths(link: Link, scratch: Matrix) -> tuple[bool, int]:
    """Whether a hop is sparse, or has too few antennas to tell. `scratch` has two rows to spare."""
    forward = link.forward[: link.flat.shape[1]]  # The first band
    backward = link.backward[: len(link.backward) // link.bands]
    if max(len(forward), len(backward)) < ANTENNAS:
        return True, 0
    few, count = _looks_sparse(forward, scratch)
    if few:
        return True, count
    few, products = _looks_sparse(backward, scratch)
    return few, count + products
