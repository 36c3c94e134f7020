"""What kernels can do with vectors, beside the operators.

The kernels are written on these instead of leaving it to the auto-vectoriser, which would need
`fastmath` to vectorise a sum. LLVM maps them onto whatever registers the processor has.
"""

from collections.abc import Callable
from typing import cast

import numpy as np
from llvmlite import ir
from numba import types

from ..._header.kinds import (
    WIDTH,
    Bytes,
    Element,
    Floats,
    Ints,
    Lanes,
    Mask,
    Real,
    Vector,
    Whole,
    Words,
)
from ..numba_internals import processor_features
from .instructions import DOUBLE, INT32, INT64, Emitter, instruction
from .numba_types import LANES, numba_type
from .operators import define_operators

define_operators()

_DOUBLES, _INTEGERS = ir.VectorType(DOUBLE, WIDTH), ir.VectorType(INT64, WIDTH)


@instruction()
def lanes(emit: Emitter, value: Real) -> Lanes:
    """Repeat a number across the lanes."""
    return cast(Lanes, value)


@instruction()
def words(emit: Emitter, value: Whole) -> Words:
    """Repeat an integer across the lanes."""
    return cast(Words, value)


@instruction()
def everywhere(emit: Emitter, value: Mask | bool) -> Mask:
    """Repeat a boolean across the lanes."""
    return cast(Mask, value)


@instruction()
def lane_numbers(emit: Emitter) -> Words:
    """Return each lane's number."""
    return ir.Constant(_INTEGERS, list(range(WIDTH)))


@instruction(lambda vector, index: vector.element)
def lane(emit: Emitter, vector: Vector[Element], index: int) -> Element:
    """Return one lane as a scalar."""
    return emit.builder.extract_element(vector, index)


@instruction()
def bits(emit: Emitter, value: Real) -> Words:
    """Reinterpret doubles as words."""
    return emit.builder.bitcast(value, _INTEGERS)


@instruction()
def from_bits(emit: Emitter, value: Whole) -> Lanes:
    """Reinterpret words as doubles."""
    return emit.builder.bitcast(value, _DOUBLES)


@instruction()
def top_bits_to_float(emit: Emitter, value: Words) -> Lanes:
    """Convert signed words whose lower 52 bits are zero."""
    builder, features = emit.builder, processor_features(emit.context)
    if "+avx512dq" in features or "+neon" in features:
        return builder.sitofp(value, _DOUBLES)
    # Older x86 would convert one lane at a time, so build 2^104 + 2^63 + value instead.
    shifted = builder.lshr(value, ir.Constant(_INTEGERS, [52] * WIDTH))
    pattern = builder.xor(shifted, ir.Constant(_INTEGERS, [(1127 << 52) + 2048] * WIDTH))
    offset = ir.Constant(_DOUBLES, [2.0**104 + 2.0**63] * WIDTH)
    return builder.fsub(builder.bitcast(pattern, _DOUBLES), offset)


@instruction()
def sqrt(emit: Emitter, value: Real) -> Lanes:
    """Return the square root."""
    return emit.on_lanes("sqrt", value)


@instruction()
def fma(emit: Emitter, a: Real, b: Real, c: Real) -> Lanes:
    """Return `a * b + c`, in one rounding where the processor can."""
    return emit.on_lanes("fmuladd", a, b, c)


@instruction()
def where(emit: Emitter, mask: Mask | bool, chosen: Real, otherwise: Real) -> Lanes:
    """Choose lane by lane. Both alternatives are always evaluated."""
    return emit.builder.select(mask, chosen, otherwise)


@instruction()
def where_words(emit: Emitter, mask: Mask, chosen: Whole, otherwise: Whole) -> Words:
    """As `where`, for integers."""
    return emit.builder.select(mask, chosen, otherwise)


@instruction()
def minimum(emit: Emitter, value: Real, bound: Real) -> Lanes:
    """Return the lesser. A NaN `value` passes through, and a NaN `bound` is ignored."""
    return emit.builder.select(emit.builder.fcmp_ordered("<", bound, value), bound, value)


@instruction()
def maximum(emit: Emitter, value: Real, bound: Real) -> Lanes:
    """Return the greater. A NaN `value` passes through, and a NaN `bound` is ignored."""
    return emit.builder.select(emit.builder.fcmp_ordered(">", bound, value), bound, value)


