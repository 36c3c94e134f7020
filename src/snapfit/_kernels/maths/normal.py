"""The tail of the standard normal distribution, and its inverse, on lanes."""

import math

from ..._header.kinds import Lanes
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, fma, polynomial, rarely, sqrt, where
from .coefficients import (
    MILLS_DENOMINATOR,
    MILLS_NUMERATOR,
    NORMAL_CENTRE_DENOMINATOR,
    NORMAL_CENTRE_NUMERATOR,
    NORMAL_FAR_DENOMINATOR,
    NORMAL_FAR_NUMERATOR,
    NORMAL_NEAR_DENOMINATOR,
    NORMAL_NEAR_NUMERATOR,
)
from .elementary import INF, log

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_CENTRE = 0.18  # the greatest square of a probability's distance from 1/2 that counts as central
_NEAR, _FAR, _BEYOND = 1.6, 5.0, 27.0  # where the ranges of sqrt(-log p) begin


@kernel
def mills_ratio(w: Lanes) -> Lanes:
    """Return the upper tail over the density, for w >= 0, by a fitted ratio, to within 2e-14."""
    rest = 4.0 / (4.0 + w)
    s = 1.0 - rest
    return rest * polynomial(s, MILLS_NUMERATOR) / polynomial(s, MILLS_DENOMINATOR)


@kernel
def _far_quantile(log_tail: Lanes) -> Lanes:
    r = sqrt(-log_tail)
    w = polynomial(r - _FAR, NORMAL_FAR_NUMERATOR) / polynomial(r - _FAR, NORMAL_FAR_DENOMINATOR)
    if any_lane(r > _BEYOND):
        # w^2 / 2 = -log(tail) + log(mills_ratio(w) / sqrt(2 pi)), and each turn gains three digits.
        iterate = math.sqrt(2.0) * r
        for _ in range(5):
            half_square = log(mills_ratio(iterate)) - _LOG_ROOT_TWO_PI - log_tail
            iterate = math.sqrt(2.0) * sqrt(half_square)
        w = where(r == INF, r, where(r > _BEYOND, iterate, w))
    return w


@kernel
def normal_quantile(tail: Lanes, log_tail: Lanes) -> Lanes:
    """Return the w >= 0 above which lies a tail of at most 1/2, to within 1e-15.

    The tail may have underflowed, provided that its log has not. The ranges are those of
    Wichura's method (1988), with our own coefficients.
    """
    q, r = 0.5 - tail, sqrt(-log_tail)
    s, near = fma(-q, q, _CENTRE), r - _NEAR
    central = s >= 0.0
    above = where(
        central, q * polynomial(s, NORMAL_CENTRE_NUMERATOR), polynomial(near, NORMAL_NEAR_NUMERATOR)
    )
    below = where(
        central, polynomial(s, NORMAL_CENTRE_DENOMINATOR), polynomial(near, NORMAL_NEAR_DENOMINATOR)
    )
    w = above / below
    if rarely(r > _FAR):
        w = where(r > _FAR, _far_quantile(log_tail), w)
    return w
