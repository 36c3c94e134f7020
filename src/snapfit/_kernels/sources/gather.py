"""The source that fills tiles from arrays of any shape, strides and real dtype, in place."""

from typing import Annotated

from ..._header.kinds import WIDTH, Address, Elements, Floats, Ints
from ..._header.source_structs import (
    PANEL,
    TILE_SIZE,
    ArrayPlan,
    Axes,
    Buffer,
    Operand,
    Scratch,
    Source,
)
from ..._header.structs import Inside, Struct
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.elements import BLOCK, read_lanes, read_one, transpose_block
from ..simd.lanes import (
    any_lane,
    everywhere,
    from_bits,
    lane_numbers,
    lanes,
    load,
    load_words,
    store,
    trailing_zeros,
    where,
    where_words,
)
from ..simd.pointers import address_of, advance, floats_at, stack_ints
from ..simd.struct_access import on_stack, struct_at
from .lookahead import Lookahead, block_at
from .tiles import ABSENT_BITS, clear_notes, note_lookahead, note_place

_BASES_SIZE, _OFFSETS_SIZE = PANEL + WIDTH, TILE_SIZE + WIDTH


@kernel
def fill_offsets(axes: Axes, first: int, count: int, period: int, offsets: Ints) -> None:
    """Write the byte offsets of `count` consecutive flat indices, which wrap at `period`."""
    last = axes.rank - 1
    stride = axes.strides[last]
    done = 0
    while done < count:
        index = first + done if first + done < period else (first + done) % period
        offset, run = 0, min(count - done, period - index)
        for axis in range(last, 0, -1):
            index, place = divmod(index, axes.shape[axis])
            offset += place * axes.strides[axis]
            if axis == last:
                run = min(run, axes.shape[axis] - place)
        offset += index * axes.strides[0]
        steps = lane_numbers() * stride + offset
        for step in range(0, run, WIDTH):  # the array has room for the overshoot
            store(offsets, done + step, steps)
            steps += WIDTH * stride
        done += run


@kernel
def _positions(
    source: Source, operand: Operand, group: int, position: int, most: int, offsets: Ints
) -> int:
    """Write the offsets of up to `most` values of a sample, and return how many it has."""
    if source.per_group == 0:
        count = max(min(most, source.length - position), 0)
        fill_offsets(operand.sample, position, count, source.length, offsets)
        return count
    start = source.bounds[group] + position
    count = max(min(most, source.bounds[group + 1] - start), 0)
    stride = operand.sample.strides[0]
    for index in range(0, count, WIDTH):
        places = lane_numbers() + (start + index)
        if not source.presorted:
            places = load_words(source.order, start + index)
        store(offsets, index, places * stride)
    return count


@kernel
def _pad(tile: Floats, first_row: int, rows: int) -> None:
    for at in range(first_row * WIDTH, rows * WIDTH, WIDTH):
        store(tile, at, from_bits(ABSENT_BITS))


@stage
def transpose(data: Elements, bases: Ints, start: int, rows: int, size: int, tile: Floats) -> None:
    """Read a contiguous run of at least `BLOCK` values into each lane."""
    for block in range(0, rows, BLOCK):
        for half in range(0, WIDTH, BLOCK):
            row = min(block, rows - BLOCK)
            target = advance(tile, row * WIDTH + half)
            transpose_block(data, advance(bases, half), start + row * size, target)


