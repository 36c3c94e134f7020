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
from ..maths.elementary import INF, any_log_ratio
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
    store,
    trailing_zeros,
    where,
    words,
)
from ..simd.pointers import advance
from ..simd.struct_access import on_stack, struct_at
from ..simd.tuples import store_tuple
from ..sources.lookahead import first_piece, prefetch_piece
from ..sources.tiles import Tile, fill_rows, fill_span, is_absent, row_of, tile_of, weights_of

_HEAVY = 1000.0  # a weight that costs three digits if its term cancels that of its truncation
_NARROW = 1e-4  # a relative width that costs a difference of tails four digits
_THINNED_PART = 256  # values: small parts sample the whole range of sorted data


_TERM = (1 + max(ENDS_IN_A_ROW)) * WIDTH  # a weight, and then its ends
_OF_VALUE, _OF_RANGE = range(2)  # whose intervals do not merge with each other


class _Reading(Struct):
    """A tile with its bounds, and how far each lane has filled each list."""

    scratch: Annotated[Scratch, Inside()]
    upper: Annotated[Buffer, Inside()]
    low: Annotated[Buffer, Inside()]
    high: Annotated[Buffer, Inside()]
    # For each list, the last term of a value and of a range. They wait here, for any repeats.
    waiting: Annotated[Floats, Inside(2 * LISTS * _TERM)]
    filled: Annotated[Ints, Inside(LISTS * WIDTH)]


@kernel
def row_size(kind: int) -> int:
    """Return the doubles in a row of some list."""
    return (1 + 2 * ENDS_IN_A_ROW[kind]) * WIDTH


@kernel
def list_of(terms: Terms, kind: int) -> Floats:
    """Return the first row of a list."""
    return advance(terms.lists, LIST_STARTS[kind] * terms.search.list_rows * WIDTH)


@subroutine
def _append(terms: Terms, reading: _Reading, kind: int, term: Floats, chosen: int) -> None:
    """Move a term to the end of a list, in the lanes whose bits are `chosen`."""
    rows, size = list_of(terms, kind), row_size(kind)
    while chosen:
        lane = trailing_zeros(chosen)
        chosen &= chosen - 1
        filled = reading.filled[kind * WIDTH + lane]
        reading.filled[kind * WIDTH + lane] = filled + 1
        if filled == terms.rows[kind]:
            store(rows, filled * size, lanes(0.0))
            terms.rows[kind] = filled + 1
        rows[filled * size + lane] = term[lane]
        for end in range(ENDS_IN_A_ROW[kind]):
            rows[filled * size + (1 + 2 * end) * WIDTH + lane] = term[(1 + end) * WIDTH + lane]


@kernel
def _add(
    terms: Terms, reading: _Reading, kind: int, owner: int, chosen: Mask, weight: Lanes,
    ends: tuple[Lanes, ...],
) -> None:  # fmt: skip
    """Add to the weight of the term that waits, or else list that one and take its place."""
    if not any_lane(chosen):
        return
    term, is_new = advance(reading.waiting, (2 * kind + owner) * _TERM), everywhere(False)
    for end in range(len(ends)):
        is_new |= chosen & (load(term, (1 + end) * WIDTH) != ends[end])
    if any_lane(is_new):
        _append(terms, reading, kind, term, bitmask(is_new & (load(term, 0) != 0.0)))
        for end in range(len(ends)):
            store(term, (1 + end) * WIDTH, where(is_new, ends[end], load(term, (1 + end) * WIDTH)))
    store(term, 0, where(is_new, 0.0, load(term, 0)) + where(chosen, weight, 0.0))


@kernel
def _add_interval(
    terms: Terms, reading: _Reading, owner: int, chosen: Mask, weight: Lanes, start: Lanes,
    end: Lanes,
) -> None:  # fmt: skip
    above = chosen & (end == INF)
    below = chosen & ~above & (start == 0.0)
    between, is_narrow = chosen & ~above & ~below, end - start < _NARROW * start
    _add(terms, reading, ABOVE, owner, above, weight, (start,))
    _add(terms, reading, BELOW, owner, below, weight, (end,))
    _add(terms, reading, BETWEEN, owner, between & ~is_narrow, weight, (start, end))
    _add(terms, reading, NARROW, owner, between & is_narrow, weight, (start, end))


