"""LAPACK's Hermitian eigensolver, for matrices so large that it overtakes the hand loops."""

import sys
from typing import NamedTuple

from fastris_kernels.compiler.externals import zheevd
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.compiler.width import COMPILED
from fastris_kernels.simd import Array, Matrix, Vector, address, is_set, reference
from fastris_kernels.simd.arena import real_zeros

#: The size from which LAPACK is used, as measured by `benchmarks.crossover`.
LAPACK_FROM = 512 if COMPILED else sys.maxsize

_WITH_VECTORS, _LOWER = b"VL"


class Lapack(NamedTuple):
    """zheevd's arguments, in float64. A complex entry takes two places, and an integer one."""

    matrix: Vector  # Empty below `LAPACK_FROM`.
    work: Vector
    real_work: Vector
    integer_work: Vector
    failed: Vector


@kernel
def new_lapack(arena: Array, size: int) -> Lapack:
    """Carve what zheevd asks for at this size, with room for its blocked back-transformation."""
    return Lapack(
        real_zeros(arena, 2 * size * size),
        real_zeros(arena, 2 * size * (size + 130)),
        real_zeros(arena, 2 * size * size + 5 * size + 1),
        real_zeros(arena, 5 * size + 3),
        real_zeros(arena, 1),
    )


@kernel
def decompose(a: Matrix, work: Lapack, values: Vector) -> int:
    """Put the eigenvalues in `values`, largest first, and keep the vectors for `unpack`.

    The count is the textbook's: 2/3 n^3 for the reduction and n^3 to carry the vectors back.
    """
    size, packed = len(a), work.matrix
    for i in range(size):
        for j in range(size):
            # Negated, so that LAPACK's rising order is our falling one.
            at = 2 * (i * size + j)
            packed[at], packed[at + 1] = -a[i, j].real, -a[i, j].imag
    zheevd(
        reference(_WITH_VECTORS),
        reference(_LOWER),
        reference(size),
        address(packed),
        reference(size),
        address(values),
        address(work.work),
        reference(len(work.work) // 2),
        address(work.real_work),
        reference(len(work.real_work)),
        address(work.integer_work),
        reference(len(work.integer_work)),
        address(work.failed),
    )
    for i in range(size):
        values[i] = -values[i]
    return 5 * size * size * size // 3


@kernel
def has_result(work: Lapack) -> bool:
    """Whether LAPACK is in use and its last `decompose` converged."""
    return len(work.matrix) > 0 and not is_set(work.failed)


@kernel
def unpack(work: Lapack, out: Matrix) -> None:
    """After `decompose`, fill each row i of `out` with v_i^H. LAPACK saw A^T, hence the ^H."""
    (rows, size), packed = out.shape, work.matrix
    for i in range(rows):
        for j in range(size):
            at = 2 * (i * size + j)
            out[i, j] = complex(packed[at], packed[at + 1])
