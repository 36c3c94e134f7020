"""The log of a tail of the gamma distribution, with its derivatives.

The regions and the methods are those of `incomplete_gamma`, each differentiated term by term, as in
Moore (1982, algorithm AS 187). The derivatives are in log a with z / a held, which keeps them of
moderate size at any shape. They are within 1e-10 of mpmath's, relative to 1 + their size.
"""

from typing import Annotated, NamedTuple

from ..._header.evaluation_structs import GammaShape, Variate
from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..._header.structs import Inside, Struct
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, fma, lanes, maximum, minimum, sqrt, where
from ..simd.pointers import advance
from ..simd.tuples import load_tuple, store_tuple, where_tuple
from .coefficients import TEMME
from .elementary import exp, exp_and_expm1, log, log1p, log_probability
from .gamma import log_minus_digamma
from .incomplete_gamma import ALTERNATING, SERIES_TERMS, SMALL_SHAPE, is_uniform, variate_of_log
from .normal import mills_ratio

_JET, _TERMS_PER_TEST, _TEMME_TERMS = 3 * WIDTH, 7, len(TEMME) - 1
_MOST_LEVELS, _NEGLIGIBLE = 150, 1e-16  # of the continued fraction
# The fraction is slow, so below this shape the series goes further, to a Q of 4e-4 or more.
_SHORT_SERIES, _FURTHER = 8.0, 2.0
_FAR_SCORE = 300.0  # from here on, the slope of Mills' ratio is better taken from its first term
_LEAST_LOG, _GREATEST_LOG = -1e100, 200.0  # of a variate: the squares of the slopes stay finite


class Jet(NamedTuple):
    """A value, with its first and second derivatives in log a."""

    value: Lanes
    first: Lanes
    second: Lanes


class Coefficients(Struct):
    """The jets of the coefficients for one shape, each written when it is first needed."""

    series: Annotated[Floats, Inside(SERIES_TERMS * _JET)]
    written: int  # of the series' terms
    carried: Annotated[Floats, Inside(_JET)]  # the next term, and the derivatives of its log
    uniform: Annotated[Floats, Inside(_TEMME_TERMS * _JET)]
    has_uniform: bool


@kernel
def _jet_at(jets: Floats, index: int) -> Jet:
    return load_tuple(Jet, advance(jets, index * _JET), WIDTH)


@kernel
def _times(u: Jet, v: Jet) -> Jet:
    second = fma(u.second, v.value, fma(2.0 * u.first, v.first, u.value * v.second))
    return Jet(u.value * v.value, fma(u.first, v.value, u.value * v.first), second)


@kernel
def _plus(u: Jet, factor: Lanes, v: Jet) -> Jet:
    """Return u + factor v, for a factor that does not vary."""
    return Jet(
        fma(factor, v.value, u.value),
        fma(factor, v.first, u.first),
        fma(factor, v.second, u.second),
    )


@kernel
def _log(u: Jet) -> Jet:
    inverse = 1.0 / u.value
    first = u.first * inverse
    return Jet(log(u.value), first, fma(u.second, inverse, -first * first))


@kernel
def _constant(value: float) -> Jet:
    return Jet(lanes(value), lanes(0.0), lanes(0.0))


@kernel
def _extend_series(a: Lanes, coefficients: Coefficients) -> None:
    """Write the jets of some more coefficients of P / factor, in powers of z / (a + 1).

    Term k is the product of z / (a + j) up to j = k, and the log of each has the slope j / (a + j).
    """
    first = coefficients.written
    product, slope, bend = _jet_at(coefficients.carried, 0) if first else _constant(1.0)
    for k in range(first, first + _TERMS_PER_TEST):
        term = product, product * slope, product * fma(slope, slope, bend)
        store_tuple(advance(coefficients.series, k * _JET), WIDTH, term)
        inverse = 1.0 / (a + (k + 1.0))
        share = (k + 1.0) * inverse
        product *= (a + 1.0) * inverse
        slope, bend = slope + share, bend - share * (1.0 - share)
    store_tuple(coefficients.carried, WIDTH, (product, slope, bend))
    coefficients.written = first + _TERMS_PER_TEST


