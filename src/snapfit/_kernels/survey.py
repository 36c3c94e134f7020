"""What a search needs before it starts: the place and spread of a sample's logs."""

from typing import NamedTuple

from .abi import Floats, call
from .jit import kernel
from .lanes import (
    WIDTH,
    Lanes,
    any_lane,
    fma,
    lane,
    lanes,
    load,
    maximum,
    minimum,
    rarely,
    sqrt,
    store,
    where,
)
from .pipeline import Job
from .solve import KERNEL, LOG_SIGMA, MU, OK, RESULT_ROWS, SCALE
from .sweeps import Counts, tally
from .tiles import EVENTS, TILE_ROWS, WEIGHTS, Source, longest, rows_along
from .vector_math import INF, NAN, any_log_ratio, is_positive


class Survey(NamedTuple):
    """Of y = sign * log(x / pivot), over the usable values. The counts are as in `Sums`."""

    pivot: Lanes
    mean: Lanes
    deviation: Lanes
    lowest: Lanes
    highest: Lanes
    weight: Lanes
    size: Lanes
    zeros: Lanes
    missing: Lanes
    outside: Lanes
    events: Lanes
    event_mean: Lanes
    event_lowest: Lanes
    lightest: Lanes  # the least weight


@kernel
def pooled_sum(source: Source, values: Lanes) -> Lanes:
    """Add up the lanes if they all belong to one sample."""
    if not source.along:
        return values
    total = 0.0
    for index in range(WIDTH):
        total += lane(values, index)
    return lanes(total)


@kernel
def _pooled_max(source: Source, values: Lanes) -> Lanes:
    if not source.along:
        return values
    highest = -INF
    for index in range(WIDTH):
        highest = max(highest, lane(values, index))
    return lanes(highest)


@kernel
def area_span(source: Source) -> int:
    """Return how many positions the scratch area takes at once."""
    return TILE_ROWS * WIDTH if source.along else TILE_ROWS


@kernel
def area_rows(source: Source, remaining: int) -> int:
    """Return the rows that the next of those stretches fills."""
    return rows_along(remaining) if source.along else min(TILE_ROWS, remaining)


@kernel
def load_logs(
    source: Source, first: int, count: int, position: int, rows: int, sign: float, pivot: Lanes,
    counts: Counts, area: Floats,
) -> tuple[Lanes, Counts]:  # fmt: skip
    """Fill the area with y, which is NaN where a value is unusable, and `tally` those.

    A pivot of zero is replaced by a usable value, as soon as there is one.
    """
    call(source.fill, source, first, count, position, rows, area)
    for at in range(0, rows * WIDTH, WIDTH):
        if not any_lane(pivot == 0.0):
            break
        x = load(area, at)
        pivot = where(pivot == 0.0, _pooled_max(source, where(is_positive(x), x, 0.0)), pivot)
    about = where(pivot == 0.0, 1.0, pivot)
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(area, at)
        unit = lanes(sign)
        if rarely(~is_positive(x)):
            counts = tally(x, load(area, WEIGHTS + at) if source.weighted else lanes(1.0), counts)
            unit, x = where(is_positive(x), unit, NAN), where(is_positive(x), x, about)
        store(area, at, unit * any_log_ratio(x, about))
    return pivot, counts


@kernel
def weighted_log(source: Source, area: Floats, at: int, plane: int) -> tuple[Lanes, Lanes]:
    """Return a row of y, and of a plane of its weights. Both are zero where it is unusable."""
    y = load(area, at)
    weight = load(area, plane + at) if source.weighted else lanes(1.0)
    return where(y == y, y, 0.0), where(y == y, weight, 0.0)


@kernel
def survey(source: Source, first: int, count: int, sign: float, area: Floats) -> Survey:
    """Survey a bundle, or one sample along. The last stretch of logs stays in the area."""
    pivot = weight = size = total = squares = events = event_total = lanes(0.0)
    counts = (weight, weight, weight)
    lowest, highest, event_lowest = lanes(INF), lanes(-INF), lanes(INF)
    lightest, length = lanes(INF), longest(source, first, count)
    for position in range(0, length, area_span(source)):
        rows = area_rows(source, length - position)
        pivot, counts = load_logs(source, first, count, position, rows, sign, pivot, counts, area)
        for at in range(0, rows * WIDTH, WIDTH):
            y, w = weighted_log(source, area, at, WEIGHTS)
            weight, total, squares = weight + w, fma(w, y, total), fma(w * y, y, squares)
            lowest, highest = minimum(lowest, y), maximum(highest, y)  # 0 is the pivot's own
        for at in range(0, rows * WIDTH if source.weighted else 0, WIDTH):
            w = weighted_log(source, area, at, WEIGHTS)[1]
            size += where(w > 0.0, maximum(w, 1.0), 0.0)
            lightest = where(w > 0.0, minimum(lightest, w), lightest)
            y, event = weighted_log(source, area, at, EVENTS)
            events, event_total = events + event, fma(event, y, event_total)
            event_lowest = where(event > 0.0, minimum(event_lowest, y), event_lowest)
    if not source.weighted:
        size, events, event_total, event_lowest = weight, weight, total, lowest
    weight, events = pooled_sum(source, weight), pooled_sum(source, events)
    mean = pooled_sum(source, total) / weight
    return Survey(
        pivot,
        mean,
        sqrt(maximum(pooled_sum(source, squares) / weight - mean * mean, 0.0)),
        -_pooled_max(source, -lowest),
        _pooled_max(source, highest),
        weight,
        pooled_sum(source, size),
        pooled_sum(source, counts[0]),
        pooled_sum(source, counts[1]),
        pooled_sum(source, counts[2]),
        events,
        pooled_sum(source, event_total) / events,
        -_pooled_max(source, -event_lowest),
        -_pooled_max(source, -lightest),
    )


@kernel
def publish(job: Job, sample: int, column: Floats, rows: int, status: float) -> None:
    """Copy one lane of a bundle of results to a sample, with no estimate unless it is OK."""
    job.statuses[sample] = int(status)
    for row in range(rows):
        estimate = row >= RESULT_ROWS or row in (MU, SCALE, LOG_SIGMA, KERNEL)
        value = NAN if estimate and status != OK else column[row * WIDTH]
        job.results[row * job.stride + sample] = value
