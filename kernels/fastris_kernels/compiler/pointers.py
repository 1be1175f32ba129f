"""Calling a C function by its address. The address is data, so the caller can be cached."""

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastris_kernels.compiler.emit import WORD, Emitter, compiles

PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_ssize_t)


def call_at(function: int, argument: int) -> None:
    """Call the `void function(intptr_t)` at this address."""
    PROTOTYPE(function)(argument)


@compiles(call_at, lambda function, argument: types.none)
def _call_at(e: Emitter) -> None:
    kind = ir.FunctionType(ir.VoidType(), [WORD]).as_pointer()
    e.builder.call(e.builder.inttoptr(e.integer(0), kind), [e.integer(1)])


@intrinsic
def floats_at(typing: Any, address: Any) -> Any:
    """An address as a pointer to doubles, for `numba.carray`."""
    kind = types.CPointer(types.float64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return kind(address), emit
