"""How the replicates are cut up.

A *piece* is consecutive replicates of one cell and size. Each is summed alone, and they are added
in order, so the cuts decide the last bits of a result. They depend on nothing but the cell.

A *chunk* is the pieces that run together. It has no effect on any result.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .._arrays.layout import padded, runs_along
from .._engine.sampling import DRAW_COST
from .._engine.tasks import cost_of
from .._header.kinds import WIDTH
from .plan import Cell, Design, Plan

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

    def __str__(self) -> str:
        return f"the cell {self.cell}, n = {self.n}"


def _piece_size(design: Design, cell: Cell, n: int) -> int:
    if design.has_user_code:
        return max(min(_USERS_REPLICATES, _USERS_VALUES // n), 1)
    cost = cost_of(design.models(cell)[0], 1, n) + DRAW_COST * n
    return min(padded(int(_PIECE_COST / cost) + 1), _MOST_REPLICATES)


def _company(design: Design, place: int, cell: Cell) -> object:
    """Return what is equal for cells that one job can fit."""
    return place if design.has_user_code else (cell.known, cell.scheme, cell.in_logs)


def pieces_of(plan: Plan) -> Iterator[Piece]:
    """Yield the pieces of a simulation, in an order that puts together those that can share."""
    companies: dict[object, list[int]] = {}
    for place, cell in enumerate(plan.cells):
        companies.setdefault(_company(plan.design, place, cell), []).append(place)
    for n in plan.sizes:
        for places in companies.values():
            alike = plan.cells[places[0] % len(plan.schemes)]  # the first cell with this scheme
            step = _piece_size(plan.design, alike, n)
            for first in range(0, plan.replicates, step):
                count = min(step, plan.replicates - first)
                for place in places:
                    yield Piece(place, plan.cells[place], n, first, count)


def _chunk_size(design: Design, piece: Piece, seconds: float) -> int:
    # In company it would be summed in another order.
    if piece.replicates == 1 or runs_along(piece.replicates, piece.n):
        return 1
    if design.has_user_code:
        room = min(STORED_VALUES // piece.n, _MOST_REPLICATES)
        return min(int(_USERS_SECONDS / max(seconds, 1e-6)), room // padded(piece.replicates))
    size = _WHOLE_PIECES * _piece_size(design, piece.cell, piece.n) // padded(piece.replicates)
    if design.sampler == "fast" and size > WIDTH:  # its tables are built in bundles
        return min(size - size % WIDTH, _MOST_ZIGGURATS)
    return size


def chunks_of(
    design: Design, pieces: Iterator[Piece], pace: Mapping[int, float]
) -> Iterator[list[Piece]]:
    """Yield the chunks in order. `pace` has the seconds that a replicate of each n last took."""

    def likeness(piece: Piece) -> object:
        return piece.n, piece.replicates, _company(design, piece.place, piece.cell)

    for _, alike in itertools.groupby(pieces, likeness):
        for piece in alike:
            size = _chunk_size(design, piece, pace.get(piece.n, math.inf) * piece.replicates)
            yield [piece, *itertools.islice(alike, max(size - 1, 0))]  # noqa: B031
