"""The one way in: a user's data and its companions, checked, as arrays with labels."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._arrays.companions import COMPANIONS
from .._arrays.conversion import (
    aligned,
    check_axes,
    float_type_of,
    met_in,
    real_or_lazy_array,
    values_of,
)
from .._arrays.groups import GroupLabels, check_labels, group, keys_of
from .._arrays.layout import Batch
from .._arrays.packages import is_instance, is_lazy
from .._checks import suggestion
from .._labels.axes import Axis, FittedAxis, Labels, labels_of, unlabelled
from .._labels.identifying import AS_A_COMPANION
from .._labels.matching import completed, match


class Data(NamedTuple):
    """Arrays of one shape. If `values` is a Dask array, the companions may be too."""

    values: np.ndarray
    axes: tuple[int, ...]
    labels: Labels | None = None  # of all the axes of x
    companions: Mapping[str, np.ndarray] = {}  # as in a `Batch`
    groups: "GroupLabels | None" = None

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The names of the fitted axes, if x is a DataArray."""
        labels = self.labels
        return tuple(labels.names[each] for each in self.axes) if labels and labels.by_name else ()

    @property
    def fitted(self) -> tuple[FittedAxis, ...]:
        """What a fit remembers of the fitted axes. With no others, they cannot be mistaken."""
        if not self.labels or len(self.axes) == self.values.ndim:
            return tuple(map(FittedAxis, self.axes))
        return tuple(FittedAxis.of(self.labels.axes[each], each) for each in self.axes)

    def batch(self) -> Batch:
        """Return the data as the kernels read it, computing it if it is lazy."""
        if is_lazy(self.values):
            others = {k: v.compute() if is_lazy(v) else v for k, v in self.companions.items()}
            return read(self.values.compute(), self.axes, None, others, self.groups).batch()
        grouping = None if self.groups is None else group(self.groups)
        return Batch(self.values, self.axes, self.companions, grouping)

    def result_labels(self, distinct: np.ndarray | None = None, name: Any = None) -> Labels | None:
        """Return the labels of the results, given the distinct groups and their name."""
        if distinct is None:
            return self.labels and self.labels.without(self.axes)
        groups = Axis(len(distinct), None if name == "" else name, distinct, keys_of(self.groups))
        return (self.labels or unlabelled(self.values.shape)).without(self.axes).with_groups(groups)


def fitted_axes(labels: Labels | None, ndim: int, axis: object, dim: object) -> tuple[int, ...]:
    """Return the axes to fit over, as `axis` or `dim` gives them."""
    if dim is None:
        return check_axes(axis, ndim)
    if labels is None or not labels.by_name:
        raise TypeError("dim= is for an xarray.DataArray: use axis= for anything else")
    if axis != 0:
        raise ValueError("pass dim or axis, not both")
    names = dim if isinstance(dim, tuple | list) else [dim]
    for name in (each for each in names if each not in labels.names):
        raise ValueError(f"x has no dimension {name!r}{suggestion(name, map(str, labels.names))}")
    return check_axes(tuple(map(labels.names.index, names)), ndim)


def place_companion(
    theirs: Labels, name: str, ours: Labels, fitted: tuple[int, ...], owner: str = "x"
) -> tuple[list[int] | None, Labels]:
    """Return the axis of x along which each of a companion's lies, and all that labels x now."""
    for dim in theirs.names if theirs.by_name and ours.by_name else ():
        if dim not in ours.names:
            raise ValueError(f"{name} has the dimension {dim!r}, which x lacks: rename it")
    if len(theirs.axes) > len(ours.axes):
        return None, ours  # the check of shapes will refuse it
    along = len(fitted) == 1 and theirs.shape == (ours.shape[fitted[0]],)
    found = match(theirs, ours, AS_A_COMPANION, name, owner, first=fitted[0] if along else None)
    return [*map(found.places.index, range(len(theirs.axes)))], completed(ours, theirs, found)


def read_groups(
    groups: object, ours: Labels, axes: tuple[int, ...], owner: str = "x"
) -> GroupLabels:
    """Return a label for each position along the fitted axis of x."""
    if theirs := labels_of(groups):
        theirs = theirs.without([1] if keys_of(groups) else [])  # its columns are keys
        places = place_companion(theirs, "groups", ours, axes, owner)[0]
        if places and len(places) == len(axes) == 1 and theirs.shape[0] == ours.shape[places[0]]:
            if places[0] != axes[0]:
                raise ValueError(
                    "groups is labelled like another axis of x than the one that is fitted over: "
                    "give a label for each value of a sample, or fit over that other axis"
                )
    return check_labels(groups, ours.shape, axes)


