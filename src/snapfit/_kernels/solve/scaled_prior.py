"""The prior on the scale of one sample, and the best sigma under it."""

from typing import NamedTuple

from ..._header.fit_structs import Rule, Sums, log_mean_of
from ..._header.kinds import Lanes
from ..maths.coefficients import NEAR_ZERO
from ..maths.elementary import exp, log, log1p_near_zero
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, fma, lanes, minimum, where


class ScaledPrior(NamedTuple):
    """The prior as one value sees it: each shape less one, and each rate, over n.

    The rate of sigma is also over mean T. As that may overflow, it is `sigma_rate / unit`, where
    neither exceeds 1.
    """

    mu_shape: Lanes
    mu_rate: Lanes
    sigma_shape: Lanes
    sigma_rate: Lanes
    unit: Lanes
    log_unit: Lanes
    shapes_sigma: bool


@kernel
def scale_prior(rule: Rule, sums: Sums) -> ScaledPrior:
    """Scale the prior of a rule to a sample."""
    per_value = 1.0 / sums.weight
    rate, unit, log_unit = lanes(0.0), lanes(1.0), lanes(0.0)
    if rule.sigma_rate != 0.0:
        log_mean = log_mean_of(sums)
        rate = rule.sigma_rate * per_value * exp(-log_mean)
        extreme = (rate > 1.0) | (abs(log_mean) > 700.0)
        if any_lane(extreme):
            log_rate = log(rule.sigma_rate * per_value) - log_mean
            log_unit = where(extreme, minimum(-log_rate, 0.0), 0.0)
            rate, unit = where(extreme, exp(minimum(log_rate, 0.0)), rate), exp(log_unit)
    return ScaledPrior(
        (rule.mu_shape - 1.0) * per_value,
        rule.mu_rate * per_value,
        (rule.sigma_shape - 1.0) / sums.weight,
        rate,
        unit,
        log_unit,
        rule.sigma_shape != 1.0 or rule.sigma_rate != 0.0,
    )


@kernel
def best_tau(mu: Lanes, prior: ScaledPrior) -> tuple[Lanes, Lanes]:
    """Return log(tau) and tau - 1, at the best sigma for this mu.

    That is tau = (mu + a) / (mu + b), where a and b are the scaled shape and rate of sigma.
    """
    inverse = 1.0 / fma(mu, prior.unit, prior.sigma_rate)
    tau_less_one = (prior.sigma_shape * prior.unit - prior.sigma_rate) * inverse
    log_tau, far = log1p_near_zero(tau_less_one), abs(tau_less_one) > NEAR_ZERO
    if any_lane(far):
        direct = log((mu + prior.sigma_shape) * inverse) + prior.log_unit
        log_tau = where(far, direct, log_tau)
    return log_tau, tau_less_one
