"""The two tails P(a, z) and Q(a, z) of the gamma distribution, on lanes.

Each method gives one tail as `factor * ratio`, where factor = z^a exp(-z) / Gamma(a + 1). That tail
is the smaller, or else the other is not small, and is 1 less it. The regions follow Gil, Segura and
Temme (2012, arXiv 1306.1754):

    a >= 12, and z / a within 0.3 to 2.36      Temme's uniform expansion
    a < 0.4, z <= 1.5 and Q < 1/2              the alternating series for Q
    z below about a + 2.5 + 1.5 sqrt(a)        the power series for P
    z above that                               Legendre's continued fraction for Q

A method runs only if some lane needs it, and no lane's result depends on another's. The relative
error of the smaller tail is under 1e-12 (1 + sqrt(a)), for a from 1e-3 to 1e15 and tails down to
1e-300. That is about what rounding z causes.
"""

import math

from ..._header.evaluation_structs import GammaShape, Tails, Variate
from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, fma, lanes, load, maximum, rarely, sqrt, store, where
from .coefficients import TEMME
from .elementary import INF, exp, exp_and_expm1, exp_less_terms, log, log_probability
from .gamma import log_gamma_1p, log_normaliser
from .normal import mills_ratio

SMALL_SHAPE, _SMALL_SHAPE_SWITCH = 0.4, 1.5
_LARGE_SHAPE = 12.0
_TEMME_DEVIANCE = 0.5  # eta^2 / 2: the series in eta holds up to 1
SERIES_TERMS = 56
_TERMS_PER_TEST, _MOST_TESTS = 6, 25  # of the continued fraction
_NEGLIGIBLE = 1e-16
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
# (-1)^n / n!, from n = 1 on. The last is negligible for z up to 1.5.
ALTERNATING = tuple((-1) ** n / math.factorial(n) for n in range(1, 23))


@kernel
def prepare_shape(a: Lanes) -> GammaShape:
    """Work out what depends on the shape alone."""
    log_a, large = log(a), a >= _LARGE_SHAPE
    log_peak = a * (log_a - 1.0) - log_gamma_1p(where(large, 1.0, a))
    if any_lane(large):
        log_peak = where(large, log_normaliser(a) - log_a, log_peak)
    switch = where(a < SMALL_SHAPE, _SMALL_SHAPE_SWITCH, a + fma(sqrt(a), 1.5, 2.5))
    return GammaShape(a, log_a, log_peak, 1.0 / (a + 1.0), where(large, a, switch))


@kernel
def variate_of_log(log_scaled: Lanes) -> Variate:
    """Return the variate of a log(z / a), which may be infinite."""
    scaled, _, deviance = exp_less_terms(log_scaled)
    return Variate(scaled, log_scaled, where(log_scaled == INF, INF, deviance))


@kernel
def prepare_series(shape: GammaShape, coefficients: Floats) -> None:
    """Write `SERIES_TERMS` rows, for the series of P / factor in powers of z / (a + 1).

    It is 1 + z / (a + 1) + z^2 / ((a + 1) (a + 2)) + ... Every coefficient here is multiplied by
    the last denominator, so that they are products and need no division.
    """
    product = lanes(1.0)
    for k in range(SERIES_TERMS - 1, -1, -1):
        store(coefficients, k * WIDTH, product)
        product *= fma(shape.next_inverse, k - 1.0, 1.0)


@kernel
def _power_series(coefficients: Floats, x: Lanes) -> Lanes:
    """Sum that series by Horner's rule, its even and odd terms side by side.

    To stop once the terms are negligible costs more, in mispredicted branches, than it saves.
    """
    square, even, odd = x * x, lanes(0.0), lanes(0.0)
    for k in range(SERIES_TERMS - 2, -1, -2):
        even = fma(even, square, load(coefficients, k * WIDTH))
        odd = fma(odd, square, load(coefficients, (k + 1) * WIDTH))
    return fma(odd, x, even)


@kernel
def continued_fraction(a: Lanes, z: Lanes, active: Mask) -> Lanes:
    """Return Q / factor = a / (z + 1 - a + 1 (a - 1) / (z + 3 - a + 2 (a - 2) / (z + 5 - a + ...

    It carries the convergents forward, with each level divided by z + 1 - a. Two in a row differ by
    the product of the partial numerators, over the product of their denominators.
    """
    unit = where(active, 1.0 / (z + 1.0 - a), 0.0)
    above = below = last_below = difference = level = kept_above = kept_below = lanes(1.0)
    last_above, k = lanes(0.0), 0.0
    for _ in range(_MOST_TESTS):
        for _ in range(_TERMS_PER_TEST):
            k += 1.0
            partial, level = (k * unit) * ((a - k) * unit), fma(unit, 2.0, level)
            above, last_above = fma(level, above, partial * last_above), above
            below, last_below = fma(level, below, partial * last_below), below
            difference *= partial
        kept_above, kept_below = where(active, above, kept_above), where(active, below, kept_below)
        active &= abs(difference) > _NEGLIGIBLE * above * last_below
        if not any_lane(active):
            break
    return a * unit * (kept_above / kept_below)


