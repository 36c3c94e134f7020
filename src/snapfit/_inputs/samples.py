"""Whole samples to measure a fit against."""

import numpy as np

from .._arrays.groups import in_order_of
from .._arrays.layout import Batch
from .._arrays.packages import is_instance
from .._labels.lookup import find_groups
from .._labels.matching import batch_axes, require_batch_axes, require_same_points
from .._labels.origin import Origin
from .data import read
from .widths import as_windows, check_window, window_labels


def _windows_like(x: object, origin: Origin, shape: tuple[int, ...]) -> Batch:
    data = read(x, origin.axes)
    widths = check_window(origin.window, data, origin.axes, None)
    windows, theirs = as_windows(data.batch(), widths), window_labels(x, widths)
    if (found := windows.values.shape[: data.values.ndim]) != shape:
        raise ValueError(f"x has windows of shape {found}, but the fit has shape {shape}")
    if theirs and origin.labels:
        require_batch_axes(batch_axes(theirs, shape), batch_axes(origin.labels, shape), "x")
    return windows


def read_like(x: object, groups: object, origin: Origin, shape: tuple[int, ...]) -> Batch:
    """Read data that must be laid out and labelled as those of a fit of this shape were."""
    if (groups is None) != (origin.groups is None):
        raise ValueError("pass groups= here if, and only if, the fit had groups")
    labels, dims = origin.labels, None
    if origin.window:
        return _windows_like(x, origin, shape)
    if labels and is_instance(x, "xarray", "DataArray"):
        kept = labels.names[groups is not None :]
        if set(kept) <= set(x.dims):
            x = x.transpose(..., *kept)
            dims = x.dims[: x.ndim - len(kept)]
    if labels and groups is not None:
        groups = in_order_of(labels.keys, groups)
    data = read(x, 0 if dims else (origin.axes or 0) if shape else None, dims, groups=groups)
    batch = data.batch()
    distinct = None if batch.grouping is None else batch.grouping.labels
    found = tuple(n for axis, n in enumerate(batch.values.shape) if axis not in batch.axes)
    found = found if distinct is None else (len(distinct), *found)
    if found != shape:
        raise ValueError(f"x holds a batch of shape {found}, but the fit has shape {shape}")
    if origin.groups is not None and distinct is not None:
        if not np.array_equal(find_groups(origin.groups, distinct), np.arange(len(distinct))):
            raise ValueError("groups is labelled unlike the fit: sort the fit's groups")
    if labels and data.labels:
        ours = batch_axes(labels, shape)[groups is not None :]
        require_batch_axes(batch_axes(data.labels, shape[groups is not None :]), ours, "x")
        require_same_points(x, labels, "x")
    return batch
