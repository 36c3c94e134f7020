"""Kolmogorov-Smirnov and Anderson-Darling statistics, and their p-values by bootstrap."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._inputs.alignment import (
    Axis,
    batch_axes,
    labels_agree,
    require_batch_axes,
    require_same_points,
)
from .._inputs.data import read
from .._inputs.labels import Labels
from .._inputs.packages import is_instance
from .._kernels.tables import MU, WEIGHT
from .._model.model import Model
from .._types import Numbers
from .bootstrap import Bootstrap
from .distribution import positive_tail

_CHUNK_VALUES = 1 << 19


class GoodnessOfFit(NamedTuple):
    """The two statistics, and their p-values if resamples were asked for."""

    ks: Numbers
    ad: Numbers
    ks_pvalue: Numbers | None
    ad_pvalue: Numbers | None


def samples_of(
    x: Any, groups: Any, axes: tuple[int, ...], distinct: np.ndarray | None, labels: Labels | None,
    shape: tuple[int, ...],
) -> list[np.ndarray]:  # fmt: skip
    """Return each group's samples as rows, in the order of a fit of this shape and origin."""
    if (groups is None) != (distinct is None):
        raise ValueError("pass groups= here if, and only if, the fit had groups")
    dims = None
    if labels and is_instance(x, "xarray", "DataArray"):
        kept = labels.names[distinct is not None :]
        if set(kept) <= set(x.dims):
            x = x.transpose(..., *kept)
            dims = x.dims[: x.ndim - len(kept)]
    data = read(x, 0 if dims else axes if shape else None, dims, groups=groups)
    batch = data.batch()
    values = batch.values if batch.mask is None else np.where(batch.mask, np.nan, batch.values)
    values = np.moveaxis(values, batch.axes, range(-len(batch.axes), 0))
    found = values.shape[: values.ndim - len(batch.axes)]
    values = values.reshape(math.prod(found), math.prod(values.shape[len(found) :]))
    grouping = batch.grouping
    theirs = data.result_labels(None if grouping is None else grouping.labels)
    if grouping is not None:
        found = (len(grouping.labels), *found)
    if found != shape:
        raise ValueError(f"x holds a batch of shape {found}, but the fit has shape {shape}")
    if labels and theirs:
        require_batch_axes(batch_axes(theirs, shape), batch_axes(labels, shape), "x")
        require_same_points(x, labels, "x")
    if distinct is not None and grouping is not None:
        if not labels_agree(Axis(shape[0], None, distinct), Axis(shape[0], None, grouping.labels)):
            raise ValueError("groups is labelled unlike the fit: pass the groups that were fitted")
    if grouping is None:
        return [values]
    return [values[:, grouping.members(group)] for group in range(len(grouping.labels))]


@np.errstate(all="ignore")
def _statistics(model: Model, table: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return the two statistics and the size of each row, against its own column of the table."""
    x = samples.astype(np.float64)
    if model.options.zero_mass:
        x[x == 0] = np.nan
    x.sort(axis=1)
    below = positive_tail(model, table[:, :, None], x, upper=False)
    above = 1 - below
    rows, columns = np.nonzero(above < 1e-4)  # only there is the second tail worth its cost
    above[rows, columns] = positive_tail(model, table[:, rows], x[rows, columns], upper=True)
    present, rank = ~np.isnan(x), np.arange(1, x.shape[1] + 1)
    n = present.sum(axis=1, keepdims=True)
    distance = np.maximum(rank / n - below, below - (rank - 1) / n)
    terms = (2 * rank - 1) * np.log(below) + (2 * (n - rank) + 1) * np.log(above)
    size = n[:, 0]
    ks = distance.max(axis=1, where=present, initial=0)
    ad = -size - terms.sum(axis=1, where=present) / size
    return np.stack([*np.where((size > 0) & np.isfinite(table[MU]), [ks, ad], np.nan), size])


def _p_values(bootstrap: Bootstrap, observed: np.ndarray) -> np.ndarray:
    p_values = np.full((*observed.shape[1:], 2), np.nan)
    for index, column in bootstrap.fitted_samples():
        step = max(_CHUNK_VALUES // round(column[WEIGHT]), 1)
        fitted, as_extreme = 0, np.zeros(2)
        for first in range(0, bootstrap.resamples, step):
            part = (index, column, first, min(step, bootstrap.resamples - first))
            refits, ok = bootstrap.refit(*part)
            null = _statistics(bootstrap.model, refits, bootstrap.values(*part)[ok])[:2]
            fitted += null.shape[1]
            as_extreme += (null >= observed[:, *index, None] * (1 - 1e-12)).sum(axis=1)
        p_values[index] = (as_extreme + 1) / (fitted + 1) if fitted else np.nan
    bootstrap.warn_of_failures()
    return np.moveaxis(p_values, -1, 0)


def assess(
    model: Model, table: np.ndarray, parts: list[np.ndarray], resamples: int, seed: int | None
) -> GoodnessOfFit:
    """Return the goodness of fit of the samples from `samples_of`."""
    resamples = whole_number(resamples, "resamples", 0)
    flat, done = table.reshape(len(table), -1), 0
    found = np.empty((3, flat.shape[1]))
    for samples in parts:
        step = max(_CHUNK_VALUES // max(samples.shape[1], 1), 1)
        for start in range(0, len(samples), step):
            rows = samples[start : start + step]
            span = slice(done, done + len(rows))
            found[:, span], done = _statistics(model, flat[:, span], rows), span.stop
    ks, ad, size = found.reshape(3, *table.shape[1:])
    if not resamples:
        return GoodnessOfFit(ks, ad, None, None)
    if np.any((size != table[WEIGHT]) & np.isfinite(table[MU])):
        raise ValueError("p-values need the data that were fitted, but x has another size")
    return GoodnessOfFit(
        ks, ad, *_p_values(Bootstrap(model, table, resamples, seed), np.stack([ks, ad]))
    )
