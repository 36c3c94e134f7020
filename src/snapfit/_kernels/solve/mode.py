"""The root of the score in mu, which is the whole of the work in exact ML and MAP.

`exact` has the equation. Here `target` is the part of it that does not depend on mu, and sigma is
*profiled* if it has a prior and is at its best for each mu. ML is solved to rounding, and MAP to
a relative 1e-11.
"""

from ..._header.kinds import Lanes, Mask
from ..maths.coefficients import ML_START_DENOMINATOR, ML_START_NUMERATOR, NEAR_ZERO
from ..maths.elementary import INF, NAN, deviance_of_log, exp, is_positive, log
from ..maths.gamma import log_minus_digamma, log_normaliser
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, everywhere, fma, lanes, maximum, minimum, polynomial, where
from .scaled_prior import ScaledPrior, best_tau

EULER = 0.5772156649015329
FLAT_ROOT_RANGE = 1.27  # of the target, in which that start is within 1e-8
_MAX_STEPS = 250
# A step this small leaves an error below rounding. Under a mild prior the score is so nearly linear
# that one of the second size leaves less than 1e-11.
TOLERANCE, _MILD_TOLERANCE = 2e-8, 5e-6


@kernel
def _score(
    mu: Lanes, target: Lanes, prior: ScaledPrior, profiled: bool, known_rate: bool
) -> tuple[Lanes, Lanes]:
    """Return the derivative in mu of the log posterior over n, and mu times its own."""
    score, slope = log_minus_digamma(mu)
    pull = prior.mu_shape * (1.0 / mu)  # a division that `log_minus_digamma` has made
    score, slope = score + pull, slope - pull
    if profiled:
        log_tau, tau_less_one = best_tau(mu, prior)
        score += log_tau - tau_less_one
        slope += mu * tau_less_one * tau_less_one / (mu + prior.sigma_shape)
    elif known_rate:
        score, slope = score - log(mu), slope - 1.0
    return score - target, slope


@kernel
def _descend(
    mu: Lanes, target: Lanes, prior: ScaledPrior, profiled: bool, known_rate: bool,
    active: Mask, skipping: Mask, tolerance: Lanes,
) -> tuple[Lanes, Mask]:  # fmt: skip
    """Find the first maximum near or below `mu`; return it or NaN, and where it stalled.

    This is Newton's method in 1 / mu, where the score is nearly linear. Its steps are bounded, so
    that it cannot jump a maximum. Lanes that are `skipping` first pass down a rising stretch.
    """
    floor = maximum(-prior.sigma_shape, 0.0) if profiled else lanes(0.0)
    low, high, root = floor, lanes(INF), lanes(NAN)
    for _ in range(_MAX_STEPS):
        score, slope = _score(mu, target, prior, profiled, known_rate)
        skipping &= score > 0.0
        rising = (score > 0.0) & ~skipping
        low, high = where(rising, mu, low), where(rising, high, mu)
        newton = mu * slope / (slope + score)
        usable = (slope < 0.0) & (newton > 0.0) & ~skipping
        close = active & usable & (abs(newton - mu) <= tolerance * mu)
        root = where(close, newton, root)
        active &= ~close
        if not any_lane(active):
            break
        lowest, highest = 0.5 * (mu + floor), 2.0 * mu
        step = where(
            usable, minimum(maximum(newton, lowest), highest), where(rising, highest, lowest)
        )
        mu = where((step > low) & (step < high), step, 0.5 * (low + high))
        tolerance = lanes(TOLERANCE)
        pinned = active & (low > floor) & (high - low <= 1e-15 * low)
        root = where(pinned, mu, root)
        # The score rises without end below this, so there is no further maximum to skip to.
        exhausted = skipping & (mu < 0.05 * where(prior.sigma_rate > 0.0, prior.sigma_rate, 1.0))
        active &= ~(pinned | exhausted) & (mu - floor > maximum(1e-9 * floor, 1e-30)) & (mu < INF)
    return root, active


