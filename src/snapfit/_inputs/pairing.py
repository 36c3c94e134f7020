"""Which sample of a fit each value of an argument meets, and the labels of the result.

A plain result cannot show the order of its axes, so without `keep_labels` or `groups` an argument
must already end in the fit's. Otherwise its axes are matched by name or by label, in any order.
"""

from __future__ import annotations

import itertools
from collections.abc import Sized
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._arrays.conversion import real_or_lazy_array
from .._arrays.groups import GroupLabels, in_order_of
from .._arrays.packages import is_instance, is_lazy
from .._checks import optional_module
from .._labels.axes import values_of
from .._labels.lookup import match_axes, samples_for
from .._labels.matching import (
    Axis,
    axes_of,
    batch_axes,
    find_axis,
    look_up_samples,
    require_same_points,
)
from .._labels.origin import Origin
from .._labels.results import Labels, to_dataset, unlabelled
from .._types import FloatArray
from .data import read_groups

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Pairing(NamedTuple):
    """An argument and a table of results that broadcast against each other."""

    table: FloatArray  # with groups, they are on its second axis, before those of the values
    values: np.ndarray
    mask: np.ndarray | None
    group_axis: int = 0
    groups: GroupLabels | None = None  # one for each position along that axis
    known_groups: np.ndarray | None = None  # the fit's
    new_axes: tuple[Axis, ...] = ()  # those of the fit that the argument lacks, which come last


def _read(argument: object) -> tuple[np.ndarray, np.ndarray | None]:
    return real_or_lazy_array(values_of(argument, "the argument"), "the argument")


def _require_broadcast(values: np.ndarray, shape: tuple[int, ...], layout: str) -> None:
    try:
        np.broadcast_shapes(values.shape, shape)
    except ValueError:
        raise ValueError(
            f"an argument of shape {values.shape} does not broadcast against {layout}"
        ) from None


def _pair_by_position(argument: object, table: FloatArray, labels: Labels | None) -> Pairing:
    samples = None if labels is None else look_up_samples(argument, labels, table.shape[1:])
    table = table if samples is None else table[..., samples]
    values, mask = _read(argument)
    advice = "which must come last: transpose it, or add axes as in q[:, None]"
    _require_broadcast(values, table.shape[1:], f"the batch's shape {table.shape[1:]}, {advice}")
    return Pairing(table, values, mask)


def _take(table: FloatArray, axis: int, places: np.ndarray) -> FloatArray:
    """Return some samples of a table, with no copy if they are evenly spaced."""
    steps = np.unique(np.diff(places))
    key: slice | np.ndarray = places
    if len(steps) == 1 and steps[0]:
        stop = int(places[-1] + steps[0])
        key = slice(int(places[0]), stop if stop >= 0 else None, int(steps[0]))
    return table[(*[slice(None)] * axis, key)]


def _pair_by_label(
    argument: object, theirs: list[Axis], table: FloatArray, ours: list[Axis], taken: int | None
) -> Pairing:
    """Match the fit's axes, which are the table's last, with all of the argument's but `taken`."""
    lead, can_grow = (
        table.ndim - len(ours),
        is_instance(argument, "xarray", "DataArray", "Variable"),
    )
    places, new_axes = match_axes(theirs, ours, taken, can_grow), []
    for number, (axis, place) in enumerate(zip(ours, places, strict=True)):
        if place is None:
            new_axes.append(axis._replace(name=f"dim_{number}") if axis.name is None else axis)
        elif (samples := samples_for(theirs[place], axis)) is not None:
            table = _take(table, lead + number, samples)
    fresh = itertools.count(len(theirs))
    where_to = [next(fresh) if place is None else place for place in places]
    key = [slice(None) if axis in where_to else None for axis in range(next(fresh))]
    table = table.transpose(*range(lead), *(lead + int(each) for each in np.argsort(where_to)))
    values, mask = _read(argument)
    grown = (..., *[None] * len(new_axes))
    return Pairing(
        table[(*[slice(None)] * lead, *key)], values[grown], mask if mask is None else mask[grown],
        new_axes=tuple(new_axes),
    )  # fmt: skip


def _axis_of_groups(origin: Origin, ours: list[Axis], groups: object, given: bool) -> int:
    """Return which axis of a fit holds its groups."""
    if origin.groups is not None:
        return 0
    # A fit from parameters, or from an earlier release's file, may not know that it has groups.
    if given and ours:
        names = [axis.name for axis in ours]
        name = getattr(groups, "name", None)
        found = names.index(name) if name is not None and name in names else 0
        if ours[found].labels is not None:
            return found
    raise ValueError("this fit has no groups: leave groups= out, or fit with groups=")


def _fitted_axis(
    origin: Origin, shape: tuple[int, ...], batch: tuple[int, ...], length: int
) -> int:
    """Return where the groups lie in an argument that is laid out as the data were."""
    extra = max(len(shape) - len(batch) - 1, 0)
    if origin.axes:
        return extra + origin.axes[0]
    fitting = [
        axis for axis in range(len(batch) + 1)
        if shape[extra:] == (*batch[:axis], length, *batch[axis:])
    ]  # fmt: skip
    if len(fitting) > 1:
        raise ValueError("this fit cannot tell which axis the groups lie along: pass a DataArray")
    return extra + (fitting[0] if fitting else 0)


