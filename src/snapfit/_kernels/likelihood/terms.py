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
from typing import Annotated

from ..maths.elementary import INF, any_log_ratio, is_positive
from ..runtime.jit import Stage, kernel, subroutine
from ..simd.kinds import WIDTH, Floats, Ints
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
from ..simd.pointers import call
from ..simd.structs import Inside, Struct, copy_struct, on_stack
from ..sources.tiles import (
    TILE_ROWS,
    Scratch,
    Source,
    is_absent,
    row_of,
    rows_along,
    tile_of,
    weights_of,
)
from ..tables import MOST_COORDINATES

PART = TILE_ROWS // 2  # the values of a sample that are read at once
_ROOM, _INTERVALS = PART + WIDTH, 3 * PART
# An interval is a term alone, or is followed by the rest of its range of truncation.
ALONE, WITH_REST, REST = range(3)
ENOUGH_ENDS = MOST_COORDINATES + 2  # the ends of enough bins for any family


class Values(Struct):
    """Some exact values. Right-censored ones are among them if mu = 1 lets sums do for those."""

    count: int
    weight: float
    events: float
    weighted: bool  # whether any weight or event is not 1
    # Of log x. The last three are measured from the first
    centre: float  # the mean
    lowest: float
    highest: float
    event_mean: float
    x: Annotated[Floats, Inside(_ROOM)]
    logs: Annotated[Floats, Inside(_ROOM)]  # less the centre
    weights: Annotated[Floats, Inside(_ROOM)]
    event_weights: Annotated[Floats, Inside(_ROOM)]


class Census(Struct):
    """What is known of some values before any distribution is tried. Counts are as in `Sums`."""

    weight: float
    events: float  # the weight that is not right-censored
    exact: float  # the weight that is not censored at all
    size: float
    zeros: float
    missing: float
    outside: float
    # Of the logs of the exact values and the stand-ins
    mean: float
    squares: float
    lowest: float = INF
    highest: float = -INF
    # If the first is not above the second, one point agrees with every value.
    greatest_start: float
    least_end: float = INF
    # The distinct ends of the intervals and ranges of truncation, if no value is exact
    end_count: int
    ends: Annotated[Floats, Inside(ENOUGH_ENDS)]


class Terms(Struct):
    """The terms of one part."""

    least_stand_in: float  # these two are those of the `Question`
    greatest_stand_in: float
    exact: Annotated[Values, Inside()]
    stand_ins: Annotated[Values, Inside()]
    census: Annotated[Census, Inside()]
    intervals: int
    starts: Annotated[Floats, Inside(_INTERVALS)]
    ends: Annotated[Floats, Inside(_INTERVALS)]
    weights: Annotated[Floats, Inside(_INTERVALS)]
    roles: Annotated[Ints, Inside(_INTERVALS)]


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


@Stage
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