@kernel
def _log_posterior(mu: Lanes, target: Lanes, prior: ScaledPrior) -> Lanes:
    profile = (mu + prior.sigma_shape) * best_tau(mu, prior)[0]
    return log_normaliser(mu) + profile - mu * target + prior.mu_shape * log(mu)


@kernel
def _may_have_two_maxima(root: Lanes, prior: ScaledPrior) -> Mask:
    """Tell where the prior on sigma conflicts with the data enough to make the score rise."""
    a, b = prior.sigma_shape * prior.unit, prior.sigma_rate
    bound = (0.5 + prior.mu_shape) * maximum(2.0 * b, abs(a)) * prior.unit
    return ~((b - a) * (b - a) < bound) & (root > 0.0)


@kernel
def flat_root(target: Lanes) -> Lanes:
    """Return nearly the mu whose `log_minus_digamma` is `target`."""
    held = minimum(target, 1e20)  # where the ratio has reached 1, and its terms do not overflow
    ratio = polynomial(held, ML_START_NUMERATOR) / polynomial(held, ML_START_DENOMINATOR)
    return ratio * where(target > 0.0, 1.0 / target, NAN)


@kernel
def _start(target: Lanes, prior: ScaledPrior, profiled: bool) -> tuple[Lanes, Lanes]:
    """Return a mu near the root, and the greatest first step that may also be the last."""
    mu, tolerance = flat_root(target), lanes(TOLERANCE)
    if not (profiled or any_lane(prior.mu_shape != 0.0)):
        return mu, tolerance
    reach = 1.0 + mu / (mu + 0.75)  # about 1 / the slope of `log_minus_digamma` in 1 / mu
    mu *= maximum(fma(prior.mu_shape, reach, 1.0), 0.5)
    # A Newton step on mu = flat_root(target less the prior's terms) costs little.
    log_tau, tau_less_one = best_tau(mu, prior) if profiled else (lanes(0.0), lanes(0.0))
    again = flat_root(target - prior.mu_shape / mu - (log_tau - tau_less_one))
    bend = mu * tau_less_one * tau_less_one
    better = mu + (again - mu) / fma(prior.mu_shape - bend, reach, 1.0)
    mild = (abs(prior.mu_shape) + bend < 0.15) & (abs(tau_less_one) < NEAR_ZERO) & (better > 0.0)
    mild &= (prior.mu_shape != 0.0) | (tau_less_one != 0.0)
    return where(mild, better, mu), where(mild, _MILD_TOLERANCE, tolerance)


@kernel
def posterior_mode(
    jensen_gap: Lanes, log_known: Lanes, prior: ScaledPrior, free_sigma: bool, known_rate: bool,
    active: Mask,
) -> tuple[Lanes, Mask]:  # fmt: skip
    """Return the mu of the highest interior maximum, or NaN, and where the iteration stalled.

    `log_known` is the log of mean T times the known sigma or rate.
    """
    target, profiled = jensen_gap + prior.mu_rate, free_sigma and prior.shapes_sigma
    if known_rate:
        target -= log_known
        # Minka's start for the inverse of the digamma function
        start = where(target < 2.22, exp(-target) + 0.5, 1.0 / (target - EULER))
        tolerance = lanes(TOLERANCE)
    else:
        if not free_sigma:
            target += deviance_of_log(log_known)
        start, tolerance = _start(target, prior, profiled)
    active &= is_positive(start)
    if profiled:
        start = maximum(start, -2.0 * prior.sigma_shape)
    best, stalled, skipping = lanes(NAN), everywhere(False), everywhere(False)
    for attempt in range(2):
        root, stuck = _descend(
            start, target, prior, profiled, known_rate, active, skipping, tolerance
        )
        stalled |= stuck
        if attempt == 1:
            higher = _log_posterior(root, target, prior) > _log_posterior(best, target, prior)
            return where(higher, root, best), stalled
        best = root
        if not profiled:
            break
        active &= _may_have_two_maxima(root, prior)
        if not any_lane(active):
            break
        start, skipping = 0.5 * (root + maximum(-prior.sigma_shape, 0.0)), active
        tolerance = lanes(TOLERANCE)
    return best, stalled
