"""A generator and its inverse over arrays of values.

The values come in `blocks` of `rows` vectors, and each block has its own `MOST_FIELDS` rows of
generator parameters.
"""

from ..generators import MOST_FIELDS, invert, load_generator, log_generator
from ..maths.elementary import log
from ..runtime.jit import Stage
from ..simd.kinds import WIDTH, Floats, GeneratorRows
from ..simd.lanes import load, store
from ..simd.pointers import advance

_GENERATOR_BYTES = MOST_FIELDS * WIDTH * 8


@Stage
def invert_values(fields: GeneratorRows, blocks: int, rows: int, values: Floats) -> None:
    """Replace each log T by its x."""
    for block in range(blocks):
        generator = load_generator(advance(fields, block * _GENERATOR_BYTES))
        for at in range(block * rows * WIDTH, (block + 1) * rows * WIDTH, WIDTH):
            store(values, at, invert(generator, load(values, at)))


@Stage
def evaluate_values(fields: GeneratorRows, blocks: int, rows: int, values: Floats) -> None:
    """Replace each x by its log T, and write log |T'/T| after the last of them."""
    size = blocks * rows * WIDTH
    for block in range(blocks):
        generator = load_generator(advance(fields, block * _GENERATOR_BYTES))
        for at in range(block * rows * WIDTH, (block + 1) * rows * WIDTH, WIDTH):
            x = load(values, at)
            log_x = log(x)
            log_t, elasticity, _ = log_generator(generator, x, log_x)
            store(values, at, log_t)
            store(values, size + at, log(abs(elasticity)) - log_x)
