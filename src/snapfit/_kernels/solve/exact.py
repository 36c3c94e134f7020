"""Exact ML and MAP: the root of the paper's MAP equations (5), with no transformation of x.

ML is MAP under a flat prior. With tau = sigma * mean T, and a and b as in `closed_form`, the
posterior is stationary in sigma and in mu where

    tau = (mu + a) / (mu + b)
    log mu - digamma(mu) + (log tau - tau + 1) + ((alpha1 - 1) / mu - beta1) / n = jensen_gap.

For ML that is tau = 1 and log mu - digamma(mu) = log mean T - mean log T. If mu is known the first
line is the whole answer, and if sigma is known the second. If the rate r = mu sigma is known,

    -digamma(mu) + log(r mean T) + ((alpha1 - 1) / mu - beta1) / n = jensen_gap.
"""

from ..._header.fit_structs import BOTH_KNOWN, MU_KNOWN, NOTHING_KNOWN, RATE_KNOWN, Rule, Sums
from ..._header.kinds import Lanes, Mask, Selector
from ..maths.elementary import log
from ..maths.gamma import log_minus_digamma, log_minus_digamma_curvature
from ..runtime.jit import kernel
from ..simd.lanes import everywhere, lanes
from .mode import posterior_mode
from .scaled_prior import best_tau, scale_prior
from .solution import Solution


@kernel
def _bias(mu: Lanes, n: Lanes) -> Lanes:
    """Return (mu psi' - mu^2 psi'' - 2) / (2 n (mu psi' - 1)^2), from Cox and Snell's expansion."""
    slope = log_minus_digamma(mu)[1]
    return (log_minus_digamma_curvature(mu) / slope - 1.0) / (2.0 * n * slope)


def exact_estimate(method: Selector, rule: Rule, sums: Sums, active: Mask) -> Solution:
    """Return the highest interior maximum of the posterior, in the lanes that are `active`."""
    prior, mu, log_known = scale_prior(rule, sums), lanes(rule.mu), lanes(rule.log_known)
    log_tau = (log_known + sums.log_mean_high) + sums.log_mean_low
    stalled = everywhere(False)
    if rule.case != MU_KNOWN and rule.case != BOTH_KNOWN:
        free_sigma, known_rate = rule.case == NOTHING_KNOWN, rule.case == RATE_KNOWN
        mu, stalled = posterior_mode(
            sums.jensen_gap, log_tau, prior, free_sigma, known_rate, active
        )
        if known_rate:
            log_tau -= log(mu)
    if rule.case == NOTHING_KNOWN and not prior.shapes_sigma:
        log_tau = lanes(0.0)
    elif rule.censored and rule.case == MU_KNOWN:  # mu is 1, and tau = (events / n + a) / (1 + b)
        shape = sums.events / sums.weight + prior.sigma_shape
        log_tau = log(shape / (prior.unit + prior.sigma_rate)) + prior.log_unit
    elif rule.case == NOTHING_KNOWN or rule.case == MU_KNOWN:
        log_tau = best_tau(mu, prior)[0]
    if rule.bias_correction:
        mu -= _bias(mu, sums.weight)
    return Solution(mu, log_tau, stalled)
