"""The one way from a source of samples to estimates, whatever the model."""

from functools import partial

import numpy as np

from .._arrays.layout import Batch, Workload, shifted, workload_of
from .._header.tables import FIRST_DETAIL, LOCATION_FAR_OFF, MU, NO_SOLUTION, OK
from .._model.model import Model, Strategy
from .._model.parameters import negated, reject_invalid, reject_unrepresentable
from .columns import log_likelihood
from .matching_moments import match_lmoments
from .search.tuned_run import search_tuned
from .tasks import Estimates, estimate_by_sums, measured_from_location

_STATUS_OF_DETAIL = np.array([k if k < FIRST_DETAIL else NO_SOLUTION for k in range(128)], np.int8)


def _in_either_skew(workload: Workload, model: Model) -> Estimates:
    """Search x and -x, and keep the higher peak. Of two failures, a rise to the data counts."""
    plain, found = model.with_options(either_skew=False), []
    for sign in (1.0, -1.0):
        table, detail, _ = _by_newton(shifted(workload, 0.0, sign), plain)
        table = np.vstack([table, 1.0 + 0.0 * table[MU]])
        found.append(Estimates(table if sign > 0 else negated(model, table), detail))
    (first, its_detail, _), (second, detail, _) = found
    is_higher = log_likelihood(plain, second) > log_likelihood(plain, first)
    is_better = np.where(
        its_detail == OK, is_higher, (detail == OK) | (its_detail == LOCATION_FAR_OFF)
    )
    return Estimates(np.where(is_better, second, first), np.where(is_better, detail, its_detail))


def _by_newton(workload: Workload, model: Model) -> Estimates:
    from .search.run import find_peaks  # on use, which keeps the start quick

    return (_in_either_skew if model.options.either_skew else find_peaks)(workload, model)


def _from_whole_samples(workload: Workload, model: Model) -> Estimates:
    if model.strategy is Strategy.WEIBULL:
        return search_tuned(workload, model)
    table, detail, _ = _STRATEGIES[model.strategy](workload, model)
    if model.strategy is not Strategy.LMOMENTS:
        reject_unrepresentable(model, table, detail)
        reject_invalid(model, table, detail)
    return Estimates(table, _STATUS_OF_DETAIL[detail], detail)


_STRATEGIES = {
    Strategy.LOGISTIC: search_tuned, Strategy.NEWTON: _by_newton, Strategy.LMOMENTS: match_lmoments,
}  # fmt: skip


def estimate(workload: Workload, models: tuple[Model, ...]) -> list[Estimates]:
    """Fit the same samples by several estimators, which share their fixed parameters."""
    if "loc" in models[0].fixed:
        workload = measured_from_location(workload, models[0])
        models = tuple(each.without_location() for each in models)
    by_sums = tuple(each for each in models if each.strategy is Strategy.SUMS)
    summed = iter(estimate_by_sums(workload, by_sums) if by_sums else ())
    return [next(summed) if e in by_sums else _from_whole_samples(workload, e) for e in models]


def estimate_batch(batch: Batch, model: Model) -> Estimates:
    """Fit some arrays, with the results in the shape of the batch."""
    workload, layout = workload_of(batch)
    return estimate(workload, (model,))[0].arranged(
        partial(layout.arrange, grouping=batch.grouping)
    )
