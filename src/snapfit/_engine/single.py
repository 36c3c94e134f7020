"""Short cuts for one small sample or one number, whose job would cost more to describe than to do.

They run the very stages that the whole engine would, described once for each model and layout.
"""

import ctypes
import functools
from collections.abc import Callable

import numpy as np

from .._arrays.layout import Batch, workload_of
from .._header.evaluation_structs import Function, Laws
from .._header.fit_structs import SUM_ROWS, Job
from .._header.kinds import WIDTH
from .._header.request_structs import Absorbing
from .._header.source_structs import TILE_ROWS
from .._header.stages import (
    absorb,
    evaluate_number,
    fit_worker,
    merge_tables,
    reduce_pooled,
    take_shortcut,
)
from .._header.structs import ARRAY_DATA
from .._header.tables import MU
from .._header.tuned_structs import Shortcut
from .._loader.addresses import address
from .._loader.launch import entry
from .._model.model import Model, Strategy
from .._types import FloatArray
from .columns import laws_of
from .evaluation import function_of
from .search.tuned_run import tuned_search
from .tasks import Estimates, whole_samples_job

_READABLE, _NUMBERS = "fd" + np.typecodes["AllInteger"], {float, int}
_LONGEST_CHUNK = 1 << 16  # a longer one is worth sharing among threads
_OK = np.zeros((), np.int8)
_OK.flags.writeable = False


@functools.lru_cache(maxsize=1024)
def _shortcut(
    model: Model, length: int, strides: tuple[int], dtype: np.dtype
) -> tuple[Callable[..., None], Shortcut] | None:
    is_searched = model.strategy not in (Strategy.SUMS, Strategy.WEIBULL)
    if is_searched or model.options.location or length > TILE_ROWS or dtype.char not in _READABLE:
        return None
    like = np.lib.stride_tricks.as_strided(np.empty(1, dtype), (length,), strides)
    source = workload_of(Batch(like, (0,)))[0].source.replace(in_place=False)
    if model.strategy is Strategy.WEIBULL:
        worker, search = tuned_search(Job(source=source, share=WIDTH, stride=WIDTH), model)
        shortcut = Shortcut(worker=worker, job=search.job, search=search)
    else:
        shortcut = Shortcut(
            worker=address(fit_worker), job=whole_samples_job(source, (model,), WIDTH)
        )
    return entry(address(take_shortcut)), shortcut.replace(rows=model.rows.total)


def estimate_single(x: object, axis: object, model: Model) -> Estimates | None:
    """Return the estimates of one short array, or None if it needs the whole engine or fails."""
    if type(x) is list and len(x) <= TILE_ROWS and set(map(type, x)) <= _NUMBERS:
        x = np.array(x)
    if type(x) is not np.ndarray or x.ndim != 1 or type(axis) is not int or axis not in (0, -1):
        return None
    if (prepared := _shortcut(model, len(x), x.strides, x.dtype)) is None:
        return None
    run, shortcut = prepared
    column = np.empty(shortcut.rows)
    run(shortcut.address, id(x) + ARRAY_DATA, id(column) + ARRAY_DATA)
    return Estimates(column, _OK) if column.item(MU) > 0 else None  # mu is NaN otherwise


@functools.lru_cache(maxsize=256)
def _absorber(
    model: Model, strides: tuple[int], dtype: np.dtype
) -> tuple[Callable[..., None], Absorbing] | None:
    if model.options.location or dtype.char not in _READABLE:
        return None
    like = np.lib.stride_tricks.as_strided(np.empty(1, dtype), (_LONGEST_CHUNK,), strides)
    return entry(address(absorb), 5), Absorbing(
        source=workload_of(Batch(like, (0,)))[0].source.replace(in_place=False),
        generator=model.generator_rows, reduce=address(reduce_pooled, type(model.generator)),
        merge=address(merge_tables),
    )  # fmt: skip


def absorb_single(sums: FloatArray, x: object, model: Model) -> FloatArray | None:
    """Return the sums of one stream merged with an array, or None if that needs the engine."""
    if type(x) is not np.ndarray or x.ndim != 1 or not 0 < len(x) <= _LONGEST_CHUNK:
        return None
    if (prepared := _absorber(model, x.strides, x.dtype)) is None:
        return None
    (run, job), merged = prepared, np.empty(SUM_ROWS)
    run(job.address, id(x) + ARRAY_DATA, len(x), id(sums) + ARRAY_DATA, id(merged) + ARRAY_DATA)
    return merged


@functools.lru_cache(maxsize=1024)
def _evaluator(
    name: str, model: Model, strides: tuple[int]
) -> tuple[Callable[..., None], Function, Laws]:
    like = np.lib.stride_tricks.as_strided(np.empty(1), (model.rows.total,), strides)
    return entry(address(evaluate_number), 4), function_of(name, model), laws_of(model, like, ())


def evaluate_single(name: str, model: Model, column: FloatArray, value: float) -> float:
    """Return a function of one distribution at one number."""
    run, function, laws = _evaluator(name, model, column.strides)
    number = ctypes.c_double(value)
    run(function.address, laws.address, id(column) + ARRAY_DATA, ctypes.addressof(number))
    return number.value
