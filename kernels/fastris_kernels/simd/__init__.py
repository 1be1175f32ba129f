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
    real_dot,
    root,
    splat,
    total,
    where_positive,
)
from fastris_kernels.simd.matrix import Array, Matrix, Vector, as_row
from fastris_kernels.simd.memory import address, gather, is_set, load, prefetch, reference, store

__all__ = [
    "LANES",
    "Array",
    "Matrix",
    "Vector",
    "abs2",
    "address",
    "as_row",
    "compose",
    "conj",
    "gather",
    "greatest",
    "imag",
    "inside",
    "is_set",
    "larger",
    "load",
    "mul_add",
    "peak",
    "prefetch",
    "real_dot",
    "reference",
    "root",
    "splat",
    "store",
    "total",
    "where_positive",
]
