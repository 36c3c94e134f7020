"""The one way in: a user's data and its companions, checked, as arrays with labels."""

from typing import Any, NamedTuple

import numpy as np

from .alignment import place_companion
from .arrays import aligned, check_axes, check_censored, check_dtype, check_weights, real_array
from .groups import check_labels, group
from .labelled import from_pandas, from_xarray, values_of
from .labels import Labels, unlabelled
from .layout import Batch
from .packages import is_instance, is_lazy


class Data(NamedTuple):
    """Arrays of one shape. If `values` is a Dask array, the companions may be too."""

    values: Any
    axes: tuple[int, ...]
    labels: Labels | None = None  # without the groups
    mask: Any = None
    weights: Any = None
    censored: Any = None
    groups: Any = None
    group_name: Any = None

    def batch(self) -> Batch:
        """Return the data as the kernels read it, computing it if it is lazy."""
        if type(self.values) is not np.ndarray:
            arrays = (self.values, self.weights, self.censored)
            x, weights, censored = (each.compute() if is_lazy(each) else each for each in arrays)
            return read(x, self.axes, None, weights, censored, self.groups).batch()
        grouping = None if self.groups is None else group(self.groups)
        return Batch(self.values, self.axes, self.weights, self.mask, self.censored, grouping)

    def result_labels(self, groups: np.ndarray | None) -> Labels | None:
        """Return the labels of the results, given the distinct groups."""
        if groups is None:
            return self.labels
        labels = self.labels or unlabelled(self.values.ndim - len(self.axes))
        return labels.with_groups(self.group_name, groups)


def read(
    x: Any,
    axis: Any,
    dim: Any = None,
    weights: Any = None,
    censored: Any = None,
    groups: Any = None,
) -> Data:
    """Check a user's data, without copying it where it is already an array of numbers."""
    values, axes, labels, mask, lazy = x, None, None, None, False
    if type(x) is not np.ndarray or dim is not None:
        if is_instance(x, "xarray", "DataArray"):
            values, axes, labels = from_xarray(x, axis, dim)
        elif is_instance(x, "xarray", "Dataset"):
            raise TypeError("x is a Dataset: pass one of its variables, as x['name']")
        elif dim is not None:
            raise TypeError("dim= is for an xarray.DataArray: use axis= for anything else")
        elif is_instance(x, "pandas", "Series", "DataFrame"):
            values, axes, labels = from_pandas(x, axis)
        lazy = is_lazy(values)
    if lazy:
        check_dtype(values.dtype, "x")
        if np.isnan(values.shape).any():
            raise ValueError("x has chunks of unknown size: call x.compute_chunk_sizes() first")
    else:
        values, mask = real_array(values, "x")
    if axes is None:
        axes = check_axes(axis, values.ndim)
    if weights is None and censored is None and groups is None:
        return Data(values, axes, labels, mask)

    def companion(value: Any, name: str, check: Any) -> Any:
        if value is None:
            return None
        places = place_companion(value, name, x, values.shape, axes)
        value = values_of(value, name, "fiub")
        if lazy and is_lazy(value):  # checked now, as broadcasting would drop a mask
            value = value.map_blocks(check, meta=np.empty((0,) * value.ndim, value.dtype))
        else:
            value = check(value)
        if places is not None:
            key = tuple(slice(None) if axis in places else None for axis in range(values.ndim))
            value = value.transpose(*np.argsort(places).tolist())[key]
        return aligned(value, name, values.shape, axes)

    weights = companion(weights, "weights", check_weights)
    censored = companion(censored, "censored", check_censored)
    if groups is None:
        return Data(values, axes, labels, mask, weights, censored)
    places = place_companion(groups, "groups", x, values.shape, axes)
    if places is not None and len(places) == len(axes) == 1 and places[0] != axes[0]:
        raise ValueError(
            "groups is labelled like another axis of x than the one that is fitted over: give a "
            "label for each value of a sample, or fit over that other axis"
        )
    checked = check_labels(groups, values.shape, axes)
    return Data(
        values, axes, labels, mask, weights, censored, checked, getattr(groups, "name", None)
    )
