"""A caller's array or list as a source. The lanes lie along it."""

from typing import NamedTuple

import numpy as np
from numba import types

from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.source_structs import Scratch
from ..runtime.jit import ONLY_COMPILED, chosen_by_type
from ..simd.lanes import from_bits, lane_numbers, load_where, store
from ..sources.tiles import ABSENT_BITS, clear_notes


def _has_one_axis(kind: types.Type) -> bool:
    return getattr(kind, "ndim", 1) == 1


@chosen_by_type(lambda x: (lambda x: len(x)) if _has_one_axis(x) else lambda x: x.size)
def size_of(x: np.ndarray) -> int:
    """Return the count of the values in an array of any shape, or in a list."""
    raise TypeError(ONLY_COMPILED)


@chosen_by_type(lambda x, _: (lambda x, i: x[i]) if _has_one_axis(x) else lambda x, i: x.flat[i])
def value_at(x: np.ndarray, index: int) -> float:
    """Return one of those values, in C order."""
    raise TypeError(ONLY_COMPILED)


def _copy_rows(x: np.ndarray, start: int, rows: int, filler: Lanes, tile: Floats) -> None:
    for at in range(0, rows * WIDTH, WIDTH):
        store(tile, at, load_where(lane_numbers() < x.size - start - at, x, start + at, filler))


def _copy_singly(x: np.ndarray, start: int, rows: int, filler: Lanes, tile: Floats) -> None:
    count = min(rows * WIDTH, size_of(x) - start)
    for at in range(count & -WIDTH, rows * WIDTH, WIDTH):
        store(tile, at, filler)
    for index in range(count):
        tile[index] = value_at(x, start + index)


def _is_one_run(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == types.float64


@chosen_by_type(lambda x, *_: _copy_rows if _is_one_run(x) else _copy_singly)
def copy_to_tile(x: np.ndarray, start: int, rows: int, filler: Lanes, tile: Floats) -> None:
    """Fill a tile from `start` on, with the filler beyond the end of the values."""
    raise TypeError(ONLY_COMPILED)


class OneArray(NamedTuple):
    """What a search reads of a `Source`."""

    x: np.ndarray
    length: int
    along: bool
    weighted: bool
    unit_weights: bool
    holds_logs: bool

    @staticmethod
    def _longest(source: "OneArray", first: int, count: int) -> int:
        return source.length

    @staticmethod
    def _fill(
        source: "OneArray", first: int, count: int, position: int, rows: int, scratch: Scratch
    ) -> None:
        copy_to_tile(source.x, position, rows, from_bits(ABSENT_BITS), scratch.values.room)
        clear_notes(scratch.values, rows)
