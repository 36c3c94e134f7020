"""A stable counting sort by integer labels, one part of them to a task."""

from ..runtime.jit import Stage, kernel
from ..simd.kinds import Ints
from ..simd.pointers import address_of, advance, prefetch
from ..simd.structs import Struct

_AHEAD = 24  # labels, to hide the wait for a place in memory


class Sorting(Struct):
    """The labels, a row of `span` counters for each part, and what to sort by them."""

    labels: Ints
    size: int
    part_size: int
    lowest: int
    span: int
    counters: Ints
    payload: Ints  # any 8-byte values, or null for the positions themselves
    placed: Ints


@kernel
def _part(sorting: Sorting, part: int) -> tuple[int, int, Ints]:
    start = part * sorting.part_size
    stop = min(start + sorting.part_size, sorting.size)
    return start, stop, advance(sorting.counters, part * sorting.span)


@Stage
def extremes_worker(sorting: Sorting, first_task: int, last_task: int) -> None:
    """Write the least and the greatest label of a part into its first two counters."""
    labels = sorting.labels
    for part in range(first_task, last_task):
        start, stop, counters = _part(sorting, part)
        lowest = highest = labels[start]
        for index in range(start, stop):
            lowest, highest = min(lowest, labels[index]), max(highest, labels[index])
        counters[0], counters[1] = lowest, highest


@Stage
def count_worker(sorting: Sorting, first_task: int, last_task: int) -> None:
    """Count each label in a part."""
    labels, lowest = sorting.labels, sorting.lowest
    for part in range(first_task, last_task):
        start, stop, counters = _part(sorting, part)
        for index in range(start, stop):
            counters[labels[index] - lowest] += 1


@Stage
def place_worker(sorting: Sorting, first_task: int, last_task: int) -> None:
    """Move a part's payload into place. Each counter starts at its label's first free place."""
    labels = sorting.labels
    lowest = sorting.lowest
    payload = sorting.payload
    placed = sorting.placed
    for part in range(first_task, last_task):
        start, stop, counters = _part(sorting, part)
        counters = advance(counters, -lowest)
        for index in range(start, stop):
            if index + 2 * _AHEAD < stop:
                prefetch(address_of(advance(counters, labels[index + 2 * _AHEAD])))
                prefetch(address_of(advance(placed, counters[labels[index + _AHEAD]])))
            place = counters[labels[index]]
            counters[labels[index]] = place + 1
            placed[place] = payload[index] if address_of(payload) else index
