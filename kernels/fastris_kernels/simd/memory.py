"""Moving lanes between registers and memory."""

from typing import Any

from llvmlite import ir
from numba import types

from fastris_kernels.compiler.emit import (
    DOUBLE,
    WORD,
    Emitter,
    LanesType,
    Number,
    compiles,
    register_of,
)
from fastris_kernels.compiler.internals import (
    alloca_once_value,
    get_or_insert_function,
    pointer_add,
)
from fastris_kernels.simd import LANES
from fastris_kernels.simd.matrix import (
    Array,
    MatrixType,
    Vector,
    View,
    at_column,
    part_pointers,
    write,
)


def _runs(e: Emitter, lanes: LanesType) -> list[list[Any]]:
    """For each block that these lanes touch, from the column in argument 1, its parts' pointers."""
    view, column, block = View.of(e), e.integer(1), e.kinds[0].block
    count = register_of(lanes.single).count
    if count < block:
        return [part_pointers(e, at_column(e, view.data, column))]
    columns = (e.builder.add(column, WORD(ahead)) for ahead in range(0, count, block))
    offsets = (e.builder.mul(column, WORD(1 + e.kinds[0].is_complex)) for column in columns)
    return [part_pointers(e, e.builder.gep(view.data, [offset])) for offset in offsets]


#: For `load`'s `like`.
IN_DOUBLE = 0.0


def load(vector: Vector, column: int, like: Any = None) -> Any:
    """The lanes from `column` on, a multiple of their number, in the precision of any `like`."""
    return vector[column]


def _loaded_type(vector: Any, column: Any, like: Any = None) -> LanesType:
    return LanesType(vector.is_complex, getattr(vector if like is None else like, "single", False))


@compiles(load, _loaded_type)
def _load(e: Emitter) -> Number:
    e.check_index(e.integer(1), View.of(e).shape[0])
    register, runs, parts = register_of(e.result_kind.single), _runs(e, e.result_kind), []
    piece = ir.VectorType(register_of(e.kinds[0].single).element, register.count // len(runs))
    for pointers in zip(*runs, strict=True):
        pieces = [
            e.builder.load(e.builder.bitcast(p, piece.as_pointer()), align=4) for p in pointers
        ]
        parts.append(e.joined([e.cast(each, register.element) for each in pieces]))
    return Number(*parts)


def store(vector: Vector, column: int, lanes: Any) -> None:
    """Write the lanes from `column` on, a multiple of their number, in the vector's precision."""
    vector[column] = lanes


@compiles(store, lambda vector, column, x: types.none if isinstance(x, LanesType) else None)
def _store(e: Emitter) -> None:
    e.check_index(e.integer(1), View.of(e).shape[0])
    runs, parts = _runs(e, e.kinds[2]), e.number(2).parts
    for position, pointers in enumerate(runs):
        half = list(range(position * LANES, (position + 1) * LANES))
        write(e, pointers, Number(*(e.shuffle(p, half) if runs[1:] else p for p in parts)))


def gather(array: Array, column: int) -> Any:
    """Like `load`, from a NumPy vector with any stride. Past its end, its last entry repeats."""
    return array[column]


@compiles(gather, lambda array, column: LanesType(True))
def _gather(e: Emitter) -> Number:
    builder, array, column = e.builder, e.array(0), e.integer(1)
    e.check_index(column, array.nitems)
    (stride,), room = e.unpack(array.strides, 1), builder.sub(array.nitems, column)
    start = pointer_add(builder, array.data, builder.mul(column, stride))

    def read(lane: Any, entries: int = 1) -> Any:
        kind = ir.VectorType(DOUBLE, 2 * entries).as_pointer()
        return builder.load(pointer_add(builder, start, builder.mul(lane, stride), kind), align=8)

    with builder.if_else(builder.icmp_signed(">=", room, WORD(LANES)), likely=True) as (full, end):
        with full:
            step = LANES if e.kinds[0].layout == "C" else 1
            whole = e.joined([read(WORD(k), step) for k in range(0, LANES, step)]), builder.block
        with end:
            last = builder.sub(room, WORD(1))
            lanes = [
                builder.select(builder.icmp_signed("<", WORD(k), last), WORD(k), last)
                for k in range(LANES)
            ]
            clamped = e.joined(list(map(read, lanes))), builder.block
    entries = builder.phi(whole[0].type)
    entries.add_incoming(*whole)
    entries.add_incoming(*clamped)
    return Number(*(e.shuffle(entries, list(range(part, 2 * LANES, 2))) for part in (0, 1)))


def prefetch(vector: Vector | Array, column: int) -> None:
    """Hint that the lanes from `column` on will soon be loaded. It may be past the end."""


@compiles(prefetch, lambda vector, column: types.none)
def _prefetch(e: Emitter) -> None:
    small, byte_pointer = ir.IntType(32), ir.IntType(8).as_pointer()
    prototype = ir.FunctionType(ir.VoidType(), [byte_pointer, small, small, small])
    hint = get_or_insert_function(e.builder.module, prototype, "llvm.prefetch.p0")
    if isinstance(e.kinds[0], MatrixType):
        (pointers,) = _runs(e, _loaded_type(*e.kinds))
    else:  # Complex entries, one after the other, four to a cache line.
        first = e.builder.gep(e.array(0).data, [e.integer(1)])
        pointers = [e.builder.gep(first, [WORD(entry)]) for entry in range(0, LANES, 4)]
    for pointer in pointers:  # For reading, into the second-level cache.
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
