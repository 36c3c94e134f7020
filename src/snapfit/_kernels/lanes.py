"""Vectors of sixteen numbers as Numba values, with the usual operators.

The kernels are written on these instead of leaving it to the auto-vectoriser, which would need
`fastmath` to vectorise a sum. LLVM maps them onto whatever registers the processor has.
`Lanes` hold doubles, `Words` unsigned 64-bit integers and a `Mask` booleans. A scalar operand is
repeated across the lanes.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .abi import INT32, INT64, emits
from .internals import declare_function, processor_features, unpack_tuple

# Twice the widest register: the two halves then hide each other's latency.
WIDTH = 16

Lanes: TypeAlias = Any
Words: TypeAlias = Any
Mask: TypeAlias = Any


class Vector(types.Type):
    """The Numba type of `WIDTH` values of one scalar type."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


LANES, WORDS, MASK = Vector(types.float64), Vector(types.int64), Vector(types.boolean)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(INT64, WIDTH)


def widen(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """Emit `value` as a vector, repeating it if it is a scalar."""
    if isinstance(given, Vector):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, given, vector.element)
    first_lane = ir.Constant(ir.VectorType(INT32, WIDTH), [0] * WIDTH)
    return builder.shuffle_vector(
        builder.insert_element(blank, scalar, INT32(0)), blank, first_lane
    )


def _lanewise(result: Vector, operands: list[Vector], given: Any, body: Callable[..., Any]) -> Any:
    """Return an intrinsic's signature and emitter, where `body` sees only vectors."""
    if any(isinstance(a, Vector) and a != b for a, b in zip(given, operands, strict=True)):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(values, signature.args, operands, strict=True)
        return body(builder, *(widen(context, builder, *each) for each in triples))

    return result(*given), emit


def _llvm(name: str) -> Callable[..., Any]:
    def body(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
        function = declare_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return body


def _define_binary(function: Any, instructions: dict[Vector, str], symbol: str = "") -> None:
    def common(left: Any, right: Any) -> Vector | None:
        vectors = {each for each in (left, right) if isinstance(each, Vector)}
        vector = vectors.pop() if len(vectors) == 1 else None
        return vector if vector in instructions else None

    def typer(left: Any, right: Any) -> Any:
        vector = common(left, right)
        return MASK if vector and symbol else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = common(*signature.args)
        assert vector is not None
        pairs = zip(values, signature.args, strict=True)
        operands = [widen(context, builder, *each, vector) for each in pairs]
        return getattr(builder, instructions[vector])(*([symbol] if symbol else []), *operands)

    type_callable(function)(lambda context: typer)
    for pattern in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *pattern)(lower)


for _name, _instructions in {
    "add": {LANES: "fadd", WORDS: "add"},
    "sub": {LANES: "fsub", WORDS: "sub"},
    "mul": {LANES: "fmul", WORDS: "mul"},
    "truediv": {LANES: "fdiv"},
    "and": {MASK: "and_", WORDS: "and_"},
    "or": {MASK: "or_", WORDS: "or_"},
    "xor": {MASK: "xor", WORDS: "xor"},
    "lshift": {WORDS: "shl"},
    "rshift": {WORDS: "lshr"},
}.items():
    _define_binary(getattr(operator, f"__{_name}__"), _instructions)
    _define_binary(getattr(operator, f"__i{_name}__"), _instructions)

for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _compare = {LANES: "fcmp_ordered", WORDS: "icmp_signed"}
    _define_binary(getattr(operator, _name), _compare, _symbol)
_define_binary(operator.ne, {LANES: "fcmp_unordered", WORDS: "icmp_signed"}, "!=")


def _define_unary(function: Any, vector: Vector, body: Callable[..., Any]) -> None:
    def typer(value: Any) -> Any:
        return vector if value == vector else None

    type_callable(function)(lambda context: typer)
    lower_builtin(function, vector)(lambda context, builder, _, values: body(builder, values[0]))


_define_unary(operator.neg, LANES, lambda builder, value: builder.fneg(value))
_define_unary(operator.invert, MASK, lambda builder, value: builder.not_(value))
_define_unary(abs, LANES, _llvm("fabs"))


