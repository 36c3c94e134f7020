"""A stable counting sort of positions by an integer label, one part of them to a task."""

from typing import NamedTuple

from .abi import Ints, advance
from .jit import Stage


class Sorting(NamedTuple):
    """The labels, and a row of counters for each part."""

    labels: Ints
    size: int
    part_size: int
    lowest: int
    span: int
    counters: Ints
    order: Ints


@Stage
def count_worker(sorting: Sorting, first_task: int, last_task: int) -> None:
    """Count each label in a part."""
    labels, lowest = sorting.labels, sorting.lowest
    for part in range(first_task, last_task):
        counters = advance(sorting.counters, part * sorting.span)
        for index in range(part * sorting.part_size, min((part + 1) * sorting.part_size, sorting.size)):
            counters[labels[index] - lowest] += 1


@Stage
def place_worker(sorting: Sorting, first_task: int, last_task: int) -> None:
    """Write a part's positions into `order`. Each counter starts at the first free place."""
    labels, lowest, order = sorting.labels, sorting.lowest, sorting.order
    for part in range(first_task, last_task):
        counters = advance(sorting.counters, part * sorting.span)
        for index in range(part * sorting.part_size, min((part + 1) * sorting.part_size, sorting.size)):
            label = labels[index] - lowest
            place = counters[label]
            counters[label] = place + 1
            order[place] = index
