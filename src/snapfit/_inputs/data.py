"""The one way in: a user's data and its companions, checked, as arrays with labels."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from .alignment import place_companion
from .arrays import aligned, check_axes, check_censored, check_dtype, check_weights, real_array
from .broadcasting import broadcast_to_weights
from .groups import GroupLabels, check_labels, group, keys_of
from .labelled import from_pandas, from_xarray, values_of
from .labels import Labels, unlabelled
from .layout import Batch
from .optional.columnar import column_labels
from .optional.packages import is_instance, is_lazy


class Data(NamedTuple):
    """Arrays of one shape. If `values` is a Dask array, the companions may be too."""

    values: np.ndarray
    axes: tuple[int, ...]
    labels: Labels | None = None  # without the groups
    mask: np.ndarray | None = None
    weights: np.ndarray | None = None
    censored: np.ndarray | None = None
    groups: "GroupLabels | None" = None
    group_name: Hashable = None
    dims: tuple[Hashable, ...] = ()  # the names of `axes`, if x is a DataArray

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
        return labels.with_groups(self.group_name, groups, keys_of(self.groups))


def _read_values(x: object, axis: object, dim: object) -> Data:
    values, axes, labels, mask = x, None, None, None
    if is_instance(x, "xarray", "DataArray"):
        values, axes, labels = from_xarray(x, axis, dim)
    elif is_instance(x, "xarray", "Dataset"):
        raise TypeError("x is a Dataset: pass one of its variables, as x['name']")
    elif dim is not None:
        raise TypeError("dim= is for an xarray.DataArray: use axis= for anything else")
    elif is_instance(x, "pandas", "Series", "DataFrame"):
        values, axes, labels = from_pandas(x, axis)
    if is_lazy(values):
        check_dtype(values.dtype, "x")
        if np.isnan(values.shape).any():
            raise ValueError("x has chunks of unknown size: call x.compute_chunk_sizes() first")
        array = values
    else:
        array, mask = real_array(values, "x")
    axes = check_axes(axis, array.ndim) if axes is None else axes
    if (columns := column_labels(x)) is not None and 1 not in axes:
        labels = unlabelled(2 - len(axes))._replace(indexes=(None, columns)[len(axes) :])
    dims = tuple(x.dims[each] for each in axes) if is_instance(x, "xarray", "DataArray") else ()
    return Data(array, axes, labels, mask, dims=dims)


def _read_companion(
    given: object, name: str, check: Callable[[object], np.ndarray], x: object, data: Data
) -> np.ndarray | None:
    """Return weights or flags, lined up with x and of its shape."""
    if given is None:
        return None
    shape, values = data.values.shape, values_of(given, name, "fiub")
    places = place_companion(given, name, x, shape, data.axes)
    if is_lazy(data.values) and is_lazy(values):  # checked now, as broadcasting would drop a mask
        array = values.map_blocks(check, meta=np.empty((0,) * values.ndim, values.dtype))
    else:
        array = check(values)
    if places is not None:
        key = tuple(slice(None) if axis in places else None for axis in range(len(shape)))
        array = array.transpose(*np.argsort(places).tolist())[key]
    return aligned(array, name, shape, data.axes)


def read_groups(
    groups: object, x: object, shape: tuple[int, ...], axes: tuple[int, ...]
) -> GroupLabels:
    """Return a label for each position along the fitted axis of x."""
    places = place_companion(groups, "groups", x, shape, axes)
    if places is not None and len(places) == len(axes) == 1 and places[0] != axes[0]:
        raise ValueError(
            "groups is labelled like another axis of x than the one that is fitted over: give a "
            "label for each value of a sample, or fit over that other axis"
        )
    return check_labels(groups, shape, axes)


def read(
    x: object,
    axis: object,
    dim: object = None,
    weights: object = None,
    censored: object = None,
    groups: object = None,
) -> Data:
    """Check a user's data, without copying it where it is already an array of numbers."""
    if weights is not None:
        x, axis = broadcast_to_weights(x, weights, axis, dim)
    data = _read_values(x, axis, dim)
    if weights is None and censored is None and groups is None:
        return data
    data = data._replace(
        weights=_read_companion(weights, "weights", check_weights, x, data),
        censored=_read_companion(censored, "censored", check_censored, x, data),
    )
    if groups is None:
        return data
    checked = read_groups(groups, x, data.values.shape, data.axes)
    name = None if keys_of(groups) else getattr(groups, "name", None)
    name = None if name == "" else name  # as polars has for none
    return data._replace(groups=checked, group_name=name)