@kernel
def _add_exact(terms: Terms, chosen: Mask, weight: Lanes, x: Lanes) -> None:
    if any_lane(chosen):
        row = advance(list_of(terms, EXACT), terms.rows[EXACT] * row_size(EXACT))
        store_tuple(row, WIDTH, (where(chosen, weight, 0.0), x))
        terms.rows[EXACT] += 1


@kernel
def _count(
    census: Census, used: Mask, exact: Mask, weight: Lanes, start: Lanes, end: Lanes, low: Lanes,
    high: Lanes,
) -> None:  # fmt: skip
    """Count values that lie between a start and an end, and were seen between low and high."""
    census.size += where(used, maximum(weight, 1.0), 0.0)
    census.weight += where(used, weight, 0.0)
    census.events += where(used & (end < INF), weight, 0.0)
    census.exact += where(exact, weight, 0.0)
    if any_lane(used & ~exact):
        census.early += where(used & ~exact & (start == low), weight, 0.0)
        census.late += where(used & ~exact & (end == high), weight, 0.0)
    census.greatest_start = maximum(census.greatest_start, where(used, start, -INF))
    census.minus_least_end = maximum(census.minus_least_end, where(used, -end, -INF))


@kernel
def _bound(terms: Terms, data: Address, buffer: Buffer, at: int, otherwise: Lanes) -> Lanes:
    return load(buffer.room, at) - terms.source.location if data else otherwise


@kernel
def _sort_any_row(
    terms: Terms, reading: _Reading, at: int, live: Mask, x: Lanes, weight: Lanes, upper: Lanes,
    floor: Lanes,
) -> None:  # fmt: skip
    """Sort one row of a tile. A value that is known only to be positive is left out."""
    source, census = terms.source, terms.census
    upper = _bound(terms, source.upper, reading.upper, at, upper)
    low = _bound(terms, source.low, reading.low, at, floor)
    high = _bound(terms, source.high, reading.high, at, lanes(INF))
    may_begin_below = (upper > 0.0) & ((x == -INF) | everywhere(source.has_location != 0))
    x = where(may_begin_below & (x < floor), 0.0, x)
    missing = live & ((x != x) | (upper != upper) | (low != low) | (high != high))
    is_zero = live & ~missing & (x == floor) & (upper == 0.0)
    wrong = (x < floor) | (abs(x) == INF) | (upper < floor)
    wrong |= is_impossible(x, upper, low, high)  # type: ignore[arg-type, operator]
    used = live & ~missing & ~is_zero & ~wrong & ((x > floor) | (upper < INF))
    start, end, low = maximum(x, low), minimum(upper, high), maximum(low, floor)
    exact, truncated = used & (upper == x), used & ((low > floor) | (high < INF))
    within = truncated & ~exact & (weight >= _HEAVY)
    _add_exact(terms, exact, weight, x)
    _add(terms, reading, WITHIN, _OF_VALUE, within, weight, (low, start, end, high))
    _add_interval(terms, reading, _OF_VALUE, used & ~exact & ~within, weight, start, end)
    _add_interval(terms, reading, _OF_RANGE, truncated & ~within, -weight, low, high)
    if not terms.is_counted:
        _count(census, used, exact, weight, start, end, low, high)
        census.zeros += where(is_zero, weight, 0.0)
        census.missing += where(missing, 1.0, 0.0)
        census.outside += where(live & ~missing & ~is_zero & wrong, 1.0, 0.0)


@kernel
def _sort_ordinary_row(
    terms: Terms, reading: _Reading, live: Mask, is_event: Mask, x: Lanes, weight: Lanes,
    floor: Lanes,
) -> None:  # fmt: skip
    """As `_sort_any_row`, in half the time, for usable values that are exact or right-censored."""
    if terms.is_counted or not terms.is_long:  # a long sample is first only counted
        _add_exact(terms, live & is_event, weight, x)
        _add(terms, reading, ABOVE, _OF_VALUE, live & ~is_event, weight, (x,))
    if not terms.is_counted:
        end = where(is_event, x, INF)
        _count(terms.census, live, live & is_event, weight, x, end, floor, lanes(INF))


