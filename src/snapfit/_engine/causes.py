"""Why a sample failed, and the way out, in words."""

import numpy as np

from .._arrays.layout import Batch
from .._header.search_structs import is_impossible
from .._header.tables import (
    BEYOND_RANGE,
    EVENT_WEIGHT,
    INVALID_GENERATOR,
    LOCATION_AT_DATA,
    LOCATION_FAR_OFF,
    LOWER_PEAK,
    NO_SUCH_LMOMENTS,
    SHARED_POINT,
    TO_A_LIMIT,
    TOO_FEW_BINS,
    TOO_FEW_EVENTS,
    WEIGHT,
    Status,
)
from .._inputs.widths import Widths
from .._model.model import Model, Strategy, model_for
from .._model.parameters import parameters
from .estimation import estimate_batch
from .tasks import Estimates

_QUICK_REFIT = 5000  # values, up to which a message looks for a lower peak
_DETAILS = {
    BEYOND_RANGE: (
        "the highest peak has a parameter that no double can hold; rescale x, pass a parameter "
        "through fixed=, or try another family"
    ),
    INVALID_GENERATOR: (
        "at the highest peak that was found, T is not monotone or does not take every positive "
        "value; pass a parameter through fixed=, or change the formula"
    ),
    NO_SUCH_LMOMENTS: (
        "no distribution of the family, with any parameters that are fixed, has its L-moments; "
        "check the fixed parameters and any ties, or try another family"
    ),
    SHARED_POINT: (
        "all the values and intervals share a point, so the likelihood keeps rising as the "
        "distribution narrows to it; pass a shape through fixed="
    ),
    TOO_FEW_BINS: (
        "no value is exact, and there are too few bins to single out a peak, since the shares of k "
        "bins can fix only k - 1 parameters; pass a parameter through fixed=, or try a family with "
        "fewer"
    ),
}
_OF_SUMS = {
    Status.MISSING: "n or a sum is NaN or masked; leave the missing values out of all three",
    Status.OUTSIDE_SUPPORT: (
        "no positive values have these sums, since n and t must be positive and finite, and "
        "log_t / n finite and at most log(t / n); check that all three are over the same values, "
        "with natural logs and no zero"
    ),
    Status.CONSTANT: (
        "the spread of the values is within the rounding of their sums, so these tell nothing of a "
        "shape; pass one through fixed=, or use snapfit.fit on the data"
    ),
}
_KNOWN_LOCATION = "pass a known location as fixed={'loc': ...}"
_VERY_SKEWED = 1.5  # a sample of an exponential has a skewness of up to about 2


def _place_in_x(batch: Batch, index: tuple[int, ...], widths: Widths | None) -> list[np.ndarray]:
    """Return the positions of a sample's values along each axis of x."""
    members = None if batch.grouping is None else batch.grouping.members(index[0])
    kept, key = iter(index if members is None else index[1:]), []
    for axis, size in enumerate(batch.values.shape):
        if axis in batch.axes and not widths:
            key.append(np.arange(size) if members is None else members)
        else:
            key.append(next(kept) + np.arange((widths or {}).get(axis, 1)))
    return key


def _describe(where: str, x: float, upper: float, low: float, high: float, model: Model) -> str:
    if np.isnan([x, upper, low, high]).any():
        if np.isnan(x) and upper < np.inf and model.options.intervals:
            return (
                f"{where} is NaN, but its upper is {upper:g}; if it is known only to lie below "
                f"that, write {'-inf' if model.options.location else 0} for it. To leave such "
                "values out would bias the fit"
            )
        if np.isnan(x):
            return f"{where} is NaN; pass nan_policy='omit' to leave NaNs out"
        return (
            f"upper or truncated for {where} is NaN; an end that is open, as for a right-censored "
            "value, must be infinite. To leave such values out instead, pass nan_policy='omit'"
        )
    if upper < x:
        return f"upper ({upper:g}) is below {where} ({x:g}); it must be the end of an interval"
    if high <= low:
        return f"the range of truncation of {where}, from {low:g} to {high:g}, is empty"
    if x == np.inf or upper == -np.inf:
        return f"{where} is infinite ({x:g}); values must be finite, so mask or drop it"
    location = model.fixed.get("loc", 0.0)
    if model.options.location and upper <= location:
        return f"{where} ({x:g}) is not above the location ({location:g}); lower that, or drop it"
    if x == upper == 0:
        return f"{where} is zero; pass zeros='mass' to fit the positive values and count the zeros"
    if x < 0 and not model.options.location and x > -np.inf:
        return (
            f"{where} is negative ({x:g}); values must be positive, so mask or drop it, or give "
            "the family a location with location=True or fixed={'loc': ...}"
        )
    return f"{where} ({x:g}) is outside its range of truncation, from {low:g} to {high:g}"


