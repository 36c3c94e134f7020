"""Standard errors and confidence intervals, from a table of results."""

from typing import Any

import numpy as np

from .._checks import real_number
from .._kernels.solve.rule import BOTH_KNOWN, MU_KNOWN, RATE_KNOWN, SIGMA_KNOWN
from .._kernels.tables import EVENT_WEIGHT, MU, WEIGHT, error_row, mu_error_row, sigma_error_row
from .._model.model import Model
from .._model.parameters import parameter, point_of
from .._model.prior import FLAT
from .._model.roles import InGenerator, LogGradient
from .bootstrap import Bootstrap
from .cautions import checked_parameter


def check_level(level: float) -> float:
    """Return a confidence level."""
    if not 0 < real_number(level, "level") < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}")
    return float(level)


def require_formula(model: Model) -> None:
    """Refuse a closed form whose variance is not known."""
    if model.method == "closed_form" and model.free and not (model.plain and model.is_power):
        raise ValueError(
            "the closed form has a variance formula only for a power generator with mu and sigma "
            "both free and no prior: use conf_int(method='bootstrap'), or method='ml' or 'map'"
        )


def _shape_information(mu: Any) -> Any:
    """Return mu^2 trigamma(mu) - mu, by its series where that would cancel."""
    from scipy.special import zeta

    series = 0.5 + np.polyval([-1 / 30, 1 / 42, -1 / 30, 1 / 6], mu**-2.0) / mu
    return np.where(mu < 50, mu * mu * zeta(2, mu) - mu, series)


def _inner_variance(model: Model, table: np.ndarray, by_mu: Any, by_sigma: Any) -> Any:
    """Return the variance of `by_mu log(mu) + by_sigma log(sigma)`, were the generator known."""
    from scipy.special import zeta

    mu, n, case, prior = table[MU], table[WEIGHT], model.known.case, model.prior or FLAT
    if case == BOTH_KNOWN:
        return 0.0 * mu
    if model.method == "closed_form":
        return (by_mu**2 * (1 + mu * zeta(2, mu + 1)) + by_sigma**2 / mu) / n
    # The observed information, in the forms that it takes where the score is zero.
    of_mu = n * _shape_information(mu) + prior.mu_shape - 1
    of_sigma = (table[EVENT_WEIGHT] if model.options.censored else n) * mu + prior.sigma_shape - 1
    if case == MU_KNOWN:
        return by_sigma**2 / of_sigma
    if case == SIGMA_KNOWN:
        return by_mu**2 / of_mu
    if case == RATE_KNOWN:
        return (by_mu - by_sigma) ** 2 / (of_mu + n * mu)
    mixed = (
        prior.sigma_shape
        - 1
        - (prior.sigma_rate * parameter(model, table, "sigma") if prior.sigma_rate else 0.0)
    )
    numerator = by_mu**2 * of_sigma - 2 * by_mu * by_sigma * mixed + by_sigma**2 * of_mu
    return numerator / (of_mu * of_sigma - mixed**2)


@np.errstate(all="ignore")
def _log_error(model: Model, table: np.ndarray, name: str) -> Any:
    """Return the standard error of the log of a parameter."""
    if name in model.fixed:
        return 0.0 * table[MU]
    role, searched = model.family._roles[name], model.searched
    if isinstance(role, InGenerator):
        (by_mu, by_sigma, by_coupled), coupled = LogGradient(0.0, 0.0, 1.0), name
    else:
        by_mu, by_sigma, by_coupled = role.log_gradient(point_of(model, table))
        coupled = model.family._coupled or ""
    variance = _inner_variance(model, table, by_mu, by_sigma)
    count = len(searched)
    for direction in range(count):
        change = by_mu * table[mu_error_row(count, direction)]
        change = change + by_sigma * table[sigma_error_row(count, direction)]
        if coupled in searched:
            change = (
                change + by_coupled * table[error_row(count, direction, searched.index(coupled))]
            )
        variance = variance + change**2
    return np.sqrt(variance)


@np.errstate(all="ignore")
def standard_error(model: Model, table: np.ndarray, name: str) -> Any:
    """Return the standard error of a parameter."""
    return checked_parameter(model, table, name) * _log_error(model, table, name)


@np.errstate(all="ignore")
def wald_limit(model: Model, table: np.ndarray, name: str, level: float, side: int) -> Any:
    """Return the lower or the upper end of a parameter's interval."""
    from scipy.special import ndtri

    reach = -ndtri((1 - level) / 2) * _log_error(model, table, name)
    return checked_parameter(model, table, name) * np.exp(side * reach)


def bootstrap_intervals(
    model: Model, table: np.ndarray, level: float, resamples: int, seed: int | None
) -> dict[str, np.ndarray]:
    """Return basic bootstrap intervals on the log scale, which allow for the estimator's bias."""
    bootstrap = Bootstrap(model, table, resamples, seed)
    tails = [(1 + level) / 2, (1 - level) / 2]
    intervals = {name: np.full((*table.shape[1:], 2), np.nan) for name in model.family.parameters}
    for index, column in bootstrap.fitted_samples():
        refits = bootstrap.refit(index, column, 0, bootstrap.resamples)[0]
        if refits.shape[1] == 0:
            continue
        for name, interval in intervals.items():
            estimate = checked_parameter(model, column, name)
            with np.errstate(all="ignore"):
                ratios = np.quantile(
                    parameter(model, refits, name) / estimate, tails, method="weibull"
                )
                interval[index] = estimate / ratios
    bootstrap.warn_of_failures()
    return {name: np.moveaxis(interval, -1, 0) for name, interval in intervals.items()}
