"""pandas and xarray objects to arrays and labels."""

from typing import Any

import numpy as np

from .._checks import suggestion
from .arrays import check_axes, is_instance, real_array
from .labels import Labels


def _column(series: Any, name: str, kinds: str) -> np.ndarray:
    if not isinstance(series.dtype, np.dtype) and series.dtype.kind in kinds:
        return np.asarray(series.to_numpy(np.float64, na_value=np.nan))
    return real_array(np.asarray(series), name, kinds)[0]


def pandas_values(data: Any, name: str, kinds: str = "fiu") -> np.ndarray:
    """Return the numbers in a Series or a DataFrame, with NaN for NA."""
    if data.ndim == 1:
        return _column(data, name if data.name is None else f"{name} ({data.name!r})", kinds)
    dtypes = set(data.dtypes)
    if len(dtypes) == 1 and all(
        isinstance(each, np.dtype) and each.kind in kinds for each in dtypes
    ):
        return np.asarray(data.to_numpy())
    values = np.empty(data.shape, order="F")
    for index, (label, series) in enumerate(data.items()):
        values[:, index] = _column(series, f"column {label!r} of {name}", kinds)
    return values


def from_pandas(data: Any, axis: Any) -> tuple[np.ndarray, tuple[int, ...], Labels]:
    """Return the values, the fitted axes and the labels of the others."""
    axes = check_axes(axis, data.ndim)
    kept = [index for position, index in enumerate(data.axes) if position not in axes]
    labels = Labels(tuple(index.name for index in kept), tuple(kept), {})
    return pandas_values(data, "x"), axes, labels


def from_xarray(data: Any, axis: Any, dim: Any) -> tuple[Any, tuple[int, ...], Labels]:
    """Return the NumPy or Dask values, the fitted axes and the labels of the others."""
    if dim is not None:
        if axis != 0:
            raise ValueError("pass dim or axis, not both")
        names = dim if isinstance(dim, tuple | list) else [dim]
        for name in names:
            if name not in data.dims:
                raise ValueError(
                    f"x has no dimension {name!r}{suggestion(name, map(str, data.dims))}"
                )
        axis = tuple(data.dims.index(name) for name in names)
    axes = check_axes(axis, data.ndim)
    kept = tuple(name for position, name in enumerate(data.dims) if position not in axes)
    coords = {
        name: (coord.dims, coord.data, dict(coord.attrs))
        for name, coord in data.coords.items()
        if set(coord.dims) <= set(kept)
    }
    return data.data, axes, Labels(kept, tuple(data.indexes.get(name) for name in kept), coords)


def check_labels_agree(value: Any, name: str, x: Any, axes: tuple[int, ...]) -> None:
    """Refuse a labelled companion of x that pairing by position would scramble."""
    if is_instance(value, "pandas", "Series", "DataFrame") and is_instance(
        x, "pandas", "Series", "DataFrame"
    ):
        ours = [x.axes[axes[0]]] if value.ndim == 1 and len(axes) == 1 else x.axes[-value.ndim :]
        pairs = list(zip(value.axes, ours, strict=False))
    elif is_instance(value, "xarray", "DataArray") and is_instance(x, "xarray", "DataArray"):
        for dim in value.dims:
            if dim not in x.dims:
                raise ValueError(f"{name} has the dimension {dim!r}, which x lacks")
        pairs = [
            (index, x.indexes[dim]) for dim, index in value.indexes.items() if dim in x.indexes
        ]
    else:
        return
    if any(len(theirs) == len(ours) and not theirs.equals(ours) for theirs, ours in pairs):
        raise ValueError(
            f"{name} and x have different labels: align them, or pass a plain array to pair them "
            "by position"
        )


def check_lines_up(value: Any, labels: Labels) -> None:
    """Refuse a labelled argument whose last axes are a batch's, but in another order."""
    if is_instance(value, "xarray", "DataArray"):
        last = dict(zip(labels.names[::-1], value.dims[::-1], strict=False))
        if any(name in value.dims and last.get(name) != name for name in labels.names):
            raise ValueError(f"the argument's last dimensions must be {labels.names}: transpose it")
        theirs = [value.indexes.get(name) for name in labels.names]
    elif is_instance(value, "pandas", "DataFrame") and labels.names:
        theirs = [*[None] * (len(labels.names) - 1), value.columns]
    else:
        return
    for ours, other in zip(labels.indexes, theirs, strict=True):
        if ours is not None and other is not None and len(ours) == len(other) > 1:
            if not np.array_equal(ours, other):
                raise ValueError(
                    "the argument is labelled unlike the fit: align it, or pass a plain array to "
                    "pair them by position"
                )


def companion_values(value: Any, name: str, x: Any) -> Any:
    """Return weights or flags as an array, a DataArray's with its dimensions in x's order."""
    if is_instance(value, "pandas", "Series", "DataFrame"):
        return pandas_values(value, name, "fiub")
    if not is_instance(value, "xarray", "DataArray"):
        return value
    if is_instance(x, "xarray", "DataArray"):
        return value.variable.set_dims(x.dims).data
    return value.data
