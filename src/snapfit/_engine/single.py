"""A short cut for one small sample, where describing the job would cost more than doing it.

It runs the very job that `estimate` would, described once for each model and layout.
"""

import functools
from collections.abc import Callable

import numpy as np

from .._arrays.layout import Batch, workload_of
from .._header.kinds import WIDTH
from .._header.source_structs import TILE_ROWS
from .._header.stages import fit_worker
from .._header.structs import bytes_address, data_address
from .._header.tables import MU, SOLVE_ROWS
from .._loader.addresses import address
from .._loader.launch import entry
from .._model.model import Model
from .tasks import Estimates, whole_samples_job

_TABLE_SIZE = SOLVE_ROWS * WIDTH
_READABLE = "fd" + np.typecodes["AllInteger"]
_OK = np.zeros((), np.int8)
_OK.flags.writeable = False


@functools.lru_cache(maxsize=1024)
def _prepare(
    model: Model, length: int, stride: int, dtype: np.dtype
) -> Callable[[np.ndarray], Estimates | None]:
    if model.needs_search or model.options.location or dtype.char not in _READABLE:
        return lambda x: None
    like = np.lib.stride_tricks.as_strided(np.empty(1, dtype), (length,), (stride,))
    source = workload_of(Batch(like, (0,)))[0].source.replace(in_place=False)
    source_with = source.template("values")
    job_with = whole_samples_job(source, (model,), WIDTH).template("source", "results", "statuses")
    run = entry(address(fit_worker))

    def estimate(x: np.ndarray) -> Estimates | None:
        out = np.empty(_TABLE_SIZE + WIDTH // 8)  # the results, and then the statuses
        start, this_source = data_address(out), source_with(data_address(x))
        job = job_with(bytes_address(this_source), start, start + 8 * _TABLE_SIZE)
        run(bytes_address(job), 0, 1)
        ok = out[MU * WIDTH] > 0  # mu is NaN otherwise
        return Estimates(out[:_TABLE_SIZE:WIDTH], _OK) if ok else None

    return estimate


def estimate_single(x: object, axis: object, model: Model) -> Estimates | None:
    """Return the estimates of one short array, or None if it needs the whole engine or fails."""
    if type(x) is not np.ndarray or x.ndim != 1 or len(x) > TILE_ROWS:
        return None
    if type(axis) is not int or axis not in (0, -1):
        return None
    return _prepare(model, len(x), x.strides[0], x.dtype)(x)
