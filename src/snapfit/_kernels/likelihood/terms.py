"""Samples, sorted into the terms of their likelihood. With f, F and the weights w,

    log L = sum of w log f(x)                     over the exact values
          + sum of w log (F(upper) - F(x))        over the censored ones
          - sum of w log (F(high) - F(low))       over all the values, if they are truncated.

So censoring and truncation are both *intervals*, whose weights differ in sign. Each lane has lists
of its own. An interval that only repeats the lane's last adds to its weight, so a test that was
stopped at one time has one censored term.
"""

from typing import Annotated

from ..._header.kinds import WIDTH, Address, Floats, Ints, Lanes, Mask
from ..._header.program_structs import (
    ABOVE,
    BELOW,
    BETWEEN,
    ENDS_IN_A_ROW,
    EXACT,
    LIST_STARTS,
    LISTS,
    NARROW,
    PIVOT,
    WITHIN,
    Census,
)
from ..._header.search_structs import Terms, is_impossible
from ..._header.source_structs import ArrayPlan, Buffer, Operand, Scratch
from ..._header.structs import Inside, Struct
from ..maths.elementary import INF, any_log_ratio, is_positive
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import (
    any_lane,
    bitmask,
    everywhere,
    lane_numbers,
    lanes,
    load,
    maximum,
    minimum,
    rarely,
    store,
    trailing_zeros,
    where,
    words,
)
from ..simd.pointers import advance
from ..simd.struct_access import on_stack, struct_at
from ..simd.tuples import load_tuple, store_tuple
from ..sources.tiles import fill_rows, fill_span, is_absent

_HEAVY = 1000.0  # a weight that costs three digits if its term cancels that of its truncation
_NARROW = 1e-4  # a relative width that costs a difference of tails four digits
_THINNED_PART = 256  # values: small parts sample the whole range of sorted data


class _Reading(Struct):
    """A tile with its bounds, one row of intervals, and how far each lane has filled each list."""

    scratch: Annotated[Scratch, Inside()]
    upper: Annotated[Buffer, Inside()]
    low: Annotated[Buffer, Inside()]
    high: Annotated[Buffer, Inside()]
    row: Annotated[Floats, Inside(5 * WIDTH)]  # a weight, and then its ends
    filled: Annotated[Ints, Inside(LISTS * WIDTH)]
    latest: Annotated[Ints, Inside(2 * LISTS * WIDTH)]  # of positive and of negative weight


@kernel
def row_size(kind: int) -> int:
    """Return the doubles in a row of some list."""
    return (1 + 2 * ENDS_IN_A_ROW[kind]) * WIDTH


@kernel
def list_of(terms: Terms, kind: int) -> Floats:
    """Return the first row of a list."""
    return advance(terms.lists, LIST_STARTS[kind] * terms.search.list_rows * WIDTH)


@subroutine
def _append(terms: Terms, reading: _Reading, kind: int, chosen: int) -> None:
    """Add the reading's row to a list, in the lanes whose bits are `chosen`."""
    rows, row, size, ends = list_of(terms, kind), reading.row, row_size(kind), ENDS_IN_A_ROW[kind]
    while chosen:
        lane = trailing_zeros(chosen)
        chosen &= chosen - 1
        of_lane = kind * WIDTH + lane
        of_sign = 2 * of_lane + (row[lane] < 0.0)
        at = reading.latest[of_sign]
        repeats = at >= 0
        for end in range(ends if repeats else 0):
            repeats &= rows[at + (1 + 2 * end) * WIDTH] == row[(1 + end) * WIDTH + lane]
        if repeats:
            rows[at] += row[lane]
            continue
        filled = reading.filled[of_lane]
        if filled == terms.rows[kind]:
            store(rows, filled * size, lanes(0.0))
            terms.rows[kind] = filled + 1
        at = reading.latest[of_sign] = filled * size + lane
        reading.filled[of_lane], rows[at] = filled + 1, row[lane]
        for end in range(ends):
            rows[at + (1 + 2 * end) * WIDTH] = row[(1 + end) * WIDTH + lane]