@kernel
def _take_plain_rows(terms: Terms, tile: Tile, floor: Lanes) -> int:
    """Take exact values of no weight up to the first unusable one, and return how many rows.

    With the census in registers, a long sample is counted about as fast as memory gives it.
    """
    least, greatest, count, every = lanes(INF), lanes(-INF), 0, everywhere(True)
    piece, is_listed = first_piece(tile.ahead), terms.is_counted or not terms.is_long
    while count < tile.rows:
        piece, x = prefetch_piece(tile.ahead, count, piece), row_of(tile, count)
        if any_lane(~((x > floor) & (x < INF))):
            break
        if is_listed:
            _add_exact(terms, every, lanes(1.0), x)
        least, greatest, count = minimum(least, x), maximum(greatest, x), count + 1
    if count and not terms.is_counted:
        _count(terms.census, every, every, lanes(float(count)), greatest, least, floor, lanes(INF))
    return count


@kernel
def _sort_tile(terms: Terms, reading: _Reading, rows: int) -> None:
    source = terms.source
    tile = tile_of(reading.scratch, 0, rows, source.weighted)
    has_sample = (lane_numbers() < terms.count) | everywhere(source.along != 0)
    has_bounds, piece = source.upper or source.low or source.high, first_piece(tile.ahead)
    floor = lanes(-INF if terms.search.program.has_location else 0.0)
    plain_rows = 0 if source.weighted or has_bounds else _take_plain_rows(terms, tile, floor)
    for row in range(plain_rows, rows):
        piece = prefetch_piece(tile.ahead, row, piece)
        x, weight = row_of(tile, row), weights_of(tile, tile.weights, row)
        live, is_event = has_sample & ~is_absent(x), weights_of(tile, tile.events, row) > 0.0
        if has_bounds or any_lane(live & ~((x > floor) & (x < INF))):
            upper = where(is_event, x, INF)
            _sort_any_row(terms, reading, row * WIDTH, live, x, weight, upper, floor)
        else:
            _sort_ordinary_row(terms, reading, live, is_event, x, weight, floor)


@kernel
def _gather(
    terms: Terms, operand: Operand, data: Address, position: int, rows: int, buffer: Buffer
) -> None:
    if data:
        source, first, count = terms.source, terms.first, terms.count
        call(operand.gather, source, operand, data, first, count, position, rows, buffer)  # type: ignore[arg-type]


@stage
def read_terms(terms: Terms, start: int, stop: int) -> None:
    """Fill the lists as `Read` describes, and add to the census of each lane if that is wanted."""
    source, thinning, reading = terms.source, terms.thinning, on_stack(_Reading)
    for kind in range(LISTS):
        terms.rows[kind] = 0
        store(reading.filled, kind * WIDTH, words(0))
    for at in range(0, 2 * LISTS * _TERM, WIDTH):
        store(reading.waiting, at, lanes(0.0))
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
    for index in range(2 * LISTS):
        term = advance(reading.waiting, index * _TERM)
        _append(terms, reading, index // 2, term, bitmask(load(term, 0) != 0.0))


@subroutine
def take_logs(terms: Terms) -> None:
    """Write log(x / pivot) beside each end.

    Where a lane has no term its last stands in, which needs no further method for a tail.
    """
    pivot, takes_logs = load(terms.registers, PIVOT), not terms.search.program.has_location
    for kind in range(LISTS):
        rows, size = list_of(terms, kind), row_size(kind)
        terms.has_weights[kind] = False
        for row in range(0, terms.rows[kind] * size, size):
            has_weights = any_lane(load(rows, row) != 1.0)
            terms.has_weights[kind] |= has_weights
            for at in range(row + WIDTH, row + size, 2 * WIDTH):
                x = load(rows, at)
                if has_weights:
                    x = where(load(rows, row) == 0.0, load(rows, at - size) if row else pivot, x)
                    store(rows, at, x)
                if takes_logs:
                    y = any_log_ratio(x, pivot)
                    store(rows, at + WIDTH, where(x == 0.0, -INF, where(x == INF, INF, y)))
