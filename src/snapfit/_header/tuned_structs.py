"""What the tuned searches take, and the short cut for one small sample."""

from .fit_structs import Job
from .kinds import Address, Floats, Ints
from .structs import Signature, Struct

# The totals of a pass are rows of lanes: first some sums, and then some maxima.
SUM_ROWS_OF_PASS, PASS_ROWS = 9, 13
SEGMENT = 1 << 16
LONG = 4 * SEGMENT  # a longer sample has all the cores, and can be interrupted


class Weibull:
    """Selects the search of the Weibull and the Frechet when the kernels are compiled."""


class Logistic:
    """Selects that of the log-logistic."""


class TunedSearch(Struct):
    """A batch to search. A task is a share of its samples, of which the long ones are skipped.

    If there is a journal, a task is a segment of the long samples from `first` on.
    """

    job: Job
    rows: int  # of results
    first: int
    journal: Floats
    made: int
    parts: Floats
    waiting: Ints  # whether the search wants the parts to be added up


class Shortcut(Struct):
    """The job of one short sample, ready but for where its values and its results lie."""

    worker: Address
    job: Job
    search: TunedSearch  # if that is what the worker takes
    rows: int  # of results


class TakeShortcut(Signature):
    """Runs that job. Each array is given by the place that holds the address of its data."""

    def __call__(self, shortcut: Shortcut, values: Ints, column: Ints) -> None: ...
