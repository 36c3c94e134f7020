"""Parameters as users have them, to arrays that broadcast and their labels."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.conversion import with_nan_for_masked
from .._arrays.groups import tuples_of
from .._arrays.packages import is_instance
from .._checks import optional_module
from .._labels.axes import coordinates_of, index_of, values_of
from .._labels.matching import Axis, as_index, axes_of, require_batch_axes, require_same_points
from .._labels.origin import Origin
from .._labels.results import Labels
from .._types import FloatArray

if TYPE_CHECKING:
    import xarray as xr


def _in_common_dimensions(given: dict[str, object]) -> dict[str, object]:
    """Return the same, with all the DataArrays on the same dimensions."""
    named = {k: v for k, v in given.items() if is_instance(v, "xarray", "DataArray")}
    if len(named) < 2:
        return given
    xarray = optional_module("xarray", "xarray")
    try:
        agreeing = xarray.align(*named.values(), join="exact", copy=False)
    except ValueError as error:
        raise ValueError(f"the parameters have different labels: align them ({error})") from None
    return given | dict(zip(named, xarray.broadcast(*agreeing), strict=True))


def read_parameters(given: Mapping[str, object]) -> tuple[dict[str, FloatArray], Labels | None]:
    """Return arrays with NaN where they are masked, lazy if they were, and the batch's labels."""
    lined_up = _in_common_dimensions(dict(given))
    arrays = {name: with_nan_for_masked(values_of(v, name), name) for name, v in lined_up.items()}
    try:
        shape = np.broadcast_shapes(*(each.shape for each in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {each.shape}" for name, each in arrays.items())
        raise ValueError(f"the parameters do not broadcast against each other: {shapes}") from None
    labelled = {name: axes for name, value in lined_up.items() if (axes := axes_of(value))}
    if not labelled:
        return arrays, None
    first = max(labelled, key=lambda k: (len(labelled[k]), sum(a.is_labelled for a in labelled[k])))
    ours = [Axis(size) for size in shape[: len(shape) - len(labelled[first])]] + labelled[first]
    if tuple(axis.size for axis in ours) != shape:
        raise ValueError(f"{first} has too few labels for the shape {shape} of all the parameters")
    names, indexes = tuple(axis.name for axis in ours), tuple(axis.labels for axis in ours)
    labels = Labels(names, indexes, coordinates_of(lined_up[first]))
    for name, axes in labelled.items():
        require_batch_axes(axes, ours, name)
        require_same_points(lined_up[name], labels, name)
    return arrays, labels


def _as_before_netcdf(coordinate: xr.Variable) -> np.ndarray:
    """Return labels as they were before `to_xarray` took their time zone away."""
    zone = coordinate.attrs.get("time_zone")
    if zone is None or coordinate.dtype.kind != "M":
        return np.asarray(coordinate.values)
    times = coordinate.to_index().tz_localize("UTC")
    with contextlib.suppress(KeyError, ValueError):  # the instants are the same in any zone
        times = times.tz_convert(zone)
    return np.asarray(times, object)


def origin_of_dataset(dataset: xr.Dataset, template: xr.DataArray, weighted: bool) -> Origin:
    """Return what `to_xarray` noted of a fit's data. `template` has the dimensions of the batch."""
    attrs, coords = dataset.attrs, dict(coordinates_of(template))
    indexes = [index_of(template, dim) for dim in template.dims]
    for axis, dim in enumerate(template.dims):
        if dim in coords and "time_zone" in coords[dim][2]:
            indexes[axis] = as_index(_as_before_netcdf(template[dim].variable))
    groups, keys = None, ()
    if template.dims and template.dims[0] == attrs.get("groups"):
        keys = tuple(np.atleast_1d(attrs.get("group_keys", [])).tolist())
        columns = [_as_before_netcdf(template[key].variable) for key in keys or template.dims[:1]]
        indexes[0] = groups = tuples_of(columns) if keys else columns[0]
    # The place of the fitted axis tells nothing once the others have been moved or selected.
    as_written = np.atleast_1d(attrs.get("batch_dims", [])).tolist() == list(
        map(str, template.dims)
    )
    axes = tuple(np.atleast_1d(attrs.get("fitted_axes", [])).tolist()) if as_written else ()
    dims = tuple(np.atleast_1d(attrs.get("fitted_dims", [])).tolist())
    return Origin(axes, weighted, groups, Labels(template.dims, tuple(indexes), coords, keys), dims)


def attributes_of(origin: Origin, dims: Sequence[Hashable]) -> dict[str, object]:
    """Return what `origin_of_dataset` needs, for a Dataset with these dimensions."""
    if origin.window:  # the axes of a window are still there
        return {}
    notes: dict[str, Sequence[object]] = {"fitted_dims": list(map(str, origin.dims))}
    if origin.axes != (0,) or origin.groups is not None:
        notes |= {"fitted_axes": list(origin.axes), "batch_dims": list(map(str, dims))}
    notes["group_keys"] = list(map(str, origin.labels.keys)) if origin.labels else []
    grouped = {} if origin.groups is None else {"groups": str(dims[0])}
    return {**{name: value for name, value in notes.items() if value}, **grouped}
