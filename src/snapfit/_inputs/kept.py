"""The data that a fit keeps under `keep_data=True`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._arrays.groups import encode, group
from .._arrays.layout import Batch
from .._arrays.packages import is_lazy
from .._checks import require_memory
from .data import Data, read
from .widths import Widths, as_windows


class Kept(NamedTuple):
    """A copy of the data, or their graph."""

    arrays: Mapping[str, np.ndarray]  # "x" and its companions, each broadcast to `shape` on use
    shape: tuple[int, ...]
    axes: tuple[int, ...]
    codes: np.ndarray | None  # the place of each position's group among those of the fit
    widths: Widths
    batch_shape: tuple[int, ...]  # of all the samples in these arrays
    places: np.ndarray | None = None  # for a part: where its samples lie in that batch, flattened

    @property
    def is_lazy(self) -> bool:
        return is_lazy(self.arrays["x"])

    @property
    def flat_places(self) -> np.ndarray:
        """`places`, whether or not this is a part."""
        if self.places is None:
            return np.arange(math.prod(self.batch_shape)).reshape(self.batch_shape)
        return self.places

    def data(self) -> Data:
        """Return the arrays as `read` gave them."""
        whole = {
            name: each
            if is_lazy(each) or each.shape == self.shape
            else np.broadcast_to(each, self.shape)
            for name, each in self.arrays.items()
        }
        return Data(whole.pop("x"), self.axes, None, whole, self.codes)

    def batch(self, chunks: Mapping[str, np.ndarray] | None = None) -> Batch:
        """Return the samples as the kernels read them, or those of some computed chunks."""
        if chunks is None:
            data, grouping = self.data(), None if self.codes is None else group(self.codes)
            batch = Batch(data.values, self.axes, data.companions, grouping)
        else:
            others = {name: each for name, each in chunks.items() if name != "x"}
            batch = read(chunks["x"], self.axes, None, others, self.codes).batch()
        return as_windows(batch, self.widths) if self.widths else batch

    def part(self, places: np.ndarray) -> "Kept":
        """Return the data of the samples at some flat places, with few others."""
        if not self.batch_shape or not np.size(places):
            return self._replace(places=np.asarray(places))
        indices, sizes = list(np.unravel_index(places, self.batch_shape)), list(self.batch_shape)
        arrays, shape, codes = dict(self.arrays), list(self.shape), self.codes
        # The axis of the data that goes with each axis of the batch
        across = [axis for axis in range(len(shape)) if self.widths or axis not in self.axes]
        for place, axis in enumerate(across if codes is None else [*self.axes, *across]):
            used = positions = np.unique(indices[place])
            if axis in self.widths:
                positions = np.arange(used[0], used[-1] + self.widths[axis])
                used = np.arange(used[0], used[-1] + 1)
            elif codes is not None and place == 0:
                positions = np.flatnonzero(np.isin(codes, used))
                codes = np.searchsorted(used, codes[positions])
            if len(used) < sizes[place]:
                key: Any = (*[slice(None)] * axis, positions)
                arrays = {k: v[key] if v.shape[axis] > 1 else v for k, v in arrays.items()}
                indices[place] = np.searchsorted(used, indices[place])
                shape[axis], sizes[place] = len(positions), len(used)
        flat = np.asarray(np.ravel_multi_index(indices, sizes))
        return Kept(arrays, tuple(shape), self.axes, codes, self.widths, tuple(sizes), flat)


def keep(data: Data, widths: Widths, batch_shape: tuple[int, ...]) -> Kept:
    """Copy some data. An array that was broadcast stays as small as it was."""
    arrays = {"x": data.values, **data.companions}
    compact = {
        name: each[(*(slice(None if step else 1) for step in each.strides), ...)]
        for name, each in arrays.items() if not is_lazy(each)
    }  # fmt: skip
    require_memory(
        2 * sum(each.nbytes for each in compact.values()),
        "the data and their copy",
        "leave keep_data out",
    )
    arrays |= {name: np.array(each) for name, each in compact.items()}
    codes = None if data.groups is None else np.array(encode(data.groups)[1])
    return Kept(arrays, data.values.shape, data.axes, codes, widths, batch_shape)
