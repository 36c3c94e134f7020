"""What the evaluate step takes: fitted distributions, and jobs to do with them."""

from typing import Annotated, NamedTuple

from .fit_structs import Rule
from .forms import MOST_FIELDS
from .kinds import WIDTH, Floats, Ints, Lanes
from .source_structs import Axes, Source
from .structs import Inside, Signature, Struct


class GammaShape(NamedTuple):
    """What depends on the shape alone."""

    a: Lanes
    log_a: Lanes
    log_peak: Lanes  # the log of the factor at z = a
    next_inverse: Lanes  # 1 / (a + 1)
    switch: Lanes  # the z at which the continued fraction takes over


class Variate(NamedTuple):
    """A gamma variate z, over its mean a."""

    scaled: Lanes
    log_scaled: Lanes  # finite where `scaled` overflows or underflows
    deviance: Lanes  # scaled - 1 - log_scaled


class Tails(NamedTuple):
    """P and Q. Where one of them underflows, its log is `log_factor + log(ratio)`."""

    lower: Lanes
    upper: Lanes
    log_factor: Lanes
    ratio: Lanes


_SHAPE_SIZE = len(GammaShape._fields) * WIDTH


class Law(Struct):
    """One distribution in each lane."""

    shape: Annotated[Floats, Inside(_SHAPE_SIZE)]  # a `GammaShape` of mu
    generator: Annotated[Floats, Inside(MOST_FIELDS * WIDTH)]
    log_power: Annotated[Floats, Inside(WIDTH)]  # of its size
    sigma: Annotated[Floats, Inside(WIDTH)]  # NaN where only its log is safe to use
    log_sigma: Annotated[Floats, Inside(WIDTH)]
    location: Annotated[Floats, Inside(WIDTH)]
    sign: Annotated[Floats, Inside(WIDTH)]  # in X = loc + sign Y
    p_zero: Annotated[Floats, Inside(WIDTH)]
    log_p_positive: Annotated[Floats, Inside(WIDTH)]


class PrepareLaw(Signature):
    """Reads the distributions of some samples into a `Law`."""

    def __call__(self, laws: "Laws", first: int, count: int, law: Law) -> None: ...


class Laws(Struct):
    """Where each sample's distribution is in a table of results, and what they all share."""

    prepare: PrepareLaw
    table: Floats
    stride: int  # between rows. Like the offsets below, it counts doubles
    samples: Axes  # the offset of each sample's column, within its group if there are groups
    period: int  # how many samples those axes cover
    groups: Ints  # the offset of each group, or null
    generator: Floats  # as rows of lanes. A searched field has only its sign here
    searched: int
    searched_fields: Ints
    location: float
    location_row: int  # in place of that, unless it is 0
    sign_row: int  # or 0
    zero_mass: bool
    increasing: bool
    exponential: bool  # whether mu is 1 throughout
    simple_power: bool  # whether T is x, x^2 or 1 / x throughout


BLOCK_ROWS = 16
BLOCK_SIZE = (BLOCK_ROWS + 1) * WIDTH  # a row to spare keeps the buffers in other sets of the cache


class Step(Signature):
    """One step of a distribution function."""

    def __call__(self, block: "Block") -> None: ...


class Function(Struct):
    """A distribution function."""

    steps: Ints  # the addresses of the stages
    step_count: int
    tails: Step  # the step that `find_variates` iterates on
    upper: bool  # whether it is of the probability above x, as `sf` is
    in_logs: bool
    needs_density: bool  # if so, `to_variates` leaves the log density of the positive values
    centre_zeros: bool  # whether a zero stands at the middle of its mass, and not at the top


class Block(Struct):
    """The rows of arguments, the law that they meet, and what the steps hand on."""

    function: Function
    laws: Laws
    law: Law
    rows: int
    skipped: int  # a bit for each row that `tails` need not work out
    later_arguments: Annotated[Ints, Inside(BLOCK_ROWS)]  # addresses for `look_ahead`
    later_results: Annotated[Ints, Inside(BLOCK_ROWS)]
    arguments: Annotated[Floats, Inside(BLOCK_SIZE)]
    variates: Annotated[Floats, Inside(len(Variate._fields) * BLOCK_SIZE)]
    tails: Annotated[Floats, Inside(len(Tails._fields) * BLOCK_SIZE)]
    log_jacobians: Annotated[Floats, Inside(BLOCK_SIZE)]  # log |T'/T|
    results: Annotated[Floats, Inside(BLOCK_SIZE)]


