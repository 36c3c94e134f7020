"""The one form in which values reach the reduce step, and the sources that supply it.

A tile is some rows of lanes. *Across* samples, each lane is a sample of its own, and a
bundle is the samples of one tile. *Along* a sample, all the lanes hold values of the same one.
"""

from typing import NamedTuple

from .abi import Address, Floats, Ints, address_of, advance, floats_at, prefetch
from .jit import kernel
from .lanes import WIDTH, Lanes, Mask, bits, lanes, load

TILE_ROWS = 256
TILE_SIZE = TILE_ROWS * WIDTH
PANEL = 256  # the most samples whose sums a worker holds at once
# The scratch area holds a tile, or several short ones end to end, in three planes.
# Each plane ends with a note of where its tiles are, and of what will be read next.
_PLACE, _LOOKAHEAD = TILE_SIZE, TILE_SIZE + 3
WEIGHTS = TILE_SIZE + WIDTH
EVENTS = 2 * WEIGHTS  # the weight again, or zero where the value is censored
AREA_SIZE = 3 * WEIGHTS

_CACHE_LINE = 64

# Padding and masked entries are a NaN with a payload of its own: unlike others, it is not missing.
ABSENT_BITS = 0x7FF8_AB5E_27AB_5E27


class Source(NamedTuple):
    """Where samples come from: an array, or a random generator.

    `fill(source, first, count, position, rows, area)` writes tiles of `rows` rows from
    `position` on, for `count` samples across or for the sample `first` along.
    """

    values: Address  # an array, or 0
    fill: Address
    plan: Address  # a struct that only `fill` understands
    samples: int
    length: int  # of the longest sample
    along: bool
    weighted: bool  # whether `fill` writes the weight and event planes
    in_place: bool  # whether `fill` may leave doubles where they are, and only note that place
    breadth: int  # how many samples are best swept together: a power of two
    order: Ints  # if grouped, the positions sorted by group, with a bundle of padding
    presorted: bool  # no `order`: the arrays are in it, and have `TILE_ROWS` of padding
    bounds: Ints  # and where each group starts among them
    per_group: int  # samples in each group, or 0 if there are no groups
    weights: Address  # these three are arrays, or 0
    mask: Address
    censored: Address


@kernel
def is_absent(x: Lanes) -> Mask:
    """Tell where a tile holds no value."""
    return bits(x) == ABSENT_BITS


class Lookahead(NamedTuple):
    """Memory that a later fill will read. The reduce step prefetches it as it computes.

    It comes in pieces, one for each row that is reduced, and those in runs of 2^`run_bits`.
    """

    address: int
    skipped: int  # pieces
    piece_step: int
    run_bits: int
    run_step: int


@kernel
def note_lookahead(area: Floats, ahead: Lookahead) -> None:
    """Leave a `Lookahead` in a plane."""
    for index in range(len(ahead)):
        area[_LOOKAHEAD + index] = ahead[index]


@kernel
def block_at(address: int, piece_step: int) -> Lookahead:
    """Return the `Lookahead` of one block of memory."""
    return Lookahead(address, 0, 0, 0, piece_step)


@kernel
def note_place(area: Floats, address: int, row_step: int, tile_step: int) -> None:
    """Say where a plane's tiles are, with steps counted in doubles."""
    area[_PLACE], area[_PLACE + 1], area[_PLACE + 2] = address, row_step, tile_step


@kernel
def clear_notes(area: Floats, rows: int) -> None:
    """Say that the tiles are in the plane itself, and that there is nothing to prefetch."""
    note_place(area, address_of(area), WIDTH, rows * WIDTH)
    note_lookahead(area, block_at(address_of(area), 0))


class Tile(NamedTuple):
    """One tile. If it is weighted, it lies in a scratch area."""

    values: Floats
    step: int  # between rows
    rows: int
    weighted: bool
    ahead: Lookahead


@kernel
def tile_of(area: Floats, index: int, rows: int, weighted: bool) -> Tile:
    """Return one of the tiles of a fill."""
    values = advance(floats_at(int(area[_PLACE])), index * int(area[_PLACE + 2]))
    return Tile(values, int(area[_PLACE + 1]), rows, weighted, lookahead_of(area, index * rows))


@kernel
def row_of(tile: Tile, row: int) -> Lanes:
    """Return a row of values."""
    return load(tile.values, row * tile.step)


@kernel
def weights_of(tile: Tile, row: int, plane: int) -> Lanes:
    """Return a row of weights, or of events."""
    return load(tile.values, plane + row * WIDTH) if tile.weighted else lanes(1.0)


@kernel
def lookahead_of(area: Floats, rows_done: int) -> Lookahead:
    """Return what is left of a plane's `Lookahead`."""
    note = advance(area, _LOOKAHEAD)
    return Lookahead(
        int(note[0]), int(note[1]) + rows_done, int(note[2]), int(note[3]), int(note[4])
    )


@kernel
def first_piece(ahead: Lookahead) -> int:
    """Return the address of the piece that goes with the first row."""
    run = ahead.skipped >> ahead.run_bits
    place = ahead.skipped - (run << ahead.run_bits)
    return ahead.address + run * ahead.run_step + place * ahead.piece_step


@kernel
def prefetch_piece(ahead: Lookahead, row: int, address: int) -> int:
    """Prefetch the piece that goes with a row, and return the address of the next."""
    prefetch(address)
    prefetch(address + _CACHE_LINE)
    last = (1 << ahead.run_bits) - 1
    ends_run = (ahead.skipped + 1 + row) & last == 0
    return address + (ahead.run_step - last * ahead.piece_step if ends_run else ahead.piece_step)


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
