"""Any source, less a location."""

from ..._header.kinds import WIDTH
from ..._header.source_structs import Scratch, Source
from ..runtime.jit import stage
from ..simd.calls import call
from ..simd.lanes import from_bits, load, store, where
from ..simd.pointers import advance
from .tiles import ABSENT_BITS, is_absent, note_place, row_of, tile_of


@stage
def fill_shifted(
    source: Source, first: int, count: int, position: int, rows: int, scratch: Scratch
) -> None:
    """Fill tiles as `Source` describes. A unit censored at or below the location is absent."""
    call(source.unshifted, source, first, count, position, rows, scratch)
    for index in range((count + WIDTH - 1) // WIDTH):
        tile = tile_of(scratch, index, rows, False)
        out = advance(scratch.values.room, index * rows * WIDTH)
        for row in range(rows):
            x = row_of(tile, row)
            absent, moved = is_absent(x), source.sign * (x - source.location)
            if source.censored:
                absent |= (moved <= 0.0) & (load(tile.events, row * WIDTH) == 0.0)
            store(out, row * WIDTH, where(absent, from_bits(ABSENT_BITS), moved))
    note_place(scratch.values, scratch.values.room, WIDTH, rows * WIDTH)
