"""What a tuned search needs before it starts: the place and spread of a sample's logs."""

from typing import NamedTuple

from ..._header.kinds import WIDTH, Lanes
from ..._header.source_structs import Buffer
from ..maths.elementary import INF, NAN, any_log_ratio, exp, is_positive, log
from ..reduce.sweeps import Unusable, none_unusable, tally
from ..runtime.jit import kernel
from ..simd.calls import call
from ..simd.lanes import any_lane, fma, lanes, load, maximum, minimum, rarely, sqrt, store, where
from ..sources.tiles import fill_rows, fill_span, longest, pooled
from .passes import Samples, is_shared, positions, totalled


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
def load_logs(
    samples: Samples, position: int, rows: int, sign: float, pivot: Lanes, counts: Unusable
) -> tuple[Lanes, Unusable]:
    """Fill the scratch with y, which is NaN where a value is unusable, and `tally` those.

    A pivot of zero is replaced by a usable value, as soon as there is one.
    """
    source, scratch, values = samples.source, samples.scratch, samples.scratch.values.room
    call(source.fill, source, samples.first, samples.count, position, rows, scratch)
    for at in range(0, rows * WIDTH, WIDTH):
        if not any_lane(pivot == 0.0):
            break
        x = exp(load(values, at)) if source.holds_logs else load(values, at)
        x = where(is_positive(x), x, 0.0)
        pivot = where(pivot == 0.0, pooled(x, False) if source.along else x, pivot)
    about = where(pivot == 0.0, 1.0, pivot)
    if source.holds_logs:  # then every value is usable, or absent
        log_pivot = log(about)
        for at in range(0, rows * WIDTH, WIDTH):
            store(values, at, sign * (load(values, at) - log_pivot))
        return pivot, counts
    for at in range(0, rows * WIDTH, WIDTH):
        x, unit = load(values, at), lanes(sign)
        if rarely(~is_positive(x)):
            weight = load(scratch.weights.room, at) if source.weighted else lanes(1.0)
            counts = tally(x, weight, counts)
            unit, x = where(is_positive(x), unit, NAN), where(is_positive(x), x, about)
        store(values, at, unit * any_log_ratio(x, about))
    return pivot, counts


@kernel
def weighted_log(samples: Samples, weights: Buffer, at: int) -> tuple[Lanes, Lanes]:
    """Return a row of y, and its weights or events. Both are zero where it is unusable."""
    y = load(samples.scratch.values.room, at)
    weight = load(weights.room, at) if samples.source.weighted else lanes(1.0)
    return where(y == y, y, 0.0), where(y == y, weight, 0.0)


@kernel
def _shared_pivot(samples: Samples) -> Lanes:
    """Return a usable value on which all the segments of a long sample agree, or else 0."""
    pivot, (start, stop) = lanes(0.0), positions(samples)
    for position in range(start, stop, fill_span(samples.source)):
        if not any_lane(pivot == 0.0):
            break
        rows = fill_rows(samples.source, stop - position)
        pivot = load_logs(samples, position, rows, 1.0, pivot, none_unusable())[0]
    return totalled(samples, (pivot,), (pivot,))[1][0]


@kernel
def survey(samples: Samples, sign: float) -> Survey:
    """Make the first pass. The last stretch of logs stays in the scratch."""
    source, scratch = samples.source, samples.scratch
    weight = size = total = squares = events = event_total = lanes(0.0)
    pivot = _shared_pivot(samples) if is_shared(samples) else lanes(0.0)
    counts, has_weights = none_unusable(), source.weighted and not source.unit_weights
    lowest, highest, event_lowest = lanes(INF), lanes(-INF), lanes(INF)
    lightest, (start, stop) = lanes(INF), positions(samples)
    for position in range(start, stop, fill_span(source)):
        rows = fill_rows(source, stop - position)
        pivot, counts = load_logs(samples, position, rows, sign, pivot, counts)
        for at in range(0, rows * WIDTH, WIDTH):
            y, w = weighted_log(samples, scratch.weights, at)
            weight, total, squares = weight + w, fma(w, y, total), fma(w * y, y, squares)
            lowest, highest = minimum(lowest, y), maximum(highest, y)  # 0 is the pivot's own
        for at in range(0, rows * WIDTH if has_weights else 0, WIDTH):
            w = weighted_log(samples, scratch.weights, at)[1]
            size += where(w > 0.0, maximum(w, 1.0), 0.0)
            lightest = where(w > 0.0, minimum(lightest, w), lightest)
        for at in range(0, rows * WIDTH if source.weighted else 0, WIDTH):
            y, event = weighted_log(samples, scratch.events, at)
            events, event_total = events + event, fma(event, y, event_total)
            event_lowest = where(event > 0.0, minimum(event_lowest, y), event_lowest)
    if not source.weighted:
        events, event_total, event_lowest = weight, total, lowest
    size, (zeros, missing, outside) = size if has_weights else weight, counts
    sums = (weight, size, total, squares, events, event_total, zeros, missing, outside)
    sums, maxima = totalled(samples, sums, (highest, -lowest, -event_lowest, -lightest))
    weight, size, total, squares, events, event_total, zeros, missing, outside = sums
    highest, lowest, event_lowest, lightest = maxima[0], -maxima[1], -maxima[2], -maxima[3]
    mean = total / weight
    return Survey(
        pivot=pivot, mean=mean, deviation=sqrt(maximum(squares / weight - mean * mean, 0.0)),
        lowest=lowest, highest=highest, weight=weight, size=size, zeros=zeros, missing=missing,
        outside=outside, events=events, event_mean=event_total / events, event_lowest=event_lowest,
        lightest=lightest,
    )  # fmt: skip


@kernel
def logs_again(samples: Samples, position: int, rows: int, sign: float, logs: Survey) -> None:
    """Fill the scratch with a stretch of y, unless the survey has left all of them there."""
    if longest(samples.source, samples.first, samples.count) > fill_span(samples.source):
        load_logs(samples, position, rows, sign, logs.pivot, none_unusable())
