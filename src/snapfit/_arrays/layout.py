"""Arrays of any shape and strides, described to the kernels without a copy."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._header.kinds import WIDTH
from .._header.source_structs import PANEL, TILE_ROWS, ArrayPlan, Axes, Operand, Source
from .._header.stages import fill_from_arrays, fill_shifted, gather, transpose
from .._loader.addresses import address
from .groups import Grouping

_SWEEP_VALUES = 1 << 14
_Memory = tuple[str, tuple[int, ...], np.dtype]  # an array's name, strides and dtype


class Workload(NamedTuple):
    """A source, and roughly the nanoseconds that one core takes to fill in a value from it."""

    source: Source
    values: int
    fill_cost: float


def runs_along(samples: int, length: int) -> bool:
    """Tell whether the lanes are better spent within each sample."""
    return samples < WIDTH and length > TILE_ROWS


def padded(count: int) -> int:
    """Round up to whole bundles."""
    return -(-count // WIDTH) * WIDTH


broadcast_shape = functools.lru_cache(maxsize=256)(np.broadcast_shapes)


class Batch(NamedTuple):
    """Samples in NumPy arrays, all of one shape."""

    values: np.ndarray
    axes: tuple[int, ...]
    companions: Mapping[str, np.ndarray] = {}  # those of `COMPANIONS` that it has, and its "mask"
    grouping: Grouping | None = None

    def companion(self, name: str, otherwise: float) -> np.ndarray:
        """Return one of the companions, or a number in its place for every value."""
        return self.companions.get(name, np.broadcast_to(otherwise, self.values.shape))

    def has_only(self, *names: str) -> bool:
        """Tell whether a short cut that knows these companions knows all that there are."""
        return self.companions.keys() <= set(names)

    @property
    def upper_ends(self) -> np.ndarray:
        """What each value is known to lie below: itself if it is exact."""
        ends = self.companions.get("upper", self.values)
        return np.where(self.companion("censored", False), np.inf, ends)

    @property
    def used(self) -> np.ndarray:
        """Where a value is neither masked nor of no weight."""
        return ~self.companion("mask", False) & (self.companion("weights", 1.0) > 0)

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Batch":
        """Return the batch with the same change made to each of its arrays."""
        companions = {name: change(each) for name, each in self.companions.items()}
        return self._replace(values=change(self.values), companions=companions)


class Layout(NamedTuple):
    """The order in which the kernels take the samples, which is their order in memory."""

    plan: ArrayPlan
    samples: int
    length: int
    shape: tuple[int, ...]  # of the batch, in that order
    across: tuple[int, ...]  # the axes of the batch, in that order
    within: tuple[int, ...]  # and those of a sample
    interleaved: bool  # whether samples lie closer together than the values of one do

    @property
    def order(self) -> list[int]:
        """`across`, counted among the axes of the batch alone."""
        return list(map(sorted(self.across).index, self.across))

    def arrange(self, flat: np.ndarray, grouping: Grouping | None) -> np.ndarray:
        """Give the last axis, of samples, the shape of the user's batch."""
        lead = flat.shape[:-1] if grouping is None else (*flat.shape[:-1], len(grouping.labels))
        if len(self.shape) < 2:  # as for one small sample, whose fit this would slow by a twentieth
            return flat.reshape(lead + self.shape)
        places = (len(lead) + self.across.index(axis) for axis in sorted(self.across))
        return flat.reshape(lead + self.shape).transpose((*range(len(lead)), *places))


def _coalesce(axes: list[int], shape: tuple[int, ...], strides: np.ndarray) -> list[Axes]:
    """Return each array's `Axes`, with neighbours joined wherever all the arrays allow."""
    sizes: list[int] = []
    steps: list[np.ndarray] = []
    for axis in axes:
        if shape[axis] == 1:
            continue
        if steps and (steps[-1] == strides[:, axis] * shape[axis]).all():
            sizes[-1], steps[-1] = sizes[-1] * shape[axis], strides[:, axis]
        else:
            sizes.append(shape[axis])
            steps.append(strides[:, axis])
    extents = np.array(sizes or [1], np.int64)
    table = np.array(steps or [0 * strides.sum(axis=1)], np.int64).T.copy()
    return [Axes(rank=len(extents), shape=extents, strides=row) for row in table]


@functools.lru_cache(maxsize=256)
def axes_in_order(order: tuple[int, ...], shape: tuple[int, ...], strides: tuple[int, ...]) -> Axes:
    """Return some axes of one array."""
    return _coalesce(list(order), shape, np.array([strides], np.int64))[0]


