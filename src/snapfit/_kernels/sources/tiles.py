"""The one form in which values reach the reduce step, and the sources that supply it.

A tile is some rows of lanes. *Across* samples, each lane is a sample of its own, and a
bundle is the samples of one tile. *Along* a sample, all the lanes hold values of the same one.
"""

from typing import NamedTuple

from ..._header.kinds import WIDTH, Bytes, Floats, Lanes, Mask
from ..._header.source_structs import PANEL, TILE_ROWS, Buffer, Scratch, Source
from ..runtime.jit import kernel
from ..simd.lanes import bits, greatest_lane, lane, lanes, load, store, sum_of_lanes
from ..simd.pointers import address_of, advance, stack_floats
from .lookahead import Lookahead, block_at

# Padding and masked entries are a NaN with a payload of its own: unlike others, it is not missing.
ABSENT_BITS = 0x7FF8_AB5E_27AB_5E27


class Tile(NamedTuple):
    """One tile. Unless it is weighted, its weights and events must not be read."""

    values: Floats
    step: int  # between the rows of the values
    rows: int
    weighted: bool
    weights: Floats
    events: Floats
    ahead: Lookahead


@kernel
def is_absent(x: Lanes) -> Mask:
    """Tell where a tile holds no value."""
    return bits(x) == ABSENT_BITS


@kernel
def note_place(buffer: Buffer, tiles: Floats, row_step: int, tile_step: int) -> None:
    """Say where a buffer's tiles are."""
    buffer.tiles, buffer.row_step, buffer.tile_step = tiles, row_step, tile_step


@kernel
def note_lookahead(buffer: Buffer, ahead: Lookahead) -> None:
    """Say what the next fill of a buffer will read."""
    buffer.ahead_address, buffer.ahead_skipped = ahead.address, ahead.skipped
    buffer.ahead_piece_step = ahead.piece_step
    buffer.ahead_run_bits, buffer.ahead_run_step = ahead.run_bits, ahead.run_step


@kernel
def clear_notes(buffer: Buffer, rows: int) -> None:
    """Say that the tiles are in the buffer's own room, and that there is nothing to prefetch."""
    note_place(buffer, buffer.room, WIDTH, rows * WIDTH)
    note_lookahead(buffer, block_at(address_of(buffer), 0))


@kernel
def lookahead_of(buffer: Buffer, rows_done: int) -> Lookahead:
    """Return what is left of a buffer's `Lookahead`."""
    return Lookahead(
        address=buffer.ahead_address,
        skipped=buffer.ahead_skipped + rows_done,
        piece_step=buffer.ahead_piece_step,
        run_bits=buffer.ahead_run_bits,
        run_step=buffer.ahead_run_step,
    )


@kernel
def tile_of(scratch: Scratch, index: int, rows: int, weighted: bool) -> Tile:
    """Return one of the tiles of a fill."""
    buffer = scratch.values
    return Tile(
        values=advance(buffer.tiles, index * buffer.tile_step),
        step=buffer.row_step,
        rows=rows,
        weighted=weighted,
        weights=advance(scratch.weights.room, index * rows * WIDTH),
        events=advance(scratch.events.room, index * rows * WIDTH),
        ahead=lookahead_of(buffer, index * rows),
    )


@kernel
def plain_tile(values: Floats, rows: int, ahead: Lookahead) -> Tile:
    """Return a tile of adjacent rows with no weights."""
    return Tile(values, WIDTH, rows, weighted=False, weights=values, events=values, ahead=ahead)


@kernel
def row_of(tile: Tile, row: int) -> Lanes:
    """Return a row of values."""
    return load(tile.values, row * tile.step)


@kernel
def weights_of(tile: Tile, weights: Floats, row: int) -> Lanes:
    """Return a row of the tile's weights, or of its events."""
    return load(weights, row * WIDTH) if tile.weighted else lanes(1.0)


@kernel
def of_bundle(source: Source, numbers: Floats, first: int) -> Lanes:
    """Return the numbers of a bundle of samples, or of one sample along."""
    return lanes(numbers[first]) if source.along else load(numbers, first)  # they are padded


@kernel
def longest(source: Source, first: int, count: int) -> int:
    """Return the greatest length among `count` samples."""
    if source.per_group == 0:
        return source.length
    length = 0
    for group in range(first // source.per_group, (first + count - 1) // source.per_group + 1):
        length = max(length, source.bounds[group + 1] - source.bounds[group])
    return length


@kernel
def samples_per_fill(rows: int) -> int:
    """Return how many samples to fill at once: as many as keep their tiles in the first cache."""
    return min(max(TILE_ROWS // 2 // max(rows, 1), 1) * WIDTH, PANEL)


@kernel
def rows_along(remaining: int) -> int:
    """Return the rows of the next tile along a sample: an even number, as draws come in pairs."""
    return min(TILE_ROWS, (remaining + 2 * WIDTH - 1) // (2 * WIDTH) * 2)


@kernel
def fill_span(source: Source) -> int:
    """Return how many positions the scratch takes at once."""
    return TILE_ROWS * WIDTH if source.along else TILE_ROWS


@kernel
def fill_rows(source: Source, remaining: int) -> int:
    """Return the rows that the next of those stretches fills."""
    return rows_along(remaining) if source.along else min(TILE_ROWS, remaining)


@kernel
def load_up_to(values: Floats, at: int, stop: int) -> Lanes:
    """Load lanes from an array that ends at `stop`. Lanes beyond that repeat its last value."""
    if at + WIDTH <= stop:
        return load(values, at)
    padded = stack_floats(WIDTH)
    for index in range(WIDTH):
        padded[index] = values[min(at + index, stop - 1)]
    return load(padded, 0)


@kernel
def load_for_samples(source: Source, table: Floats, at: int) -> Lanes:
    """Load a value for each sample of a bundle, or that of one sample along into every lane."""
    return lanes(table[at]) if source.along else load(table, at)


@kernel
def store_for_samples(source: Source, out: Floats | Bytes, at: int, values: Lanes) -> None:
    """Store a value for each sample of a bundle, or for one sample along."""
    if source.along:
        out[at] = lane(values, 0)  # type: ignore[assignment]
    else:
        store(out, at, values)


@kernel
def pooled(total: Lanes, is_sum: bool) -> Lanes:
    """Return the sum of the lanes of one sample along, or else the greatest."""
    return lanes(sum_of_lanes(total) if is_sum else greatest_lane(total))


@kernel
def pooled_sum(source: Source, values: Lanes) -> Lanes:
    """Add up the lanes if they all belong to one sample."""
    return pooled(values, True) if source.along else values
