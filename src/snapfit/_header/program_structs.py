"""A formula as data: a list of operations on the terms of sixteen samples.

A *register* is one row of lanes. Python turns the likelihood and its derivatives into *routines*
on registers, and one stage runs them all.
"""

from enum import IntEnum, auto

from .kinds import WIDTH, Floats, Ints
from .structs import Row, Signature, Struct


class Op(IntEnum):
    """The operations, each with the registers that it writes and then those that it reads."""

    ADD = 0  # a + b; a, b
    SUBTRACT = auto()
    MULTIPLY = auto()
    MULTIPLY_ADD = auto()  # a b + c; a, b, c
    MULTIPLY_SUBTRACT = auto()  # a b - c
    SUBTRACT_PRODUCT = auto()  # c - a b
    DIVIDE = auto()
    IF_LESS = auto()  # c if a < b, and else d; a, b, c, d
    SQRT = auto()
    EXP = auto()  # exp(a), exp(a) - 1, exp(a) - 1 - a; a
    LOG = auto()  # log(a); a, 1 - a
    SOFTPLUS = auto()  # log(1 + exp(a)), its slope p, 1 - p, log p; a
    NORMALISER = auto()  # `log_normaliser`, and the two results of `log_minus_digamma`; mu
    TAIL = auto()  # the four results of `log_tail_slopes`; mu, log variate, a positive if upper
    QUANTILE = auto()  # a log variate; mu, its lower tail, its upper tail
    SOLVE = auto()  # mu, from the solve step; n, Jensen's gap, log mean T
    GENERATOR = auto()  # the three results of `log_generator`; x, the address of a `UsersFunction`
    INVERT = auto()  # x; log T, the five fields of T
    SUM = auto()  # adds up weight a b over the rows; weight, a, b
    GREATEST = auto()  # the greatest a of the rows that have a weight; weight, a
    SAVE = auto()  # a copy of a, in a `SAVED` block; a
    PASS = auto()  # one pass over the data: see `Pass`
    LOOP = auto()  # so many that follow run on the rows of one list of terms
    END = auto()


INSTRUCTION = 8  # integers: an operation and its operands
BLOCK = 16  # rows that an operation takes at once, so that a loop's registers stay in the cache
# An operand is an offset in doubles, plus one of these: it is one register for all the rows; or a
# block of registers; or a column of the list; or a block that is *saved* for each part of the list,
# because it is the same at every point.
ONE, PER_ROW, COLUMN, SAVED = range(4)

# The lists of terms. A row has a weight, and then x and log(x / pivot) for each of its ends. The
# ranges of truncation are listed with the censored values, and have negative weights.
EXACT, ABOVE, BELOW, BETWEEN = range(4)  # at a value; above one; below one; between two
NARROW = 4  # between two ends so close that the difference of their tails may cancel
WITHIN = 5  # a heavy censored value, with its range of truncation: low, start, end, high
ENDS_IN_A_ROW = (1, 1, 1, 2, 2, 4)
LISTS = len(ENDS_IN_A_ROW)
# Where each list starts, in columns. A value adds one row to the first or the last, and up to two,
# for itself and for its range of truncation, to any other.
LIST_STARTS = (0, 3, 9, 15, 25, 35, 44)
MOST_ROWS_OF_A_VALUE = 2 * LISTS - 2


class Pass(Struct):
    """The instruction that starts a pass. Its totals lie in adjacent registers."""

    op: int
    length: int  # of its loops, which are the next instructions
    first: int  # the offset of its first total
    totals: int
    sums: int  # so many of those are sums, and the rest are maxima


class Census(Struct):
    """The totals of the pass that first reads a sample. They count as in `Sums`."""

    weight: Row
    events: Row  # the weight that is not right-censored
    exact: Row  # the weight that is not censored at all
    early: Row  # that of the intervals that start where the range of truncation does
    late: Row  # and of those that end where it does
    size: Row
    zeros: Row
    missing: Row
    outside: Row
    # If the greatest start is not above the least end, one point agrees with every value.
    greatest_start: Row
    minus_least_end: Row


CENSUS_ROWS = len(Census._layout)
CENSUS_SUMS = CENSUS_ROWS - 2  # the last two are maxima
MOST_COORDINATES = 6  # three parameters of a generator, mu, sigma, and a location or a mass at zero
# The inputs of an interval: its argument, and the estimates. mu is 0 for a sample with no failure,
# or for the skew that was not fitted, which is given the height of the other's top. It is NaN for
# a sample that is not wanted.
ARGUMENT_INPUT, TOP_INPUT, MU_INPUT, SIGMA_INPUT, LOCATION_INPUT, SEARCHED_INPUTS = range(6)
MOST_INPUTS = SEARCHED_INPUTS + 3
# The first registers are the census, the pivot, the point that is tried, and a case's inputs.
PIVOT = CENSUS_ROWS * WIDTH
POINT = PIVOT + WIDTH
INPUTS = POINT + MOST_COORDINATES * WIDTH
CONSTANTS = INPUTS + MOST_INPUTS * WIDTH


class Routine(Struct):
    """Some instructions, and the registers in which they leave their results."""

    code: Ints
    results: Ints
    count: int  # of the results


class UsersFunction(Signature):
    """Writes T and the last two results of `log_generator`, for one row of x."""

    def __call__(self, x: Floats, out: Floats) -> None: ...


ROW_ROOM = 512 * WIDTH  # the registers of a `RowRoutine`, which lie on the stack


class RowRoutine(Struct):
    """Instructions that give some results for each row of x. The first few run only `once`.

    Its registers are the fields of a generator, its constants, those of the first instructions, a
    block of x and log x, and then `block` rows for each of the rest.
    """

    code: Ints
    once: int
    steps: int
    constants: Floats
    constant_count: int
    columns: int
    block: int
    results: Ints
    count: int


class RunRows(Signature):
    """Writes the results of a routine in turn for each of some rows of x."""

    def __call__(
        self, routine: RowRoutine, fields: Floats, rows: int, x: Floats, log_x: Floats, out: Floats
    ) -> None: ...


class Routines(Struct):
    """What a `Formula` stands for."""

    run: RunRows
    forward: RowRoutine  # the three results of `log_generator`
    inverse: RowRoutine  # the log of the x at which T is the argument, or null
    log_centre: float  # a log x at which T is of moderate size
