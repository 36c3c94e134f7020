"""Intervals that invert the likelihood ratio, or r*, from a table of results and its data."""

import math

import numpy as np

from .._arrays.layout import Batch, Workload, workload_of
from .._checks import require_memory
from .._engine.columns import broadcast_columns
from .._errors import warn
from .._header.tables import EVENT_WEIGHT, MU, Status
from .._model.model import Model
from .._types import FloatArray, Numbers
from .confidence import Confidence
from .uncertainty import require_formula


def require_likelihood_ratio(model: Model, method: str, is_parameter: bool) -> None:
    """Refuse a fit that the method does not apply to."""
    if model.method == "lmoments":
        require_formula(model)
    if not model.is_at_peak:
        raise ValueError(
            f"method={method!r} needs the peak of the likelihood: fit with method='ml', no prior "
            "and no bias_correction"
        )
    if method == "r_star" and (model.is_incomplete or model.finds_location):
        raise ValueError(
            "method='r_star' needs complete data and no estimated location: use method='profile'"
        )
    if method == "r_star" and model.options.zero_mass and not is_parameter:
        raise ValueError("method='r_star' cannot allow for a mass at zero: use method='profile'")


def _has_no_failure(model: Model, table: FloatArray, status: np.ndarray) -> np.ndarray:
    """Tell where there is no estimate, but an exact bound."""
    if not model.has_bound_without_failure:
        return np.zeros(status.shape, bool)
    return (status == Status.NO_SOLUTION) & (table[EVENT_WEIGHT] == 0)


def likelihood_ratio_ends(
    model: Model, table: FloatArray, arguments: FloatArray, batch: Batch, *, name: str,
    confidence: Confidence, warns: bool = True,
) -> FloatArray:  # fmt: skip
    """As `ends_of_samples`, where the last row of the table has flat places in a batch."""
    workload, layout = workload_of(batch)
    numbers = layout.arrange(np.arange(workload.source.samples), batch.grouping).ravel()
    return ends_of_samples(model, table, arguments, workload, numbers, name, confidence, warns)


def ends_of_samples(
    model: Model, table: FloatArray, arguments: Numbers, workload: Workload, numbers: np.ndarray,
    name: str, confidence: Confidence, warns: bool,
) -> FloatArray:  # fmt: skip
    """Return the two ends for "ppf", "sf" or a parameter, on a first axis.

    The last two rows of the table have each sample's status, and the place among `numbers` of its
    number in the source.
    """
    # On use, which keeps the start quick
    from .._engine.search.run import Cases, Wanted, find_ends, find_ends_in_either_skew

    shape = np.broadcast_shapes(table.shape[1:], np.shape(arguments))
    require_memory(24 * len(table) * math.prod(shape), "these intervals", "take fewer at a time")
    table = broadcast_columns(table, shape)
    arguments = np.full(shape, arguments, float).ravel()
    status, places = table[-2:]

    no_failure = _has_no_failure(model, table, status)
    no_failure &= not (model.options.zero_mass and name in ("ppf", "sf"))
    is_asked = (arguments >= 0) & (arguments <= 1) if name == "ppf" else ~np.isnan(arguments)
    is_wanted = is_asked & (np.isfinite(table[MU]) | no_failure)
    wanted = slice(None) if is_wanted.all() else np.flatnonzero(is_wanted)  # a slice saves copies
    sides, ends = confidence.sides, np.full((2, len(arguments)), np.nan)
    if name in model.fixed:
        ends[:, wanted] = model.fixed[name]
    elif name == "sign":
        ends[:, wanted] = table[model.rows.sign, wanted]
    elif is_wanted.any():
        signs = (2.0 * sides - 1) * (-1 if name == "sf" else 1)  # as sf falls, psi grows
        cases = Cases(numbers[places[wanted].astype(np.int64)], table[:, wanted], arguments[wanted])
        asked = Wanted(
            name, signs, confidence.normal_quantile, confidence.tail, confidence.method == "r_star"
        )
        find = find_ends_in_either_skew if model.rows.sign else find_ends
        found = find(workload, model, cases, asked)[:-1]
        for side, row in zip(sides, found, strict=True):
            ends[side, wanted] = row
        if lost := warns and np.count_nonzero(np.isnan(found)):
            other = "; try method='profile'" if confidence.method == "r_star" else ""
            warn(
                f"{lost:,} of {found.size:,} ends could not be found by method="
                f"{confidence.method!r}, and are NaN{other}"
            )
    return ends.reshape(2, *shape)
