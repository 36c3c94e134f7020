"""Who may use threads, how many, and of which kind.

A long simulation runs in Numba's `prange` loop. Any other call starts plain threads, since that
loop takes about a second to load.
"""

import _thread
import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from .addresses import ReplicateLoop, replicate_loop

_THREAD_COST = 100_000  # rough nanoseconds to start a plain thread and to wait for it
_FORKED_WITHOUT_EXEC = 0x40  # a process flag of Linux


def _numba_has(name: str) -> Any:
    """Return a name from Numba if that has been imported, which another thread may be doing."""
    return getattr(sys.modules.get("numba"), name, None)


def _threading_layer() -> str | None:
    try:
        return str(layer()) if (layer := _numba_has("threading_layer")) else None
    except ValueError:  # no parallel code has run yet
        return None


def thread_count() -> int:
    """Return how many threads Numba would use, without importing it."""
    if _threading_layer() and (count := _numba_has("get_num_threads")):
        return int(count())
    return int(getattr(_numba_has("config"), "NUMBA_NUM_THREADS", 0) or _default_thread_count())


@functools.cache
def _default_thread_count() -> int:
    if os.path.exists(".numba_config.yaml"):
        import numba

        return int(numba.config.NUMBA_NUM_THREADS)
    if (chosen := os.environ.get("NUMBA_NUM_THREADS", "").strip()).isdigit():
        return max(int(chosen), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_forked_child() -> bool:
    try:
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        return bool(int(fields[6]) & _FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        return False


class Pool:
    """The state of this process's threads."""

    lock = threading.Lock()  # held by the one call that is using them
    # GNU OpenMP kills a child that uses its parent's pool, even one started before this import.
    inherited = _threading_layer() is not None and _is_forked_child()
    was_used = False  # if so, forked children are likely to share the cores among themselves

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()
        cls.inherited = _threading_layer() is not None or cls.was_used


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=Pool.after_fork)


@functools.cache
def _start_numba_threads() -> None:
    """Numba fixes how processes start as it starts its threads, which is the user's to choose."""
    import multiprocessing

    import numba

    chosen = multiprocessing.get_start_method(allow_none=True)
    numba.get_num_threads()
    if chosen is None:
        multiprocessing.set_start_method(None, force=True)


def _usable_loop() -> ReplicateLoop | None:
    """Return the `prange` loop, unless there is one thread or Numba's threads cannot run."""
    if Pool.inherited or thread_count() == 1 or not threading.main_thread().is_alive():
        return None
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return None
    _start_numba_threads()
    return replicate_loop()


_loop: ContextVar[ReplicateLoop | None] = ContextVar("loop", default=None)


@contextlib.contextmanager
def using_prange() -> Iterator[None]:
    """Have the `prange` loop run the jobs of a block of code."""
    token = _loop.set(_usable_loop())
    try:
        yield
    finally:
        _loop.reset(token)


def loop_in_use() -> ReplicateLoop | None:
    """Return the `prange` loop within `using_prange`."""
    loop = _loop.get()
    # This layer aborts the process if another thread's own parallel code runs meanwhile.
    is_unsafe = loop and _threading_layer() == "workqueue" and threading.active_count() > 1
    return None if is_unsafe else loop


def run_on_plain_threads(work: Callable[[int], None], threads: int, cost: float) -> None:
    """Call `work(thread)` on as many threads as repay their start. Any one can do all the work."""

    def assist(thread: int, busy: _thread.LockType) -> None:
        try:
            work(thread)
        finally:
            busy.release()

    used, helpers = max(min(threads, int((cost / _THREAD_COST) ** 0.5)), 1), []
    Pool.was_used = True
    try:
        for thread in range(1, used):
            busy = _thread.allocate_lock()
            busy.acquire()
            try:  # `threading` would wait for it to start, up to a tenth of a short call
                _thread.start_new_thread(assist, (thread * threads // used, busy))
            except RuntimeError:  # some Pythons start no thread while they shut down
                break
            helpers.append(busy)
        work(0)
    finally:
        for busy in helpers:
            busy.acquire()
