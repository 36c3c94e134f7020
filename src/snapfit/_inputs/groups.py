"""Group labels to integer codes, and the positions sorted by them."""

from typing import Any, NamedTuple

import numba
import numpy as np

from .._kernels.abi import packed
from .._kernels.lanes import WIDTH
from .._kernels.launch import launch
from .._kernels.sort import Sorting, count_worker, place_worker
from .arrays import is_instance

_MISSING = "groups has a missing label: give those rows a label, or drop them"


class Grouping(NamedTuple):
    """Group g is `labels[g]`, and holds the positions `order[bounds[g]:bounds[g + 1]]`."""

    labels: np.ndarray
    order: np.ndarray
    bounds: np.ndarray

    def members(self, group: int) -> np.ndarray:
        """Return the positions in one group."""
        return self.order[self.bounds[group] : self.bounds[group + 1]]


def check_labels(groups: Any, shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    """Return one label for each position along the one fitted axis."""
    if len(axes) != 1:
        raise ValueError("groups needs a single axis to lie along")
    if np.ma.is_masked(groups):
        raise ValueError(_MISSING)
    if isinstance(groups, list | tuple) and len({isinstance(each, str) for each in groups}) > 1:
        groups = np.array(groups, object)  # NumPy would turn 1 and nan into text
    from_pandas = is_instance(groups, "pandas", "Series", "Index", "Categorical")
    labels = groups if from_pandas else np.asarray(groups)
    if labels.shape != (shape[axes[0]],):
        raise ValueError(
            f"groups must have one label for each of the {shape[axes[0]]} values along the axis, "
            f"but has shape {labels.shape}"
        )
    return labels


def encode(labels: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted distinct labels, and the place of each label among them."""
    try:
        if isinstance(labels, np.ndarray):
            if labels.dtype == object and any(each is None or each != each for each in labels):
                raise ValueError(_MISSING)
            distinct, codes = np.unique(labels, return_inverse=True)
        else:
            codes, found = labels.factorize()
            if (codes < 0).any():
                raise ValueError(_MISSING)
            distinct, ranks = np.unique(np.asarray(found), return_inverse=True)
            codes = ranks[codes]
    except TypeError as error:
        raise TypeError("the labels in groups cannot be sorted: make them all of one type") from error
    if (distinct != distinct).any():
        raise ValueError(_MISSING)
    return distinct, codes


def _counting_sort(codes: np.ndarray, lowest: int, span: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions in order of their codes, and how often each code occurs."""
    size = len(codes)
    # A stable sort has one outcome, however many parts make it.
    parts = max(min(numba.config.NUMBA_NUM_THREADS, size // (8 * span + 50_000)), 1)
    counters, order = np.zeros((parts, span), np.int64), np.empty(size + WIDTH, np.int64)
    codes = np.ascontiguousarray(codes, np.int64)
    job = packed(Sorting(codes, size, -(-size // parts), lowest, span, counters, order))
    launch(count_worker.address(), job, parts, size)
    counts = counters.sum(axis=0)
    counters[:] = np.cumsum(counters, axis=0) - counters + (np.cumsum(counts) - counts)
    launch(place_worker.address(), job, parts, 3.0 * size)
    return order, counts


def _bounds(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros(1, np.int64), np.cumsum(counts)])


def group_codes(labels: np.ndarray, codes: np.ndarray) -> Grouping:
    """Group positions by codes from `encode`. Some groups may be empty."""
    order, counts = _counting_sort(codes, 0, len(labels))
    return Grouping(labels, order, _bounds(counts))


def group(labels: Any) -> Grouping:
    """Group positions by their labels."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iu" and len(labels):
        integers = np.asarray(labels)
        lowest, highest = int(integers.min()), int(integers.max())
        if highest - lowest <= len(integers) + 1024 and highest < 2**63:
            order, counts = _counting_sort(integers, lowest, highest - lowest + 1)
            present = np.flatnonzero(counts)
            return Grouping((present + lowest).astype(integers.dtype), order, _bounds(counts[present]))
    return group_codes(*encode(labels))
