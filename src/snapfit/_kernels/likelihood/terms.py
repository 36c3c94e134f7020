"""A part of one sample, sorted into the terms of its likelihood. With f, F and the weights w,

    log L = sum of w log f(x)                     over the exact values
          + sum of w log (F(upper) - F(x))        over the censored ones
          - sum of w log (F(high) - F(low))       over all the values, if they are truncated.

So censoring and truncation are both *intervals*, whose weights differ in sign. Each censored value
also has a *stand-in*, an exact value near it, from which a search takes its bearings.

The last two terms nearly cancel for a heavy censored value that fills most of its range of
truncation. They are then taken together, as -w log(1 + P(the rest of that range) / P(interval)).
"""

import math

from ..._header.kinds import WIDTH
from ..._header.search_structs import ENOUGH_ENDS, Census, Terms, Values
from ..._header.source_structs import Scratch, Source
from ..maths.elementary import INF, any_log_ratio, is_positive
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import (
    any_lane,
    fma,
    greatest_lane,
    lane,
    lanes,
    load,
    maximum,
    minimum,
    store,
    sum_of_lanes,
    where,
)
from ..simd.struct_access import copy_struct, on_stack
from ..sources.tiles import is_absent, row_of, rows_along, tile_of, weights_of

# An interval is a term alone, or is followed by the rest of its range of truncation.
ALONE, WITH_REST, REST = range(3)


@kernel
def add_value(values: Values, x: float, weight: float, event: float) -> None:
    """Append a value."""
    at = values.count
    values.x[at], values.weights[at], values.event_weights[at] = x, weight, event
    values.count = at + 1


@kernel
def clear_terms(terms: Terms) -> None:
    """Empty the lists."""
    terms.exact.count = terms.stand_ins.count = terms.intervals = 0
    copy_struct(terms.census, on_stack(Census))


@kernel
def is_usable(census: Census, x: float, weight: float) -> bool:
    """Tell whether a value is positive and finite, and count it if it is not."""
    if 0.0 < x < INF:
        return True
    if x == 0.0:
        census.zeros += weight
    elif x == x:
        census.outside += 1.0
    elif not any_lane(is_absent(lanes(x))):
        census.missing += 1.0
    return False


@subroutine
def add_end(census: Census, end: float) -> None:
    """Add an end to those of a census, if it is new."""
    for index in range(census.end_count):
        if census.ends[index] == end:
            return
    if census.end_count < ENOUGH_ENDS:
        census.ends[census.end_count] = end
        census.end_count += 1


@subroutine
def add_logs(census: Census, weight: float, mean: float, squares: float) -> None:
    """Add a weight to a census, with the mean of its logs and their squares about that."""
    if weight > 0.0:
        total, apart = census.weight + weight, mean - census.mean
        census.squares += squares + apart * apart * (census.weight * (weight / total))
        census.mean = mean if census.weight == 0.0 else census.mean + apart * (weight / total)
        census.weight = total


@subroutine
def take_logs(values: Values, census: Census) -> None:
    """Complete a list of values, and add it to a census."""
    count, pivot = values.count, values.x[0] if values.count else 1.0
    store(values.x, count, lanes(pivot))  # a last row is filled with values of no weight
    store(values.weights, count, lanes(0.0))
    store(values.event_weights, count, lanes(0.0))
    weight = events = size = total = event_total = squares = lowest = highest = lanes(0.0)
    weighted = False
    for at in range(0, count, WIDTH):
        y = any_log_ratio(load(values.x, at), lanes(pivot))
        w, event = load(values.weights, at), load(values.event_weights, at)
        store(values.logs, at, y)
        weight, events, size = (
            weight + w,
            events + event,
            size + where(w > 0.0, maximum(w, 1.0), 0.0),
        )
        total, event_total = fma(w, y, total), fma(event, y, event_total)
        lowest, highest = minimum(lowest, y), maximum(highest, y)
        weighted |= any_lane((w > 0.0) & ((w != 1.0) | (event != 1.0)))
    values.weight, values.events, values.weighted = (
        sum_of_lanes(weight),
        sum_of_lanes(events),
        weighted,
    )
    mean = sum_of_lanes(total) / values.weight if count else 0.0
    for at in range(0, count, WIDTH):
        y = load(values.logs, at) - mean
        store(values.logs, at, y)
        squares = fma(load(values.weights, at) * y, y, squares)
    values.centre = math.log(pivot) + mean
    values.lowest, values.highest = -greatest_lane(-lowest) - mean, greatest_lane(highest) - mean
    values.event_mean = sum_of_lanes(event_total) / values.events - mean if values.events else 0.0
    if count:
        add_logs(census, values.weight, values.centre, sum_of_lanes(squares))
        census.size += sum_of_lanes(size)
        census.lowest = min(census.lowest, values.centre + values.lowest)
        census.highest = max(census.highest, values.centre + values.highest)


@stage
def read_complete(
    source: Source, sample: int, position: int, count: int, scratch: Scratch, terms: Terms
) -> None:
    """Read a part that has no intervals."""
    rows = rows_along(count)
    call(source.fill, source, sample, 1, position, rows, scratch)
    clear_terms(terms)
    exact, tile = terms.exact, tile_of(scratch, 0, rows, source.weighted != 0)
    for row in range(rows):
        x, at = row_of(tile, row), exact.count
        weights, events = weights_of(tile, tile.weights, row), weights_of(tile, tile.events, row)
        if any_lane(~is_positive(x)):
            for index in range(WIDTH):
                if is_usable(terms.census, lane(x, index), lane(weights, index)):
                    add_value(exact, lane(x, index), lane(weights, index), lane(events, index))
        else:
            store(exact.x, at, x)
            store(exact.weights, at, weights)
            store(exact.event_weights, at, events)
            exact.count = at + WIDTH
    take_logs(terms.exact, terms.census)
    terms.census.events = terms.census.exact = exact.events
    terms.census.greatest_start, terms.census.least_end = INF, 0.0  # they share no point
