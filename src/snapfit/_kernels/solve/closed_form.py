"""The closed form of Vila, Saulo and Nakano (arXiv 2505.09871). Equation numbers are theirs.

With g = (T'/T) x log x, the five means of (7) and (9) are

    X1 = mean T
    X2 = mean [log x + (T''/T' - T'/T) x log x]
    X3 = mean g
    X4 = mean T g
    X5 = beta2 X3 + (alpha2 - 1) X4

X1 and X4 can overflow, and the estimator needs X4 / X1 - X3, which cancels. So `Sums` holds

    log_mean   = log X1
    covariance = X4 / X1 - X3, that of T / X1 and g, which is c below
    x2         = X2, and q below is 1 + X2
    jensen_gap = log X1 - mean log T
    g_offset   = X3 - mean log T

With tau = sigma X1, equation (6) and the MAP equation for sigma then read

    mu (tau (X3 + c) - X3) = q
    tau = (mu + a) / (mu + b),   where a = (alpha2 - 1) / n and b = beta2 / (n X1).

The paper eliminates mu, and gets (8) and (10). That root cancels for large data, and is 0/0
without a prior. Eliminating tau instead gives the same estimate, as a root of

    c mu^2 - (q + b X3 - a (X3 + c)) mu - q b = 0.

Without a prior this is mu = q / c and tau = 1: for the gamma, the estimator of Ye and Chen (2017).
"""

from ..._header.fit_structs import (
    BOTH_KNOWN,
    MU_KNOWN,
    NOTHING_KNOWN,
    SIGMA_KNOWN,
    Rule,
    Sums,
    x3_of,
)
from ..._header.kinds import Lanes, Mask, Selector
from ..maths.elementary import exp_and_expm1, log
from ..runtime.jit import kernel
from ..simd.lanes import everywhere, fma, lanes, sqrt, where
from .scaled_prior import ScaledPrior, best_tau, scale_prior
from .solution import Solution


@kernel
def _root_of_quadratic(q: Lanes, x3: Lanes, c: Lanes, prior: ScaledPrior) -> Lanes:
    """Return mu under a prior. The equation is multiplied by `prior.unit`, as b may overflow."""
    a, b = prior.sigma_shape, prior.sigma_rate
    square = prior.unit * c
    half_linear = 0.5 * fma(x3, b, prior.unit * (q - (x3 + c) * a))
    root = sqrt(fma(half_linear, half_linear, square * q * b))
    root = where(q < 0.0, -root, root)  # the paper always adds it, which is spurious where q < 0
    # Of the two forms of this root, take the one that does not cancel.
    return where(half_linear * q > 0.0, (half_linear + root) / square, q * b / (root - half_linear))


@kernel
def _bias(mu: Lanes, n: Lanes) -> Lanes:
    """Return (3 mu - (2/3) mu / (1 + mu) - (4/5) mu / (1 + mu)^2) / n (Louzada et al., 2019)."""
    inverse = 1.0 / (1.0 + mu)
    return mu * (3.0 - inverse * fma(inverse, 0.8, 2.0 / 3.0)) / n


def plain_estimate(method: Selector, rule: Rule, sums: Sums, active: Mask) -> Solution:
    """Return the paper's estimate where nothing is known and there is no prior."""
    mu = (1.0 + sums.x2) / sums.covariance
    if rule.bias_correction:
        mu -= _bias(mu, sums.weight)
    return Solution(mu, lanes(0.0), everywhere(False))


_plain_estimate = kernel(plain_estimate)


def closed_form_estimate(method: Selector, rule: Rule, sums: Sums, active: Mask) -> Solution:
    """Return the paper's estimate. With one quantity known it is (6) alone, and has no prior."""
    mu, log_known = lanes(rule.mu), lanes(rule.log_known)
    q, c, x3 = 1.0 + sums.x2, sums.covariance, x3_of(sums)
    log_tau = (log_known + sums.log_mean_high) + sums.log_mean_low
    if rule.case == NOTHING_KNOWN:
        if rule.sigma_shape == 1.0 and rule.sigma_rate == 0.0:
            return _plain_estimate(method, rule, sums, active)
        prior = scale_prior(rule, sums)
        mu = _root_of_quadratic(q, x3, c, prior)
        log_tau = best_tau(mu, prior)[0]
    elif rule.case == MU_KNOWN:
        log_tau = log((q / mu + x3) / (x3 + c))
    elif rule.case != BOTH_KNOWN:
        known, known_less_one = exp_and_expm1(log_tau)  # X1 times sigma, or times the rate
        if rule.case == SIGMA_KNOWN:
            mu = q / fma(known_less_one, x3, known * c)
        else:
            mu = (known * (x3 + c) - q) / x3
            log_tau -= log(mu)
    return Solution(mu, log_tau, everywhere(False))
