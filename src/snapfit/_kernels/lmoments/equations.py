"""From the L-moments l1, l2 and l3 to a shape, a scale and a location.

Each family's shape is written as a *spread* s, which is small for a narrow distribution. At a scale
of 1 its mean, its ratio l2 / l1 and its L-skewness l3 / l2 are (Hosking and Wallis, 1997):

    gamma, shape k = 1 / s^2    k               G(k + 1/2) / (G(1/2) G(k + 1))   6 I(1/3; k, 2k) - 3
    lognormal, shape s          exp(s^2 / 2)    erf(s / 2)                       see `_owen`
    log-logistic, shape 1 / s   G(1+s) G(1-s)   s                                s
    Weibull, shape 1 / s        G(1 + s)        1 - 2^-s               3 - 2 (1 - 3^-s) / (1 - 2^-s)

Here G is the gamma function. The Frechet is the Weibull at -s, with both ratios negated.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._header.kinds import Lanes
from ..._header.lmoment_structs import FRECHET, GAMMA, LOG_LOGISTIC, LOGNORMAL, WEIBULL, Matching
from ..._header.tables import LOCATION_FAR_OFF, NO_SUCH_LMOMENTS, OK
from ..maths.coefficients import GAMMA_SKEWNESS_DENOMINATOR, GAMMA_SKEWNESS_NUMERATOR
from ..maths.elementary import INF, LN2, NAN, exp, expm1, log, log1p
from ..maths.gamma import log_gamma_1p, log_normaliser
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, everywhere, fma, lanes, maximum, polynomial, sqrt, where

_MEAN, _SECOND, _VARIATION, _SKEWNESS = range(4)  # what an equation is of: l1, l2, and the ratios
_LN3 = math.log(3.0)
_WEIBULL_LIMIT = 3.0 - 2.0 * _LN3 / LN2  # its least L-skewness, and minus the Frechet's
# A symmetric sample is given this L-skewness. That moves a probability by about as much, and so
# does the rounding of a location that then lies 1e7 spreads away.
_SYMMETRIC = 1e-7
_LEAST_SPREAD, _GREATEST_SPREADS = 1e-17, (1e5, 12.0, 1.0 - 1e-12, 40.0, 1.0 - 1e-12)
_NEARLY_ONE = 1.0 - 1e-10  # a ratio above this is 1 but for rounding, as when all but one value tie
_CLOSE, _MOST_STEPS = 1e-10, 100  # a secant step this short leaves an error below rounding
_NODES, _WEIGHTS = (tuple(each[10:].tolist()) for each in np.polynomial.legendre.leggauss(20))


class Matched(NamedTuple):
    """The estimate of a distribution that is skewed to the right."""

    spread: Lanes
    scale: Lanes
    location: Lanes
    status: Lanes


@kernel
def _owen(s: Lanes, limit: float) -> Lanes:
    """Return 2 / pi times the integral of (1 - exp(-s^2 (1 + x^2) / 4)) / (1 + x^2), from 0.

    Up to 1 that is erf(s / 2)^2 / 2, and up to 1 / sqrt(3) it is the lognormal's l3 / (3 l1).
    """
    total = lanes(0.0)
    for node in range(len(_NODES)):
        square = 1.0 + (limit * _NODES[node]) ** 2
        total = fma(expm1(s * s * (-0.25 * square)), -_WEIGHTS[node] / square, total)
    return total * (2.0 / math.pi * limit)


@kernel
def _log_mean(family: int, s: Lanes) -> Lanes:
    if family == GAMMA or family == LOGNORMAL:
        return -2.0 * log(s) if family == GAMMA else 0.5 * s * s
    total = lanes(0.0) if family == FRECHET else log_gamma_1p(s)
    return total if family == WEIBULL else total + log_gamma_1p(1.0 - s) - log1p(-s)


@kernel
def _variation(family: int, s: Lanes) -> Lanes:
    if family == GAMMA:  # the large terms of the two gamma functions cancel on paper
        k = 1.0 / (s * s)
        rest = log_normaliser(k) - log_normaliser(k + 0.5) + fma(k, log1p(0.5 * s * s), -0.5)
        return exp(rest) * sqrt((k + 0.5) / math.pi) * (s * s)
    if family == LOGNORMAL or family == LOG_LOGISTIC:
        return sqrt(2.0 * _owen(s, 1.0)) if family == LOGNORMAL else s
    return abs(expm1(s * (LN2 if family == FRECHET else -LN2)))


@kernel
def _least_skewness(family: int) -> float:
    return _WEIBULL_LIMIT if family == WEIBULL else -_WEIBULL_LIMIT if family == FRECHET else 0.0


@kernel
def _skewness(family: int, s: Lanes) -> Lanes:
    if family == GAMMA:
        v = s * s / fma(s, s, 1.0)
        above = polynomial(v, GAMMA_SKEWNESS_NUMERATOR)
        return sqrt(v) * above / polynomial(v, GAMMA_SKEWNESS_DENOMINATOR)
    if family == LOGNORMAL or family == LOG_LOGISTIC:
        return 3.0 * _owen(s, 3.0**-0.5) / _variation(family, s) if family == LOGNORMAL else s
    sign = 1.0 if family == FRECHET else -1.0
    return sign * (2.0 * expm1(s * (sign * _LN3)) / expm1(s * (sign * LN2)) - 3.0)


@kernel
def _side_of(family: int, equation: int, s: Lanes) -> Lanes:
    """Return the log of what an equation is of. A skewness counts from the least there can be."""
    if equation == _SKEWNESS:
        return log(maximum(_skewness(family, s) - _least_skewness(family), 0.0))
    found = lanes(0.0) if equation == _VARIATION else _log_mean(family, s)
    return found if equation == _MEAN else found + log(_variation(family, s))


@kernel
def _spread_for(family: int, equation: int, wanted: Lanes) -> Lanes:
    """Return the root of an equation, or NaN. It is the secant method in log s, in a bracket."""
    least = 0.1 * _SYMMETRIC if equation == _SKEWNESS else _LEAST_SPREAD
    low = lanes(math.log(least))
    high = lanes(math.log(_GREATEST_SPREADS[family]))
    target = log(wanted)
    # Only the gamma's moments fall as its spread grows.
    sign = -1.0 if family == GAMMA and equation <= _SECOND else 1.0
    w, last, last_miss, root = low, low, lanes(NAN), lanes(NAN)
    active = abs(target) < INF
    for step in range(_MOST_STEPS):
        miss = sign * (_side_of(family, equation, exp(w)) - target)
        if step < 2:  # the ends of the bracket. After them, most sides are about log s
            active &= miss <= 0.0 if step == 0 else miss >= 0.0
            proposal = high if step == 0 else sign * target
        else:
            low, high = where(miss < 0.0, w, low), where(miss < 0.0, high, w)
            proposal = w - miss * (lanes(1.0) if step == 2 else (w - last) / (miss - last_miss))
            is_close = active & (
                (abs(proposal - w) < _CLOSE) | (high - low < 1e-15) | (miss == 0.0)
            )
            root = where(is_close, where(abs(proposal - w) < _CLOSE, proposal, w), root)
            active = active & ~is_close
        if not any_lane(active):
            break
        is_inside = everywhere(step == 0) | ((proposal > low) & (proposal < high))
        is_inside &= everywhere(step < 12 or step % 2 == 0)  # so that the bracket must close
        w, last, last_miss = where(is_inside, proposal, 0.5 * (low + high)), w, miss
    return exp(root)


@kernel
def match(job: Matching, l1: Lanes, l2: Lanes, l3: Lanes) -> Matched:
    """Match one L-moment for each free parameter.

    A Weibull of known scale takes l2 in place of l1, which two of its shapes would give.
    """
    family, has_location, has_scale = job.family, job.location_row != 0, job.scale == job.scale
    spread = lanes(
        job.shape**-0.5
        if family == GAMMA
        else job.shape
        if family == LOGNORMAL
        else 1.0 / job.shape
    )
    status = lanes(NO_SUCH_LMOMENTS)
    if job.shape != job.shape:
        equation, wanted = _VARIATION, where(l2 < _NEARLY_ONE * l1, l2 / l1, NAN)
        if has_scale:
            equation = _SECOND if has_location or family == WEIBULL else _MEAN
            wanted = (l2 if equation == _SECOND else l1) / job.scale
        elif has_location:
            equation, wanted = _SKEWNESS, where(l3 < _NEARLY_ONE * l2, l3 / l2, NAN)
            wanted -= _least_skewness(family)
            status = where(wanted < -_SYMMETRIC, LOCATION_FAR_OFF, status)
            wanted = where(abs(wanted) <= _SYMMETRIC, _SYMMETRIC, wanted)
        spread = _spread_for(family, equation, wanted)
    most = (
        1.0 if family == FRECHET or family == LOG_LOGISTIC else 170.0 if family == WEIBULL else INF
    )
    has_mean = spread < most  # that a double holds
    safe = where(has_mean, spread, 0.5)
    mean = where(has_mean, exp(_log_mean(family, safe)), NAN)
    scale = l2 / (mean * _variation(family, safe)) if has_location else l1 / mean
    scale = lanes(job.scale) if has_scale else scale
    location = l1 - scale * mean if has_location else lanes(0.0)
    is_found = (spread > 0.0) & (scale > 0.0) & (scale < INF) & (abs(location) < INF)
    return Matched(spread, scale, location, where(is_found, OK, status))