@np.errstate(invalid="ignore")
def _culprit(sample: Batch, key: list[np.ndarray], status: Status, model: Model) -> str | None:
    """Describe the first value that spoils a sample."""
    x, location = sample.values, model.fixed.get("loc", -np.inf if model.finds_location else 0.0)
    upper = sample.upper_ends
    low, high = sample.companion("low", -np.inf), sample.companion("high", np.inf)
    bad = np.isnan(x) | np.isnan(upper) | np.isnan(low) | np.isnan(high)
    if status != Status.MISSING:
        may_start_below = model.options.location | ((x == -np.inf) & model.options.intervals)
        below = (x < location) & ~(may_start_below & (upper > location))
        at_edge = (x == location) & (upper == x) & (not model.options.zero_mass)
        origin = model.fixed.get("loc", 0.0)
        impossible = is_impossible(*(each - origin for each in (x, upper, low, high)))  # type: ignore[arg-type]
        bad = ~bad & (below | at_edge | (x == np.inf) | impossible)
    if not (bad := bad & sample.used).any():
        return None
    left_censored = bad & np.isnan(x) & (upper < np.inf) & model.options.intervals
    bad = left_censored if left_censored.any() else bad  # no advice may lead to omitting those
    place = np.unravel_index(np.argmax(bad), bad.shape)
    where = f"x[{', '.join(str(along[at]) for along, at in zip(key, place, strict=True))}]"
    return _describe(where, x[place], upper[place], low[place], high[place], model)


def _cause(status: Status, model: Model) -> str:
    if model.options.from_sums and status in _OF_SUMS:
        return _OF_SUMS[status]
    if status == Status.MISSING and model.options.intervals:
        return (
            f"a value or a bound is NaN; write {'-inf' if model.options.location else 0} for an x "
            "that is left-censored, and inf for the upper of one that is right-censored"
        )
    if status == Status.MISSING:
        return "a value is NaN; pass nan_policy='omit' to leave NaNs out"
    if status == Status.OUTSIDE_SUPPORT:
        if model.has_intervals or model.options.location:
            return "a value is infinite, or outside the family's range or its own bounds; drop it"
        return "a value is zero, negative or infinite; drop it, or for zeros pass zeros='mass'"
    if status == Status.TOO_FEW:
        least = "more than 3" if model.options.bias_correction else f"at least {max(model.free, 1)}"
        return f"there are too few usable values; this fit needs {least}"
    if status == Status.CONSTANT:
        return "the values are constant, so they tell nothing of a shape; pass one through fixed="
    if status == Status.NOT_CONVERGED:
        return "the search did not converge; pass a parameter through fixed=, or try another family"
    if model.method == "closed_form":
        return "the closed form has no positive solution; use method='ml' or 'map'"
    if model.strategy in (Strategy.WEIBULL, Strategy.LOGISTIC):
        end = "greatest" if model.family._increasing else "least"
        return (
            f"every failure is at the {end} value, so the likelihood rises without end as "
            f"{model.searched[0]} grows; pass it through fixed="
        )
    height = "posterior" if model.method == "map" else "likelihood"
    if model.searched:
        return (
            f"the {height} rises towards a limit of the family, and the search found no interior "
            "maximum that is as high and within the range of a double; "
            f"pass {' or '.join(model.searched)} through fixed=, or try another family"
        )
    way_out = "check the fixed parameters and any censoring"
    if model.method == "map":
        way_out = "change the prior, or use method='ml'"
    return f"the {height} has no interior maximum within the range of a double; {way_out}"


def _quick_refit(sample: Batch | None, model: Model) -> str:
    """Return the estimates of another model in words, if it has any and they take no time."""
    if sample is None or sample.values.size > _QUICK_REFIT:
        return ""
    refit = estimate_batch(sample, model)
    found = {} if refit.status else parameters(model, refit.table, model.parameters)
    return ", ".join(f"{name} = {value:.4g}" for name, value in found.items())


def _limit_that_won(detail: int, model: Model, sample: Batch | None) -> str:
    coordinate, grew = divmod(int(detail % LOWER_PEAK - TO_A_LIMIT), 2)
    height = "posterior" if model.method == "map" else "likelihood"
    if not model.searched:
        return (
            f"the {height} has no interior maximum, and keeps rising towards a limit of the "
            "family; pass a parameter through fixed=, or try another family"
        )
    found = f"the {height} is highest towards a limit of the family"
    way_out = f"pass {' or '.join(model.searched)} through fixed=, or try another family"
    if coordinate < len(model.searched):  # and not mu or sigma
        name, goes = model.searched[coordinate], "grows" if grew else "falls to 0"
        limit = next((k for k in model.family._limits if k[:2] == (name, grew)), None)
        found = f"the {height} is highest towards {limit.name}" if limit else found
        found += f", as {name} {goes}"
        if limit and limit.beyond and model.flat and not model.fixed.keys() - {"loc"}:
            other = model_for(
                limit.beyond,
                model.fixed,
                "ml",
                None,
                model.options._replace(location=model.finds_location),
            )
            if estimates := _quick_refit(sample, other):
                way_out += f"; beyond that limit, {limit.beyond!r} has a fit, at {estimates}"
    peak = "" if detail < LOWER_PEAK else "there is a lower peak"
    if not model.options.local_peak:
        estimates = _quick_refit(sample, model.with_options(local_peak=True))
        peak = f"there is a lower peak at {estimates}" if estimates else peak
    if peak:
        return f"{found}; {peak}, which local_peak=True takes. Or {way_out}"
    return f"{found}, and the search found no interior maximum; {way_out}"


