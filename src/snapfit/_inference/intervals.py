"""Intervals for a quantile and for a survival probability, by the delta method.

The change along each direction of error is a central difference of the distribution function
itself, so all families are alike. That leaves a relative error of about 1e-8 in the width.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from .._engine.evaluation import evaluate
from .._errors import warn
from .._header.tables import LOG_SIGMA, MU, T_SCALE, WEIGHT, ZEROS, searched_row
from .._model.model import Model
from .._model.parameters import sign_of
from .._types import FloatArray, Numbers
from .uncertainty import (
    errors_to_reach,
    location_changes,
    log_changes,
    log_error_at_fixed_variate,
    standard_error,
)

_STEP = 1e-4  # the most that the log of a parameter is moved
_MOST_ERRORS = 1e-2  # and the most in standard errors
# A location errs much further downwards than its Wald interval says: by up to so many times that.
_LOCATION_DOUBT = 10.0


def _moved(model: Model, table: FloatArray, changes: Mapping[str, FloatArray]) -> FloatArray:
    """Return a table in which the logs of mu, sigma and the searched parameters have changed.

    An estimated location becomes its own change, as a double might not hold the sum of the two.
    """
    moved = table.copy()
    moved[MU] *= np.exp(changes["mu"])
    moved[LOG_SIGMA] += changes["sigma"]
    moved[T_SCALE] *= np.exp(-changes["mu"] - changes["sigma"])
    for index, name in enumerate(model.searched):
        # log sigma holds a term -power * log(unit), which cancels only if both move in a line.
        is_power = name == _searched_power(model)
        moved[searched_row(index)] *= 1 + changes[name] if is_power else np.exp(changes[name])
    if model.finds_location:
        moved[model.rows.location] = changes["loc"]
    return moved


def _searched_power(model: Model) -> str:
    return next((n for n in model.searched if model.family._field_of(n) == "power"), "")


def _neighbours(
    model: Model, table: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray, Numbers]]:
    """Yield the tables to each side along a direction of error, and how far in standard errors."""
    directions = {n: log_changes(model, table, n) for n in ("mu", "sigma", *model.searched)}
    for index in range(len(directions["mu"])):
        changes = {name: each[index] for name, each in directions.items()}
        free_of_unit = changes["sigma"] - table[LOG_SIGMA] * changes.get(_searched_power(model), 0)
        size = np.max(np.abs([*(changes | {"sigma": free_of_unit}).values()]), axis=0)
        if model.finds_location:
            changes["loc"] = location_changes(model, table)[index]
            size = np.maximum(size, changes["loc"] != 0)
        if np.any(size > 0):
            step = np.minimum(_STEP / size, _MOST_ERRORS)
            ahead, behind = ({n: s * c for n, c in changes.items()} for s in (step, -step))
            yield _moved(model, table, ahead), _moved(model, table, behind), step
    if model.options.zero_mass:  # the count of zeros is binomial, and independent of the rest
        error = np.sqrt(table[ZEROS] * table[WEIGHT] / (table[ZEROS] + table[WEIGHT]))
        ahead_table, behind_table = table.copy(), table.copy()
        for moved, step in ((ahead_table, _STEP), (behind_table, -_STEP)):
            moved[ZEROS] += step * error
            moved[WEIGHT] -= step * error
        yield ahead_table, behind_table, _STEP


def _standard_error(
    model: Model, table: FloatArray, quantity: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    variance = 0.0 * table[MU]
    for ahead, behind, step in _neighbours(model, table):
        variance = variance + ((quantity(ahead) - quantity(behind)) / (2 * step)) ** 2
    return np.sqrt(variance)


@np.errstate(all="ignore")
def quantile_log_error(model: Model, table: FloatArray, q: FloatArray, x: Numbers) -> FloatArray:
    """Return the standard error of the log of x, which is the quantile q."""
    if model.is_power and model.mu_is_one and not model.options.zero_mass:
        error = log_error_at_fixed_variate(model, table, x)  # with no further quantiles
    else:
        error = _standard_error(model, table, lambda at: np.log(evaluate("ppf", model, at, q)))
    is_certain = (q == 0) | (q == 1)
    return np.where(is_certain, 0.0, error) if is_certain.any() else error


@np.errstate(all="ignore")
def ppf_interval(model: Model, table: FloatArray, q: FloatArray, level: float) -> FloatArray:
    """Return the two ends of the interval of a quantile, on a first axis."""
    if model.finds_location:  # x may have any sign, and x - loc leaves out the error of loc
        x = evaluate("ppf", model, table, q)
        error = _standard_error(model, table, lambda at: evaluate("ppf", model, at, q))
        reach = np.where(np.isinf(x), 0.0, errors_to_reach(level) * error)
        return np.stack([x - reach, x + reach])
    if model.options.location:
        return model.fixed["loc"] + ppf_interval(model.without_location(), table, q, level)
    x = evaluate("ppf", model, table, q)
    factor = np.exp(errors_to_reach(level) * quantile_log_error(model, table, q, x))
    # A quantile within the mass at zero has no log, and so no upper end.
    return np.stack([np.where(x == 0, 0.0, x / factor), x * factor])


@np.errstate(all="ignore")
def sf_ends(model: Model, table: FloatArray, x: FloatArray, level: float) -> FloatArray:
    """Return the two ends of the interval of a survival probability, on a first axis.

    They are NaN where x may lie to either side of an estimated location. The estimate is then 1
    and does not move with the parameters, so the delta method would claim that it is certain.
    """
    centre = np.log(-evaluate("logsf", model, table, x))
    beyond = x - table[model.rows.location] if model.finds_location else x  # as `_moved` has it
    error = _standard_error(model, table, lambda at: np.log(-evaluate("logsf", model, at, beyond)))
    reach = np.where(np.isinf(centre), 0.0, errors_to_reach(level) * error)
    if model.finds_location:
        doubt = _LOCATION_DOUBT * errors_to_reach(level) * standard_error(model, table, "loc")
        inside = sign_of(model, table) * beyond
        reach = np.where(np.isinf(centre) & (inside > -doubt) & (inside <= 0), np.nan, reach)
        reach = np.where(reach == np.inf, np.nan, reach)
    return np.exp(-np.exp(np.stack([centre + reach, centre - reach])))


def sf_interval(model: Model, table: FloatArray, x: FloatArray, level: float) -> FloatArray:
    """As `sf_ends`, with a warning for those that are NaN beside a location."""
    ends = sf_ends(model, table, x, level)
    lost = np.count_nonzero(np.isnan(ends[0]) & ~np.isnan(x + table[MU]))
    if lost and model.finds_location:
        warn(
            f"{lost:,} of the intervals are NaN, as the true location may lie to either side of "
            "x, where the delta method does not hold; ppf_interval of a small probability allows "
            "for the error of the location"
        )
    return ends
