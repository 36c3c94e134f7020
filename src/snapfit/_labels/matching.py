"""The one rule by which a labelled argument meets the data, or a fit.

An axis of the argument is the axis that has its name, or else the one that has its labels, or
else the one at its position. The two must then have the same labels in the same order. An axis
with no labels of its own pairs by position.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._arrays.columnar import column_labels
from .._arrays.groups import keys_of
from .._arrays.packages import is_instance, is_lazy
from .axes import coordinates_of, index_of
from .results import Coordinates, Labels

if TYPE_CHECKING:
    import pandas as pd

_PLAIN_ARRAY = "or pass a plain array to pair them by position"


class Axis(NamedTuple):
    """One axis of an array. It may lack a name, labels, or both."""

    size: int
    name: Hashable = None
    labels: pd.Index | np.ndarray | None = None

    @property
    def is_named(self) -> bool:
        """Whether a user chose the name, which xarray and snapfit otherwise make up."""
        return self.name is not None and not re.fullmatch(r"dim_\d+|group", str(self.name))

    @property
    def is_labelled(self) -> bool:
        """Whether it has labels of its own."""
        return self.labels is not None and not _is_default(self.labels)

    def __str__(self) -> str:
        shown = "" if self.labels is None else ", ".join(map(str, self.labels[:3]))
        labels = shown and f" ({shown}{', ...' * (self.size > 3)})"
        return (f"the axis {self.name!r}" if self.is_named else "an axis") + labels


def axes_of(value: object) -> list[Axis] | None:
    """Return the axes of a pandas or xarray object, and None for anything else."""
    if is_instance(value, "pandas", "Series", "DataFrame"):
        return [Axis(len(index), index.name, index) for index in value.axes]
    if (columns := column_labels(value)) is not None:
        return [Axis(len(value)), Axis(len(columns), None, columns)]  # type: ignore[arg-type]
    if is_instance(value, "xarray", "DataArray", "Variable"):
        return [Axis(size, dim, index_of(value, dim)) for dim, size in value.sizes.items()]
    return None


def batch_axes(labels: Labels, shape: tuple[int, ...]) -> list[Axis]:
    """Return the axes of a batch."""
    return [Axis(*each) for each in zip(shape, labels.names, labels.indexes, strict=True)]


def as_index(labels: pd.Index | np.ndarray | range | None) -> pd.Index:
    import pandas  # labels only meet if one side came from pandas or xarray

    if isinstance(labels, np.ndarray) and labels.dtype.kind == "T":
        labels = labels.astype(object)
    if isinstance(labels, np.ndarray) and len(labels) and isinstance(labels[0], tuple):
        return pandas.Index(labels.tolist())  # several keys, as a MultiIndex
    return labels if isinstance(labels, pandas.Index) else pandas.Index(labels)


def _is_default(index: pd.Index | np.ndarray | None) -> bool:
    """Tell whether this is the 0, 1, 2, ... that pandas gives to what has no labels."""
    if index is None or isinstance(index, np.ndarray) or index.name is not None:
        return False
    if index.dtype.kind != "i":
        return False
    return bool(index.equals(as_index(range(len(index)))))


def labels_agree(first: Axis, second: Axis) -> bool | None:
    """Tell whether two axes have the same labels in the same order, or None if one has none."""
    if first.labels is None or second.labels is None:
        return None
    if isinstance(first.labels, np.ndarray) and isinstance(second.labels, np.ndarray):
        return np.array_equal(first.labels, second.labels)
    one, other = as_index(first.labels), as_index(second.labels)
    same = one.equals(other) or np.array_equal(one, other)
    for default, rest in ((first.labels, other), (second.labels, one)):
        if _is_default(default):
            # Beside a shuffle of itself, a default index may well have been meant as labels.
            shuffled = rest.dtype.kind in "iu" and as_index(default).equals(rest.sort_values())
            return False if shuffled and not same else None
    return bool(same)


def only_broadcasts(first: Axis, second: Axis) -> bool:
    """Tell whether an axis of length one merely stretches along another that is foreign to it."""
    if (first.size == 1) == (second.size == 1) or (first.is_named and first.name == second.name):
        return False
    if first.labels is None or second.labels is None:
        return True
    return not set(first.labels).intersection(second.labels)


def _is_mismatch(theirs: Axis, ours: Axis) -> bool:
    return labels_agree(theirs, ours) is False and not only_broadcasts(theirs, ours)


def find_axis(axis: Axis, among: Sequence[Axis], position: int) -> int:
    """Return which of some axes this one is: by name, else by labels, else `position`."""
    for place, each in enumerate(among):
        if axis.name is not None and each.name == axis.name:
            return place
    for place in sorted(range(len(among)), key=lambda each: each != position):
        if among[place].size == axis.size and labels_agree(axis, among[place]):
            return place
    return position


def _differing_coordinate(value: object, coords: Coordinates) -> Hashable:
    """Return a coordinate that shows two sets of points to differ where no index can."""
    if not is_instance(value, "xarray", "DataArray"):
        return None
    for name, (dims, ours, _) in coords.items():
        theirs = value.coords.variables.get(name)
        if theirs is None or not dims or set(dims) != set(theirs.dims):
            continue
        if all(dim in coords and index_of(value, dim) is not None for dim in dims):
            continue
        theirs = theirs.transpose(*dims)
        if theirs.shape == ours.shape and not (is_lazy(ours) or is_lazy(theirs.data)):
            if not theirs.equals(theirs.copy(data=ours)):
                return name
    return None


def place_companion(
    value: object, name: str, x: object, shape: tuple[int, ...], fitted: tuple[int, ...]
) -> list[int] | None:
    """Return the axis of x along which each axis of its weights, flags or groups lies.

    That is None if either has no labels, so that they pair by position.
    """
    theirs, ours = axes_of(value), axes_of(x)
    if theirs and name == "groups" and keys_of(value):
        theirs = theirs[:1]  # its columns are keys
    if theirs is None or ours is None:
        return None
    if is_instance(value, "xarray", "DataArray", "Variable") and is_instance(
        x, "xarray", "DataArray"
    ):
        for dim in value.dims:
            if dim not in x.dims:
                raise ValueError(f"{name} has the dimension {dim!r}, which x lacks: rename it")
    if len(theirs) > len(ours):
        return None  # the check of shapes will refuse it
    along = len(theirs) == len(fitted) == 1 and theirs[0].size == shape[fitted[0]]
    positions = fitted if along else range(len(ours) - len(theirs), len(ours))
    places = [find_axis(a, ours, p) for a, p in zip(theirs, positions, strict=True)]
    for axis, place in zip(theirs, places, strict=True):
        if _is_mismatch(axis, ours[place]) or places.count(place) > 1:
            raise ValueError(
                f"{name} and x have different labels: {axis} meets {ours[place]}. Give {name} the "
                f"labels of x, as reindex or sel does, {_PLAIN_ARRAY}"
            )
    coordinate = _differing_coordinate(value, coordinates_of(x))
    if coordinate is not None:
        raise ValueError(
            f"{name} and x have different labels in the coordinate {coordinate!r}: put them in "
            f"the same order, {_PLAIN_ARRAY}"
        )
    return places


def is_another_dimension(theirs: Axis, ours: Axis, data_shaped: bool) -> bool:
    """Tell whether an axis that labels cannot identify is, by its name, not the batch's."""
    if not theirs.is_named or theirs.name == ours.name or 1 in (theirs.size, ours.size):
        return False
    return ours.is_named or (ours.is_labelled and not data_shaped)


