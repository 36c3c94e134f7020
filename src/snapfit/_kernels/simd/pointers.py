"""Addresses in memory: of arrays, of scratch space on the stack, and of stages to call."""

import ctypes
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from llvmlite import ir

from .instructions import BYTE_POINTER, DOUBLE, INT32, INT64, Emitter, instruction
from .kinds import Address, Bytes, Floats, Ints, PointerTo, Selector, numba_type

AnyPointer = TypeVar("AnyPointer", Floats, Ints, Bytes)

_read_word = ctypes.c_size_t.from_address
_ARRAY_DATA = object.__basicsize__  # where NumPy's C API keeps PyArray_DATA
_BYTES_DATA = bytes.__basicsize__ - 1
_CACHE_LINE = 64


def data_address(array: np.ndarray) -> Address:
    """Return `array.ctypes.data`, which alone would cost as much as fitting a small sample."""
    return _read_word(id(array) + _ARRAY_DATA).value


def bytes_address(content: bytes) -> Address:
    """Return where the content of a bytes object lies."""
    return id(content) + _BYTES_DATA


@instruction()
def call(emit: Emitter, address: Address, *arguments: object) -> None:
    """Call the stage at `address`. The arguments must be those of its annotations."""
    passed = [
        emit.builder.zext(each, INT64) if each.type == ir.IntType(1) else each
        for each in emit.unpack(arguments[0])
    ]
    function = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
    emit.builder.call(emit.builder.inttoptr(address, function.as_pointer()), passed)


def emit_stack_memory(emit: Emitter, element: ir.Type, count: int) -> ir.Value:
    """Emit the reservation of memory that is valid until the calling function returns."""
    with emit.builder.goto_entry_block():
        memory = emit.builder.alloca(element, count)
    memory.align = _CACHE_LINE
    return memory


def _stack_of(pointer: type[AnyPointer]) -> Callable[[int], AnyPointer]:
    kind = numba_type(pointer)

    @instruction(lambda count: kind if hasattr(count, "literal_value") else None, literal=True)
    def reserve(emit: Emitter, count: object) -> AnyPointer:
        element = emit.context.get_value_type(kind.dtype)
        return emit_stack_memory(emit, element, emit.given["count"].literal_value)

    return reserve


# Uninitialised scratch memory of a constant size.
stack_floats, stack_ints, stack_bytes = _stack_of(Floats), _stack_of(Ints), _stack_of(Bytes)


@instruction(lambda pointer, count: pointer)
def advance(emit: Emitter, pointer: AnyPointer, count: int) -> AnyPointer:
    """Return the pointer `count` elements further on."""
    return emit.builder.gep(pointer, [count])


@instruction()
def floats_at(emit: Emitter, address: Address) -> Floats:
    """Return an address as a pointer to doubles."""
    return emit.builder.inttoptr(address, DOUBLE.as_pointer())


@instruction()
def address_of(emit: Emitter, pointer: object) -> Address:
    """Return a pointer as an integer."""
    return emit.builder.ptrtoint(pointer, INT64)


def selector_of(variant: type) -> Callable[[], Selector]:
    """Return a function that gives compiled code the `Selector` of a class."""

    @instruction(lambda: PointerTo(variant))
    def selector(emit: Emitter) -> Selector:
        return BYTE_POINTER(None)

    return selector


@instruction(lambda constants: constants)
def in_registers(emit: Emitter, constants: tuple[float, ...]) -> tuple[float, ...]:
    """Hide some doubles from the compiler, which would load them again on every turn of a loop."""
    builder, identity, hidden = emit.builder, ir.FunctionType(INT64, [INT64]), []
    for each in emit.unpack(constants):
        word = builder.asm(identity, "", "=r,0", [builder.bitcast(each, INT64)], False)
        hidden.append(builder.bitcast(word, each.type))
    return emit.pack(hidden)


@instruction()
def fetch_add(emit: Emitter, counters: np.ndarray, index: int, amount: int) -> int:
    """Add to an element of an array of integers that threads share, and return what it was."""
    array = emit.context.make_array(emit.given["counters"])(emit.context, emit.builder, counters)
    return emit.builder.atomic_rmw(
        "add", emit.builder.gep(array.data, [index]), amount, "monotonic"
    )


@instruction()
def prefetch(emit: Emitter, address: Address) -> None:
    """Ask for the line at `address` in the second cache. It need not be valid."""
    line = emit.builder.inttoptr(address, BYTE_POINTER)
    emit.llvm("llvm.prefetch.p0", ir.VoidType(), line, INT32(0), INT32(2), INT32(1))
