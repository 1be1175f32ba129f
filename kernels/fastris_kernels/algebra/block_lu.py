"""A = L U in square blocks, for an A whose Hermitian part is not negative: it needs no pivoting.

U has identities on its diagonal, and the diagonal blocks of L are held as their inverses. So all
the work, and every solve, is matrix products.
"""

from fastris_kernels.algebra.entrywise import copy
from fastris_kernels.algebra.products import multiply, subtract_product
from fastris_kernels.compiler.jit import kernel
from fastris_kernels.simd import LANES, Matrix, Vector, abs2, conj, is_set, load, mul_add, store

#: The side of a block. No register of double precision holds more.
BLOCK = 8
#: With a smaller pivot, an A of norm up to 2 counts as singular.
_SMALLEST_PIVOT = 1e-4


@kernel
def _invert_block(a: Matrix) -> tuple[bool, int]:
    """By Gauss-Jordan elimination. Returns False if it is singular."""
    size, count = len(a), 0
    for k in range(size):
        square = abs2(a[k, k])
        if not square > _SMALLEST_PIVOT**2:
            return False, count + 1
        inverse = mul_add(0j, 1.0 / square, conj(a[k, k]))
        for j in range(0, size, LANES):
            store(a[k], j, inverse * load(a[k], j))
        a[k, k] = 1.0 + inverse  # So that the updates below leave -factor / pivot in column k.
        for i in range(size):
            factor = a[i, k]
            for j in range(0, size if i != k else 0, LANES):
                store(a[i], j, mul_add(load(a[i], j), -factor, load(a[k], j)))
        a[k, k], count = inverse, count + 2 + size * size
    return True, count


@kernel
def factor_blocks(a: Matrix, room: Matrix, stop: Vector) -> tuple[bool, int]:
    """In the place of A. `room` has `BLOCK` such rows. Returns False if A is singular."""
    size, count = len(a), 0
    for i in range(0, size, BLOCK):
        rows, end = a[i : i + BLOCK], i + BLOCK
        for j in range(BLOCK, i, BLOCK):
            count += subtract_product(rows[:, :j], a[:j, j : j + BLOCK], rows[:, j : j + BLOCK])
        count += subtract_product(rows[:, :i], a[:i, i:], rows[:, i:])
        is_regular, products = _invert_block(rows[:, i:end])
        count += products
        if not is_regular or is_set(stop):
            return False, count
        if end < size:
            count += multiply(rows[:, i:end], rows[:, end:], room[:, end:])
            copy(room[:, end:], rows[:, end:])
    return True, count


@kernel
def solve_columns(factors: Matrix, b: Matrix, room: Matrix) -> int:
    """B = A^-1 B. `room` has `BLOCK` rows like B's."""
    size, count = len(factors), 0
    for i in range(0, size, BLOCK):
        rows, own = factors[i : i + BLOCK], b[i : i + BLOCK]
        count += subtract_product(rows[:, :i], b[:i], own)
        copy(own, room)
        count += multiply(rows[:, i : i + BLOCK], room[: len(own)], own)
    for end in range((size - 1) // BLOCK * BLOCK, 0, -BLOCK):
        count += subtract_product(factors[end - BLOCK : end, end:], b[end:], b[end - BLOCK : end])
    return count


@kernel
def solve_rows(factors: Matrix, b: Matrix, room: Matrix) -> int:
    """B = B A^-1. `room` has B's rows and `BLOCK` columns."""
    size, count = len(factors), 0
    for j in range(BLOCK, size, BLOCK):
        count += subtract_product(b[:, :j], factors[:j, j : j + BLOCK], b[:, j : j + BLOCK])
    for j in range((size - 1) // BLOCK * BLOCK, -1, -BLOCK):
        own, end = b[:, j : j + BLOCK], j + BLOCK
        if end < size:
            count += subtract_product(b[:, end:], factors[end:, j:end], own)
        copy(own, room)
        count += multiply(room, factors[j:end, j:end], own)
    return count
