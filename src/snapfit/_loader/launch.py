"""Run a worker's tasks on every core where that is safe, and on the calling thread where not."""

import ctypes
import functools
from collections.abc import Callable

import numpy as np

from .._header.kinds import Address
from .._header.stages import Sharing, share_tasks
from .._header.structs import Struct, data_address
from .addresses import address
from .threads import Pool, loop_in_use, run_on_plain_threads, thread_count

# Costs are rough nanoseconds on one core.
_PARALLEL_COST = 100_000
_SLICE_COST = 50_000_000  # Python sees Ctrl-C between slices


@functools.cache
def entry(stage: Address, arguments: int = 3) -> Callable[..., None]:
    """Return a stage as a Python callable, which releases the GIL."""
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * arguments)(stage)


def call_stage(stage: Address, *arguments: int | np.ndarray) -> None:
    """Call a stage that takes only integers and pointers, on this thread."""
    words = [each if isinstance(each, int) else data_address(each) for each in arguments]
    entry(stage, len(words))(*words)


def _share(worker: Address, job: Struct, tasks: range, threads: int, cost: float) -> None:
    """Run some tasks on plain threads. Each holds the job, so its arrays outlive a Ctrl-C."""
    share = entry(address(share_tasks))
    sharing = Sharing(
        worker=worker, job=job, first=tasks.start, last=tasks.stop, threads=threads,
        cursors=np.zeros(threads, np.int64),
    )  # fmt: skip
    run_on_plain_threads(lambda thread: share(sharing.address, thread, thread + 1), threads, cost)


def launch(worker: Address, job: Struct, tasks: int, cost: float) -> None:
    """Run all the tasks of a job, whose whole cost is about `cost` nanoseconds."""
    if cost < _PARALLEL_COST or tasks < 2:
        entry(worker)(job.address, 0, tasks)
        return
    lock = Pool.lock
    parallel = not Pool.inherited and lock.acquire(blocking=False)
    try:
        threads = thread_count() if parallel else 1
        step = threads * max(int(tasks * _SLICE_COST / cost), 1)
        for first in range(0, tasks, step):
            last = min(first + step, tasks)
            if threads == 1:
                entry(worker)(job.address, first, last)
            elif loop := loop_in_use():
                loop(worker, job.address, first, last)
            else:
                _share(worker, job, range(first, last), threads, cost * (last - first) / tasks)
    finally:
        if parallel:
            lock.release()