@emits
def lanes(typing_context: Any, value: Any) -> Any:
    """Repeat a number across the lanes."""
    return _lanewise(LANES, [LANES], [value], lambda builder, vector: vector)


@emits
def words(typing_context: Any, value: Any) -> Any:
    """Repeat an integer across the lanes."""
    return _lanewise(WORDS, [WORDS], [value], lambda builder, vector: vector)


@emits
def everywhere(typing_context: Any, value: Any) -> Any:
    """Repeat a boolean across the lanes."""
    return _lanewise(MASK, [MASK], [value], lambda builder, vector: vector)


@emits
def lane_numbers(typing_context: Any) -> Any:
    """Return each lane's number."""
    return _lanewise(WORDS, [], [], lambda builder: ir.Constant(_INTEGERS, list(range(WIDTH))))


@emits
def bits(typing_context: Any, value: Any) -> Any:
    """Reinterpret doubles as words."""
    return _lanewise(WORDS, [LANES], [value], lambda builder, v: builder.bitcast(v, _INTEGERS))


@emits
def from_bits(typing_context: Any, value: Any) -> Any:
    """Reinterpret words as doubles."""
    return _lanewise(LANES, [WORDS], [value], lambda builder, v: builder.bitcast(v, _DOUBLES))


@emits
def top_bits_to_float(typing_context: Any, value: Any) -> Any:
    """Convert signed words whose lower 52 bits are zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        features = processor_features(context)
        if "+avx512dq" in features or "+neon" in features:
            return builder.sitofp(values[0], _DOUBLES)
        # Older x86 would convert one lane at a time, so build 2^104 + 2^63 + value instead.
        shifted = builder.lshr(values[0], ir.Constant(_INTEGERS, [52] * WIDTH))
        pattern = builder.xor(shifted, ir.Constant(_INTEGERS, [(1127 << 52) + 2048] * WIDTH))
        offset = ir.Constant(_DOUBLES, [2.0**104 + 2.0**63] * WIDTH)
        return builder.fsub(builder.bitcast(pattern, _DOUBLES), offset)

    return LANES(WORDS), emit


@emits
def sqrt(typing_context: Any, value: Any) -> Any:
    """Return the square root."""
    return _lanewise(LANES, [LANES], [value], _llvm("sqrt"))


@emits
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return `a * b + c`, in one rounding where the processor can."""
    return _lanewise(LANES, [LANES] * 3, [a, b, c], _llvm("fmuladd"))


@emits
def where(typing_context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose lane by lane. Both alternatives are always evaluated."""
    vector = WORDS if WORDS in (chosen, otherwise) else LANES
    given = [mask, chosen, otherwise]
    return _lanewise(vector, [MASK, vector, vector], given, lambda builder, *v: builder.select(*v))


def _extreme(symbol: str) -> Any:
    def body(builder: Any, value: Any, bound: Any) -> Any:
        return builder.select(builder.fcmp_ordered(symbol, bound, value), bound, value)

    def extreme(typing_context: Any, value: Any, bound: Any) -> Any:
        return _lanewise(LANES, [LANES, LANES], [value, bound], body)

    return emits(extreme)


# A NaN in the first argument passes through; one in the second is ignored.
minimum, maximum = _extreme("<"), _extreme(">")


@emits
def polynomial(typing_context: Any, value: Any, coefficients: Any) -> Any:
    """Evaluate a polynomial from a tuple of coefficients, the constant term first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalars = unpack_tuple(builder, values[1])
        terms = [widen(context, builder, each, types.float64, LANES) for each in scalars]
        # Horner's rule in the square, over pairs of terms, halves the chain of dependent steps.
        multiply_add, square = _llvm("fmuladd"), builder.fmul(values[0], values[0])
        *pairs, total = (
            multiply_add(builder, terms[at + 1], values[0], term) if at + 1 < len(terms) else term
            for at, term in list(enumerate(terms))[::2]
        )
        for pair in reversed(pairs):
            total = multiply_add(builder, total, square, pair)
        return total

    return LANES(LANES, coefficients), emit


@emits
def bitmask(typing_context: Any, mask: Any) -> Any:
    """Return the integer whose bit i is set where lane i is true."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), INT64)

    return types.int64(MASK), emit


def _emit_any(builder: Any, mask: Any) -> Any:
    word = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", word, word.type(0))


@emits
def rarely(typing_context: Any, mask: Any) -> Any:
    """As `any_lane`, with a hint to keep the code that it guards out of the hot path."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = _emit_any(builder, values[0])
        kind = ir.FunctionType(found.type, [found.type] * 2)
        expect = declare_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [found, found.type(0)])

    return types.boolean(MASK), emit


