"""Elementary functions on lanes. Only the edges of the range take a branch.

`log` and `exp` are within 2 ulp. The polynomials are Chebyshev fits made with `mpmath.chebyfit`.
"""

import math
import sys

from .jit import kernel
from .lanes import (
    Lanes,
    Mask,
    Words,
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
LOG_UNIT = LN2 / _TWO_52  # that of a double's bits, which rise by 2^52 in an octave

# (2 atanh(s) - 2s) / s^3 in powers of s^2, for s^2 up to 0.0405
_ATANH = (
    0.6666666666666666, 0.40000000000008523, 0.2857142856701462, 0.2222222309164114,
    0.18181734246400322, 0.1538900212516573, 0.13207080082069364, 0.13629110721861268,
)  # fmt: skip
# 2 atanh(s) / s in the same powers, for s^2 up to 0.02944
_ATANH_OVER_S = (
    2.0000000000000004, 0.666666666665529, 0.4000000006174961, 0.2857141601980294,
    0.22223434642576478, 0.18121931271551903, 0.16837699024690378,
)  # fmt: skip
LOG_RATIO_SERIES = tuple(each / LOG_UNIT for each in _ATANH_OVER_S)
# (log(1 + x) - x) / x^2, for |x| up to `NEAR_ZERO`
_LOG1P = (
    -0.49999999999999944, 0.3333333333333328, -0.2500000000024367, 0.20000000000227505,
    -0.16666666484904208, 0.14285714116012183, -0.1250004953238477, 0.11111157356123932,
    -0.09993910012698916, 0.09085223469123827, -0.08676921413822225, 0.08013059813075277,
)  # fmt: skip
NEAR_ZERO = 0.125
# (exp(r) - 1 - r) / r^2, for |r| up to log(2) / 2
_EXP = (
    0.5000000000000001, 0.16666666666666669, 0.04166666666662404, 0.008333333333330055,
    0.0013888888917258759, 0.00019841269863088255, 2.4801521225986432e-05,
    2.7557268406190795e-06, 2.7620121717381933e-07, 2.51004110820149e-08,
)  # fmt: skip
_WHOLE_EXP, _ROUGH_EXP = (1.0, 1.0, *_EXP), (1.0, 1.0, *_EXP[:3])
# sin(pi t) / t and cos(pi t) in powers of t^2, for |t| up to 1/2
_SIN_PI = (
    3.141592653589793, -5.167712780049969, 2.5501640398773007, -0.5992645293189447,
    0.0821458865731029, -0.007370430505916944, 0.0004662998161898394, -2.1903497074626018e-05,
    7.697826768224191e-07,
)  # fmt: skip
_COS_PI = (
    1.0, -4.934802200544676, 4.058712126416497, -1.335262768843447, 0.23533063012953284,
    -0.025806888737002202, 0.0019295562724817132, -0.00010456655338748738, 4.149564353942586e-06,
)  # fmt: skip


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
def log_of_parts(excess: Lanes, exponent: Lanes) -> Lanes:
    """Return log((1 + excess) 2^exponent), for the parts that `split` gives."""
    s = excess / (2.0 + excess)
    square = s * s
    half_square = 0.5 * excess * excess
    tail = fma(s, fma(square, polynomial(square, _ATANH), half_square), exponent * LN2_LOW)
    return fma(exponent, LN2_HIGH, excess - (half_square - tail))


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
def log1p(x: Lanes) -> Lanes:
    """Return log(1 + x)."""
    mantissa, exponent = _split_any(1.0 + x)
    return log_of_parts(where(exponent == 0.0, x, mantissa - 1.0), exponent)


@kernel
def log1p_near_zero(x: Lanes) -> Lanes:
    """As `log1p`, with no division, for |x| up to `NEAR_ZERO`."""
    return fma(x * x, polynomial(x, _LOG1P), x)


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
def _exp_parts(high: Lanes, low: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return p and two powers of two whose product times (1 + p) is exp(high + low)."""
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
    return fma(rest * rest, polynomial(rest, _EXP), rest), first, second


@kernel
def exp_of_sum(high: Lanes, low: Lanes) -> Lanes:
    """Return exp(high + low), without the rounding error of the sum."""
    excess, first, second = _exp_parts(high, low)
    return fma(excess, first, first) * second


@kernel
def exp_and_expm1(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return exp(x) and exp(x) - 1."""
    excess, first, second = _exp_parts(x, lanes(-0.0))
    value, less_one = fma(excess, first, first), fma(excess, first, first - 1.0)
    if rarely(abs(x) > 700.0):
        value *= second
        less_one = where(abs(x) > 700.0, value - 1.0, less_one)
    return value, less_one


@kernel
def moderate_exp(x: Lanes, rough: bool) -> Lanes:
    """Return exp(x) for |x| up to 700, as if x had been rounded once more, or to four digits."""
    rounded = fma(x, _LOG2_E, _ROUNDER)
    rest = fma(rounded - _ROUNDER, -LN2, x)
    series = polynomial(rest, _ROUGH_EXP) if rough else polynomial(rest, _WHOLE_EXP)
    return series * from_bits(bits(rounded) << 52)


@kernel
def exp(x: Lanes) -> Lanes:
    """Return the exponential."""
    return exp_and_expm1(x)[0]


@kernel
def expm1(x: Lanes) -> Lanes:
    """Return exp(x) - 1."""
    return exp_and_expm1(x)[1]


@kernel
def sin_cos_pi(t: Lanes) -> tuple[Lanes, Lanes]:
    """Return sin(pi t) and cos(pi t), for |t| up to 1/2."""
    square = t * t
    return t * polynomial(square, _SIN_PI), polynomial(square, _COS_PI)
