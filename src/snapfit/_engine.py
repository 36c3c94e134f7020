"""Cuts a source of samples into tasks, and runs the compiled workers on them."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ._checks import require_memory
from ._kernels import pipeline
from ._kernels.abi import packed
from ._kernels.lanes import WIDTH
from ._kernels.launch import launch
from ._kernels.pipeline import Job, Stages
from ._kernels.reduce import reduce_tiles
from ._kernels.search import search_worker
from ._kernels.solve import LOWER_PEAK, NO_SOLUTION, RESULT_ROWS
from ._kernels.sums import FIELDS, merge_tables
from ._kernels.tiles import PANEL, TILE_ROWS, Source
from ._kernels.weibull import weibull_worker
from ._model import Model
from ._parameters import reject_unrepresentable
from ._starts import search_plan

_TASK_VALUES = 1 << 15
_SEGMENT_ACROSS, _SEGMENT_ALONG = 1 << 13, 1 << 16


class Feed(NamedTuple):
    """A source, and roughly the nanoseconds that one core takes to fill in a value from it."""

    source: Source
    values: int
    fill_cost: float


class Estimates(NamedTuple):
    """A table of results with the samples on its later axes, and their statuses."""

    table: Any
    status: Any
    detail: Any = None  # of a search: the statuses, with the kinds of `NO_SOLUTION` told apart


def runs_along(samples: int, length: int) -> bool:
    """Tell whether the lanes are better spent within each sample."""
    return samples < WIDTH and length > TILE_ROWS


def padded(count: int) -> int:
    """Round up to whole bundles."""
    return -(-count // WIDTH) * WIDTH


def cost_of(model: Model, samples: int, values: int) -> float:
    """Return roughly the nanoseconds that one core takes to fit some samples."""
    cost = (values + 16 * samples) * (0.5 if model.is_power else 3.0)
    if model.searched:
        cost *= 6 if model.is_weibull_search else 300 * len(model.searched) ** 2
    return cost


def _reads_covariance(solving: tuple[Model, ...]) -> bool:
    """Sums that go to no estimator yet may go to any, and a search needs smooth ones."""
    return not solving or any(each.method == "closed_form" or each.searched for each in solving)


@functools.lru_cache(maxsize=512)
def _stages(model: Model, solving: tuple[Model, ...], merges: bool) -> Any:
    rules = [each.rule for each in solving]  # which live as long as this cache's key
    weibull = model.is_weibull_search
    return packed(
        Stages(
            model.slots,
            0 if weibull else reduce_tiles.address(type(model.generator)),
            _reads_covariance(solving),
            merge_tables.address() if merges and not weibull else 0,
            np.array([rule.address for rule in rules], np.int64),
            len(rules),
            search_plan(model) if model.searched and not weibull else 0,
        )
    )


def divide(feed: Feed) -> tuple[int, int, int]:
    """Return the samples in a task, the segments in a sample, and their length."""
    source = feed.source
    segment = _SEGMENT_ALONG if source.along else _SEGMENT_ACROSS
    if source.length <= segment or (source.per_group and source.samples > PANEL):
        segment = max(source.length, 1)
    typical = min(segment, feed.values // max(source.samples, 1)) + WIDTH
    share = (
        1 if source.along else max(_TASK_VALUES // typical // source.breadth, 1) * source.breadth
    )
    return share, max(-(-source.length // segment), 1), segment


def _allocate(tables: int, rows: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
    require_memory(tables * rows * stride * 8, "the results", "fit fewer samples at a time")
    return np.empty((tables, rows, stride)), np.empty((tables, stride), np.int8)


def _reduce_segments(feed: Feed, model: Model, solving: tuple[Model, ...]) -> np.ndarray:
    source = feed.source
    share, segments, length = divide(feed)
    stride = padded(source.samples)
    require_memory(segments * FIELDS * stride * 8, "the sums", "take fewer samples at a time")
    sums = np.zeros((segments, FIELDS, stride))
    stages = _stages(model, solving, source.along or source.length > TILE_ROWS)
    job = Job(packed(source), 0, 0, stages, share, stride, sums, segments, length)
    cost = feed.values * (feed.fill_cost + (0.5 if model.is_power else 3.0))
    tasks = -(-source.samples // share) * segments
    launch(pipeline.reduce_worker.address(), packed(job), tasks, cost)
    return sums


def _finish(sums: np.ndarray, model: Model, solving: tuple[Model, ...]) -> tuple[Any, Any]:
    """Merge a stack of tables of sums into its first, and solve that."""
    segments, _, stride = sums.shape
    results, statuses = _allocate(len(solving), RESULT_ROWS, stride)
    stages = _stages(model, solving, segments > 1)
    job = Job(0, results, statuses, stages, PANEL, stride, sums, segments)  # type: ignore[arg-type]
    cost = 10.0 * stride * segments
    launch(pipeline.finish_worker.address(), packed(job), -(-stride // PANEL), cost)
    return results, statuses


def _stacked(tables: list[np.ndarray]) -> np.ndarray:
    count = tables[0][0].size
    stack = np.zeros((len(tables), FIELDS, padded(count)))
    for row, table in zip(stack, tables, strict=True):
        row[:, :count] = table.reshape(FIELDS, count)
    return stack


def reduce(feed: Feed, model: Model) -> np.ndarray:
    """Return the table of sums, a column for each sample."""
    sums = _reduce_segments(feed, model, ())
    if len(sums) > 1:
        _finish(sums, model, ())
    return sums[0, :, : feed.source.samples]


def merge(tables: list[np.ndarray], model: Model) -> np.ndarray:
    """Merge tables of sums of one shape, in order."""
    stack = _stacked(tables)
    _finish(stack, model, ())
    return stack[0, :, : tables[0][0].size].reshape(tables[0].shape).copy()


def solve(sums: np.ndarray, model: Model) -> Estimates:
    """Solve a table of sums of any shape."""
    results, statuses = _finish(_stacked([sums]), model, (model,))
    shape, count = sums.shape[1:], sums[0].size
    return Estimates(
        results[0, :, :count].reshape(RESULT_ROWS, *shape), statuses[0, :count].reshape(shape)
    )


def _search(feed: Feed, model: Model) -> Estimates:
    source = feed.source._replace(in_place=False)  # a search writes over its tiles
    cost = cost_of(model, source.samples, feed.values)
    if model.is_weibull_search:
        worker, unit = weibull_worker, 1 if source.along else WIDTH
    else:
        worker, unit, source = search_worker, 1, source._replace(along=True)
    share = unit * max(int(50_000 * source.samples / max(cost, 1) / unit), 1)
    stride = padded(source.samples)
    results, statuses = _allocate(1, model.result_rows, stride)
    job = Job(packed(source), results, statuses, _stages(model, (model,), True), share, stride)
    launch(worker.address(), packed(job), -(-source.samples // share), cost)
    estimates = Estimates(results[0, :, : source.samples], statuses[0, : source.samples])
    if worker is search_worker:
        table, detail, _ = estimates
        reject_unrepresentable(model, table, detail)
        status = np.where(detail >= LOWER_PEAK, np.int8(NO_SOLUTION), detail)
        return Estimates(table, status, detail)
    return estimates


def whole_samples_job(
    source: Source, models: tuple[Model, ...], share: int, results: Any, statuses: Any
) -> Any:
    """Return the job of `pipeline.fit_worker`."""
    stages = _stages(models[0], models, source.length > TILE_ROWS)
    return Job(packed(source), results, statuses, stages, share, padded(source.samples))


def estimate(feed: Feed, models: tuple[Model, ...]) -> list[Estimates]:
    """Fit the same samples by several estimators, which share their fixed parameters."""
    source, model = feed.source, models[0]
    if model.searched:
        return [_search(feed, each) for each in models]
    samples = source.samples
    share, segments, _ = divide(feed)
    if source.along or segments > 1:
        results, statuses = _finish(_reduce_segments(feed, model, models), model, models)
    else:
        results, statuses = _allocate(len(models), RESULT_ROWS, padded(samples))
        job = whole_samples_job(source, models, share, results, statuses)
        cost = cost_of(model, samples, feed.values) + feed.values * feed.fill_cost
        launch(pipeline.fit_worker.address(), packed(job), -(-samples // share), cost)
    return [Estimates(results[i, :, :samples], statuses[i, :samples]) for i in range(len(models))]
