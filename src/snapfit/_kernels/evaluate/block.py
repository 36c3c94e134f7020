"""A *block* is a few rows of arguments on their way through the steps of a function.

A step is a stage that takes a block. Each is made of short loops, whose turns overlap in the
processor, and is compiled once for all the functions and generators that use it.
"""

from ..._header.evaluation_structs import BLOCK_SIZE, Block, Step, Tails, Variate
from ..._header.kinds import WIDTH, Ints, Lanes
from ..runtime.jit import kernel
from ..simd.calls import call
from ..simd.lanes import lane_numbers, load, store, where
from ..simd.pointers import address_of, advance
from ..simd.struct_access import struct_at
from ..simd.tuples import load_tuple, store_tuple
from ..sources.lookahead import Lookahead, block_at, prefetch_vector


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
def prefetch_nothing(block: Block) -> None:
    """Have `look_ahead` fetch only the block itself, as no later one is known."""
    note_addresses(block.later_arguments, block_at(address_of(block), 0))
    note_addresses(block.later_results, block_at(address_of(block), 0))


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
def in_order_of_x(block: Block, lower: Lanes, upper: Lanes) -> tuple[Lanes, Lanes]:
    """Turn the two tails of T into those of x, or back. They swap if T falls as x grows."""
    if block.laws.sign_row:
        is_mirrored = load(block.law.sign, 0) < 0.0
        lower, upper = where(is_mirrored, upper, lower), where(is_mirrored, lower, upper)
    return (lower, upper) if block.laws.increasing else (upper, lower)


@kernel
def below_and_above(block: Block, tails: Tails) -> tuple[Lanes, Lanes]:
    """Return the probabilities below and above x, given that the value is positive."""
    return in_order_of_x(block, tails.lower, tails.upper)


@kernel
def run_steps(block: Block) -> None:
    """Take a block through the steps of its function."""
    for index in range(block.function.step_count):
        call(struct_at(Step, block.function.steps[index]), block)
