"""Records in memory whose fields have names, in Python and in compiled code alike.

A subclass of `Struct` declares a layout. Python makes one with keywords, and hands over its
address. A kernel makes one with `on_stack`. Either way, kernels read and write it by name.
"""

import inspect
import struct
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar, get_args

import numpy as np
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

from ..numba_internals import AttributeTemplate
from .instructions import BYTE_POINTER, INT64, Emitter, instruction
from .kinds import WIDTH, Address, PointerTo, numba_type
from .pointers import bytes_address, data_address, emit_stack_memory

_WORD, _VECTOR = 8, 8 * WIDTH  # in bytes


class Inside(NamedTuple):
    """Marks a field that lies within its struct, and is not merely pointed to.

    ``Annotated[Floats, Inside(3)]`` is three doubles, and ``Annotated[Other, Inside()]`` a struct.
    Only `on_stack` makes a struct that has such a field.
    """

    length: int = 1


class _Field(NamedTuple):
    offset: int  # in bytes
    annotation: type
    inside: bool


class _Declaration(type):
    """The class of `Struct`, which works out where each field lies."""

    _layout: dict[str, _Field]
    _defaults: dict[str, float]
    _size: int
    _pack: Callable[..., bytes]

    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, object]) -> None:
        super().__init__(name, bases, namespace)
        cls._layout, cls._size = {}, 0
        for field, annotation in inspect.get_annotations(cls).items() if bases else ():
            kind, inside = get_args(annotation) or (annotation, None)
            size = getattr(kind, "_size", _WORD) * inside.length if inside else _WORD
            if size >= _VECTOR:  # no vector in it should straddle two cache lines
                cls._size += -cls._size % _VECTOR
            cls._layout[field] = _Field(cls._size, kind, inside is not None)
            cls._size += size
        fields = cls._layout.items()
        cls._defaults = {name: getattr(cls, name, 0) for name, each in fields if not each.inside}
        codes = ("d" if each.annotation is float else "q" for _, each in fields)
        cls._pack = struct.Struct("".join(codes)).pack


class Struct(metaclass=_Declaration):
    """A struct that Python has made. It keeps alive the arrays and structs that it points to.

    A field that is left out has its default, or else zero, which for a pointer is null.
    """

    address: Address

    def __init__(self, **fields: "float | np.ndarray | Struct | None") -> None:
        declared = type(self)._defaults
        self._fields = declared | {name: each for name, each in fields.items() if each is not None}
        if len(self._fields) > len(declared):
            raise TypeError(f"{type(self).__name__} has no field {fields.keys() - declared.keys()}")
        self.__dict__.update(self._fields)
        words = [
            data_address(each) if type(each) is np.ndarray
            else each.address if isinstance(each, Struct)
            else each
            for each in self._fields.values()
        ]  # fmt: skip
        self._memory = type(self)._pack(*words)
        self.address = bytes_address(self._memory)

    def replace(self, **fields: "float | np.ndarray | Struct | None") -> Self:
        """Return a copy with some fields changed."""
        return type(self)(**(self._fields | fields))

    def template(self, *names: str) -> Callable[..., bytes]:
        """Return a quick `replace` of adjacent pointers, which gives the memory of the copy."""
        first = list(self._fields).index(names[0])
        if tuple(self._fields)[first : first + len(names)] != names:
            raise TypeError(f"{names} are not adjacent fields of {type(self).__name__}")
        before, after = self._memory[: first * _WORD], self._memory[(first + len(names)) * _WORD :]
        pack = struct.Struct(f"={len(before)}s{len(names)}q").pack

        def replace(*addresses: int) -> bytes:
            return pack(before, *addresses) + after

        vars(replace)["original"] = self  # which keeps alive all that the other fields point to
        return replace


AnyStruct = TypeVar("AnyStruct", bound=Struct)


class _DeclarationType(types.Dummy):
    """The Numba type of a subclass of `Struct` itself."""

    def __init__(self, declaration: _Declaration) -> None:
        self.declaration = declaration
        super().__init__(f"Declaration({declaration!r})")


register_model(_DeclarationType)(models.OpaqueModel)
typeof_impl.register(_Declaration)(lambda declaration, _: _DeclarationType(declaration))


@infer_getattr
class _Fields(AttributeTemplate):
    key = PointerTo

    def generic_resolve(self, pointer: PointerTo, name: str) -> types.Type | None:
        field = getattr(pointer.target, "_layout", {}).get(name)
        return None if field is None else numba_type(field.annotation)


def _place_of(context: Any, builder: ir.IRBuilder, base: ir.Value, field: _Field) -> ir.Value:
    kind = context.get_value_type(numba_type(field.annotation))
    place = builder.gep(base, [INT64(field.offset)])
    return builder.bitcast(place, kind if field.inside else kind.as_pointer())


@lower_getattr_generic(PointerTo)
def _read(
    context: Any, builder: ir.IRBuilder, kind: PointerTo, base: ir.Value, name: str
) -> ir.Value:
    field = kind.target._layout[name]
    place = _place_of(context, builder, base, field)
    return place if field.inside else builder.load(place)


@lower_setattr_generic(PointerTo)
def _write(
    context: Any, builder: ir.IRBuilder, typed: Any, values: list[ir.Value], name: str
) -> None:
    field = typed.args[0].target._layout[name]
    value = context.cast(builder, values[1], typed.args[1], numba_type(field.annotation))
    builder.store(value, _place_of(context, builder, values[0], field))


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
    """Return an address as a pointer to a struct."""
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
