"""The solve step: from a sample's `Sums` to its estimate and status. It never sees the data."""

from ..._header.fit_structs import ClosedForm, Exact, PlainClosedForm, Rule, Sums
from ..._header.kinds import WIDTH, Bytes, Floats, Lanes, Mask, Selector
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
)
from ..maths.elementary import INF, NAN, deviance_of_log, exp, exp_of_sum, is_positive
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel, stage
from ..simd.lanes import any_lane, store, where
from ..simd.pointers import advance
from ..simd.tuples import load_tuple
from .closed_form import closed_form_estimate, plain_estimate
from .exact import exact_estimate
from .screen import screen
from .solution import Solution

_ESTIMATORS = {
    PlainClosedForm: plain_estimate,
    ClosedForm: closed_form_estimate,
    Exact: exact_estimate,
}


@chosen_by_type(lambda method, *_: _ESTIMATORS[method.target])
def _estimate(method: Selector, rule: Rule, sums: Sums, active: Mask) -> Solution:
    raise TypeError(ONLY_COMPILED)


@kernel
def _conclude(
    rule: Rule, sums: Sums, solution: Solution, status: Lanes, results: Floats, stride: int
) -> Lanes:
    """Check a solution, write its column of results and return its status."""
    mu, log_tau = solution.mu, solution.log_tau
    log_sigma = (log_tau - sums.log_mean_low) - sums.log_mean_high
    valid = is_positive(mu) & (abs(log_sigma) < INF)
    verdict = where(solution.stalled, NOT_CONVERGED, where(valid, OK, NO_SOLUTION))
    status = where(status == OK, verdict, status)
    ok = status == OK
    # The log density is log_normaliser(mu) + mu (log(sigma T) - sigma T + 1) + log |T'/T|.
    likelihood = sums.events * (sums.jacobian - mu * sums.jensen_gap)
    if rule.censored:  # mu is 1, and the log of the survival function is -sigma T
        likelihood += sums.events * log_tau - sums.weight * exp(log_tau)
    elif any_lane(log_tau != 0.0):
        likelihood -= mu * (sums.weight * deviance_of_log(log_tau))
    scale = exp_of_sum(sums.log_mean_high, sums.log_mean_low - log_tau) / mu
    store(results, MU * stride, where(ok, mu, NAN))
    store(results, T_SCALE * stride, where(ok, scale, NAN))
    store(results, LOG_SIGMA * stride, where(ok, log_sigma, NAN))
    store(results, LOGLIK_CORE * stride, where(ok, likelihood, NAN))
    store(results, WEIGHT * stride, sums.weight)
    # Rows that are never written cost no memory.
    if rule.zero_mass:
        store(results, ZEROS * stride, sums.zeros)
    if rule.censored:
        store(results, EVENT_WEIGHT * stride, sums.events)
    return status


@kernel
def solve_bundle(method: Selector, rule: Rule, sums: Sums, results: Floats, stride: int) -> Lanes:
    """Write the results of a bundle of samples, and return their statuses."""
    status = screen(rule, sums)
    solution = _estimate(method, rule, sums, status == OK)
    return _conclude(rule, sums, solution, status, results, stride)


@stage
def solve_table(
    rule: Rule, table: Floats, table_stride: int, count: int, results: Floats,
    stride: int, statuses: Bytes, method: Selector,
) -> None:  # fmt: skip
    """Solve `count` columns of a table of sums. It has a variant for each method."""
    for column in range(0, count, WIDTH):
        sums = load_tuple(Sums, advance(table, column), table_stride)
        status = solve_bundle(method, rule, sums, advance(results, column), stride)
        store(statuses, column, status)
