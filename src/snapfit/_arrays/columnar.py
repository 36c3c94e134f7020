"""Arrow and polars objects: their keys as codes, and the names of their columns."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from .masks import split_mask
from .packages import is_instance

_SPARSE_LOOK = 37


class CodedKey:
    """Labels as integer codes, with no Python object for each row."""

    dtype = None

    def __init__(self, codes: np.ndarray, look_up: Callable[[np.ndarray], object]) -> None:
        self.codes, self.shape, self._look_up = codes, codes.shape, look_up

    def __len__(self) -> int:
        return len(self.codes)

    def labels_of(self, codes: np.ndarray) -> np.ndarray:
        """Return the labels that some codes stand for."""
        return split_mask(self._look_up(codes))[0]


def _of_arrow(array: Any) -> CodedKey:
    if not hasattr(array.type, "index_type"):
        array = array.dictionary_encode()
    if hasattr(array, "chunks"):
        array = array.unify_dictionaries().combine_chunks()
    return CodedKey(array.indices.to_numpy(), array.dictionary.take)


def _of_polars(series: Any) -> CodedKey:
    if str(series.dtype) == "String":
        series = series.cast(sys.modules["polars"].Enum(series.unique()))
    codes = series.to_physical().to_numpy()

    def look_up(wanted: np.ndarray) -> object:
        rows = np.full(wanted.max() + 1, -1)
        for step in (_SPARSE_LOOK, 1):  # a few rows usually show every label
            rows[codes[::step]] = np.arange(0, len(codes), step)
            if (rows[wanted] >= 0).all():
                break
        return series.gather(rows[wanted])

    return CodedKey(codes, look_up)


def coded_key(groups: object) -> Any:
    """Return text or categories as a `CodedKey`, and times with their zone as a pandas index.

    It is None for anything else, and for a key that has a null.
    """
    is_arrow = is_instance(groups, "pyarrow", "Array", "ChunkedArray")
    if not (is_arrow or is_instance(groups, "polars", "Series")):
        return None
    key: Any = groups
    kind, nulls = (key.type, key.null_count) if is_arrow else (key.dtype, key.null_count())
    if nulls or not len(key):
        return None
    if (zone := getattr(kind, "tz" if is_arrow else "time_zone", None)) and find_spec("pandas"):
        return import_module("pandas").DatetimeIndex(np.asarray(key), tz="UTC").tz_convert(zone)
    if is_arrow:
        is_coded = str(kind) in ("string", "large_string") or hasattr(kind, "index_type")
        return _of_arrow(key) if is_coded else None
    return _of_polars(key) if type(kind).__name__ in ("Categorical", "Enum", "String") else None


def column_labels(table: object) -> np.ndarray | None:
    """Return the names of the columns of a polars or Arrow table, unless polars made them up."""
    if is_instance(table, "pyarrow", "Table", "RecordBatch"):
        names = table.column_names
    else:
        names = table.columns if is_instance(table, "polars", "DataFrame") else []
    made_up = names == [f"column_{place}" for place in range(len(names))]
    return None if made_up else np.array(names, object)
