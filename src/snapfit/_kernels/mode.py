"""The root of the score in mu, which is the whole of the work in exact ML and MAP."""

from typing import Any, NamedTuple

from .jit import kernel
from .lanes import Lanes, Mask, any_lane, everywhere, fma, lanes, maximum, minimum, sqrt, where
from .special import digamma_gap, log_normaliser
from .sums import Sums
from .vector_math import INF, NAN, exp, expm1, is_positive, log, log1p

_EULER = 0.5772156649015329
_MAX_STEPS = 250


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
        log_rate = log(rule.sigma_rate * per_value) - (sums.level_high + sums.level_low)
        smaller = exp(-abs(log_rate))
        rate, unit = where(log_rate > 0.0, 1.0, smaller), where(log_rate > 0.0, smaller, 1.0)
        log_unit = minimum(-log_rate, 0.0)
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
    log_tau = log1p(excess)
    if any_lane(excess < -0.5):
        direct = log((mu + prior.sigma_shape) * inverse) + prior.log_unit
        log_tau = where(excess < -0.5, direct, log_tau)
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
    pull = prior.mu_shape / mu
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
    active: Mask, skipping: Mask,
) -> tuple[Lanes, Mask]:  # fmt: skip
    """Find the first maximum near or below `mu`; return it or NaN, and where it stalled.

    This is Newton's method in 1 / mu, where the score is nearly linear. Its steps are bounded, so
    that it cannot jump a maximum. Lanes that are `skipping` first pass down a rising stretch.
    """
    floor = maximum(-prior.sigma_shape, 0.0) if profiled else lanes(0.0)
    low, high, root, last_move = floor, lanes(INF), lanes(NAN), lanes(0.0)
    for _ in range(_MAX_STEPS):
        score, slope = _score(mu, target, prior, profiled, known_rate)
        skipping &= score > 0.0
        rising = (score > 0.0) & ~skipping
        low, high = where(rising, mu, low), where(rising, high, mu)
        newton = mu * slope / (slope + score)
        usable = (slope < 0.0) & (newton > 0.0) & ~skipping
        move = newton - mu
        close = active & usable & (abs(move) <= 2e-8 * mu)
        root = where(close, newton, root)
        if profiled:  # two steps tell the constant of convergence, and so foretell the third
            shrinkage = move / last_move
            foretold = active & usable & ~close & (abs(last_move) < 0.015 * mu)
            foretold &= abs(shrinkage) * mu < 0.15 * abs(last_move)
            root = where(foretold, fma(move, shrinkage * shrinkage, newton), root)
            close |= foretold
        active &= ~close
        if not any_lane(active):
            break
        lowest, highest = 0.5 * (mu + floor), 2.0 * mu
        step = where(
            usable, minimum(maximum(newton, lowest), highest), where(rising, highest, lowest)
        )
        mu = where((step > low) & (step < high), step, 0.5 * (low + high))
        last_move = where(mu == newton, move, 0.0)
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
    a, b = prior.sigma_shape, prior.sigma_rate / prior.unit
    steepest_rise = 2.0 * (b - a) * (b - a) / maximum(4.0 * b, 2.0 * abs(a))
    return ~(steepest_rise < 0.5 + prior.mu_shape) & (root > 0.0)


@kernel
def posterior_mode(
    gap: Lanes, log_known: Lanes, prior: ScaledPrior, free_sigma: bool, known_rate: bool,
    active: Mask,
) -> tuple[Lanes, Mask]:  # fmt: skip
    """Return the mu of the highest interior maximum, or NaN, and where the iteration stalled.

    `log_known` is the log of mean T times the known sigma or rate.
    """
    target = gap + prior.mu_rate
    if known_rate:
        target -= log_known
        start = where(target < 2.22, exp(-target) + 0.5, 1.0 / (target - _EULER))
    else:
        if not free_sigma:
            target += expm1(log_known) - log_known
        # Minka's approximation, within 1.5% under a flat prior
        root_term = sqrt(fma(target, target + 18.0, 9.0))
        start = where(target > 1e3, 1.0 / target, (3.0 - target + root_term) / (12.0 * target))
        start *= maximum(fma(prior.mu_shape, 1.0 + start / (start + 0.5), 1.0), 0.5)
    profiled = free_sigma and prior.shapes_sigma
    active &= is_positive(start)
    if profiled:
        start = maximum(start, -2.0 * prior.sigma_shape)
    best, stalled, skipping = lanes(NAN), everywhere(False), everywhere(False)
    for attempt in range(2):
        root, stuck = _descend(start, target, prior, profiled, known_rate, active, skipping)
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
    return best, stalled
