"""The solve step: from the `Sums` of a sample to its estimate and status. It never sees the data.

The estimators work with tau = sigma * mean T, which has no unit and so cannot overflow.
"""

from enum import IntEnum
from typing import Any, NamedTuple

from numba.extending import overload

from .abi import Address, Bytes, Floats, Tag, advance
from .jit import INLINED, Stage, kernel
from .lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    everywhere,
    fma,
    lanes,
    load,
    load_tuple,
    sqrt,
    store,
    where,
)
from .mode import ScaledPrior, posterior_mode, scale_prior, sigma_given_mu
from .special import digamma_gap, digamma_gap_curvature
from .sums import Sums
from .vector_math import INF, NAN, exp, exp_and_expm1, exp_of_sum, expm1, is_positive, log


class Status(IntEnum):
    """How the fit of one sample ended.

    Attributes
    ----------
    OK
        The estimates are valid.
    MISSING
        The sample holds a NaN, and NaNs are not omitted.
    OUTSIDE_SUPPORT
        It holds a zero, a negative value or an infinity.
    TOO_FEW
        It has fewer values than free parameters.
    CONSTANT
        Its values are all equal, and more than one parameter is free.
    NO_SOLUTION
        The equations have no valid root; or no peak of the likelihood is as high as a limit of
        the family; or no double can hold a parameter of the highest peak.
    NOT_CONVERGED
        The iteration stopped short of a maximum.
    """

    OK = 0
    MISSING = 1
    OUTSIDE_SUPPORT = 2
    TOO_FEW = 3
    CONSTANT = 4
    NO_SOLUTION = 5
    NOT_CONVERGED = 6


OK, MISSING, OUTSIDE_SUPPORT, TOO_FEW, CONSTANT, NO_SOLUTION, NOT_CONVERGED = map(float, Status)
# Two kinds of `NO_SOLUTION` that a search tells apart, for the sake of the message.
LOWER_PEAK, BEYOND_RANGE = 7.0, 8.0

# What is known of mu and sigma.
NOTHING_KNOWN, MU_KNOWN, SIGMA_KNOWN, RATE_KNOWN, BOTH_KNOWN = range(5)

# The rows of a table of results. `SCALE` is that of T, 1 / (mu sigma).
# `KERNEL` is the log-likelihood less n log_normaliser(mu).
MU, SCALE, LOG_SIGMA, KERNEL, WEIGHT, ZEROS, EVENT_WEIGHT = range(7)
RESULT_ROWS = 7


class Rule(NamedTuple):
    """One estimator, with everything that it needs beside the sums.

    While a generator parameter s is searched, what is known may depend on it. Then
    log(mu) and `log_known` each gain `by_log * log|s| + by_value * s`.
    """

    solve: Address = 0
    case: int = NOTHING_KNOWN
    mu: float = 1.0
    log_known: float = 0.0  # of the rate if that alone is known, else of sigma
    mu_shape: float = 1.0
    mu_rate: float = 0.0
    sigma_shape: float = 1.0
    sigma_rate: float = 0.0
    free: int = 2  # parameters, the generator's included
    omit_missing: bool = False
    allow_zeros: bool = False
    censored: bool = False
    correct_bias: bool = False
    linked_slot: int = -1
    mu_by_log: float = 0.0
    mu_by_value: float = 0.0
    known_by_log: float = 0.0
    known_by_value: float = 0.0


class Solution(NamedTuple):
    """An estimate before it is checked."""

    mu: Lanes
    log_tau: Lanes
    stalled: Mask


@kernel
def _screen(rule: Rule, sums: Sums) -> Lanes:
    """Return the status that the sample earns before any estimate."""
    status = where(everywhere(rule.free > 1) & (sums.gap <= 0.0), CONSTANT, OK)
    if rule.censored:  # the gap tells of the spread only through the covariance
        status = where((status == CONSTANT) & (sums.covariance != 0.0), OK, status)
    too_few = (sums.size < max(rule.free, 1)) | (everywhere(rule.correct_bias) & (sums.weight <= 3))
    status = where(too_few, TOO_FEW, status)
    stray_zeros = everywhere(not rule.allow_zeros) & (sums.zeros > 0.0)
    status = where((sums.outside > 0.0) | stray_zeros, OUTSIDE_SUPPORT, status)
    return where(everywhere(not rule.omit_missing) & (sums.missing > 0.0), MISSING, status)


@kernel
def _shape_with_prior(q: Lanes, x3: Lanes, covariance: Lanes, prior: ScaledPrior) -> Lanes:
    """Solve the paper's quadratic, rewritten in mu so that its coefficients do not cancel."""
    a, b = prior.sigma_shape, prior.sigma_rate
    square = prior.unit * covariance
    half_linear = 0.5 * fma(x3, b, prior.unit * (q - (x3 + covariance) * a))
    root = sqrt(fma(half_linear, half_linear, square * q * b))
    root = where(q < 0.0, -root, root)
    return where(half_linear * q > 0.0, (half_linear + root) / square, q * b / (root - half_linear))


