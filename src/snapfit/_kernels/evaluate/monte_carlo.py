"""The sums from which a simulation measures how well an estimator performs."""

from ..._header.evaluation_structs import SUM_COUNT, Measurement
from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..maths.elementary import NAN, exp
from ..runtime.jit import kernel, stage
from ..simd.lanes import fma, lane_numbers, lanes, sum_of_lanes, where
from ..simd.pointers import address_of, advance
from ..sources.tiles import load_up_to


@kernel
def _load(job: Measurement, rows: Floats, row: int, at: int) -> Lanes:
    return load_up_to(advance(rows, row * job.stride), at, job.length)


@kernel
def _interval(job: Measurement, row: int, at: int, value: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the two ends, and the standard error of the log."""
    log_error = _load(job, job.log_errors, row, at) if address_of(job.log_errors) else lanes(NAN)
    if address_of(job.low):
        return _load(job, job.low, row, at), _load(job, job.high, row, at), log_error
    factor = exp(job.normal_quantile * log_error)
    lowest = job.open_ends[0]
    highest = job.open_ends[1]
    low = lanes(lowest) if lowest == lowest else value / factor
    return low, lanes(highest) if highest == highest else value * factor, log_error


@kernel
def _counted(count: Lanes, mask: Mask) -> Lanes:
    return where(mask, count + 1.0, count)


@stage
def measure_worker(job: Measurement, first_task: int, last_task: int) -> None:
    """Add up a row. An estimate and its interval count apart, each unless it is NaN."""
    has_intervals = address_of(job.low) != 0 or address_of(job.log_errors) != 0
    for row in range(first_task, last_task):
        truth, unit = job.truths[row], job.units[row]
        count = errors = sizes = squares = fourths = lanes(0.0)
        covered = widths = variances = intervals = above = below = lanes(0.0)
        for at in range(0, job.length, WIDTH):
            value, is_live = _load(job, job.values, row, at), lane_numbers() < job.length - at
            counts = (value == value) & is_live
            error = where(counts, (value - truth) / unit, 0.0)
            count, square = _counted(count, counts), error * error
            errors, sizes = errors + error, sizes + abs(error)
            squares, fourths = squares + square, fma(square, square, fourths)
            if has_intervals:
                low, high, log_error = _interval(job, row, at, value)
                counts = (low == low) & (high == high) & is_live
                is_above, is_below = counts & (low > truth), counts & (high < truth)
                intervals = _counted(intervals, counts)
                covered = _counted(covered, counts & ~is_above & ~is_below)
                above, below = _counted(above, is_above), _counted(below, is_below & ~is_above)
                widths = where(counts, fma(high - low, 1.0 / unit, widths), widths)
                spread = value * (1.0 / unit) * log_error
                variances = where(counts, fma(spread, spread, variances), variances)
        sums = (
            count, errors, sizes, squares, fourths, covered, widths, variances, intervals, above,
            below,
        )  # fmt: skip
        for index in range(SUM_COUNT):
            job.out[row * SUM_COUNT + index] = sum_of_lanes(sums[index])
