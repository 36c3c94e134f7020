"""Fits of Dask arrays, which stay lazy.

With a known generator each chunk is reduced where it lies, and only sums are merged. A search
reads its samples many times, so their chunks are joined first.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._arrays.groups import encode
from .._arrays.layout import Batch, workload_of
from .._arrays.packages import is_instance, is_lazy
from .._header.fit_structs import SUM_ROWS
from .._inputs.data import Data, read
from .._inputs.widths import Widths
from .._model.model import Model, Strategy
from .._types import FloatArray, Numbers
from .estimation import estimate
from .tasks import Estimates, merge_sums, reduce_to_sums, solve_sums
from .windows import estimate_windows

if TYPE_CHECKING:
    import dask.array as da

Report: TypeAlias = Callable[[Estimates], Estimates]  # it may fail more samples

# The sums of a sample outweigh a chunk that holds fewer of its values than about this.
_THINNEST_CHUNK = 32
_ROW, _GROUP = -2, -1  # the indices of the axes that results gain, beside those of the data


class _Sums(NamedTuple):
    """The sums of some chunks. With groups, only those that occur there have any."""

    table: FloatArray
    groups: np.ndarray | None


def _batch(names: tuple[str, ...], chunks: Sequence[np.ndarray], axes: tuple[int, ...]) -> Batch:
    arrays = dict(zip(names, chunks, strict=True))
    x, codes = arrays.pop("x"), arrays.pop("codes", None)
    return read(x, axes, None, arrays, codes).batch()


def _with_status(estimates: Estimates, report: Report) -> np.ndarray:
    estimates = report(estimates)
    return np.concatenate([estimates.table, estimates.status[None]])


def _fit_chunk(
    *chunks: np.ndarray, names: tuple[str, ...], axes: tuple[int, ...], model: Model,
    report: Report | None,
) -> np.ndarray | _Sums:  # fmt: skip
    """Return the results of a chunk with its fitted axes of length 1, or with no `report` sums."""
    batch = _batch(names, chunks, axes)
    (workload, layout), grouping = workload_of(batch), batch.grouping
    if report is None:
        sums = layout.arrange(reduce_to_sums(workload, model), grouping)
        return _Sums(sums, None if grouping is None else grouping.labels)
    table = layout.arrange(_with_status(estimate(workload, (model,))[0], report), grouping)
    return np.expand_dims(table, tuple(1 + bool(grouping) + axis for axis in axes))


def _merge_chunks(parts: Any, model: Model, **_: object) -> _Sums:
    """Merge the sums of some chunks, which come in nested lists."""
    if isinstance(parts, _Sums):
        return parts
    while isinstance(parts[0], list):
        parts = [each for inner in parts for each in inner]
    if parts[0].groups is None:
        return _Sums(merge_sums([part.table for part in parts], model), None)
    groups = np.unique(np.concatenate([part.groups for part in parts]))
    tables = np.zeros((len(parts), SUM_ROWS, len(groups), *parts[0].table.shape[2:]))
    for table, part in zip(tables, parts, strict=True):
        table[:, np.searchsorted(groups, part.groups)] = part.table
    return _Sums(merge_sums(list(tables), model), groups)


def _all_sums(parts: Any, model: Model, **_: object) -> FloatArray:
    return _merge_chunks(parts, model).table


def _solve_chunk(sums: np.ndarray, model: Model, report: Report) -> np.ndarray:
    return _with_status(solve_sums(sums, model), report)


def rechunked(x: da.Array, axes: tuple[int, ...], whole: bool) -> da.Array:
    """Join the chunks along some axes: wholly, or until they are not too thin."""
    if all(x.numblocks[axis] == 1 for axis in axes):
        return x
    if not whole and np.prod([x.chunksize[axis] for axis in axes]) >= _THINNEST_CHUNK:
        return x
    joined = -1 if whole else _THINNEST_CHUNK
    return x.rechunk({axis: joined if axis in axes else "auto" for axis in range(x.ndim)})


def chunked_like(x: da.Array, data: Data) -> dict[str, da.Array]:
    """Return x and its companions by name, all in the same chunks."""
    import dask.array as da

    arrays = {"x": x}
    for name, value in data.companions.items():
        if not is_lazy(value):  # a broadcast view must not be copied out in full
            compact = value[tuple(slice(None if step else 1) for step in value.strides)]
            chunks = [
                c if size > 1 else -1 for c, size in zip(x.chunks, compact.shape, strict=True)
            ]
            value = da.broadcast_to(da.from_array(compact, tuple(chunks)), x.shape, x.chunks)
        arrays[name] = da.rechunk(value, x.chunks)
    return arrays


def _fit_windows_of_chunk(
    *chunks: np.ndarray, names: tuple[str, ...], widths: Widths, model: Model, report: Report
) -> np.ndarray:
    batch = _batch(names, chunks, tuple(widths))
    return _with_status(estimate_windows(batch, widths, model), report)


def _windows_lazily(data: Data, widths: Widths, model: Model, report: Report) -> da.Array:
    """Give each chunk the start of the next, and fit the windows that begin in it."""
    import dask.array as da
    from dask.array.overlap import ensure_minimum_chunksize, overlap

    x: da.Array = data.values
    x = x.rechunk({a: ensure_minimum_chunksize(w, x.chunks[a]) for a, w in widths.items()})
    depth, index = {a: (0, widths.get(a, 1) - 1) for a in range(x.ndim)}, tuple(range(x.ndim))
    arrays = {k: overlap(v, depth, "none") for k, v in chunked_like(x, data).items()}
    options = {"names": tuple(arrays), "widths": widths, "model": model, "report": report}
    shorter = {a: tuple(c - w + 1 for c in arrays["x"].chunks[a]) for a, w in widths.items()}
    return da.blockwise(
        partial(_fit_windows_of_chunk, **options),  # type: ignore[arg-type]
        (_ROW, *index), *(each for array in arrays.values() for each in (array, index)),
        new_axes={_ROW: model.rows.total + 1}, token="snapfit", meta=np.empty((0,) * (1 + x.ndim)),
        adjust_chunks=shorter,
    )  # fmt: skip


def estimate_lazily(
    data: Data, widths: Widths, model: Model, report: Report
) -> tuple[Estimates, np.ndarray | None]:
    """Return lazy estimates and the distinct groups. `report` sees each chunk's statuses."""
    import dask.array as da

    if widths:
        table = _windows_lazily(data, widths, model, report)
        return Estimates(table, table[-1].astype(np.int8)), None
    axes = data.axes
    x = rechunked(data.values, data.axes, whole=model.strategy is not Strategy.SUMS)
    index = tuple(range(x.ndim))
    operands = {name: (array, index) for name, array in chunked_like(x, data).items()}
    labels = None
    if data.groups is not None:
        labels, codes = encode(data.groups)
        operands["codes"] = (da.from_array(codes, (x.chunks[axes[0]],)), axes)

    direct = all(x.numblocks[axis] == 1 for axis in axes)
    rows = model.rows.total + 1
    lead = {_ROW: rows if direct else SUM_ROWS} | ({} if labels is None else {_GROUP: len(labels)})
    fit_chunk = partial(
        _fit_chunk, names=tuple(operands), axes=axes, model=model,
        report=report if direct else None,
    )  # fmt: skip
    table = da.blockwise(
        fit_chunk, (*lead, *index), *(each for pair in operands.values() for each in pair),
        new_axes=lead, adjust_chunks=dict.fromkeys(axes, 1), token="snapfit",
        meta=np.empty((0,) * (len(lead) + x.ndim)),
    )  # fmt: skip
    fitted = tuple(len(lead) + axis for axis in axes)
    if direct:
        table = table.squeeze(fitted)
    else:
        merge, finish = partial(_merge_chunks, model=model), partial(_all_sums, model=model)
        meta = np.empty((0,) * (table.ndim - len(axes)))
        sums = da.reduction(
            table, merge, finish, fitted, dtype=float, split_every=4, combine=merge,
            concatenate=False, meta=meta,
        )  # fmt: skip
        solve = partial(_solve_chunk, model=model, report=report)
        table = sums.map_blocks(solve, chunks=((rows,), *sums.chunks[1:]), meta=meta)
    return Estimates(table, table[-1].astype(np.int8)), labels


