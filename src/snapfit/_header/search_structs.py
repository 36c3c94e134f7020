"""What Newton's method takes: the surfaces to climb, and the samples to climb them for."""

import math
from typing import Annotated

from .fit_structs import Rule
from .kinds import Floats, Ints, shared
from .program_structs import LISTS, Census, Routine
from .source_structs import TILE_ROWS, Invert, Source
from .structs import Inside, Signature, Struct

LONGEST_ACROSS = TILE_ROWS  # a longer sample has all the lanes to itself
LONGEST_HELD = 1 << 14  # a longer one is read again for each pass, on every core


@shared
def is_impossible(x: float, upper: float, low: float, high: float) -> bool:
    """Tell whether a value contradicts its bounds. An interval may stick out of its truncation."""
    sticks_out = (upper > x) & (
        (x >= high) | (upper <= low) | ((upper == math.inf) & (x > 0) & (x < low))
    )
    return (upper < x) | (high <= low) | (x > high) | (upper < low) | sticks_out


class Surface(Struct):
    """The log-likelihood of one family, in coordinates that each have a range.

    A *jet* is a value, its gradient, and then its Hessian by rows. The `Ints` name registers.
    """

    coordinates: int
    height: Routine  # the log posterior, less its rounding error
    slopes: Routine  # that error, and the jet of the log posterior
    # These two are the results of one routine, as the jets have much in common.
    slopes_with_psi: Routine
    quantity: Routine  # the jet of psi, which is what an interval is of
    low: Ints
    high: Ints
    far: Ints  # beyond this, a climb may be judged to be on its way to a limit, or to the data
    climbs: int
    held: Ints  # for each climb, a bit for each coordinate that tells its start from the others
    settled: Floats  # for each climb, the step of the others at which those are let go
    first_starts: Ints  # the number of the first start of each climb, which takes its highest
    starts: Ints  # one point after another
    statuses: Floats  # of a climb that ends at the low and at the high end of each coordinate


class Program(Struct):
    """All the routines of a model. The first three run once for a sample, in order."""

    counting: Ints  # the pass that takes the census
    survey: Routine  # it gives the status that the data alone decide, and an estimate's point
    saving: Routine  # one pass, which writes what is `SAVED`
    saved: int  # the doubles of that, for each block of rows
    surface: Surface
    limit: Surface  # a limit of the family that has an edge, and so is no end of a coordinate
    sharp_status: float  # of a sample whose likelihood is highest there
    report: Routine  # the rows of the table of results, or the quantity whose psi is the point
    modified_root: Routine  # r* less r
    scalars: int  # the doubles in the registers that are one for all the rows, which come first
    registers: int  # and in all of them
    most_totals: int  # in one pass
    is_thorough: bool  # whether a start that is far below a peak may still lead to a higher one
    has_one_peak: bool  # at most, for a given location or psi
    outposts: int  # so many of the first coordinates have outposts, as `ends` defines those
    has_location: bool  # as the first coordinate
    spare_climb: int  # this one is skipped if an earlier one has reached a peak, or the data
    rivals: int  # so many of the first climbs may find another peak at the same location
    stops_at_valley: bool  # whether intervals ignore the rise as that nears the least value
    settles_far_off: bool  # whether psi is known to have a limit as the location runs off
    ignores_limits: bool  # whether the highest peak counts even if a limit is higher


class Run(Signature):
    """Runs some instructions."""

    def __call__(self, terms: "Terms", code: Ints) -> None: ...


class Read(Signature):
    """Sorts some positions of the samples into terms."""

    def __call__(self, terms: "Terms", start: int, stop: int) -> None: ...


class Climb(Signature):
    """Runs Newton's method on a `Walk`, which is given by its address."""

    def __call__(self, walk: int) -> None: ...


class Search(Struct):
    """Samples, and what to find for each. A task is a `share` of the bundles."""

    source: Source
    program: Program
    constants: Floats  # the numbers of the registers from `CONSTANTS` on
    constant_count: int
    memory: Floats  # a *room* for the registers and the terms of each thread
    room_size: int
    rooms: int
    taken: Ints  # whether each is in use
    list_rows: int  # that a list has room for
    rule: Rule  # the model's own, which screens the samples
    mu_rule: Rule  # for `Op.SOLVE`
    run: Run
    read: Read
    climb: Climb
    invert: Invert
    share_pass: Run  # Python's own, which has every core make a pass over a long sample
    parts: Floats  # the totals of each segment of that pass
    segments: int
    bundles: int
    share: int = 1
    width: int  # the samples in a bundle: sixteen, or one
    firsts: Ints  # the first sample of each bundle, or null if they come in order
    inputs: Floats  # these two are tables, with `width` columns for each bundle
    out: Floats
    stride: int
    # For intervals: a row of results for each side, which is -1 for a low psi and 1 for a high one
    sides: Floats
    side_count: int
    root: float  # of twice the fall of the log-likelihood at an end. It is negative if they cross
    log_chance: float  # of no failure, at the bound of a sample that has none
    lowest: float  # beyond these, psi stands for an end of its range
    highest: float


class Terms(Struct):
    """The terms of a bundle of samples, or of one sample along, and the registers beside them."""

    search: Search
    source: Source  # the search's, across or along as these samples need
    registers: Floats
    census: Census  # the first of those
    lists: Floats
    first: int
    count: int
    thinning: int  # one part in so many is read
    is_long: bool  # if so, the lists hold only what a segment has just read
    is_counted: bool  # whether the census is complete, so that reading leaves it alone
    is_surveyed: bool
    is_interrupted: bool
    rows: Annotated[Ints, Inside(LISTS)]
    has_weights: Annotated[Ints, Inside(LISTS)]  # whether any in a list is not 1


class SharedPass(Struct):
    """One pass over a long sample. A task is a segment of it."""

    terms: Terms
    code: Ints
