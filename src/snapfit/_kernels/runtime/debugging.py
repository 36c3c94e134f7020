"""Running a kernel from Python, to test it or to look at what it does."""

import functools
import itertools
from collections.abc import Callable

import numba
import numpy as np
from llvmlite import ir
from numba import types

from ..._header.kinds import WIDTH, Floats
from ..simd.instructions import DOUBLE, INT64, Emitter, instruction
from ..simd.lanes import vector_at
from ..simd.numba_types import LANES, MASK, WORDS
from ..simd.pointers import floats_at
from ..simd.tuples import tuple_of_lanes
from .jit import ARITHMETIC


def run_on_arrays(function: Callable[..., object], *arguments: object) -> np.ndarray:
    """Return what a mathematical kernel gives for some arrays, which broadcast.

    Floats, and arrays or lists of numbers, go in as lanes. Anything else, such as a bool or a
    generator, is passed as it is, with the numbers in a named tuple repeated across the lanes.
    If the kernel returns a tuple, its fields are on a new first axis. A mask comes back as 0 and 1.

    Examples
    --------
    >>> from snapfit._kernels.maths.elementary import exp_and_expm1, log
    >>> run_on_arrays(log, [1.0, 2.0]).round(4)
    array([0.    , 0.6931])
    >>> run_on_arrays(exp_and_expm1, 0.0)
    array([1., 0.])
    """
    varying = [isinstance(each, float | list | np.ndarray) for each in arguments]
    arrays = np.broadcast_arrays(*map(np.asarray, itertools.compress(arguments, varying)))
    shape, size = arrays[0].shape, arrays[0].size
    columns = (np.pad(each.ravel(), (0, -size % WIDTH), "edge").astype(float) for each in arrays)
    passed = tuple(next(columns) if v else a for a, v in zip(arguments, varying, strict=True))
    out = np.empty((_MOST_FIELDS, size + -size % WIDTH))
    fields = _loop_over(function)(passed, out)
    return out[:fields, :size].reshape(fields, *shape) if fields else out[0, :size].reshape(shape)


_MOST_FIELDS = 32


@functools.cache
def _loop_over(function: Callable[..., object]) -> Callable[..., int]:
    @numba.njit(**ARITHMETIC)
    def loop(arguments: tuple[object, ...], out: np.ndarray) -> int:
        fields = 0
        for at in range(0, out.shape[1], WIDTH):
            first = floats_at(out.ctypes.data + 8 * at)
            fields = _store_result(first, out.shape[1], function(*_arguments_at(arguments, at)))
        return fields

    return loop


def _as_argument(kind: types.Type) -> types.Type:
    if isinstance(kind, types.BaseNamedTuple):
        return tuple_of_lanes(kind.instance_class)
    return LANES if isinstance(kind, types.Array) else kind


@instruction(lambda arguments, at: types.Tuple(list(map(_as_argument, arguments))))
def _arguments_at(emit: Emitter, arguments: tuple[object, ...], at: int) -> tuple[object, ...]:
    loaded = []
    for value, kind in zip(emit.unpack(arguments), emit.given["arguments"], strict=True):
        if isinstance(kind, types.Array):
            data = emit.context.make_array(kind)(emit.context, emit.builder, value).data
            value = emit.builder.load(vector_at(emit, data, at), align=1)
        elif isinstance(kind, types.BaseNamedTuple):
            fields = [
                emit.widen(*each, LANES) for each in zip(emit.unpack(value), kind, strict=True)
            ]
            value = emit.context.make_tuple(emit.builder, _as_argument(kind), fields)
        loaded.append(value)
    return emit.pack(loaded)


@instruction()
def _store_result(emit: Emitter, pointer: Floats, stride: int, result: object) -> int:
    """Store each field of a tuple and return their count, or store one vector and return 0."""
    kind = emit.given["result"]
    is_tuple = isinstance(kind, types.BaseTuple)
    fields = list(zip(emit.unpack(result), kind, strict=True)) if is_tuple else [(result, kind)]
    for row, (value, given) in enumerate(fields):
        value = emit.widen(value, given, LANES)
        if given in (MASK, WORDS):
            convert = emit.builder.uitofp if given == MASK else emit.builder.sitofp
            value = convert(value, ir.VectorType(DOUBLE, WIDTH))
        target = vector_at(emit, pointer, emit.builder.mul(stride, INT64(row)))
        emit.builder.store(value, target, align=1)
    return INT64(len(fields) if is_tuple else 0)
