"""Moments, from a table of results: by a formula for a power generator, and else by quadrature."""

import functools
import math

import numpy as np

from .._arrays.layout import padded
from .._engine.columns import Columns, laws_of
from .._header.evaluation_structs import Expectation
from .._header.forms import LogPower
from .._header.stages import integrate, moments_worker
from .._header.tables import LOG_SIGMA, MU, T_SCALE
from .._loader.addresses import address
from .._model.model import Model
from .._model.parameters import generator_values, parameter, point_of, sign_of
from .._types import FloatArray, Numbers
from .applying import of_positive_values
from .likelihood import zero_mass

_QUADRATURE_COST = 5000.0  # rough nanoseconds a sample, on one core
_MOST_CANCELLATION = 1e3  # in E[X^2] - E[X]^2, before a series takes over
_NARROW = 0.1  # relative width, over the order, below which the terms of a location cancel badly
_SCORES = np.arange(0.2, 12.0, 0.4)  # whose step leaves an error below rounding
_FAR = (1e300, 1e100, 1e30, 1e10)  # where to look at the tail of a user's family


def _tail_index(model: Model, table: FloatArray) -> Numbers:
    """Return the order from which moments are infinite: the limit of x times the hazard."""
    mu, generator = table[MU], model.family._generator_with(generator_values(model, table))
    if model.family._own:
        far = np.array(_FAR).reshape(-1, *[1] * (table.ndim - 1))
        indices = far * of_positive_values("hazard", model, table, far)
        found = functools.reduce(lambda a, b: np.where(np.isnan(a), b, a), indices)
        return np.where(np.isnan(found), np.inf, found * (1 - 1e-9))
    if not model.family._increasing:  # T falls as a power of x, and P(T < t) is about t^mu
        inner = getattr(generator, "inner", 1.0) + getattr(generator, "lead", 0.0)
        return mu * abs(generator.power * inner)
    if isinstance(generator, LogPower):  # the tail is about exp(-mu sigma (inner log x)^power)
        borderline = mu * np.exp(table[LOG_SIGMA]) * generator.inner
        return np.select([generator.power > 1, generator.power < 1], [np.inf, 0.0], borderline)
    return np.inf


def _is_infinite(model: Model, table: FloatArray, order: float) -> np.ndarray:
    """Tell which of the fitted samples have no moment of an order."""
    return np.asarray((order >= _tail_index(model, table) * (1 - 1e-14)) & (table[MU] > 0))


def _by_quadrature(
    model: Model, table: FloatArray, unit: FloatArray, order: float, central: bool = False
) -> FloatArray:
    """Return the mean of (X / unit)^order, or of (X / unit - 1)^2. A NaN unit skips a sample."""
    columns = Columns(table)
    log_units, out = np.full(padded(columns.samples), np.nan), columns.empty()
    columns.restored(log_units)[...] = np.log(unit)
    job = Expectation(
        laws=laws_of(model, columns.table, (0,)), form=address(integrate, type(model.generator)),
        order=order, central=central, log_units=log_units, out=out,
    )  # fmt: skip
    columns.run(moments_worker, job, _QUADRATURE_COST)
    return columns.restored(out)


def _power_moment(model: Model, table: FloatArray, order: float) -> FloatArray:
    """Return E[T^s] = Gamma(mu + s) / Gamma(mu) * t_scale^s, where s = order / power."""
    from scipy.special import gammaln, poch

    mu, s = table[MU], order / point_of(model, table).power
    if model.family._is_lognormal:  # in which log T is normal
        return np.asarray(np.exp(s * (0.5 * s / mu - table[LOG_SIGMA])))
    value = np.asarray(poch(mu, s) * table[T_SCALE] ** s)
    lost = ~((value > 1e-290) & (value < 1e290) & (table[T_SCALE] > 1e-290)) & (mu > 0)
    if lost.any():  # a factor may be beyond a double where the product is not
        log_scale = -np.log(mu) - table[LOG_SIGMA]
        value = np.where(lost, np.exp(gammaln(mu + s) - gammaln(mu) + s * log_scale), value)
    return value


