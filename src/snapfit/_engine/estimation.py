"""The one way from a source of samples to estimates, whatever the model."""

from functools import partial

from .._arrays.layout import Batch, Workload, workload_of
from .._model.model import Model
from .search.location import estimate_location
from .search.run import estimate_by_search
from .tasks import Estimates, estimate_by_sums, measured_from_location


def estimate(workload: Workload, models: tuple[Model, ...]) -> list[Estimates]:
    """Fit the same samples by several estimators, which share their fixed parameters."""
    if models[0].finds_location:
        return [
            estimate_location(workload, each, partial(estimate_at_zero, model=each))
            for each in models
        ]
    if models[0].options.location:
        workload = measured_from_location(workload, models[0])
        models = tuple(each.without_location() for each in models)
    if models[0].needs_search:
        return [estimate_by_search(workload, each) for each in models]
    return estimate_by_sums(workload, models)


def estimate_at_zero(workload: Workload, model: Model) -> Estimates:
    """Fit a model as if its location were zero."""
    return estimate(workload, (model.without_location(),))[0]


def estimate_batch(batch: Batch, model: Model) -> Estimates:
    """Fit some arrays, with the results in the shape of the batch."""
    workload, layout = workload_of(batch)
    return estimate(workload, (model,))[0].arranged(
        partial(layout.arrange, grouping=batch.grouping)
    )
