"""What a search takes, and what it learns of a likelihood."""

import itertools
import math
from typing import Annotated, NamedTuple

import numpy as np

from .evaluation_structs import Function, Laws
from .fit_structs import BUNDLE_SIZE, Job, Rule, Stages
from .forms import MOST_FIELDS
from .kinds import WIDTH, Address, Floats, Ints, Lanes, shared
from .source_structs import TILE_ROWS, Scratch, Source
from .structs import Inside, Signature, Struct
from .tables import MOST_COORDINATES, MOST_SEARCHED, row_count

PART = TILE_ROWS // 2  # the values of a sample that are read at once
_ROOM, _INTERVALS = PART + WIDTH, 3 * PART
ENOUGH_ENDS = MOST_COORDINATES + 2  # the ends of enough bins for any family


class Values(Struct):
    """Some exact values. Right-censored ones are among them if mu = 1 lets sums do for those."""

    count: int
    weight: float
    events: float
    weighted: bool  # whether any weight or event is not 1
    # Of log x. The last three are measured from the first
    centre: float  # the mean
    lowest: float
    highest: float
    event_mean: float
    x: Annotated[Floats, Inside(_ROOM)]
    logs: Annotated[Floats, Inside(_ROOM)]  # less the centre
    weights: Annotated[Floats, Inside(_ROOM)]
    event_weights: Annotated[Floats, Inside(_ROOM)]


class Census(Struct):
    """What is known of some values before any distribution is tried. Counts are as in `Sums`."""

    weight: float
    events: float  # the weight that is not right-censored
    exact: float  # the weight that is not censored at all
    size: float
    zeros: float
    missing: float
    outside: float
    # Of the logs of the exact values and the stand-ins
    mean: float
    squares: float
    lowest: float = math.inf
    highest: float = -math.inf
    # If the first is not above the second, one point agrees with every value.
    greatest_start: float
    least_end: float = math.inf
    # The distinct ends of the intervals and ranges of truncation, if no value is exact
    end_count: int
    ends: Annotated[Floats, Inside(ENOUGH_ENDS)]


class Terms(Struct):
    """The terms of one part."""

    least_stand_in: float  # these two are those of the `Question`
    greatest_stand_in: float
    exact: Annotated[Values, Inside()]
    stand_ins: Annotated[Values, Inside()]
    census: Annotated[Census, Inside()]
    intervals: int
    starts: Annotated[Floats, Inside(_INTERVALS)]
    ends: Annotated[Floats, Inside(_INTERVALS)]
    weights: Annotated[Floats, Inside(_INTERVALS)]
    roles: Annotated[Ints, Inside(_INTERVALS)]


@shared
def is_impossible(x: float, upper: float, low: float, high: float) -> bool:
    """Tell whether a value contradicts its bounds. An interval may stick out of its truncation."""
    sticks_out = (upper > x) & (
        (x >= high) | (upper <= low) | ((upper == math.inf) & (x > 0) & (x < low))
    )
    return (upper < x) | (high <= low) | (x > high) | (upper < low) | sticks_out


class SumIntervals(Signature):
    """Adds up the terms of the intervals."""

    def __call__(
        self, how: "Integration", question: "Question", terms: Terms, totals: Floats,
    ) -> None: ...  # fmt: skip


class Integration(Struct):
    """How to find probabilities."""

    stage: SumIntervals
    laws: Laws
    tails: Function
    tails_and_density: Function


class Question(Struct):
    """The distributions that a sample is to be tried on, one in each lane."""

    generator: Annotated[Floats, Inside(MOST_FIELDS * WIDTH)]
    mu: Annotated[Floats, Inside(WIDTH)]
    log_sigma: Annotated[Floats, Inside(WIDTH)]
    narrow: float  # an interval whose relative width is less than this may cancel
    least_stand_in: float  # the range that stand-ins are held to
    greatest_stand_in: float = math.inf
    wanted: int  # which part of an `Answer`


ANSWERED, ASKED = range(2)  # the counters of a journal


class Answer(Struct):
    """Only the part that was wanted is valid."""

    exact: Annotated[Floats, Inside(BUNDLE_SIZE)]  # `Sums`
    stand_ins: Annotated[Floats, Inside(BUNDLE_SIZE)]
    intervals: Annotated[Floats, Inside(2 * WIDTH)]  # the sum of their terms, and of the sizes
    census: Annotated[Census, Inside()]


