"""How threads share the tasks of a job."""

from ..._header.stages import Sharing
from ..runtime.jit import stage
from ..simd.calls import call
from ..simd.pointers import fetch_add

_GRAINS = 32  # in each thread's stretch


@stage
def share_tasks(sharing: Sharing, first_thread: int, last_thread: int) -> None:
    """Give each thread a stretch of the tasks. One that is done helps the others with theirs.

    So a call stands for one thread, and `last_thread` is there only to make this a `Worker`.
    """
    first, tasks, threads = sharing.first, sharing.last - sharing.first, sharing.threads
    grain = max(tasks // (_GRAINS * threads), 1)
    for turn in range(first_thread, first_thread + threads):
        owner = turn % threads
        start, stop = first + tasks * owner // threads, first + tasks * (owner + 1) // threads
        task = start + fetch_add(sharing.cursors, owner, grain)
        while task < stop:
            call(sharing.worker, sharing.job, task, min(task + grain, stop))
            task = start + fetch_add(sharing.cursors, owner, grain)