def require_batch_axes(theirs: Sequence[Axis], ours: Sequence[Axis], who: str) -> None:
    """Refuse unless the last of some axes are a batch's, as broadcasting takes them to be."""
    for place, axis in enumerate(theirs, len(ours) - len(theirs)):
        met, found = ours[place] if place >= 0 else None, find_axis(axis, ours, place)
        named_elsewhere = axis.name is not None and any(each.name == axis.name for each in ours)
        if found != place and (named_elsewhere or met is not None):
            order = tuple(each.name for each in ours)
            raise ValueError(f"the last axes of {who} must be the fit's, {order}: transpose it")
        if met is None or labels_agree(axis, met):
            continue
        if _is_mismatch(axis, met) or is_another_dimension(axis, met, len(theirs) > len(ours)):
            raise ValueError(
                f"{who} is labelled unlike the fit: {axis} meets the fit's {met}. Give it the "
                "fit's labels, as reindex or sel does. A distribution function can also match "
                "them itself with keep_labels=True, or take groups= for a fit by groups; "
                f"{_PLAIN_ARRAY}"
            )


def places_of(theirs: Axis, ours: Axis) -> np.ndarray | None:
    """Return where each label of one axis is on another, or None unless each is there once."""
    if not (theirs.is_labelled and ours.is_labelled):
        return None
    wanted, known = as_index(theirs.labels), as_index(ours.labels)
    if not known.is_unique or known.nlevels != wanted.nlevels:
        return None
    places: np.ndarray = known.get_indexer(wanted)
    return places if (places >= 0).all() else None


def look_up_samples(value: object, labels: Labels, shape: tuple[int, ...]) -> np.ndarray | None:
    """Check an argument against a fit, and return which samples its last axis meets.

    That is None if it meets them all in order. Only a Series may list them in another way.
    """
    theirs, ours = axes_of(value), batch_axes(labels, shape)
    if theirs is None:
        return None
    if is_instance(value, "pandas", "Series") and ours and _is_mismatch(theirs[0], ours[-1]):
        if find_axis(theirs[0], ours, len(ours) - 1) == len(ours) - 1:
            if (samples := places_of(theirs[0], ours[-1])) is not None:
                return samples
    require_batch_axes(theirs, ours, "the argument")
    require_same_points(value, labels, "the argument")
    return None


def require_same_points(value: object, labels: Labels, who: str) -> None:
    """Refuse an argument whose coordinates are not those of a fit, where it has no index."""
    coordinate = _differing_coordinate(value, labels.coords)
    if coordinate is not None:
        raise ValueError(
            f"{who} is labelled unlike the fit in the coordinate {coordinate!r}: put it in the "
            f"fit's order, {_PLAIN_ARRAY}"
        )
