"""Results that bear labels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.packages import is_instance
from .._checks import optional_module
from .._types import FloatArray
from .axes import Labels
from .netcdf import to_dataset

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def to_frame(columns: Mapping[str, np.ndarray], labels: Labels) -> pd.DataFrame:
    """Return a DataFrame with a row for each sample."""
    pandas, indexes = optional_module("pandas", "pandas"), [a.as_index() for a in labels.axes]
    rows = indexes[0] if indexes else None
    if len(indexes) > 1:
        flat = [index.to_flat_index() for index in indexes]
        rows = pandas.MultiIndex.from_product(flat, names=labels.names)
        if keys := labels.axes[0].keys:  # a level for each key, in place of the one of tuples
            first = indexes[0].repeat(len(rows) // max(len(indexes[0]), 1))
            others = map(rows.get_level_values, range(1, rows.nlevels))
            levels = [*map(first.get_level_values, keys), *others]
            rows = pandas.MultiIndex.from_arrays(levels, names=[*keys, *labels.names[1:]])
    elif indexes and indexes[0].nlevels == 1:
        rows = indexes[0].rename(labels.names[0])
    return pandas.DataFrame({name: np.ravel(each) for name, each in columns.items()}, index=rows)


def with_labels(
    result: FloatArray, argument: object, added: Labels
) -> FloatArray | pd.Series | pd.DataFrame | xr.DataArray:
    """Return a result as the kind of object that its argument was, with some last axes added."""
    if is_instance(argument, "pandas", "Series", "DataFrame"):
        pandas, values = optional_module("pandas", "pandas"), np.asarray(result)
        if argument.ndim == 1:
            return pandas.Series(values, argument.index, name=argument.name, copy=False)
        return pandas.DataFrame(values, argument.index, argument.columns, copy=False)
    if is_instance(argument, "polars", "Series") and result.shape == argument.shape:
        return type(argument)(argument.name, np.asarray(result))
    if is_instance(argument, "polars", "DataFrame") and result.shape == argument.shape:
        return type(argument)(np.asarray(result), argument.columns, orient="row")
    if not is_instance(argument, "xarray", "DataArray"):
        return result
    labelled = type(argument)(result, argument.coords, (*argument.dims, *added.names))
    labelled.name = argument.name  # and not that of a Dask array
    added = added._replace(coords={k: c for k, c in added.coords.items() if c[0]})
    return labelled.assign_coords(to_dataset({}, added, {}).coords) if added.axes else labelled