class Read(Signature):
    """Sorts a part of a sample into terms."""

    def __call__(
        self, source: Source, sample: int, position: int, count: int, scratch: Scratch,
        terms: Terms,
    ) -> None: ...  # fmt: skip


class SumValues(Signature):
    """Makes the sums of some exact values, for another generator in each lane."""

    def __call__(
        self, stages: Stages, generator: Floats, values: Values, scratch: Scratch, out: Floats,
    ) -> None: ...  # fmt: skip


class Likelihood(Struct):
    """The stages that answer for one model."""

    read: Read
    sum_values: SumValues
    stages: Stages
    integration: Integration  # null for complete data


class Journal(Struct):
    """The answers so far for one long sample, and room for the next question."""

    answers: Answer  # end to end
    counters: Ints
    question: Question


class Inquiry(Struct):
    """A question for one long sample. A task is a segment of it."""

    source: Source
    likelihood: Likelihood
    sample: int
    question: Question
    answers: Answer  # one for each segment
    segment_length: int


# The log of a parameter of each kind is:
EXPONENT = 0  # u - log(deviation of log x)
OUTER_POWER = 1  # u - log(spread of log T when the parameter is 1)
INNER_SCALE = 2  # mean of log x + u * (deviation of log x)
INNER_RATE = 3  # u - (the inner exponent, or 1) * log(greatest x)
BARRIER = 4  # u + log(least x)
LOGIT = 5  # mean of log x + u / (the inner exponent): the scale of a log-logistic
OF_MU = 6  # u + the stand-ins' log mu, at their widened deviation
OF_SIGMA = 7  # the stand-ins' log sigma + the log of the variate whose normal score is sinh u
RESULT_ROWS = row_count(MOST_SEARCHED, MOST_COORDINATES)


class SearchPlan(Struct):
    """Which parameters to search, and from where."""

    likelihood: Likelihood
    rule: Rule  # the model's, but it fails nothing that the census has passed
    searched: int  # generator parameters. They are the first of the coordinates
    coordinates: int
    fields: Ints  # of the generator, which they set
    kinds: Ints
    inner_field: int  # that of the exponent which a rate multiplies, or -1
    mu_unit: float  # what makes mu a measure of how much rounding matters
    can_concentrate: bool  # whether the family can put all its mass near any one point
    flat: bool  # whether there is no prior
    one_peak: bool  # whether the likelihood is known to have no other
    local_peak: bool  # whether a peak counts even if a limit is higher
    climbs: int
    bounds: Ints  # where each climb's candidate starts begin, in bundles
    starts: Floats  # [bundle][coordinate][lane]
    anchors: Floats  # alike: see `Start`
    stencil: Floats  # alike: the steps of each point of the stencil along each axis


def stencil_steps(coordinates: int) -> np.ndarray:
    """Return how many steps along each axis each point lies, as `SearchPlan.stencil`."""
    axes = np.eye(coordinates)
    lines = [*axes, *(a + b for a, b in itertools.combinations(axes, 2))]
    centre = np.zeros(coordinates)
    points = [centre, *(sign * line for line in lines for sign in (1, -1)), *2 * axes, *-2 * axes]
    points = (points + [centre] * 2 * WIDTH)[: 2 * WIDTH]
    return np.reshape(points, (2, WIDTH, coordinates)).transpose(0, 2, 1).copy()


class Peak(Struct):
    """The highest point that a climb has reached."""

    point: Annotated[Floats, Inside(MOST_COORDINATES)]
    height: float
    share: float  # see `Profile`
    lead: float  # over the end of any other climb
    results: Annotated[Floats, Inside(RESULT_ROWS)]  # if it is a maximum


class Search(Struct):
    """A batch to search. Tables are padded to whole bundles."""

    job: Job
    plan: SearchPlan
    journal: Journal  # if the task is one long sample
    rough: Peak  # likewise, or null. It starts as zeros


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
    longest: int = LONG  # a longer sample is skipped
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


class Extent(NamedTuple):
    """Of the finite values. The counts are as in `Sums`."""

    least_event: Lanes
    next_event: Lanes  # the least of those that are greater
    greatest: Lanes
    weight: Lanes
    size: Lanes
    missing: Lanes
    infinite: Lanes
