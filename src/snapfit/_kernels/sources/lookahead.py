"""Memory that a later fill will read, which the reduce step prefetches while it computes."""

from typing import NamedTuple

from ..._header.kinds import Address
from ..runtime.jit import kernel
from ..simd.pointers import prefetch

_CACHE_LINE = 64


class Lookahead(NamedTuple):
    """It comes in pieces, one for each row that is reduced, and those in runs of 2^`run_bits`."""

    address: Address
    skipped: int  # pieces
    piece_step: int  # in bytes
    run_bits: int
    run_step: int  # in bytes


@kernel
def block_at(address: Address, piece_step: int) -> Lookahead:
    """Return the `Lookahead` of one block of memory."""
    return Lookahead(address=address, skipped=0, piece_step=0, run_bits=0, run_step=piece_step)


@kernel
def first_piece(ahead: Lookahead) -> int:
    """Return the address of the piece that goes with the first row."""
    run = ahead.skipped >> ahead.run_bits
    place = ahead.skipped - (run << ahead.run_bits)
    return ahead.address + run * ahead.run_step + place * ahead.piece_step


@kernel
def prefetch_vector(address: Address) -> None:
    """Prefetch sixteen doubles."""
    prefetch(address)
    prefetch(address + _CACHE_LINE)


@kernel
def prefetch_piece(ahead: Lookahead, row: int, address: int) -> int:
    """Prefetch the piece that goes with a row, and return the address of the next."""
    prefetch_vector(address)
    last = (1 << ahead.run_bits) - 1
    ends_run = (ahead.skipped + 1 + row) & last == 0
    return address + (ahead.run_step - last * ahead.piece_step if ends_run else ahead.piece_step)