def _labelled_fitted_axis(
    origin: Origin, theirs: list[Axis], ours: list[Axis], groups: object, length: int
) -> int:
    """As `_fitted_axis`, where names and labels can tell."""
    names = {axis.name for axis in ours} - {None}
    free = [p for p, axis in enumerate(theirs) if axis.name not in names and axis.size == length]
    place = next((p for p, axis in enumerate(theirs) if axis.name in origin.dims), None)
    if place is None and len(free) == 1:
        place = free[0]
    own = axes_of(groups)
    found = find_axis(own[0], theirs, -1) if own else -1
    if found < 0 and place is None:
        shape, batch = (tuple(axis.size for axis in each) for each in (theirs, ours))
        place = _fitted_axis(origin, shape, batch, length)
    place = place if found < 0 and place is not None else found
    if place >= len(theirs) or theirs[place].name in names:
        raise ValueError(
            "groups must lie along an axis of the argument that the fit does not have, such as time"
        )
    return place


def _pair_by_group(
    argument: object, groups: object, table: FloatArray, origin: Origin, given: bool
) -> Pairing:
    labels = origin.labels or unlabelled(table.ndim - 1)
    ours, theirs = batch_axes(labels, table.shape[1:]), axes_of(argument)
    first = _axis_of_groups(origin, ours, groups, given)
    of_groups = ours.pop(first)
    known = np.asarray(of_groups.labels if origin.groups is None else origin.groups)
    table, groups = np.moveaxis(table, 1 + first, 1), in_order_of(labels.keys, groups)
    length, batch = len(groups) if isinstance(groups, Sized) else 0, table.shape[2:]
    if theirs:
        axis = _labelled_fitted_axis(origin, theirs, ours, groups, length)
        paired = _pair_by_label(argument, theirs, table, ours, axis)
        shape = tuple(each.size for each in theirs)
    else:
        values, mask = _read(argument)
        axis = _fitted_axis(origin, values.shape, batch, length)
        batch = (1,) * (values.ndim - len(batch) - 1) + batch
        shape = (*batch[:axis], length, *batch[axis:])
        advice = "lay it out as the fitted data were, with one label in groups for each position"
        _require_broadcast(values, shape, f"{shape}: {advice}")
        added = (None,) * (len(batch) + 2 - table.ndim)
        table = np.expand_dims(table[(slice(None), slice(None), *added)], 2 + axis)
        values = (
            np.broadcast_to(values, np.broadcast_shapes(values.shape, shape))
            if not is_lazy(values)
            else values
        )
        paired = Pairing(table, values, mask)
    checked = read_groups(groups, argument, shape, (axis,))
    return paired._replace(group_axis=axis, groups=checked, known_groups=known)


def pair(
    argument: object, groups: object, keep_labels: bool, table: FloatArray, origin: Origin,
    given: bool = False,
) -> Pairing:  # fmt: skip
    """Line up an argument with a fit, which is `given` if it was made from parameters."""
    theirs, labels = axes_of(argument), origin.labels
    if groups is None and (theirs is None or not keep_labels):
        return _pair_by_position(argument, table, labels)
    if labels is not None:
        require_same_points(argument, labels, "the argument")
    if groups is not None:
        return _pair_by_group(argument, groups, table, origin, given)
    ours = batch_axes(labels or unlabelled(table.ndim - 1), table.shape[1:])
    return _pair_by_label(argument, theirs or [], table, ours, None)


def with_labels(
    result: FloatArray, argument: object, pairing: Pairing, labels: Labels | None
) -> FloatArray | pd.Series | pd.DataFrame | xr.DataArray:
    """Return a result as the kind of object that its argument was."""
    if is_instance(argument, "pandas", "Series", "DataFrame"):
        pandas, values = optional_module("pandas", "pandas"), np.asarray(result)
        if argument.ndim == 1:
            return pandas.Series(values, argument.index, name=argument.name, copy=False)
        return pandas.DataFrame(values, argument.index, argument.columns, copy=False)
    if is_instance(argument, "polars", "DataFrame") and result.shape == argument.shape:
        return type(argument)(np.asarray(result), argument.columns, orient="row")
    if not is_instance(argument, "xarray", "DataArray"):
        return result
    names = [axis.name for axis in pairing.new_axes]
    xarray = optional_module("xarray", "xarray")
    labelled = xarray.DataArray(result, argument.coords, (*argument.dims, *names))
    labelled.name = argument.name  # and not that of a Dask array
    if not names or labels is None:
        return labelled
    coords = {k: c for k, c in labels.coords.items() if c[0] and set(c[0]) <= set(names)}
    indexes = tuple(axis.labels for axis in pairing.new_axes)
    added = to_dataset({}, Labels(tuple(names), indexes, coords, labels.keys), {}).coords
    return labelled.assign_coords(added)
