"""How failed fits are reported: the cause, where it is, and the way out."""

import numpy as np

from .._arrays.layout import Batch
from .._checks import one_of
from .._errors import FitError, warn
from .._header.tables import TOO_FEW_EVENTS, Status
from .._inputs.widths import Widths
from .._labels.axes import Labels
from .._model.model import Model
from .._model.parameters import erase_estimates
from .._types import OnError
from .causes import explain
from .tasks import Estimates


def check_on_error(on_error: OnError) -> OnError:
    """Return `on_error` if it is valid."""
    if on_error is not None:
        one_of(on_error, "on_error", ("raise", "warn", "ignore"))
    return on_error


def _name(index: tuple[int, ...], labels: Labels | None) -> str:
    indexes = [axis.labels for axis in labels.axes] if labels else [None] * len(index)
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
    cause = explain(estimates, index, model, batch, widths)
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


def require_events(estimates: Estimates, model: Model, min_count: float) -> Estimates:
    """Fail the samples that have fewer events, unless an earlier status applies."""
    if not min_count:
        return estimates
    table, status, detail = estimates
    events = table[model.events_row]
    too_few = (events < min_count * (1 - 1e-12)) & (
        (status == Status.OK) | (status >= Status.TOO_FEW)
    )
    erase_estimates(table, too_few)
    detail = np.where(too_few, np.int8(TOO_FEW_EVENTS), status if detail is None else detail)
    return Estimates(table, np.where(too_few, np.int8(Status.TOO_FEW), status), detail)


def report_chunk(
    estimates: Estimates, model: Model, on_error: str, refuse_nan: bool, min_count: float
) -> Estimates:
    """Return the estimates of a chunk under `require_events`, and report them."""
    estimates = require_events(estimates, model, min_count)
    report(estimates, model, on_error, refuse_nan, located=False)
    return estimates


def report_unusable(
    status: np.ndarray, model: Model, on_error: str | None, batch: Batch, labels: Labels | None
) -> None:
    """As `report`, for samples that have been screened but not solved."""
    report(Estimates(np.empty(0), status), model, on_error, batch=batch, labels=labels)