@kernel
def _power_series(a: Lanes, coefficients: Coefficients, x: Lanes) -> Jet:
    """Sum it as far as it matters, which is mostly half of it."""
    total, power = _constant(0.0), lanes(1.0)
    for first in range(0, SERIES_TERMS, _TERMS_PER_TEST):
        if first == coefficients.written:
            _extend_series(a, coefficients)
        for k in range(first, first + _TERMS_PER_TEST):
            term = _jet_at(coefficients.series, k)
            total, power = _plus(total, power, term), power * x
        power = where(term.value * power > _NEGLIGIBLE * total.value, power, 0.0)
        if not any_lane(power > 0.0):
            break
    return total


@kernel
def _continued_fraction(a: Lanes, z: Lanes, active: Mask) -> Jet:
    """Return Q / factor. The unit that keeps the levels near 1 is held constant."""
    unit = where(active, 1.0 / (z + 1.0 - a), 0.0)
    rise, zero, one = (z - a) * unit, _constant(0.0), lanes(1.0)
    above = _constant(1.0)
    last_above = zero
    below = Jet(one, rise, rise)
    last_below = _constant(1.0)
    kept_above, kept_below, difference = above, below, one
    for k in range(1, _MOST_LEVELS):
        by_a = (k * unit) * (a * unit)
        partial = Jet((k * unit) * ((a - k) * unit), by_a, by_a)
        level = Jet(fma(unit, 2.0 * k, 1.0), rise, rise)
        above, last_above = _plus(_times(level, above), one, _times(partial, last_above)), above
        below, last_below = _plus(_times(level, below), one, _times(partial, last_below)), below
        kept_above = where_tuple(active, above, kept_above)
        kept_below = where_tuple(active, below, kept_below)
        # At a whole a the fraction ends, but its derivatives go on.
        difference *= maximum(abs(partial.value), by_a)
        active &= difference > _NEGLIGIBLE * above.value * last_below.value
        if not any_lane(active):
            break
    inverse, scale = 1.0 / kept_below.value, a * unit
    fall = kept_below.first * inverse
    bend = fma(2.0 * fall, fall, -kept_below.second * inverse)
    over_below = Jet(inverse, -fall * inverse, bend * inverse)
    return _times(Jet(scale, scale, scale), _times(kept_above, over_below))


@kernel
def _over_a(u: Jet, inverse: Lanes) -> Jet:
    bend = u.second - 2.0 * u.first + u.value
    return Jet(inverse * u.value, inverse * (u.first - u.value), inverse * bend)


@kernel
def _uniform_expansion(a: Lanes, coefficients: Coefficients, variate: Variate) -> Jet:
    size, root, inverse = sqrt(2.0 * maximum(variate.deviance, 0.0)), sqrt(a), 1.0 / a
    side = where(variate.log_scaled < 0.0, -1.0, 1.0)
    total = beta = next_beta = _constant(0.0)
    for n in range(-1 if coefficients.has_uniform else _TEMME_TERMS - 1, -1, -1):
        raised = _plus(_constant(TEMME[n + 1]), lanes(n + 2.0), _over_a(next_beta, inverse))
        store_tuple(advance(coefficients.uniform, n * _JET), WIDTH, raised)
        beta, next_beta = raised, beta
    coefficients.has_uniform, next_beta = True, _jet_at(coefficients.uniform, 1)
    for n in range(_TEMME_TERMS - 1, -1, -1):
        total = _plus(_jet_at(coefficients.uniform, n), side * size, total)
    # Mills' ratio m has the slope x m - 1, and the score x grows as the root of a.
    x = size * root
    mills = mills_ratio(x)
    by_x = where(x > _FAR_SCORE, -mills, x * fma(x, mills, -1.0))
    twice_by_x = where(x > _FAR_SCORE, 2.0 * mills, x * x * (mills + by_x))
    normal = _times(
        Jet(root, 0.5 * root, 0.25 * root), Jet(mills, 0.5 * by_x, 0.25 * (twice_by_x + by_x))
    )
    return _plus(
        _plus(normal, lanes(1.0), _times(normal, _over_a(next_beta, inverse))), side, total
    )


