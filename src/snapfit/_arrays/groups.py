"""Group labels to integer codes, and the positions sorted by them."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._header.source_structs import TILE_ROWS, Sorting
from .._header.stages import count_worker, extremes_worker, place_worker
from .._loader.addresses import address
from .._loader.launch import launch
from .._loader.threads import thread_count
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


class Coded(NamedTuple):
    """Labels as integers in the same order, of which not all in their span need occur."""

    codes: np.ndarray
    lowest: int
    span: int
    labels_of: Callable[[np.ndarray], np.ndarray]  # from codes less the lowest


class Grouping:
    """Positions grouped by integer codes, with a stable counting sort.

    Group g is `labels[g]`, and holds the positions `order[bounds[g]:bounds[g + 1]]`. Only the
    codes that occur have a group.
    """

    def __init__(self, coded: Coded) -> None:
        (codes, lowest, span, labels_of), size = coded, len(coded.codes)
        # A stable sort has one outcome, however many parts make it.
        self._parts = max(min(thread_count(), size // (8 * span + 50_000)), 1)
        counters, part_size = np.zeros((self._parts, span), np.int64), -(-size // self._parts)
        codes64 = np.require(codes, np.int64, ["C", "A"])
        self._sorting = Sorting(
            labels=codes64, size=size, part_size=part_size, lowest=lowest, span=span,
            counters=counters,
        )  # fmt: skip
        launch(address(count_worker), self._sorting, self._parts, size)
        counts = counters.sum(axis=0)
        self._first_places = np.cumsum(counters, axis=0) - counters + (np.cumsum(counts) - counts)
        present = np.flatnonzero(counts)
        self.labels = labels_of(present)
        self.bounds = np.concatenate([np.zeros(1, np.int64), np.cumsum(counts[present])])

    def _place(self, payload: np.ndarray | None, dtype: type) -> np.ndarray:
        sorting = self._sorting
        # The kernels read past the end.
        placed: np.ndarray = np.empty(sorting.size + TILE_ROWS, dtype)
        job = sorting.replace(counters=self._first_places.copy(), payload=payload, placed=placed)
        launch(address(place_worker), job, self._parts, 3.0 * sorting.size)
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
    if is_instance(groups, "pandas", "DataFrame") or is_instance(groups, "polars", "DataFrame"):
        if not 0 < len(set(groups.columns)) == len(groups.columns):
            raise ValueError("groups must have one or more columns, each with a name of its own")
        return tuple(groups.columns)
    return ()


def in_order_of(keys: tuple[Hashable, ...], groups: object) -> object:
    """Return groups whose keys are those of a fit, in its order."""
    given = {str(key): key for key in keys_of(groups)}
    if given.keys() != set(map(str, keys)):
        wanted = f"a DataFrame with the columns {[*keys]}" if keys else "one label for each value"
        raise ValueError(f"groups must be as it was for the fit: {wanted}")
    return groups[[given[str(key)] for key in keys]] if keys else groups  # type: ignore[index]


def exact_time(time: Any) -> object:
    """Return one of NumPy's times as Python's, unless that would lose its nanoseconds."""
    coarse = time.astype(f"{time.dtype.kind}8[us]")
    return coarse.item() if coarse == time else time


def as_objects(labels: np.ndarray) -> list[object]:
    """As `tolist`, which would turn times in nanoseconds into integers."""
    return list(map(exact_time, labels) if labels.dtype.kind in "Mm" else labels.tolist())


def tuples_of(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Return the labels of several keys, as an array of tuples."""
    return np.fromiter(zip(*map(as_objects, columns), strict=True), object, len(columns[0]))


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
        way = ". Several keys go in a DataFrame, a column for each" * (len(labels.shape) > 1)
        raise ValueError(
            f"groups must have one label for each of the {shape[axes[0]]} values along the axis, "
            f"but has shape {labels.shape}{way}"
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


def _extremes(integers: np.ndarray) -> tuple[int, int]:
    if integers.dtype != np.int64 or not (integers.flags.c_contiguous and integers.flags.aligned):
        return int(integers.min()), int(integers.max())
    size, parts = len(integers), -(-len(integers) // _PART_SIZE)
    found = np.empty((parts, 2), np.int64)
    job = Sorting(labels=integers, size=size, part_size=_PART_SIZE, span=2, counters=found)
    launch(address(extremes_worker), job, parts, 0.5 * size)
    return int(found.min()), int(found.max())


def _is_dense(span: int, size: int) -> bool:
    """Tell whether codes are few enough to be counted, and need not be sorted."""
    return span <= size + 1024


def _code_keys(frame: pd.DataFrame) -> Coded:
    """Code several keys as the digits of one number."""
    keys = [_code(check_labels(frame[key], (len(frame),), (0,))) for key in frame.columns]
    total = np.subtract(keys[0].codes, keys[0].lowest, dtype=np.int64, casting="unsafe")
    span, occurring = keys[0].span, list[np.ndarray | None]()
    for key in keys[1:]:
        total *= key.span
        np.add(total, key.codes, out=total, dtype=np.int64, casting="unsafe")
        if key.lowest:
            total -= key.lowest
        span, used = span * key.span, None
        if not _is_dense(span, len(total)):
            used, total = np.unique(total, return_inverse=True)
        span = span if used is None else len(used)
        occurring.append(used)

    def labels_of(codes: np.ndarray) -> np.ndarray:
        columns = []
        for key, used in zip(keys[:0:-1], occurring[::-1], strict=True):
            codes, digits = np.divmod(codes if used is None else used[codes], max(key.span, 1))
            columns.append(key.labels_of(digits))
        return tuples_of([keys[0].labels_of(codes), *columns[::-1]])

    return Coded(total, 0, span, labels_of)


def _code(labels: GroupLabels) -> Coded:
    if keys_of(labels):
        return _code_keys(labels)
    if isinstance(labels, CodedKey):
        integers = labels.codes.astype(np.intp)
        used = np.flatnonzero(np.bincount(integers))
        distinct, ranks = encode(labels.labels_of(used))
        places = np.empty(used[-1] + 1, np.int64)
        places[used] = ranks
        return Coded(places[integers], 0, len(distinct), distinct.take)
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iu" and len(labels):
        integers = np.asarray(labels)
        low, high = _extremes(integers)
        if _is_dense(high - low, len(integers)) and high < 2**63:
            return Coded(integers, low, high - low + 1, lambda c: (c + low).astype(integers.dtype))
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
    return Coded(ranks if codes is None else ranks[codes], 0, len(distinct), distinct.take)


def encode(labels: GroupLabels) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted distinct labels, and the place of each label among them."""
    codes, lowest, span, labels_of = _code(labels)
    codes = np.subtract(codes, lowest, dtype=np.int64, casting="unsafe")
    occurs = np.zeros(span, bool)
    occurs[codes] = True
    places = codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]
    return labels_of(np.flatnonzero(occurs)), places


def group(labels: GroupLabels) -> Grouping:
    """Group positions by their labels."""
    return Grouping(_code(labels))
