"""The gamma function and its kin on lanes, in forms that do not cancel for a large shape."""

import math

from .jit import kernel
from .lanes import Lanes, any_lane, fma, lanes, polynomial, where
from .vector_math import log

# Below this the argument is raised by the recurrence, so that the asymptotic series holds.
_SHIFT = 10
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_DIGAMMA = tuple(b / (2 * k) for k, b in enumerate(_BERNOULLI, 1))
_TETRAGAMMA = tuple(b * (2 * k + 1) for k, b in enumerate(_BERNOULLI, 1))
_STIRLING = tuple(b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1))
_LOG_TWO_PI = math.log(2 * math.pi)

# mu (mu + 1) ... (mu + 9) as a polynomial in q = mu (mu + 9), and its two derivatives in q
_RISING = (0.0, 40320.0, 12176.0, 1308.0, 60.0, 1.0)
_RISING_SLOPE = tuple(k * c for k, c in enumerate(_RISING))[1:]
_RISING_CURVE = tuple(k * c for k, c in enumerate(_RISING_SLOPE))[1:]


@kernel
def digamma_gap(mu: Lanes) -> tuple[Lanes, Lanes]:
    """Return log(mu) - digamma(mu), and mu times its derivative."""
    small = mu < _SHIFT
    raised = where(small, mu + _SHIFT, mu)
    inverse = 1.0 / raised
    square = inverse * inverse
    gap = inverse * fma(inverse, polynomial(square, _DIGAMMA), 0.5)
    slope = -mu * inverse * inverse * fma(inverse, polynomial(square, _BERNOULLI), 0.5)
    if any_lane(small):
        q, q_slope = mu * (mu + 9.0), fma(mu, 2.0, 9.0)
        reciprocal = 1.0 / polynomial(q, _RISING)
        first = polynomial(q, _RISING_SLOPE) * reciprocal
        second = polynomial(q, _RISING_CURVE) * reciprocal
        harmonic = q_slope * first
        harmonic_slope = mu * fma(q_slope * q_slope, second, 2.0 * first) - mu * harmonic * harmonic
        gap = where(small, gap + harmonic + log(mu * inverse), gap)
        slope = where(small, slope + harmonic_slope + _SHIFT * inverse, slope)
    return gap, slope


@kernel
def digamma_gap_curvature(mu: Lanes) -> Lanes:
    """Return mu^2 times the second derivative of log(mu) - digamma(mu)."""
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
    """Return mu log(mu) - mu - log(Gamma(mu))."""
    small = mu < _SHIFT
    raised = where(small, mu + _SHIFT, mu)
    inverse, log_raised = 1.0 / raised, log(raised)
    value = 0.5 * (log_raised - _LOG_TWO_PI) - inverse * polynomial(inverse * inverse, _STIRLING)
    rising = log(polynomial(mu * (mu + 9.0), _RISING))
    return where(small, value + mu * log(mu) - raised * log_raised + _SHIFT + rising, value)
