"""Sums that a user has made: the count n, the sum of T, and the sum of log T.

ML and MAP need no more, since Jensen's gap is log(t / n) - log_t / n. But that difference cancels,
where the reduce step keeps its digits by a pivot.
"""

from ..._header.fit_structs import SUM_ROWS, GivenSums, Sums
from ..._header.kinds import WIDTH, Lanes
from ..._header.source_structs import PANEL
from ..maths.elementary import INF, is_positive, log, log_of_parameter
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import fma, lanes, minimum, where
from ..simd.pointers import advance, stack_floats
from ..simd.tuples import store_tuple
from ..sources.tiles import load_up_to

# A plain running sum of n equal values errs by up to n / 4 roundings, and so may each of the two.
# A greater n than the second figure is taken for a total of weights, and not of so many terms.
_PER_TERM, _MOST_TERMS = 0.5 * 2.0**-52, 1e8
_TABLE_SIZE = SUM_ROWS * PANEL


@kernel
def rounding_of_gap(n: Lanes, mean_log: Lanes, epsilon: float) -> Lanes:
    """Return how large a Jensen's gap equal values could show."""
    return fma(minimum(n, _MOST_TERMS), _PER_TERM, 4.0 * epsilon) * (1.0 + abs(mean_log))


@kernel
def as_sums(n: Lanes, t: Lanes, log_t: Lanes, epsilon: float, power: float) -> Sums:
    """Return what the reduce step would. What no positive values could give counts as outside."""
    log_mean, mean_log, none = log(t) - log(n), log_t / n, lanes(0.0)
    gap, rounding = log_mean - mean_log, rounding_of_gap(n, mean_log, epsilon)
    is_empty = (n == 0.0) & ~(abs(t) > 0.0) & ~(abs(log_t) > 0.0)  # a database gives nulls for it
    is_missing = ~is_empty & ((n != n) | (t != t) | (log_t != log_t))
    is_possible = is_positive(n) & is_positive(t) & (abs(log_t) < INF) & (gap > -rounding)
    varies = gap > rounding
    return Sums(
        weight=where(is_positive(n), n, 0.0), events=n,
        size=where(is_possible, where(varies | (n >= 2.0), 2.0, 1.0), 0.0), zeros=none,
        missing=where(is_missing, 1.0, 0.0), outside=where(is_possible | is_empty, 0.0, 1.0),
        log_mean_high=log_mean, log_mean_low=none, jensen_gap=where(varies, gap, 0.0),
        covariance=none, g_offset=none, x2=none,
        jacobian=log_of_parameter(lanes(abs(power))) - mean_log / power,
    )  # fmt: skip


@stage
def given_sums_worker(job: GivenSums, first_task: int, last_task: int) -> None:
    """Solve some samples."""
    table, rule = stack_floats(_TABLE_SIZE), job.rule
    for first in range(first_task * PANEL, min(last_task * PANEL, job.samples), PANEL):
        count = min(PANEL, job.samples - first)
        for at in range(first, first + count, WIDTH):
            n, t = load_up_to(job.n, at, job.samples), load_up_to(job.t, at, job.samples)
            sums = as_sums(n, t, load_up_to(job.log_t, at, job.samples), job.epsilon, job.power)
            store_tuple(advance(table, at - first), PANEL, sums)
        results, statuses = advance(job.results, first), advance(job.statuses, first)
        call(rule.solve, rule, table, PANEL, count, results, job.stride, statuses)
