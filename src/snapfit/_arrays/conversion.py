"""Anything array-like to a NumPy array that the kernels can read in place."""

import numbers
import sys
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from .masks import split_mask
from .packages import is_instance, is_lazy

_KINDS = dict.fromkeys("UST", "text") | {
    "b": "booleans", "c": "complex numbers", "M": "dates", "m": "durations", "V": "records",
}  # fmt: skip


def check_dtype(dtype: np.dtype, name: str, kinds: str = "fiu") -> None:
    """Refuse a dtype that does not hold real numbers."""
    if dtype.kind not in kinds:
        found = _KINDS.get(dtype.kind, f"values of type {dtype}")
        raise TypeError(f"{name} must hold real numbers, not {found}: convert it first")


def _from_objects(values: np.ndarray, name: str) -> np.ndarray:
    missing = (None, getattr(sys.modules.get("pandas"), "NA", None))

    def convert(item: object) -> float:
        if any(item is each for each in missing):
            return np.nan
        if not isinstance(item, numbers.Real | Decimal) or isinstance(item, np.timedelta64):
            found = "text" if isinstance(item, str | bytes) else type(item).__name__
            raise TypeError(f"{name} must hold real numbers, not {found} such as {item!r:.60}")
        try:
            return float(item)
        except OverflowError:
            raise ValueError(f"{name} holds an integer too large for a double") from None

    return np.fromiter(map(convert, values.flat), float, values.size).reshape(values.shape)


def real_array(
    value: object, name: str, kinds: str = "fiu"
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return an array of real numbers, and its mask if it has one."""
    for column, kind in value.schema.items() if is_instance(value, "polars", "DataFrame") else ():
        if kind.is_temporal():  # which polars would turn into numbers beside others
            raise TypeError(f"column {column!r} of {name} must hold real numbers, not {kind}")
    try:
        value, mask = split_mask(value)
    except ValueError as error:
        raise ValueError(
            f"{name} is not rectangular: pad the samples with NaN and pass "
            "nan_policy='omit', or join them and pass groups="
        ) from error
    dtype = value.dtype
    if dtype.kind == "O":
        return _from_objects(value if mask is None else np.where(mask, np.nan, value), name), mask
    check_dtype(dtype, name, kinds)
    if dtype.kind == "f" and dtype.itemsize not in (4, 8):
        value = value.astype(np.float32 if dtype.itemsize == 2 else np.float64)
    return value, mask


def real_or_lazy_array(value: object, name: str) -> tuple[np.ndarray, np.ndarray | None]:
    """As `real_array`, but a Dask array is only checked, and keeps any mask in its chunks."""
    if not is_lazy(value):
        return real_array(value, name)
    check_dtype(value.dtype, name)
    if np.isnan(value.shape).any():
        raise ValueError(f"{name} has chunks of unknown size: call compute_chunk_sizes() first")
    return value, None


def with_nan_for_masked(value: object, name: str) -> np.ndarray:
    """Return an array of doubles that is NaN wherever `value` is masked, and lazy if that is."""
    if is_lazy(value):
        check_dtype(value.dtype, name)
        return value.map_blocks(
            partial(with_nan_for_masked, name=name), meta=np.empty((0,) * value.ndim)
        )
    values, mask = real_array(value, name)
    return (values if mask is None else np.where(mask, np.nan, values)).astype(float, copy=False)


def float_type_of(value: object) -> type[np.floating]:
    """Return the narrowest type of float in which an array or a table holds its numbers."""
    own = getattr(value, "dtype", getattr(value, "type", None))  # Arrow's is `type`
    if isinstance(own, np.dtype):  # whose name would take several microseconds
        return own.type if own.char in "ef" else np.float64
    kinds = getattr(value, "dtypes", ()) if own is None else [own]
    names = {str(each).lower() for each in kinds}
    if names & {"float16", "halffloat"}:
        return np.float16
    return np.float32 if names & {"float32", ">f4", "float", "float[pyarrow]"} else np.float64


@np.errstate(all="ignore")
def met_in(narrow: type[np.floating], bound: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return a bound, but x itself where the two are equal in a narrower type of float."""
    rounded = bound.astype(narrow)
    return np.where((rounded == x.astype(narrow)) & (rounded != 0) & np.isfinite(rounded), x, bound)


def check_axes(axis: object, ndim: int) -> tuple[int, ...]:
    """Return the axes to fit over, in order."""
    if type(axis) is int and 0 <= axis < ndim:
        return (axis,)
    if axis is None:
        return tuple(range(ndim))
    if ndim == 0:
        raise ValueError("x is a single number: pass a sequence of values")
    axes = axis if isinstance(axis, tuple | list) else (axis,)
    for each in axes:
        if isinstance(each, bool) or not isinstance(each, int | np.integer):
            hint = ": name a dimension with dim=" if isinstance(each, str) else ""
            raise TypeError(f"axis must be an integer, a tuple of them or None, not {axis!r}{hint}")
        if not -ndim <= each < ndim:
            raise np.exceptions.AxisError(int(each), ndim)
    found = sorted({int(each) % ndim for each in axes})
    if len(found) < len(axes):
        raise ValueError(f"axis={axis!r} names an axis twice")
    return tuple(found)


def aligned(
    value: np.ndarray, name: str, shape: tuple[int, ...], axes: tuple[int, ...]
) -> np.ndarray:
    """Broadcast an array to the data's shape. One that fits the fitted axis lies along it."""
    if value.shape == shape and type(value) is np.ndarray:  # a tenth of a short search's time
        return value
    if len(axes) == 1 and value.shape == (shape[axes[0]],):
        value = value.reshape([size if axis in axes else 1 for axis, size in enumerate(shape)])
    try:
        return np.broadcast_to(value, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {value.shape}, but must broadcast to x's shape {shape}, "
            "or have one entry for each value along the axis"
        ) from None


def _column(series: Any, name: str, kinds: str) -> np.ndarray:
    if not isinstance(series.dtype, np.dtype) and series.dtype.kind in kinds:
        return np.asarray(series.to_numpy(np.float64, na_value=np.nan))
    return real_array(np.asarray(series), name, kinds)[0]


def values_of(value: object, name: str, kinds: str = "fiu") -> object:
    """Return what a pandas or xarray object holds, with NaN for NA, and anything else as it is."""
    if is_instance(value, "xarray", "DataArray", "Variable"):
        return value.data
    if is_instance(value, "pandas", "Series"):
        return _column(value, name if value.name is None else f"{name} ({value.name!r})", kinds)
    if not is_instance(value, "pandas", "DataFrame"):
        return value
    dtypes = value.dtypes.to_numpy().tolist()  # hashing them all would outlast a wide frame's fit
    is_plain = bool(dtypes) and isinstance(dtypes[0], np.dtype) and dtypes[0].kind in kinds
    if is_plain and dtypes.count(dtypes[0]) == len(dtypes):
        return np.asarray(value.to_numpy())
    values = np.empty(value.shape, order="F")
    for index, (label, series) in enumerate(value.items()):
        values[:, index] = _column(series, f"column {label!r} of {name}", kinds)
    return values
