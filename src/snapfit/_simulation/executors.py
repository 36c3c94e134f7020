"""Running a simulation's chunks here, or on an executor, with their outcomes in order."""

import itertools
import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor
from functools import partial
from typing import Any

from .._errors import warn
from .._inputs.packages import is_instance
from .replicates import Chunk, Design, Outcome, run_chunk, run_chunks

_CHUNKS_PER_TASK = 4
_RESUBMISSIONS = 3


def _is_client(executor: Any) -> bool:
    return is_instance(executor, "distributed", "Client")


def check_executor(executor: Any) -> None:
    """Refuse anything that is not an executor."""
    if not (executor is None or isinstance(executor, Executor) or _is_client(executor)):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
            f"not {type(executor).__name__}"
        )


def _result(future: Any, resubmit: Any) -> list[Outcome]:
    for _ in range(_RESUBMISSIONS):
        try:
            return list(future.result())
        except Exception as error:
            # Dask gives up on a task that was running on several workers when they were lost.
            if not is_instance(error, "distributed", "KilledWorker"):
                raise
            future = resubmit()
    return list(future.result())


def outcomes(
    design: Design, chunks: Iterator[Chunk], executor: Any
) -> Generator[Outcome, None, None]:
    """Yield the outcome of each chunk. Only a few are ever in flight, so memory is bounded."""
    if executor is not None:
        if _is_client(executor):
            submit = partial(executor.submit, run_chunks, design, pure=False)
            workers = sum(executor.nthreads().values())
        else:
            submit = partial(executor.submit, run_chunks, design)
            workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        tasks: deque[list[Chunk]] = deque()
        futures: deque[Any] = deque()
        try:
            while True:
                while len(tasks) < 3 * max(workers, 2):
                    task = list(itertools.islice(chunks, _CHUNKS_PER_TASK))
                    if not task:
                        break
                    tasks.append(task)
                    futures.append(submit(task))
                if not tasks:
                    return
                yield from _result(futures[0], partial(submit, tasks[0]))
                tasks.popleft()
                futures.popleft()
        except BrokenExecutor:
            warn("the executor lost a worker and stopped, so this process finishes the simulation")
            chunks = itertools.chain(*tasks, chunks)
        finally:
            for future in futures:
                future.cancel()
    for chunk in chunks:
        yield run_chunk(design, chunk)
