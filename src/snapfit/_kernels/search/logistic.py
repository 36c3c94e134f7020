"""The tuned search for the shape and the scale of a log-logistic, a bundle at a time.

With d = log x less its mean, k the shape and z = k d + a the logit of the cdf, the likelihood has
the log

    sum over the events of (log k + z - log x)  -  sum of m log(1 + e^z),

where m is 2 for an event and 1 for a right-censored unit. It is concave in k and a, so Newton's
method finds the one maximum, and there is one unless every event is at the greatest value.
"""

import math
from typing import NamedTuple

from ..._header.fit_structs import Job, Rule
from ..._header.kinds import WIDTH, Floats, Lanes, Mask, Selector
from ..._header.tables import (
    EVENT_WEIGHT,
    LOG_SIGMA,
    LOGLIK_CORE,
    MU,
    NO_SOLUTION,
    NOT_CONVERGED,
    OK,
    T_SCALE,
    WEIGHT,
    ZEROS,
    error_row,
    searched_row,
)
from ..maths.elementary import INF, exp, log, log1p, moderate_exp
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, fma, lanes, maximum, minimum, sqrt, store, where
from ..simd.pointers import advance
from ..simd.struct_access import struct_at
from ..simd.tuples import store_tuple, where_tuple
from ..solve.screen import screen_counts
from ..sources.tiles import fill_rows, fill_span
from .passes import Samples, is_waiting, positions, totalled
from .survey import Survey, logs_again, survey, weighted_log

_LOGISTIC_DEVIATION = math.pi / math.sqrt(3.0)
_NEGLIGIBLE = -600.0
_MOST_STEPS = 400
_CLOSE = 1e-6  # a last step, in log k and in a. It leaves an error of about its square
_ROUNDING = 1e-9  # a fall in the height that counts as none


class _Point(NamedTuple):
    """A shape and a logit, with the log-likelihood for each event there and Newton's step."""

    k: Lanes
    a: Lanes
    height: Lanes  # without the terms in log x
    k_step: Lanes
    a_step: Lanes
    # The information on a, on k once a is at its best, and how that best moves with k
    on_a: Lanes
    on_k: Lanes
    a_by_k: Lanes


@kernel
def _evaluate(samples: Samples, logs: Survey, k: Lanes, a: Lanes) -> _Point:
    """Make one pass. With p the cdf, it sums m log(1 + e^z), m p d^i and m p (1 - p) d^i."""
    softplus = p0 = p1 = v0 = v1 = v2 = lanes(0.0)
    source, scratch, (start, stop) = samples.source, samples.scratch, positions(samples)
    for position in range(start, stop, fill_span(source)):
        rows, product = fill_rows(source, stop - position), lanes(1.0)
        logs_again(samples, position, rows, 1.0, logs)
        for at in range(0, rows * WIDTH, WIDTH):
            y, weight = weighted_log(samples, scratch.weights, at)
            m, d = weight + weighted_log(samples, scratch.events, at)[1], y - logs.mean
            z = fma(k, d, a)
            small = moderate_exp(maximum(-abs(z), _NEGLIGIBLE), False)
            if source.weighted:
                softplus = fma(m, maximum(z, 0.0) + log1p(small), softplus)
            else:  # one log of a product serves for all the rows
                softplus = fma(m, maximum(z, 0.0), softplus)
                product = fma(product, small * weight, product)
            larger = 1.0 / (1.0 + small)  # of p and 1 - p
            p, v = m * larger * where(z > 0.0, 1.0, small), (m * larger) * (larger * small)
            p0, p1 = p0 + p, fma(p, d, p1)
            v0, v1, v2 = v0 + v, fma(v, d, v1), fma(v * d, d, v2)
        softplus = fma(log(product), 2.0, softplus)
    softplus, p0, p1, v0, v1, v2 = totalled(samples, (softplus, p0, p1, v0, v1, v2), (p0,))[0]
    per_event, event_mean = 1.0 / logs.events, logs.event_mean - logs.mean
    on_a, mixed = v0 * per_event, v1 * per_event
    a_by_k, by_a = -mixed / on_a, 1.0 - p0 * per_event
    on_k = 1.0 / (k * k) + maximum(fma(a_by_k, mixed, v2 * per_event), 0.0)
    k_step = (1.0 / k + event_mean - p1 * per_event + a_by_k * by_a) / on_k
    height = log(k) + fma(k, event_mean, a) - softplus * per_event
    return _Point(k, a, height, k_step, fma(a_by_k, k_step, by_a / on_a), on_a, on_k, a_by_k)


