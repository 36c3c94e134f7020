"""The arithmetic, comparisons and logic of vectors, as Python's own operators."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from .instructions import Emitter
from .numba_types import LANES, MASK, WORDS, VectorType

_ARITHMETIC = {
    "add": {LANES: "fadd", WORDS: "add"},
    "sub": {LANES: "fsub", WORDS: "sub"},
    "mul": {LANES: "fmul", WORDS: "mul"},
    "truediv": {LANES: "fdiv"},
    "and": {MASK: "and_", WORDS: "and_"},
    "or": {MASK: "or_", WORDS: "or_"},
    "xor": {MASK: "xor", WORDS: "xor"},
    "lshift": {WORDS: "shl"},
    "rshift": {WORDS: "lshr"},
}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}


def _define_binary(function: object, opcodes: dict[VectorType, str], symbol: str = "") -> None:
    def common(left: types.Type, right: types.Type) -> VectorType | None:
        vectors = {each for each in (left, right) if isinstance(each, VectorType)}
        vector = vectors.pop() if len(vectors) == 1 else None
        return vector if vector in opcodes else None

    def typer(left: types.Type, right: types.Type) -> VectorType | None:
        vector = common(left, right)
        return MASK if vector and symbol else vector

    def write(context: Any, builder: ir.IRBuilder, typed: Any, values: list[ir.Value]) -> ir.Value:
        vector, emit = common(*typed.args), Emitter(context, builder, {}, typed.return_type)
        assert vector is not None
        operands = [emit.widen(*each, vector) for each in zip(values, typed.args, strict=True)]
        return getattr(builder, opcodes[vector])(*([symbol] if symbol else []), *operands)

    type_callable(function)(lambda context: typer)
    for pair in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(function, *pair)(write)


def _define_unary(
    function: object, vector: VectorType, body: Callable[[Emitter, ir.Value], ir.Value]
) -> None:
    type_callable(function)(lambda context: lambda value: vector if value == vector else None)
    lower_builtin(function, vector)(
        lambda context, builder, _, values: body(Emitter(context, builder, {}, vector), values[0])
    )


def define_operators() -> None:
    """Teach Numba the operators that the header's `kinds` lists."""
    for name, opcodes in _ARITHMETIC.items():
        _define_binary(getattr(operator, f"__{name}__"), opcodes)
        _define_binary(getattr(operator, f"__i{name}__"), opcodes)
    for name, symbol in _COMPARISONS.items():
        opcodes = {LANES: "fcmp_ordered", WORDS: "icmp_signed"}
        _define_binary(getattr(operator, name), opcodes, symbol)
    _define_binary(operator.ne, {LANES: "fcmp_unordered", WORDS: "icmp_signed"}, "!=")
    _define_unary(operator.neg, LANES, lambda emit, value: emit.builder.fneg(value))
    _define_unary(operator.invert, MASK, lambda emit, value: emit.builder.not_(value))
    _define_unary(abs, LANES, lambda emit, value: emit.on_lanes("fabs", value))
