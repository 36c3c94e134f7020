"""Whole samples to measure a fit against."""

import numpy as np

from .._arrays.groups import in_order_of
from .._arrays.layout import Batch
from .._arrays.packages import is_instance
from .._labels.lookup import find_groups
from .._labels.matching import AS_IT_LIES, match
from .._labels.origin import Origin
from .data import read
from .widths import as_windows, check_window, window_labels


def read_like(x: object, groups: object, origin: Origin, shape: tuple[int, ...]) -> Batch:
    """Read data that must be laid out and labelled as those of a fit of this shape were."""
    if (groups is None) != (origin.groups is None):
        raise ValueError("pass groups= here if, and only if, the fit had groups")
    ours, dims = origin.described(shape), None
    if groups is not None:
        ours, groups = ours.without([0]), in_order_of(ours.axes[0].keys, groups)
    if is_instance(x, "xarray", "DataArray") and set(ours.names) <= set(x.dims):
        if origin.labels and not origin.window:
            x = x.transpose(..., *ours.names)
            dims = x.dims[: x.ndim - len(ours.axes)]
    data = read(x, 0 if dims else (origin.axes or 0) if shape else None, dims, groups=groups)
    batch, theirs = data.batch(), data.result_labels()
    if origin.window:
        widths = check_window(origin.window, data, origin.axes, None)
        batch, theirs = as_windows(batch, widths), window_labels(data, widths)
    found = tuple(n for axis, n in enumerate(batch.values.shape) if axis not in batch.axes)
    found = found if batch.grouping is None else (len(batch.grouping.labels), *found)
    if found != shape:
        what = "has windows" if origin.window else "holds a batch"
        raise ValueError(f"x {what} of shape {found}, but the fit has shape {shape}")
    if origin.groups is not None and batch.grouping is not None:
        if (find_groups(origin.groups, batch.grouping.labels) != np.arange(shape[0])).any():
            raise ValueError("groups is labelled unlike the fit: sort the fit's groups")
    if theirs:
        match(theirs, ours, AS_IT_LIES, "x")
    return batch
