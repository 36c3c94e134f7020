"""The one way to an array that loses no mask, null or unit in silence, as `numpy.asarray` would."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import warn
from .packages import is_instance, is_lazy

_PLAIN_ITEMS = {float, int, bool, str, np.float64}


def _decoded(arrow: Any) -> Any:
    """Return Arrow data without dictionaries, whose nulls NumPy would read as other values."""
    if hasattr(arrow, "columns"):
        return type(arrow).from_arrays(list(map(_decoded, arrow.columns)), arrow.column_names)
    is_dictionary = hasattr(arrow.type, "index_type")
    return arrow.cast(arrow.type.value_type) if is_dictionary else arrow


def _is_nested(items: object) -> bool:
    """Tell whether this is a list, or the like, of things that may have masks of their own."""
    if not isinstance(items, Sequence) or isinstance(items, str | bytes | range | memoryview):
        return False
    kinds = set(map(type, items)) - _PLAIN_ITEMS
    if all(issubclass(each, list | tuple) for each in kinds):
        return bool(kinds) and any(map(_is_nested, items))
    return any(
        each is not np.ndarray
        and not issubclass(each, np.generic)
        and (hasattr(each, "__array__") or hasattr(each, "__dlpack__"))
        for each in kinds
    ) or any(map(_is_nested, items))


def split_mask(value: object) -> tuple[np.ndarray, np.ndarray | None]:
    """Return anything array-like as a NumPy array, and where it is masked if it has a mask."""
    if type(value) is np.ndarray:
        return value, None
    if is_instance(value, "xarray", "DataArray", "Variable"):
        value = value.data
    if is_lazy(value):
        value = value.compute()
    elif is_instance(value, "pyarrow", "Array", "ChunkedArray", "Table", "RecordBatch"):
        value = _decoded(value)
    elif isinstance(value, Sequence) and _is_nested(value):
        parts = [split_mask(each) for each in value]
        values = np.array([part for part, _ in parts])
        if all(mask is None for _, mask in parts):
            return values, None
        return values, np.array([np.zeros(p.shape, bool) if m is None else m for p, m in parts])
    elif hasattr(value, "__dlpack__") and not hasattr(value, "__array__"):
        value = np.from_dlpack(value)
    array = np.asanyarray(value)  # a netCDF4 variable becomes a masked array only here
    unit = getattr(array, "unit", None) if type(array).__module__.startswith("astropy") else None
    if unit is not None and str(unit):
        warn(f"the unit {unit} is dropped, so give all the numbers in one unit, as to_value does")
    if is_instance(array, "astropy.utils.masked", "Masked"):
        return np.asarray(array.unmasked), np.asarray(array.mask)
    is_masked = type(array) is not np.ndarray and np.ma.isMaskedArray(array)  # np.ma loads slowly
    has_mask = is_masked and np.ma.getmask(array) is not np.ma.nomask
    return np.asarray(array), np.asarray(np.ma.getmask(array)) if has_mask else None
