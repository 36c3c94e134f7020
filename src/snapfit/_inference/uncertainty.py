"""Standard errors, covariances and Wald intervals of parameters, from a table of results."""

import numpy as np

from .._checks import real_number
from .._engine.columns import Columns, broadcast_columns
from .._header.evaluation_structs import KNOWN_GENERATOR_DIRECTIONS, PerSample, Propagation
from .._header.stages import propagate_worker
from .._header.tables import EVENT_WEIGHT, MU, WEIGHT
from .._model.model import Model
from .._model.parameters import parameter, point_of, role_of
from .._model.roles import InGenerator, LogGradient
from .._types import FloatArray, Numbers
from .cautions import checked_parameter


def check_level(level: float) -> float:
    """Return a confidence level."""
    if not 0 < real_number(level, "level") < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}")
    return float(level)


def errors_to_reach(level: float) -> float:
    """Return how many standard errors each end of an interval lies from the estimate."""
    from statistics import NormalDist  # here, to keep the import of snapfit short

    return -NormalDist().inv_cdf((1 - level) / 2)


def has_formula(model: Model) -> bool:
    """Tell whether the variance of an estimator is known."""
    if model.method == "lmoments":
        return False
    return model.method != "closed_form" or not model.free or (model.plain and model.is_power)


def require_formula(model: Model) -> None:
    """Refuse an estimator whose variance is not known."""
    if model.method == "lmoments":
        raise ValueError(
            "a fit by L-moments has only bootstrap intervals: use conf_int(method='bootstrap'), or "
            "fit with method='ml'"
        )
    if not has_formula(model):
        raise ValueError(
            "the closed form has a variance formula only for a power generator with mu and sigma "
            "both free and no prior: use conf_int(method='bootstrap'), or method='ml' or 'map'"
        )


def _per_sample(numbers: Numbers) -> PerSample:
    if isinstance(numbers, np.ndarray):
        return PerSample(values=np.ascontiguousarray(numbers))
    return PerSample(constant=numbers)


def _gradient_of(model: Model, table: FloatArray, name: str) -> tuple[LogGradient, str | None]:
    """Return the gradient of a parameter, or of mu or sigma, and which one it takes as coupled."""
    coupled = model.family._coupled
    if name in model.fixed:
        return LogGradient(0.0, 0.0, 0.0), coupled
    if isinstance(role := role_of(model.family, name), InGenerator):
        return LogGradient(0.0, 0.0, 1.0), name
    with np.errstate(all="ignore"):
        return role.log_gradient(point_of(model, table), coupled in model.searched), coupled


def _propagate(
    model: Model, columns: Columns, name: str, value: Numbers, **outputs: float | FloatArray
) -> None:
    """Fill in some outputs of a `Propagation`, for a parameter, or for mu or sigma."""
    gradient, coupled = _gradient_of(model, columns.table, name)
    _propagate_gradient(model, columns, gradient, coupled, value, **outputs)


def _propagate_gradient(
    model: Model, columns: Columns, gradient: LogGradient, coupled: str | None, value: Numbers,
    **outputs: float | FloatArray,
) -> None:  # fmt: skip
    job = Propagation(
        table=columns.table, stride=columns.stride, samples=columns.samples, rule=model.rule,
        closed_form=model.method == "closed_form", searched=len(model.searched),
        directions=model.rows.directions, all_in_table=model.has_intervals,
        value=_per_sample(value), by_mu=_per_sample(gradient.mu),
        by_sigma=_per_sample(gradient.sigma), by_searched=_per_sample(gradient.coupled),
        parameter=model.searched.index(coupled) if coupled in model.searched else -1, **outputs,
    )  # fmt: skip
    columns.run(propagate_worker, job)


def location_changes(model: Model, table: FloatArray) -> FloatArray:
    """Return the change in the location along each direction, on a first axis."""
    changes = np.stack([0.0 * table[MU]] * (KNOWN_GENERATOR_DIRECTIONS + model.rows.directions))
    if model.finds_location:
        changes[-1] = table[model.rows.location + 1]
    return changes


def standard_error(model: Model, table: FloatArray, name: str) -> FloatArray:
    """Return the standard error of a parameter."""
    if name == "loc":
        return abs(location_changes(model, table)[-1])
    if name == "sign":
        return 0.0 * table[MU]
    columns = Columns(table)
    error = columns.empty()
    _propagate(model, columns, name, checked_parameter(model, columns.table, name), error=error)
    return columns.restored(error)


def log_error(model: Model, table: FloatArray, name: str) -> FloatArray:
    """Return the standard error of the log of a parameter."""
    columns = Columns(table)
    error = columns.empty()
    _propagate(model, columns, name, 1.0, error=error)
    return columns.restored(error)


def log_error_at_fixed_variate(model: Model, table: FloatArray, x: Numbers) -> FloatArray:
    """Return the standard error of the log of the x at which sigma x^power has some known value.

    That log moves by -(d log sigma) / power - log x (d log power).
    """
    columns = Columns(broadcast_columns(table, np.shape(x)))
    error, power = columns.empty(), point_of(model, columns.table).power
    gradient = LogGradient(0.0, 1.0 / power, np.log(np.ravel(x)))  # its sign does not matter
    _propagate_gradient(
        model, columns, gradient, next(iter(model.searched), None), 1.0, error=error
    )
    return error[: columns.samples].reshape(np.shape(x))


@np.errstate(all="ignore")
def interval_below_least_value(
    model: Model, table: FloatArray, level: float, side: str
) -> FloatArray:
    """Return the exact interval of an exponential's location, or its exact upper bound.

    The estimate's excess, in standard errors, is exponential if the scale is known. If that comes
    from r failures, it exceeds c with the probability (1 + c / r)^-(r - 1).
    """
    least, errors = (
        table[model.rows.location],
        -np.log1p(-(1 - level if side == "upper" else level)),
    )
    if model.free > 1:
        failures = table[EVENT_WEIGHT if model.options.censored else WEIGHT]
        errors = failures * np.expm1(errors / np.maximum(failures - 1, 0.0))
    bound = least - errors * standard_error(model, table, "loc")
    return np.stack([bound, bound if side == "upper" else least])


def wald_interval(model: Model, table: FloatArray, name: str, level: float) -> FloatArray:
    """Return the lower and the upper end of a parameter's interval, on a first axis."""
    if name in ("loc", "sign"):  # which have no log
        margin = errors_to_reach(level) * standard_error(model, table, name)
        return parameter(model, table, name) + np.stack([-margin, margin])
    columns = Columns(table)
    value, ends = checked_parameter(model, columns.table, name), columns.empty(2)
    reach = errors_to_reach(level)
    _propagate(model, columns, name, value, normal_quantile=reach, low=ends[0], high=ends[1])
    return columns.restored(ends)


def log_changes(model: Model, table: FloatArray, name: str) -> FloatArray:
    """Return the change in the log of a parameter along each direction, on a first axis."""
    columns = Columns(table)
    changes = columns.empty(KNOWN_GENERATOR_DIRECTIONS + model.rows.directions)
    _propagate(model, columns, name, 1.0, changes=changes, changes_stride=changes.shape[1])
    return columns.restored(changes)


@np.errstate(all="ignore")
def covariance(model: Model, table: FloatArray) -> FloatArray:
    """Return the covariance of the family's parameters, on two first axes."""
    changes = np.stack([
        location_changes(model, table) * (name == "loc") if name in ("loc", "sign")
        else checked_parameter(model, table, name) * log_changes(model, table, name)
        for name in model.parameters
    ])  # fmt: skip
    return np.einsum("id...,jd...->ij...", changes, changes)
