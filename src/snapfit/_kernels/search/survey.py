"""What a tuned search needs before it starts: the place and spread of a sample's logs."""

from typing import NamedTuple

from ..._header.kinds import WIDTH, Lanes
from ..._header.source_structs import Buffer, Scratch, Source
from ..maths.elementary import INF, NAN, any_log_ratio, exp, is_positive, log
from ..reduce.sweeps import Unusable, none_unusable, tally
from ..runtime.jit import kernel
from ..simd.calls import call
from ..simd.lanes import (
    any_lane,
    fma,
    greatest_lane,
    lanes,
    load,
    maximum,
    minimum,
    rarely,
    sqrt,
    store,
    where,
)
from ..sources.tiles import fill_rows, fill_span, longest, pooled_sum
from .passes import Passes, is_shared, positions, totalled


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
def pooled_max(source: Source, values: Lanes) -> Lanes:
    """Take the greatest of the lanes if they all belong to one sample."""
    return lanes(greatest_lane(values)) if source.along else values


@kernel
def load_logs(
    source: Source, first: int, count: int, position: int, rows: int, sign: float, pivot: Lanes,
    counts: Unusable, scratch: Scratch,
) -> tuple[Lanes, Unusable]:  # fmt: skip
    """Fill the scratch with y, which is NaN where a value is unusable, and `tally` those.

    A pivot of zero is replaced by a usable value, as soon as there is one.
    """
    call(source.fill, source, first, count, position, rows, scratch)
    values = scratch.values.room
    for at in range(0, rows * WIDTH, WIDTH):
        if not any_lane(pivot == 0.0):
            break
        x = exp(load(values, at)) if source.holds_logs else load(values, at)
        pivot = where(pivot == 0.0, pooled_max(source, where(is_positive(x), x, 0.0)), pivot)
    about = where(pivot == 0.0, 1.0, pivot)
    if source.holds_logs:  # then every value is usable, or absent
        log_pivot = log(about)
        for at in range(0, rows * WIDTH, WIDTH):
            store(values, at, sign * (load(values, at) - log_pivot))
        return pivot, counts
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(values, at)
        unit = lanes(sign)
        if rarely(~is_positive(x)):
            counts = tally(
                x, load(scratch.weights.room, at) if source.weighted else lanes(1.0), counts
            )
            unit, x = where(is_positive(x), unit, NAN), where(is_positive(x), x, about)
        store(values, at, unit * any_log_ratio(x, about))
    return pivot, counts


@kernel
def weighted_log(source: Source, scratch: Scratch, weights: Buffer, at: int) -> tuple[Lanes, Lanes]:
    """Return a row of y, and its weights or events. Both are zero where it is unusable."""
    y = load(scratch.values.room, at)
    weight = load(weights.room, at) if source.weighted else lanes(1.0)
    return where(y == y, y, 0.0), where(y == y, weight, 0.0)


@kernel
def _shared_pivot(
    source: Source, first: int, count: int, passes: Passes, scratch: Scratch
) -> Lanes:
    """Return a usable value on which all the segments of a long sample agree, or else 0."""
    pivot, (start, stop) = lanes(0.0), positions(passes, longest(source, first, count))
    for position in range(start, stop, fill_span(source)):
        if not any_lane(pivot == 0.0):
            break
        rows = fill_rows(source, stop - position)
        pivot = load_logs(
            source, first, count, position, rows, 1.0, pivot, none_unusable(), scratch
        )[0]
    return totalled(passes, (pivot,), (pivot,))[1][0]


@kernel
def survey(
    source: Source, first: int, count: int, sign: float, passes: Passes, scratch: Scratch
) -> Survey:
    """Survey a bundle, or one sample along. The last stretch of logs stays in the scratch."""
    pivot = weight = size = total = squares = events = event_total = lanes(0.0)
    if is_shared(passes):
        pivot = _shared_pivot(source, first, count, passes, scratch)
    counts, has_weights = none_unusable(), source.weighted and not source.unit_weights
    lowest, highest, event_lowest = lanes(INF), lanes(-INF), lanes(INF)
    lightest, (start, stop) = lanes(INF), positions(passes, longest(source, first, count))
    for position in range(start, stop, fill_span(source)):
        rows = fill_rows(source, stop - position)
        pivot, counts = load_logs(
            source, first, count, position, rows, sign, pivot, counts, scratch
        )
        for at in range(0, rows * WIDTH, WIDTH):
            y, w = weighted_log(source, scratch, scratch.weights, at)
            weight, total, squares = weight + w, fma(w, y, total), fma(w * y, y, squares)
            lowest, highest = minimum(lowest, y), maximum(highest, y)  # 0 is the pivot's own
        for at in range(0, rows * WIDTH if has_weights else 0, WIDTH):
            w = weighted_log(source, scratch, scratch.weights, at)[1]
            size += where(w > 0.0, maximum(w, 1.0), 0.0)
            lightest = where(w > 0.0, minimum(lightest, w), lightest)
        for at in range(0, rows * WIDTH if source.weighted else 0, WIDTH):
            y, event = weighted_log(source, scratch, scratch.events, at)
            events, event_total = events + event, fma(event, y, event_total)
            event_lowest = where(event > 0.0, minimum(event_lowest, y), event_lowest)
    sums = (
        weight,
        size,
        total,
        squares,
        events,
        event_total,
        counts.zeros,
        counts.missing,
        counts.outside,
    )
    sums, extremes = totalled(passes, sums, (-lowest, highest, -event_lowest, -lightest))
    weight, size, total, squares, events, event_total, zeros, missing, outside = sums
    lowest, highest, event_lowest, lightest = -extremes[0], extremes[1], -extremes[2], -extremes[3]
    if not source.weighted:
        events, event_total, event_lowest = weight, total, lowest
    size = size if has_weights else weight
    weight, events = pooled_sum(source, weight), pooled_sum(source, events)
    mean = pooled_sum(source, total) / weight
    return Survey(
        pivot=pivot,
        mean=mean,
        deviation=sqrt(maximum(pooled_sum(source, squares) / weight - mean * mean, 0.0)),
        lowest=-pooled_max(source, -lowest),
        highest=pooled_max(source, highest),
        weight=weight,
        size=pooled_sum(source, size),
        zeros=pooled_sum(source, zeros),
        missing=pooled_sum(source, missing),
        outside=pooled_sum(source, outside),
        events=events,
        event_mean=pooled_sum(source, event_total) / events,
        event_lowest=-pooled_max(source, -event_lowest),
        lightest=-pooled_max(source, -lightest),
    )


@kernel
def logs_again(
    source: Source, first: int, count: int, position: int, rows: int, sign: float, logs: Survey,
    scratch: Scratch,
) -> None:  # fmt: skip
    """Fill the scratch with a stretch of y, unless the survey has left all of them there."""
    if longest(source, first, count) > fill_span(source):
        load_logs(source, first, count, position, rows, sign, logs.pivot, none_unusable(), scratch)
