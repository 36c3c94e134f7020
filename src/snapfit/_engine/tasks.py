"""Cuts a source of samples into tasks, and runs the compiled workers on them."""

import functools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._checks import require_memory
from .._inputs.layout import Batch, Workload, padded, workload_of
from .._kernels.drivers.pipeline import Job, Stages, finish_worker, fit_worker, reduce_worker
from .._kernels.reduce.power import WithCovariance, WithoutCovariance
from .._kernels.reduce.step import Sweeps, reduce_tiles, sweep_pending, sweep_powers
from .._kernels.reduce.sums import SUM_ROWS, merge_tables
from .._kernels.runtime.jit import OnDemand, Stage
from .._kernels.runtime.launch import call_stage, launch
from .._kernels.search.general import search_worker
from .._kernels.search.weibull import weibull_worker
from .._kernels.simd.kinds import WIDTH
from .._kernels.solve.rule import Rule
from .._kernels.solve.screen import screen_table
from .._kernels.sources.tiles import PANEL, TILE_ROWS, Source
from .._kernels.tables import LOWER_PEAK, NO_SOLUTION, SOLVE_ROWS
from .._model.model import Model
from .._model.parameters import reject_unrepresentable
from .._types import FloatArray
from .starts import search_plan

_TASK_VALUES = 1 << 15
_TOO_COSTLY_TO_REPEAT = 2e8  # rough nanoseconds on one core
_SEGMENT_ACROSS, _SEGMENT_ALONG = 1 << 13, 1 << 16


class Estimates(NamedTuple):
    """A table of results with the samples on its later axes, and their statuses."""

    table: FloatArray
    status: np.ndarray
    detail: np.ndarray | None = None  # of a search: statuses that tell kinds of `NO_SOLUTION` apart

    def arranged(self, arrange: Callable[[np.ndarray], np.ndarray]) -> "Estimates":
        """Return these with the same change of shape made to each array."""
        detail = None if self.detail is None else arrange(self.detail)
        return Estimates(arrange(self.table), arrange(self.status), detail)


def cost_of(model: Model, samples: int, values: int) -> float:
    """Return roughly the nanoseconds that one core takes to fit some samples."""
    cost = (values + 16 * samples) * (0.5 if model.is_power else 3.0)
    if model.searched:
        cost *= 6 if model.is_weibull_search else 300 * len(model.searched) ** 2
    return cost


def _reads_covariance(solving: tuple[Model, ...]) -> bool:
    """Sums that go to no estimator yet may go to any, and a search needs smooth ones."""
    return not solving or any(each.method == "closed_form" or each.searched for each in solving)


_careful_sweeps: dict[type, OnDemand] = {}


def careful_sweep(model: Model) -> OnDemand:
    """Return the sweep that takes any values. A power needs it only for weights and oddities."""
    form = type(model.generator)
    return _careful_sweeps.get(form) or _careful_sweeps.setdefault(
        form, OnDemand(sweep_pending, form)
    )


def _sweeps(model: Model, solving: tuple[Model, ...], weighted: bool) -> Sweeps:
    quick = model.is_power and not weighted
    if model.searched or not quick:
        careful_sweep(model).prepare()
    sums = WithCovariance if _reads_covariance(solving) else WithoutCovariance
    return Sweeps(
        powers=sweep_powers.address(sums) if quick else None, careful=careful_sweep(model).cell
    )


def _launch_reduction(worker: Stage, job: Job, model: Model, tasks: int, cost: float) -> None:
    if cost > _TOO_COSTLY_TO_REPEAT:
        careful_sweep(model).prepare()
    careful_sweep(model).around(launch, worker.address(), job, tasks, cost)


@functools.lru_cache(maxsize=512)
def _stages(
    model: Model, solving: tuple[Model, ...], merges: bool, weighted: bool | None
) -> Stages:
    """Return the stages of a job. `weighted` is None if it has no values to reduce."""
    rules = [each.rule for each in solving]  # which live as long as this cache's key
    weibull = model.is_weibull_search
    reduces = weighted is not None and not weibull
    return Stages(
        generator=model.generator_rows,
        reduce=reduce_tiles.address(type(model.generator)) if reduces else None,
        sweeps=_sweeps(model, solving, bool(weighted)) if reduces else None,
        merge=merge_tables.address() if merges and not weibull else None,
        rules=np.array([rule.address for rule in rules], np.int64),
        rule_count=len(rules),
        search=search_plan(model) if model.searched and not weibull else None,
    )


