"""How the replicates are cut up.

A *piece* is consecutive replicates of one cell and size. Each is summed alone, and they are added
in order, so the cuts decide the last bits of a result. They depend on nothing but the cell.

A *chunk* is the pieces that run together, and draw only once for all their schemes of censoring.
It has no effect on any result.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .._arrays.layout import padded, runs_along
from .._engine.sampling import DRAW_COST
from .._engine.tasks import cost_of
from .._header.kinds import WIDTH
from .design import Cell, Design, Plan

_PIECE_COST = 30e6  # rough nanoseconds on one core
_WHOLE_PIECES = 4  # in a chunk, which makes Python's share of the time small
_MOST_REPLICATES = 1 << 15
# A user's function may be slow, and its samples are stored, so its pieces are small.
_USERS_REPLICATES, _USERS_VALUES, _USERS_SECONDS = 1 << 11, 1 << 18, 0.2
STORED_VALUES = 1 << 20  # in a chunk
_MOST_ZIGGURATS = 256  # likewise


class Piece(NamedTuple):
    """Consecutive replicates of one cell and size."""

    place: int  # of the cell in the plan
    cell: Cell
    n: int
    first: int
    replicates: int

    @property
    def key(self) -> tuple[int, int, int]:
        return self.place, self.n, self.first

    def __str__(self) -> str:
        return f"the cell {self.cell}, n = {self.n}"


def _piece_size(design: Design, cell: Cell, n: int) -> int:
    if design.stores_samples:
        return max(min(_USERS_REPLICATES, _USERS_VALUES // n), 1)
    cost = cost_of(design.models(cell)[0], 1, n) + DRAW_COST * n
    return min(padded(int(_PIECE_COST / cost) + 1), _MOST_REPLICATES)


def _company(plan: Plan, place: int) -> object:
    """Return what is equal for cells that one chunk can hold. The schemes are the last axis."""
    design, cell = plan.design, plan.cells[place]
    alike = place // len(plan.schemes) if design.stores_samples else (cell.known, cell.in_logs)
    return alike, None if design.shares_draws else cell.scheme


def pieces_of(plan: Plan) -> Iterator[Piece]:
    """Yield the pieces of a simulation, in an order that puts together those that can share."""
    for n in plan.sizes:
        steps = [_piece_size(plan.design, cell, n) for cell in plan.cells[: len(plan.schemes)]]
        companies: dict[tuple[object, int], list[int]] = {}
        for place in range(len(plan.cells)):
            key = _company(plan, place), steps[place % len(steps)]
            companies.setdefault(key, []).append(place)
        for (_, step), places in companies.items():
            for first in range(0, plan.replicates, step):
                count = min(step, plan.replicates - first)
                for place in places:
                    yield Piece(place, plan.cells[place], n, first, count)


def _chunk_size(design: Design, piece: Piece, seconds: float) -> int:
    # In company it would be summed in another order.
    if piece.replicates == 1 or runs_along(piece.replicates, piece.n):
        return 1
    if design.stores_samples:
        room = min(STORED_VALUES // piece.n, _MOST_REPLICATES)
        return min(int(_USERS_SECONDS / max(seconds, 1e-6)), room // padded(piece.replicates))
    size = _WHOLE_PIECES * _piece_size(design, piece.cell, piece.n) // padded(piece.replicates)
    if design.sampler == "fast" and size > WIDTH:  # its tables are built in bundles
        return min(size - size % WIDTH, _MOST_ZIGGURATS)
    return size


def chunks_of(
    plan: Plan, pieces: Iterator[Piece], pace: Mapping[int, float]
) -> Iterator[list[Piece]]:
    """Yield the chunks in order. `pace` has the seconds that a replicate of each n last took."""

    def likeness(piece: Piece) -> object:
        return piece.n, piece.replicates, _company(plan, piece.place)

    def draws_of(piece: Piece) -> object:
        return piece.place // len(plan.schemes), piece.first

    for _, alike in itertools.groupby(pieces, likeness):
        by_draws = (list(each) for _, each in itertools.groupby(alike, draws_of))
        for first in by_draws:
            piece = first[0]
            seconds = pace.get(piece.n, math.inf) * piece.replicates * len(first)
            size = _chunk_size(plan.design, piece, seconds)
            if len(first) > 1:  # whose draws are stored
                size = min(size, STORED_VALUES // (piece.n * padded(piece.replicates)))
            yield [*first, *itertools.chain(*itertools.islice(by_draws, max(size - 1, 0)))]
