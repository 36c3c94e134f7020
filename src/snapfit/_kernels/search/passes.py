"""How a tuned search passes over its data: at once, or a segment at a time if they are long.

For long samples Python makes each pass on every core, where it can also be interrupted. Each task
runs the search from its beginning, and reads the totals of the passes so far from a *journal*. It
makes the first pass that is not there on its own segment, and Python adds up those parts.
"""

from typing import TypeVar

from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.source_structs import Scratch, Source
from ..._header.structs import Struct
from ..._header.tuned_structs import PASS_ROWS, SUM_ROWS_OF_PASS
from ..runtime.jit import kernel
from ..simd.lanes import store
from ..simd.pointers import address_of, advance, stack_floats
from ..simd.tuples import load_like, store_tuple
from ..sources.tiles import longest, pooled

_PASS_SIZE = PASS_ROWS * WIDTH
Summed = TypeVar("Summed", bound=tuple[Lanes, ...])
Maxima = TypeVar("Maxima", bound=tuple[Lanes, ...])


class Samples(Struct):
    """A bundle, or one sample along. With no journal, every pass takes all of it."""

    source: Source
    first: int
    count: int
    scratch: Scratch
    journal: Floats
    made: int  # the passes that are in it
    wanted: int  # so far in this run
    start: int  # the segment
    stop: int
    part: Floats  # for its totals


@kernel
def is_shared(samples: Samples) -> bool:
    """Tell whether the data are shared out in segments."""
    return address_of(samples.journal) != 0


@kernel
def is_waiting(samples: Samples) -> bool:
    """Tell whether the search has wanted a pass that is yet to be added up, and so is void."""
    return samples.wanted > samples.made


@kernel
def positions(samples: Samples) -> tuple[int, int]:
    """Return where the next pass starts and stops."""
    length = longest(samples.source, samples.first, samples.count)
    if not is_shared(samples):
        return 0, length
    return samples.start, min(samples.stop, length) if samples.wanted == samples.made else 0


@kernel
def _pooled(totals: Summed, are_sums: bool) -> Summed:
    rows = stack_floats(_PASS_SIZE)
    for row in range(len(totals)):
        store(rows, row * WIDTH, pooled(totals[row], are_sums))
    return load_like(totals, rows, WIDTH)


@kernel
def totalled(samples: Samples, sums: Summed, maxima: Maxima) -> tuple[Summed, Maxima]:
    """End a pass, and return the totals of each whole sample."""
    if is_shared(samples):
        entry = advance(samples.journal, samples.wanted * _PASS_SIZE)
        if samples.wanted < samples.made:
            sums = load_like(sums, entry, WIDTH)
            maxima = load_like(maxima, advance(entry, SUM_ROWS_OF_PASS * WIDTH), WIDTH)
        elif samples.wanted == samples.made:
            store_tuple(samples.part, WIDTH, sums)
            store_tuple(advance(samples.part, SUM_ROWS_OF_PASS * WIDTH), WIDTH, maxima)
        samples.wanted += 1
    if samples.source.along:
        return _pooled(sums, True), _pooled(maxima, False)
    return sums, maxima