@emits
def any_lane(typing_context: Any, mask: Any) -> Any:
    """Tell whether any lane is true."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit_any(builder, values[0])

    return types.boolean(MASK), emit


@emits
def lane(typing_context: Any, vector: Any, index: Any) -> Any:
    """Return one lane as a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return vector.element(vector, types.int64), emit


def _vector_at(builder: Any, pointer: Any, index: Any) -> Any:
    element = builder.gep(pointer, [index])
    return builder.bitcast(element, ir.VectorType(pointer.type.pointee, WIDTH).as_pointer())


@emits
def load(typing_context: Any, pointer: Any, index: Any) -> Any:
    """Load `pointer[index:index + WIDTH]`: lanes from `Floats`, and words from `Ints`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_vector_at(builder, *values), align=1)

    return Vector(pointer.dtype)(pointer, types.int64), emit


@emits
def store(typing_context: Any, pointer: Any, index: Any, vector: Any) -> Any:
    """Store into `pointer[index:index + WIDTH]`. Doubles are truncated if it points to bytes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, value = _vector_at(builder, *values[:2]), values[2]
        if pointer.dtype == types.int8:
            value = builder.fptosi(value, target.type.pointee)
        builder.store(value, target, align=1)
        return context.get_dummy_value()

    return types.void(pointer, types.int64, vector), emit


@emits
def load_tuple(typing_context: Any, declaration: Any, pointer: Any, stride: Any) -> Any:
    """Load a named tuple of lanes, whose fields lie `stride` apart."""
    cls = declaration.instance_class
    return _tuple_loader(cls, 1, (declaration, pointer, types.int64))


@emits
def load_generator(typing_context: Any, slots: Any) -> Any:
    """Load the generator whose parameters `slots` points to."""
    return _tuple_loader(slots.target, 0, (slots,))


def _tuple_loader(cls: Any, position: int, arguments: tuple[Any, ...]) -> Any:
    result = types.NamedUniTuple(LANES, len(cls._fields), cls)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.bitcast(values[position], ir.DoubleType().as_pointer())
        stride = values[position + 1] if len(values) > position + 1 else INT64(WIDTH)
        rows = (builder.mul(stride, INT64(row)) for row in range(len(result)))
        fields = [builder.load(_vector_at(builder, pointer, i), align=1) for i in rows]
        return context.make_tuple(builder, result, fields)

    return result(*arguments), emit


@emits
def store_tuple(typing_context: Any, pointer: Any, stride: Any, fields: Any) -> Any:
    """Store a tuple of lanes or numbers, its fields `stride` apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for row, field in enumerate(unpack_tuple(builder, values[2])):
            target = _vector_at(builder, values[0], builder.mul(values[1], INT64(row)))
            builder.store(widen(context, builder, field, fields[row], LANES), target, align=1)
        return context.get_dummy_value()

    return types.void(pointer, types.int64, fields), emit


@emits
def spread(typing_context: Any, numbers: Any) -> Any:
    """Turn a named tuple of numbers into the same named tuple of lanes."""
    result = types.NamedUniTuple(LANES, len(numbers), numbers.instance_class)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(unpack_tuple(builder, values[0]), numbers, strict=True)
        fields = [widen(context, builder, *each, LANES) for each in pairs]
        return context.make_tuple(builder, result, fields)

    return result(numbers), emit


@emits
def where_tuple(typing_context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose lane by lane between two tuples of lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(*(unpack_tuple(builder, each) for each in values[1:]), strict=True)
        return context.make_tuple(builder, chosen, [builder.select(values[0], *p) for p in pairs])

    return chosen(MASK, chosen, chosen), emit
