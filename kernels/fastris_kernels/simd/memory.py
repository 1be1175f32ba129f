"""Moving lanes between registers and memory."""

from typing import Any

from llvmlite import ir
from numba import types

from fastris_kernels.compiler.emit import REGISTER, WORD, Emitter, LanesType, Number, compiles
from fastris_kernels.compiler.internals import (
    alloca_once_value,
    get_or_insert_function,
    pointer_add,
)
from fastris_kernels.simd import LANES
from fastris_kernels.simd.matrix import Array, Vector, View, part_pointers, write


def _block_start(e: Emitter) -> Any:
    column = e.integer(1)
    offset = e.builder.mul(column, column.type(1 + e.kinds[0].is_complex))
    return e.builder.gep(View.of(e).data, [offset])


def _block(e: Emitter) -> list[Any]:
    e.check_index(e.integer(1), View.of(e).shape[0])
    return [e.builder.bitcast(p, REGISTER.as_pointer()) for p in part_pointers(e, _block_start(e))]


def load(vector: Vector, column: int) -> Any:
    """The lanes from `column` on, which is a multiple of `LANES`."""
    return vector[column]


@compiles(load, lambda vector, column: LanesType(vector.is_complex))
def _load(e: Emitter) -> Number:
    return Number(*(e.builder.load(pointer, align=8) for pointer in _block(e)))


def store(vector: Vector, column: int, lanes: Any) -> None:
    """Write the lanes from `column` on, which is a multiple of `LANES`."""
    vector[column] = lanes


@compiles(store, lambda vector, column, x: types.none if isinstance(x, LanesType) else None)
def _store(e: Emitter) -> None:
    write(e, _block(e), e.number(2))


def gather(array: Array, column: int) -> Any:
    """Like `load`, from a NumPy vector with any stride. Past its end, its last entry repeats."""
    return array[column]


@compiles(gather, lambda array, column: LanesType(True))
def _gather(e: Emitter) -> Number:
    builder, word, column = e.builder, WORD, e.integer(1)
    array = e.array(0)
    (stride,), last = e.unpack(array.strides, 1), builder.sub(array.nitems, word(1))
    e.check_index(column, array.nitems)
    entry, entries = ir.VectorType(ir.DoubleType(), 2).as_pointer(), []
    for lane in range(LANES):
        index = builder.add(column, word(lane))
        index = builder.select(builder.icmp_signed("<", index, last), index, last)
        pointer = pointer_add(builder, array.data, builder.mul(index, stride), entry)
        entries.append(builder.load(pointer, align=8))
    while len(entries) > 1:
        order = list(range(2 * entries[0].type.count))
        entries = [e.shuffle(a, order, b) for a, b in zip(entries[::2], entries[1::2], strict=True)]
    return Number(*(e.shuffle(entries[0], list(range(part, 2 * LANES, 2))) for part in (0, 1)))


def prefetch(vector: Vector, column: int) -> None:
    """Hint that the lanes from `column` on will soon be loaded. It may be past the end."""


@compiles(prefetch, lambda vector, column: types.none)
def _prefetch(e: Emitter) -> None:
    small, byte_pointer = ir.IntType(32), ir.IntType(8).as_pointer()
    prototype = ir.FunctionType(ir.VoidType(), [byte_pointer, small, small, small])
    hint = get_or_insert_function(e.builder.module, prototype, "llvm.prefetch.p0")
    for pointer in part_pointers(e, _block_start(e)):  # For reading, into the second-level cache.
        e.builder.call(hint, [e.builder.bitcast(pointer, byte_pointer), *map(small, (0, 2, 1))])


def address(vector: Vector) -> int:
    """Where a real vector's entries lie, one after the other."""
    return vector.ctypes.data


@compiles(address, lambda vector: types.intp)
def _address(e: Emitter) -> Any:
    return e.builder.ptrtoint(View.of(e).data, WORD)


def reference(value: int) -> int:
    """The address of a copy of `value`, as Fortran takes integers. Compiled only.

    It has 64 bits, which an ILP64 LAPACK reads in full. Every processor that Numba runs on is
    little-endian, so an ordinary LAPACK finds the same number in the first 32.
    """
    raise TypeError("uncompiled kernels do not call Fortran")


@compiles(reference, lambda value: types.intp)
def _reference(e: Emitter) -> Any:
    slot = alloca_once_value(e.builder, e.integer(0))
    return e.builder.ptrtoint(slot, WORD)


def is_set(flag: Vector) -> bool:
    """Whether another thread has raised the flag: read afresh at every call."""
    return bool(flag[0])


@compiles(is_set, lambda flag: types.boolean)
def _is_set(e: Emitter) -> Any:
    word = e.builder.bitcast(View.of(e).data, ir.IntType(64).as_pointer())
    return e.builder.icmp_unsigned("!=", e.builder.load_atomic(word, "monotonic", 8), WORD(0))