def divide(workload: Workload) -> tuple[int, int, int]:
    """Return the samples in a task, the segments in a sample, and their length."""
    source = workload.source
    segment = _SEGMENT_ALONG if source.along else _SEGMENT_ACROSS
    if source.length <= segment or (source.per_group and source.samples > PANEL):
        segment = max(source.length, 1)
    typical = min(segment, workload.values // max(source.samples, 1)) + WIDTH
    share = (
        1 if source.along else max(_TASK_VALUES // typical // source.breadth, 1) * source.breadth
    )
    return share, max(-(-source.length // segment), 1), segment


def _allocate(tables: int, rows: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
    require_memory(tables * rows * stride * 8, "the results", "fit fewer samples at a time")
    return np.empty((tables, rows, stride)), np.empty((tables, stride), np.int8)


def _reduce_segments(workload: Workload, model: Model, solving: tuple[Model, ...]) -> np.ndarray:
    source = workload.source
    share, segments, length = divide(workload)
    stride = padded(source.samples)
    require_memory(segments * SUM_ROWS * stride * 8, "the sums", "take fewer samples at a time")
    sums = np.zeros((segments, SUM_ROWS, stride))
    stages = _stages(model, solving, source.along or source.length > TILE_ROWS, source.weighted)
    job = Job(
        source=source,
        stages=stages,
        share=share,
        stride=stride,
        sums=sums,
        segments=segments,
        segment_length=length,
    )
    cost = workload.values * (workload.fill_cost + (0.5 if model.is_power else 3.0))
    tasks = -(-source.samples // share) * segments
    _launch_reduction(reduce_worker, job, model, tasks, cost)
    return sums


def _finish(
    sums: np.ndarray, model: Model, solving: tuple[Model, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Merge a stack of tables of sums into its first, and solve that."""
    segments, _, stride = sums.shape
    results, statuses = _allocate(len(solving), SOLVE_ROWS, stride)
    stages = _stages(model, solving, segments > 1, None)
    job = Job(
        results=results,
        statuses=statuses,
        stages=stages,
        share=PANEL,
        stride=stride,
        sums=sums,
        segments=segments,
    )
    cost = 10.0 * stride * segments
    launch(finish_worker.address(), job, -(-stride // PANEL), cost)
    return results, statuses


def _stacked(tables: list[np.ndarray]) -> np.ndarray:
    count = tables[0][0].size
    stack = np.zeros((len(tables), SUM_ROWS, padded(count)))
    for row, table in zip(stack, tables, strict=True):
        row[:, :count] = table.reshape(SUM_ROWS, count)
    return stack


def reduce_to_sums(workload: Workload, model: Model) -> np.ndarray:
    """Return the table of sums, a column for each sample."""
    sums = _reduce_segments(workload, model, ())
    if len(sums) > 1:
        _finish(sums, model, ())
    return sums[0, :, : workload.source.samples]


def merge_sums(tables: list[np.ndarray], model: Model) -> np.ndarray:
    """Merge tables of sums of one shape, in order."""
    stack = _stacked(tables)
    _finish(stack, model, ())
    return stack[0, :, : tables[0][0].size].reshape(tables[0].shape).copy()


def screen_sums(sums: np.ndarray) -> np.ndarray:
    """Return the statuses of the samples that are empty or have an unusable value."""
    table, rule = _stacked([sums])[0], Rule(free=0)
    statuses = np.empty(table.shape[1], np.int8)
    call_stage(screen_table.address(), rule.address, table, len(statuses), statuses)
    return statuses[: sums[0].size].reshape(sums.shape[1:])


def solve_sums(sums: np.ndarray, model: Model) -> Estimates:
    """Solve a table of sums of any shape."""
    results, statuses = _finish(_stacked([sums]), model, (model,))
    shape, count = sums.shape[1:], sums[0].size
    return Estimates(
        results[0, :, :count].reshape(SOLVE_ROWS, *shape), statuses[0, :count].reshape(shape)
    )


def _search(workload: Workload, model: Model) -> Estimates:
    source = workload.source.replace(in_place=False)  # a search writes over its tiles
    cost = cost_of(model, source.samples, workload.values)
    if model.is_weibull_search:
        worker, unit = weibull_worker, 1 if source.along else WIDTH
    else:
        worker, unit, source = search_worker, 1, source.replace(along=True)
    share = unit * max(int(50_000 * source.samples / max(cost, 1) / unit), 1)
    stride = padded(source.samples)
    results, statuses = _allocate(1, model.result_rows, stride)
    stages = _stages(model, (model,), True, source.weighted)
    job = Job(
        source=source, results=results, statuses=statuses, stages=stages, share=share, stride=stride
    )
    launch(worker.address(), job, -(-source.samples // share), cost)
    estimates = Estimates(results[0, :, : source.samples], statuses[0, : source.samples])
    if worker is search_worker:
        table, detail, _ = estimates
        reject_unrepresentable(model, table, detail)
        status = np.where(detail >= LOWER_PEAK, np.int8(NO_SOLUTION), detail)
        return Estimates(table, status, detail)
    return estimates


def whole_samples_job(
    source: Source,
    models: tuple[Model, ...],
    share: int,
    results: np.ndarray | None = None,
    statuses: np.ndarray | None = None,
) -> Job:
    """Return the job of `fit_worker`."""
    stages = _stages(models[0], models, source.length > TILE_ROWS, source.weighted)
    return Job(
        source=source,
        results=results,
        statuses=statuses,
        stages=stages,
        share=share,
        stride=padded(source.samples),
    )


def estimate(workload: Workload, models: tuple[Model, ...]) -> list[Estimates]:
    """Fit the same samples by several estimators, which share their fixed parameters."""
    source, model = workload.source, models[0]
    if model.searched:
        return [_search(workload, each) for each in models]
    samples = source.samples
    share, segments, _ = divide(workload)
    if source.along or segments > 1:
        results, statuses = _finish(_reduce_segments(workload, model, models), model, models)
    else:
        results, statuses = _allocate(len(models), SOLVE_ROWS, padded(samples))
        job = whole_samples_job(source, models, share, results, statuses)
        cost = cost_of(model, samples, workload.values) + workload.values * workload.fill_cost
        _launch_reduction(fit_worker, job, model, -(-samples // share), cost)
    return [Estimates(results[i, :, :samples], statuses[i, :samples]) for i in range(len(models))]


def estimate_batch(batch: Batch, model: Model) -> Estimates:
    """Fit some arrays, with the results in the shape of the batch."""
    workload, layout = workload_of(batch)
    return estimate(workload, (model,))[0].arranged(
        partial(layout.arrange, grouping=batch.grouping)
    )