@kernel
def _climb(samples: Samples, logs: Survey, active: Mask) -> tuple[_Point, Mask]:
    """Return a point whose step is the last, and where the climb stalled."""
    # Many units that are censored at one place make the values seem closer than they are.
    spread = minimum(logs.deviation * sqrt(logs.weight / logs.events), logs.highest - logs.lowest)
    k, a = _LOGISTIC_DEVIATION / spread, log(logs.events / logs.weight)
    none, share = lanes(0.0), lanes(1.0)  # the share of Newton's step that is tried
    best = _Point(k, a, lanes(-INF), none, none, none, none, none)
    for _ in range(_MOST_STEPS):
        if not any_lane(active) or is_waiting(samples):
            break
        trial = _evaluate(samples, logs, k, a)
        rose = active & (trial.height > best.height - _ROUNDING)
        best = where_tuple(rose, trial, best)
        # No step takes the shape below a quarter, nor moves the logit by more than its own size.
        allowed = minimum(
            0.75 * best.k / maximum(-best.k_step, 0.0), (2.0 + abs(best.a)) / abs(best.a_step)
        )
        share = where(rose, minimum(allowed, 1.0), 0.5 * share)
        k, a = fma(share, best.k_step, best.k), fma(share, best.a_step, best.a)
        active &= ~(rose & (abs(best.k_step) < _CLOSE * best.k) & (abs(best.a_step) < _CLOSE))
    return best, active


def fit_log_logistics(family: Selector, job: Job, samples: Samples, results: Floats) -> Lanes:
    """Write the results of a bundle, or of one sample along, and return the statuses."""
    rule, logs = struct_at(Rule, job.stages.rules[0]), survey(samples, 1.0)
    is_constant = logs.highest <= logs.lowest
    status = screen_counts(
        rule, logs.weight, logs.size, logs.zeros, logs.missing, logs.outside, is_constant
    )
    status = where((status == OK) & ~(logs.event_lowest < logs.highest), NO_SOLUTION, status)
    peak, stalled = _climb(samples, logs, status == OK)
    k, a, log_pivot = peak.k + peak.k_step, peak.a + peak.a_step, log(logs.pivot)
    a_alone = fma(-peak.a_by_k, peak.k_step, peak.a_step)
    rise = 0.5 * (peak.on_k * peak.k_step * peak.k_step + peak.on_a * a_alone * a_alone)
    loglik = logs.events * (peak.height + rise - (log_pivot + logs.event_mean))
    store(results, MU * WIDTH, lanes(1.0))
    store(results, T_SCALE * WIDTH, lanes(1.0))
    store(results, LOG_SIGMA * WIDTH, lanes(0.0))
    store(results, LOGLIK_CORE * WIDTH, loglik if rule.censored else loglik + logs.weight)
    store(results, WEIGHT * WIDTH, logs.weight)
    store(results, ZEROS * WIDTH, logs.zeros)
    store(results, EVENT_WEIGHT * WIDTH, logs.events)
    # log scale = mean log x - a / k
    store(results, searched_row(0) * WIDTH, k)
    store(results, searched_row(1) * WIDTH, exp(log_pivot + (logs.mean - a / k)))
    of_log_k, of_a = 1.0 / (k * sqrt(logs.events * peak.on_k)), 1.0 / sqrt(logs.events * peak.on_a)
    along_k = (of_log_k, of_log_k * (a / k - peak.a_by_k), 0.0, 0.0)
    store_tuple(advance(results, error_row(2, 0, 0) * WIDTH), WIDTH, along_k)
    store_tuple(advance(results, error_row(2, 1, 0) * WIDTH), WIDTH, (0.0, of_a / k, 0.0, 0.0))
    return where(stalled, NOT_CONVERGED, status)
