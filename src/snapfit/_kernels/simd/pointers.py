"""Addresses in memory: of arrays, and of scratch space on the stack."""

from collections.abc import Callable
from typing import TypeVar

from llvmlite import ir

from ..._header.kinds import Address, Bytes, Floats, Ints, Selector
from .instructions import BYTE_POINTER, DOUBLE, INT32, INT64, Emitter, instruction
from .numba_types import PointerTo, numba_type

AnyPointer = TypeVar("AnyPointer", Floats, Ints, Bytes)

_CACHE_LINE = 64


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
def fetch_add(emit: Emitter, counters: Ints, index: int, amount: int) -> int:
    """Add to one of some integers that threads share, and return what it was."""
    return emit.builder.atomic_rmw("add", emit.builder.gep(counters, [index]), amount, "acq_rel")


@instruction()
def prefetch(emit: Emitter, address: Address) -> None:
    """Ask for the line at `address` in the second cache. It need not be valid."""
    line = emit.builder.inttoptr(address, BYTE_POINTER)
    emit.llvm("llvm.prefetch.p0", ir.VoidType(), line, INT32(0), INT32(2), INT32(1))
