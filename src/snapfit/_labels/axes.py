"""pandas and xarray objects to arrays and labels."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.conversion import check_axes, real_array
from .._arrays.packages import is_instance
from .._checks import suggestion
from .results import Coordinates, Labels

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def _column(series: pd.Series, name: str, kinds: str) -> np.ndarray:
    if not isinstance(series.dtype, np.dtype) and series.dtype.kind in kinds:
        return np.asarray(series.to_numpy(np.float64, na_value=np.nan))
    return real_array(np.asarray(series), name, kinds)[0]


def pandas_values(data: pd.Series | pd.DataFrame, name: str, kinds: str = "fiu") -> np.ndarray:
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


def from_pandas(
    data: pd.Series | pd.DataFrame, axis: object
) -> tuple[np.ndarray, tuple[int, ...], Labels]:
    """Return the values, the fitted axes and the labels of the others."""
    axes = check_axes(axis, data.ndim)
    kept = [index for position, index in enumerate(data.axes) if position not in axes]
    labels = Labels(tuple(index.name for index in kept), tuple(kept), {})
    return pandas_values(data, "x"), axes, labels


def from_xarray(
    data: xr.DataArray, axis: object, dim: object
) -> tuple[np.ndarray, tuple[int, ...], Labels]:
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
    coords = {name: c for name, c in coordinates_of(data).items() if set(c[0]) <= set(kept)}
    return data.data, axes, Labels(kept, tuple(index_of(data, name) for name in kept), coords)


def index_of(data: xr.DataArray | xr.Variable, dim: Hashable) -> pd.Index | None:
    """Return the pandas index of a dimension, or None if it has none or one of another kind."""
    index = getattr(data, "xindexes", {}).get(dim)
    try:
        return None if index is None else index.to_pandas_index()
    except TypeError:
        return None


def coordinates_of(data: object) -> Coordinates:
    """Return the dimensions, values and attributes of each coordinate, if this is a DataArray."""
    if not is_instance(data, "xarray", "DataArray"):
        return {}
    return {name: (c.dims, c.data, dict(c.attrs)) for name, c in data.coords.variables.items()}


def values_of(value: object, name: str, kinds: str = "fiu") -> object:
    """Return what a pandas or xarray object holds, and anything else as it is."""
    if is_instance(value, "pandas", "Series", "DataFrame"):
        return pandas_values(value, name, kinds)
    return value.data if is_instance(value, "xarray", "DataArray", "Variable") else value
