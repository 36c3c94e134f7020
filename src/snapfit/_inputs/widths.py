"""The `window=` of `fit`: checking it, and what it does to arrays and labels."""

from typing import TypeAlias

from numpy.lib.stride_tricks import sliding_window_view

from .._arrays.layout import Batch
from .._checks import whole_number
from .._labels.axes import Labels
from .data import Data

Widths: TypeAlias = dict[int, int]  # of a window, by axis, in the order of the axes


def check_window(window: object, data: Data, axis: object, dim: object) -> Widths:
    """Return the width along each fitted axis. Several go with the axes as the user lists them."""
    if data.groups is not None:
        raise ValueError("window and groups exclude each other: fit each group's windows in turn")
    shape, axes = data.values.shape, list(data.axes)
    if isinstance(dim, tuple | list):
        axes = [data.axes[data.dims.index(name)] for name in dim]
    elif dim is None and isinstance(axis, tuple | list):
        axes = [each % len(shape) for each in axis]
    widths = list(window) if isinstance(window, tuple | list) else [window] * len(axes)
    if len(widths) != len(axes) or not axes:
        raise ValueError(
            f"window has {len(widths)} widths, but the fit is over {len(axes)} of x's axes: give "
            "one for each, as in window=(7, 7) with axis=(0, 1)"
        )
    found = {a: whole_number(w, "window", 1) for a, w in sorted(zip(axes, widths, strict=True))}
    for each, width in found.items():
        if width > shape[each]:
            raise ValueError(
                f"a window of {width} is wider than axis {each} of x, whose length is {shape[each]}"
            )
    return found


def as_windows(batch: Batch, widths: Widths) -> Batch:
    """Return a view in which each window is a sample, on new last axes."""
    sizes, axes, ndim = tuple(widths.values()), tuple(widths), batch.values.ndim
    view = batch.mapped(lambda array: sliding_window_view(array, sizes, axes))  # type: ignore[call-overload]
    return view._replace(axes=tuple(range(ndim, ndim + len(axes))))


def window_labels(data: Data, widths: Widths) -> Labels | None:
    """Return the labels of the windows, each of which bears that of its last position."""
    ends = [slice(widths.get(place, 1) - 1, None) for place in range(data.values.ndim)]
    return data.labels and data.labels.selected(ends)
