"""A generator and its inverse over arrays of values.

The values come in `blocks` of `rows` vectors, and each block has its own `MAX_SLOTS` rows of
generator parameters.
"""

from .abi import Floats, Slots, advance
from .generators import MAX_SLOTS, evaluate, invert
from .jit import Stage
from .lanes import WIDTH, load, load_generator, store
from .vector_math import log

_SLOT_BYTES = MAX_SLOTS * WIDTH * 8


@Stage
def invert_values(slots: Slots, blocks: int, rows: int, values: Floats) -> None:
    """Replace each log T by its x."""
    for block in range(blocks):
        generator = load_generator(advance(slots, block * _SLOT_BYTES))
        for at in range(block * rows * WIDTH, (block + 1) * rows * WIDTH, WIDTH):
            store(values, at, invert(generator, load(values, at)))


@Stage
def evaluate_values(slots: Slots, blocks: int, rows: int, values: Floats) -> None:
    """Replace each x by its log T, and write log |T'/T| after the last of them."""
    size = blocks * rows * WIDTH
    for block in range(blocks):
        generator = load_generator(advance(slots, block * _SLOT_BYTES))
        for at in range(block * rows * WIDTH, (block + 1) * rows * WIDTH, WIDTH):
            x = load(values, at)
            log_x = log(x)
            log_t, elasticity, _ = evaluate(generator, x, log_x)
            store(values, at, log_t)
            store(values, size + at, log(abs(elasticity)) - log_x)
