"""Group labels to integer codes, and the positions sorted by them."""

from __future__ import annotations

import functools
import sys
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numba
import numpy as np

from .._kernels.runtime.launch import launch
from .._kernels.sources.sort import Sorting, count_worker, extremes_worker, place_worker
from .._kernels.sources.tiles import TILE_ROWS
from .columnar import CodedKey, coded_key
from .masks import split_mask
from .packages import is_instance

if TYPE_CHECKING:
    import pandas as pd

GroupLabels: TypeAlias = (
    "np.ndarray | CodedKey | pd.Series | pd.Index | pd.Categorical | pd.DataFrame"
)

_PART_SIZE = 1 << 18
_MISSING = "groups has a missing label: give those rows a label, or drop them"


class Grouping:
    """Positions grouped by integer codes, with a stable counting sort.

    Group g is `labels[g]`, and holds the positions `order[bounds[g]:bounds[g + 1]]`. Without
    `labels`, the groups are the codes that occur, from `lowest` on.
    """

    def __init__(
        self, codes: np.ndarray, lowest: int, span: int, labels: np.ndarray | None = None
    ) -> None:
        size = len(codes)
        # A stable sort has one outcome, however many parts make it.
        self._parts = max(min(numba.config.NUMBA_NUM_THREADS, size // (8 * span + 50_000)), 1)
        counters, part_size = np.zeros((self._parts, span), np.int64), -(-size // self._parts)
        codes64 = np.require(codes, np.int64, ["C", "A"])
        self._sorting = Sorting(
            labels=codes64,
            size=size,
            part_size=part_size,
            lowest=lowest,
            span=span,
            counters=counters,
        )
        launch(count_worker.address(), self._sorting, self._parts, size)
        counts = counters.sum(axis=0)
        self._first_places = np.cumsum(counters, axis=0) - counters + (np.cumsum(counts) - counts)
        if labels is None:
            present = np.flatnonzero(counts)
            labels, counts = (present + lowest).astype(codes.dtype), counts[present]
        self.labels: np.ndarray = labels
        self.bounds = np.concatenate([np.zeros(1, np.int64), np.cumsum(counts)])

    def _place(self, payload: np.ndarray | None, dtype: type) -> np.ndarray:
        sorting = self._sorting
        # The kernels read past the end.
        placed: np.ndarray = np.empty(sorting.size + TILE_ROWS, dtype)
        job = sorting.replace(counters=self._first_places.copy(), payload=payload, placed=placed)
        launch(place_worker.address(), job, self._parts, 3.0 * sorting.size)
        return placed[: sorting.size]

    @functools.cached_property
    def order(self) -> np.ndarray:
        """The positions, sorted by group."""
        return self._place(None, np.int64)

    def sort(self, values: np.ndarray) -> np.ndarray:
        """Return `values[order]`, as doubles."""
        return self._place(np.require(values, np.float64, ["C", "A"]), np.float64)

    def members(self, group: int) -> np.ndarray:
        """Return the positions in one group."""
        return self.order[self.bounds[group] : self.bounds[group + 1]]


def keys_of(groups: object) -> tuple[Hashable, ...]:
    """Return the names of the keys if the groups are a DataFrame of them, and else nothing."""
    if not (
        is_instance(groups, "pandas", "DataFrame") or is_instance(groups, "polars", "DataFrame")
    ):
        return ()
    if not 0 < len(set(groups.columns)) == len(groups.columns):
        raise ValueError("groups must have one or more columns, each with a name of its own")
    return tuple(groups.columns)


def in_order_of(keys: tuple[Hashable, ...], groups: object) -> object:
    """Return groups whose keys are those of a fit, in its order."""
    given = {str(key): key for key in keys_of(groups)}
    if given.keys() != set(map(str, keys)):
        wanted = (
            f"a DataFrame with the columns {list(keys)}" if keys else "one label for each value"
        )
        raise ValueError(f"groups must be as it was for the fit: {wanted}")
    return groups[[given[str(key)] for key in keys]] if keys else groups  # type: ignore[index]


def tuples_of(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Return the labels of several keys, as an array of tuples."""
    # Times in nanoseconds would become integers.
    plain = (c.astype("M8[us]") if c.dtype.kind == "M" else c for c in columns)
    return np.fromiter(
        zip(*(each.tolist() for each in plain), strict=True), object, len(columns[0])
    )


def _encode_keys(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """As `encode`, for the combinations of several keys that occur."""
    codes, columns = np.zeros(len(frame), np.int64), list[np.ndarray]()
    for key in frame.columns:
        distinct, ranks = encode(check_labels(frame[key], (len(frame),), (0,)))
        pairs, codes = np.unique(codes * len(distinct) + ranks, return_inverse=True)
        earlier, last = np.divmod(pairs, max(len(distinct), 1))
        columns = [*(each[earlier] for each in columns), distinct[last]]
    return tuples_of(columns), codes


def check_labels(groups: object, shape: tuple[int, ...], axes: tuple[int, ...]) -> GroupLabels:
    """Return one label for each position along the one fitted axis."""
    if len(axes) != 1:
        raise ValueError("groups needs a single axis to lie along")
    if isinstance(groups, list | tuple) and len({isinstance(each, str) for each in groups}) > 1:
        groups = np.array(groups, object)  # NumPy would turn 1 and nan into text
    labels: Any
    if keys_of(groups) or is_instance(groups, "pandas", "Series", "Index", "Categorical"):
        labels = groups
    elif (coded := coded_key(groups)) is not None:
        labels = coded
    else:
        labels, mask = split_mask(groups)
        if mask is not None and mask.any():
            raise ValueError(_MISSING)
    if (labels.shape[:1] if keys_of(groups) else labels.shape) != (shape[axes[0]],):
        raise ValueError(
            f"groups must have one label for each of the {shape[axes[0]]} values along the axis, "
            f"but has shape {labels.shape}"
        )
    return labels


def _require_no_null(labels: np.ndarray) -> None:
    if labels.dtype == object:
        nulls = (None, np.ma.masked, getattr(sys.modules.get("pandas"), "NA", None))
        null_ids = set(map(id, nulls))
        found = any(id(each) in null_ids or each != each for each in labels)
    elif hasattr(labels.dtype, "na_object"):  # NumPy's text of variable width
        found = np.isnan(labels.astype(np.dtypes.StringDType(na_object=np.nan))).any()
    else:
        found = labels.dtype.kind in "fcmM" and (labels != labels).any()
    if found:
        raise ValueError(_MISSING)


def encode(labels: GroupLabels) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted distinct labels, and the place of each label among them."""
    if keys_of(labels):
        return _encode_keys(labels)
    if isinstance(labels, CodedKey):
        integers = labels.codes.astype(np.intp)
        used = np.flatnonzero(np.bincount(integers))
        distinct, ranks = encode(labels.labels_of(used))
        places = np.empty(used[-1] + 1, np.int64)
        places[used] = ranks
        return distinct, places[integers]
    codes = None
    try:
        if not isinstance(labels, np.ndarray):
            codes, found = labels.factorize()
            if (codes < 0).any():
                raise ValueError(_MISSING)
            labels = np.asarray(found)
        _require_no_null(labels)
        distinct, ranks = np.unique(labels, return_inverse=True)
    except TypeError as error:
        raise TypeError(
            "the labels in groups cannot be sorted: make them all of one type"
        ) from error
    return distinct, ranks if codes is None else ranks[codes]


def _extremes(integers: np.ndarray) -> tuple[int, int]:
    if integers.dtype != np.int64 or not (integers.flags.c_contiguous and integers.flags.aligned):
        return int(integers.min()), int(integers.max())
    size, parts = len(integers), -(-len(integers) // _PART_SIZE)
    found = np.empty((parts, 2), np.int64)
    job = Sorting(labels=integers, size=size, part_size=_PART_SIZE, span=2, counters=found)
    launch(extremes_worker.address(), job, parts, 0.5 * size)
    return int(found.min()), int(found.max())


def group_codes(labels: np.ndarray, codes: np.ndarray) -> Grouping:
    """Group positions by codes from `encode`. Some groups may be empty."""
    return Grouping(codes, 0, len(labels), labels)


def group(labels: GroupLabels) -> Grouping:
    """Group positions by their labels."""
    dtype = None if keys_of(labels) else labels.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iu" and len(labels):
        integers = np.asarray(labels)
        lowest, highest = _extremes(integers)
        if highest - lowest <= len(integers) + 1024 and highest < 2**63:
            return Grouping(integers, lowest, highest - lowest + 1)
    return group_codes(*encode(labels))