@kernel
def _log_lower_of_small_shape(a: Lanes, shape: GammaShape, variate: Variate, z: Lanes) -> Jet:
    """Return log P = a log z - log Gamma(1 + a) + log(1 + a * sum of (-z)^n / (n! (a + n)))."""
    power, total = lanes(1.0), _constant(0.0)
    for n in range(1, len(ALTERNATING) + 1):
        power, share = power * z, a / (a + n)
        slope = (1.0 + n) - share
        term = Jet(lanes(1.0), slope, fma(slope, slope, -share * (1.0 - share)))
        total = _plus(total, ALTERNATING[n - 1] * power * share, term)
    of_sum = _log(Jet(1.0 + total.value, total.first, total.second))
    short_of_log, its_slope = log_minus_digamma(1.0 + a)
    first = a * (variate.log_scaled + shape.log_a + 1.0 - log1p(a) + short_of_log)
    second = first + a * (1.0 - a * (1.0 - its_slope) * shape.next_inverse)
    value = fma(a, variate.log_scaled + 1.0, shape.log_peak) + log1p(total.value)
    return Jet(value, first + of_sum.first, second + of_sum.second)


@kernel
def log_tail_slopes(
    shape: GammaShape, digamma: tuple[Lanes, Lanes], coefficients: Coefficients,
    log_variate: Lanes, upper: Mask,
) -> tuple[Jet, Lanes]:  # fmt: skip
    """Return the log of one tail, and its slope in the log of z / a.

    `digamma` is the shape's `log_minus_digamma`.
    """
    a = shape.a
    variate = variate_of_log(minimum(maximum(log_variate, _LEAST_LOG), _GREATEST_LOG))
    z, (short_of_log, its_slope) = a * variate.scaled, digamma
    log_factor = Jet(
        fma(-a, variate.deviance, shape.log_peak),
        fma(a, short_of_log - variate.deviance, -1.0),
        a * (short_of_log + its_slope - variate.deviance),
    )
    switch = shape.switch + where((a >= SMALL_SHAPE) & (a < _SHORT_SERIES), _FURTHER, 0.0)
    uniform, small = is_uniform(shape, variate), (a < SMALL_SHAPE) & (z <= switch)
    by_series, by_fraction = ~uniform & ~small & (z <= switch), ~uniform & (z > switch)
    ratio = _constant(1.0)
    if any_lane(by_series):
        x = where(by_series, z * shape.next_inverse, 0.0)
        ratio = _power_series(a, coefficients, x)
    if any_lane(by_fraction):
        ratio = where_tuple(by_fraction, _continued_fraction(a, z, by_fraction), ratio)
    if any_lane(uniform):
        ratio = where_tuple(uniform, _uniform_expansion(a, coefficients, variate), ratio)
    found, per_ratio = _plus(log_factor, lanes(1.0), _log(ratio)), 1.0 / ratio.value
    if any_lane(small):
        # With the same a for every row, the compiler would start on this even if none is small.
        of_small = _log_lower_of_small_shape(where(small, a, 0.0), shape, variate, z)
        found = where_tuple(small, of_small, found)
        per_ratio = where(small, exp(log_factor.value - found.value), per_ratio)
    is_upper = by_fraction | (uniform & (variate.log_scaled >= 0.0))
    slope = where(is_upper, -a, a) * per_ratio

    # The other tail is 1 less that one.
    tail, less_one = exp_and_expm1(found.value)
    odds = tail / less_one
    first = odds * found.first
    second = fma(odds, fma(found.first, found.first, found.second), -first * first)
    other, is_other = Jet(log_probability(-less_one, tail), first, second), is_upper ^ upper
    return where_tuple(is_other, other, found), where(is_other, odds * slope, slope)
