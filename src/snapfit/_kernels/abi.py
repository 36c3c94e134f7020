"""How Python and the stages hand data to each other: pointers, structs and calls by address.

A struct is a `NamedTuple` whose fields are all eight bytes wide. Python packs it into bytes, and
compiled code reads its fields by name through a pointer.
"""

import ctypes
import functools
import struct
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from .internals import AttributeTemplate, declare_function, unpack_tuple

Floats: TypeAlias = Annotated[Any, types.CPointer(types.float64)]
Ints: TypeAlias = Annotated[Any, types.CPointer(types.int64)]
Bytes: TypeAlias = Annotated[Any, types.CPointer(types.int8)]
Address: TypeAlias = Annotated[Any, types.int64]
# A stage that takes one of these has a variant for each class or dtype string that it stands for.
Slots: TypeAlias = Annotated[Any, "a generator's parameters, as rows of lanes"]
Elements: TypeAlias = Annotated[Any, "the memory of a NumPy array"]
Tag: TypeAlias = Annotated[Any, "nothing at run time: callers pass 0"]
Variant: TypeAlias = type | str | None

INT32, INT64 = ir.IntType(32), ir.IntType(64)
BYTE_POINTER = ir.IntType(8).as_pointer()


def emits(typer: Callable[..., Any]) -> Any:
    """Declare an LLVM intrinsic, called from compiled code without its first argument."""
    return intrinsic(typer)


class PointerTo(types.Type):
    """The Numba type of a pointer to a struct, or of an argument that selects a variant."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"PointerTo({target!r})")


register_model(PointerTo)(models.OpaqueModel)


def numba_type(annotation: Any, variant: Variant = None) -> Any:
    """Return the Numba type that a field's or an argument's annotation stands for."""
    if annotation in (Slots, Elements, Tag):
        return PointerTo(variant)
    if hasattr(annotation, "__metadata__"):
        return annotation.__metadata__[0]
    scalars = {int: types.int64, bool: types.int64, float: types.float64}
    return scalars.get(annotation) or PointerTo(annotation)


@infer_getattr
class _Fields(AttributeTemplate):
    key = PointerTo

    def generic_resolve(self, pointer: PointerTo, name: str) -> Any:
        annotation = pointer.target.__annotations__.get(name)
        return None if annotation is None else numba_type(annotation)


@lower_getattr_generic(PointerTo)
def _read_field(context: Any, builder: Any, pointer: PointerTo, value: Any, name: str) -> Any:
    kind = context.get_value_type(numba_type(pointer.target.__annotations__[name]))
    field = builder.gep(value, [INT64(8 * pointer.target._fields.index(name))])
    return builder.load(builder.bitcast(field, kind.as_pointer()))


_read_word = ctypes.c_size_t.from_address
_ARRAY_DATA = object.__basicsize__  # where NumPy's C API keeps PyArray_DATA
_BYTES_DATA = bytes.__basicsize__ - 1


def data_address(array: np.ndarray) -> int:
    """Return `array.ctypes.data`, which alone would cost as much as fitting a small sample."""
    return _read_word(id(array) + _ARRAY_DATA).value


def bytes_address(content: bytes) -> int:
    """Return where the content of a bytes object lies."""
    return id(content) + _BYTES_DATA


@functools.cache
def _packer(declaration: Any) -> Callable[..., bytes]:
    codes = ("d" if each is float else "q" for each in declaration.__annotations__.values())
    return struct.Struct("".join(codes)).pack


class Packed:
    """A struct in memory, which keeps alive the arrays and structs that it points to."""

    __slots__ = ("address", "fields", "memory")

    def __init__(self, fields: Any) -> None:
        self.fields = fields
        words = [
            data_address(each) if type(each) is np.ndarray
            else each.address if type(each) is Packed
            else each
            for each in fields
        ]  # fmt: skip
        self.memory = _packer(fields.__class__)(*words)
        self.address: int = bytes_address(self.memory)


def packed(fields: Any) -> Any:
    """Pack a struct, for use where another struct declares a field of its class."""
    return Packed(fields)


@emits
def call(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """Call the stage at `address`. The arguments must be those of its annotations."""
    passed_types = types.StarArgTuple.from_types([types.unliteral(each) for each in arguments])

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = unpack_tuple(builder, values[1])
        function = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.int64, passed_types), emit


def _stack(element: Any) -> Any:
    def reserve(typing_context: Any, count: Any) -> Any:
        if not isinstance(count, types.IntegerLiteral):
            return None

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            with builder.goto_entry_block():
                memory = builder.alloca(context.get_value_type(element), count.literal_value)
            memory.align = 64
            return memory

        return types.CPointer(element)(count), emit

    return intrinsic(prefer_literal=True)(reserve)


# Uninitialised scratch memory of a constant size, valid until the calling function returns.
stack_floats = _stack(types.float64)
stack_ints = _stack(types.int64)
stack_bytes = _stack(types.int8)


@emits
def advance(typing_context: Any, pointer: Any, count: Any) -> Any:
    """Return the pointer `count` elements further on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.int64), emit


@emits
def struct_at(typing_context: Any, declaration: Any, address: Any) -> Any:
    """Return an address as a pointer to a struct."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[1], BYTE_POINTER)

    return PointerTo(declaration.instance_class)(declaration, types.int64), emit


def tag_of(target: type) -> Any:
    """Return a function that gives compiled code the `Tag` of a class."""

    def tag(typing_context: Any) -> Any:
        return PointerTo(target)(), lambda *_: BYTE_POINTER(None)

    return emits(tag)


@emits
def floats_at(typing_context: Any, address: Any) -> Any:
    """Return an address as a pointer to doubles."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(types.int64), emit


@emits
def address_of(typing_context: Any, pointer: Any) -> Any:
    """Return a pointer as an integer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(values[0], INT64)

    return types.int64(pointer), emit


@emits
def pinned(typing_context: Any, constants: Any) -> Any:
    """Hide a tuple of doubles from the compiler, which would load them again on every turn."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        identity, hidden = ir.FunctionType(INT64, [INT64]), []
        for each in unpack_tuple(builder, values[0]):
            word = builder.asm(identity, "", "=r,0", [builder.bitcast(each, INT64)], False)
            hidden.append(builder.bitcast(word, each.type))
        return context.make_tuple(builder, constants, hidden)

    return constants(constants), emit


@emits
def fetch_add(typing_context: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to an element of an array of integers that threads share, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counters)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [values[1]]), values[2], "monotonic")

    return types.int64(counters, types.int64, types.int64), emit


@emits
def prefetch(typing_context: Any, address: Any) -> Any:
    """Ask for the line at `address` in the second cache. It need not be valid."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [BYTE_POINTER, INT32, INT32, INT32])
        function = declare_function(builder.module, kind, "llvm.prefetch.p0")
        line = builder.inttoptr(values[0], BYTE_POINTER)
        builder.call(function, [line, INT32(0), INT32(2), INT32(1)])
        return context.get_dummy_value()

    return types.void(types.int64), emit


@emits
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """Return the place of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit
