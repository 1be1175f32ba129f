"""Matrices and vectors laid out for SIMD. Uncompiled, they are ordinary NumPy arrays.

Compiled, one is a pointer with its sizes, and owns nothing. A row is a run of aligned blocks of
`LANES` real parts, each followed by its `LANES` imaginary parts if the matrix is complex. Zeros pad
the last block, so no loop has a remainder; a kernel that could fill the padding masks it with
`inside`. Indexing is NumPy's, without negative indices or steps, and a slice of columns must start
on a block.

A matrix of single precision has twice as many entries to a block. A loop that serves both steps by
`lanes_of` its matrix. Scalars are always double.
"""

import operator
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    box,
    make_attribute_wrapper,
    models,
    register_model,
    typeof_impl,
    unbox,
)
from numpy.typing import NDArray

from fastris_kernels.compiler.emit import (
    DOUBLE,
    WORD,
    Emitter,
    Number,
    compiles,
    number_type,
    register_of,
)
from fastris_kernels.compiler.internals import alloca_once_value, pack_array

Array: TypeAlias = NDArray[Any]  # NumPy's own layout, compiled or not.
Matrix: TypeAlias = NDArray[Any]
Vector: TypeAlias = NDArray[Any]


class MatrixType(types.Type):
    """The Numba type of a padded matrix (`ndim` 2) or vector (`ndim` 1)."""

    def __init__(self, is_complex: bool, ndim: int, single: bool = False) -> None:
        self.is_complex, self.ndim, self.single = is_complex, ndim, single
        self.block = register_of(single).count
        super().__init__(f"{'complex' if is_complex else 'real'}{32 if single else 64}_{ndim}d")


@register_model(MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, kind: MatrixType) -> None:
        members = [("data", types.CPointer(types.float32 if kind.single else types.float64))]
        members += [("shape", types.UniTuple(types.intp, kind.ndim))]
        super().__init__(manager, kind, members + [("stride", types.intp)] * (kind.ndim - 1))


make_attribute_wrapper(MatrixType, "shape", "shape")


class View(NamedTuple):
    """A matrix or vector as LLVM values; `stride` is in real numbers, and None for a vector."""

    data: Any
    shape: list[Any]
    stride: Any = None

    @classmethod
    def of(cls, e: Emitter, position: int = 0) -> "View":
        ndim = e.kinds[position].ndim
        data, shape, *stride = e.unpack(e.values[position], 1 + ndim)
        return cls(data, e.unpack(shape, ndim), *stride)

    def result(self, e: Emitter) -> Any:
        parts = [self.data, pack_array(e.builder, self.shape), self.stride]
        return e.pack(parts[: 1 + len(self.shape)])


def at_column(e: Emitter, row: Any, column: Any) -> Any:
    """The pointer to an entry's real part, from that to its row in argument 0."""
    if e.kinds[0].is_complex:
        column = e.builder.add(column, e.builder.and_(column, column.type(-e.kinds[0].block)))
    return e.builder.gep(row, [column])


def _select(e: Emitter) -> View:
    """What the index in argument 1 selects from argument 0; no axis is left for an entry."""
    view, kind, value = View.of(e), e.kinds[1], e.values[1]
    several = isinstance(kind, types.BaseTuple)
    indices = zip(kind, e.unpack(value, len(kind)), strict=True) if several else [(kind, value)]
    data, shape, used = view.data, [], 0
    for (index_kind, index), size in zip(indices, view.shape, strict=False):
        if isinstance(index_kind, types.SliceType):
            start, stop = e.unpack(index, 2)
            stop = e.builder.select(e.builder.icmp_signed("<", stop, size), stop, size)
            shape.append(e.builder.sub(stop, start))
        else:
            start = e.as_word(index, index_kind)
            e.check_index(start, size)
        used += 1
        if used < len(view.shape):
            data = e.builder.gep(data, [e.builder.mul(start, view.stride)])
        else:
            data = at_column(e, data, start)
    return View(data, shape + view.shape[used:], view.stride)


