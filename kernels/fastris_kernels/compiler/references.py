"""Passing a named tuple by reference.

Numba passes a tuple as all of its fields, and a solver's buffers come to hundreds of arguments,
which are slow to compile and to pass. A reference is one, and reads its fields where they are used.
"""

import hashlib
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from fastris_kernels.compiler.emit import Emitter, compiles
from fastris_kernels.compiler.internals import AttributeTemplate, alloca_once_value

Record = TypeVar("Record")


class _ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        # The name goes into symbols, which must be short, and the same in every process.
        digest = hashlib.sha256(repr(_signature(target)).encode()).hexdigest()[:10]
        super().__init__(f"{self.instance_class.__name__}_{digest}")


def _signature(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return kind.instance_class, [_signature(field) for field in kind]
    return kind.name


@register_model(_ReferenceType)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _ReferenceType) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _ReferenceType

    def generic_resolve(self, reference: _ReferenceType, name: str) -> Any:
        field = dict(zip(reference.target.fields, reference.target, strict=True)).get(name)
        return _ReferenceType(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_ReferenceType)
def _field(context: Any, builder: Any, reference: _ReferenceType, value: Any, name: str) -> Any:
    position, index = reference.target.fields.index(name), ir.IntType(32)
    pointer = builder.gep(value, [index(0), index(position)], inbounds=True)
    if isinstance(reference.target[position], types.BaseNamedTuple):
        return pointer
    field = builder.load(pointer)
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field


def by_reference(record: Record) -> Record:
    """The named tuple, for this kernel and its callees to read by name. It cannot be returned."""
    return record


@compiles(by_reference, _ReferenceType)
def _by_reference(e: Emitter) -> Any:
    slot = alloca_once_value(e.builder, e.values[0])
    # An empty instruction hides where the pointer is from, so no invariant load precedes the store.
    return e.builder.asm(
        ir.FunctionType(slot.type, [slot.type]), "", "=r,0,~{memory}", [slot], True
    )
