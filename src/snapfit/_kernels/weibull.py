"""The tuned search for the power of a Weibull or Frechet generator, a bundle at a time.

With y = log x (or its negative) and k the power, the profile score is
1/k + (the events' mean y) - (the mean of y weighted by exp(k y)). It falls as k grows, so a root
is the one maximum, and there is one unless every event is at the greatest y.
"""

import math

from .abi import Floats, advance, call, stack_bytes, stack_floats, struct_at
from .jit import Stage, kernel
from .lanes import (
    WIDTH,
    Lanes,
    Mask,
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
from .pipeline import Job, reduce_across, reduce_along
from .solve import NO_SOLUTION, NOT_CONVERGED, OK, RESULT_ROWS, Rule
from .sums import BUNDLE_SIZE
from .survey import Survey, area_rows, area_span, load_logs, pooled_sum, publish, survey
from .tiles import AREA_SIZE, WEIGHTS, Source, longest
from .vector_math import INF, exp, log

_GUMBEL_DEVIATION = math.pi / math.sqrt(6.0)
# After the solve's rows come the power, then one direction of error as `search` describes.
_ROWS = RESULT_ROWS + 4
_RESULTS_SIZE = _ROWS * WIDTH


@kernel
def _tilted_moments(
    source: Source, first: int, count: int, sign: float, logs: Survey, power: Lanes, area: Floats
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the mean, variance and third central moment of y - max y, weighted by exp(k y)."""
    m0 = m1 = m2 = m3 = lanes(0.0)
    length, span = longest(source, first, count), area_span(source)
    for position in range(0, length, span):
        rows = area_rows(source, length - position)
        if length > span:
            load_logs(source, first, count, position, rows, sign, logs.pivot, area)
        for at in range(0, rows * WIDTH, WIDTH):
            y = load(area, at) - logs.highest
            term = load(area, WEIGHTS + at) * exp(power * y)
            moment = term * y
            m0, m1, m2, m3 = m0 + term, m1 + moment, fma(moment, y, m2), fma(moment * y, y, m3)
    inverse = 1.0 / pooled_sum(source, m0)
    mean, square = pooled_sum(source, m1) * inverse, pooled_sum(source, m2) * inverse
    variance = square - mean * mean
    return mean, variance, pooled_sum(source, m3) * inverse - mean * fma(2.0, variance, square)


@kernel
def _find_power(
    source: Source, first: int, count: int, sign: float, logs: Survey, active: Mask, area: Floats
) -> tuple[Lanes, Lanes, Lanes, Mask]:
    """Run Halley's method; return the root, the mean and variance there, and where it stalled."""
    shortfall = logs.highest - logs.event_mean
    low, high = 1.0 / shortfall, lanes(INF)
    power = where(active, maximum(low, minimum(_GUMBEL_DEVIATION / logs.deviation, 1e3 * low)), 1.0)
    root_mean = root_variance = lanes(0.0)
    for _ in range(100):
        if not any_lane(active):
            break
        mean, variance, third = _tilted_moments(source, first, count, sign, logs, power, area)
        inverse = 1.0 / power
        score, fall = inverse - shortfall - mean, fma(inverse, inverse, variance)
        newton = score / fall
        bend = 0.5 * newton * (2.0 * inverse * inverse * inverse - third) / fall
        step = newton / minimum(maximum(1.0 - bend, 0.5), 2.0)
        low, high = where(score > 0.0, power, low), where(score > 0.0, high, power)
        close = abs(step) < 5e-6 * power  # the error left is about its cube
        inside = close | ((power + step > low) & (power + step < high))
        fallback = where(high < INF, sqrt(low * high), 2.0 * power)
        power = where(active, where(inside, power + step, fallback), power)
        root_mean = where(active, fma(variance, step, mean), root_mean)
        root_variance = where(active, fma(third, step, variance), root_variance)
        active &= ~close
    return power, root_mean, root_variance, active


@Stage
def weibull_worker(job: Job, first_task: int, last_task: int) -> None:
    """Find each sample's power, and then fit it as if that had been known."""
    area, sums, slots = stack_floats(AREA_SIZE), stack_floats(BUNDLE_SIZE), stack_floats(WIDTH)
    results, statuses = stack_floats(_RESULTS_SIZE), stack_bytes(WIDTH)
    source, stages = job.source, job.stages
    rule, sign = struct_at(Rule, stages.rules[0]), math.copysign(1.0, stages.slots[0])
    last, step = min(last_task * job.share, source.samples), 1 if source.along else WIDTH
    for first in range(first_task * job.share, last, step):
        count = min(step, last - first)
        logs = survey(source, first, count, sign, area)
        bounded = logs.event_lowest < logs.highest
        power, mean, variance, stalled = _find_power(
            source, first, count, sign, logs, bounded, area
        )
        store(slots, 0, sign * power)
        if source.along:
            reduce_along(source, stages, slots, first, 0, source.length, area, sums, WIDTH)
        else:
            reduce_across(source, stages, slots, first, count, 0, source.length, area, sums, WIDTH)
        call(rule.solve, rule, slots, sums, WIDTH, WIDTH, results, WIDTH, statuses, 0)

        error = 1.0 / sqrt(logs.events * fma(power * power, variance, 1.0))
        log_sigma_slope = -power * (mean + logs.highest + sign * log(logs.pivot))
        for row, values in enumerate((power, error, lanes(0.0), error * log_sigma_slope)):
            store(results, (RESULT_ROWS + row) * WIDTH, values)
        verdict = where(bounded, where(stalled, NOT_CONVERGED, OK), NO_SOLUTION)
        for index in range(count):
            status = float(statuses[index]) if statuses[index] else lane(verdict, index)
            publish(job, first + index, advance(results, index), _ROWS, status)