def _selected_type(matrix: Any, index: Any) -> Any:
    if not isinstance(matrix, MatrixType):
        return None
    indices = index if isinstance(index, types.BaseTuple) else [index]
    ndim = matrix.ndim - sum(isinstance(kind, types.Integer) for kind in indices)
    if not ndim:
        return number_type(matrix.is_complex)
    return MatrixType(matrix.is_complex, ndim, matrix.single)


def part_pointers(e: Emitter, real: Any) -> list[Any]:
    """Pointers to the real and, for a complex matrix, the imaginary part."""
    imag = e.builder.gep(real, [WORD(e.kinds[0].block)])
    return [real, imag] if e.kinds[0].is_complex else [real]


def write(e: Emitter, pointers: list[Any], value: Number) -> None:
    """Store the parts of `value`; a real one has an imaginary part of zero."""
    zero = ir.Constant(value.real.type, None)
    for pointer, part in zip(pointers, value, strict=False):
        stored = e.cast(zero if part is None else part, register_of(e.kinds[0].single).element)
        e.builder.store(stored, e.builder.bitcast(pointer, stored.type.as_pointer()), align=4)


@compiles(operator.getitem, _selected_type, (MatrixType, types.Any))
def _get(e: Emitter) -> Any:
    if (view := _select(e)).shape:
        return view.result(e)
    return Number(*(e.cast(e.builder.load(at), DOUBLE) for at in part_pointers(e, view.data)))


@compiles(
    operator.setitem,
    lambda matrix, index, value: types.none if isinstance(matrix, MatrixType) else None,
    (MatrixType, types.Any, types.Number),
)
def _set(e: Emitter) -> None:
    write(e, part_pointers(e, _select(e).data), e.number(2))


@compiles(len, lambda x: types.intp if isinstance(x, MatrixType) else None, (MatrixType,))
def _length(e: Emitter) -> Any:
    return View.of(e).shape[0]


def lanes_of(matrix: Matrix) -> int:
    """How many of its entries `load` takes at once: `LANES`, or twice that in single precision."""
    return 1


@compiles(lanes_of, lambda matrix: types.intp)
def _lanes_of(e: Emitter) -> Any:
    return WORD(e.kinds[0].block)


def as_row(vector: Vector) -> Matrix:
    """The vector as a matrix of one row."""
    return vector[None]


@compiles(as_row, lambda vector: MatrixType(vector.is_complex, 2, vector.single))
def _as_row(e: Emitter) -> Any:
    view = View.of(e)
    return View(view.data, [WORD(1), *view.shape], WORD(0)).result(e)


class Handle:
    """A compiled matrix seen from Python, so that tests and benchmarks can call any kernel."""

    def __init__(self, is_complex: bool, single: bool, words: tuple[int, ...]) -> None:
        ndim = len(words) // 2
        self.kind = MatrixType(is_complex, ndim, single)
        self.words, self.shape = words, words[1:][:ndim]


typeof_impl.register(Handle)(lambda handle, context: handle.kind)


def _words(kind: MatrixType) -> Any:
    return types.UniTuple(types.intp, 2 * kind.ndim)


def _reinterpret(c: Any, value: Any, kind: Any) -> Any:
    slot = alloca_once_value(c.builder, value)
    return c.builder.load(c.builder.bitcast(slot, c.context.get_value_type(kind).as_pointer()))


@unbox(MatrixType)
def _unbox(kind: MatrixType, handle: Any, c: Any) -> Any:
    words = c.pyapi.object_getattr_string(handle, "words")
    native = c.unbox(_words(kind), words)
    c.pyapi.decref(words)
    return NativeValue(_reinterpret(c, native.value, kind), is_error=native.is_error)


@box(MatrixType)
def _box(kind: MatrixType, value: Any, c: Any) -> Any:
    constants = (Handle, kind.is_complex, kind.single)
    objects = [c.pyapi.unserialize(c.pyapi.serialize_object(item)) for item in constants]
    objects.append(c.box(_words(kind), _reinterpret(c, value, _words(kind))))
    handle = c.pyapi.call_function_objargs(objects[0], objects[1:])
    for item in objects:
        c.pyapi.decref(item)
    return handle
