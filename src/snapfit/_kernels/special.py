"""The gamma function and its kin on lanes, in forms that do not cancel for a large shape."""

import math

from .jit import kernel
from .lanes import Lanes, any_lane, fma, lanes, polynomial, where
from .vector_math import log

# Below this the argument is raised by the recurrence, so that the asymptotic series holds.
_SHIFT = 10
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_TETRAGAMMA = tuple(b * (2 * k + 1) for k, b in enumerate(_BERNOULLI, 1))
_STIRLING = tuple(b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1))
_LOG_TWO_PI = math.log(2 * math.pi)

# mu (mu + 1) ... (mu + 9) as a polynomial in q = mu (mu + 9)
_RISING = (0.0, 40320.0, 12176.0, 1308.0, 60.0, 1.0)

# (log(mu) - digamma(mu) - u / 2) / u^2 as a ratio of polynomials in u = 1 / mu. It is a minimax
# fit to mpmath for u up to 2, where it leaves the whole within 1e-16.
_GAP_ABOVE = (
    0.08333333333333333, 0.5767275614783947, 2.040405979691545, 4.252089745625606,
    5.5211226242405775, 4.312737623093049, 1.813290306691665, 0.28122461204297095,
    0.010134730816672747,
)  # fmt: skip
_GAP_BELOW = (
    1.0, 6.920730737755703, 24.584871754590413, 51.717150098742984, 68.66433768734876,
    56.59503842928785, 27.50487681381583, 6.920130533882856, 0.7253996086043615,
    0.020755104160778894,
)  # fmt: skip
_GAP_ABOVE_SLOPE = tuple(k * c for k, c in enumerate(_GAP_ABOVE))[1:]
_GAP_BELOW_SLOPE = tuple(k * c for k, c in enumerate(_GAP_BELOW))[1:]


@kernel
def digamma_gap(mu: Lanes) -> tuple[Lanes, Lanes]:
    """Return log(mu) - digamma(mu), and mu times its derivative."""
    small, u = mu < 0.5, 1.0 / mu
    if any_lane(small):
        u = where(small, 1.0 / (mu + 1.0), u)
    reciprocal = 1.0 / polynomial(u, _GAP_BELOW)
    ratio = polynomial(u, _GAP_ABOVE) * reciprocal
    change = fma(-ratio, polynomial(u, _GAP_BELOW_SLOPE), polynomial(u, _GAP_ABOVE_SLOPE))
    gap = u * fma(u, ratio, 0.5)
    slope = -fma(u * u, fma(change, u * reciprocal, ratio), gap)
    if any_lane(small):
        inverse = 1.0 / mu
        gap = where(small, gap + inverse + log(mu * u), gap)
        slope = where(small, fma(slope, mu * u, u - inverse), slope)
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
