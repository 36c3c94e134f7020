"""Arrow and polars objects: their keys as codes, and the names of their columns."""

import sys
from collections.abc import Callable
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


def coded_key(groups: object) -> CodedKey | None:
    """Return a key of text or categories through its codes, unless it has a null."""
    if (
        is_instance(groups, "pyarrow", "Array", "ChunkedArray")
        and len(groups)
        and not groups.null_count
    ):
        is_text = str(groups.type) in ("string", "large_string")
        return _of_arrow(groups) if is_text or hasattr(groups.type, "index_type") else None
    if is_instance(groups, "polars", "Series") and len(groups) and not groups.null_count():
        is_coded = type(groups.dtype).__name__ in ("Categorical", "Enum", "String")
        return _of_polars(groups) if is_coded else None
    return None


def column_names(table: object) -> list[str] | None:
    """Return the names of the columns of a polars or Arrow table, or None for any other object."""
    if is_instance(table, "polars", "DataFrame"):
        return list(table.columns)
    return table.column_names if is_instance(table, "pyarrow", "Table", "RecordBatch") else None


def column_labels(table: object) -> np.ndarray | None:
    """Return those names as labels, unless polars made them up."""
    names = column_names(table)
    made_up = names is None or names == [f"column_{place}" for place in range(len(names))]
    return None if made_up else np.array(names, object)