@kernel
def _add_intervals(
    terms: Terms, reading: _Reading, chosen: Mask, weight: Lanes, start: Lanes, end: Lanes
) -> None:
    if not any_lane(chosen):
        return
    above = chosen & (end == INF)
    below = chosen & ~above & (start == 0.0)
    between = chosen & ~above & ~below
    narrow = between & (end - start < _NARROW * start)
    store_tuple(reading.row, WIDTH, (weight, where(below, end, start), end))
    _append(terms, reading, ABOVE, bitmask(above))
    _append(terms, reading, BELOW, bitmask(below))
    _append(terms, reading, BETWEEN, bitmask(between & ~narrow))
    _append(terms, reading, NARROW, bitmask(narrow))


@kernel
def _add_exact(terms: Terms, weight: Lanes, x: Lanes) -> None:
    at = terms.rows[EXACT]
    store_tuple(advance(list_of(terms, EXACT), at * row_size(EXACT)), WIDTH, (weight, x))
    terms.rows[EXACT] = at + 1


@kernel
def _bound(terms: Terms, data: Address, buffer: Buffer, at: int, otherwise: Lanes) -> Lanes:
    return load(buffer.room, at) - terms.source.location if data else otherwise


@kernel
def _sort_row(terms: Terms, reading: _Reading, at: int, live: Mask, census: Census) -> Census:
    """Sort one row of a tile. A value that is known only to be positive is left out."""
    source, scratch, one = terms.source, reading.scratch, lanes(1.0)
    x, floor = load(scratch.values.room, at), -INF if terms.search.program.has_location else 0.0
    weight = load(scratch.weights.room, at) if source.weighted else one
    is_event = (load(scratch.events.room, at) if source.weighted else one) > 0.0
    upper = _bound(terms, source.upper, reading.upper, at, where(is_event, x, INF))
    low = _bound(terms, source.low, reading.low, at, lanes(floor))
    high = _bound(terms, source.high, reading.high, at, lanes(INF))
    # An interval may begin below the distribution.
    x = where(
        (x < floor) & (upper > 0.0) & ((x == -INF) | everywhere(source.has_location != 0)), 0.0, x
    )
    live &= ~is_absent(x)
    missing = live & ((x != x) | (upper != upper) | (low != low) | (high != high))
    is_zero = live & ~missing & (x == floor) & (upper == 0.0)
    wrong = (x < floor) | (abs(x) == INF) | (upper < floor)
    wrong |= is_impossible(x, upper, low, high)  # type: ignore[arg-type, operator]
    outside = live & ~missing & ~is_zero & wrong
    used = live & ~missing & ~is_zero & ~wrong & ((x > floor) | (upper < INF))
    start, end, low = maximum(x, low), minimum(upper, high), maximum(low, floor)
    exact, truncated = used & (upper == x), used & ((low > floor) | (high < INF))
    if any_lane(exact):
        _add_exact(terms, where(exact, weight, 0.0), x)
    within = truncated & ~exact & (weight >= _HEAVY)
    if rarely(within):
        store_tuple(reading.row, WIDTH, (weight, low, start, end, high))
        _append(terms, reading, WITHIN, bitmask(within))
    _add_intervals(terms, reading, used & ~exact & ~within, weight, start, end)
    _add_intervals(terms, reading, truncated & ~within, -weight, low, high)
    return Census(
        weight=census.weight + where(used, weight, 0.0),
        events=census.events + where(used & (end < INF), weight, 0.0),
        exact=census.exact + where(exact, weight, 0.0),
        early=census.early + where(used & ~exact & (start == low), weight, 0.0),
        late=census.late + where(used & ~exact & (end == high), weight, 0.0),
        size=census.size + where(used, maximum(weight, 1.0), 0.0),
        zeros=census.zeros + where(is_zero, weight, 0.0),
        missing=census.missing + where(missing, 1.0, 0.0),
        outside=census.outside + where(outside, 1.0, 0.0),
        greatest_start=maximum(census.greatest_start, where(used, start, -INF)),
        minus_least_end=maximum(census.minus_least_end, where(used, -end, -INF)),
    )


