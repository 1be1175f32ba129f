"""Powers of real lanes. The C library's would take one lane at a time."""

import math
import struct
from typing import Any

from llvmlite import ir

from fastris_kernels.compiler.emit import Emitter, Number, compiles, number_type

_ROOT_OF_HALF = struct.unpack("q", struct.pack("d", math.sqrt(0.5)))[0]
#: Adding this leaves a number's nearest integer in the last bits.
_ROUNDER = 1.5 * 2.0**52


def power(x: Any, exponent: float) -> Any:
    """x^exponent in double precision, for 1e-300 <= x <= 1 and exponent >= 0."""
    return x**exponent


@compiles(power, lambda *kinds: number_type(False, *kinds))
def _power(e: Emitter) -> Number:
    b, x, exponent = e.builder, e.number(0).real, e.number(1).real
    whole, half = (ir.VectorType(ir.IntType(bits), x.type.count) for bits in (64, 32))

    def all_lanes(value: float, kind: Any = x.type) -> Any:
        return ir.Constant(kind, [value] * kind.count)

    def series(argument: Any, terms: list[float]) -> Any:
        result = all_lanes(terms[-1])
        for term in terms[-2::-1]:
            result = e.llvm("fmuladd", result, argument, all_lanes(term))
        return result

    # x = 2^k m with m near 1, and ln m = 2 atanh(z).
    bits, shift = b.bitcast(x, whole), all_lanes(52, whole)
    k = b.ashr(b.sub(bits, all_lanes(_ROOT_OF_HALF, whole)), shift)
    m = b.bitcast(b.sub(bits, b.shl(k, shift)), x.type)
    z = b.fdiv(b.fsub(m, all_lanes(1.0)), b.fadd(m, all_lanes(1.0)))
    rest = b.fmul(z, series(b.fmul(z, z), [2 / (2 * n + 1) / math.log(2) for n in range(11)]))
    y = b.fmul(exponent, b.fadd(b.sitofp(b.trunc(k, half), x.type), rest))
    y = e.llvm("maxnum", y, all_lanes(-1000.0))
    rounded = b.fadd(y, all_lanes(_ROUNDER))
    fraction = b.fsub(y, b.fsub(rounded, all_lanes(_ROUNDER)))
    scale = b.shl(b.add(b.bitcast(rounded, whole), all_lanes(1023, whole)), shift)
    terms = [math.log(2) ** n / math.factorial(n) for n in range(14)]
    return Number(b.fmul(b.bitcast(scale, x.type), series(fraction, terms)))