@np.errstate(all="ignore")
def _skewness(sample: Batch | None) -> float:
    """Return the skewness of the values, or NaN if they are not at hand or some are censored."""
    if sample is None or sample.companion("censored", False).any():
        return np.nan
    used = np.isfinite(sample.values) & sample.used
    x, weights = sample.values[used], sample.companion("weights", 1.0)[used]
    x = x.astype(float) - np.average(x, weights=weights)
    x /= abs(x).max()
    return float(np.average(x**3, weights=weights) / np.average(x**2, weights=weights) ** 1.5)


def _other_skew(model: Model) -> str:
    if model.family._has_symmetric_limit:
        return "pass skew='either'" + ", for complete data" * model.is_incomplete
    return "use the gamma, lognormal or log_logistic with skew='either'"


def _missing_location(detail: int, skewness: float, model: Model) -> str:
    if model.method == "lmoments":
        return f"its L-skewness is below any that the family can have; {_other_skew(model)}"
    if model.options.either_skew and detail == LOCATION_FAR_OFF:
        return (
            "the likelihood has no interior peak, and rises towards a symmetric limit; use "
            "method='lmoments'"
        )
    if model.options.either_skew:
        return (
            "the likelihood has no interior peak, and rises as the location nears the data; use "
            "method='lmoments'"
        )
    if detail == LOCATION_AT_DATA:
        rises = (
            "the likelihood has no interior peak, and rises as the location nears the least value"
        )
        if skewness > _VERY_SKEWED:
            rises += (
                f", as it does for very skewed data (here the skewness is {skewness:.2g}), such as "
                "a gamma or Weibull with a shape below 1"
            )
        return f"{rises}; {_KNOWN_LOCATION}, or try another family"
    rises = "the likelihood has no interior peak, and rises as the location falls without end"
    if skewness < -0.01:
        return (
            f"{rises}; the skew is of the wrong sign for this family ({skewness:.2g}), so "
            f"{_other_skew(model)}, or {_KNOWN_LOCATION}"
        )
    return f"{rises}; {_KNOWN_LOCATION}, or try another family"


def _particular_cause(
    estimates: Estimates, index: tuple[int, ...], model: Model, sample: Batch | None
) -> str | None:
    """Return what the results of a sample with usable values tell of its failure."""
    column = np.moveaxis(estimates.table, 0, -1)[index]
    detail = 0 if estimates.detail is None else int(estimates.detail[index])
    if detail == TOO_FEW_EVENTS:
        events = column[model.events_row]
        return f"the count of its events is {events:.6g}, which is below min_count"
    if model.is_incomplete and column[EVENT_WEIGHT] == 0 < column[WEIGHT]:
        cause = (
            "every value is censored, so the sample has no failures to fit; check that censored "
            "is true, or upper infinite, only for the units that did not fail"
        )
        if model.has_bound_without_failure:
            cause += (
                ". For a bound, fit with on_error='ignore' and keep_data=True, and ask for an "
                "interval with method='profile'"
            )
        return cause
    if detail >= TO_A_LIMIT:
        return _limit_that_won(detail, model, sample)
    if detail in (LOCATION_AT_DATA, LOCATION_FAR_OFF):
        return _missing_location(detail, _skewness(sample), model)
    return _DETAILS.get(detail)


def explain(
    estimates: Estimates, index: tuple[int, ...], model: Model, batch: Batch | None,
    widths: Widths | None,
) -> str:  # fmt: skip
    """Return the cause of one sample's failure, as exactly as the data at hand allow."""
    status, cause = Status(int(estimates.status[index])), None
    key = [] if batch is None else _place_in_x(batch, index, widths)
    sample = batch and batch.mapped(lambda array: array[np.ix_(*key)])
    sample = sample and sample._replace(axes=tuple(range(len(key))), grouping=None)
    if status in (Status.MISSING, Status.OUTSIDE_SUPPORT):
        cause = sample and _culprit(sample, key, status, model)
    elif estimates.table.size:
        cause = _particular_cause(estimates, index, model, sample)
    return cause or _cause(status, model)
