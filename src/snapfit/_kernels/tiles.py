"""The one form in which values reach the reduce step, and the sources that supply it.

A tile is some rows of lanes. *Across* samples, each lane is a sample of its own, and a
bundle is the samples of one tile. *Along* a sample, all the lanes hold values of the same one.
"""

from typing import NamedTuple

from .abi import Address, Floats, Ints, address_of
from .jit import kernel
from .lanes import WIDTH, Lanes, Mask, bits

TILE_ROWS = 128
PANEL = 256  # the most samples whose sums a worker holds at once
# The scratch area holds several short tiles end to end, in three planes.
AREA_ROWS = 256
_LOOKAHEAD = AREA_ROWS * WIDTH  # each plane ends with a note of what will be read next
WEIGHTS = _LOOKAHEAD + WIDTH
EVENTS = 2 * WEIGHTS  # the weight again, or zero where the value is censored
AREA_SIZE = 3 * WEIGHTS

# Padding and masked entries are a NaN with a payload of its own: unlike others, it is not missing.
ABSENT_BITS = 0x7FF8_AB5E_27AB_5E27


class Source(NamedTuple):
    """Where samples come from: an array, or a random generator.

    `fill(source, first, count, position, rows, area)` writes tiles of `rows` rows from
    `position` on, for `count` samples across or for the sample `first` along.
    """

    fill: Address
    plan: Address  # a struct that only `fill` understands
    samples: int
    length: int  # of the longest sample
    along: bool
    weighted: bool  # whether `fill` writes the weight and event planes
    breadth: int  # how many samples are best swept together
    order: Ints  # if grouped, the positions sorted by group, with a bundle of padding
    presorted: bool  # no `order`: the arrays are in it, and have `AREA_ROWS` of padding
    bounds: Ints  # and where each group starts among them
    per_group: int  # samples in each group, or 0 if there are no groups
    values: Address  # these four are arrays, or 0
    weights: Address
    mask: Address
    censored: Address


@kernel
def is_absent(x: Lanes) -> Mask:
    """Tell where a tile holds no value."""
    return bits(x) == ABSENT_BITS


class Lookahead(NamedTuple):
    """Memory that the next fill will read. The reduce step prefetches it as it computes."""

    address: int
    row_step: int
    tile_step: int


@kernel
def note_lookahead(area: Floats, address: int, row_step: int, tile_step: int) -> None:
    """Leave a `Lookahead` in a plane."""
    area[_LOOKAHEAD], area[_LOOKAHEAD + 1], area[_LOOKAHEAD + 2] = address, row_step, tile_step


@kernel
def clear_lookahead(area: Floats) -> None:
    """Point the `Lookahead` at memory that is in the cache already."""
    note_lookahead(area, address_of(area), 0, 0)


@kernel
def lookahead_of(area: Floats) -> Lookahead:
    """Return the `Lookahead` of a plane."""
    return Lookahead(int(area[_LOOKAHEAD]), int(area[_LOOKAHEAD + 1]), int(area[_LOOKAHEAD + 2]))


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
    return min(TILE_ROWS // max(rows, 1) * WIDTH, PANEL)


@kernel
def rows_along(remaining: int) -> int:
    """Return the rows of the next tile along a sample: an even number, as draws come in pairs."""
    return min(TILE_ROWS, (remaining + 2 * WIDTH - 1) // (2 * WIDTH) * 2)
