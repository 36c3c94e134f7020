"""Named tuples of lanes, such as sums and generators, to and from tables in memory."""

from typing import NamedTuple, TypeVar

from llvmlite import ir
from numba import types

from ..._header.kinds import Floats, Mask, Real
from .instructions import DOUBLE, INT64, Emitter, instruction
from .lanes import vector_at
from .numba_types import LANES

Fields = TypeVar("Fields", bound=tuple[object, ...])


def tuple_of_lanes(declaration: type[NamedTuple]) -> types.Type:
    """Return the Numba type of a named tuple whose fields are all lanes."""
    return types.NamedUniTuple(LANES, len(declaration._fields), declaration)


def emit_rows(emit: Emitter, pointer: ir.Value, stride: ir.Value) -> ir.Value:
    """Emit the loads of the result, a tuple whose fields lie `stride` doubles apart."""
    doubles = emit.builder.bitcast(pointer, DOUBLE.as_pointer())
    rows = (emit.builder.mul(stride, INT64(row)) for row in range(len(emit.result)))
    return emit.pack([emit.builder.load(vector_at(emit, doubles, at), align=1) for at in rows])


@instruction(lambda declaration, *_: tuple_of_lanes(declaration.instance_class))
def load_tuple(emit: Emitter, declaration: type[Fields], pointer: Floats, stride: int) -> Fields:
    """Load a named tuple of lanes, whose fields lie `stride` apart."""
    return emit_rows(emit, pointer, stride)


@instruction(lambda like, pointer, stride: like)
def load_like(emit: Emitter, like: Fields, pointer: Floats, stride: int) -> Fields:
    """As `load_tuple`, for a tuple of the same type as another."""
    return emit_rows(emit, pointer, stride)


@instruction()
def store_tuple(emit: Emitter, pointer: Floats, stride: int, fields: tuple[Real, ...]) -> None:
    """Store a tuple of lanes or numbers, its fields `stride` apart."""
    for row, field in enumerate(emit.unpack(fields)):
        target = vector_at(emit, pointer, emit.builder.mul(stride, INT64(row)))
        emit.builder.store(emit.widen(field, emit.given["fields"][row], LANES), target, align=1)


@instruction(lambda mask, chosen, otherwise: chosen if chosen == otherwise else None)
def where_tuple(emit: Emitter, mask: Mask, chosen: Fields, otherwise: Fields) -> Fields:
    """Choose lane by lane between two tuples of lanes."""
    pairs = zip(emit.unpack(chosen), emit.unpack(otherwise), strict=True)
    return emit.pack([emit.builder.select(mask, *pair) for pair in pairs])
