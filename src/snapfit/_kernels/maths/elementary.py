"""Elementary functions on lanes. Only the edges of the range take a branch.

The methods are the classical ones of Cody and Waite (1980), with our own coefficients:

- log x = k log 2 + 2 atanh(s), where x = m 2^k with m near 1, and s = (m - 1) / (m + 1).
- exp x = 2^k exp(r), where x = k log 2 + r with |r| at most log(2) / 2.

`log`, `log1p`, `exp` and `expm1` are within 2 ulp of mpmath, and the log of a ratio within 6 ulp.
"""

import math
import sys

from ..._header.kinds import Lanes, Mask, Words
from ..runtime.jit import kernel
from ..simd.lanes import (
    bits,
    fma,
    from_bits,
    lanes,
    maximum,
    minimum,
    polynomial,
    rarely,
    top_bits_to_float,
    where,
)
from .coefficients import (
    ATANH_OVER_S,
    ATANH_REMAINDER,
    COS_PI,
    EXP_REMAINDER,
    LOG1P_REMAINDER,
    SIN_PI,
)

INF, NAN = math.inf, math.nan
TINY, HUGE = sys.float_info.min, sys.float_info.max

LN2 = math.log(2.0)
# The high part has 16 bits, so that its product with an exponent is exact, with room to spare.
LN2_HIGH, LN2_LOW = 0.693145751953125, 1.4286068203094173e-06
_LOG2_E = 1.0 / LN2

ONE_BITS = 1023 << 52
_OCTAVE, _SQRT_HALF = 1 << 52, math.sqrt(0.5)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
MANTISSA = (1 << 52) - 1
_TWO_52, _TWO_52_BITS = 2.0**52, 1075 << 52
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves the nearest integer, biased, in the low bits
LOG_UNIT = LN2 / _TWO_52  # that of a double's bits, which grow by 2^52 in an octave
LOG_RATIO_SERIES = tuple(each / LOG_UNIT for each in ATANH_OVER_S)
_WHOLE_EXP, _ROUGH_EXP = (1.0, 1.0, *EXP_REMAINDER), (1.0, 1.0, *EXP_REMAINDER[:3])


@kernel
def is_positive(x: Lanes) -> Mask:
    """Tell where x is positive and finite."""
    return bits(x) + _OCTAVE > _OCTAVE  # infinity and NaN wrap around to negative


@kernel
def is_normal(x: Lanes) -> Mask:
    """Tell where x is positive, finite and not subnormal."""
    return bits(x) + _OCTAVE >= 2 * _OCTAVE


@kernel
def to_float(small: Words) -> Lanes:
    """Convert integers below 2^52. AVX2 has no instruction for it."""
    return from_bits(small | _TWO_52_BITS) - _TWO_52


