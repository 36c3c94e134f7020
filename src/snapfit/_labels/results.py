"""The labels of a batch's axes, and results that carry them."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._arrays.packages import is_instance
from .._checks import optional_module

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


# xarray's coordinates by name, each as its dimensions, values and attributes
Coordinates: TypeAlias = Mapping[
    Hashable, tuple[tuple[Hashable, ...], np.ndarray, dict[str, object]]
]


class Labels(NamedTuple):
    """A name and an index for each axis of a batch. Either may be None."""

    names: tuple[Hashable, ...]
    indexes: tuple[Any, ...]  # each a pandas index, an array of groups, or None
    coords: Coordinates
    keys: tuple[Hashable, ...] = ()  # if the first axis is of groups whose labels are tuples

    def with_groups(
        self, name: Hashable, labels: np.ndarray, keys: tuple[Hashable, ...] = ()
    ) -> Labels:
        """Return these labels with the groups' on a new first axis."""
        taken = keys or name is None or name in self.names or name in self.coords
        names = ("group" if taken else name, *self.names)
        return Labels(names, (labels, *self.indexes), self.coords, keys)

    @property
    def dims(self) -> list[Hashable]:
        """The names, with xarray's own for the axes that have none."""
        return [f"dim_{axis}" if name is None else name for axis, name in enumerate(self.names)]

    def matches(self, other: Labels) -> bool:
        """Tell whether two batches hold the same samples in the same order."""
        return self.names == other.names and all(map(np.array_equal, self.indexes, other.indexes))


def unlabelled(ndim: int) -> Labels:
    """Return the labels of a plain array."""
    return Labels((None,) * ndim, (None,) * ndim, {})


def to_frame(
    columns: Mapping[str, np.ndarray], labels: Labels, shape: tuple[int, ...]
) -> pd.DataFrame:
    """Return a DataFrame with a row for each sample."""
    pandas = optional_module("pandas", "pandas")
    levels = [
        pandas.RangeIndex(size, name=name) if index is None
        else index if isinstance(index, pandas.MultiIndex)
        else pandas.Index(index, name=name)
        for name, index, size in zip(*labels[:2], shape, strict=True)
    ]  # fmt: skip
    rows = levels[0] if levels else None
    if len(levels) > 1:
        flat = [level.to_flat_index() for level in levels]
        rows = pandas.MultiIndex.from_product(flat, names=labels.names)
    if labels.keys:  # a level for each key, in place of the one of tuples
        frame = rows.to_frame(index=False)  # type: ignore[union-attr]
        keys = pandas.DataFrame(list(frame.iloc[:, 0]), columns=list(labels.keys))
        rows = pandas.MultiIndex.from_frame(pandas.concat([keys, frame.iloc[:, 1:]], axis=1))
        rows.names = [*labels.keys, *labels.names[1:]]
    return pandas.DataFrame({name: np.ravel(each) for name, each in columns.items()}, index=rows)


def to_dataset(
    columns: Mapping[str, np.ndarray], labels: Labels, attrs: Mapping[str, object]
) -> xr.Dataset:
    """Return a Dataset with a variable for each column."""
    xarray = optional_module("xarray", "xarray")
    dims = labels.dims
    for name in columns.keys() & {*dims, *labels.coords, *labels.keys}:
        raise ValueError(f"the coordinate {name!r} has the name of a result: rename it first")
    dataset = xarray.Dataset({name: (dims, each) for name, each in columns.items()}, attrs=attrs)
    stacked = set()
    for dim, index in zip(dims, labels.indexes, strict=True):
        if labels.keys and dim == "group":  # netCDF has no MultiIndex, so each key is a coordinate
            pandas = optional_module("pandas", "pandas")
            keys = pandas.DataFrame(list(index), columns=list(map(str, labels.keys)))
            dataset = dataset.assign_coords({k: (dim, np.asarray(v)) for k, v in keys.items()})
        elif getattr(index, "nlevels", 1) > 1:
            dataset = dataset.assign_coords(xarray.Coordinates.from_pandas_multiindex(index, dim))
            stacked |= {dim, *index.names}
        elif index is not None:
            dataset = dataset.assign_coords({dim: (dim, index)})
    dataset = dataset.assign_coords({k: v for k, v in labels.coords.items() if k not in stacked})
    others = dataset.coords.variables.items()
    return dataset.assign_coords(
        {k: _for_netcdf(v) for k, v in others if k not in stacked and _is_foreign_to_netcdf(v)}
    )


def _is_written_as_text(label: object) -> bool:
    periods = is_instance(label, "pandas", "Period", "Interval")
    return periods or type(label) in (datetime.date, datetime.time)


def as_written(label: object) -> object:
    """Return a label as it comes back from a netCDF file."""
    if isinstance(label, tuple):
        return tuple(map(as_written, label))
    return str(label) if _is_written_as_text(label) else label


def _is_foreign_to_netcdf(coordinate: xr.Variable) -> bool:
    """Tell whether xarray would refuse to write these labels."""
    if coordinate.dtype.kind not in "OM" or coordinate.ndim != 1 or not coordinate.size:
        return False
    first = coordinate[:1].to_index()[0]
    return getattr(first, "tzinfo", None) is not None or _is_written_as_text(first)


def _for_netcdf(coordinate: xr.Variable) -> xr.Variable:
    """Return times in UTC, with their zone as an attribute. Other labels are written as text."""
    xarray, pandas = optional_module("xarray", "xarray"), optional_module("pandas", "pandas")
    labels = coordinate.to_index()
    if not isinstance(labels[0], datetime.datetime):
        text = {"dtype": np.array(list(map(str, labels))).dtype}
        return xarray.Variable(coordinate.dims, np.asarray(labels, object), coordinate.attrs, text)
    in_utc = pandas.to_datetime(labels, utc=True).tz_localize(None)
    attrs = coordinate.attrs | {"time_zone": str(labels[0].tzinfo)}
    return xarray.Variable(coordinate.dims, in_utc, attrs)
