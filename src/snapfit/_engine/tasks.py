"""Cuts a source of samples into tasks, and runs the compiled workers on them."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays.layout import Workload, padded, shifted
from .._checks import require_memory
from .._header.fit_structs import (
    SUM_ROWS,
    GivenSums,
    Job,
    Rule,
    Stages,
    Sweeps,
    WithCovariance,
    WithoutCovariance,
)
from .._header.kinds import WIDTH
from .._header.source_structs import PANEL, TILE_ROWS, Source
from .._header.stages import (
    finish_worker,
    fit_worker,
    given_sums_worker,
    merge_tables,
    reduce_tiles,
    reduce_worker,
    screen_table,
    sweep_logs,
    sweep_pending,
    sweep_powers,
)
from .._header.tables import SOLVE_ROWS
from .._loader.addresses import address
from .._loader.launch import call_stage, launch
from .._model.model import Model, Strategy
from .._types import FloatArray

_TASK_VALUES = 1 << 15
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


def _value_cost(model: Model) -> float:
    """Return roughly the nanoseconds that one core takes to reduce a value."""
    return 0.5 if model.is_power else 3.0


def cost_of(model: Model, samples: int, values: int) -> float:
    """Return roughly the nanoseconds that one core takes to fit some samples.

    It sizes the pieces of a simulation, which checkpoints count. So it must never change.
    """
    cost = (values + 16 * samples) * _value_cost(model)
    if model.searched:
        is_quick = model.strategy in (Strategy.WEIBULL, Strategy.LMOMENTS)
        cost *= 6 if is_quick else 300 * len(model.searched) ** 2
    if model.has_intervals:
        cost = 10 * cost + 500.0 * values
    return cost


def measured_from_location(workload: Workload, model: Model) -> Workload:
    """Return some values less the model's known location, if it has one."""
    return shifted(workload, location=model.fixed["loc"]) if "loc" in model.fixed else workload


def _reads_covariance(solving: tuple[Model, ...]) -> bool:
    """Sums that go to no estimator yet may go to any, and a search needs smooth ones."""
    return not solving or any(
        each.method == "closed_form" or each.strategy is not Strategy.SUMS for each in solving
    )


def _sweeps(model: Model, solving: tuple[Model, ...], weighted: bool, logs: bool) -> Sweeps:
    quick = None
    if logs:
        quick = address(sweep_logs)
    elif model.is_power and not weighted:
        sums = WithCovariance if _reads_covariance(solving) else WithoutCovariance
        quick = address(sweep_powers, sums)
    return Sweeps(powers=quick, careful=address(sweep_pending, type(model.generator)))


