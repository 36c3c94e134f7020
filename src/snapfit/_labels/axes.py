"""One description of the labels of anything: an argument in any container, or a fit."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._arrays.columnar import column_labels
from .._arrays.packages import is_instance

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# xarray's coordinates by name, each as its dimensions, values and attributes
Coordinates: TypeAlias = Mapping[Hashable, tuple[tuple[Hashable, ...], Any, dict[str, object]]]


class Axis(NamedTuple):
    """One axis of an array. It may lack a name, labels, or both."""

    size: int
    name: Hashable = None
    labels: Any = None  # a pandas index, or an array of groups or of the names of columns
    keys: tuple[Hashable, ...] = ()  # if the labels are an array of tuples, from several keys

    @property
    def is_named(self) -> bool:
        """Whether a user chose the name, which xarray and snapfit otherwise make up."""
        return self.name is not None and not re.fullmatch(r"dim_\d+|group_*", str(self.name))

    @property
    def is_labelled(self) -> bool:
        """Whether it has labels of its own, and not the 0, 1, 2, ... of pandas."""
        labels = self.labels
        if labels is None or isinstance(labels, np.ndarray):
            return labels is not None
        is_count = labels.name is None and labels.dtype.kind == "i"
        return not (is_count and labels.equals(Axis(self.size).as_index()))

    def as_index(self) -> pd.Index:
        """Return the labels as pandas has them, with a level for each key."""
        import pandas  # labels only meet if one side came from pandas or xarray

        labels = range(self.size) if self.labels is None else self.labels
        if isinstance(labels, np.ndarray) and len(labels) and isinstance(labels[0], tuple):
            return pandas.MultiIndex.from_tuples(labels.tolist(), names=self.keys or None)
        if isinstance(labels, np.ndarray) and labels.dtype.kind == "T":
            labels = labels.astype(object)
        return labels if isinstance(labels, pandas.Index) else pandas.Index(labels)

    def __str__(self) -> str:
        shown = "" if self.labels is None else ", ".join(map(str, self.labels[:3]))
        labels = shown and f" ({shown}{', ...' * (self.size > 3)})"
        return (f"the axis {self.name!r}" if self.is_named else "an axis") + labels


def _ends_of(axis: Axis) -> tuple[float, float] | tuple[str, str] | None:
    """Return the least and the greatest of numbers, or the first and the last of other labels."""
    labels = axis.labels
    if not axis.size or labels is None:
        return (0.0, axis.size - 1.0) if axis.size else None
    if labels.dtype.kind in "iuf" and not getattr(labels, "hasnans", False):
        return float(labels.min()), float(labels.max())
    return str(labels[0]), str(labels[-1])


class FittedAxis(NamedTuple):
    """Enough of an axis that was fitted over to know it again. Its labels could outweigh a fit."""

    place: int | None  # among the axes of the data, if that is known
    name: Hashable = None
    size: int | None = None  # None if the data had no labels, or an earlier release fitted them
    ends: Sequence[Any] | None = None  # as `_ends_of` gives them

    @staticmethod
    def of(axis: Axis, place: int) -> FittedAxis:
        return FittedAxis(place, axis.name, axis.size, _ends_of(axis))

    def has_labels_of(self, axis: Axis) -> bool:
        """Tell whether an axis has labels of its own, which seem to be the same as these."""
        is_alike = axis.size == self.size and _ends_of(axis) == tuple(self.ends or ())
        return is_alike and axis.is_labelled

    def spans(self, axis: Axis) -> bool:
        """Tell whether the labels of both are numbers, and its lie within these."""
        ours, theirs = self.ends, _ends_of(axis)
        if not ours or not theirs or isinstance(ours[0], str) or isinstance(theirs[0], str):
            return False
        return bool(ours[0] <= theirs[0] and theirs[1] <= ours[1])

    def may_hold(self, axis: Axis) -> bool:
        """Tell whether an axis could be a part of this one."""
        are_text = all(ends and isinstance(ends[0], str) for ends in (self.ends, _ends_of(axis)))
        return axis.size <= (self.size or 0) and (are_text or self.spans(axis))


class Labels(NamedTuple):
    """The axes of an array or of a batch, and the coordinates that xarray has beside them."""

    axes: tuple[Axis, ...]
    coords: Coordinates = {}  # noqa: RUF012
    by_name: bool = False  # whether it is a DataArray, whose axes are known by their names alone
    fitted: tuple[FittedAxis, ...] = ()  # the other axes of the data, where a fit meets an argument

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def names(self) -> tuple[Hashable, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def dims(self) -> list[Hashable]:
        """The names, with xarray's own for the axes that have none."""
        return [f"dim_{axis}" if name is None else name for axis, name in enumerate(self.names)]

    def without(self, places: Collection[int]) -> Labels:
        """Return these labels without some axes, or any coordinate along them."""
        kept = Labels(tuple(axis for p, axis in enumerate(self.axes) if p not in places))
        coords = {k: c for k, c in self.coords.items() if set(c[0]) <= set(kept.names)}
        return self._replace(axes=kept.axes, coords=coords)

    def with_groups(self, groups: Axis) -> Labels:
        """Return these labels with the groups on a new first axis, under a name that is free."""
        name = None if groups.keys else groups.name
        while name is None or name in self.names or name in self.coords:
            name = f"{name}_" if str(name).rstrip("_") == "group" else "group"
        return self._replace(axes=(groups._replace(name=name), *self.axes))

    def selected(self, parts: Sequence[Any]) -> Labels:
        """Return what is left by an index for each axis: a number, a slice, or an array."""
        axes, coords = [], dict(self.coords)
        for axis, part in zip(self.axes, parts, strict=True):
            places = np.broadcast_to(0, axis.size)[part]
            labels = axis.labels if axis.labels is None else axis.labels[part]
            axes += [axis._replace(size=places.size, labels=labels)] * places.ndim
            for name, (dims, values, attrs) in coords.items():
                if axis.name in dims:
                    values = values[(*[slice(None)] * dims.index(axis.name), part)]
                    dims = tuple(each for each in dims if places.ndim or each != axis.name)
                    coords[name] = dims, values, attrs
        return Labels(tuple(axes), coords, self.by_name)

    def indexed(self, index: Any) -> Labels | None:
        """As `selected`, for any index of NumPy's. It is None if that mixes up the axes."""
        parts = [p if p is None or p is ... or isinstance(p, slice) else np.asarray(p)[()]
                 for p in np.index_exp[index]]  # fmt: skip
        arrays = [p for p in parts if isinstance(p, np.ndarray | np.bool_)]
        if len(arrays) > 1 or any(each.ndim != 1 for each in arrays):
            return None
        at = next((place for place, p in enumerate(parts) if p is ...), len(parts))
        rest = len(self.axes) - sum(p is not None and p is not ... for p in parts)
        whole = [*parts[:at], *[slice(None)] * rest, *parts[at + 1 :]]
        found = self.selected([p for p in whole if p is not None])
        kept, left = iter(found.axes), [p for p in whole if not isinstance(p, np.integer)]
        axes = [(p, Axis(1) if p is None else next(kept)) for p in left]
        fancy = [place for place, p in enumerate(parts) if isinstance(p, np.ndarray | np.integer)]
        if arrays and fancy[-1] - fancy[0] >= len(fancy):  # NumPy then puts the array's axis first
            axes.sort(key=lambda each: each[0] is not arrays[0])
        return found._replace(axes=tuple(axis for _, axis in axes))


def unlabelled(shape: tuple[int, ...]) -> Labels:
    """Return the labels of a plain array."""
    return Labels(tuple(map(Axis, shape)))


def _index_of(data: xr.DataArray | xr.Variable, dim: Hashable) -> pd.Index | None:
    index = getattr(data, "xindexes", {}).get(dim)
    try:
        return None if index is None else index.to_pandas_index()
    except TypeError:  # it is of another kind, so its coordinates must tell
        return None


def labels_of(value: object) -> Labels | None:
    """Describe a pandas, xarray, polars or Arrow object. Anything else has no labels."""
    if is_instance(value, "pandas", "Series", "DataFrame"):
        return Labels(tuple(Axis(len(index), index.name, index) for index in value.axes))
    if is_instance(value, "xarray", "DataArray", "Variable"):
        coords = value.coords.variables.items() if hasattr(value, "coords") else ()
        axes = tuple(Axis(size, dim, _index_of(value, dim)) for dim, size in value.sizes.items())
        return Labels(axes, {k: (c.dims, c.data, dict(c.attrs)) for k, c in coords}, by_name=True)
    if (columns := column_labels(value)) is not None:
        return Labels((Axis(len(value)), Axis(len(columns), None, columns)))  # type: ignore[arg-type]
    return None
