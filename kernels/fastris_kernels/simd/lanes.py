"""Arithmetic on lanes. Scalars mix in at the lanes' precision, and `+ - * /` work as usual."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from fastris_kernels.compiler.emit import (
    DOUBLE,
    Emitter,
    LanesType,
    Number,
    compiles,
    is_complex,
    number_type,
)

_MIXED = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]


def _promoted(*kinds: Any) -> Any:
    return number_type(is_complex(*kinds), *kinds)


def _real(*kinds: Any) -> Any:
    return number_type(False, *kinds)


def _operator_result(*kinds: Any) -> Any:
    return _promoted(*kinds) if any(isinstance(kind, LanesType) for kind in kinds) else None


def _zero(like: Any) -> Any:
    return ir.Constant(like.type, None)


def _partwise(instruction: Callable[..., Any], a: Number, b: Number) -> Number:
    if a.imag is None and b.imag is None:
        return Number(instruction(a.real, b.real))
    parts = (_zero(a.real) if part is None else part for part in (a.imag, b.imag))
    return Number(instruction(a.real, b.real), instruction(*parts))


def fused_product(e: Emitter, a: Number, b: Number, addend: Number | None = None) -> Number:
    """addend + a b as chains of fused multiply-adds, leaving out parts that a real factor lacks."""
    sums = [None, None] if addend is None else list(addend)
    for i, x in enumerate(a.parts):
        for j, y in enumerate(b.parts):
            factor, part = e.builder.fneg(x) if i and j else x, (i + j) % 2
            if sums[part] is None:
                sums[part] = e.builder.fmul(factor, y)
            else:
                sums[part] = e.llvm("fmuladd", factor, y, sums[part])
    return Number(*sums)


def _conjugate(e: Emitter, a: Number) -> Number:
    return a if a.imag is None else Number(a.real, e.builder.fneg(a.imag))


def _maximum(e: Emitter, a: Any, b: Any) -> Any:
    return e.builder.select(e.builder.fcmp_ordered(">", a, b), a, b)


def _fold(e: Emitter, register: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := register.type.count // 2) > 0:
        lower, upper = list(range(half)), list(range(half, 2 * half))
        register = combine(e.shuffle(register, lower), e.shuffle(register, upper))
    return e.cast(e.builder.extract_element(register, ir.IntType(32)(0)), DOUBLE)


@compiles(operator.add, _operator_result, *_MIXED)
def _add(e: Emitter) -> Number:
    return _partwise(e.builder.fadd, e.number(0), e.number(1))


@compiles(operator.sub, _operator_result, *_MIXED)
def _subtract(e: Emitter) -> Number:
    return _partwise(e.builder.fsub, e.number(0), e.number(1))


@compiles(operator.mul, _operator_result, *_MIXED)
def _multiply(e: Emitter) -> Number:
    return fused_product(e, e.number(0), e.number(1))


@compiles(operator.truediv, lambda *k: None if is_complex(*k) else _operator_result(*k), *_MIXED)
def _divide(e: Emitter) -> Number:
    return Number(e.builder.fdiv(e.number(0).real, e.number(1).real))


def splat(x: Any, like: Any = None) -> Any:
    """The scalar x in every lane, in double precision or in that of the matrix `like`."""
    return x


@compiles(splat, lambda x, like=None: LanesType(is_complex(x), getattr(like, "single", False)))
def _splat(e: Emitter) -> Number:
    return e.number(0)


def mul_add(addend: Any, a: Any, b: Any) -> Any:
    """addend + a b, fused."""
    return addend + a * b


@compiles(mul_add, _promoted)
def _mul_add(e: Emitter) -> Number:
    return fused_product(e, e.number(1), e.number(2), e.number(0))


def conj(x: Any) -> Any:
    """The complex conjugate."""
    return x.conjugate()


@compiles(conj, _promoted)
def _conj(e: Emitter) -> Number:
    return _conjugate(e, e.number(0))


def compose(real: Any, imaginary: Any) -> Any:
    """real + j imaginary."""
    return real + complex(0.0, imaginary)


@compiles(compose, lambda *kinds: number_type(True, *kinds))
def _compose(e: Emitter) -> Number:
    return Number(e.number(0).real, e.number(1).real)


def real_dot(a: Any, b: Any) -> Any:
    """Re(conj(a) b)."""
    return (a.conjugate() * b).real


@compiles(real_dot, _real)
def _real_dot(e: Emitter) -> Number:
    return Number(fused_product(e, _conjugate(e, e.number(0)), e.number(1)).real)


def real(x: Any) -> Any:
    """The real part of x."""
    return x.real


@compiles(real, _real)
def _real_part(e: Emitter) -> Number:
    return Number(e.number(0).real)


def imag(x: Any) -> Any:
    """The imaginary part of a complex x."""
    return x.imag


@compiles(imag, _real)
def _imag(e: Emitter) -> Number:
    return Number(e.number(0).imag)


def abs2(x: Any) -> Any:
    """|x|^2."""
    return real_dot(x, x)


@compiles(abs2, _real)
def _abs2(e: Emitter) -> Number:
    x = e.number(0)
    return Number(fused_product(e, _conjugate(e, x), x).real)


def root(x: Any) -> Any:
    """The square root of a real x >= 0."""
    return x**0.5


@compiles(root, _real)
def _root(e: Emitter) -> Number:
    return Number(e.llvm("sqrt", e.number(0).real))


def peak(x: Any) -> Any:
    """max(|Re x|, |Im x|): the size of x, found with no product that could overflow."""
    return max(abs(x.real), abs(x.imag))


@compiles(peak, _real)
def _peak(e: Emitter) -> Number:
    sizes = [e.llvm("fabs", part) for part in e.number(0).parts]
    return Number(_maximum(e, sizes[0], sizes[-1]))


def larger(a: Any, b: Any) -> Any:
    """max(a, b), lane by lane."""
    return a if a > b else b


@compiles(larger, _real)
def _larger(e: Emitter) -> Number:
    return Number(_maximum(e, e.number(0).real, e.number(1).real))


def where_positive(test: Any, a: Any, b: Any) -> Any:
    """a where test > 0 and b elsewhere, lane by lane."""
    return a if test > 0 else b


@compiles(where_positive, _promoted)
def _where_positive(e: Emitter) -> Number:
    test = e.number(0).real
    positive = e.builder.fcmp_ordered(">", test, _zero(test))
    return _partwise(lambda a, b: e.builder.select(positive, a, b), e.number(1), e.number(2))


def inside(x: Any, column: int, stop: int) -> Any:
    """x, which starts at `column`, with zeros in the lanes from column `stop` on."""
    return x


@compiles(inside, lambda x, column, stop: x)
def _inside(e: Emitter) -> Number:
    count = e.number(0).real.type.count
    room = e.spread(e.builder.sub(e.integer(2), e.integer(1)), count)
    kept = e.builder.icmp_signed("<", ir.Constant(room.type, list(range(count))), room)
    return Number(*(e.builder.select(kept, part, _zero(part)) for part in e.number(0).parts))


def total(x: Any) -> Any:
    """The sum over the lanes."""
    return x


@compiles(total, lambda x: number_type(is_complex(x)))
def _total(e: Emitter) -> Number:
    return Number(*(_fold(e, part, e.builder.fadd) for part in e.number(0).parts))


def greatest(x: Any) -> Any:
    """The maximum over real lanes."""
    return x


@compiles(greatest, lambda x: types.float64)
def _greatest(e: Emitter) -> Number:
    return Number(_fold(e, e.number(0).real, lambda a, b: _maximum(e, a, b)))
