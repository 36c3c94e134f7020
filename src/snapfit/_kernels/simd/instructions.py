"""How the words of the vector language are defined: as functions that write LLVM code."""

import inspect
from collections.abc import Callable
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..._header.kinds import WIDTH, Mask, Real, Whole
from ..numba_internals import declare_function, unpack_tuple
from .numba_types import LANES, MASK, TYPE_OF_KIND, WORDS, VectorType

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

INT32, INT64, DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
BYTE_POINTER = ir.IntType(8).as_pointer()

_SCALARS: dict[object, types.Type] = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    None: types.void,
}
_WIDENED: dict[object, VectorType] = {Real: LANES, Whole: WORDS, Mask | bool: MASK}


class Emitter(NamedTuple):
    """What an instruction writes its code with."""

    context: Any
    builder: ir.IRBuilder
    given: dict[str, types.Type]  # the Numba type of each argument
    result: types.Type

    def widen(self, value: ir.Value, given: types.Type, vector: VectorType) -> ir.Value:
        """Return a value as a vector, repeating it if it is a scalar."""
        if isinstance(given, VectorType):
            return value
        blank = ir.Constant(self.context.get_value_type(vector), ir.Undefined)
        scalar = self.context.cast(self.builder, value, given, vector.element)
        first_lane = ir.Constant(ir.VectorType(INT32, WIDTH), [0] * WIDTH)
        inserted = self.builder.insert_element(blank, scalar, INT32(0))
        return self.builder.shuffle_vector(inserted, blank, first_lane)

    def llvm(self, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
        """Call one of LLVM's intrinsic functions."""
        kind = ir.FunctionType(result, [each.type for each in values])
        return self.builder.call(declare_function(self.builder.module, kind, name), values)

    def on_lanes(self, name: str, *values: ir.Value) -> ir.Value:
        """Call one that takes and gives lanes."""
        return self.llvm(f"llvm.{name}.v{WIDTH}f64", ir.VectorType(DOUBLE, WIDTH), *values)

    def unpack(self, fields: ir.Value) -> list[ir.Value]:
        """Return the fields of a tuple."""
        return list(unpack_tuple(self.builder, fields))

    def pack(self, fields: list[ir.Value]) -> ir.Value:
        """Return the tuple that is the result."""
        return self.context.make_tuple(self.builder, self.result, fields)


def _accepted(annotation: object, given: types.Type) -> types.Type | None:
    """Return the type that an argument is cast to, or None if it is of the wrong kind."""
    if annotation in _WIDENED:
        return None if isinstance(given, VectorType) and given != _WIDENED[annotation] else given
    return _SCALARS.get(annotation) or TYPE_OF_KIND.get(annotation, given)


def instruction(
    result: Callable[..., types.Type | None] | None = None, literal: bool = False
) -> Callable[[Callable[Concatenate[Emitter, Arguments], Result]], Callable[Arguments, Result]]:
    """Make a word of the language from a function that writes its code.

    The function gets an `Emitter`, and then LLVM values of the annotated kinds. Kernels call it
    without the emitter. If the return annotation is generic, `result` works it out from the Numba
    types of the arguments, which are `literal` if it needs their values too.
    """

    def define(body: Callable[..., ir.Value]) -> Any:
        signature = inspect.signature(body)
        _, *parameters = signature.parameters.values()

        def write(context: Any, builder: ir.IRBuilder, typed: Any, values: list[ir.Value]) -> Any:
            given = {each.name: kind for each, kind in zip(parameters, typed.args, strict=True)}
            emit = Emitter(context, builder, given, typed.return_type)
            for index, each in enumerate(parameters):
                if each.annotation in _WIDENED:
                    vector = _WIDENED[each.annotation]
                    values = list(values)
                    values[index] = emit.widen(values[index], given[each.name], vector)
            value = body(emit, *values)
            return context.get_dummy_value() if value is None else value

        def choose_types(typing_context: Any, *given: types.Type) -> Any:
            if parameters and parameters[-1].kind is inspect.Parameter.VAR_POSITIONAL:
                rest = [types.unliteral(each) for each in given[len(parameters) - 1 :]]
                given = (*given[: len(parameters) - 1], types.StarArgTuple.from_types(rest))
            taken = [_accepted(p.annotation, g) for p, g in zip(parameters, given, strict=True)]
            returned = result(*given) if result else _accepted(signature.return_annotation, None)
            return None if returned is None or None in taken else (returned(*taken), write)

        choose_types.__name__ = choose_types.__qualname__ = body.__name__
        choose_types.__doc__, choose_types.__signature__ = body.__doc__, signature  # type: ignore[attr-defined]
        return intrinsic(prefer_literal=literal)(choose_types)

    return define
