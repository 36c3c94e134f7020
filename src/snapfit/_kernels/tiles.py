"""The one form in which values reach the reduce step, and the sources that supply it.

A tile is some rows of eight lanes. *Across* samples, each lane is a sample of its own, and a
bundle is eight samples. *Along* a sample, all the lanes hold values of the same one.
"""

from typing import NamedTuple

from .abi import Address, Ints
from .jit import kernel
from .lanes import WIDTH, Lanes, Mask, bits

TILE_ROWS = 128
PANEL = 256  # the most samples whose sums a worker holds at once
# The scratch area holds several short tiles end to end, in three planes.
AREA_ROWS = 256
WEIGHTS = AREA_ROWS * WIDTH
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
def rows_along(remaining: int) -> int:
    """Return the rows of the next tile along a sample: an even number, as draws come in pairs."""
    return min(TILE_ROWS, (remaining + 2 * WIDTH - 1) // (2 * WIDTH) * 2)