@kernel
def split_normal(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return m near 1 and an integer k with x = m 2^k, for a positive normal x."""
    shifted = bits(x) + (ONE_BITS - _SQRT_HALF_BITS)
    exponent = from_bits((shifted >> 52) | _TWO_52_BITS) - (_TWO_52 + 1023.0)
    return from_bits((shifted & MANTISSA) + _SQRT_HALF_BITS), exponent


@kernel
def split(x: Lanes) -> tuple[Lanes, Lanes]:
    """As `split_normal`, for subnormal x too."""
    subnormal = x < TINY
    mantissa, exponent = split_normal(where(subnormal, x * _TWO_52, x))
    return mantissa, where(subnormal, exponent - 52.0, exponent)


@kernel
def log_of_parts(fraction: Lanes, exponent: Lanes) -> Lanes:
    """Return log((1 + fraction) 2^exponent), for the parts that `split` gives."""
    s = fraction / (2.0 + fraction)
    square = s * s
    half_square = 0.5 * fraction * fraction
    tail = fma(s, fma(square, polynomial(square, ATANH_REMAINDER), half_square), exponent * LN2_LOW)
    return fma(exponent, LN2_HIGH, fraction - (half_square - tail))


@kernel
def _split_at_edges(x: Lanes) -> tuple[Lanes, Lanes]:
    """As `split`, but where log x is infinite or NaN, so is the exponent."""
    mantissa, exponent = split(x)
    return mantissa, where(is_positive(x), exponent, where(x == 0.0, -INF, where(x < 0.0, NAN, x)))


@kernel
def _split_any(x: Lanes) -> tuple[Lanes, Lanes]:
    return _split_at_edges(x) if rarely(~is_normal(x)) else split_normal(x)


@kernel
def log_of_parameter(x: Lanes) -> Lanes:
    """As `log`, with no branch, so that the compiler can move it out of a loop."""
    mantissa, exponent = _split_at_edges(x)
    return log_of_parts(mantissa - 1.0, exponent)


@kernel
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm."""
    mantissa, exponent = _split_any(x)
    return log_of_parts(mantissa - 1.0, exponent)


@kernel
def log_of_normal(x: Lanes) -> Lanes:
    """As `log`, with no branch, for an x that `is_normal`."""
    mantissa, exponent = split_normal(x)
    return log_of_parts(mantissa - 1.0, exponent)


@kernel
def log1p(x: Lanes) -> Lanes:
    """Return log(1 + x)."""
    mantissa, exponent = _split_any(1.0 + x)
    return log_of_parts(where(exponent == 0.0, x, mantissa - 1.0), exponent)


@kernel
def log1p_near_zero(x: Lanes) -> Lanes:
    """As `log1p`, with no division, for |x| up to `NEAR_ZERO`."""
    return fma(x * x, polynomial(x, LOG1P_REMAINDER), x)


@kernel
def log_ratio_parts(x: Lanes, pivot: Lanes) -> tuple[Lanes, Lanes]:
    """The first half of log(x / pivot): the argument of atanh, and the whole octaves.

    x must be normal, and the pivot `is_moderate`.
    """
    octaves = (bits(x) - bits(pivot * _SQRT_HALF)) & ~MANTISSA
    near = from_bits(bits(x) - octaves)
    return (near - pivot) / (near + pivot), top_bits_to_float(octaves)


@kernel
def join_log_ratio(s: Lanes, octaves: Lanes, series: tuple[float, ...]) -> Lanes:
    """The second half, in units of `LOG_UNIT`, which saves a multiplication for each value."""
    square, (c0, c1, c2, c3, c4, c5, c6) = s * s, series
    upper = fma(fma(fma(c6, square, c5), square, c4), square, c3)  # plain Horner is a step shorter
    return fma(s, fma(fma(fma(upper, square, c2), square, c1), square, c0), octaves)


@kernel
def quick_log_of_normal(x: Lanes) -> Lanes:
    """As `log_of_normal`, to within 6 ulp, in about half the time."""
    s, octaves = log_ratio_parts(x, lanes(1.0))
    return join_log_ratio(s, octaves, LOG_RATIO_SERIES) * LOG_UNIT


@kernel
def quick_log(x: Lanes) -> Lanes:
    """As `log`, to within 6 ulp."""
    value = quick_log_of_normal(x)
    return where(is_normal(x), value, log(x)) if rarely(~is_normal(x)) else value


@kernel
def log_probability(p: Lanes, rest: Lanes) -> Lanes:
    """Return log p, given 1 - p too, so that it is within 6 ulp near both 0 and 1."""
    octaves = (bits(p) - _SQRT_HALF_BITS) & ~MANTISSA
    near = from_bits(bits(p) - octaves)
    s = where(octaves == 0, -rest, near - 1.0) / (near + 1.0)
    value = join_log_ratio(s, top_bits_to_float(octaves), LOG_RATIO_SERIES) * LOG_UNIT
    if rarely(~is_normal(p)):
        value = where(is_normal(p), value, log(p))
    return value


@kernel
def is_moderate(x: Lanes) -> Mask:
    """Tell where x is far enough from the ends of the range for sums and differences."""
    return (x > 1e-280) & (x < 1e280)


@kernel
def any_log_ratio(x: Lanes, pivot: Lanes) -> Lanes:
    """Return log(x / pivot), for any two positive numbers.

    The relative error is small even where the ratio is near 1, and the ratio may overflow.
    """
    awkward, rest = ~is_normal(x) | ~is_moderate(pivot), lanes(-0.0)
    if rarely(awkward):
        (x_mantissa, x_exponent), (mantissa, exponent) = split(x), split(pivot)
        apart = x_exponent - exponent
        step = where(abs(apart) <= 1.0, apart, 0.0)  # or the two parts of the log would cancel
        x_mantissa *= where(step > 0.0, 2.0, where(step < 0.0, 0.5, 1.0))
        x, pivot = where(awkward, x_mantissa, x), where(awkward, mantissa, pivot)
        rest = where(awkward, (apart - step) * LN2, rest)
    s, octaves = log_ratio_parts(x, pivot)
    return fma(join_log_ratio(s, octaves, LOG_RATIO_SERIES), LOG_UNIT, rest)


@kernel
def _exp_parts(high: Lanes, low: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return p and two powers of two whose product times (1 + p) is exp(high + low).

    Then return the part of p that is beyond the linear.
    """
    total, second = high + low, lanes(1.0)
    rounded = fma(total, _LOG2_E, _ROUNDER)
    first = from_bits(bits(rounded) << 52)
    if rarely(abs(total) > 700.0):
        clipped = minimum(maximum(total, -746.0), 710.0)
        beyond = abs(total - clipped) > 0.0
        high, low = where(beyond, clipped, high), where(beyond, 0.0, low)
        rounded = fma(clipped, _LOG2_E, _ROUNDER)
        # Two factors reach the subnormals and the top octave, which one cannot.
        shift = where(total > 700.0, 64.0, where(total < -700.0, -64.0, 0.0))
        first = from_bits(bits(rounded - shift) << 52)
        second = from_bits(bits(shift + _ROUNDER) << 52)
    whole = rounded - _ROUNDER
    rest = fma(whole, -LN2_LOW, fma(whole, -LN2_HIGH, high) + low)
    square, remainder = rest * rest, polynomial(rest, EXP_REMAINDER)
    return fma(square, remainder, rest), first, second, square * remainder


@kernel
def exp_of_sum(high: Lanes, low: Lanes) -> Lanes:
    """Return exp(high + low), without the rounding error of the sum."""
    series, first, second, _ = _exp_parts(high, low)
    return fma(series, first, first) * second


@kernel
def exp_less_terms(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return exp(x), exp(x) - 1 and exp(x) - 1 - x, none of which cancels near 0."""
    series, first, second, curved = _exp_parts(x, lanes(-0.0))
    value, less_one = fma(series, first, first), fma(series, first, first - 1.0)
    if rarely(abs(x) > 700.0):
        value *= second
        less_one = where(abs(x) > 700.0, value - 1.0, less_one)
    return value, less_one, where(abs(x) < 0.34, curved, less_one - x)


@kernel
def exp_and_expm1(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return exp(x) and exp(x) - 1."""
    return exp_less_terms(x)[:2]


@kernel
def deviance_of_log(x: Lanes) -> Lanes:
    """Return exp(x) - 1 - x."""
    return exp_less_terms(x)[2]


@kernel
def moderate_exp(x: Lanes, rough: bool) -> Lanes:
    """Return exp(x) for |x| up to 700, as if x had been rounded once more, or to four digits."""
    rounded = fma(x, _LOG2_E, _ROUNDER)
    rest = fma(rounded - _ROUNDER, -LN2, x)
    series = polynomial(rest, _ROUGH_EXP) if rough else polynomial(rest, _WHOLE_EXP)
    return series * from_bits(bits(rounded) << 52)


@kernel
def moderate_exp_less_terms(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """As `exp_less_terms`, with the range and the accuracy of `moderate_exp`."""
    rounded = fma(x, _LOG2_E, _ROUNDER)
    rest, octaves = fma(rounded - _ROUNDER, -LN2, x), from_bits(bits(rounded) << 52)
    curved = rest * rest * polynomial(rest, EXP_REMAINDER)
    less_one = fma(curved + rest, octaves, octaves - 1.0)
    return (
        fma(curved + rest, octaves, octaves),
        less_one,
        where(octaves == 1.0, curved, less_one - x),
    )


@kernel
def exp(x: Lanes) -> Lanes:
    """Return the exponential."""
    return exp_less_terms(x)[0]


@kernel
def expm1(x: Lanes) -> Lanes:
    """Return exp(x) - 1."""
    return exp_less_terms(x)[1]


@kernel
def sin_cos_pi(t: Lanes) -> tuple[Lanes, Lanes]:
    """Return sin(pi t) and cos(pi t), for |t| up to 1/2, by polynomials, to within 1e-15."""
    square = t * t
    return t * polynomial(square, SIN_PI), polynomial(square, COS_PI)
