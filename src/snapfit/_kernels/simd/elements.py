"""Reading NumPy elements of any real dtype and byte order as doubles.

Offsets are in bytes, and need not be aligned.
"""

import numpy as np
from llvmlite import ir

from ..._header.kinds import WIDTH, Elements, Floats, Ints, Lanes
from .instructions import DOUBLE, INT32, INT64, Emitter, instruction

BLOCK = 8  # the side of the squares that are transposed in registers


def _emit_read(emit: Emitter, data: ir.Value, offset: ir.Value, count: int) -> ir.Value:
    def shaped(element: ir.Type) -> ir.Type:
        return element if count == 1 else ir.VectorType(element, count)

    builder, dtype = emit.builder, np.dtype(emit.given["data"].target)
    width = 8 * dtype.itemsize
    raw, doubles = shaped(ir.IntType(width)), shaped(DOUBLE)
    value = builder.load(builder.bitcast(builder.gep(data, [offset]), raw.as_pointer()), align=1)
    if not dtype.isnative:
        value = emit.llvm(f"llvm.bswap.{'' if count == 1 else f'v{count}'}i{width}", raw, value)
    if dtype.kind != "f":
        return (builder.sitofp if dtype.kind == "i" else builder.uitofp)(value, doubles)
    if width == 32:
        return builder.fpext(builder.bitcast(value, shaped(ir.FloatType())), doubles)
    return builder.bitcast(value, doubles)


@instruction()
def read_one(emit: Emitter, data: Elements, offset: int) -> float:
    """Read one element."""
    return _emit_read(emit, data, offset, 1)


@instruction()
def read_lanes(emit: Emitter, data: Elements, offset: int) -> Lanes:
    """Read `WIDTH` adjacent elements."""
    return _emit_read(emit, data, offset, WIDTH)


def _swap_squares(
    builder: ir.IRBuilder, matrix: list[ir.Value], sizes: tuple[int, ...]
) -> list[ir.Value]:
    """Swap the off-diagonal squares of some sizes. With all sizes, that transposes a matrix."""
    for size in sizes:
        upper = [BLOCK + i - size if i & size else i for i in range(BLOCK)]
        lower = [BLOCK + i if i & size else i + size for i in range(BLOCK)]
        picks = [ir.Constant(ir.VectorType(INT32, BLOCK), each) for each in (upper, lower)]
        matrix = [
            builder.shuffle_vector(matrix[r & ~size], matrix[r | size], picks[bool(r & size)])
            for r in range(BLOCK)
        ]
    return matrix


def _emit_store(
    builder: ir.IRBuilder, pointer: ir.Value, index: ir.Value, vector: ir.Value
) -> None:
    target = builder.bitcast(builder.gep(pointer, [index]), vector.type.as_pointer())
    builder.store(vector, target, align=1)


@instruction()
def transpose_block(emit: Emitter, data: Elements, bases: Ints, offset: int, tile: Floats) -> None:
    """Copy `BLOCK` values from each of `BLOCK` bases, plus an offset, into lanes of a tile."""
    builder, indices, half = emit.builder, range(BLOCK), BLOCK // 2
    itemsize = np.dtype(emit.given["data"].target).itemsize

    def half_run(lane: int, skipped: int) -> ir.Value:
        base = builder.load(builder.gep(bases, [INT64(lane)]))
        start = builder.add(builder.add(base, offset), INT64(skipped * itemsize))
        return _emit_read(emit, data, start, half)

    # The loads themselves swap the largest squares.
    join = ir.Constant(ir.VectorType(INT32, BLOCK), list(indices))
    matrix = [
        builder.shuffle_vector(half_run(r % half, r & half), half_run(r | half, r & half), join)
        for r in indices
    ]
    for row, vector in enumerate(_swap_squares(builder, matrix, (1, 2))):
        _emit_store(builder, tile, INT64(row * WIDTH), vector)


@instruction()
def scatter_block(emit: Emitter, tile: Floats, row_step: int, out: Floats, bases: Ints) -> None:
    """The reverse: copy `BLOCK` rows of each of `BLOCK` lanes to `out`, from its base on."""
    builder, kind = emit.builder, ir.VectorType(DOUBLE, BLOCK).as_pointer()
    rows = (builder.gep(tile, [builder.mul(row_step, INT64(row))]) for row in range(BLOCK))
    matrix = [builder.load(builder.bitcast(each, kind), align=1) for each in rows]
    for lane, vector in enumerate(_swap_squares(builder, matrix, (1, 2, 4))):
        _emit_store(builder, out, builder.load(builder.gep(bases, [INT64(lane)])), vector)
