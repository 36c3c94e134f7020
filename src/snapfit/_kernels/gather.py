"""The source that fills tiles from arrays of any shape, strides and real dtype, in place."""

from typing import NamedTuple

from .abi import (
    Address,
    Elements,
    Floats,
    Ints,
    address_of,
    advance,
    call,
    stack_ints,
    struct_at,
    trailing_zeros,
)
from .elements import BLOCK, read_lanes, read_one, transpose_block
from .jit import Stage, kernel
from .lanes import WIDTH, any_lane, from_bits, lane, lane_numbers, lanes, load, store, where, words
from .tiles import (
    ABSENT_BITS,
    EVENTS,
    PANEL,
    TILE_SIZE,
    WEIGHTS,
    Lookahead,
    Source,
    block_at,
    clear_notes,
    note_lookahead,
    note_place,
)

_BASES_SIZE, _OFFSETS_SIZE = PANEL + WIDTH, TILE_SIZE + WIDTH


class Axes(NamedTuple):
    """Some axes of an array, which a flat index runs over in C order."""

    rank: int
    shape: Ints
    strides: Ints  # in bytes


class Operand(NamedTuple):
    """How to read one array."""

    gather: Address  # specialised for its dtype
    itemsize: int
    batch: Axes
    sample: Axes


class ArrayPlan(NamedTuple):
    """How to read the arrays of a source."""

    values: Operand
    weights: Operand
    mask: Operand
    censored: Operand


@kernel
def _fill_offsets(axes: Axes, first: int, count: int, period: int, offsets: Ints) -> None:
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
        _fill_offsets(operand.sample, position, count, source.length, offsets)
        return count
    start = source.bounds[group] + position
    count = max(min(most, source.bounds[group + 1] - start), 0)
    stride = operand.sample.strides[0]
    for index in range(0, count, WIDTH):
        places = lane_numbers() + (start + index)
        if not source.presorted:
            places = load(source.order, start + index)
        store(offsets, index, places * stride)
    return count


@kernel
def _pad(tile: Floats, first_row: int, rows: int) -> None:
    for at in range(first_row * WIDTH, rows * WIDTH, WIDTH):
        store(tile, at, from_bits(ABSENT_BITS))


@kernel
def _transposed(
    data: Elements, bases: Ints, start: int, rows: int, size: int, tile: Floats
) -> None:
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


@Stage
def gather(
    source: Source, operand: Operand, data: Elements, first: int, count: int, position: int,
    rows: int, area: Floats,
) -> None:  # fmt: skip
    """Fill one plane of tiles from one array, a vector at a time wherever memory allows."""
    bases, offsets = stack_ints(_BASES_SIZE), stack_ints(_OFFSETS_SIZE)
    size, per_group = operand.itemsize, source.per_group
    _fill_offsets(operand.batch, first, count, per_group if per_group else source.samples, bases)
    contiguous = operand.sample.rank == 1 and operand.sample.strides[0] == size
    one_run, row_bytes = contiguous and per_group == 0, WIDTH * size
    next_fill = address_of(data) + bases[0]
    clear_notes(area, rows)
    if source.along and one_run and position + rows * WIDTH <= source.length:
        if source.in_place:
            note_place(area, next_fill + position * size, WIDTH, 0)
        for at in range(0, 0 if source.in_place else rows * WIDTH, WIDTH):
            store(area, at, read_lanes(data, bases[0] + (position + at) * size))
        note_lookahead(area, block_at(next_fill + position * size + rows * row_bytes, row_bytes))
        return
    sample_step = bases[1] - bases[0] if count > 1 else 0
    if one_run and sample_step == source.length * size:  # the next samples are one block
        next_fill += count * sample_step + position * row_bytes
        note_lookahead(area, block_at(next_fill, row_bytes))
    elif sample_step == size and per_group == 0 and operand.sample.rank == 1:
        note_lookahead(area, _next_sweep(source, operand, next_fill, first, position, rows))
        if source.in_place and operand.batch.rank == 1 and count % WIDTH == 0:
            stride = operand.sample.strides[0]
            note_place(area, next_fill + position * stride, stride // size, WIDTH)
            return

    most, step = (rows * WIDTH, 1) if source.along else (rows, WIDTH)
    found, found_group = 0, -1
    for start in range(0, count, WIDTH):
        tile, lane_bases = advance(area, start * rows), advance(bases, start)
        sample, live = first + start, min(WIDTH, count - start)
        if live == WIDTH and rows >= BLOCK and (one_run or source.presorted):
            lengths = words(rows)
            if source.presorted:
                begin, end = load(source.bounds, sample), load(source.bounds, sample + 1)
                lengths = end - begin - position
                store(lane_bases, 0, (where(lengths > 0, begin + position, end) - position) * size)
                note_lookahead(area, block_at(next_fill + lane(end, WIDTH - 1) * size, row_bytes))
            _transposed(data, lane_bases, position * size, rows, size, tile)
            for row in range(rows if source.presorted else 0):
                value = where(lengths > row, load(tile, row * WIDTH), from_bits(ABSENT_BITS))
                store(tile, row * WIDTH, value)
            continue
        adjacent = live == WIDTH and (per_group == 0 or sample % per_group + WIDTH <= per_group)
        if any_lane(load(lane_bases, 0) != lane_numbers() * size + lane_bases[0]):
            adjacent = False
        for column in range(1 if adjacent else live):
            group, base = (sample + column) // per_group if per_group else 0, lane_bases[column]
            if group != found_group:
                found = _positions(source, operand, group, position, most, offsets)
                found_group = group
            if column == 0:
                _pad(tile, found if adjacent else 0, rows)
            if adjacent:
                for row in range(found):
                    store(tile, row * WIDTH, read_lanes(data, base + offsets[row]))
            else:
                for index in range(found):
                    tile[column + index * step] = read_one(data, base + offsets[index])


@Stage
def fill_from_arrays(
    source: Source, first: int, count: int, position: int, rows: int, area: Floats
) -> None:
    """Fill tiles as `Source` describes.

    A value is absent if it is masked, has no weight, or is censored at zero and so was never seen.
    """
    plan = struct_at(ArrayPlan, source.plan)
    size = (count + WIDTH - 1) // WIDTH * rows * WIDTH
    absent, weights, events = from_bits(ABSENT_BITS), advance(area, WEIGHTS), advance(area, EVENTS)
    call(plan.values.gather, source, plan.values, source.values, first, count, position, rows, area)
    if source.mask:
        call(plan.mask.gather, source, plan.mask, source.mask, first, count, position, rows, events)
        for at in range(0, size, WIDTH):
            store(area, at, where(load(events, at) == 0.0, load(area, at), absent))
    if source.weights:
        operand = plan.weights
        call(operand.gather, source, operand, source.weights, first, count, position, rows, weights)
    if source.censored:
        operand = plan.censored
        call(operand.gather, source, operand, source.censored, first, count, position, rows, events)
    if source.weighted:
        for at in range(0, size, WIDTH):
            weight = load(weights, at) if source.weights else lanes(1.0)
            censored = load(events, at) if source.censored else lanes(0.0)
            x = load(area, at)
            store(area, at, where((weight > 0.0) & ((censored == 0.0) | (x != 0.0)), x, absent))
            store(weights, at, weight)
            store(events, at, where(censored == 0.0, weight, 0.0))
