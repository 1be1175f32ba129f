"""How a primitive gets its compiled form: Numba types, and numbers as LLVM values."""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model

from fastris_kernels.compiler.faults import blaming_the_caller
from fastris_kernels.compiler.internals import (
    AbstractTemplate,
    do_boundscheck,
    get_or_insert_function,
    infer_global,
    signature,
)
from fastris_kernels.compiler.keys import register_primitive
from fastris_kernels.compiler.width import LANES

WORD, DOUBLE = ir.IntType(types.intp.bitwidth), ir.DoubleType()


def register_of(single: bool) -> Any:
    """The LLVM type of a full register: `LANES` doubles, or twice as many singles."""
    return ir.VectorType(ir.FloatType(), 2 * LANES) if single else ir.VectorType(DOUBLE, LANES)


class LanesType(types.Type):
    """A register of real numbers, or two registers of complex ones."""

    def __init__(self, is_complex: bool, single: bool = False) -> None:
        self.is_complex, self.single = is_complex, single
        super().__init__(f"{'complex' if is_complex else 'real'}_lanes{32 if single else 64}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        parts = ir.ArrayType(register_of(kind.single), 1 + kind.is_complex)
        super().__init__(manager, kind, parts)


class Number(NamedTuple):
    """A scalar or lanes as LLVM values. `imag` is None for a real one."""

    real: Any
    imag: Any = None

    @property
    def parts(self) -> tuple[Any, ...]:
        return (self.real,) if self.imag is None else (self.real, self.imag)


def is_complex(*kinds: Any) -> bool:
    """Whether any of these Numba types is complex."""
    return any(isinstance(k, types.Complex) or getattr(k, "is_complex", False) for k in kinds)


def number_type(complex_valued: bool, *operands: Any) -> Any:
    """The type of a result: lanes, of one precision, if any operand is; else a double scalar."""
    if precisions := {kind.single for kind in operands if isinstance(kind, LanesType)}:
        return LanesType(complex_valued, *precisions) if len(precisions) == 1 else None
    return types.complex128 if complex_valued else types.float64


class Emitter:
    """Writes the instructions of one call to a primitive."""

    def __init__(self, context: Any, builder: Any, call: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.result_kind, self.values = call.args, call.return_type, values

    def integer(self, position: int) -> Any:
        """The argument at `position` as a machine integer."""
        return self.as_word(self.values[position], self.kinds[position])

    def as_word(self, value: Any, kind: Any) -> Any:
        return self.context.cast(self.builder, value, kind, types.intp)

    def array(self, position: int) -> Any:
        """The NumPy array at `position`, with its `data`, `strides` and `nitems`."""
        structure = self.context.make_array(self.kinds[position])
        return structure(self.context, self.builder, self.values[position])

    def check_index(self, index: Any, size: Any) -> None:
        """Raise IndexError outside 0 <= index < size, if Numba's bounds checks are on."""
        if self.context.enable_boundscheck:
            do_boundscheck(self.context, self.builder, index, size)

    def call(self, callee: Any) -> Any:
        """Pass the arguments on to a compiled function."""
        self.context.add_linking_libs([callee.library])
        return self.context.call_internal(
            self.builder, callee.fndesc, callee.signature, self.values
        )

    def number(self, position: int, like: Any = None) -> Number:
        """The argument at `position`, spread over the lanes if `like`, or the result, is lanes."""
        like = self.result_kind if like is None else like
        value, kind = self.values[position], self.kinds[position]
        if not isinstance(kind, LanesType):
            value = self.context.cast(self.builder, value, kind, number_type(is_complex(kind)))
        parts = [value] if value.type == DOUBLE else self.unpack(value, 1 + is_complex(kind))
        if isinstance(like, LanesType) and not isinstance(kind, LanesType):
            register = register_of(like.single)
            parts = [self.spread(self.cast(p, register.element), register.count) for p in parts]
        return Number(*parts)

    def unpack(self, value: Any, count: int) -> list[Any]:
        return [self.builder.extract_value(value, index) for index in range(count)]

    def shuffle(self, register: Any, order: list[int], second: Any = None) -> Any:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
        return self.builder.shuffle_vector(register, second or register, mask)

    def joined(self, pieces: list[Any]) -> Any:
        """The registers, one after the other, as one."""
        while len(pieces) > 1:
            order, pairs = list(range(2 * pieces[0].type.count)), (pieces[::2], pieces[1::2])
            pieces = [self.shuffle(a, order, b) for a, b in zip(*pairs, strict=True)]
        return pieces[0]

    def cast(self, value: Any, element: Any) -> Any:
        """A float, or a register of them, in the precision of `element`."""
        several = isinstance(value.type, ir.VectorType)
        kind = ir.VectorType(element, value.type.count) if several else element
        if kind == value.type:
            return value
        return (self.builder.fpext if element == DOUBLE else self.builder.fptrunc)(value, kind)

    def spread(self, scalar: Any, count: int) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return self.shuffle(first, [0] * count)

    def llvm(self, name: str, *operands: Any) -> Any:
        """Call the floating-point intrinsic `llvm.<name>`."""
        kind = operands[0].type
        suffix = "f64" if kind == DOUBLE else f"v{kind.count}{kind.element.intrinsic_name}"
        prototype = ir.FunctionType(kind, [kind] * len(operands))
        name = f"llvm.{name}.{suffix}"
        return self.builder.call(
            get_or_insert_function(self.builder.module, prototype, name), operands
        )

    def pack(self, parts: Any, kind: Any = None) -> Any:
        """The call's result, or a value of another type, from the values that make it up."""
        if (kind := self.result_kind if kind is None else kind) == types.float64:
            return parts[0]
        result = ir.Constant(self.context.get_value_type(kind), None)
        for index, part in enumerate(parts):
            result = self.builder.insert_value(result, part, index)
        return result


Emit = Callable[[Emitter], Any]


def compiles(function: Any, returns: Callable[..., Any], *patterns: Any) -> Callable[[Emit], Emit]:
    """Register the decorated function as the compiled form of `function`.

    `returns` maps argument types to the result's type, or to None where the form does not apply.
    `patterns` narrow the form to some argument classes, which an operator needs.
    """

    def register(emit: Emit) -> Emit:
        class Template(AbstractTemplate):
            key = function

            def generic(self, kinds: Any, keywords: Any) -> Any:
                kinds = [types.unliteral(kind) for kind in kinds]
                with blaming_the_caller(function):
                    result = returns(*kinds)
                return None if result is None else signature(result, *kinds)

        def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
            emitter = Emitter(context, builder, call, values)
            with blaming_the_caller(function):
                result = emit(emitter)
                if isinstance(result, Number):
                    return emitter.pack(result.parts)
            return context.get_dummy_value() if result is None else result

        register_primitive(function, returns, emit)
        infer_global(function, types.Function(Template))
        for pattern in patterns or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *pattern)(lower)
        return emit

    return register
