"""Working memory: kernels carve all their matrices from one float64 array that Python allocates.

The array comes zeroed, and `arena[0]` is the cursor. Carving touches no other memory and goes on
past the end, so a kernel that is given a tiny arena and no work measures the arena that it needs.
"""

from typing import Any

import numpy as np

from fastris_kernels.compiler.emit import WORD, Emitter, compiles
from fastris_kernels.simd import LANES
from fastris_kernels.simd.matrix import Array, Matrix, MatrixType, Vector, View

#: The cursor, and room to move the first matrix onto a cache line.
HEADER = 16


def used(arena: Array) -> int:
    """The length of an arena that holds all that was carved from this one."""
    return int(arena[0]) + HEADER


def _carve(e: Emitter) -> Any:
    builder, word = e.builder, WORD
    arena = e.array(0)
    shape = [e.integer(position) for position in range(1, len(e.values))]
    # An odd number of blocks keeps the rows of a matrix from meeting in one cache set.
    blocks = builder.or_(
        builder.udiv(builder.add(shape[-1], word(LANES - 1)), word(LANES)), word(1)
    )
    stride = builder.mul(blocks, word(LANES * (1 + e.result_kind.is_complex)))
    size = builder.mul(stride, shape[0]) if len(shape) == 2 else stride
    cursor = builder.fptosi(builder.load(arena.data), word)
    builder.store(builder.sitofp(builder.add(cursor, size), arena.data.type.pointee), arena.data)
    line = builder.and_(builder.add(builder.ptrtoint(arena.data, word), word(64)), word(-64))
    data = builder.gep(builder.inttoptr(line, arena.data.type), [cursor])
    return View(data, shape, stride).result(e)


def complex_zeros(arena: Array, *shape: int) -> Matrix:
    """Carve a complex matrix or vector."""
    return np.zeros_like(arena, complex, shape=shape)


def real_zeros(arena: Array, *shape: int) -> Matrix:
    """Carve a real matrix or vector."""
    return np.zeros_like(arena, float, shape=shape)


compiles(complex_zeros, lambda arena, *shape: MatrixType(True, len(shape)))(_carve)
compiles(real_zeros, lambda arena, *shape: MatrixType(False, len(shape)))(_carve)


def borrow(flag: Array) -> Vector:
    """A float64 flag that Python shares, as a vector for `is_set`."""
    return flag


@compiles(borrow, lambda flag: MatrixType(False, 1))
def _borrow(e: Emitter) -> Any:
    flag = e.array(0)
    return View(flag.data, [flag.nitems]).result(e)
