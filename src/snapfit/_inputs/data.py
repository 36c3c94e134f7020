"""The one way in: a user's data and its companions, checked, as arrays with labels."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays.columnar import column_labels
from .._arrays.conversion import (
    aligned,
    check_axes,
    check_censored,
    check_weights,
    float_type_of,
    met_in,
    real_or_lazy_array,
    with_nan_for_masked,
)
from .._arrays.groups import GroupLabels, check_labels, group, keys_of
from .._arrays.layout import Batch
from .._arrays.packages import is_instance, is_lazy
from .._labels.axes import from_pandas, from_xarray, values_of
from .._labels.matching import place_companion
from .._labels.results import Labels, unlabelled
from .broadcasting import broadcast_to_weights

_CHECKS: dict[str, Callable[[object], np.ndarray]] = {
    "weights": check_weights,
    "censored": check_censored,
    "upper": partial(with_nan_for_masked, name="upper"),
    "low": partial(with_nan_for_masked, name="truncated"),
    "high": partial(with_nan_for_masked, name="truncated"),
}


class Data(NamedTuple):
    """Arrays of one shape. If `values` is a Dask array, the companions may be too."""

    values: np.ndarray
    axes: tuple[int, ...]
    labels: Labels | None = None  # without the groups
    mask: np.ndarray | None = None
    companions: Mapping[str, np.ndarray] = {}  # by their names in a `Batch`
    groups: "GroupLabels | None" = None
    group_name: Hashable = None
    dims: tuple[Hashable, ...] = ()  # the names of `axes`, if x is a DataArray

    def batch(self) -> Batch:
        """Return the data as the kernels read it, computing it if it is lazy."""
        if is_lazy(self.values):
            others = {k: v.compute() if is_lazy(v) else v for k, v in self.companions.items()}
            return read(self.values.compute(), self.axes, groups=self.groups, **others).batch()
        grouping = None if self.groups is None else group(self.groups)
        return Batch(self.values, self.axes, mask=self.mask, grouping=grouping, **self.companions)

    def result_labels(self, groups: np.ndarray | None) -> Labels | None:
        """Return the labels of the results, given the distinct groups."""
        if groups is None:
            return self.labels
        labels = self.labels or unlabelled(self.values.ndim - len(self.axes))
        return labels.with_groups(self.group_name, groups, keys_of(self.groups))


def _read_values(x: object, axis: object, dim: object) -> Data:
    values, axes, labels = x, None, None
    if is_instance(x, "xarray", "DataArray"):
        values, axes, labels = from_xarray(x, axis, dim)
    elif is_instance(x, "xarray", "Dataset"):
        raise TypeError("x is a Dataset: pass one of its variables, as x['name']")
    elif dim is not None:
        raise TypeError("dim= is for an xarray.DataArray: use axis= for anything else")
    elif is_instance(x, "pandas", "Series", "DataFrame"):
        values, axes, labels = from_pandas(x, axis)
    array, mask = real_or_lazy_array(values, "x")
    axes = check_axes(axis, array.ndim) if axes is None else axes
    if (columns := column_labels(x)) is not None and 1 not in axes:
        labels = unlabelled(2 - len(axes))._replace(indexes=(None, columns)[len(axes) :])
    dims = tuple(x.dims[each] for each in axes) if is_instance(x, "xarray", "DataArray") else ()
    return Data(array, axes, labels, mask, dims=dims)


def _read_companion(given: object, kind: str, x: object, data: Data) -> np.ndarray:
    """Return weights, flags or bounds, lined up with x and of its shape."""
    name, check = "truncated" if kind in ("low", "high") else kind, _CHECKS[kind]
    shape, values = data.values.shape, values_of(given, name, "fiub")
    places = place_companion(given, name, x, shape, data.axes)
    if is_lazy(data.values) and is_lazy(values):  # checked now, as broadcasting would drop a mask
        dtype = values.dtype if name in ("weights", "censored") else float
        array = values.map_blocks(check, meta=np.empty((0,) * values.ndim, dtype))
    else:
        array = check(values.compute() if is_lazy(values) else values)
    if places is not None:
        key = tuple(slice(None) if axis in places else None for axis in range(len(shape)))
        array = array.transpose(*np.argsort(places).tolist())[key]
    array = aligned(array, name, shape, data.axes)
    if name in ("upper", "truncated") and len(types := {*map(float_type_of, (x, given))}) > 1:
        narrow = np.float16 if np.float16 in types else np.float32
        return met_in(narrow, array, data.values)
    return array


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


def check_truncated(truncated: object) -> tuple[object, object]:
    """Return the two ends of a range of truncation, each of which may be None."""
    if truncated is None:
        return None, None
    if not isinstance(truncated, tuple | list) or len(truncated) != 2:
        raise TypeError("truncated must be a pair (low, high), with None for an end that is open")
    return truncated[0], truncated[1]


def read(
    x: object, axis: object, dim: object = None, *, groups: object = None, **companions: object
) -> Data:
    """Check a user's data, without copying it where it is already an array of numbers."""
    if companions.get("weights") is not None:
        x, axis = broadcast_to_weights(x, companions["weights"], axis, dim)
    data = _read_values(x, axis, dim)
    found = {k: _read_companion(v, k, x, data) for k, v in companions.items() if v is not None}
    data = data._replace(companions=found) if found else data
    if groups is None:
        return data
    checked = read_groups(groups, x, data.values.shape, data.axes)
    name = None if keys_of(groups) else getattr(groups, "name", None)
    name = None if name == "" else name  # as polars has for none
    return data._replace(groups=checked, group_name=name)
