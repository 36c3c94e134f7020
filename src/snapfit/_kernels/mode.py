"""The root of the score in mu, which is the whole of the work in exact ML and MAP."""

from typing import Any, NamedTuple

from .jit import kernel
from .lanes import (
    Lanes,
    Mask,
    any_lane,
    everywhere,
    fma,
    lanes,
    maximum,
    minimum,
    polynomial,
    where,
)
from .special import digamma_gap, log_normaliser
from .sums import Sums
from .vector_math import INF, NAN, NEAR_ZERO, exp, expm1, is_positive, log, log1p_near_zero

_EULER = 0.5772156649015329
_MAX_STEPS = 250
# A step this small leaves an error below rounding. Under a mild prior the score is so nearly linear
# that one of the second size leaves less than 1e-11.
_TOLERANCE, _MILD_TOLERANCE = 2e-8, 5e-6
# mu times its `digamma_gap`, as a ratio of polynomials in that gap. It is within 1e-8 for mu above
# 1/2, so that ML needs one step, and within 0.2% below.
_START_ABOVE = (0.5, 1.87930229637, 3.57514083859, 2.57185530302, 0.436376390274, 0.00834798902607)
_START_BELOW = (1.0, 3.42526986119, 6.1197239483, 3.54177701653, 0.478716230995, 0.00834798902607)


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
def scale_prior(rule: Any, sums: Sums) -> ScaledPrior:
    """Scale the prior of a rule to a sample. Censored values act as a lower shape of sigma."""
    per_value = 1.0 / sums.weight
    rate, unit, log_unit = lanes(0.0), lanes(1.0), lanes(0.0)
    if rule.sigma_rate != 0.0:
        level = sums.level_high + sums.level_low
        rate = rule.sigma_rate * per_value * exp(-level)
        extreme = (rate > 1.0) | (abs(level) > 700.0)
        if any_lane(extreme):
            log_rate = log(rule.sigma_rate * per_value) - level
            log_unit = where(extreme, minimum(-log_rate, 0.0), 0.0)
            rate, unit = where(extreme, exp(minimum(log_rate, 0.0)), rate), exp(log_unit)
    return ScaledPrior(
        (rule.mu_shape - 1.0) * per_value,
        rule.mu_rate * per_value,
        ((sums.events - sums.weight) + (rule.sigma_shape - 1.0)) / sums.weight,
        rate,
        unit,
        log_unit,
        rule.sigma_shape != 1.0 or rule.sigma_rate != 0.0,
    )


@kernel
def _tau(mu: Lanes, prior: ScaledPrior) -> tuple[Lanes, Lanes]:
    """Return log(tau) and tau - 1, at the best sigma for this mu."""
    inverse = 1.0 / fma(mu, prior.unit, prior.sigma_rate)
    excess = (prior.sigma_shape * prior.unit - prior.sigma_rate) * inverse
    log_tau, far = log1p_near_zero(excess), abs(excess) > NEAR_ZERO
    if any_lane(far):
        direct = log((mu + prior.sigma_shape) * inverse) + prior.log_unit
        log_tau = where(far, direct, log_tau)
    return log_tau, excess


@kernel
def sigma_given_mu(mu: Lanes, prior: ScaledPrior) -> Lanes:
    """Return the log of tau = (mu + a) / (mu + b), the best sigma times mean T."""
    return _tau(mu, prior)[0]


@kernel
def _score(
    mu: Lanes, target: Lanes, prior: ScaledPrior, profiled: bool, known_rate: bool
) -> tuple[Lanes, Lanes]:
    """Return the derivative in mu of the log posterior over n, and mu times its own."""
    score, slope = digamma_gap(mu)
    pull = prior.mu_shape * (1.0 / mu)  # a division that `digamma_gap` has made
    score, slope = score + pull, slope - pull
    if profiled:
        log_tau, excess = _tau(mu, prior)
        score += log_tau - excess
        slope += mu * excess * excess / (mu + prior.sigma_shape)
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
        tolerance = lanes(_TOLERANCE)
        pinned = active & (low > floor) & (high - low <= 1e-15 * low)
        root = where(pinned, mu, root)
        # The score rises without end below this, so there is no further maximum to skip to.
        exhausted = skipping & (mu < 0.05 * where(prior.sigma_rate > 0.0, prior.sigma_rate, 1.0))
        active &= ~(pinned | exhausted) & (mu - floor > maximum(1e-9 * floor, 1e-30)) & (mu < INF)
    return root, active


@kernel
def _log_posterior(mu: Lanes, target: Lanes, prior: ScaledPrior) -> Lanes:
    profile = (mu + prior.sigma_shape) * sigma_given_mu(mu, prior)
    return log_normaliser(mu) + profile - mu * target + prior.mu_shape * log(mu)


@kernel
def _may_have_two_maxima(root: Lanes, prior: ScaledPrior) -> Mask:
    """Tell where the prior on sigma conflicts with the data enough to make the score rise."""
    a, b = prior.sigma_shape * prior.unit, prior.sigma_rate
    bound = (0.5 + prior.mu_shape) * maximum(2.0 * b, abs(a)) * prior.unit
    return ~((b - a) * (b - a) < bound) & (root > 0.0)


@kernel
def _flat_root(target: Lanes) -> Lanes:
    """Return nearly the mu whose `digamma_gap` is `target`."""
    held = minimum(target, 1e20)  # where the ratio has reached 1, and its terms do not overflow
    ratio = polynomial(held, _START_ABOVE) / polynomial(held, _START_BELOW)
    return ratio * where(target > 0.0, 1.0 / target, NAN)


@kernel
def _start(target: Lanes, prior: ScaledPrior, profiled: bool) -> tuple[Lanes, Lanes]:
    """Return a mu near the root, and the greatest first step that may also be the last."""
    mu, tolerance = _flat_root(target), lanes(_TOLERANCE)
    if not (profiled or any_lane(prior.mu_shape != 0.0)):
        return mu, tolerance
    reach = 1.0 + mu / (mu + 0.75)  # about 1 / the slope of `digamma_gap` in 1 / mu
    mu *= maximum(fma(prior.mu_shape, reach, 1.0), 0.5)
    # A Newton step on mu = _flat_root(target less the prior's terms) costs little.
    log_tau, excess = _tau(mu, prior) if profiled else (lanes(0.0), lanes(0.0))
    again = _flat_root(target - prior.mu_shape / mu - (log_tau - excess))
    bend = mu * excess * excess
    better = mu + (again - mu) / fma(prior.mu_shape - bend, reach, 1.0)
    mild = (abs(prior.mu_shape) + bend < 0.15) & (abs(excess) < NEAR_ZERO) & (better > 0.0)
    mild &= (prior.mu_shape != 0.0) | (excess != 0.0)
    return where(mild, better, mu), where(mild, _MILD_TOLERANCE, tolerance)


@kernel
def posterior_mode(
    gap: Lanes, log_known: Lanes, prior: ScaledPrior, free_sigma: bool, known_rate: bool,
    active: Mask,
) -> tuple[Lanes, Mask]:  # fmt: skip
    """Return the mu of the highest interior maximum, or NaN, and where the iteration stalled.

    `log_known` is the log of mean T times the known sigma or rate.
    """
    target, profiled = gap + prior.mu_rate, free_sigma and prior.shapes_sigma
    if known_rate:
        target -= log_known
        start = where(target < 2.22, exp(-target) + 0.5, 1.0 / (target - _EULER))
        tolerance = lanes(_TOLERANCE)
    else:
        if not free_sigma:
            target += expm1(log_known) - log_known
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
        tolerance = lanes(_TOLERANCE)
    return best, stalled
