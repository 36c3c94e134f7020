"""The inverse of the gamma distribution's tails, as a start and a step in y = log(z / a).

The log of either tail is concave in y, so Newton's method on it converges from anywhere. Near the
root the step is Householder's of the fourth order, and two steps are usually enough. The result is
as accurate as the tails are.
"""

from typing import NamedTuple

from ..._header.evaluation_structs import GammaShape, Tails, Variate
from ..._header.kinds import Lanes, Mask
from ..runtime.jit import kernel
from ..simd.lanes import fma, maximum, minimum, rarely, sqrt, where
from .elementary import INF, exp, log, log_probability, quick_log
from .incomplete_gamma import has_underflowed, log_tail
from .normal import normal_quantile

_CLOSE = 1e-4  # a step, in units of the tail's own scale, that leaves an error below rounding


class Target(NamedTuple):
    """The smaller of the two tails that are sought."""

    tail: Lanes
    log_tail: Lanes
    is_upper: Mask


@kernel
def target_of(lower: Lanes, upper: Lanes) -> Target:
    """Return the target of two tails that add up to 1."""
    tail = minimum(lower, upper)
    return Target(tail, quick_log(tail), upper < lower)


@kernel
def start_of_inverse(shape: GammaShape, lower: Lanes, upper: Lanes, target: Target) -> Lanes:
    """Return a y near the root. It is exact if a tail is 0.

    It is the greater of Wilson and Hilferty's cube and the root of P = z^a / Gamma(a + 1), which
    always lies below the true one. Far into the upper tail it is that of
    Q = z^(a - 1) exp(-z) / Gamma(a).
    """
    a, inverse = shape.a, 1.0 / shape.a
    w = normal_quantile(target.tail, target.log_tail)
    base = fma(where(target.is_upper, w, -w), sqrt(inverse) * (1 / 3), fma(inverse, -1 / 9, 1.0))
    cube = 3.0 * quick_log(maximum(base, 1e-300))
    leading = (log_probability(lower, upper) - shape.log_peak) * inverse - 1.0
    near = minimum(a * exp(minimum(leading, 700.0)) * shape.next_inverse, 0.7)
    leading += near * fma(near, 0.5, 1.0)  # from the next terms of the series
    start = where((cube > leading) & (near > 0.15), cube, leading)
    # With z = a exp(y): z - (a - 1) y = log_peak + a - log Q.
    level = shape.log_peak + a - target.log_tail
    far = target.is_upper & (level > fma(a, 8.0, 2.0))
    if rarely(far):
        z = fma(a - 1.0, log(level) - shape.log_a, level)
        start = where(far & (z > 1.0), log(z) - shape.log_a, start)
    return where(target.tail == 0.0, where(target.is_upper, INF, -INF), start)


@kernel
def step_of_inverse(a: Lanes, variate: Variate, tails: Tails, target: Target) -> tuple[Lanes, Mask]:
    """Return the change to make in y, and where another may be needed after it."""
    tail = where(target.is_upper, tails.upper, tails.lower)
    miss, per_factor = quick_log(tail / target.tail), tail / exp(tails.log_factor)
    awkward = has_underflowed(tail) | has_underflowed(target.tail)
    if rarely(awkward):
        miss = where(awkward, log_tail(tail, 1.0 - tail, tails) - target.log_tail, miss)
        per_factor = where(has_underflowed(tail), tails.ratio, per_factor)
    slope = where(target.is_upper, -a, a) / per_factor  # of the log of the tail
    newton = -miss / slope
    # The second and third derivatives, each over the first
    second = a * (1.0 - variate.scaled) - slope
    third = second * (second - slope) - a * variate.scaled
    bend, twist = newton * second, newton * newton * third
    householder = newton * fma(bend, 0.5, 1.0) / (1.0 + fma(twist, 1 / 6, bend))
    # Only the upper tail, which falls doubly exponentially, makes a long step dangerous.
    bounded = minimum(newton, maximum(-variate.log_scaled, 0.0) * 0.5 + 1.0)
    step = where((abs(bend) < 0.5) & (abs(twist) < 1.0), householder, bounded)
    rounding = 1e-15 * (1.0 + 4.0 * abs(variate.log_scaled))
    size = abs(newton) + abs(bend) + sqrt(abs(twist))
    return step, (size > _CLOSE) & (abs(newton) > rounding)
