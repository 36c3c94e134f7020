"""The one way from a source of samples to estimates, whatever the model."""

from functools import partial

import numpy as np

from .._arrays.layout import Batch, Workload, workload_of
from .._header.tables import FIRST_DETAIL, NO_SOLUTION
from .._model.model import Model
from .._model.parameters import reject_invalid, reject_unrepresentable
from .search.tuned_run import search_tuned
from .tasks import Estimates, estimate_by_sums, measured_from_location

_STATUS_OF_DETAIL = np.array([k if k < FIRST_DETAIL else NO_SOLUTION for k in range(128)], np.int8)


def _by_search(workload: Workload, model: Model) -> Estimates:
    if model.has_tuned_search:
        found = search_tuned(workload, model)
        if model.is_weibull_search:
            return found
    else:
        from .search.run import find_peaks  # on use, which keeps the start quick

        found = find_peaks(workload, model)
    detail = found.status
    reject_unrepresentable(model, found.table, detail)
    reject_invalid(model, found.table, detail)
    return Estimates(found.table, _STATUS_OF_DETAIL[detail], detail)


def estimate(workload: Workload, models: tuple[Model, ...]) -> list[Estimates]:
    """Fit the same samples by several estimators, which share their fixed parameters."""
    if "loc" in models[0].fixed:
        workload = measured_from_location(workload, models[0])
        models = tuple(each.without_location() for each in models)
    if models[0].needs_search:
        return [_by_search(workload, each) for each in models]
    return estimate_by_sums(workload, models)


def estimate_batch(batch: Batch, model: Model) -> Estimates:
    """Fit some arrays, with the results in the shape of the batch."""
    workload, layout = workload_of(batch)
    return estimate(workload, (model,))[0].arranged(
        partial(layout.arrange, grouping=batch.grouping)
    )
