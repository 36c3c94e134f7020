"""Applying a function to a table of results and the data that were kept, lazily or not."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._arrays.layout import Batch
from .._arrays.packages import is_lazy
from .._inputs.kept import Kept
from .._types import FloatArray
from .lazy import as_lazy, chunked_like, derive, rechunked
from .tasks import Estimates

# From a table that ends with `with_places`, an argument and the samples, to two ends
OnData: TypeAlias = Callable[[FloatArray, FloatArray, Batch], Any]


def with_places(estimates: Estimates, kept: Kept) -> FloatArray:
    """Return a table with two last rows: the statuses, and where each sample lies in the data."""
    table, status, places = estimates.table, estimates.status, kept.flat_places
    if not is_lazy(table):
        return np.concatenate([table, status[None], np.asarray(places)[None]])
    import dask.array as da

    lazy_places = da.from_array(np.asarray(places), table.chunks[1:], name=False)
    return da.concatenate([table, lazy_places[None]]).rechunk({0: -1})  # type: ignore[no-any-return]


def _only(block: Any) -> np.ndarray:
    while isinstance(block, list):  # one level for each axis that is taken whole
        (block,) = block
    return block  # type: ignore[no-any-return]


def _on_chunk(*blocks: Any, function: OnData, kept: Kept, is_aligned: bool) -> FloatArray:
    table, argument, *chunks = map(_only, blocks)
    if is_aligned:  # the chunks of data hold just the samples of this part of the table
        table = table.copy()
        table[-1] = np.arange(table[-1].size).reshape(table.shape[1:])
    return function(table, argument, kept.batch(dict(zip(kept.arrays, chunks, strict=True))))


def _on_all(table: FloatArray, argument: FloatArray, *, function: OnData, kept: Kept) -> FloatArray:
    return function(table, argument, kept.batch())


def derive_with_data(
    function: OnData, table: FloatArray, argument: FloatArray, kept: Kept, is_in_order: bool
) -> FloatArray:
    """Return the ends, lazily if the table or the argument is lazy.

    Lazy data go chunk by chunk if the table has all their samples in order, and else as one.
    """
    if not kept.is_lazy:
        return derive(
            partial(_on_all, function=function, kept=kept), table, argument, new_axes=(2,)
        )
    import dask.array as da

    data, has_groups = kept.data(), kept.codes is not None
    is_aligned = is_in_order and kept.places is None and not kept.widths
    is_aligned &= not (has_groups and is_lazy(argument))
    x = rechunked(
        data.values, data.axes if is_aligned else tuple(range(len(kept.shape))), whole=True
    )
    ndim = max(table.ndim - 1, argument.ndim)
    of_batch = tuple(range(ndim + 1 - table.ndim, ndim))
    shared = iter(of_batch[has_groups:])
    of_data = tuple(
        next(shared) if is_aligned and a not in kept.axes else -2 - a for a in range(x.ndim)
    )
    arrays = chunked_like(x, data)
    names = kept._replace(arrays=dict.fromkeys(arrays), places=None)  # type: ignore[arg-type]
    on_chunk = partial(_on_chunk, function=function, kept=names, is_aligned=is_aligned)
    ends = da.blockwise(
        on_chunk, (ndim, *range(ndim)), as_lazy(table), (-1, *of_batch),
        as_lazy(argument), tuple(range(ndim - argument.ndim, ndim)),
        *(each for array in arrays.values() for each in (array, of_data)),
        new_axes={ndim: 2}, meta=np.empty((0,) * (1 + ndim)), token="snapfit",
    )  # fmt: skip
    return ends if is_lazy(table) or is_lazy(argument) else ends.compute()  # type: ignore[no-any-return]
