"""The log-likelihood and the information criteria, from a table of results.

Here and in the other modules behind `Fit`, `scipy.special` is imported on use, as it is slow to.
"""

from typing import Any

import numpy as np

from .._kernels.tables import LOGLIK_CORE, MU, WEIGHT, ZEROS
from .._model.model import Model


def log_normaliser(mu: Any) -> Any:
    """Return mu log(mu) - mu - log(Gamma(mu)), by Stirling's series where that would cancel."""
    from scipy.special import gammaln

    with np.errstate(all="ignore"):
        series = np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], mu**-2.0) / mu
        direct = mu * np.log(mu) - mu - gammaln(mu)
        return np.where(mu < 30, direct, 0.5 * np.log(mu / (2 * np.pi)) - series)


def zero_mass(model: Model, table: np.ndarray) -> Any:
    """Return the probability of a zero."""
    if not model.options.zero_mass:
        return 0.0
    with np.errstate(invalid="ignore"):
        return table[ZEROS] / (table[ZEROS] + table[WEIGHT])


def log_likelihood(model: Model, table: np.ndarray) -> Any:
    """Return the log-likelihood of each sample."""
    from scipy.special import xlog1py, xlogy

    total = table[LOGLIK_CORE] + table[WEIGHT] * log_normaliser(table[MU])
    if model.options.zero_mass:
        share = zero_mass(model, table)
        total += xlogy(table[ZEROS], share) + xlog1py(table[WEIGHT], -share)
    return total


def aic(model: Model, table: np.ndarray) -> Any:
    """Return Akaike's criterion. A mass at zero is one more parameter."""
    return 2 * (model.free + model.options.zero_mass) - 2 * log_likelihood(model, table)


def bic(model: Model, table: np.ndarray) -> Any:
    """Return the Bayesian criterion, for a size that counts censored values and zeros."""
    size = table[WEIGHT] + (table[ZEROS] if model.options.zero_mass else 0.0)
    with np.errstate(all="ignore"):
        return (model.free + model.options.zero_mass) * np.log(size) - 2 * log_likelihood(
            model, table
        )
