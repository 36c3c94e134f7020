"""Any source, less a location."""

from ..runtime.jit import Stage, kernel
from ..simd.kinds import WIDTH, Lanes
from ..simd.lanes import from_bits, lanes, load, store, where
from ..simd.pointers import address_of, advance, call
from .tiles import ABSENT_BITS, Scratch, Source, is_absent, note_place, row_of, tile_of


@kernel
def location_of(source: Source, first: int) -> Lanes:
    """Return the locations of a bundle of samples, or of one sample along."""
    if not address_of(source.locations):
        return lanes(source.location)
    if source.along:
        return lanes(source.locations[first])
    return load(source.locations, first)  # which is padded to whole bundles


@Stage
def fill_shifted(
    source: Source, first: int, count: int, position: int, rows: int, scratch: Scratch
) -> None:
    """Fill tiles as `Source` describes. A unit censored at or below the location is absent."""
    call(source.unshifted, source, first, count, position, rows, scratch)
    for index in range((count + WIDTH - 1) // WIDTH):
        tile, out = (
            tile_of(scratch, index, rows, False),
            advance(scratch.values.room, index * rows * WIDTH),
        )
        location = location_of(source, first + index * WIDTH)
        for row in range(rows):
            x = row_of(tile, row)
            absent = is_absent(x)
            if source.censored:
                absent |= (x <= location) & (load(tile.events, row * WIDTH) == 0.0)
            store(out, row * WIDTH, where(absent, from_bits(ABSENT_BITS), x - location))
    note_place(scratch.values, scratch.values.room, WIDTH, rows * WIDTH)
