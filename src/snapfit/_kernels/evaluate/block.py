"""A *block* is a few rows of arguments on their way through the steps of a function.

A step is a stage that takes a block. Each is a short loop, whose turns overlap in the processor,
and is compiled once for all the functions and generators that use it.
"""

from typing import Annotated

from ..maths.incomplete_gamma import Tails, Variate
from ..runtime.jit import kernel
from ..simd.kinds import WIDTH, Address, Floats, Ints, Lanes
from ..simd.pointers import advance, call
from ..simd.structs import Inside, Struct, nth
from ..simd.tuples import load_tuple, store_tuple
from ..sources.tiles import PANEL
from .laws import Law, Laws

BLOCK_ROWS = PANEL // WIDTH
_BLOCK_SIZE = BLOCK_ROWS * WIDTH


class Function(Struct):
    """A distribution function."""

    steps: Ints  # the addresses of the stages
    step_count: int
    tails: Address  # the step that `find_variates` iterates on
    upper: bool  # whether it is of the probability above x, as `sf` is
    in_logs: bool
    needs_density: bool
    centre_zeros: bool  # whether a zero stands at the middle of its mass, and not at the top


class Block(Struct):
    """The rows of arguments, the law of each row, and what the steps hand on."""

    function: Function
    laws: Laws
    rows: int
    skipped: int  # a bit for each row that `tails` need not work out
    law_numbers: Annotated[Ints, Inside(BLOCK_ROWS)]
    bundles: Annotated[Law, Inside(BLOCK_ROWS)]
    arguments: Annotated[Floats, Inside(_BLOCK_SIZE)]
    variates: Annotated[Floats, Inside(len(Variate._fields) * _BLOCK_SIZE)]
    tails: Annotated[Floats, Inside(len(Tails._fields) * _BLOCK_SIZE)]
    log_jacobians: Annotated[Floats, Inside(_BLOCK_SIZE)]  # log |T'/T|
    log_densities: Annotated[Floats, Inside(_BLOCK_SIZE)]  # of the positive values
    results: Annotated[Floats, Inside(_BLOCK_SIZE)]


@kernel
def law_of(block: Block, row: int) -> Law:
    """Return the law that a row meets."""
    return nth(block.bundles, block.law_numbers[row])


@kernel
def load_variate(block: Block, row: int) -> Variate:
    """Return sigma T for a row."""
    return load_tuple(Variate, advance(block.variates, row * WIDTH), _BLOCK_SIZE)


@kernel
def store_variate(block: Block, row: int, variate: Variate) -> None:
    """Hand on sigma T for a row."""
    store_tuple(advance(block.variates, row * WIDTH), _BLOCK_SIZE, variate)


@kernel
def load_tails(block: Block, row: int) -> Tails:
    """Return the tails of T for a row."""
    return load_tuple(Tails, advance(block.tails, row * WIDTH), _BLOCK_SIZE)


@kernel
def store_tails(block: Block, row: int, tails: Tails) -> None:
    """Hand on the tails of T for a row."""
    store_tuple(advance(block.tails, row * WIDTH), _BLOCK_SIZE, tails)


@kernel
def below_and_above(block: Block, tails: Tails) -> tuple[Lanes, Lanes]:
    """Return the probabilities below and above x, given that the value is positive."""
    return (tails.lower, tails.upper) if block.laws.increasing else (tails.upper, tails.lower)


@kernel
def run_steps(block: Block) -> None:
    """Take a block through the steps of its function."""
    for index in range(block.function.step_count):
        call(block.function.steps[index], block, 0)
