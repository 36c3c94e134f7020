"""Timing side by side, so that a machine's moods touch all contenders alike."""

import statistics
import time
from collections.abc import Callable

_BURST_SECONDS = 0.15


def _burst(function: Callable[[], object]) -> float:
    """Return the median time of calls in a row. Another library's threads may spin at first."""
    times, start = [], time.perf_counter()
    while time.perf_counter() - start < _BURST_SECONDS:
        before = time.perf_counter()
        function()
        times.append(time.perf_counter() - before)
    return statistics.median(times)


def race(functions: list[Callable[[], object]], rounds: int = 5) -> list[float]:
    """Return each function's seconds a call: the best of several rounds, taken in turn."""
    bursts = [[_burst(each) for each in functions] for _ in range(rounds)]
    return [min(each) for each in zip(*bursts, strict=True)]


def ratio_to_peer(case, label: str) -> float:
    """Return a case's time over that of a peer for the same work, or NaN if it has none here."""
    if not (peer := case.checked_peers(label).get(label)):
        return float("nan")
    ours, theirs = race([case.run, peer.run], 2)
    return ours / (theirs / peer.share)