@kernel
def _uniform_expansion(a: Lanes, variate: Variate) -> Lanes:
    """Return the tail on the variate's side of the mean, over the factor.

    With eta^2 / 2 the deviance, Q = erfc(eta sqrt(a / 2)) / 2 + factor * sum of beta_n eta^n. The
    coefficients come from beta_n = f_(n + 1) + (n + 2) beta_(n + 2) / a, where f is `TEMME`.
    """
    size = sqrt(2.0 * maximum(variate.deviance, 0.0))
    eta, inverse = where(variate.scaled < 1.0, -size, size), 1.0 / a
    total = beta = next_beta = lanes(0.0)
    for n in range(len(TEMME) - 2, -1, -1):
        beta, next_beta = fma(next_beta, inverse * (n + 2.0), TEMME[n + 1]), beta
        total = fma(total, eta, beta)
    # 1 + beta_1 / a is Gamma(a) over Stirling's formula, which makes the factor a normal density.
    normal_part = fma(next_beta, inverse, 1.0) * sqrt(a) * mills_ratio(size * sqrt(a))
    return where(variate.scaled < 1.0, normal_part - total, normal_part + total)


@kernel
def _small_shape_upper(shape: GammaShape, variate: Variate, z: Lanes) -> Lanes:
    """Return Q = 1 - z^a / Gamma(a + 1) * (1 + a * sum of (-z)^n / (n! (a + n))).

    Both parts of it are of the order of a, so it does not cancel as 1 - P would.
    """
    total, denominator = lanes(0.0), lanes(1.0)
    for n in range(len(ALTERNATING), 0, -1):  # Horner's rule, on a fraction
        total = z * fma(total, shape.a + n, denominator * ALTERNATING[n - 1])
        denominator *= shape.a + n
    leading, less_one = exp_and_expm1(fma(shape.a, variate.log_scaled + 1.0, shape.log_peak))
    return -fma(leading * shape.a, total / denominator, less_one)


@kernel
def gamma_factor(shape: GammaShape, variate: Variate) -> tuple[Lanes, Lanes]:
    """Return the factor and its log."""
    log_factor = fma(-shape.a, variate.deviance, shape.log_peak)
    at_end = log_factor == -INF  # as zeros are, which would send most rows down exp's slow path
    return where(at_end, 0.0, exp(where(at_end, 0.0, log_factor))), log_factor


@kernel
def is_uniform(shape: GammaShape, variate: Variate) -> Mask:
    """Tell where `gamma_tails` uses the uniform expansion."""
    return (shape.a >= _LARGE_SHAPE) & (variate.deviance <= _TEMME_DEVIANCE)


@kernel
def needs_fraction(shape: GammaShape, variate: Variate) -> Mask:
    """Tell where `gamma_tails` uses the continued fraction."""
    return (shape.a * variate.scaled > shape.switch) & ~is_uniform(shape, variate)


@kernel
def gamma_tails(
    shape: GammaShape, series: Floats, variate: Variate, factor: Lanes, log_factor: Lanes,
    fraction: Lanes,
) -> Tails:  # fmt: skip
    """Return both tails, given `prepare_series`, `gamma_factor` and `continued_fraction`.

    A NaN gives NaNs.
    """
    a, z = shape.a, shape.a * variate.scaled
    is_upper, uniform, ratio = z > shape.switch, is_uniform(shape, variate), fraction
    if any_lane(~is_upper & ~uniform):
        x = where(~is_upper & ~uniform, z * shape.next_inverse, 0.0)
        ratio = where(is_upper, fraction, _power_series(series, x) * (1.0 / load(series, 0)))
    if any_lane(uniform):
        ratio = where(uniform, _uniform_expansion(a, variate), ratio)
        is_upper = (is_upper & ~uniform) | (uniform & (variate.scaled >= 1.0))
    tail = factor * ratio
    cancels = (a < SMALL_SHAPE) & ~is_upper & (tail > 0.5)
    if any_lane(cancels):
        tail = where(cancels, _small_shape_upper(shape, variate, z), tail)
        ratio, is_upper = where(cancels, tail / factor, ratio), is_upper | cancels
    rest = 1.0 - tail
    return Tails(where(is_upper, rest, tail), where(is_upper, tail, rest), log_factor, ratio)


@kernel
def exponential_tails(variate: Variate) -> Tails:
    """Return both tails for a shape of 1."""
    z = variate.scaled
    upper, less_one = exp_and_expm1(-z)
    return Tails(0.0 - less_one, upper, -1.0 - variate.deviance, 1.0 / maximum(z, 1.0))


@kernel
def normal_tails(shape: GammaShape, variate: Variate) -> Tails:
    """Return both tails for a shape so large that the log of the variate is normal."""
    root = sqrt(shape.a)
    w = variate.log_scaled * root
    mills, exponent = mills_ratio(abs(w)), -0.5 * w * w
    tail = exp(exponent) * mills * _NORMAL_PEAK
    lower, upper = where(w > 0.0, 1.0 - tail, tail), where(w > 0.0, tail, 1.0 - tail)
    return Tails(lower, upper, exponent + shape.log_peak, mills * root)


@kernel
def has_underflowed(tail: Lanes) -> Mask:
    """Tell where a tail is too small to take its log from."""
    return tail < 1e-290


@kernel
def log_tail(tail: Lanes, rest: Lanes, tails: Tails) -> Lanes:
    """Return the log of one of some tails, given 1 less it too."""
    tiny = has_underflowed(tail)
    if rarely(tiny):
        found = log_probability(
            where(tiny, tails.ratio, tail), where(tiny, 1.0 - tails.ratio, rest)
        )
        return where(tiny, tails.log_factor + found, found)
    return log_probability(tail, rest)
