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
    sqrt,
    store,
    where,
)
from .pipeline import Job
from .solve import KERNEL, LOG_SIGMA, MU, OK, RESULT_ROWS, SCALE
from .tiles import AREA_ROWS, EVENTS, TILE_ROWS, WEIGHTS, Source, longest, rows_along
from .vector_math import INF, NAN, any_log_ratio, is_positive, split


class Survey(NamedTuple):
    """Of y = sign * log(x / pivot), over the usable values."""

    pivot: Lanes
    mean: Lanes
    deviation: Lanes
    lowest: Lanes
    highest: Lanes
    events: Lanes
    event_mean: Lanes
    event_lowest: Lanes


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
    return TILE_ROWS * WIDTH if source.along else AREA_ROWS


@kernel
def area_rows(source: Source, remaining: int) -> int:
    """Return the rows that the next of those stretches fills."""
    return rows_along(remaining) if source.along else min(AREA_ROWS, remaining)


@kernel
def load_logs(
    source: Source, first: int, count: int, position: int, rows: int, sign: float, pivot: Lanes,
    area: Floats,
) -> Lanes:  # fmt: skip
    """Fill the area with y and its weights, both zero where unusable. Return the pivot.

    A pivot of zero is replaced by a usable value, as soon as there is one.
    """
    call(source.fill, source, first, count, position, rows, area)
    for at in range(0, rows * WIDTH, WIDTH):
        if not any_lane(pivot == 0.0):
            break
        x = load(area, at)
        pivot = where(pivot == 0.0, _pooled_max(source, where(is_positive(x), x, 0.0)), pivot)
    mantissa, exponent = split(pivot)
    weighted = source.weighted
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(area, at)
        usable = is_positive(x)
        y = sign * any_log_ratio(x, mantissa, exponent)
        store(area, at, where(usable, y, 0.0))
        for plane in (WEIGHTS, EVENTS):
            weight = load(area, plane + at) if weighted else lanes(1.0)
            store(area, plane + at, where(usable, weight, 0.0))
    return pivot


@kernel
def survey(source: Source, first: int, count: int, sign: float, area: Floats) -> Survey:
    """Survey a bundle, or one sample along. The last stretch of logs stays in the area."""
    pivot = weight = total = squares = events = event_total = lanes(0.0)
    lowest, highest, event_lowest = lanes(INF), lanes(-INF), lanes(INF)
    length = longest(source, first, count)
    for position in range(0, length, area_span(source)):
        rows = area_rows(source, length - position)
        pivot = load_logs(source, first, count, position, rows, sign, pivot, area)
        for at in range(0, rows * WIDTH, WIDTH):
            y, w, event = load(area, at), load(area, WEIGHTS + at), load(area, EVENTS + at)
            weight, total, squares = weight + w, fma(w, y, total), fma(w * y, y, squares)
            events, event_total = events + event, fma(event, y, event_total)
            lowest, highest = minimum(lowest, y), maximum(highest, y)  # 0 is the pivot's own
            event_lowest = where(event > 0.0, minimum(event_lowest, y), event_lowest)
    weight, events = pooled_sum(source, weight), pooled_sum(source, events)
    mean = pooled_sum(source, total) / weight
    return Survey(
        pivot,
        mean,
        sqrt(maximum(pooled_sum(source, squares) / weight - mean * mean, 0.0)),
        -_pooled_max(source, -lowest),
        _pooled_max(source, highest),
        events,
        pooled_sum(source, event_total) / events,
        -_pooled_max(source, -event_lowest),
    )


@kernel
def publish(job: Job, sample: int, column: Floats, rows: int, status: float) -> None:
    """Copy one lane of a bundle of results to a sample, with no estimate unless it is OK."""
    job.statuses[sample] = int(status)
    for row in range(rows):
        estimate = row >= RESULT_ROWS or row in (MU, SCALE, LOG_SIGMA, KERNEL)
        value = NAN if estimate and status != OK else column[row * WIDTH]
        job.results[row * job.stride + sample] = value