@instruction()
def polynomial(emit: Emitter, value: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """Evaluate a polynomial whose constant term comes first."""
    terms = [emit.widen(each, types.float64, LANES) for each in emit.unpack(coefficients)]
    # Horner's rule in the square, over pairs of terms, halves the chain of dependent steps.
    square = emit.builder.fmul(value, value)
    *pairs, total = (
        emit.on_lanes("fmuladd", terms[at + 1], value, term) if at + 1 < len(terms) else term
        for at, term in list(enumerate(terms))[::2]
    )
    for pair in reversed(pairs):
        total = emit.on_lanes("fmuladd", total, square, pair)
    return total


@instruction()
def bitmask(emit: Emitter, mask: Mask) -> int:
    """Return the integer whose bit i is set where lane i is true."""
    return emit.builder.zext(emit.builder.bitcast(mask, ir.IntType(WIDTH)), INT64)


@instruction()
def trailing_zeros(emit: Emitter, word: int) -> int:
    """Return the place of the lowest bit that is set."""
    return emit.builder.cttz(word, ir.IntType(1)(0))


def _emit_any(emit: Emitter, mask: ir.Value) -> ir.Value:
    word = emit.builder.bitcast(mask, ir.IntType(WIDTH))
    return emit.builder.icmp_unsigned("!=", word, word.type(0))


@instruction()
def any_lane(emit: Emitter, mask: Mask) -> bool:
    """Tell whether any lane is true."""
    return _emit_any(emit, mask)


@instruction()
def rarely(emit: Emitter, mask: Mask) -> bool:
    """As `any_lane`, with a hint to keep the code that it guards out of the hot path."""
    found = _emit_any(emit, mask)
    return emit.llvm("llvm.expect.i1", found.type, found, found.type(0))


def vector_at(emit: Emitter, pointer: ir.Value, index: ir.Value) -> ir.Value:
    """Emit the address of `pointer[index:index + WIDTH]`."""
    element = emit.builder.gep(pointer, [index])
    return emit.builder.bitcast(element, ir.VectorType(pointer.type.pointee, WIDTH).as_pointer())


@instruction()
def load(emit: Emitter, pointer: Floats, index: int) -> Lanes:
    """Load `pointer[index:index + WIDTH]`."""
    return emit.builder.load(vector_at(emit, pointer, index), align=1)


@instruction()
def load_words(emit: Emitter, pointer: Ints, index: int) -> Words:
    """As `load`, for integers."""
    return emit.builder.load(vector_at(emit, pointer, index), align=1)


@instruction()
def store(emit: Emitter, pointer: Floats | Ints | Bytes, index: int, vector: Lanes | Words) -> None:
    """Store into `pointer[index:index + WIDTH]`. Doubles are truncated if it points to bytes."""
    target = vector_at(emit, pointer, index)
    if emit.given["pointer"] == numba_type(Bytes):
        vector = emit.builder.fptosi(vector, target.type.pointee)
    emit.builder.store(vector, target, align=1)


def _emit_fold(
    emit: Emitter, vector: ir.Value, combine: Callable[[ir.Value, ir.Value], ir.Value]
) -> ir.Value:
    """Emit the combination of the two halves of a vector, again and again."""
    while (half := vector.type.count // 2) > 0:
        picks = (
            ir.Constant(ir.VectorType(INT32, half), list(range(s, s + half))) for s in (0, half)
        )
        vector = combine(*(emit.builder.shuffle_vector(vector, vector, each) for each in picks))
    return emit.builder.extract_element(vector, INT32(0))


@instruction()
def sum_of_lanes(emit: Emitter, vector: Lanes) -> float:
    """Add up the lanes."""
    return _emit_fold(emit, vector, emit.builder.fadd)


@instruction()
def greatest_lane(emit: Emitter, vector: Lanes) -> float:
    """Return the greatest of the lanes, none of which may be NaN."""
    builder = emit.builder
    return _emit_fold(
        emit, vector, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
    )


@instruction()
def load_where(emit: Emitter, mask: Mask, array: np.ndarray, index: int, otherwise: Real) -> Lanes:
    """Load lanes from a contiguous array of doubles. The others are not touched in memory."""
    data = emit.context.make_array(emit.given["array"])(emit.context, emit.builder, array).data
    name = f"llvm.masked.load.v{WIDTH}f64.p0"
    return emit.llvm(name, _DOUBLES, vector_at(emit, data, index), INT32(1), mask, otherwise)
