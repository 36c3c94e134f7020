"""The gamma function and its kin on lanes, in forms that do not cancel for a large shape."""

import math

from ..._header.kinds import Lanes
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, fma, lane, lanes, polynomial, where
from .coefficients import DIGAMMA_DENOMINATOR, DIGAMMA_NUMERATOR, LOG_GAMMA
from .elementary import log

# Below this the argument is raised by the recurrence, so that the asymptotic series holds.
_SHIFT = 10
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_TETRAGAMMA = tuple(b * (2 * k + 1) for k, b in enumerate(_BERNOULLI, 1))
_STIRLING = tuple(b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1))
_LOG_TWO_PI = math.log(2 * math.pi)

# mu (mu + 1) ... (mu + 9) as a polynomial in q = mu (mu + 9)
_TEN_FACTORS = (0.0, 40320.0, 12176.0, 1308.0, 60.0, 1.0)

_NUMERATOR_SLOPE = tuple(k * c for k, c in enumerate(DIGAMMA_NUMERATOR))[1:]
_DENOMINATOR_SLOPE = tuple(k * c for k, c in enumerate(DIGAMMA_DENOMINATOR))[1:]


@kernel
def log_minus_digamma(mu: Lanes) -> tuple[Lanes, Lanes]:
    """Return log(mu) - digamma(mu), and mu times its derivative.

    From mu = 1/2 on it is a fitted ratio of polynomials in 1 / mu. Below that it takes one step of
    digamma(mu + 1) = digamma(mu) + 1 / mu. The value is within 1e-15, and the slope within 1e-13.
    """
    small, u = mu < 0.5, 1.0 / mu
    if any_lane(small):
        u = where(small, 1.0 / (mu + 1.0), u)
    reciprocal = 1.0 / polynomial(u, DIGAMMA_DENOMINATOR)
    ratio = polynomial(u, DIGAMMA_NUMERATOR) * reciprocal
    change = fma(-ratio, polynomial(u, _DENOMINATOR_SLOPE), polynomial(u, _NUMERATOR_SLOPE))
    value = u * fma(u, ratio, 0.5)
    slope = -fma(u * u, fma(change, u * reciprocal, ratio), value)
    if any_lane(small):
        inverse = 1.0 / mu
        value = where(small, value + inverse + log(mu * u), value)
        slope = where(small, fma(slope, mu * u, u - inverse), slope)
    return value, slope


@kernel
def log_minus_digamma_curvature(mu: Lanes) -> Lanes:
    """Return mu^2 times the second derivative of log(mu) - digamma(mu), to within 1e-12.

    It is the asymptotic series of the tetragamma function (Abramowitz and Stegun, 6.4.13).
    """
    small = mu < _SHIFT
    inverse = 1.0 / where(small, mu + _SHIFT, mu)
    ratio = mu * inverse
    series = ratio * ratio * inverse * fma(inverse, polynomial(inverse * inverse, _TETRAGAMMA), 1.0)
    cubes = lanes(0.0)
    for step in range(_SHIFT):
        term = 1.0 / (mu + step)
        cubes += (mu * term) * (mu * term) * term
    return where(small, series + 2.0 * cubes + ratio * ratio - 1.0, series)


@kernel
def log_normaliser(mu: Lanes) -> Lanes:
    """Return mu log(mu) - mu - log(Gamma(mu)), with an error under 5e-14.

    It is Stirling's series (Abramowitz and Stegun, 6.1.40), less its largest terms.
    """
    small = mu < _SHIFT
    raised = where(small, mu + _SHIFT, mu)
    inverse, log_raised = 1.0 / raised, log(raised)
    value = 0.5 * (log_raised - _LOG_TWO_PI) - inverse * polynomial(inverse * inverse, _STIRLING)
    log_factors = log(polynomial(mu * (mu + 9.0), _TEN_FACTORS))
    return where(small, value + mu * log(mu) - raised * log_raised + _SHIFT + log_factors, value)


@kernel
def log_normaliser_of_one(mu: float) -> float:
    """As `log_normaliser`. With no branch or call, the compiler can take it out of a loop."""
    shift = _SHIFT * (mu < _SHIFT)
    raised, small = mu + shift, min(mu, _SHIFT)
    inverse, log_raised = 1.0 / raised, math.log(raised)
    series = inverse * lane(polynomial(lanes(inverse * inverse), _STIRLING), 0)
    factors = lane(polynomial(lanes(small * (small + 9.0)), _TEN_FACTORS), 0)
    by_recurrence = mu * math.log(mu) - raised * log_raised + _SHIFT + math.log(factors)
    return 0.5 * (log_raised - _LOG_TWO_PI) - series + (by_recurrence if shift else 0.0)


@kernel
def log_gamma_1p(a: Lanes) -> Lanes:
    """Return log Gamma(1 + a) for a small a >= 0, to within 3 ulp of the greater of it and a.

    The recurrence brings a below 1, where a fitted polynomial holds. So the time grows with a.
    """
    product = lanes(1.0)
    while any_lane(a >= 1.0):
        product, a = where(a >= 1.0, product * a, product), where(a >= 1.0, a - 1.0, a)
    return fma(a * (a - 1.0), polynomial(a, LOG_GAMMA), log(product))
