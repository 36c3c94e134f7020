"""Checkpoints of format 1, brought up to the present one."""

import itertools
from typing import Any

import numpy as np

from .._engine.earlier_tables import upgrade_log_likelihood
from .._header.evaluation_structs import COUNT, COVERED, INTERVALS, SUM_COUNT
from .._model.given import papers_names
from .._types import FloatArray
from .design import Plan
from .pieces import pieces_of
from .schemes import UNCENSORED
from .tally import Tally


def early_arguments(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of a call, with those that it could not yet have."""
    return {
        "sampler": "original", "censoring": [list(UNCENSORED)], "interval": ["wald"],
        "side": "both", "statistics": None, "labels": [name for name, _ in stored["methods"]],
    } | stored  # fmt: skip


def lacks_quantiles(plan: Plan, forms: list[Any]) -> bool:
    """Tell whether a file was begun when estimates of mu and sigma gave no quantiles."""
    needed, last = papers_names(plan.design.family) - set(plan.known), plan.design.names[-1]
    estimated = (set(names) for *_, methods in forms for names in methods)
    return bool(plan.design.quantiles) and any(needed <= e and last not in e for e in estimated)


def _widened(sums: FloatArray) -> FloatArray:
    """Give sums an axis for the kind of interval. On which side one missed is not known."""
    found = np.full((*sums.shape[:-1], SUM_COUNT), np.nan)
    found[..., :INTERVALS], has_intervals = sums, ~np.isnan(sums[..., COVERED])
    found[..., INTERVALS] = sums[..., COUNT]
    found[..., COVERED:] = np.where(has_intervals[..., None], found[..., COVERED:], 0.0)
    all_cover = found[..., INTERVALS] == found[..., COVERED]
    found[..., INTERVALS + 1 :] = np.where(all_cover[..., None], 0.0, np.nan)
    return np.expand_dims(found, -3)


def upgrade(tally: Tally, state: dict[str, Any]) -> None:
    """Change the arrays of an early file into the sums and the journal."""
    arrays, plan = tally.arrays, tally.plan
    first, latest = arrays.pop("first_sums"), arrays.pop("latest_sums")
    openings, is_opened = arrays.pop("opening_sums", first), arrays.pop("is_opened", None)
    arrays["sums"] = _widened(arrays["sums"])
    done = itertools.islice(pieces_of(plan), tally.done * plan.design.depends_on_user_code)
    for index, piece in enumerate(done):
        case = piece.place, plan.sizes.index(piece.n)
        if index in (0, tally.done - 1):
            tally.journal[piece.key] = _widened(latest if index else first).ravel()
        elif piece.first == 0 and is_opened is not None and is_opened[case]:
            tally.journal[piece.key] = _widened(openings[case]).ravel()
    if "tables" in arrays and not state.get("whole_loglik"):
        for place, form in tally.forms.items():
            model = plan.design.models(plan.cells[place], form.options)[0]
            upgrade_log_likelihood(model, np.moveaxis(arrays["tables"][place], 2, 0))
