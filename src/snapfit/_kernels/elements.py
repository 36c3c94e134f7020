"""Reading NumPy elements of any real dtype and byte order as doubles.

Offsets are in bytes, and need not be aligned.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .abi import INT32, INT64, emits
from .internals import declare_function
from .lanes import LANES, WIDTH

BLOCK = 8  # the side of the squares that are transposed in registers


def _emit_read(builder: Any, dtype: np.dtype, data: Any, offset: Any, count: int) -> Any:
    def shaped(element: Any) -> Any:
        return element if count == 1 else ir.VectorType(element, count)

    width = 8 * dtype.itemsize
    raw, doubles = shaped(ir.IntType(width)), shaped(ir.DoubleType())
    value = builder.load(builder.bitcast(builder.gep(data, [offset]), raw.as_pointer()), align=1)
    if not dtype.isnative:
        name = f"llvm.bswap.{'' if count == 1 else f'v{count}'}i{width}"
        swap = declare_function(builder.module, ir.FunctionType(raw, [raw]), name)
        value = builder.call(swap, [value])
    if dtype.kind != "f":
        return (builder.sitofp if dtype.kind == "i" else builder.uitofp)(value, doubles)
    if width == 32:
        return builder.fpext(builder.bitcast(value, shaped(ir.FloatType())), doubles)
    return builder.bitcast(value, doubles)


def _reader(count: int) -> Any:
    def read(typing_context: Any, data: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _emit_read(builder, np.dtype(data.target), values[0], values[1], count)

        return (types.float64 if count == 1 else LANES)(data, types.int64), emit

    return emits(read)


read_one, read_lanes = _reader(1), _reader(WIDTH)


@emits
def transpose_block(typing_context: Any, data: Any, bases: Any, offset: Any, tile: Any) -> Any:
    """Copy `BLOCK` values from each of `BLOCK` bases, plus an offset, into lanes of a tile."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices, dtype, half = range(BLOCK), np.dtype(data.target), BLOCK // 2

        def half_run(lane: int, skipped: int) -> Any:
            base = builder.load(builder.gep(values[1], [INT64(lane)]))
            start = builder.add(builder.add(base, values[2]), INT64(skipped * dtype.itemsize))
            return _emit_read(builder, dtype, values[0], start, half)

        # Swap the off-diagonal squares of each size. The loads themselves swap the largest.
        join = ir.Constant(ir.VectorType(INT32, BLOCK), list(indices))
        matrix = [
            builder.shuffle_vector(half_run(r % half, r & half), half_run(r | half, r & half), join)
            for r in indices
        ]
        for size in (1, 2):
            upper = [BLOCK + i - size if i & size else i for i in indices]
            lower = [BLOCK + i if i & size else i + size for i in indices]
            picks = [ir.Constant(ir.VectorType(INT32, BLOCK), each) for each in (upper, lower)]
            matrix = [
                builder.shuffle_vector(matrix[r & ~size], matrix[r | size], picks[bool(r & size)])
                for r in indices
            ]
        for row, vector in enumerate(matrix):
            target = builder.gep(values[3], [INT64(row * WIDTH)])
            builder.store(vector, builder.bitcast(target, vector.type.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.void(data, bases, types.int64, tile), emit
