"""Running a simulation's chunks here, or on an executor, with their outcomes in order."""

import itertools
import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import partial
from typing import Any

from .._arrays.packages import is_instance
from .._errors import warn
from .design import Design, name_of
from .pieces import Piece
from .replicates import Outcome, run_chunk

_RESUBMISSIONS = 3


def _is_client(executor: object) -> bool:
    return is_instance(executor, "distributed", "Client")


def check_executor(executor: object, design: Design) -> None:
    """Refuse anything that is not an executor, or that cannot be sent the user's functions."""
    if not (executor is None or isinstance(executor, Executor) or _is_client(executor)):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
            f"not {type(executor).__name__}"
        )
    in_processes = is_instance(executor, "concurrent.futures.process", "ProcessPoolExecutor")
    for function in design.functions if in_processes else ():
        try:
            pickle.dumps(function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"{name_of(function)} cannot be sent to another process: define it at the top "
                "level of a module, or use a Dask client"
            ) from error


def _result(
    future: Future[list[Outcome]], resubmit: Callable[[], Future[list[Outcome]]]
) -> list[Outcome]:
    for _ in range(_RESUBMISSIONS):
        try:
            return future.result()
        except Exception as error:
            # Dask gives up on a task that was running on several workers when they were lost.
            if not is_instance(error, "distributed", "KilledWorker"):
                raise
            future = resubmit()
    return future.result()


def outcomes(
    design: Design, chunks: Iterator[list[Piece]], executor: Any
) -> Generator[list[Outcome], None, None]:
    """Yield the outcomes of each chunk. Only a few are ever in flight, so memory is bounded."""
    if executor is not None:
        if _is_client(executor):
            workers, options = sum(executor.nthreads().values()), {"pure": False}
        else:
            workers, options = getattr(executor, "_max_workers", None) or os.cpu_count() or 1, {}

        def submit(chunk: list[Piece]) -> Future[list[Outcome]]:
            # In a partial, as Dask would take a tuple that starts with a function for a task.
            return executor.submit(partial(run_chunk, design, chunk), **options)

        sent: deque[list[Piece]] = deque()
        futures: deque[Future[list[Outcome]]] = deque()
        try:
            while True:
                for chunk in itertools.islice(chunks, 3 * max(workers, 2) - len(sent)):
                    sent.append(chunk)
                    futures.append(submit(chunk))
                if not sent:
                    return
                yield _result(futures[0], partial(submit, sent[0]))
                sent.popleft()
                futures.popleft()
        except BrokenExecutor:
            warn("the executor lost a worker and stopped, so this process finishes the simulation")
            chunks = itertools.chain(sent, chunks)
        finally:
            for future in futures:
                future.cancel()
    for chunk in chunks:
        yield run_chunk(design, chunk)
