"""The sums from which a simulation measures how well an estimator performs."""

from ..._header.evaluation_structs import SUM_COUNT, Measurement
from ..._header.kinds import WIDTH, Floats, Lanes
from ..maths.elementary import NAN, exp
from ..runtime.jit import kernel, stage
from ..simd.lanes import fma, lane_numbers, lanes, sum_of_lanes, where
from ..simd.pointers import address_of, advance
from .criteria import load_up_to


@kernel
def _load(job: Measurement, rows: Floats, row: int, at: int) -> Lanes:
    return load_up_to(advance(rows, row * job.stride), at, job.length)


@kernel
def _interval(job: Measurement, row: int, at: int, value: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the two ends, and the standard error of the log."""
    if address_of(job.low):
        return _load(job, job.low, row, at), _load(job, job.high, row, at), lanes(NAN)
    log_error = _load(job, job.log_errors, row, at)
    factor = exp(job.normal_quantile * log_error)
    return value / factor, value * factor, log_error


@stage
def measure_worker(job: Measurement, first_task: int, last_task: int) -> None:
    """Add up a row, but for NaN estimates."""
    has_intervals = address_of(job.low) != 0 or address_of(job.log_errors) != 0
    for row in range(first_task, last_task):
        truth = job.truths[row]
        count = errors = sizes = squares = fourths = lanes(0.0)
        covered = widths = variances = lanes(0.0 if has_intervals else NAN)
        for at in range(0, job.length, WIDTH):
            value = _load(job, job.values, row, at)
            counts = (value == value) & (lane_numbers() < job.length - at)
            error = where(counts, (value - truth) / truth, 0.0)
            count, square = where(counts, count + 1.0, count), error * error
            errors, sizes = errors + error, sizes + abs(error)
            squares, fourths = squares + square, fma(square, square, fourths)
            if has_intervals:
                low, high, log_error = _interval(job, row, at, value)
                covered = where(counts & (low <= truth) & (high >= truth), covered + 1.0, covered)
                widths = where(counts, fma(high - low, 1.0 / truth, widths), widths)
                spread = value * (1.0 / truth) * log_error
                variances = where(counts, fma(spread, spread, variances), variances)
        sums = (count, errors, sizes, squares, fourths, covered, widths, variances)
        for index in range(SUM_COUNT):
            job.out[row * SUM_COUNT + index] = sum_of_lanes(sums[index])
