"""Labels and an origin, to a Dataset that any format of netCDF can hold, and back."""

from __future__ import annotations

import contextlib
import datetime
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays.groups import tuples_of
from .._arrays.packages import is_instance
from .._checks import optional_module
from .axes import FittedAxis, Labels, labels_of
from .origin import Origin

if TYPE_CHECKING:
    import xarray as xr


def _is_written_as_text(label: object) -> bool:
    periods = is_instance(label, "pandas", "Period", "Interval")
    return periods or type(label) in (datetime.date, datetime.time)


def as_written(label: object) -> object:
    """Return a label as it comes back from a netCDF file."""
    if isinstance(label, tuple):
        return tuple(map(as_written, label))
    return str(label) if _is_written_as_text(label) else label


def _for_netcdf(coordinate: xr.Variable) -> xr.Variable | None:
    """Return times in UTC with their zone as an attribute, and some other labels as text."""
    if coordinate.dtype.kind not in "OM" or coordinate.ndim != 1 or not coordinate.size:
        return None
    xarray, pandas = optional_module("xarray", "xarray"), optional_module("pandas", "pandas")
    labels = coordinate.to_index()
    if _is_written_as_text(labels[0]):
        text = {"dtype": np.array(list(map(str, labels))).dtype}
        return xarray.Variable(coordinate.dims, np.asarray(labels, object), coordinate.attrs, text)
    if getattr(labels[0], "tzinfo", None) is None:
        return None
    in_utc = pandas.to_datetime(labels, utc=True).tz_localize(None)
    attrs = coordinate.attrs | {"time_zone": str(labels[0].tzinfo)}
    return xarray.Variable(coordinate.dims, in_utc, attrs)


def _as_before_netcdf(coordinate: xr.Variable) -> np.ndarray:
    zone = coordinate.attrs.get("time_zone")
    if zone is None or coordinate.dtype.kind != "M":
        return np.asarray(coordinate.values)
    times = coordinate.to_index().tz_localize("UTC")
    with contextlib.suppress(KeyError, ValueError):  # the instants are the same in any zone
        times = times.tz_convert(zone)
    return np.asarray(times, object)


def to_dataset(
    columns: Mapping[str, np.ndarray], labels: Labels, attrs: Mapping[str, object]
) -> xr.Dataset:
    """Return a Dataset with a variable for each column."""
    xarray, dims = optional_module("xarray", "xarray"), labels.dims
    keys = (key for axis in labels.axes for key in axis.keys)
    for name in columns.keys() & {*dims, *labels.coords, *keys}:
        raise ValueError(f"the coordinate {name!r} has the name of a result: rename it first")
    dataset = xarray.Dataset({name: (dims, each) for name, each in columns.items()}, attrs=attrs)
    stacked: set[object] = set()
    for dim, axis in zip(dims, labels.axes, strict=True):
        if axis.keys:  # netCDF has no MultiIndex, so each key is a coordinate
            levels = map(axis.as_index().get_level_values, axis.keys)
            dataset = dataset.assign_coords({str(k.name): (dim, np.asarray(k)) for k in levels})
        elif getattr(axis.labels, "nlevels", 1) > 1:
            levels = xarray.Coordinates.from_pandas_multiindex(axis.labels, dim)
            dataset, stacked = dataset.assign_coords(levels), {*stacked, dim, *axis.labels.names}
        elif axis.labels is not None:
            dataset = dataset.assign_coords({dim: (dim, axis.labels)})
    dataset = dataset.assign_coords({k: v for k, v in labels.coords.items() if k not in stacked})
    others = {k: _for_netcdf(v) for k, v in dataset.coords.variables.items() if k not in stacked}
    return dataset.assign_coords({k: v for k, v in others.items() if v is not None})


def attributes_of(origin: Origin, labels: Labels) -> dict[str, object]:
    """Return what `origin_of_dataset` needs. Lists of names are JSON, as netCDF 3 has none."""
    if origin.is_part:  # which shows none of its labels
        origin = origin._replace(groups=None, dims=())
    names = {"fitted_dims": origin.dims, "group_keys": labels.axes[0].keys if labels.axes else ()}
    notes: dict[str, object] = {}
    if origin.groups is not None:
        notes["groups"] = str(labels.dims[0])
    elif not origin.may_have_groups:
        notes["has_groups"] = 0
    if origin.window:  # the axes of a window are still there
        return notes
    if origin.axes and (origin.axes != (0,) or origin.groups is not None):
        notes["fitted_axes"], names["batch_dims"] = list(origin.axes), tuple(labels.dims)
    if labels.axes and any(each.size is not None for each in origin.fitted):
        notes["fitted_labels"] = json.dumps(origin.fitted, default=str)
        names["batch_dims"] = tuple(labels.dims)
    return notes | {k: json.dumps(list(map(str, v))) for k, v in names.items() if v}


def _listed(attribute: Any) -> tuple[Any, ...]:
    """Read a list of names or numbers. Earlier releases wrote every one as a list."""
    if isinstance(attribute, str) and attribute.startswith('["'):
        return tuple(json.loads(attribute))
    return () if attribute is None else tuple(np.atleast_1d(attribute).tolist())


def origin_of_dataset(dataset: xr.Dataset, template: xr.DataArray) -> Origin:
    """Return what `to_xarray` noted of a fit's data. `template` has the dimensions of the batch."""
    attrs, labels, groups = dataset.attrs, labels_of(template), None
    assert labels is not None
    axes = [
        axis._replace(labels=_as_before_netcdf(template[axis.name].variable))
        if "time_zone" in template[axis.name].attrs else axis
        for axis in labels.axes
    ]  # fmt: skip
    if axes and axes[0].name == attrs.get("groups"):
        keys = _listed(attrs.get("group_keys"))
        columns = [_as_before_netcdf(template[key].variable) for key in keys or template.dims[:1]]
        groups = tuples_of(columns) if keys else columns[0]
        axes[0] = axes[0]._replace(labels=groups, keys=keys)
    # The place of the fitted axis tells nothing once the others have been moved or selected.
    is_in_place = _listed(attrs.get("batch_dims")) == tuple(map(str, template.dims))
    places = _listed(attrs.get("fitted_axes")) if is_in_place else ()
    fitted = tuple(FittedAxis(*each) for each in json.loads(attrs.get("fitted_labels", "[]")))
    if not is_in_place:
        fitted = tuple(each._replace(place=None) for each in fitted)
    if not fitted and len(axes) == 1 and "has_groups" in attrs and "fitted_axes" not in attrs:
        fitted = (FittedAxis(0),)  # which goes without saying
    return Origin(
        axes=places,
        fitted=fitted or tuple(map(FittedAxis, places)),
        weighted=dataset["n"].dtype.kind == "f",
        groups=groups,
        labels=labels._replace(axes=tuple(axes)),
        dims=_listed(attrs.get("fitted_dims")),
        may_have_groups=not attrs.keys() & {"groups", "has_groups", "fitted_dims", "fitted_axes"},
    )
