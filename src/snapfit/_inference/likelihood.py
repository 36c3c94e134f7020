"""The log-likelihood and the information criteria, from a table of results."""

import numpy as np

from .._engine.columns import criterion
from .._header.tables import WEIGHT, ZEROS
from .._model.model import Model
from .._types import FloatArray, Numbers


def zero_mass(model: Model, table: FloatArray) -> Numbers:
    """Return the probability of a zero."""
    if "p_zero" in model.rows.as_given:
        return table[model.rows.as_given["p_zero"]]
    if not model.options.zero_mass:
        return 0.0
    with np.errstate(invalid="ignore"):
        return table[ZEROS] / (table[ZEROS] + table[WEIGHT])


def aic(model: Model, table: FloatArray) -> FloatArray:
    """Return Akaike's criterion. A mass at zero is one more parameter."""
    return criterion(model, table, weight=-2.0, penalty=2 * (model.free + model.options.zero_mass))


def bic(model: Model, table: FloatArray) -> FloatArray:
    """Return the Bayesian criterion, for a size that counts censored values and zeros."""
    return criterion(model, table, weight=-2.0, per_log_size=model.free + model.options.zero_mass)
