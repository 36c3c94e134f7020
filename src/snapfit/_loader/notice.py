"""Telling a person at a terminal, once, why nothing seems to happen."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

_PATIENCE = 2.0  # seconds of compiling
_MESSAGE = (
    "snapfit is compiling for this processor, and will keep the code on disk. "
    "'snapfit warm' does that ahead of time."
)


class _State:
    spent = 0.0
    told = False


def _tell() -> None:
    _State.told = True
    print(_MESSAGE, file=sys.stderr, flush=True)


def expect_compiling() -> None:
    """Say nothing of it in this process."""
    _State.told = True


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Count the time of a block as compiling."""
    timer, start = threading.Timer(max(_PATIENCE - _State.spent, 0.0), _tell), time.monotonic()
    if not _State.told and _is_terminal():
        with contextlib.suppress(RuntimeError):  # some Pythons start no thread as they shut down
            timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if timer.ident is not None:
            timer.join()
        _State.spent += time.monotonic() - start
