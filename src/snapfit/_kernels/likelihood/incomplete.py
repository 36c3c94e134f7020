"""Reading censored and truncated values into terms."""

from typing import Annotated

from ..._header.kinds import WIDTH, Address, Floats
from ..._header.search_structs import ENOUGH_ENDS, PART, Terms, is_impossible
from ..._header.source_structs import ArrayPlan, Buffer, Operand, Scratch, Source
from ..._header.structs import Inside, Struct
from ..maths.elementary import INF
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import lanes, load, store
from ..simd.struct_access import on_stack, struct_at
from ..sources.tiles import rows_along
from .terms import ALONE, REST, WITH_REST, add_end, add_value, clear_terms, is_usable, take_logs

_HEAVY = 1000.0  # a weight that costs three digits if its terms cancel


class _Bounds(Struct):
    """What each value of a part is known to lie below, and its range of truncation."""

    upper: Annotated[Floats, Inside(PART)]
    low: Annotated[Floats, Inside(PART)]
    high: Annotated[Floats, Inside(PART)]


@subroutine
def _read_bound(
    source: Source, operand: Operand, data: Address, part: tuple[int, int, int], buffer: Buffer,
    out: Floats, otherwise: float,
) -> None:  # fmt: skip
    sample, position, rows = part
    if data:
        call(operand.gather, source, operand, data, sample, 1, position, rows, buffer)  # type: ignore[arg-type]
    for at in range(0, rows * WIDTH, WIDTH):
        store(out, at, load(buffer.room, at) - source.location if data else lanes(otherwise))


@kernel
def _append_interval(terms: Terms, start: float, end: float, weight: float, role: int) -> None:
    at = terms.intervals
    terms.starts[at], terms.ends[at], terms.weights[at] = start, end, weight
    terms.roles[at], terms.intervals = role, at + 1


@subroutine
def _add_with_rest(
    terms: Terms, start: float, end: float, low: float, high: float, weight: float
) -> None:
    _append_interval(terms, start, end, weight, WITH_REST)
    if low < start:
        _append_interval(terms, low, start, weight, REST)
    if end < high:
        _append_interval(terms, end, high, weight, REST)


@kernel
def _stand_in(terms: Terms, start: float, end: float) -> float:
    """Return the middle of an interval, or its point that is nearest to the other values."""
    middle = start if end == INF else 0.5 * start + 0.5 * end
    return min(max(middle, terms.least_stand_in), terms.greatest_stand_in)


@kernel
def _add_interval(terms: Terms, start: float, end: float, weight: float, latest: int) -> int:
    """Append an interval and return its place, unless it only repeats the `latest` of its kind."""
    if latest >= 0 and terms.starts[latest] == start and terms.ends[latest] == end:
        terms.weights[latest] += weight
        return latest
    _append_interval(terms, start, end, weight, ALONE)
    return terms.intervals - 1


@stage
def read_incomplete(
    source: Source, sample: int, position: int, count: int, scratch: Scratch, terms: Terms
) -> None:
    """Read a part that may have intervals. A value known only to be positive is left out."""
    rows, bounds, census = rows_along(count), on_stack(_Bounds), terms.census
    plan, part, buffer = struct_at(ArrayPlan, source.plan), (sample, position, rows), scratch.events
    _read_bound(source, plan.upper, source.upper, part, buffer, bounds.upper, 0.0)
    _read_bound(source, plan.low, source.low, part, buffer, bounds.low, 0.0)
    _read_bound(source, plan.high, source.high, part, buffer, bounds.high, INF)
    call(source.fill, source, sample, 1, position, rows, scratch)
    clear_terms(terms)
    censoring = truncation = -1
    for index in range(rows * WIDTH):
        x, weight, event = scratch.values.room[index], 1.0, 1.0
        if source.weighted:
            weight, event = scratch.weights.room[index], scratch.events.room[index]
        upper = bounds.upper[index] if source.upper else x if event else INF
        low, high = bounds.low[index], bounds.high[index]
        if x < 0.0 and upper > 0.0 and (x == -INF or source.has_location):
            x = 0.0  # the interval begins below the distribution
        if x == x and not (upper == upper and low == low and high == high):
            census.missing += 1.0
        elif not (x == 0.0 and upper != 0.0) and not is_usable(census, x, weight):
            continue
        elif is_impossible(x, upper, low, high) or upper < 0.0:
            census.outside += 1.0
        elif x > 0.0 or upper < INF:
            start, end, low = max(x, low), min(upper, high), max(low, 0.0)
            is_truncated = low > 0.0 or high < INF
            if upper == x:
                add_value(terms.exact, x, weight, weight)
                census.exact += weight
            else:
                add_value(terms.stand_ins, _stand_in(terms, start, end), weight, weight)
                if census.exact == 0.0 and census.end_count < ENOUGH_ENDS:
                    for each in (low, start, end, high):
                        add_end(census, each)
            if upper != x and is_truncated and weight >= _HEAVY:
                _add_with_rest(terms, start, end, low, high, weight)
            else:
                if upper != x:
                    censoring = _add_interval(terms, start, end, weight, censoring)
                if is_truncated:
                    truncation = _add_interval(terms, low, high, -weight, truncation)
            census.events += weight if end < INF else 0.0
            census.greatest_start = max(census.greatest_start, start)
            census.least_end = min(census.least_end, end)
    take_logs(terms.exact, census)
    take_logs(terms.stand_ins, census)
