"""A *block* is a few rows of arguments on their way through the steps of a function.

A step is a stage that takes a block. Each is made of short loops, whose turns overlap in the
processor, and is compiled once for all the functions and generators that use it.
"""

from typing import Annotated

from ..maths.incomplete_gamma import Tails, Variate
from ..runtime.jit import kernel
from ..simd.kinds import WIDTH, Address, Floats, Ints, Lanes
from ..simd.lanes import lane_numbers, store
from ..simd.pointers import advance, call
from ..simd.structs import Inside, Struct
from ..simd.tuples import load_tuple, store_tuple
from ..sources.lookahead import Lookahead, prefetch_vector
from .laws import Law, Laws

BLOCK_ROWS = 16
BLOCK_SIZE = (BLOCK_ROWS + 1) * WIDTH  # a row to spare keeps the buffers in other sets of the cache


class Function(Struct):
    """A distribution function."""

    steps: Ints  # the addresses of the stages
    step_count: int
    tails: Address  # the step that `find_variates` iterates on
    upper: bool  # whether it is of the probability above x, as `sf` is
    in_logs: bool
    needs_density: bool  # if so, `to_variates` leaves the log density of the positive values
    centre_zeros: bool  # whether a zero stands at the middle of its mass, and not at the top


class Block(Struct):
    """The rows of arguments, the law that they meet, and what the steps hand on."""

    function: Function
    laws: Laws
    law: Law
    rows: int
    skipped: int  # a bit for each row that `tails` need not work out
    later_arguments: Annotated[Ints, Inside(BLOCK_ROWS)]  # addresses for `look_ahead`
    later_results: Annotated[Ints, Inside(BLOCK_ROWS)]
    arguments: Annotated[Floats, Inside(BLOCK_SIZE)]
    variates: Annotated[Floats, Inside(len(Variate._fields) * BLOCK_SIZE)]
    tails: Annotated[Floats, Inside(len(Tails._fields) * BLOCK_SIZE)]
    log_jacobians: Annotated[Floats, Inside(BLOCK_SIZE)]  # log |T'/T|
    results: Annotated[Floats, Inside(BLOCK_SIZE)]


@kernel
def note_addresses(addresses: Ints, ahead: Lookahead) -> None:
    """Write the address of the piece that goes with each row of a block."""
    piece = lane_numbers() + ahead.skipped
    place = piece & ((1 << ahead.run_bits) - 1)
    store(
        addresses,
        0,
        (piece >> ahead.run_bits) * ahead.run_step + place * ahead.piece_step + ahead.address,
    )


@kernel
def look_ahead(block: Block, row: int) -> None:
    """Prefetch for a later block. A first step does so as it computes, which hides the wait."""
    prefetch_vector(block.later_arguments[row])
    prefetch_vector(block.later_results[row])


@kernel
def load_variate(block: Block, row: int) -> Variate:
    """Return sigma T for a row."""
    return load_tuple(Variate, advance(block.variates, row * WIDTH), BLOCK_SIZE)


@kernel
def store_variate(block: Block, row: int, variate: Variate) -> None:
    """Hand on sigma T for a row."""
    store_tuple(advance(block.variates, row * WIDTH), BLOCK_SIZE, variate)


@kernel
def load_tails(block: Block, row: int) -> Tails:
    """Return the tails of T for a row."""
    return load_tuple(Tails, advance(block.tails, row * WIDTH), BLOCK_SIZE)


@kernel
def store_tails(block: Block, row: int, tails: Tails) -> None:
    """Hand on the tails of T for a row."""
    store_tuple(advance(block.tails, row * WIDTH), BLOCK_SIZE, tails)


@kernel
def below_and_above(block: Block, tails: Tails) -> tuple[Lanes, Lanes]:
    """Return the probabilities below and above x, given that the value is positive."""
    return (tails.lower, tails.upper) if block.laws.increasing else (tails.upper, tails.lower)


@kernel
def run_steps(block: Block) -> None:
    """Take a block through the steps of its function."""
    for index in range(block.function.step_count):
        call(block.function.steps[index], block, 0)
