"""Fit the tables of `_kernels/maths/coefficients.py`: `python -m tests.kernels.fit_polynomials`.

A polynomial is a Chebyshev fit. A ratio of polynomials is fitted by Lawson's reweighted least
squares, which approaches the minimax fit. Its coefficients are ill-conditioned: fits that differ
in the second digit of them can be equally accurate.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from tests.oracles.families import mp


class Table(NamedTuple):
    function: Callable
    low: float
    high: float
    terms: tuple[int, ...]  # of a polynomial, or of a numerator and a denominator
    error: float  # at most, in units of `scale`
    scale: Callable = lambda x, y: y  # a relative error by default
    tends_to_one: bool = False  # a ratio that is used out to infinity, where it must be 1


def _of_square(function, at_zero):
    return lambda square: function(mp.sqrt(square)) if square else mp.mpf(at_zero)


def _log_minus_digamma(mu):
    return mp.log(mu) - mp.digamma(mu)


def _ml_start(target):
    bounds = (0.5 / target, 1 / target)
    return target * mp.findroot(lambda mu: _log_minus_digamma(mu) - target, bounds, "anderson")


def _log_gamma(f):
    """log Gamma(1 + f), over its two zeros."""
    return mp.loggamma(1 + f) / (f * (f - 1)) if 0 < f < 1 else abs(mp.digamma(1 + f))


def _mills(s):
    """Mills' ratio at w, over 1 - s, where s = w / (4 + w)."""
    w = 4 * s / (1 - s)
    return mp.ncdf(-w) / mp.npdf(w) / (1 - s)


def _normal_centre(s):
    """The normal quantile of 1/2 + q, over q, where s = 0.18 - q^2."""
    q = mp.sqrt(0.18 - s)
    return mp.sqrt(2) * mp.erfinv(2 * q) / q


def _normal_tail(r):
    """The normal quantile of the upper tail exp(-r^2)."""
    return mp.findroot(lambda w: mp.log(mp.ncdf(-w)) + r * r, r)


def _gamma_skewness(v):
    """The L-skewness 6 I(1/3; k, 2k) - 3, over the root of v = 1 / (1 + k). See DLMF 8.17.8."""
    k, total, term, j = 1 / v - 1, 0, mp.mpf(1), 0
    while term > 1e-40 * total:
        total, term, j = total + term, term * (3 * k + j) / (3 * (k + 1 + j)), j + 1
    return (6 * total * (mp.mpf(4) / 27) ** k / (k * mp.beta(k, 2 * k)) - 3) / mp.sqrt(v)


def temme_series(terms=30):
    """Return the Taylor series of eta / m, where eta^2 / 2 = m - log(1 + m). It is not fitted."""
    m = [Fraction(0), Fraction(1)]  # from m m' = eta (1 + m)
    for n in range(2, terms + 1):
        m.append((m[n - 1] - sum(m[k] * m[n + 1 - k] * (n + 1 - k) for k in range(2, n))) / (n + 1))
    series = [Fraction(1)]
    for n in range(1, terms):
        series.append(-sum(m[k + 1] * series[n - k] for k in range(1, n + 1)))
    return tuple(map(float, series))


