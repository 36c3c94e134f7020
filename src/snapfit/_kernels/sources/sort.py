"""A stable counting sort by integer labels, one part of them to a task."""

from ..._header.kinds import Ints
from ..._header.source_structs import Sorting
from ..runtime.jit import kernel, stage
from ..simd.pointers import address_of, advance, prefetch

_AHEAD = 24  # labels, to hide the wait for a place in memory


@kernel
def _part(sorting: Sorting, part: int) -> tuple[int, int, Ints]:
    start = part * sorting.part_size
    stop = min(start + sorting.part_size, sorting.size)
    return start, stop, advance(sorting.counters, part * sorting.span)


@stage
def extremes_worker(sorting: Sorting, first_task: int, last_task: int) -> None:
    """Write the least and the greatest label of a part into its first two counters."""
    labels = sorting.labels
    for part in range(first_task, last_task):
        start, stop, counters = _part(sorting, part)
        lowest = highest = labels[start]
        for index in range(start, stop):
            lowest, highest = min(lowest, labels[index]), max(highest, labels[index])
        counters[0], counters[1] = lowest, highest


@stage
def count_worker(sorting: Sorting, first_task: int, last_task: int) -> None:
    """Count each label in a part."""
    labels, lowest = sorting.labels, sorting.lowest
    for part in range(first_task, last_task):
        start, stop, counters = _part(sorting, part)
        for index in range(start, stop):
            counters[labels[index] - lowest] += 1


@stage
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
