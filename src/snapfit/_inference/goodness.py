"""Kolmogorov-Smirnov and Anderson-Darling statistics, and their p-values by bootstrap.

The kernel sorts short samples itself, sixteen at once. Longer ones are sorted here.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays.layout import Batch, Workload, padded, workload_of
from .._engine.columns import laws_of
from .._engine.evaluation import function_of
from .._engine.sampling import draw
from .._header.evaluation_structs import Assessment, Distances, Laws
from .._header.kinds import WIDTH
from .._header.source_structs import TILE_ROWS
from .._header.stages import goodness_worker
from .._header.tables import MU, WEIGHT
from .._loader.addresses import address
from .._loader.launch import launch
from .._model.model import Model
from .._types import FloatArray, Result, Seed
from .bootstrap import Bootstrap

_CHUNK_VALUES, _SEGMENT = 1 << 20, 1 << 15
_VALUE_COST = 8.0  # rough nanoseconds on one core


class GoodnessOfFit(NamedTuple):
    """The two statistics, and their p-values if resamples were asked for."""

    ks: Result
    ad: Result
    ks_pvalue: Result
    ad_pvalue: Result


def _distances(
    model: Model, workload: Workload, laws: Laws, tasks: int, **options: int | np.ndarray
) -> FloatArray:
    """Return the rows of `Distances`, with a bundle for each task."""
    out = np.empty((len(Distances._fields), tasks * WIDTH))
    function = function_of("tails", model)
    job = Assessment(
        source=workload.source,
        laws=laws,
        function=function,
        out=out,
        stride=out.shape[1],
        **options,
    )
    launch(address(goodness_worker), job, tasks, _VALUE_COST * workload.values)
    return out


def _short_distances(model: Model, workload: Workload, laws: Laws) -> FloatArray:
    samples = workload.source.samples
    return _distances(model, workload, laws, padded(samples) // WIDTH)[:, :samples]


def _long_distances(model: Model, table: FloatArray, rows: FloatArray) -> FloatArray:
    """Return the distances of rows that may be written over, each from its column of a table."""
    if model.options.zero_mass:
        rows[rows == 0] = np.nan
    rows.sort(axis=1)
    sizes = np.count_nonzero(rows == rows, axis=1).astype(np.int64)
    workload, segments = workload_of(Batch(rows, (1,)))[0], max(-(-rows.shape[1] // _SEGMENT), 1)
    workload = workload._replace(source=workload.source.replace(along=True))
    found = _distances(
        model, workload, laws_of(model, table, (0,)), len(rows) * segments,
        sizes=sizes, segments=segments, segment_length=_SEGMENT,
    )  # fmt: skip
    greatest, total, _ = found.reshape(len(found), len(rows), -1)
    return np.stack([greatest.max(axis=1), total.sum(axis=1), sizes])


def _batch_distances(model: Model, table: FloatArray, batch: Batch) -> FloatArray:
    workload, layout = workload_of(batch)
    grouping, shape = batch.grouping, table.shape[1:]
    if not math.prod(shape):
        return np.empty((len(Distances._fields), *shape))
    if workload.source.length <= TILE_ROWS:
        groups = None if grouping is None else np.arange(shape[0])
        laws = laws_of(model, table, layout.order, groups)
        return layout.arrange(_short_distances(model, workload, laws), grouping)
    ends = range(-len(batch.axes), 0)
    values = np.moveaxis(batch.values, batch.axes, ends)[None]
    mask = np.moveaxis(batch.companion("mask", False), batch.axes, ends)[None]
    flat, found = table.reshape(len(table), -1), []
    for group in range(1 if grouping is None else len(grouping.labels)):
        step = max(_CHUNK_VALUES // workload.source.length, 1)
        for start in range(0, layout.samples, step):
            places = np.arange(start, min(start + step, layout.samples))
            key = np.unravel_index(places, values.shape[: -len(batch.axes) or None])
            if grouping is not None:
                key = (*(each[:, None] for each in key), grouping.members(group))
            rows = values[key].astype(np.float64, copy=False)
            rows = np.where(mask[key], np.nan, rows) if batch.companions else rows
            columns = flat[:, group * layout.samples + places]
            found.append(_long_distances(model, columns, rows.reshape(len(places), -1)))
    return np.concatenate(found, axis=1).reshape(-1, *shape)


@np.errstate(all="ignore")
def _statistics(distances: FloatArray, table: FloatArray) -> FloatArray:
    greatest, total, n = distances
    return np.stack([greatest / n, -n - total / n]) + 0.0 * table[MU]


def _p_values(bootstrap: Bootstrap, observed: FloatArray) -> FloatArray:
    model, flat = bootstrap.model, observed.reshape(2, -1)
    as_extreme = np.zeros(flat.shape)
    for refits in bootstrap.refits(lambda n: _CHUNK_VALUES // (1 if n <= TILE_ROWS else n) + 1):
        if refits.workload.source.length <= TILE_ROWS:  # they are drawn again, and never stored
            distances = _short_distances(model, refits.workload, laws_of(model, refits.table, (0,)))
        else:
            distances = _long_distances(model, refits.table, draw(refits.workload))
        null = refits.by_sample(_statistics(distances, refits.table))
        bound = flat[:, refits.samples, None] * (1 - 1e-12)
        as_extreme[:, refits.samples] += (null >= bound).sum(axis=2)
    fitted = bootstrap.resamples - bootstrap.failures
    # AD is infinite for every sample whose least value is its location, and so tests nothing.
    tells = np.isfinite(flat) if model.starts_at_least_value else ~np.isnan(flat)
    p_values = np.where((fitted > 0) & tells, (as_extreme + 1) / (fitted + 1), np.nan)
    return p_values.reshape(observed.shape)


def assess(
    model: Model, table: FloatArray, batch: Batch, resamples: int, seed: Seed
) -> list[FloatArray]:
    """Return the two statistics of a batch, and then their p-values if there are resamples."""
    distances = _batch_distances(model, table, batch)
    statistics = _statistics(distances, table)
    if not resamples:
        return list(statistics)
    if np.any((Distances(*distances).n != table[WEIGHT]) & np.isfinite(table[MU])):
        raise ValueError("p-values need the data that were fitted, but x has another size")
    return [*statistics, *_p_values(Bootstrap(model, table, resamples, seed), statistics)]
