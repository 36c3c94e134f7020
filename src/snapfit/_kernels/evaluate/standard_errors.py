"""Standard errors and Wald intervals, by the delta method.

The covariance of log mu, log sigma and the logs of the searched parameters is held as *directions*
whose outer products add up to it. Two come from the information on mu and sigma for a known
generator, and the search has left the rest in the table. The variance of the log of any quantity is
then the sum of the squares of its changes along them, which cannot cancel.
"""

from ..._header.evaluation_structs import KNOWN_GENERATOR_DIRECTIONS, PerSample, Propagation
from ..._header.fit_structs import BOTH_KNOWN, MU_KNOWN, RATE_KNOWN, SIGMA_KNOWN
from ..._header.kinds import WIDTH, Lanes
from ..._header.tables import (
    EVENT_WEIGHT,
    LOG_SIGMA,
    MU,
    WEIGHT,
    error_row,
    mu_error_row,
    sigma_error_row,
)
from ..maths.elementary import exp
from ..maths.gamma import log_minus_digamma
from ..runtime.jit import kernel, stage
from ..simd.lanes import fma, lanes, sqrt, store
from ..simd.pointers import address_of, advance
from ..simd.tuples import store_tuple
from ..sources.tiles import load_up_to


@kernel
def _row(job: Propagation, row: int, at: int) -> Lanes:
    return load_up_to(advance(job.table, row * job.stride), at, job.samples)


@kernel
def _numbers(job: Propagation, numbers: PerSample, at: int) -> Lanes:
    if address_of(numbers.values):
        return load_up_to(numbers.values, at, job.samples)
    return lanes(numbers.constant)


@kernel
def _changes_for_known_generator(
    job: Propagation, at: int, by_mu: Lanes, by_sigma: Lanes
) -> tuple[Lanes, Lanes]:
    rule, mu, n = job.rule, _row(job, MU, at), _row(job, WEIGHT, at)
    none = 0.0 * mu  # or NaN
    if rule.case == BOTH_KNOWN or job.all_in_table:
        return none, none
    events = _row(job, EVENT_WEIGHT, at) if rule.censored else n
    on_sigma = fma(events, mu, rule.sigma_shape - 1.0)  # the observed information, as below
    if rule.case == MU_KNOWN:
        return none, by_sigma / sqrt(on_sigma)
    # The slope is 1 - mu trigamma(mu).
    slope = log_minus_digamma(mu + 1.0 if job.closed_form else mu)[1]
    if job.closed_form:  # n Var log mu = 1 + mu trigamma(mu + 1), and n Var log sigma = 1 / mu
        of_mu = 1.0 + (1.0 - slope) * (mu / (mu + 1.0))
        return by_mu * sqrt(of_mu / n), by_sigma / sqrt(n * mu)
    # The observed information, in the forms that it takes where the score is zero
    on_mu = fma(-n * mu, slope, rule.mu_shape - 1.0)
    if rule.case == SIGMA_KNOWN:
        return by_mu / sqrt(on_mu), none
    if rule.case == RATE_KNOWN:
        return (by_mu - by_sigma) / sqrt(fma(n, mu, on_mu)), none
    mixed = lanes(rule.sigma_shape - 1.0)
    if rule.sigma_rate != 0.0:
        mixed -= rule.sigma_rate * exp(_row(job, LOG_SIGMA, at))
    pull = mixed / on_sigma  # how far log sigma moves back as log mu moves on
    return (by_mu - by_sigma * pull) / sqrt(on_mu - mixed * pull), by_sigma / sqrt(on_sigma)


@stage
def propagate_worker(job: Propagation, first_task: int, last_task: int) -> None:
    """Work out the error of a quantity for a bundle of samples."""
    searched, keeps_changes = job.searched, address_of(job.changes) != 0
    for at in range(first_task * WIDTH, last_task * WIDTH, WIDTH):
        by_mu, by_sigma = _numbers(job, job.by_mu, at), _numbers(job, job.by_sigma, at)
        first, second = _changes_for_known_generator(job, at, by_mu, by_sigma)
        variance = fma(first, first, second * second)
        if keeps_changes:
            store_tuple(advance(job.changes, at), job.changes_stride, (first, second))
        for direction in range(job.directions):
            change = by_mu * _row(job, mu_error_row(searched, direction), at)
            change += by_sigma * _row(job, sigma_error_row(searched, direction), at)
            if job.parameter >= 0:
                along = _row(job, error_row(searched, direction, job.parameter), at)
                change += _numbers(job, job.by_searched, at) * along
            variance = fma(change, change, variance)
            if keeps_changes:
                row = KNOWN_GENERATOR_DIRECTIONS + direction
                store(job.changes, row * job.changes_stride + at, change)
        value, log_error = _numbers(job, job.value, at), sqrt(variance)
        if address_of(job.error):
            store(job.error, at, value * log_error)
        if address_of(job.low):
            factor = exp(job.normal_quantile * log_error)
            store(job.low, at, value / factor)
            store(job.high, at, value * factor)
