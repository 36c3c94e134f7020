"""Run a worker's tasks on every core where that is safe, and on the calling thread where not."""

import ctypes
import functools
import itertools
import os
import threading
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from numba import prange

from ..numba_internals import compiler_lock
from ..simd.pointers import call, data_address, fetch_add
from ..simd.structs import Struct
from .cache import use_cache
from .jit import ARITHMETIC
from .notice import compiling

# Costs are rough nanoseconds on one core.
_PARALLEL_COST = 100_000
_SLICE_COST = 50_000_000  # Python sees Ctrl-C between slices
_GRAINS = 32  # in each thread's stretch
_FORKED_WITHOUT_EXEC = 0x40  # a process flag of Linux


def _replicate_loop(worker: int, job: int, first: int, last: int, cursors: np.ndarray) -> None:
    """Give each thread a stretch of the tasks. One that is done helps the others with theirs."""
    threads = len(cursors)
    grain = max((last - first) // (_GRAINS * threads), 1)
    for thread in prange(threads):
        for turn in range(threads):
            owner = (numba.int64(thread) + turn) % threads
            stop = first + (last - first) * (owner + 1) // threads
            start = first + (last - first) * owner // threads
            task = start + fetch_add(cursors, owner, grain)
            while task < stop:
                call(worker, job, task, min(task + grain, stop))
                task = start + fetch_add(cursors, owner, grain)


@functools.cache
def _parallel_loop() -> Callable[..., None]:
    with compiler_lock:
        loop = numba.njit(parallel=True, nogil=True, **ARITHMETIC)(_replicate_loop)
        use_cache(loop, _replicate_loop)
        with compiling():
            loop.compile((*[numba.int64] * 4, numba.int64[::1]))
        return loop


@functools.cache
def entry(address: int, arguments: int = 3) -> Callable[..., None]:
    """Return a stage as a Python callable, which releases the GIL."""
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * arguments)(address)


def call_stage(address: int, *arguments: int | np.ndarray) -> None:
    """Call a stage that takes only integers and pointers, on this thread."""
    words = [each if isinstance(each, int) else data_address(each) for each in arguments]
    entry(address, len(words))(*words)


def _threading_layer() -> str | None:
    try:
        return str(numba.threading_layer())
    except ValueError:  # no parallel code has run yet
        return None


def _is_forked_child() -> bool:
    try:
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        return bool(int(fields[6]) & _FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        return False


class _Pool:
    """Who may use Numba's threads."""

    lock = threading.Lock()
    # GNU OpenMP kills a child that uses its parent's pool, even one started before this import.
    inherited = _threading_layer() is not None and _is_forked_child()

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()
        cls.inherited = _threading_layer() is not None


if hasattr(os, "register_at_fork"):
    # A child would wait for ever on a compile that another thread had begun.
    os.register_at_fork(
        before=compiler_lock.acquire,
        after_in_parent=compiler_lock.release,
        after_in_child=compiler_lock.release,
    )
    os.register_at_fork(after_in_child=_Pool.after_fork)


@functools.cache
def _start_numba_threads() -> None:
    """Numba fixes how processes start as it starts its threads, which is the user's to choose."""
    import multiprocessing

    chosen = multiprocessing.get_start_method(allow_none=True)
    numba.get_num_threads()
    if chosen is None:
        multiprocessing.set_start_method(None, force=True)


def _run_on_python_threads(worker: int, job: int, first: int, last: int, threads: int) -> None:
    """Use plain threads, as an executor takes no work once the main thread has ended."""
    edges = [first + (last - first) * index // threads for index in range(threads + 1)]
    helpers = []
    try:
        for start, stop in itertools.pairwise(edges[1:]):
            helper = threading.Thread(target=entry(worker), args=(job, start, stop))
            try:
                helper.start()
                helpers.append(helper)
            except RuntimeError:  # some Pythons start no thread while they shut down
                entry(worker)(job, start, stop)
        entry(worker)(job, edges[0], edges[1])
    finally:
        for helper in helpers:
            helper.join()


def _run_parallel(worker: int, job: int, first: int, last: int, threads: int) -> None:
    if _threading_layer() == "workqueue" and threading.active_count() > 1:
        # This layer aborts the process if another thread's own parallel code runs meanwhile.
        _run_on_python_threads(worker, job, first, last, threads)
    else:
        _parallel_loop()(worker, job, first, last, np.zeros(threads, np.int64))


def launch(worker: int, job: Struct, tasks: int, cost: float) -> None:
    """Run all the tasks of a job, whose whole cost is about `cost` nanoseconds."""
    if cost < _PARALLEL_COST or tasks < 2:
        entry(worker)(job.address, 0, tasks)
        return
    lock = _Pool.lock
    parallel = not _Pool.inherited and lock.acquire(blocking=False)
    try:
        if parallel:
            _start_numba_threads()
        threads = numba.get_num_threads() if parallel else 1
        step = threads * max(int(tasks * _SLICE_COST / cost), 1)
        for first in range(0, tasks, step):
            last = min(first + step, tasks)
            if threads > 1:
                _run_parallel(worker, job.address, first, last, threads)
            else:
                entry(worker)(job.address, first, last)
    finally:
        if parallel:
            lock.release()
