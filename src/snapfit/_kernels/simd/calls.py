"""One stage calls another by its address, with arguments that are checked against the header."""

from collections.abc import Callable
from typing import TypeVarTuple, cast

from llvmlite import ir
from numba import TypingError, types

from ..._header.kinds import Elements
from ..._header.stages import arguments_of
from ..._header.structs import Signature
from .instructions import BYTE_POINTER, Emitter, instruction
from .numba_types import PointerTo, numba_type

Arguments = TypeVarTuple("Arguments")


def _fits(given: types.Type, annotation: type) -> bool:
    if annotation is Elements:  # the caller may not know the dtype, and then has a bare address
        is_array = isinstance(given, PointerTo) and isinstance(given.target, str)
        return is_array or given == types.int64
    if annotation in (int, bool):
        return isinstance(given, types.Integer | types.Boolean)
    return bool(given == numba_type(annotation))


def _checked(stage: types.Type, arguments: types.BaseTuple) -> types.Type:
    signature = getattr(stage, "target", None)
    if not (isinstance(signature, type) and issubclass(signature, Signature)):
        raise TypingError(f"call takes the address of a stage with a signature, not {stage}")
    wanted = arguments_of(signature)
    if len(wanted) != len(arguments):
        raise TypingError(f"{signature.__name__} takes {list(wanted)}, but got {len(arguments)}")
    for (name, annotation), given in zip(wanted.items(), arguments, strict=True):
        if not _fits(given, annotation):
            raise TypingError(
                f"{name} of {signature.__name__} must be {annotation.__name__}, not {given}"
            )
    return types.void


@instruction(_checked)
def call(emit: Emitter, stage: Callable[[*Arguments], None], *arguments: *Arguments) -> None:
    """Call a stage."""
    (packed,) = cast(tuple[ir.Value], arguments)
    passed = [
        emit.context.cast(emit.builder, value, given, types.int64)
        if isinstance(given, types.Integer | types.Boolean) else value
        for value, given in zip(emit.unpack(packed), emit.given["arguments"], strict=True)
    ]  # fmt: skip
    passed.append(BYTE_POINTER(None))  # the selector, in case the stage has one
    function = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
    emit.builder.call(emit.builder.bitcast(stage, function.as_pointer()), passed)
