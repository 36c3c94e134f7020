"""A caller's array or list: reading it, copying it to a tile, and describing it to a stage."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.request_structs import Strided
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel
from ..simd.lanes import lane_numbers, load, load_where, store
from ..simd.pointers import advance, floats_at


def _has_one_axis(kind: types.Type) -> bool:
    return getattr(kind, "ndim", 1) == 1


@chosen_by_type(lambda x: (lambda x: len(x)) if _has_one_axis(x) else lambda x: x.size)
def size_of(x: np.ndarray) -> int:
    """Return the count of the values in an array of any shape, or in a list."""
    raise TypeError(ONLY_COMPILED)


@chosen_by_type(lambda x, _: (lambda x, i: x[i]) if _has_one_axis(x) else lambda x, i: x.flat[i])
def value_at(x: np.ndarray, index: int) -> float:
    """Return one of those values, in C order."""
    raise TypeError(ONLY_COMPILED)


def _copy_rows(x: np.ndarray, start: int, rows: int, filler: Lanes, tile: Floats) -> None:
    for at in range(0, rows * WIDTH, WIDTH):
        store(tile, at, load_where(lane_numbers() < x.size - start - at, x, start + at, filler))


def _copy_singly(x: np.ndarray, start: int, rows: int, filler: Lanes, tile: Floats) -> None:
    count = min(rows * WIDTH, size_of(x) - start)
    for at in range(count & -WIDTH, rows * WIDTH, WIDTH):
        store(tile, at, filler)
    for index in range(count):
        tile[index] = value_at(x, start + index)


def _is_one_run(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == types.float64


@chosen_by_type(lambda x, *_: _copy_rows if _is_one_run(x) else _copy_singly)
def copy_to_tile(x: np.ndarray, start: int, rows: int, filler: Lanes, tile: Floats) -> None:
    """Fill a tile from `start` on, with the filler beyond the end of the values."""
    raise TypeError(ONLY_COMPILED)


def as_array(values: Any) -> np.ndarray:
    """Return an array or None as it is, and a copy of any other sequence."""
    raise TypeError(ONLY_COMPILED)


def _copied(values: Any) -> np.ndarray:
    copy = np.empty(len(values))
    for index in range(len(values)):
        copy[index] = values[index]
    return copy


@overload(as_array, strict=False)
def _choose_conversion(values: Any) -> Any:
    kind = getattr(values, "type", values)  # within an `Optional`
    return (lambda values: values) if isinstance(kind, types.Array | types.NoneType) else _copied


def _describe_run(x: np.ndarray, out: Strided) -> None:
    out.data, out.size, out.itemsize = x.ctypes.data, x.size, x.itemsize
    out.rank, out.shape[0], out.strides[0] = 1, x.size, x.itemsize


def _describe_axes(x: np.ndarray, out: Strided) -> None:
    out.data, out.size, out.itemsize, out.rank = x.ctypes.data, x.size, x.itemsize, x.ndim
    for axis in range(x.ndim):
        out.shape[axis], out.strides[axis] = x.shape[axis], x.strides[axis]


def _describe_if_given(x: np.ndarray | None, out: Strided) -> None:
    if x is not None:
        _describe_axes_compiled(x, out)


_describe_axes_compiled = kernel(_describe_axes)


def _choose_description(kind: types.Type, _: types.Type) -> Any:
    if not isinstance(kind, types.Array):
        return _describe_if_given if isinstance(kind, types.Optional) else lambda x, out: None
    return _describe_run if kind.layout == "C" or kind.ndim == 0 else _describe_axes


@chosen_by_type(_choose_description)
def describe(x: np.ndarray | None, out: Strided) -> None:
    """Say where an array's values lie, in C order."""
    raise TypeError(ONLY_COMPILED)


def _choose_comparison(*kinds: types.Type) -> Any:
    if all(isinstance(each, types.Array) and each.ndim > 1 for each in kinds):
        return (
            (lambda x, other: x.shape == other.shape)
            if kinds[0].ndim == kinds[1].ndim
            else lambda x, other: False
        )
    return lambda x, other: True


@chosen_by_type(_choose_comparison)
def can_pair(x: np.ndarray, other: np.ndarray | None) -> bool:
    """Tell whether two arrays of one size go together: one is flat, or both have one shape."""
    raise TypeError(ONLY_COMPILED)


@kernel
def _bytes_spanned(x: np.ndarray) -> tuple[int, int]:
    """Return the first address of an array, and the one after its last."""
    first = last = int(np.int64(x.ctypes.data))
    for axis in range(x.ndim):
        reach = (x.shape[axis] - 1) * x.strides[axis]
        first, last = first + min(reach, 0), last + max(reach, 0)
    return first, last + x.itemsize


def _arrays_clash(x: np.ndarray, out: np.ndarray) -> bool:
    (first, last), (out_first, out_last) = _bytes_spanned(x), _bytes_spanned(out)
    return first < out_last and out_first < last and not _is_same_view(x, out)


@chosen_by_type(lambda x, _: _arrays_clash if getattr(x, "ndim", 0) else lambda x, out: False)
def may_overwrite(x: np.ndarray, out: np.ndarray) -> bool:
    """Tell whether writing a result may change some other value of x than its own."""
    raise TypeError(ONLY_COMPILED)


def _choose_sameness(x: types.Type, out: types.Type) -> Any:
    if x.dtype == out.dtype and x.layout == out.layout == "C":
        return lambda x, out: x.ctypes.data == out.ctypes.data
    if x.dtype == out.dtype and x.ndim == out.ndim:
        return lambda x, out: x.ctypes.data == out.ctypes.data and x.strides == out.strides
    return lambda x, out: False


@chosen_by_type(_choose_sameness)
def _is_same_view(x: np.ndarray, out: np.ndarray) -> bool:
    """Tell whether two arrays that can pair have each value at one address."""
    raise TypeError(ONLY_COMPILED)


def _write_rows(out: np.ndarray, start: int, count: int, tile: Floats) -> None:
    target = advance(floats_at(out.ctypes.data), start)
    for at in range(0, count & -WIDTH, WIDTH):
        store(target, at, load(tile, at))
    for at in range(count & -WIDTH, count):
        target[at] = tile[at]


def _write_singly(out: np.ndarray, start: int, count: int, tile: Floats) -> None:
    for index in range(count):
        out.flat[start + index] = tile[index]


@chosen_by_type(lambda out, *_: _write_rows if _is_one_run(out) else _write_singly)
def copy_from_tile(out: np.ndarray, start: int, count: int, tile: Floats) -> None:
    """Write some values into an array from `start` on, in C order."""
    raise TypeError(ONLY_COMPILED)
