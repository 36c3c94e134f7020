"""Which draws of which replicates lie where in the tiles, whatever the sampler."""

from typing import NamedTuple

from ..._header.kinds import WIDTH, Words
from ..runtime.jit import kernel
from ..simd.lanes import lane_numbers, words


class StreamPart(NamedTuple):
    """Which random words a fill takes."""

    key: int
    replicate: int  # the first
    position: int
    along: bool


@kernel
def pairs_and_replicates(stream: StreamPart, tile: int, row: int) -> tuple[Words, Words]:
    """Return those of each lane in a row of a tile. Pair j is the positions 2j and 2j + 1."""
    replicate = words(stream.replicate + tile * WIDTH)
    if stream.along:
        return lane_numbers() + ((stream.position >> 1) + (row >> 1) * WIDTH), replicate
    return words((stream.position + row) >> 1), replicate + lane_numbers()


@kernel
def place_along(position: int) -> int:
    """Return where a draw lies in a tile. Two rows hold 32: the even ones, and then the odd."""
    return (position & (-2 * WIDTH)) + (position & 1) * WIDTH + ((position >> 1) & (WIDTH - 1))
