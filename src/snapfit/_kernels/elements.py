"""Reading NumPy elements of any real dtype and byte order as doubles."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .abi import emits
from .lanes import LANES, WIDTH


def _reader(count: int) -> Any:
    def shaped(element: Any) -> Any:
        return element if count == 1 else ir.VectorType(element, count)

    def read(typing_context: Any, data: Any, offset: Any) -> Any:
        dtype = np.dtype(data.target)
        width = 8 * dtype.itemsize

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            raw, doubles = shaped(ir.IntType(width)), shaped(ir.DoubleType())
            address = builder.bitcast(builder.gep(values[0], [values[1]]), raw.as_pointer())
            value = builder.load(address, align=1)
            if not dtype.isnative:
                name = f"llvm.bswap.{'' if count == 1 else f'v{count}'}i{width}"
                swap = cgutils.get_or_insert_function(builder.module, ir.FunctionType(raw, [raw]), name)
                value = builder.call(swap, [value])
            if dtype.kind != "f":
                return (builder.sitofp if dtype.kind == "i" else builder.uitofp)(value, doubles)
            if width == 32:
                return builder.fpext(builder.bitcast(value, shaped(ir.FloatType())), doubles)
            return builder.bitcast(value, doubles)

        return (types.float64 if count == 1 else LANES)(data, types.int64), emit

    return emits(read)


# Each takes `Elements` and an offset in bytes, which need not be aligned.
read_one, read_lanes = _reader(1), _reader(WIDTH)
