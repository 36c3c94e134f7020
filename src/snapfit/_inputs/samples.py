"""Whole samples to measure a fit against."""

import numpy as np

from .._arrays.groups import in_order_of
from .._arrays.layout import Batch
from .._arrays.packages import is_instance
from .._labels.axes import Labels, labels_of
from .._labels.identifying import AS_IT_LIES, BY_LABEL, Meeting
from .._labels.lookup import find_groups
from .._labels.matching import identify, match
from .._labels.origin import Origin
from .data import read
from .widths import as_windows, check_window, window_labels


def _fitted_axes(x: object, origin: Origin, ours: Labels) -> tuple[object, tuple[int, ...] | int]:
    """Return x, with a DataArray's axes in the order of the fit's, and those that hold a sample."""
    theirs = labels_of(x)
    if theirs and (origin.labels or origin.fitted) and not origin.window:
        places = identify(Meeting(theirs, ours, BY_LABEL, None), "x", "the fit")
        others = tuple(place for place in range(len(theirs.axes)) if place not in places)
        if others and None not in places:
            if not is_instance(x, "xarray", "DataArray"):
                return x, others
            order = [theirs.names[place] for place in (*others, *places) if place is not None]
            return x.transpose(*order), tuple(range(len(others)))
    across = tuple(size for axis, size in enumerate(np.shape(x)) if axis not in origin.axes)  # type: ignore[call-overload]
    # The data of a part may also have the values of each sample first, wherever the fit had them.
    return x, 0 if origin.is_part and across != ours.shape else origin.axes or 0


def read_like(x: object, groups: object, origin: Origin, shape: tuple[int, ...]) -> Batch:
    """Read data that must be laid out and labelled as those of a fit of this shape were."""
    if origin.is_part and groups is None and origin.groups is not None:  # each group is a sample
        origin = Origin(labels=origin.labels)
    if (groups is None) != (origin.groups is None):
        raise ValueError("pass groups= here if, and only if, the fit had groups")
    ours = origin.described(shape)
    if groups is not None:
        ours, groups = ours.without([0]), in_order_of(ours.axes[0].keys, groups)
    x, axes = _fitted_axes(x, origin, ours) if shape else (x, None)
    data = read(x, axes, groups=groups)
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
        match(theirs, ours._replace(fitted=()), AS_IT_LIES, "x")
    return batch