@kernel
def _next_sweep(
    source: Source, operand: Operand, base: int, first: int, position: int, rows: int
) -> Lookahead:
    """Return the next rows of these interleaved samples, or else the first of the next samples.

    They are fetched in memory's order, as memory serves long runs much faster than columns.
    """
    size, stride, place = operand.itemsize, operand.sample.strides[0], first & (source.breadth - 1)
    onward = (
        (position + rows) * stride if position + rows < source.length else source.breadth * size
    )
    run_bits = trailing_zeros(source.breadth // WIDTH)
    return Lookahead(
        base - place * size + onward, place // WIDTH * rows, WIDTH * size, run_bits, stride
    )


@kernel
def _is_one_run(source: Source, operand: Operand) -> bool:
    """Tell whether each sample's values are adjacent in memory."""
    axes = operand.sample
    return axes.rank == 1 and axes.strides[0] == operand.itemsize and source.per_group == 0


@kernel
def _gather_run(
    source: Source, data: Elements, start: int, size: int, rows: int, buffer: Buffer
) -> None:
    """Take whole rows of adjacent values, along one sample."""
    row_bytes = WIDTH * size
    if source.in_place:
        note_place(buffer, floats_at(address_of(data) + start), WIDTH, 0)
    else:
        for row in range(rows):
            store(buffer.room, row * WIDTH, read_lanes(data, start + row * row_bytes))
    note_lookahead(buffer, block_at(address_of(data) + start + rows * row_bytes, row_bytes))


@kernel
def _gather_end_of_run(
    data: Elements, start: int, size: int, count: int, rows: int, tile: Floats
) -> None:
    """Take the last adjacent values of a sample, which do not fill the rows."""
    _pad(tile, count // WIDTH, rows)
    for at in range(0, count & -WIDTH, WIDTH):
        store(tile, at, read_lanes(data, start + at * size))
    for at in range(count & -WIDTH, count):
        tile[at] = read_one(data, start + at * size)


@kernel
def _gather_sorted_groups(
    source: Source,
    operand: Operand,
    data: Elements,
    group: int,
    position: int,
    rows: int,
    tile: Floats,
) -> None:
    """Read a bundle of groups that lie end to end. What is read past the end of one is dropped."""
    begin, end = load_words(source.bounds, group), load_words(source.bounds, group + 1)
    lengths, bases, size = end - begin - position, stack_ints(WIDTH), operand.itemsize
    store(bases, 0, where_words(lengths > 0, begin + position, end) * size)
    call(operand.transpose, data, bases, 0, rows, size, tile)
    for row in range(rows):
        value = where(lengths > row, load(tile, row * WIDTH), from_bits(ABSENT_BITS))
        store(tile, row * WIDTH, value)


class _Positions(Struct):
    """The offsets of the values that one fill takes from a sample. They differ only by group."""

    offsets: Annotated[Ints, Inside(_OFFSETS_SIZE)]
    count: int
    group: int = -1


@kernel
def _gather_anyhow(
    source: Source, operand: Operand, data: Elements, bases: Ints, sample: int, live: int,
    position: int, rows: int, found: _Positions, tile: Floats,
) -> None:  # fmt: skip
    """Read `live` samples by their offsets: a row at once if they are neighbours, else singly."""
    per_group = source.per_group
    one_group = per_group == 0 or sample % per_group + WIDTH <= per_group
    apart = any_lane(load_words(bases, 0) != lane_numbers() * operand.itemsize + bases[0])
    repeated = not any_lane(load_words(bases, 0) != bases[0])  # as when an argument is broadcast
    neighbours = live == WIDTH and one_group and (repeated or not apart)
    most, step = (rows * WIDTH, 1) if source.along else (rows, WIDTH)
    for column in range(1 if neighbours else live):
        group = (sample + column) // per_group if per_group else 0
        if group != found.group:
            found.count = _positions(source, operand, group, position, most, found.offsets)
            found.group = group
        count, base = found.count, bases[column]
        if column == 0:
            _pad(tile, count if neighbours else 0, rows)
        if neighbours and repeated:
            for row in range(count):
                store(tile, row * WIDTH, lanes(read_one(data, base + found.offsets[row])))
        elif neighbours:
            for row in range(count):
                store(tile, row * WIDTH, read_lanes(data, base + found.offsets[row]))
        else:
            for index in range(count):
                tile[column + index * step] = read_one(data, base + found.offsets[index])


@stage
def gather(
    source: Source, operand: Operand, data: Elements, first: int, count: int, position: int,
    rows: int, buffer: Buffer,
) -> None:  # fmt: skip
    """Fill one buffer from one array, by the quickest way that its layout in memory allows."""
    bases, size = stack_ints(_BASES_SIZE), operand.itemsize  # where each sample starts, in bytes
    fill_offsets(operand.batch, first, count, source.per_group or source.samples, bases)
    one_run, row_bytes = _is_one_run(source, operand), WIDTH * size
    clear_notes(buffer, rows)
    if source.along and one_run and position + rows * WIDTH <= source.length:
        _gather_run(source, data, bases[0] + position * size, size, rows, buffer)
        return

    if source.along and one_run:
        start, left = bases[0] + position * size, max(source.length - position, 0)
        _gather_end_of_run(data, start, size, left, rows, buffer.room)
        return

    origin, sample_step = address_of(data) + bases[0], bases[1] - bases[0] if count > 1 else 0
    if one_run and sample_step == source.length * size:  # the samples are the rows of a matrix
        following = origin + count * sample_step + position * row_bytes
        note_lookahead(buffer, block_at(following, row_bytes))
    elif sample_step == size and source.per_group == 0 and operand.sample.rank == 1:  # its columns
        note_lookahead(buffer, _next_sweep(source, operand, origin, first, position, rows))
        if source.in_place and operand.batch.rank == 1 and count % WIDTH == 0:
            stride = operand.sample.strides[0]
            note_place(buffer, floats_at(origin + position * stride), stride // size, WIDTH)
            return

    found = on_stack(_Positions)
    for start in range(0, count, WIDTH):
        tile, starts = advance(buffer.room, start * rows), advance(bases, start)
        sample, live = first + start, min(WIDTH, count - start)
        whole_blocks = live == WIDTH and rows >= BLOCK and address_of(operand.transpose) != 0
        if whole_blocks and source.presorted:
            _gather_sorted_groups(source, operand, data, sample, position, rows, tile)
            following = origin + source.bounds[sample + WIDTH] * size
            note_lookahead(buffer, block_at(following, row_bytes))
        elif whole_blocks and one_run:
            call(operand.transpose, data, starts, position * size, rows, size, tile)
        else:
            _gather_anyhow(source, operand, data, starts, sample, live, position, rows, found, tile)


@stage
def fill_from_arrays(
    source: Source, first: int, count: int, position: int, rows: int, scratch: Scratch
) -> None:
    """Fill tiles as `Source` describes.

    A value is absent if it is masked, has no weight, or is censored at zero and so was never seen.
    """
    plan, part = struct_at(ArrayPlan, source.plan), (first, count, position, rows)
    size, absent = (count + WIDTH - 1) // WIDTH * rows * WIDTH, from_bits(ABSENT_BITS)
    values, weights, events = scratch.values.room, scratch.weights.room, scratch.events.room
    _gather_from(source, plan.values, source.values, part, scratch.values)
    if source.mask:  # the buffer of events is still free
        _gather_from(source, plan.mask, source.mask, part, scratch.events)
        for at in range(0, size, WIDTH):
            store(values, at, where(load(events, at) == 0.0, load(values, at), absent))
    if source.weights:
        _gather_from(source, plan.weights, source.weights, part, scratch.weights)
    if source.censored:
        _gather_from(source, plan.censored, source.censored, part, scratch.events)
    if source.weighted:
        for at in range(0, size, WIDTH):
            x, weight = load(values, at), load(weights, at) if source.weights else lanes(1.0)
            is_event = load(events, at) == 0.0 if source.censored else everywhere(True)
            was_seen = is_event | (x != 0.0) | everywhere(source.has_location != 0)
            store(values, at, where((weight > 0.0) & was_seen, x, absent))
            store(weights, at, weight)
            store(events, at, where(is_event, weight, 0.0))


@kernel
def _gather_from(
    source: Source, operand: Operand, data: Address, part: tuple[int, int, int, int], buffer: Buffer
) -> None:
    first, count, position, rows = part
    call(operand.gather, source, operand, data, first, count, position, rows, buffer)  # type: ignore[arg-type]