@kernel
def _sort_tile(terms: Terms, reading: _Reading, rows: int) -> None:
    source = terms.source
    live = (lane_numbers() < terms.count) | everywhere(source.along != 0)
    is_plain = not (source.weighted or source.upper or source.low or source.high)
    census, plain_rows = load_tuple(Census, terms.registers, WIDTH), 0.0
    greatest, minus_least = lanes(-INF), lanes(-INF)
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(reading.scratch.values.room, at)
        if is_plain and not any_lane(live & ~is_positive(x)):  # which takes a fifth of the time
            _add_exact(terms, where(live, 1.0, 0.0), x)
            plain_rows = plain_rows + 1.0
            greatest = maximum(greatest, x)
            minus_least = maximum(minus_least, -x)
        else:
            census = _sort_row(terms, reading, at, live, census)
    census = Census(
        census.weight + plain_rows, census.events + plain_rows, census.exact + plain_rows,
        census.early, census.late, census.size + plain_rows, census.zeros, census.missing,
        census.outside,
        maximum(census.greatest_start, greatest), maximum(census.minus_least_end, minus_least),
    )  # fmt: skip
    store_tuple(terms.registers, WIDTH, census)


@kernel
def _gather(
    terms: Terms, operand: Operand, data: Address, position: int, rows: int, buffer: Buffer
) -> None:
    if data:
        source, first, count = terms.source, terms.first, terms.count
        call(operand.gather, source, operand, data, first, count, position, rows, buffer)  # type: ignore[arg-type]


@stage
def read_terms(terms: Terms, start: int, stop: int, thinning: int) -> None:
    """Fill the lists as `Read` describes, and add to the census of each lane."""
    source, reading = terms.source, on_stack(_Reading)
    for kind in range(LISTS):
        terms.rows[kind] = 0
        store(reading.filled, kind * WIDTH, words(0))
        store(reading.latest, 2 * kind * WIDTH, words(-1))
        store(reading.latest, (2 * kind + 1) * WIDTH, words(-1))
    span = _THINNED_PART if thinning > 1 else fill_span(source)
    plan = struct_at(ArrayPlan, source.plan)
    for position in range(start, stop, span * thinning):
        rows = fill_rows(source, min(span, stop - position))
        call(source.fill, source, terms.first, terms.count, position, rows, reading.scratch)
        if source.upper or source.low or source.high:
            _gather(terms, plan.upper, source.upper, position, rows, reading.upper)
            _gather(terms, plan.low, source.low, position, rows, reading.low)
            _gather(terms, plan.high, source.high, position, rows, reading.high)
        _sort_tile(terms, reading, rows)


@subroutine
def take_logs(terms: Terms) -> None:
    """Write log(x / pivot) beside each end.

    Where a lane has no term its last stands in, which needs no further method for a tail.
    """
    pivot, takes_logs = load(terms.registers, PIVOT), not terms.search.program.has_location
    for kind in range(LISTS):
        rows, size = list_of(terms, kind), row_size(kind)
        for row in range(0, terms.rows[kind] * size, size):
            for at in range(row + WIDTH, row + size, 2 * WIDTH):
                x = where(
                    load(rows, row) != 0.0, load(rows, at), load(rows, at - size) if row else pivot
                )
                store(rows, at, x)
                if takes_logs:
                    y = any_log_ratio(x, pivot)
                    store(rows, at + WIDTH, where(x == 0.0, -INF, where(x == INF, INF, y)))
