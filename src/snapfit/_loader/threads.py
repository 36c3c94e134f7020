"""Who may use threads, how many, and of which kind.

Numba's `prange` loop starts its threads in microseconds, but takes about a second to load. So a
process uses plain threads until they have cost it that much.
"""

import functools
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._header.kinds import Address
from .addresses import parallel_loop

# Costs are rough nanoseconds on one core.
_LOOP_COST = 1e9
_THREAD_COST = 300_000  # of starting and joining a plain thread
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
    lost = 0.0  # by doing without the loop

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()
        cls.inherited = _threading_layer() is not None or cls.lost > 0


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


def loop_if_worthwhile() -> Callable[[Address, Address, int], None] | None:
    """Return the `prange` loop if it will repay its loading, or the user has chosen its layer."""
    if Pool.lost < _LOOP_COST and "NUMBA_THREADING_LAYER" not in os.environ:
        return None
    if not threading.main_thread().is_alive() or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return None
    _start_numba_threads()
    # This layer aborts the process if another thread's own parallel code runs meanwhile.
    is_unsafe = _threading_layer() == "workqueue" and threading.active_count() > 1
    return None if is_unsafe else parallel_loop()


def run_on_plain_threads(work: Callable[[int], None], threads: int, cost: float) -> None:
    """Call `work(thread)` on as many threads as repay their start. Any one can do all the work."""
    used, helpers = max(min(threads, int((cost / _THREAD_COST) ** 0.5)), 1), []
    Pool.lost += cost / used + (used - 1) * _THREAD_COST - cost / threads
    try:
        for thread in range(1, used):
            helper = threading.Thread(target=work, args=(thread * threads // used,))
            try:
                helper.start()
            except RuntimeError:  # some Pythons start no thread while they shut down
                break
            helpers.append(helper)
        work(0)
    finally:
        for helper in helpers:
            helper.join()
