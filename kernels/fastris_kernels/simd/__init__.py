"""The vocabulary that kernels are written in: padded matrices and SIMD registers.

Every primitive is a plain Python function, which is its meaning and what runs uncompiled, followed
by the few LLVM instructions that stand for it in compiled code.
"""

from fastris_kernels.compiler.width import LANES
from fastris_kernels.simd.lanes import (
    abs2,
    compose,
    conj,
    greatest,
    imag,
    inside,
    larger,
    mul_add,
    peak,
    real,
    real_dot,
    root,
    splat,
    total,
    where_positive,
)
from fastris_kernels.simd.matrix import Array, Matrix, Vector, as_row, lanes_of
from fastris_kernels.simd.memory import (
    IN_DOUBLE,
    address,
    gather,
    is_set,
    load,
    prefetch,
    reference,
    store,
)
from fastris_kernels.simd.sums import add_product, new_sum, sum_of, totals

__all__ = [
    "IN_DOUBLE",
    "LANES",
    "Array",
    "Matrix",
    "Vector",
    "abs2",
    "add_product",
    "address",
    "as_row",
    "compose",
    "conj",
    "gather",
    "greatest",
    "imag",
    "inside",
    "is_set",
    "lanes_of",
    "larger",
    "load",
    "mul_add",
    "new_sum",
    "peak",
    "prefetch",
    "real",
    "real_dot",
    "reference",
    "root",
    "splat",
    "store",
    "sum_of",
    "total",
    "totals",
    "where_positive",
]