def _positive_moment(model: Model, table: FloatArray, order: float) -> FloatArray:
    infinite = _is_infinite(model, table, order)
    if model.is_power:
        return np.where(infinite, np.inf, _power_moment(model, table, order))
    unit = of_positive_values("ppf", model, table, 0.5).clip(1e-30, 1e30)
    value = unit**order * _by_quadrature(model, table, np.where(infinite, np.nan, unit), order)
    return np.where(infinite, np.inf, value)


def _shifted_moment(model: Model, table: FloatArray, order: int) -> FloatArray:
    """Return E[(loc + sign Y)^order], by the binomial theorem unless its terms would cancel."""
    location = parameter(model, table, "loc")
    sign = sign_of(model, table)
    of_y = model.without_location()
    moments = [_positive_moment(of_y, table, k) if k else 1.0 for k in range(order + 1)]
    terms = (
        math.comb(order, k) * location ** (order - k) * sign**k * m for k, m in enumerate(moments)
    )
    found = np.where(moments[-1] == np.inf, sign**order * np.inf, sum(terms))
    low, high = (of_positive_values(name, of_y, table, 0.1) for name in ("ppf", "isf"))
    is_narrow = (
        (high - low < _NARROW / order * low) & (moments[-1] < np.inf) & (sign * location < 0)
    )
    if is_narrow.any():  # by the trapezoidal rule in the normal score
        part, total = table[:, is_narrow], np.zeros(np.count_nonzero(is_narrow))
        for z in _SCORES:
            ends = (
                of_positive_values(k, model, part, math.erfc(z / 2**0.5) / 2)
                for k in ("ppf", "isf")
            )
            total += sum(each**order for each in ends) * math.exp(-z * z / 2)
        found[is_narrow] = total * 2 * _SCORES[0] / math.sqrt(2 * math.pi)
    return found


@np.errstate(all="ignore")
def moment(model: Model, table: FloatArray, order: float) -> FloatArray:
    """Return E[X^order]."""
    if order == 0:
        return np.asarray(1.0 + 0.0 * table[MU])
    if model.options.location:
        return _shifted_moment(model, table, int(order))
    return (1 - zero_mass(model, table)) * _positive_moment(model, table, order)


def _narrow_variance(model: Model, table: FloatArray) -> FloatArray:
    """Return the relative variance of a power where it is small, and else NaN.

    With s = 1 / power, log(1 + variance) is the second difference of log Gamma about mu + s, which
    is the sum of zeta(2 j, mu + s) s^(2 j) / j. Each term is at most the first times the last.
    """
    from scipy.special import zeta

    s = 1 / point_of(model, table).power
    terms = [zeta(2 * j, table[MU] + s) * s ** (2 * j) / j for j in range(1, 7)]
    return np.where(terms[0] < 2 / _MOST_CANCELLATION, np.expm1(sum(terms)), np.nan)


@np.errstate(all="ignore")
def _relative_variance(model: Model, table: FloatArray, mean: FloatArray) -> FloatArray:
    """Return the variance of the positive values over the square of their mean."""
    infinite = _is_infinite(model, table, 2.0)
    found = np.full(mean.shape, np.nan)
    if model.is_power and np.all(model.generator.power == 1) and not model.searched:
        found = np.asarray(1 / table[MU])
    elif model.family._is_lognormal:
        found = np.asarray(np.expm1(model.generator.power**-2 / table[MU]))
    elif model.is_power:
        found = _power_moment(model, table, 2.0) / mean**2 - 1
        found = np.where(found > 1 / _MOST_CANCELLATION, found, _narrow_variance(model, table))
        found = np.where(found < np.inf, found, np.nan)
    pending = np.isnan(found) & ~infinite & (mean < np.inf)
    if pending.any():
        units = np.where(pending, mean, np.nan)
        found = np.where(pending, _by_quadrature(model, table, units, 2.0, central=True), found)
    return np.where(infinite | (mean == np.inf), np.inf, found)


@np.errstate(all="ignore")
def standard_deviation(model: Model, table: FloatArray) -> FloatArray:
    """Return the root of (1 - p) (v + p m^2), where m and v are those of the positive values."""
    p_zero, model = zero_mass(model, table), model.without_location()
    mean = _positive_moment(model, table, 1.0)
    return mean * np.sqrt((1 - p_zero) * (_relative_variance(model, table, mean) + p_zero))


@np.errstate(all="ignore")
def variance(model: Model, table: FloatArray) -> FloatArray:
    """Return the variance."""
    return standard_deviation(model, table) ** 2