def known_index(index: Any) -> Any:
    """Compute the lazy parts of an index, without which the shape of its result is unknown."""
    if isinstance(index, tuple):
        return tuple(map(known_index, index))
    is_labelled = is_instance(index, "xarray", "DataArray")
    return np.asarray(index) if is_labelled or is_lazy(index) else index


def select_lazily(table: da.Array, index: Any) -> da.Array:
    """Return the samples of a lazy table that `index` would select from a NumPy batch."""
    parts = np.index_exp[index]
    basic = all(p is None or p is ... or isinstance(p, slice) or type(p) is int for p in parts)
    if basic:
        return table[:, *parts]
    # Dask puts the axis of an array of indices elsewhere than NumPy, and takes only one such array.
    shape = table.shape[1:]
    places = [np.broadcast_to(each, shape)[index] for each in np.indices(shape, sparse=True)]
    flat = np.asarray(np.ravel_multi_index(places, shape) if shape else np.zeros((), int)[index])
    return table.reshape(len(table), -1)[:, flat.ravel()].reshape(len(table), *flat.shape)


def as_lazy(array: np.ndarray) -> da.Array:
    """Return an array as a lazy one."""
    import dask.array as da

    # With no name, as hashing an array takes longer than evaluating a function of it.
    return array if is_lazy(array) else da.from_array(array, chunks=-1, name=False)