@functools.lru_cache(maxsize=512)
def stages_of(
    model: Model, solving: tuple[Model, ...], merges: bool, weighted: bool | None,
    holds_logs: bool = False,
) -> Stages:  # fmt: skip
    """Return the stages of a job. `weighted` is None if it has no values to reduce."""
    rules = [each.rule for each in solving]  # which live as long as this cache's key
    reduces = weighted is not None
    return Stages(
        generator=model.generator_rows,
        reduce=address(reduce_tiles, type(model.generator)) if reduces else None,
        sweeps=_sweeps(model, solving, bool(weighted), holds_logs) if reduces else None,
        merge=address(merge_tables) if merges else None,
        rules=np.array([rule.address for rule in rules], np.int64),
        rule_count=len(rules),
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


def allocate(tables: int, rows: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Return room for some tables of results, and for their statuses."""
    require_memory(tables * rows * stride * 8, "the results", "fit fewer samples at a time")
    return np.empty((tables, rows, stride)), np.empty((tables, stride), np.int8)


def _reduce_segments(workload: Workload, model: Model, solving: tuple[Model, ...]) -> np.ndarray:
    source = workload.source
    share, segments, length = divide(workload)
    stride = padded(source.samples)
    require_memory(segments * SUM_ROWS * stride * 8, "the sums", "take fewer samples at a time")
    sums = np.zeros((segments, SUM_ROWS, stride))
    merges = source.along or source.length > TILE_ROWS
    stages = stages_of(model, solving, merges, source.weighted, source.holds_logs)
    job = Job(
        source=source,
        stages=stages,
        share=share,
        stride=stride,
        sums=sums,
        segments=segments,
        segment_length=length,
    )
    cost = workload.values * (workload.fill_cost + _value_cost(model))
    tasks = -(-source.samples // share) * segments
    launch(address(reduce_worker), job, tasks, cost)
    return sums


def _finish(
    sums: np.ndarray, model: Model, solving: tuple[Model, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Merge a stack of tables of sums into its first, and solve that."""
    segments, _, stride = sums.shape
    results, statuses = allocate(len(solving), SOLVE_ROWS, stride)
    stages = stages_of(model, solving, segments > 1, None)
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
    launch(address(finish_worker), job, -(-stride // PANEL), cost)
    return results, statuses


def _stacked(tables: list[np.ndarray]) -> np.ndarray:
    count = tables[0][0].size
    stack = np.zeros((len(tables), SUM_ROWS, padded(count)))
    for row, table in zip(stack, tables, strict=True):
        row[:, :count] = table.reshape(SUM_ROWS, count)
    return stack


def reduce_to_sums(workload: Workload, model: Model) -> np.ndarray:
    """Return the table of sums, a column for each sample."""
    sums = _reduce_segments(measured_from_location(workload, model), model, ())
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
    call_stage(address(screen_table), rule.address, table, len(statuses), statuses)
    return statuses[: sums[0].size].reshape(sums.shape[1:])


def solve_sums(sums: np.ndarray, model: Model) -> Estimates:
    """Solve a table of sums of any shape."""
    results, statuses = _finish(_stacked([sums]), model, (model,))
    shape, count = sums.shape[1:], sums[0].size
    return Estimates(
        results[0, :, :count].reshape(SOLVE_ROWS, *shape), statuses[0, :count].reshape(shape)
    )


def solve_given_sums(sums: Sequence[FloatArray], epsilon: float, model: Model) -> Estimates:
    """Solve a user's n, sum of T and sum of log T, which broadcast."""
    shape = np.broadcast_shapes(*(each.shape for each in sums))
    count = math.prod(shape)
    (results,), (statuses,) = allocate(1, SOLVE_ROWS, padded(count))
    n, t, log_t = (np.require(np.broadcast_to(each, shape), float, ["C", "A"]) for each in sums)
    job = GivenSums(
        n=n, t=t, log_t=log_t, samples=count, epsilon=epsilon, rule=model.rule, results=results,
        power=model.generator.power if model.is_power else math.nan, stride=padded(count),
        statuses=statuses,
    )  # fmt: skip
    launch(address(given_sums_worker), job, -(-count // PANEL), 10.0 * count)
    return Estimates(
        results[:, :count].reshape(SOLVE_ROWS, *shape), statuses[:count].reshape(shape)
    )


def whole_samples_job(
    source: Source,
    models: tuple[Model, ...],
    share: int,
    results: np.ndarray | None = None,
    statuses: np.ndarray | None = None,
) -> Job:
    """Return the job of `fit_worker`."""
    merges = source.length > TILE_ROWS
    stages = stages_of(models[0], models, merges, source.weighted, source.holds_logs)
    return Job(
        source=source,
        results=results,
        statuses=statuses,
        stages=stages,
        share=share,
        stride=padded(source.samples),
    )


def estimate_by_sums(workload: Workload, models: tuple[Model, ...]) -> list[Estimates]:
    """Fit the same samples by several estimators that need no search."""
    source, model = workload.source, models[0]
    samples = source.samples
    share, segments, _ = divide(workload)
    if source.along or segments > 1:
        results, statuses = _finish(_reduce_segments(workload, model, models), model, models)
    else:
        results, statuses = allocate(len(models), SOLVE_ROWS, padded(samples))
        job = whole_samples_job(source, models, share, results, statuses)
        cost = cost_of(model, samples, workload.values) + workload.values * workload.fill_cost
        launch(address(fit_worker), job, -(-samples // share), cost)
    return [Estimates(results[i, :, :samples], statuses[i, :samples]) for i in range(len(models))]
