"""Running the tuned searches of the Weibull, the Frechet and the log-logistic."""

import numpy as np

from ..._arrays.layout import Workload, longest_in_bundles, padded
from ..._header.fit_structs import Job
from ..._header.kinds import WIDTH, Address
from ..._header.stages import tuned_worker
from ..._header.tuned_structs import (
    LONG,
    PASS_ROWS,
    SEGMENT,
    SUM_ROWS_OF_PASS,
    Logistic,
    TunedSearch,
    Weibull,
)
from ..._loader.addresses import address
from ..._loader.launch import launch
from ..._model.model import Model, Strategy
from ..tasks import Estimates, allocate, cost_of, stages_of

_TASK_COST, _PASS_COST, _LOGISTIC_COST = 50_000, 5.0, 15.0  # nanoseconds: the last two for a value


def _make_passes(worker: int, search: TunedSearch, length: int, cost: float) -> None:
    """Make each pass over some long samples on every core, until their search wants no more."""
    segments, waiting = -(-length // SEGMENT), np.zeros(1, np.int64)
    parts, journal = np.zeros((segments, PASS_ROWS, WIDTH)), np.zeros((1, PASS_ROWS, WIDTH))
    while True:
        job = search.replace(journal=journal, made=len(journal) - 1, parts=parts, waiting=waiting)
        launch(worker, job, segments, cost)
        if not waiting[0]:
            return
        with np.errstate(all="ignore"):
            journal[-1, :SUM_ROWS_OF_PASS] = parts[:, :SUM_ROWS_OF_PASS].sum(axis=0)
            journal[-1, SUM_ROWS_OF_PASS:] = parts[:, SUM_ROWS_OF_PASS:].max(axis=0)
        journal = np.concatenate([journal, journal[-1:]])


def tuned_search(job: Job, model: Model) -> tuple[Address, TunedSearch]:
    """Return the worker of a model's tuned search, and what it takes."""
    job = job.replace(stages=stages_of(model, (model,), False, None))
    worker = address(tuned_worker, Weibull if model.strategy is Strategy.WEIBULL else Logistic)
    return worker, TunedSearch(job=job, rows=model.rows.total)


def search_tuned(workload: Workload, model: Model) -> Estimates:
    """Fit a model that has a tuned search."""
    source = workload.source.replace(in_place=False)  # a search writes over its tiles
    cost, stride = cost_of(model, source.samples, workload.values), padded(source.samples)
    if model.strategy is Strategy.LOGISTIC:
        cost = _LOGISTIC_COST * workload.values
    step = 1 if source.along else WIDTH
    share = step * max(int(_TASK_COST * source.samples / max(cost, 1) / step), 1)
    results, statuses = allocate(1, model.rows.total, stride)
    job = Job(source=source, results=results, statuses=statuses, share=share, stride=stride)
    worker, search = tuned_search(job, model)
    launch(worker, search, -(-source.samples // share), cost)
    if source.length > LONG and source.samples:
        lengths = longest_in_bundles(source, step)
        for index in np.flatnonzero(lengths > LONG).tolist():
            length = int(lengths[index])
            pass_cost = _PASS_COST * step * length
            _make_passes(worker, search.replace(first=index * step), length, pass_cost)
    return Estimates(results[0, :, : source.samples], statuses[0, : source.samples])
