"""Long sums of complex products, in three real multiplications each where that is faster.

With p = sum ar br, q = sum ai bi and s = sum (ar + ai)(br + bi), the sum is p - q + j (s - p - q).
A tile of products shares the additions. That pays where they run beside the multiplications, as on
AMD's processors, and where there are 32 registers to hold p, q and s.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from fastris_kernels.compiler.emit import (
    DOUBLE,
    Emitter,
    LanesType,
    Number,
    compiles,
    register_of,
)
from fastris_kernels.compiler.width import LANES, PROCESSOR
from fastris_kernels.simd.lanes import fused_product

_IN_THREE = LANES == 8 and PROCESSOR.startswith("znver")


class _SumType(types.Type):
    def __init__(self, single: bool) -> None:
        self.single = single
        super().__init__(f"sum_of_products{32 if single else 64}")


@register_model(_SumType)
class _SumModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _SumType) -> None:
        super().__init__(manager, kind, ir.ArrayType(register_of(kind.single), 3))


def new_sum(like: Any) -> Any:
    """An empty sum, in the precision of the matrix `like`."""
    return 0j


@compiles(new_sum, lambda like: _SumType(like.single))
def _new_sum(e: Emitter) -> Any:
    return e.pack([])


def add_product(sums: Any, a: Any, b: Any) -> Any:
    """The sum with a b added."""
    return sums + a * b


@compiles(add_product, lambda sums, a, b: sums)
def _add_product(e: Emitter) -> Any:
    p, q, s = e.unpack(e.values[0], 3)
    a, b = (e.number(position, LanesType(True, e.result_kind.single)) for position in (1, 2))
    if not _IN_THREE:
        return e.pack([*fused_product(e, a, b, Number(p, q)), s])
    factors = [(*x, e.builder.fadd(*x)) for x in (a, b)]
    return e.pack([e.llvm("fmuladd", *each) for each in zip(*factors, (p, q, s), strict=True)])


def sum_of(sums: Any) -> Any:
    """The sum as complex lanes."""
    return sums


@compiles(sum_of, lambda sums: LanesType(True, sums.single))
def _sum_of(e: Emitter) -> Number:
    (p, q, s), minus = e.unpack(e.values[0], 3), e.builder.fsub
    return Number(minus(p, q), minus(minus(s, p), q)) if _IN_THREE else Number(p, q)


def totals(a: Any, b: Any, c: Any, d: Any) -> tuple[complex, complex, complex, complex]:
    """The `total` of each. Together they take half the shuffles that they would take apart."""
    return a, b, c, d


@compiles(totals, lambda *kinds: types.UniTuple(types.complex128, 4))
def _totals(e: Emitter) -> Any:
    registers = [part for position in range(4) for part in e.number(position).parts]
    run = registers[0].type.count  # The lanes that hold the terms of one sum.
    while run > 1:
        pairs = list(zip(registers[::2], registers[1::2], strict=False)) or [(registers[0], None)]
        count, run = registers[0].type.count * min(len(registers), 2), run // 2
        halves = [[k for k in range(count) if k // run % 2 == side] for side in (0, 1)]
        registers = [e.builder.fadd(*(e.shuffle(a, half, b) for half in halves)) for a, b in pairs]
    sums = e.cast(e.joined(registers), DOUBLE)
    parts = [e.builder.extract_element(sums, ir.IntType(32)(lane)) for lane in range(8)]
    return e.pack([e.pack(parts[at : at + 2], types.complex128) for at in range(0, 8, 2)])
