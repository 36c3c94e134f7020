"""The tuned search for the power of a Weibull or Frechet generator, a bundle at a time.

With y = log x (or its negative) and k the power, the profile score is
1/k + (the events' mean y) - (the mean of y weighted by exp(k y)). It falls as k grows, so a root
is the one maximum, and there is one unless every event is at the greatest y.
"""

import math
from typing import NamedTuple

from ..._header.fit_structs import BUNDLE_SIZE, Job, Rule, Sums, log_mean_of
from ..._header.kinds import WIDTH, Floats, Lanes, Mask, Selector
from ..._header.request_structs import FitRequest
from ..._header.source_structs import Scratch, Source
from ..._header.tables import (
    NO_SOLUTION,
    NOT_CONVERGED,
    OK,
    error_row,
    mu_error_row,
    searched_row,
    sigma_error_row,
)
from ..maths.elementary import INF, TINY, log, moderate_exp
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import (
    any_lane,
    everywhere,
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
from ..simd.pointers import stack_bytes, stack_floats
from ..simd.struct_access import copy_struct, on_stack, struct_at
from ..simd.tuples import store_tuple, where_tuple
from ..solve.screen import screen
from ..sources.lookahead import first_piece, prefetch_piece
from ..sources.tiles import fill_rows, fill_span, lookahead_of
from .passes import Samples, is_waiting, positions, totalled
from .survey import Survey, logs_again, survey, weighted_log

_GUMBEL_DEVIATION = math.pi / math.sqrt(6.0)
_NEGLIGIBLE, _NEGLIGIBLE_AT_ANY_WEIGHT = -600.0, -1400.0
# A relative step of `_CLOSE` leaves an error of about its fifth power, unless it moves z by more
# than `_CLOSE_IN_Z`. It does where the greatest value has next to no weight, and lies far off.
_CLOSE, _CLOSE_IN_Z = 1e-3, 2e-2


@kernel
def _tilted_cumulants(
    samples: Samples, sign: float, logs: Survey, power: Lanes, rough: bool
) -> tuple[Lanes, ...]:
    """With z = k (y - max y), return log mean exp(z) and five cumulants of z weighted by exp(z)."""
    m0 = m1 = m2 = m3 = m4 = m5 = lanes(0.0)
    source, scratch, (start, stop) = samples.source, samples.scratch, positions(samples)
    # With the weights in this unit, no term that matters leaves the range of a double.
    has_weights = source.weighted and not source.unit_weights
    unit = sqrt(logs.weight) * sqrt(logs.lightest) if has_weights else lanes(1.0)
    per_unit = 1.0 / maximum(unit, TINY)
    for position in range(start, stop, fill_span(source)):
        rows = fill_rows(source, stop - position)
        logs_again(samples, position, rows, sign, logs)
        ahead = lookahead_of(scratch.values, 0)
        piece = first_piece(ahead)
        for row in range(rows):
            piece = prefetch_piece(ahead, row, piece)
            z = power * (load(scratch.values.room, row * WIDTH) - logs.highest)
            # A NaN, which marks an unusable value, becomes negligible too.
            if has_weights:  # a large weight can make up for an exp(z) that no double holds
                z = maximum(_NEGLIGIBLE_AT_ANY_WEIGHT, z)
                half = moderate_exp(0.5 * z, rough)
                weight = weighted_log(samples, scratch.weights, row * WIDTH)[1]
                term = weight * per_unit * half * half
            else:
                z = maximum(_NEGLIGIBLE, z)
                term = moderate_exp(z, rough)
            square = z * z
            second = term * square
            fourth = second * square
            m0, m2, m4 = m0 + term, m2 + second, m4 + fourth
            m1, m3, m5 = fma(term, z, m1), fma(second, z, m3), fma(fourth, z, m5)
    m0, m1, m2, m3, m4, m5 = totalled(samples, (m0, m1, m2, m3, m4, m5), (m0,))[0]
    inverse = 1.0 / m0
    m1, m2, m3, m4 = m1 * inverse, m2 * inverse, m3 * inverse, m4 * inverse
    c2 = m2 - m1 * m1
    c3 = m3 - m1 * fma(2.0, c2, m2)
    c4 = m4 - m1 * m3 - 3.0 * (c2 * m2 + c3 * m1)
    c5 = m5 * inverse - m1 * m4 - 4.0 * (c2 * m3 + c4 * m1) - 6.0 * c3 * m2
    log_mean = -log(logs.weight * per_unit * inverse)
    if rarely(log_mean < _NEGLIGIBLE):
        log_mean = where(
            log_mean < _NEGLIGIBLE, -log(logs.weight * per_unit) - log(inverse), log_mean
        )
    return log_mean, m1, c2, c3, c4, c5


@kernel
def _tilted_further(cumulants: tuple[Lanes, ...], step: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the first three of those at the power k (1 + step), by Taylor's series."""
    c0, c1, c2, c3, c4, c5 = cumulants
    half, third, quarter = 0.5 * step, step * (1 / 3), 0.25 * step
    return (
        fma(fma(fma(fma(fma(c5, 0.2 * step, c4), quarter, c3), third, c2), half, c1), step, c0),
        fma(fma(fma(fma(c5, quarter, c4), third, c3), half, c2), step, c1),
        fma(fma(fma(c5, third, c4), half, c3), step, c2),
    )


@kernel
def _find_power(
    samples: Samples, sign: float, logs: Survey, active: Mask
) -> tuple[Lanes, tuple[Lanes, Lanes, Lanes], Mask]:
    """Return the root, the first three of `_tilted_cumulants` there, and where it stalled.

    A pass over the data gives a step of Halley's method, which one of Newton's then refines on
    the series. Two passes are nearly always enough.
    """
    shortfall = logs.highest - logs.event_mean
    low, high = 1.0 / shortfall, lanes(INF)
    start = _GUMBEL_DEVIATION / logs.deviation
    # Stopping a test shrinks the deviation by about the root of the share that has failed.
    if samples.source.weighted:
        start *= sqrt(logs.events / logs.weight)
    power = where(active, maximum(low, minimum(start, 1e3 * low)), 1.0)
    at_root = (lanes(0.0), lanes(0.0), lanes(0.0))
    for attempt in range(100):
        if not any_lane(active) or is_waiting(samples):
            break
        rough = attempt == 0  # the first pass need only come near
        cumulants = _tilted_cumulants(samples, sign, logs, power, rough)
        score, per_fall = 1.0 - power * shortfall - cumulants[1], 1.0 / (1.0 + cumulants[2])
        bend = score * per_fall * per_fall * (1.0 - 0.5 * cumulants[3])
        step = score * per_fall / minimum(maximum(1.0 - bend, 0.5), 2.0)
        _, mean, variance = _tilted_further(cumulants, step)
        shrink = 1.0 / (1.0 + step)
        refinement = (shrink - power * shortfall - mean) / fma(shrink, shrink, variance)
        step = where(abs(refinement) < 0.2 * abs(step), step + refinement, step)

        if not rough:
            low, high = where(score > 0.0, power, low), where(score > 0.0, high, power)
        close = (abs(step) < _CLOSE) & (abs(step * cumulants[1]) < _CLOSE_IN_Z)
        proposal = fma(step, power, power)
        log_mean, mean, variance = _tilted_further(cumulants, step)
        growth = 1.0 + step
        at_root = where_tuple(
            active, (log_mean, mean * growth, variance * growth * growth), at_root
        )
        inside = close | ((proposal > low) & (proposal < high))
        fallback = where(high < INF, sqrt(low * high), 2.0 * power)
        power = where(active, where(inside, proposal, fallback), power)
        active &= ~close | everywhere(rough)
    return power, at_root, active


@kernel
def _sums_at(
    logs: Survey, sign: float, power: Lanes, log_mean: Lanes, mean: Lanes, bounded: Mask
) -> Sums:
    """Return what the reduce step would at this power, from the logs that are already taken."""
    log_pivot, zero = log(logs.pivot), lanes(0.0)
    jensen_gap = fma(power, logs.highest - logs.event_mean, log_mean)
    covariance = fma(power, logs.highest - logs.mean, mean)
    # Without a root they need only tell a constant sample from any other.
    jensen_gap = where(bounded, jensen_gap, logs.highest - logs.lowest)
    covariance = where(bounded, covariance, logs.highest - logs.lowest)
    return Sums(
        weight=logs.weight, events=logs.events, size=logs.size,
        zeros=logs.zeros, missing=logs.missing, outside=logs.outside,
        log_mean_high=sign * power * log_pivot, log_mean_low=fma(power, logs.highest, log_mean),
        jensen_gap=jensen_gap, covariance=covariance, g_offset=zero, x2=zero,
        jacobian=log(power) - fma(sign, logs.event_mean, log_pivot),
    )  # fmt: skip


class FoundPower(NamedTuple):
    """The best power for each lane, and the sums at it."""

    power: Lanes
    sums: Sums
    status: Lanes  # unless the solve step finds an earlier one
    error: Lanes  # of its log
    log_sigma_slope: Lanes  # in that log


@kernel
def search_power(samples: Samples, sign: float) -> FoundPower:
    """Search a bundle, or one sample along."""
    logs = survey(samples, sign)
    bounded = logs.event_lowest < logs.highest
    power, (log_mean, mean, variance), stalled = _find_power(samples, sign, logs, bounded)
    return FoundPower(
        power=power,
        sums=_sums_at(logs, sign, power, log_mean, mean, bounded),
        status=where(bounded, where(stalled, NOT_CONVERGED, OK), NO_SOLUTION),
        error=1.0 / sqrt(logs.events * (variance + 1.0)),
        log_sigma_slope=-fma(power, logs.highest + sign * log(logs.pivot), mean),
    )


def fit_weibulls(family: Selector, job: Job, samples: Samples, results: Floats) -> Lanes:
    """Find each sample's power, solve as if that had been known, and return the statuses."""
    sums, solved = stack_floats(BUNDLE_SIZE), stack_bytes(WIDTH)
    rule, sign = struct_at(Rule, job.stages.rules[0]), math.copysign(1.0, job.stages.generator[0])
    found = search_power(samples, sign)
    store_tuple(sums, WIDTH, found.sums)
    call(rule.solve, rule, sums, WIDTH, WIDTH, results, WIDTH, solved)
    store(results, searched_row(0) * WIDTH, found.power)
    store(results, error_row(1, 0, 0) * WIDTH, found.error)
    store(results, mu_error_row(1, 0) * WIDTH, lanes(0.0))
    store(results, sigma_error_row(1, 0) * WIDTH, found.error * found.log_sigma_slope)
    statuses = stack_floats(WIDTH)
    for index in range(WIDTH):
        statuses[index] = solved[index]
    return where(load(statuses, 0) == OK, found.status, load(statuses, 0))


@stage
def fit_one_weibull(source: Source, rule: Rule, request: FitRequest) -> None:
    """Search one sample, and take sigma = failures / sum of T. The solve step would add a third."""
    along = on_stack(Source)
    copy_struct(along, source)
    along.along, along.per_group, along.holds_logs = True, False, False  # so other ways drop out
    samples = on_stack(Samples)
    samples.source, samples.count, samples.scratch = along, 1, on_stack(Scratch)
    found = search_power(samples, 1.0)
    status = lane(screen(rule, found.sums), 0)
    status = lane(found.status, 0) if status == OK else status
    request.status, request.weight = int(status), lane(found.sums.weight, 0)
    if status == OK:
        share, log_mean = lane(found.sums.events, 0) / request.weight, log_mean_of(found.sums)
        request.shape = lane(found.power, 0)
        request.log_sigma = (math.log(share) if share < 1.0 else 0.0) - lane(log_mean, 0)