def operand_of(dtype: np.dtype, batch: Axes, sample: Axes, large: bool) -> Operand:
    """Return how to read an array. The quickest way is loaded only for a `large` one."""
    return Operand(
        gather=address(gather, dtype.str), itemsize=dtype.itemsize, batch=batch, sample=sample,
        transpose=address(transpose, dtype.str) if large else None,
    )  # fmt: skip


@functools.lru_cache(maxsize=256)
def _layout(shape: tuple[int, ...], axes: tuple[int, ...], *arrays: _Memory) -> Layout:
    strides = np.array([strides for _, strides, _ in arrays], np.int64)
    distance = np.abs(strides[0])
    order = sorted(range(len(shape)), key=lambda axis: -distance[axis])
    across, within = [a for a in order if a not in axes], [a for a in order if a in axes]
    pairs = zip(_coalesce(across, shape, strides), _coalesce(within, shape, strides), strict=True)
    operands = {
        name: operand_of(dtype, *pair, math.prod(shape) > TILE_ROWS)
        for (name, _, dtype), pair in zip(arrays, pairs, strict=True)
    }
    spread = [axis for axis in order if shape[axis] > 1]
    return Layout(
        ArrayPlan(**operands),
        math.prod(shape[axis] for axis in across),
        math.prod(shape[axis] for axis in within),
        tuple(shape[axis] for axis in across),
        tuple(across),
        tuple(within),
        bool(spread) and spread[-1] not in axes,
    )


def workload_of(batch: Batch, presort: bool = True) -> tuple[Workload, Layout]:
    """Return the source that reads a batch, and its layout."""
    grouping = batch.grouping
    # Sorting one sample's values costs less than fetching each from its place later.
    presorted = presort and grouping is not None and batch.values.ndim == 1
    if presorted and grouping is not None:
        batch = batch.mapped(grouping.sort)
    values, arrays = batch.values, {"values": batch.values, **batch.companions}
    memory = ((name, each.strides, each.dtype) for name, each in arrays.items())
    layout = _layout(values.shape, batch.axes, *memory)
    samples, length, per_group = layout.samples, layout.length, 0
    order = bounds = None
    if grouping is not None:
        order, bounds = None if presorted else grouping.order, grouping.bounds
        per_group, samples = samples, samples * len(grouping.labels)
        length = int(np.diff(bounds).max(initial=0))
    if layout.interleaved and (not per_group or per_group >= WIDTH):
        # Two sweeps must fit in the second cache, and there must be enough of them to share.
        most = min(samples // 16, _SWEEP_VALUES // max(min(length, TILE_ROWS), 1), PANEL)
        breadth = 1 << (max(most, 2 * WIDTH).bit_length() - 1)
    else:
        breadth = PANEL if length <= TILE_ROWS and not per_group else WIDTH
    in_place = not batch.companions and values.dtype == np.float64 and values.flags.aligned
    # Long columns are a quarter quicker if each tile is copied first, which overlaps its reads.
    in_place &= not (layout.interleaved and length > TILE_ROWS)
    source = Source(
        fill=address(fill_from_arrays), plan=layout.plan, samples=samples, length=length,
        along=runs_along(samples, length), in_place=in_place, breadth=breadth,
        weighted="weights" in arrays or "censored" in arrays, unit_weights="weights" not in arrays,
        per_group=per_group, order=order, presorted=presorted, bounds=bounds, **arrays,
    )  # fmt: skip
    return Workload(source, values.size, 2.0 if per_group else 0.1), layout


def lengths_of(source: Source) -> np.ndarray:
    """Return the length of each sample."""
    if source.per_group:
        return np.repeat(np.diff(source.bounds), source.per_group)  # type: ignore[call-overload]
    return np.broadcast_to(source.length, source.samples)


def longest_in_bundles(source: Source, width: int) -> np.ndarray:
    """Return the greatest length among each `width` samples in turn."""
    return np.maximum.reduceat(lengths_of(source), range(0, source.samples, width))


def shifted(workload: Workload, location: float, sign: float = 1.0) -> Workload:
    """Return the same values less a location, and times a sign."""
    source = workload.source
    changed = source.replace(
        fill=address(fill_shifted),
        unshifted=source.fill,
        has_location=True,
        location=location,
        sign=sign,
    )
    return workload._replace(source=changed)