class Evaluation(Struct):
    """A function to evaluate. A task is one segment of a share of the samples of one group."""

    source: Source
    laws: Laws
    function: Function
    out: Floats
    positions: int  # those of all the groups together
    share: int  # samples in a task
    shares: int  # in a group
    segments: int
    segment_length: int


class EvaluateNumber(Signature):
    """Replaces a number by a function of it. `table` holds the address of the laws' own."""

    def __call__(self, function: Function, laws: Laws, table: Ints, number: Floats) -> None: ...


class Integrate(Signature):
    """Works out an `Expectation` for the samples of one law."""

    def __call__(self, job: "Expectation", law: Law, at: int) -> None: ...


class Expectation(Struct):
    """The mean of (X / unit)^order, or of (X / unit - 1)^2, for the positive values of each law."""

    laws: Laws
    form: Integrate
    order: float
    central: bool
    log_units: Floats  # NaN to skip a sample
    out: Floats


class Criterion(Struct):
    """`weight * loglik + penalty + per_log_size * log(size)`, for each column of a table."""

    table: Floats
    stride: int
    samples: int
    zero_mass: bool
    incomplete: bool  # see `LOGLIK_CORE`
    weight: float
    penalty: float
    per_log_size: float
    out: Floats


class Distances(NamedTuple):
    """The two statistics on the way, and the count of the values. They are rows of the output."""

    greatest: Lanes
    total: Lanes
    n: Lanes


class Assessment(Struct):
    """Samples to measure against their laws. Long ones come sorted, with their sizes."""

    source: Source
    laws: Laws
    function: Function  # whose steps end with the tails
    out: Floats  # across, a table of `Distances`; along, a bundle of them for each task
    stride: int
    sizes: Ints
    segments: int
    segment_length: int


KNOWN_GENERATOR_DIRECTIONS = 2


class PerSample(Struct):
    """One number for each sample, or one for them all."""

    values: Floats  # or null
    constant: float


class Propagation(Struct):
    """A positive quantity, and what to work out of its error. Outputs that are null are skipped."""

    table: Floats
    stride: int
    samples: int
    rule: Rule
    closed_form: bool
    searched: int
    directions: int  # in the table
    all_in_table: bool  # whether they cover mu and sigma too, as for incomplete data
    value: PerSample
    # The derivatives of its log, in the logs of mu, sigma and a searched parameter
    by_mu: PerSample
    by_sigma: PerSample
    by_searched: PerSample
    parameter: int  # which searched parameter that is, or -1
    normal_quantile: float
    changes: Floats  # a row for each direction
    changes_stride: int
    error: Floats
    low: Floats
    high: Floats


# Sums over replicates. With e the error in some unit: the count of the estimates, and the sums of
# e, |e|, e^2 and e^4. Then the count of the intervals that cover, the sums of their widths and of
# the variances in that unit, and the counts of all the intervals, of those above the truth, and of
# those below it. Checkpoints hold them in this order.
COUNT, ERROR, ABSOLUTE, SQUARE, FOURTH, COVERED, WIDTH_SUM, VARIANCE = range(8)
INTERVALS, WHOLLY_ABOVE, WHOLLY_BELOW, SUM_COUNT = range(8, 12)


class Measurement(Struct):
    """Rows of estimates to add up, and a true value for each row. A task is a row."""

    values: Floats
    log_errors: Floats  # the standard errors of their logs, for Wald intervals; or null
    low: Floats  # the ends of other intervals, or null
    high: Floats
    truths: Floats
    units: Floats
    open_ends: Floats  # for Wald's: an end in place of the low or the high one, or else NaN
    stride: int
    length: int
    normal_quantile: float
    out: Floats  # `SUM_COUNT` for each row. Variances that there are not are NaN
