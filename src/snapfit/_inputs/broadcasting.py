"""Values that are given once for a whole table of weights, such as the bins of several sectors."""

from typing import Any

import numpy as np

from .._arrays.conversion import check_axes, real_array
from .._arrays.packages import is_instance, is_lazy
from .._checks import optional_module
from .._labels.axes import from_xarray, values_of
from .._labels.matching import place_companion


def _stretched(values: object, key: tuple[slice | None, ...], shape: tuple[int, ...]) -> np.ndarray:
    """Return values with new axes, broadcast to a shape, and with their mask."""
    if is_lazy(values):  # a product keeps a mask, as Dask's own broadcast does not
        return values[key] * optional_module("dask.array", "dask").ones(shape, dtype=bool)
    array, mask = real_array(values, "x")
    whole = np.broadcast_to(array[key], shape)
    return whole if mask is None else np.ma.array(whole, mask=np.broadcast_to(mask[key], shape))


def _broadcast_by_name(x: Any, weights: Any, axis: object, dim: object) -> tuple[object, object]:
    fitted = {x.dims[each] for each in from_xarray(x, axis, dim)[1]}
    new = {name: size for name, size in weights.sizes.items() if name not in x.dims}
    if not new or not fitted <= set(weights.dims):
        return x, axis
    coords = {k: c for k, c in weights.coords.items() if c.dims and set(c.dims) <= new.keys()}
    grown = x.expand_dims(new, axis=tuple(range(x.ndim, x.ndim + len(new)))).assign_coords(coords)
    return grown, axis if dim is not None else tuple(map(x.dims.index, fitted))


def broadcast_to_weights(
    x: object, weights: object, axis: object, dim: object
) -> tuple[object, object]:
    """Return x with every axis of the weights and with their labels, and the axes to fit over.

    Weights that already fit x leave both as they are.
    """
    if is_instance(x, "xarray", "DataArray") and is_instance(weights, "xarray", "DataArray"):
        return _broadcast_by_name(x, weights, axis, dim)
    if not hasattr(weights, "shape"):
        weights = real_array(weights, "weights", "fiub")[0]
    theirs = tuple(getattr(weights, "shape", ()))
    if len(theirs) < 2 or is_instance(x, "xarray", "Dataset"):
        return x, axis
    values = values_of(x, "x")
    ours = values.shape if is_lazy(values) else real_array(values, "x")[0].shape
    pairs = list(zip(ours[::-1], theirs[::-1], strict=False))
    if not ours or (len(theirs) <= len(ours) and all(a != 1 or b == 1 for a, b in pairs)):
        return x, axis

    if is_instance(weights, "xarray", "DataArray"):
        fitted = from_xarray(weights, axis, dim)[1]
    else:
        fitted = check_axes(axis, max(len(ours), len(theirs)))
    places = place_companion(x, "x", weights, theirs, fitted)
    if places is None:
        along = len(ours) == len(fitted) == 1 and ours[0] == theirs[fitted[0]]
        ndim = max(len(ours), len(theirs))
        places = list(fitted if along else range(ndim - len(ours), ndim))
    if places != sorted(places):
        raise ValueError("x must have its axes in the order of those of weights: transpose it")
    key = tuple(slice(None) if a in places else None for a in range(max(len(ours), len(theirs))))
    try:
        shape = np.broadcast_shapes(np.broadcast_to(False, ours)[key].shape, theirs)
    except ValueError:
        raise ValueError(
            f"weights has shape {theirs}, which does not broadcast against x's shape {ours}"
        ) from None
    whole = _stretched(values, key, shape)
    if shape == theirs and is_instance(weights, "xarray", "DataArray"):
        return weights.copy(deep=False, data=whole), axis
    if (
        shape == theirs
        and is_instance(weights, "pandas", "DataFrame")
        and type(whole) is np.ndarray
    ):
        return type(weights)(whole, weights.index, weights.columns, copy=False), axis
    return whole, axis
