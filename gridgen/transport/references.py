"""Named tuples by reference.

numba passes a tuple field by field and an array as seven words, so a call with a few tables moves hundreds
of words, and compiling it is as slow as running it. An entry kernel therefore takes ``reference(table)``
once. Kernels read its fields as usual; a field that is a named tuple is again a reference.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, register_model

from gridgen.transport.lanes import intrinsic

_INDEX = ir.IntType(32)


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> types.Type | None:
        if name not in self.target.fields:
            return None
        found = self.target[self.target.fields.index(name)]
        return Reference(found) if isinstance(found, types.BaseNamedTuple) else found


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.field(name)


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    index, field = kind.target.fields.index(name), kind.field(name)
    offset = sum(_stride(context, each) for each in kind.target.types[:index])
    address = builder.gep(pointer, [_INDEX(offset)], inbounds=True)
    if isinstance(field, Reference):
        return address
    return _read_constant(builder, builder.bitcast(address, context.get_value_type(field).as_pointer()))


def _stride(context: Any, field: Any) -> int:
    """The bytes that a field takes: whole words."""
    if hasattr(field, "fields"):
        return sum(_stride(context, each) for each in field.types)
    return -(-int(context.get_abi_sizeof(context.get_value_type(field))) // 8) * 8


def _write(context: Any, builder: Any, kind: Any, value: Any, address: Any) -> None:
    if not hasattr(kind, "fields"):
        builder.store(value, builder.bitcast(address, value.type.as_pointer()))
        return
    for i, field in enumerate(kind.types):
        _write(context, builder, field, builder.extract_value(value, i), address)
        address = builder.gep(address, [_INDEX(_stride(context, field))])


def _read_constant(builder: Any, address: Any) -> Any:
    """Load word by word, telling LLVM that no store can change them: it may then hoist them out of loops."""
    held = address.type.pointee
    if not isinstance(held, ir.Aggregate):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(held, ir.Undefined)
    for i in range(len(held)):
        part = builder.gep(address, [_INDEX(0), _INDEX(i)], inbounds=True)
        value = builder.insert_value(value, _read_constant(builder, part), i)
    return value


@intrinsic
def reference(_: Any, table: Any) -> Any:
    """A reference to a named tuple, valid until the calling kernel returns. Do not take it in a loop."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = cgutils.alloca_once(builder, ir.IntType(64), size=_stride(context, table) // 8)
        pointer = builder.bitcast(words, cgutils.voidptr_t)
        _write(context, builder, table, values[0], pointer)
        # An empty instruction that yields the address, so that no constant load can move above the store.
        barrier = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(barrier, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return Reference(table)(table), generate
