"""The source that fills tiles with random samples: a sampler gives log T, and that gives x."""

from ..._header.forms import MOST_FIELDS
from ..._header.kinds import WIDTH, Floats, Selector
from ..._header.source_structs import DrawPlan, Scratch, Source
from ..generators import invert_rows, load_generator, spread_fields
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import from_bits, lane_numbers, load, store, where
from ..simd.pointers import address_of, advance, stack_floats
from ..simd.struct_access import struct_at
from .streams import StreamPart, pairs_and_replicates
from .tiles import ABSENT_BITS, clear_notes

_GENERATOR_SIZE = MOST_FIELDS * WIDTH


@kernel
def _blank_the_rest(source: Source, count: int, position: int, rows: int, tile: Floats) -> None:
    """Mark as absent the lanes of the last tile that lie beyond the samples or their end."""
    for row in range(rows):
        beyond = lane_numbers() >= count % WIDTH
        if source.along:
            pairs = pairs_and_replicates(StreamPart(0, 0, position, True), 0, row)[0]
            beyond = pairs * 2 + (row & 1) >= source.length
        store(tile, row * WIDTH, where(beyond, from_bits(ABSENT_BITS), load(tile, row * WIDTH)))


@stage
def invert_values(fields: Floats, rows: int, values: Floats, form: Selector) -> None:
    """Replace each log T by its x."""
    invert_rows(load_generator(form, fields), rows, values)


@kernel
def _copy(target: Floats, source: Floats, size: int) -> None:
    for at in range(0, size, WIDTH):
        store(target, at, load(source, at))


@stage
def fill_from_draws(
    source: Source, first: int, count: int, position: int, rows: int, scratch: Scratch
) -> None:
    """Fill tiles as `Source` describes. Along a sample, even rows hold the even positions."""
    plan, generator = struct_at(DrawPlan, source.plan), stack_floats(_GENERATOR_SIZE)
    bundles, is_kept = (count + WIDTH - 1) // WIDTH, address_of(plan.kept) != 0 and not source.along
    keeps, done = is_kept, 0
    for bundle in range(bundles if keeps else 0):
        is_kept &= plan.is_kept[first // WIDTH + bundle] != 0
    if is_kept:
        done = bundles * WIDTH
        _copy(scratch.values.room, advance(plan.kept, first * rows), done * rows)
    while done < count:
        population, skipped = divmod(first + done, plan.per_population)
        tiles = (min(count - done, plan.per_population - skipped) + WIDTH - 1) // WIDTH
        replicate = plan.first_replicates[population] + skipped
        out = advance(scratch.values.room, done * rows)
        call(plan.sampler, plan, population, replicate, position, source.along, tiles, rows, out)
        fields = advance(plan.generators, population * MOST_FIELDS)
        if not source.holds_logs:
            spread_fields(fields, generator)
            call(plan.invert, generator, tiles * rows, out)
        elif fields[0] != 1.0:  # the generator is a power
            per_power = 1.0 / fields[0]
            for at in range(0, tiles * rows * WIDTH, WIDTH):
                store(out, at, load(out, at) * per_power)
        done += tiles * WIDTH
    if keeps and not is_kept:
        _copy(advance(plan.kept, first * rows), scratch.values.room, done * rows)
        for bundle in range(bundles):
            plan.is_kept[first // WIDTH + bundle] = 1
    clear_notes(scratch.values, rows)
    if (position + rows * WIDTH > source.length) if source.along else count % WIDTH:
        last_tile = advance(scratch.values.room, (done - WIDTH) * rows)
        _blank_the_rest(source, count, position, rows, last_tile)