_HALF_LN2 = float(mp.log(2)) / 2
TABLES = {
    "ATANH_REMAINDER": Table(
        _of_square(lambda s: 2 * (mp.atanh(s) - s) / s**3, 2 / 3), 0, 0.0405, (8,), 1e-16
    ),
    "ATANH_OVER_S": Table(_of_square(lambda s: 2 * mp.atanh(s) / s, 2), 0, 0.02944, (7,), 3e-16),
    "LOG1P_REMAINDER": Table(lambda x: (mp.log1p(x) - x) / x**2, -0.125, 0.125, (12,), 2e-15),
    "EXP_REMAINDER": Table(lambda r: (mp.expm1(r) - r) / r**2, -_HALF_LN2, _HALF_LN2, (10,), 4e-16),
    "SIN_PI": Table(_of_square(lambda t: mp.sinpi(t) / t, mp.pi), 0, 0.25, (9,), 2e-16),
    "COS_PI": Table(_of_square(mp.cospi, 1), 0, 0.25, (9,), 2e-16, lambda x, y: 1),
    # What matters is the relative error of log(mu) - digamma(mu), which is u^2 (y + 1 / 2u).
    "DIGAMMA": Table(
        lambda u: (_log_minus_digamma(1 / u) - u / 2) / u**2, 0, 2, (9, 10), 2e-16,
        lambda u, y: y + 1 / (2 * u),
    ),
    # Beyond the range, where mu is below 1/2, 0.2% will do.
    "ML_START": Table(
        _ml_start, 0, 1.27, (6, 6), 1e-8, lambda x, y: y if x < 1.27 else 2e5 * y, tends_to_one=True
    ),
    "LOG_GAMMA": Table(_log_gamma, 0, 1, (21,), 3e-16),
    "GAMMA_SKEWNESS": Table(_gamma_skewness, 0, 1, (11, 11), 1e-15),
    "MILLS": Table(_mills, 0, 1, (11, 11), 6e-16),
    "NORMAL_CENTRE": Table(_normal_centre, 0, 0.18, (8, 8), 3e-16),
    "NORMAL_NEAR": Table(lambda s: _normal_tail(s + 1.6), 0, 3.4, (8, 8), 3e-16),
    "NORMAL_FAR": Table(lambda s: _normal_tail(s + 5), 0, 22, (8, 8), 3e-16),
}  # fmt: skip


def _points(table, count):
    """Return Chebyshev's points, none of which is at an end of the range or in its middle."""
    middle, half = (table.high + table.low) / 2, (table.high - table.low) / 2
    inside = [middle + half * mp.cospi(mp.mpf(2 * k + 1) / (2 * count)) for k in range(count)]
    return inside + [table.high * mp.mpf(1.5) ** k for k in range(1, 25) if table.tends_to_one]


def _value(coefficients, x):
    return mp.fsum(each * x**power for power, each in enumerate(coefficients))


def _error(table, numerator, denominator, x, y):
    return abs(_value(numerator, x) / _value(denominator, x) - y) / table.scale(x, y)


def _fit_ratio(table, rounds=30):
    above, below = table.terms
    points = [(x, table.function(x)) for x in _points(table, 4 * (above + below))]
    weights, denominator = [1] * len(points), [1]
    for _ in range(rounds):
        # N(x) - y D(x) is linear in the coefficients, and over the last D(x) it is the error.
        rows, targets = [], []
        for weight, (x, y) in zip(weights, points, strict=True):
            unit = mp.sqrt(weight) / (table.scale(x, y) * _value(denominator, x))
            row = [x**k for k in range(above)] + [-y * x**k for k in range(1, below)]
            if table.tends_to_one:  # the two leading coefficients are one unknown
                row[above - 1] += row.pop()
            rows.append([unit * each for each in row])
            targets.append(unit * y)
        design = mp.matrix(rows)
        found = list(mp.lu_solve(design.T * design, design.T * mp.matrix(targets)))
        found += [found[above - 1]] * table.tends_to_one
        numerator, denominator = found[:above], [1, *found[above:]]
        errors = [_error(table, numerator, denominator, *point) for point in points]
        weights = [w * e / max(errors) for w, e in zip(weights, errors, strict=True)]
    return numerator, denominator


def fit(table):
    """Return the coefficients of a polynomial, or of a numerator and a denominator."""
    if len(table.terms) == 2:
        with mp.workdps(120):
            return [tuple(map(float, each)) for each in _fit_ratio(table)]
    found = mp.chebyfit(table.function, [table.low, table.high], table.terms[0], asc=True)
    return [tuple(map(float, found))]


def worst_error(table, numerator, denominator=(1,)):
    """Return the greatest error of a fit."""
    points = _points(table, 60)
    return max(_error(table, numerator, denominator, x, table.function(x)) for x in points)


def names_of(name):
    """Return what the parts of a table are called in the source."""
    is_ratio = len(TABLES[name].terms) == 2
    return [f"{name}_NUMERATOR", f"{name}_DENOMINATOR"] if is_ratio else [name]


if __name__ == "__main__":
    for name, table in TABLES.items():
        parts = fit(table)
        print(f"# an error of {float(worst_error(table, *parts)):.1e}")
        for label, coefficients in zip(names_of(name), parts, strict=True):
            print(f"{label} = {coefficients}")
    print(f"TEMME = {temme_series()}")
