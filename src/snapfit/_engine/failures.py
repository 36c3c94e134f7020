"""How failed fits are reported: the cause, where it is, and the way out."""

import numpy as np

from .._checks import one_of
from .._errors import FitError, warn
from .._inputs.labels import Labels
from .._inputs.layout import Batch
from .._inputs.windows import Widths
from .._kernels.tables import BEYOND_RANGE, EVENT_WEIGHT, LOWER_PEAK, WEIGHT, Status
from .._model.model import Model
from .._types import OnError
from .tasks import Estimates


def check_on_error(on_error: OnError) -> OnError:
    """Return `on_error` if it is valid."""
    if on_error is not None:
        one_of(on_error, "on_error", ("raise", "warn", "ignore"))
    return on_error


def _culprit(
    batch: Batch, index: tuple[int, ...], status: Status, model: Model, widths: Widths | None
) -> str | None:
    """Describe the first value that spoils a sample."""
    members = None if batch.grouping is None else batch.grouping.members(index[0])
    kept = iter(index if members is None else index[1:])
    key: list[slice | int | np.integer | np.ndarray] = [
        slice(None) if a in batch.axes and not widths else next(kept)
        for a in range(batch.values.ndim)
    ]
    for axis, width in (widths or {}).items():
        key[axis] = slice(index[axis], index[axis] + width)
    if members is not None:
        key[batch.axes[0]] = members
    x = batch.values[tuple(key)]
    if status == Status.MISSING:
        bad = np.isnan(x)
    else:
        bad = (x < 0 if model.options.zero_mass else x <= 0) | np.isinf(x)
    if batch.mask is not None:
        bad &= ~batch.mask[tuple(key)]
    if batch.weights is not None:
        bad &= batch.weights[tuple(key)] > 0
    if batch.censored is not None:
        bad &= (x != 0) | (batch.censored[tuple(key)] == 0)
    if not bad.any():
        return None
    place = np.unravel_index(np.argmax(bad), bad.shape)
    for axis, position in zip(batch.axes, place, strict=True):
        start = index[axis] if widths else 0
        key[axis] = start + position if members is None else members[position]
    value, where = x[place], f"x[{', '.join(map(str, key))}]"
    if np.isnan(value):
        return f"{where} is NaN; pass nan_policy='omit' to leave NaNs out"
    if value == 0:
        return f"{where} is zero; pass zeros='mass' to fit the positive values and count the zeros"
    kind = "infinite" if np.isinf(value) else "negative"
    return f"{where} is {kind} ({value:g}); values must be positive and finite, so mask or drop it"


def _cause(status: Status, model: Model) -> str:
    if status == Status.MISSING:
        return "a value is NaN; pass nan_policy='omit' to leave NaNs out"
    if status == Status.OUTSIDE_SUPPORT:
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
    if model.is_weibull_search:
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


def _particular_cause(estimates: Estimates, index: tuple[int, ...], model: Model) -> str | None:
    """Return what the results of a sample with usable values tell of its failure."""
    column = np.moveaxis(estimates.table, 0, -1)[index]
    if model.options.censored and column[EVENT_WEIGHT] == 0 < column[WEIGHT]:
        return (
            "every value is censored, so the sample has no failures to fit; check that censored "
            "is true only for the units that did not fail"
        )
    detail = None if estimates.detail is None else estimates.detail[index]
    way_out = f"pass {' or '.join(model.searched)} through fixed=, or try another family"
    if detail == BEYOND_RANGE:
        return f"the highest peak has a parameter that no double can hold; rescale x, {way_out}"
    if detail == LOWER_PEAK:
        return f"there is a peak, but it is lower than a limit of the family; {way_out}"
    return None


def _name(index: tuple[int, ...], labels: Labels | None) -> str:
    indexes = labels.indexes if labels else (None,) * len(index)
    names = [i if each is None else each[i] for i, each in zip(index, indexes, strict=True)]
    plain = [each.item() if isinstance(each, np.number | np.str_) else each for each in names]
    return repr(plain[0] if len(plain) == 1 else tuple(plain))


def report(
    estimates: Estimates, model: Model, on_error: str | None, refuse_nan: bool = False,
    batch: Batch | None = None, labels: Labels | None = None, located: bool = True,
    widths: Widths | None = None,
) -> None:  # fmt: skip
    """Raise or warn, as `on_error` asks, if any status is not OK."""
    status = estimates.status
    if (on_error == "ignore" and not refuse_nan) or not np.count_nonzero(status):
        return
    failed = status != Status.OK
    if refuse_nan and (status == Status.MISSING).any():
        on_error, failed = "raise", status == Status.MISSING
    if on_error == "ignore":
        return
    index = tuple(map(int, np.unravel_index(np.argmax(failed), status.shape)))
    first = Status(int(status[index]))
    cause = None
    if first in (Status.MISSING, Status.OUTSIDE_SUPPORT):
        cause = batch and _culprit(batch, index, first, model, widths)
    elif estimates.table.size:
        cause = _particular_cause(estimates, index, model)
    cause = cause or _cause(first, model)
    if status.ndim == 0:
        message = f"cannot fit {model.family.name} ({first.name}): {cause}"
    else:
        counts = {each.name: np.count_nonzero(status == each.value) for each in Status if each}
        tally = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        where = f"In sample {_name(index, labels)}" if located else "In one sample of this chunk"
        message = (
            f"{sum(counts.values()):,} of {status.size:,} {model.family.name} fits failed "
            f"({tally}); Fit.status tells which. {where}, {cause}"
        )
    if on_error == "warn" or (on_error is None and status.ndim):
        warn(message)
        return
    error = FitError(message)
    error.status = first
    raise error


def report_unusable(
    status: np.ndarray, model: Model, on_error: str | None, batch: Batch, labels: Labels | None
) -> None:
    """As `report`, for samples that have been screened but not solved."""
    report(Estimates(np.empty(0), status), model, on_error, batch=batch, labels=labels)