def _broadcast_indices(arrays: Sequence[np.ndarray], ndim: int) -> list[da.Array | tuple[int, ...]]:
    """Return the arguments by which `blockwise` broadcasts some arrays."""
    return [each for a in arrays for each in (as_lazy(a), tuple(range(ndim - a.ndim, ndim)))]


def derive(
    function: Callable[..., Numbers], table: FloatArray, *arrays: np.ndarray,
    new_axes: tuple[int, ...] = (), whole_axes: int = 1,
) -> FloatArray:  # fmt: skip
    """Apply `function(table, *arrays)`, which broadcasts over samples, lazily if any input is.

    It needs the table's first `whole_axes` axes whole, and its result starts with `new_axes`.
    """
    if not any(map(is_lazy, (table, *arrays))):
        return np.asarray(function(table, *arrays))
    import dask.array as da

    ndim = max([table.ndim - whole_axes, *(each.ndim for each in arrays)])
    index, new = tuple(range(ndim)), {ndim + axis: size for axis, size in enumerate(new_axes)}
    of_table = (*range(-whole_axes, 0), *index[ndim - table.ndim + whole_axes :])
    return da.blockwise(
        function, (*new, *index), as_lazy(table), of_table, *_broadcast_indices(arrays, ndim),
        new_axes=new, concatenate=True, meta=np.empty((0,) * (len(new) + ndim)), token="snapfit",
    )  # fmt: skip


def table_lazily(
    function: Callable[..., FloatArray], rows: int, arrays: Sequence[np.ndarray]
) -> FloatArray:
    """Make a table by `function(*arrays)`, which broadcasts, lazily if any of them is."""
    if not any(map(is_lazy, arrays)):
        return function(*arrays)
    import dask.array as da

    ndim = max(each.ndim for each in arrays)
    return da.blockwise(
        function, (_ROW, *range(ndim)), *_broadcast_indices(arrays, ndim), new_axes={_ROW: rows},
        meta=np.empty((0,) * (ndim + 1)), token="snapfit",
    )  # fmt: skip
