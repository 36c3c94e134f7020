"""Reading NumPy elements of any real dtype and byte order as doubles.

Offsets are in bytes, and need not be aligned.
"""

from collections.abc import Sequence

import numpy as np
from llvmlite import ir
from numba import types

from ..._header.kinds import WIDTH, Elements, Floats, Ints, Lanes
from .instructions import DOUBLE, INT32, INT64, Emitter, instruction
from .numba_types import LANES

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


@instruction(lambda *_: types.UniTuple(LANES, 2))
def look_up_pairs(emit: Emitter, table: Floats, keys: Floats, mask: int) -> tuple[Lanes, Lanes]:
    """Return `table[i]` and `table[i + 1]` in each lane, where i is the bits of its key, masked.

    One load takes both, and the keys come from memory, as moving them out of a vector is slow.
    """
    builder, pair = emit.builder, ir.VectorType(DOUBLE, 2)
    words, parts = builder.bitcast(keys, INT64.as_pointer()), []
    for index in range(WIDTH):
        place = builder.and_(builder.load(builder.gep(words, [INT64(index)])), mask)
        address = builder.bitcast(builder.gep(table, [place]), pair.as_pointer())
        parts.append(builder.load(address, align=1))

    def pick(one: ir.Value, other: ir.Value, places: Sequence[int]) -> ir.Value:
        chosen = ir.Constant(ir.VectorType(INT32, len(places)), list(places))
        return builder.shuffle_vector(one, other, chosen)

    def joined(vectors: list[ir.Value]) -> ir.Value:
        if len(vectors) == 1:
            return vectors[0]
        one, other = joined(vectors[: len(vectors) // 2]), joined(vectors[len(vectors) // 2 :])
        return pick(one, other, range(2 * one.type.count))

    even, odd = joined(parts[::2]), joined(parts[1::2])  # each value then stays within its half
    places = [lane % 2 * WIDTH + lane - lane % 2 for lane in range(WIDTH)]
    return emit.pack([pick(even, odd, [each + half for each in places]) for half in (0, 1)])


@instruction()
def scatter_block(emit: Emitter, tile: Floats, row_step: int, out: Floats, bases: Ints) -> None:
    """The reverse: copy `BLOCK` rows of each of `BLOCK` lanes to `out`, from its base on."""
    builder, kind = emit.builder, ir.VectorType(DOUBLE, BLOCK).as_pointer()
    rows = (builder.gep(tile, [builder.mul(row_step, INT64(row))]) for row in range(BLOCK))
    matrix = [builder.load(builder.bitcast(each, kind), align=1) for each in rows]
    for lane, vector in enumerate(_swap_squares(builder, matrix, (1, 2, 4))):
        _emit_store(builder, out, builder.load(builder.gep(bases, [INT64(lane)])), vector)
