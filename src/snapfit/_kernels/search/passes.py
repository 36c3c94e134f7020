"""How a tuned search passes over its data: at once, or a segment at a time if they are long.

For long samples Python makes each pass on every core, where it can also be interrupted. Each task
runs the search from its beginning, and reads the totals of the passes so far from a *journal*. It
makes the first pass that is not there on its own segment, and Python adds up those parts.
"""

from typing import TypeVar

from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.structs import Struct
from ..._header.tuned_structs import PASS_ROWS, SUM_ROWS_OF_PASS
from ..runtime.jit import kernel
from ..simd.pointers import address_of, advance
from ..simd.tuples import load_like, store_tuple

Summed = TypeVar("Summed", bound=tuple[Lanes, ...])
Maxima = TypeVar("Maxima", bound=tuple[Lanes, ...])


class Passes(Struct):
    """The state of one run of a search. With the defaults, every pass takes all the data."""

    journal: Floats
    made: int  # the passes that are in it
    wanted: int  # so far in this run
    start: int  # the segment
    stop: int
    part: Floats  # for its totals


@kernel
def is_shared(passes: Passes) -> bool:
    """Tell whether the data are shared out in segments."""
    return address_of(passes.journal) != 0


@kernel
def is_waiting(passes: Passes) -> bool:
    """Tell whether the search has wanted a pass that is yet to be added up, and so is void."""
    return passes.wanted > passes.made


@kernel
def positions(passes: Passes, length: int) -> tuple[int, int]:
    """Return where the next pass starts and stops."""
    if not is_shared(passes):
        return 0, length
    return passes.start, min(passes.stop, length) if passes.wanted == passes.made else 0


@kernel
def totalled(passes: Passes, sums: Summed, maxima: Maxima) -> tuple[Summed, Maxima]:
    """End a pass, and return its totals over all the positions."""
    if is_shared(passes):
        entry = advance(passes.journal, passes.wanted * PASS_ROWS * WIDTH)
        if passes.wanted < passes.made:
            sums = load_like(sums, entry, WIDTH)
            maxima = load_like(maxima, advance(entry, SUM_ROWS_OF_PASS * WIDTH), WIDTH)
        elif passes.wanted == passes.made:
            store_tuple(passes.part, WIDTH, sums)
            store_tuple(advance(passes.part, SUM_ROWS_OF_PASS * WIDTH), WIDTH, maxima)
        passes.wanted += 1
    return sums, maxima