def _companion_array(
    given: object, kind: str, places: list[int] | None, x: object, data: Data
) -> np.ndarray:
    """Return a companion in the shape of x, along whose `places` its axes lie."""
    (name, check, is_bound), shape = COMPANIONS[kind], data.values.shape
    values = values_of(given, name, "fiub")
    if is_lazy(data.values) and is_lazy(values):  # checked now, as broadcasting would drop a mask
        meta = np.empty((0,) * values.ndim, float if is_bound else values.dtype)
        array = values.map_blocks(check, meta=meta)
    else:
        array = check(values.compute() if is_lazy(values) else values)
    if places is not None:
        key = tuple(slice(None) if axis in places else None for axis in range(len(shape)))
        array = array.transpose(*np.argsort(places).tolist())[key]
    array = aligned(array, name, shape, data.axes)
    if is_bound and len(types := {*map(float_type_of, (x, given))}) > 1:
        return met_in(np.float16 if np.float16 in types else np.float32, array, data.values)
    return array


def _stretched(x: object, weights: object, axis: object, dim: object) -> Data | None:
    """Return values that are given once for a whole table of weights, such as its bins, or None."""
    ours, theirs = labels_of(x), labels_of(weights)
    if ours and theirs and ours.by_name and theirs.by_name:
        axes = fitted_axes(ours, len(ours.axes), axis, dim)
        new = theirs.without([p for p, name in enumerate(theirs.names) if name in ours.names])
        if not new.axes or not {ours.names[each] for each in axes} <= set(theirs.names):
            return None
        coords = {k: c for k, c in new.coords.items() if c[0]} | dict(ours.coords)
        whole, places = Labels(ours.axes + new.axes, coords, True), list(range(len(ours.axes)))
        values, mask = real_or_lazy_array(values_of(x, "x"), "x")
    else:
        if not hasattr(weights, "shape"):
            weights = COMPANIONS["weights"].check(weights)
        if len(table := tuple(getattr(weights, "shape", ()))) < 2:
            return None
        values, mask = real_or_lazy_array(values_of(x, "x"), "x")
        pairs = zip(values.shape[::-1], table[::-1], strict=False)
        stretches = len(table) > values.ndim or any(a == 1 != b for a, b in pairs)
        if not (values.ndim and stretches):
            return None
        whole = theirs or unlabelled(table)
        whole = whole._replace(axes=(Axis(1),) * (values.ndim - len(table)) + whole.axes)
        axes = fitted_axes(whole, len(whole.axes), axis, dim)
        ours = ours or unlabelled(values.shape)
        places = place_companion(ours, "x", whole, axes, "weights")[0] or []
        if places != sorted(places):
            raise ValueError("x must have its axes in the order of those of weights: transpose it")
    key = tuple(slice(None) if each in places else None for each in range(len(whole.axes)))
    try:
        shape = np.broadcast_shapes(values[key].shape, whole.shape)
    except ValueError:
        raise ValueError(
            f"weights has shape {whole.shape}, which does not broadcast against x's {values.shape}"
        ) from None
    labels = whole if theirs and shape == whole.shape else None
    if is_lazy(values):  # a product keeps a mask, as Dask's own broadcast does not
        return Data(values[key] * np.ones_like(values, bool, shape=shape), axes, labels)
    masks = {} if mask is None else {"mask": np.broadcast_to(mask[key], shape)}
    return Data(np.broadcast_to(values[key], shape), axes, labels, masks)


def read(
    x: object, axis: object, dim: object = None, companions: Mapping[str, object] = {},
    groups: object = None,
) -> Data:  # fmt: skip
    """Check a user's data, without copying it where it is already an array of numbers."""
    if is_instance(x, "xarray", "Dataset"):
        raise TypeError("x is a Dataset: pass one of its variables, as x['name']")
    data = _stretched(x, companions["weights"], axis, dim) if "weights" in companions else None
    if data is None:
        (values, mask), labels = real_or_lazy_array(values_of(x, "x"), "x"), labels_of(x)
        axes = fitted_axes(labels, values.ndim, axis, dim)
        data = Data(values, axes, labels, {} if mask is None else {"mask": mask})
    if not companions and groups is None:
        return data
    # Where x has no labels, those of its companions must still agree with each other.
    known, found, owner = data.labels or unlabelled(data.values.shape), dict(data.companions), "x"
    for kind, given in companions.items():
        places, name = None, COMPANIONS[kind].argument
        if theirs := labels_of(given):
            places, known = place_companion(theirs, name, known, data.axes, owner)
            owner = f"{owner} or {name}"
        found[kind] = _companion_array(given, kind, places, x, data)
    checked = None if groups is None else read_groups(groups, known, data.axes, owner)
    return data._replace(companions=found, groups=checked)
