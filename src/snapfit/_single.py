"""A short cut for one small sample, where describing the job would cost more than doing it.

It runs the very job that `_engine.estimate` would, packed once for each model and layout.
"""

import functools
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from ._engine import Estimates, whole_samples_job
from ._inputs.layout import Batch, feed_of
from ._kernels.abi import bytes_address, data_address, packed
from ._kernels.lanes import WIDTH
from ._kernels.launch import entry
from ._kernels.pipeline import fit_worker
from ._kernels.solve import RESULT_ROWS
from ._kernels.tiles import TILE_ROWS
from ._model import Model

_TABLE_SIZE = RESULT_ROWS * WIDTH
_ONE, _THREE = struct.Struct("q").pack, struct.Struct("3q").pack
_READABLE = "fd" + np.typecodes["AllInteger"]
_OK = np.zeros((), np.int8)
_OK.flags.writeable = False


@functools.lru_cache(maxsize=1024)
def _prepare(
    model: Model, length: int, stride: int, dtype: np.dtype
) -> Callable[[np.ndarray], Any]:
    like = np.lib.stride_tricks.as_strided(np.empty(1, dtype), (length,), (stride,))
    source = feed_of(Batch(like, (0,)))[0].source._replace(in_place=False, values=0)
    job = whole_samples_job(source, (model,), WIDTH, 0, 0)
    run = entry(fit_worker.address())
    # What changes from call to call is the first fields of the two structs.
    source_tail, job_tail = job.source.memory[8:], packed(job).memory[24:]

    def estimate(x: np.ndarray, _keep_alive: object = job) -> Estimates | None:
        out = np.empty(_TABLE_SIZE + WIDTH // 8)
        start = data_address(out)
        source = _ONE(data_address(x)) + source_tail
        task = _THREE(bytes_address(source), start, start + 8 * _TABLE_SIZE) + job_tail
        run(bytes_address(task), 0, 1)
        ok = out[0] > 0  # mu is NaN otherwise
        return Estimates(out[:_TABLE_SIZE:WIDTH], _OK) if ok else None

    return estimate


def estimate_single(x: Any, axis: Any, model: Model) -> Estimates | None:
    """Return the estimates of one short array, or None if it needs the whole engine or fails."""
    if type(x) is not np.ndarray or x.ndim != 1 or len(x) > TILE_ROWS or model.searched:
        return None
    if type(axis) is not int or axis not in (0, -1) or x.dtype.char not in _READABLE:
        return None
    return _prepare(model, len(x), x.strides[0], x.dtype)(x)
