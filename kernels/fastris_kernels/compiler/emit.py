"""How a primitive gets its compiled form: Numba types, and numbers as LLVM values."""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model

from fastris_kernels.compiler.internals import (
    AbstractTemplate,
    do_boundscheck,
    get_or_insert_function,
    infer_global,
    signature,
)
from fastris_kernels.compiler.width import LANES

WORD = ir.IntType(types.intp.bitwidth)
REGISTER = ir.VectorType(ir.DoubleType(), LANES)


class LanesType(types.Type):
    """`LANES` real or complex numbers, in one register or in two."""

    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__("complex_lanes" if is_complex else "real_lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.ArrayType(REGISTER, 1 + kind.is_complex))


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
    """The type of a result: lanes if any operand is lanes, else a scalar."""
    if any(isinstance(operand, LanesType) for operand in operands):
        return LanesType(complex_valued)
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

    def number(self, position: int) -> Number:
        """The argument at `position`, spread over the lanes if the result is lanes."""
        value, kind = self.values[position], self.kinds[position]
        if not isinstance(kind, LanesType):
            value = self.context.cast(self.builder, value, kind, number_type(is_complex(kind)))
        single = isinstance(value.type, ir.DoubleType)
        parts = [value] if single else self.unpack(value, 1 + is_complex(kind))
        if isinstance(self.result_kind, LanesType) and not isinstance(kind, LanesType):
            parts = [self.spread(part) for part in parts]
        return Number(*parts)

    def unpack(self, value: Any, count: int) -> list[Any]:
        return [self.builder.extract_value(value, index) for index in range(count)]

    def shuffle(self, register: Any, order: list[int], second: Any = None) -> Any:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
        return self.builder.shuffle_vector(register, second or register, mask)

    def spread(self, scalar: Any) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return self.shuffle(first, [0] * LANES)

    def llvm(self, name: str, *operands: Any) -> Any:
        """Call the floating-point intrinsic `llvm.<name>`."""
        kind = operands[0].type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        prototype = ir.FunctionType(kind, [kind] * len(operands))
        name = f"llvm.{name}.{suffix}"
        return self.builder.call(
            get_or_insert_function(self.builder.module, prototype, name), operands
        )

    def pack(self, parts: Any) -> Any:
        """The call's result, from the values that make it up."""
        if self.result_kind == types.float64:
            return parts[0]
        result = ir.Constant(self.context.get_value_type(self.result_kind), None)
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
                result = returns(*kinds)
                return None if result is None else signature(result, *kinds)

        def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
            emitter = Emitter(context, builder, call, values)
            result = emit(emitter)
            if isinstance(result, Number):
                return emitter.pack(result.parts)
            return context.get_dummy_value() if result is None else result

        infer_global(function, types.Function(Template))
        for pattern in patterns or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *pattern)(lower)
        return emit

    return register
