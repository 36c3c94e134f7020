"""The labels of a batch's axes, and results that carry them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import optional_module


class Labels(NamedTuple):
    """A name and an index for each axis of a batch. Either may be None."""

    names: tuple[Any, ...]
    indexes: tuple[Any, ...]
    coords: Mapping[Any, Any]  # xarray's others, each as (dims, values, attrs)

    def with_groups(self, name: Any, labels: np.ndarray) -> "Labels":
        """Return these labels with the groups' on a new first axis."""
        taken = name is None or name in self.names or name in self.coords
        return Labels(
            ("group" if taken else name, *self.names), (labels, *self.indexes), self.coords
        )

    def matches(self, other: "Labels") -> bool:
        """Tell whether two batches hold the same samples in the same order."""
        return self.names == other.names and all(map(np.array_equal, self.indexes, other.indexes))


def unlabelled(ndim: int) -> Labels:
    """Return the labels of a plain array."""
    return Labels((None,) * ndim, (None,) * ndim, {})


def to_frame(columns: Mapping[str, Any], labels: Labels, shape: tuple[int, ...]) -> Any:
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
    return pandas.DataFrame({name: np.ravel(each) for name, each in columns.items()}, index=rows)


def to_dataset(columns: Mapping[str, Any], labels: Labels, attrs: Mapping[str, str]) -> Any:
    """Return a Dataset with a variable for each column."""
    xarray = optional_module("xarray", "xarray")
    dims = [f"dim_{axis}" if name is None else name for axis, name in enumerate(labels.names)]
    for name in columns.keys() & {*dims, *labels.coords}:
        raise ValueError(f"the coordinate {name!r} has the name of a result: rename it first")
    dataset = xarray.Dataset({name: (dims, each) for name, each in columns.items()}, attrs=attrs)
    stacked = set()
    for dim, index in zip(dims, labels.indexes, strict=True):
        if getattr(index, "nlevels", 1) > 1:
            dataset = dataset.assign_coords(xarray.Coordinates.from_pandas_multiindex(index, dim))
            stacked |= {dim, *index.names}
        elif index is not None:
            dataset = dataset.assign_coords({dim: (dim, index)})
    return dataset.assign_coords({k: v for k, v in labels.coords.items() if k not in stacked})
