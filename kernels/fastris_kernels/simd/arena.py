"""Working memory: kernels carve all their matrices from one float64 array that Python allocates.

The array comes zeroed, and `arena[0]` is the cursor. Carving touches no other memory and goes on
past the end, so a kernel that is given a tiny arena and no work measures the arena that it needs.
Uncompiled, matrices are NumPy's own, and all are of double precision.
"""

from typing import Any

import numpy as np

from fastris_kernels.compiler.emit import DOUBLE, WORD, Emitter, compiles, register_of
from fastris_kernels.simd import LANES
from fastris_kernels.simd.matrix import Array, Matrix, MatrixType, Vector, View

#: The cursor, and room to move the first matrix onto a cache line.
HEADER = 16


def used(arena: Array) -> int:
    """The length of an arena that holds all that was carved from this one."""
    return int(arena[0]) + HEADER


def _carve(e: Emitter) -> Any:
    builder, arena, kind = e.builder, e.array(0), e.result_kind
    shape = [e.integer(position) for position in range(1, len(e.values))]
    blocks = builder.udiv(builder.add(shape[-1], WORD(kind.block - 1)), WORD(kind.block))
    # An odd number of blocks keeps the rows of a matrix from meeting in one cache set. A vector has
    # one to spare, since lanes of single precision span two.
    blocks = builder.or_(blocks, WORD(1)) if len(shape) == 2 else builder.add(blocks, WORD(1))
    row = builder.mul(blocks, WORD(1 + kind.is_complex))
    size = builder.mul(builder.mul(row, shape[0]) if len(shape) == 2 else row, WORD(LANES))
    cursor = builder.fptosi(builder.load(arena.data), WORD)
    builder.store(builder.sitofp(builder.add(cursor, size), DOUBLE), arena.data)
    line = builder.and_(builder.add(builder.ptrtoint(arena.data, WORD), WORD(64)), WORD(-64))
    data = builder.gep(builder.inttoptr(line, arena.data.type), [cursor])
    data = builder.bitcast(data, register_of(kind.single).element.as_pointer())
    return View(data, shape, builder.mul(row, WORD(kind.block))).result(e)


def complex_zeros(arena: Array, *shape: int) -> Matrix:
    """Carve a complex matrix or vector."""
    return np.zeros_like(arena, complex, shape=shape)


def real_zeros(arena: Array, *shape: int) -> Matrix:
    """Carve a real matrix or vector."""
    return np.zeros_like(arena, float, shape=shape)


def single_complex_zeros(arena: Array, *shape: int) -> Matrix:
    """Carve a complex matrix or vector of single precision."""
    return complex_zeros(arena, *shape)


def single_real_zeros(arena: Array, *shape: int) -> Matrix:
    """Carve a real matrix or vector of single precision."""
    return real_zeros(arena, *shape)


compiles(single_complex_zeros, lambda arena, *shape: MatrixType(True, len(shape), True))(_carve)
compiles(single_real_zeros, lambda arena, *shape: MatrixType(False, len(shape), True))(_carve)
compiles(complex_zeros, lambda arena, *shape: MatrixType(True, len(shape)))(_carve)
compiles(real_zeros, lambda arena, *shape: MatrixType(False, len(shape)))(_carve)


def borrow(flag: Array) -> Vector:
    """A float64 flag that Python shares, as a vector for `is_set`."""
    return flag


@compiles(borrow, lambda flag: MatrixType(False, 1))
def _borrow(e: Emitter) -> Any:
    flag = e.array(0)
    return View(flag.data, [flag.nitems]).result(e)