def _closed_form(
    method: Any, rule: Rule, sums: Sums, mu: Lanes, log_known: Lanes, active: Mask
) -> Solution:
    """Return the paper's estimate."""
    q, covariance = 1.0 + sums.x2, sums.covariance
    x3 = (sums.level_high + sums.level_low) - sums.gap + sums.excess
    log_tau = (log_known + sums.level_high) + sums.level_low
    if rule.case == NOTHING_KNOWN:
        mu, log_tau = q / covariance, lanes(0.0)
        if rule.sigma_shape != 1.0 or rule.sigma_rate != 0.0:
            prior = scale_prior(rule, sums)
            mu = _shape_with_prior(q, x3, covariance, prior)
            log_tau = sigma_given_mu(mu, prior)
        elif rule.correct_bias:
            share = 1.0 / (1.0 + mu)
            mu -= mu * (3.0 - share * fma(share, 0.8, 2.0 / 3.0)) / sums.weight
    elif rule.case == MU_KNOWN:
        log_tau = log((q / mu + x3) / (x3 + covariance))
    elif rule.case != BOTH_KNOWN:
        known, excess = exp_and_expm1(log_tau)
        if rule.case == SIGMA_KNOWN:
            mu = q / fma(excess, x3, known * covariance)
        else:
            mu = (known * (x3 + covariance) - q) / x3
            log_tau -= log(mu)
    return Solution(mu, log_tau, everywhere(False))


def _exact(
    method: Any, rule: Rule, sums: Sums, mu: Lanes, log_known: Lanes, active: Mask
) -> Solution:
    """Return the maximum of the posterior, which is that of the likelihood under a flat prior."""
    prior = scale_prior(rule, sums)
    log_tau = (log_known + sums.level_high) + sums.level_low
    stalled = everywhere(False)
    if rule.case != MU_KNOWN and rule.case != BOTH_KNOWN:
        free_sigma, known_rate = rule.case == NOTHING_KNOWN, rule.case == RATE_KNOWN
        mu, stalled = posterior_mode(sums.gap, log_tau, prior, free_sigma, known_rate, active)
        if known_rate:
            log_tau -= log(mu)
    if rule.case == NOTHING_KNOWN and not prior.shapes_sigma:
        log_tau = lanes(0.0)
    elif rule.case == NOTHING_KNOWN or rule.case == MU_KNOWN:
        log_tau = sigma_given_mu(mu, prior)
    if rule.correct_bias:
        slope = digamma_gap(mu)[1]
        mu -= (digamma_gap_curvature(mu) / slope - 1.0) / (2.0 * sums.weight * slope)
    return Solution(mu, log_tau, stalled)


@kernel
def _known_quantities(rule: Rule, slots: Floats) -> tuple[Lanes, Lanes]:
    """Return the known mu, and the log of the known sigma or rate, for each lane's generator."""
    mu, log_known = lanes(rule.mu), lanes(rule.log_known)
    if rule.linked_slot >= 0:
        value = load(slots, rule.linked_slot * WIDTH)
        log_value = log(abs(value))
        mu *= exp(rule.mu_by_log * log_value + rule.mu_by_value * value)
        log_known += rule.known_by_log * log_value + rule.known_by_value * value
    return mu, log_known


@kernel
def _conclude(
    rule: Rule, sums: Sums, solution: Solution, status: Lanes, results: Floats, stride: int
) -> Lanes:
    """Check a solution, write its column of results and return its status."""
    mu, log_tau = solution.mu, solution.log_tau
    log_sigma = (log_tau - sums.level_low) - sums.level_high
    valid = is_positive(mu) & (abs(log_sigma) < INF)
    verdict = where(solution.stalled, NOT_CONVERGED, where(valid, OK, NO_SOLUTION))
    status = where(status == OK, verdict, status)
    ok = status == OK
    likelihood = sums.events * (sums.jacobian - mu * sums.gap)
    if any_lane(log_tau != 0.0):
        likelihood += mu * (sums.events * log_tau - sums.weight * expm1(log_tau))
    scale = exp_of_sum(sums.level_high, sums.level_low - log_tau) / mu
    store(results, MU * stride, where(ok, mu, NAN))
    store(results, SCALE * stride, where(ok, scale, NAN))
    store(results, LOG_SIGMA * stride, where(ok, log_sigma, NAN))
    store(results, KERNEL * stride, where(ok, likelihood, NAN))
    store(results, WEIGHT * stride, sums.weight)
    # Rows that are never written cost no memory.
    if rule.allow_zeros:
        store(results, ZEROS * stride, sums.zeros)
    if rule.censored:
        store(results, EVENT_WEIGHT * stride, sums.events)
    return status


class ClosedForm:
    """Selects the closed form when the kernels are compiled."""


class Exact:
    """Selects ML and MAP when the kernels are compiled."""


def _estimate(
    method: Any, rule: Rule, sums: Sums, mu: Lanes, log_known: Lanes, active: Mask
) -> Any:
    raise TypeError("only compiled code can call this")


@overload(_estimate, jit_options=INLINED, strict=False)
def _estimate_by(method: Any, rule: Any, sums: Any, mu: Any, log_known: Any, active: Any) -> Any:
    return {ClosedForm: _closed_form, Exact: _exact}[method.target]


@kernel
def solve_bundle(
    method: Any, rule: Rule, sums: Sums, mu: Lanes, log_known: Lanes, results: Floats, stride: int
) -> Lanes:
    """Write the results of a bundle of samples, and return their statuses."""
    status = _screen(rule, sums)
    solution = _estimate(method, rule, sums, mu, log_known, status == OK)
    return _conclude(rule, sums, solution, status, results, stride)


@Stage
def solve_table(
    rule: Rule, slots: Floats, table: Floats, table_stride: int, count: int, results: Floats,
    stride: int, statuses: Bytes, method: Tag,
) -> None:  # fmt: skip
    """Solve `count` columns of a table of sums. It has a variant for each method."""
    mu, log_known = _known_quantities(rule, slots)
    for column in range(0, count, WIDTH):
        sums = load_tuple(Sums, advance(table, column), table_stride)
        status = solve_bundle(method, rule, sums, mu, log_known, advance(results, column), stride)
        store(statuses, column, status)
