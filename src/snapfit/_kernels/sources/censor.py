"""Random samples as a life test sees them, if it stops before every unit has failed."""

from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.source_structs import DrawPlan, Scratch, Source
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import (
    any_lane,
    bits,
    from_bits,
    lanes,
    load,
    maximum,
    minimum,
    store,
    where,
    where_words,
    words,
)
from ..simd.pointers import address_of, advance
from ..simd.struct_access import struct_at
from .tiles import ABSENT_BITS, of_bundle


@kernel
def _time_of_failure(tile: Floats, rows: int, failure: int, in_logs: bool) -> Lanes:
    """Return an order statistic of each lane.

    It bisects until just so many values lie below. The bits of x grow much as its log does.
    """
    least, late = load(tile, 0), load(tile, 0)
    for at in range(WIDTH, rows * WIDTH, WIDTH):
        least, late = minimum(least, load(tile, at)), maximum(late, load(tile, at))
    early, active = least, least < late
    while any_lane(active):
        middle = 0.5 * (early + late) if in_logs else from_bits((bits(early) + bits(late)) >> 1)
        count = words(0)
        for at in range(0, rows * WIDTH, WIDTH):
            count = where_words(load(tile, at) <= middle, count + 1, count)
        active &= (count != failure) & (early < middle) & (middle < late)
        early, late = where(count < failure, middle, early), where(count < failure, late, middle)
    for at in range(0, rows * WIDTH, WIDTH):
        least = where(load(tile, at) <= late, maximum(least, load(tile, at)), least)
    return least


@stage
def fill_censored(
    source: Source, first: int, count: int, position: int, rows: int, scratch: Scratch
) -> None:
    """Fill tiles as `Source` describes. A unit that is censored at zero is absent."""
    plan = struct_at(DrawPlan, source.plan)
    call(plan.uncensored, source, first, count, position, rows, scratch)
    for done in range(0, count, WIDTH):
        values, events = advance(scratch.values.room, done * rows), scratch.events.room
        if address_of(plan.stops):
            stop = of_bundle(source, plan.stops, first + done)
        else:
            stop = _time_of_failure(values, rows, plan.failures, source.holds_logs != 0)
        seen_at_stop = (
            stop if source.holds_logs else where(stop > 0.0, stop, from_bits(ABSENT_BITS))
        )
        for at in range(0, rows * WIDTH, WIDTH):
            x = load(values, at)
            store(values, at, where(x > stop, seen_at_stop, x))
            store(scratch.weights.room, done * rows + at, lanes(1.0))
            store(events, done * rows + at, where(x > stop, 0.0, 1.0))
