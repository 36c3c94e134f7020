"""The source of draws, for one sample."""

import math
from typing import NamedTuple

import numpy as np

from ..._header.forms import Generator
from ..._header.kinds import WIDTH
from ..._header.source_structs import TILE_SIZE
from ..generators import in_every_lane, invert, is_valid
from ..maths.elementary import INF, NAN
from ..runtime.jit import subroutine
from ..simd.lanes import any_lane, load, store
from ..simd.pointers import stack_floats
from ..sources.marsaglia_tsang import draw_log_t
from ..sources.streams import StreamPart, place_along
from ..sources.tiles import rows_along


class Stream(NamedTuple):
    """The random numbers of one seed and sample size."""

    key: int
    n: int


@subroutine
def draw_into(
    stream: Stream, replicate: int, generator: Generator, mu: float, sigma: float, out: np.ndarray
) -> None:
    """Write one replicate, or NaNs if there is no such thing."""
    tile, fields = stack_floats(TILE_SIZE), in_every_lane(generator)
    is_distribution = 0.0 < mu < INF and 0.0 < sigma < INF and any_lane(is_valid(fields))
    if len(out) != stream.n or replicate < 0 or not is_distribution:
        for index in range(len(out)):
            out[index] = NAN
        return
    for position in range(0, stream.n, TILE_SIZE):
        rows = rows_along(stream.n - position)
        part = StreamPart(stream.key, replicate, position, True)
        draw_log_t(part, 1, rows, mu, math.log(sigma), tile)
        for at in range(0, rows * WIDTH, WIDTH):
            store(tile, at, invert(fields, load(tile, at)))
        for index in range(min(TILE_SIZE, stream.n - position)):
            out[position + index] = tile[place_along(index)]
