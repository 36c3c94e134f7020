"""How kernels make structs, and read and write their fields."""

from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)

from ..._header.kinds import Address, Lanes
from ..._header.structs import Declaration, Field, Signature, Struct
from ..numba_internals import AttributeTemplate
from .instructions import BYTE_POINTER, INT64, Emitter, instruction
from .numba_types import PointerTo, numba_type
from .pointers import emit_stack_memory

AnyStruct = TypeVar("AnyStruct", bound=Struct | Signature)


class _DeclarationType(types.Dummy):
    """The Numba type of a subclass of `Struct` itself."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration = declaration
        super().__init__(f"Declaration({declaration!r})")


register_model(_DeclarationType)(models.OpaqueModel)
typeof_impl.register(Declaration)(lambda declaration, _: _DeclarationType(declaration))


@infer_getattr
class _Fields(AttributeTemplate):
    key = PointerTo

    def generic_resolve(self, pointer: PointerTo, name: str) -> types.Type | None:
        field = getattr(pointer.target, "_layout", {}).get(name)
        return None if field is None else numba_type(field.annotation)


def _is_room(field: Field) -> bool:
    """Tell whether a field stands for its own address. Lanes are read and written like a number."""
    return field.inside and field.annotation is not Lanes


def _place_of(context: Any, builder: ir.IRBuilder, base: ir.Value, field: Field) -> ir.Value:
    kind = context.get_value_type(numba_type(field.annotation))
    place = builder.gep(base, [INT64(field.offset)])
    return builder.bitcast(place, kind if _is_room(field) else kind.as_pointer())


@lower_getattr_generic(PointerTo)
def _read(
    context: Any, builder: ir.IRBuilder, kind: PointerTo, base: ir.Value, name: str
) -> ir.Value:
    field = kind.target._layout[name]
    place = _place_of(context, builder, base, field)
    return place if _is_room(field) else builder.load(place, align=8)


@lower_setattr_generic(PointerTo)
def _write(
    context: Any, builder: ir.IRBuilder, typed: Any, values: list[ir.Value], name: str
) -> None:
    field = typed.args[0].target._layout[name]
    value = context.cast(builder, values[1], typed.args[1], numba_type(field.annotation))
    builder.store(value, _place_of(context, builder, values[0], field), align=8)


@instruction(lambda declaration: PointerTo(declaration.declaration))
def on_stack(emit: Emitter, declaration: type[AnyStruct]) -> AnyStruct:
    """Return a new struct, valid until the calling function returns.

    Its numbers and pointers have their defaults. What lies `Inside` it is not initialised.
    """
    target = emit.result.target
    base = emit_stack_memory(emit, ir.IntType(8), target._size)
    for name, default in target._defaults.items():
        place = _place_of(emit.context, emit.builder, base, target._layout[name])
        emit.builder.store(place.type.pointee(default + 0 if default else None), place)
    return base


@instruction(lambda declaration, address: PointerTo(declaration.declaration))
def struct_at(emit: Emitter, declaration: type[AnyStruct], address: Address) -> AnyStruct:
    """Return an address as a pointer to a struct, or to a stage of some signature."""
    return emit.builder.inttoptr(address, BYTE_POINTER)


@instruction()
def copy_struct(emit: Emitter, target: AnyStruct, source: AnyStruct) -> None:
    """Copy all of one struct into another."""
    size = INT64(emit.given["target"].target._size)
    emit.llvm("llvm.memcpy.p0.p0.i64", ir.VoidType(), target, source, size, ir.IntType(1)(0))


@instruction(lambda first, index: first)
def nth(emit: Emitter, first: AnyStruct, index: int) -> AnyStruct:
    """Return one of several structs that lie end to end."""
    size = INT64(emit.given["first"].target._size)
    return emit.builder.gep(first, [emit.builder.mul(index, size)])
