"""What the reduce and solve steps take and give."""

from typing import Annotated, NamedTuple

from .kinds import WIDTH, Bytes, Floats, Ints, Lanes, shared
from .source_structs import PANEL, Scratch, Source
from .structs import Inside, Signature, Struct


class Sums(NamedTuple):
    """Weighted means over a sample, centred so that none cancels or overflows.

    Here g = (T'/T) x log x, which for a power is log T. `closed_form` shows how these stand for the
    paper's five means.
    """

    weight: Lanes  # of the usable values
    events: Lanes  # the part of `weight` that is not censored
    size: Lanes  # `weight`, but with every value counted at least once
    zeros: Lanes  # the weight of the zeros
    missing: Lanes  # the number of NaNs
    outside: Lanes  # the number of negative or infinite values
    log_mean_high: Lanes  # log mean T, as a sum of two so that close ones subtract exactly
    log_mean_low: Lanes
    jensen_gap: Lanes  # log mean T, less the events' mean log T
    covariance: Lanes  # of T / mean T and g
    g_offset: Lanes  # mean of g - log T
    x2: Lanes  # the paper's X2
    jacobian: Lanes  # the events' mean log |T'/T|


SUM_ROWS = len(Sums._fields)
BUNDLE_SIZE = SUM_ROWS * WIDTH


@shared
def log_mean_of(sums: Sums) -> Lanes:
    """Return log X1, the log of mean T."""
    return sums.log_mean_high + sums.log_mean_low


@shared
def x3_of(sums: Sums) -> Lanes:
    """Return the paper's X3, the mean of g."""
    return log_mean_of(sums) - sums.jensen_gap + sums.g_offset


class Totals(NamedTuple):
    """Weighted totals about the pivot x0, where T is T0 and g is g0. Counts are as in `Sums`."""

    weight: Lanes
    events: Lanes
    size: Lanes
    zeros: Lanes
    missing: Lanes
    outside: Lanes
    t_change: Lanes  # T / T0, less `baseline`
    log_t_change: Lanes  # log(T / T0), over the events
    g_change: Lanes  # g - g0
    product: Lanes  # of the changes in T and in g
    x2: Lanes
    jacobian: Lanes  # log |T'/T| over the events; not used for a power
    baseline: Lanes  # 1 keeps small differences, and 0 a mean far below the pivot
    pivot: Lanes


class WithCovariance:
    """Selects all the sums when the kernels are compiled."""


class WithoutCovariance:
    """Selects the sums that ML and MAP need, which are quicker."""


BUNDLE_OF_TOTALS, _TOTALS_SIZE = len(Totals._fields) * WIDTH, len(Totals._fields) * PANEL


class SweepPowers(Signature):
    """Totals the tiles of an unweighted power, but for lanes that need care."""

    def __call__(
        self, fields: Floats, scratch: Scratch, tiles: int, rows: int, swept: "Swept",
    ) -> None: ...  # fmt: skip


class SweepPending(Signature):
    """Totals the lanes that need care."""

    def __call__(
        self, fields: Floats, scratch: Scratch, tiles: int, rows: int, weighted: bool,
        swept: "Swept",
    ) -> None: ...  # fmt: skip


class Sweeps(Struct):
    """The stages that total tiles. No lane's result depends on another's values."""

    powers: SweepPowers  # null if it does not apply
    careful: SweepPending


class Swept(Struct):
    """The totals of some tiles."""

    totals: Annotated[Floats, Inside(_TOTALS_SIZE)]
    pending: Annotated[Floats, Inside(PANEL)]  # 1 in each lane that has none yet


# The rate is mu * sigma, so any two of the three give all of them.
NOTHING_KNOWN, MU_KNOWN, SIGMA_KNOWN, RATE_KNOWN, BOTH_KNOWN = range(5)


@shared
def case_of(mu: bool, sigma: bool, rate: bool) -> int:
    """Return the case in which these are known."""
    if mu + sigma + rate > 1:
        return BOTH_KNOWN
    return MU_KNOWN if mu else SIGMA_KNOWN if sigma else RATE_KNOWN if rate else NOTHING_KNOWN


@shared
def unknowns(case: int) -> int:
    """Return how many numbers are left to estimate in a case."""
    return 2 if case == NOTHING_KNOWN else 0 if case == BOTH_KNOWN else 1


class Solve(Signature):
    """Turns a table of sums into results and statuses."""

    def __call__(
        self, rule: "Rule", table: Floats, table_stride: int, count: int,
        results: Floats, stride: int, statuses: Bytes,
    ) -> None: ...  # fmt: skip


class Rule(Struct):
    """One estimator, with everything that it needs beside the sums."""

    solve: Solve
    case: int = NOTHING_KNOWN
    mu: float = 1.0  # if it is known
    log_known: float  # of the rate if that alone is known, else of sigma
    mu_shape: float = 1.0  # the prior: alpha_1, beta_1, alpha_2 and beta_2
    mu_rate: float
    sigma_shape: float = 1.0
    sigma_rate: float
    free: int = 2  # parameters, the generator's included
    omit_missing: bool
    zero_mass: bool
    censored: bool
    bias_correction: bool


class Screen(Signature):
    """Gives the statuses that a table of sums alone can tell."""

    def __call__(self, rule: Rule, table: Floats, stride: int, statuses: Bytes) -> None: ...


class ClosedForm:
    """Selects the closed form when the kernels are compiled."""


class PlainClosedForm:
    """Selects the part of it that most fits need, which compiles sooner."""


class Exact:
    """Selects ML and MAP when the kernels are compiled."""


class Reduce(Signature):
    """Turns tiles into sums."""

    def __call__(
        self, fields: Floats, scratch: Scratch, tiles: int, rows: int, weighted: bool,
        sweeps: Sweeps, sums: Floats, stride: int,
    ) -> None: ...  # fmt: skip


class Merge(Signature):
    """Adds one table of sums to another."""

    def __call__(
        self, total: Floats, stride: int, part: Floats, part_stride: int, count: int,
    ) -> None: ...  # fmt: skip


class Stages(Struct):
    """The part of a job that depends on the model alone."""

    generator: Floats  # its fields, as rows of lanes
    reduce: Reduce
    sweeps: Sweeps
    merge: Merge  # null if every sample fits in one tile
    rules: Ints  # the addresses of the rules to solve by
    rule_count: int


class Job(Struct):
    """A batch to reduce, to solve, or both. Tables are padded to whole bundles."""

    source: Source
    results: Floats  # one table per rule
    statuses: Bytes  # one row per rule
    stages: Stages
    share: int = 1  # samples in a task
    stride: int  # between the rows of any table
    sums: Floats  # one table per segment
    segments: int = 1
    segment_length: int


class GivenSums(Struct):
    """A user's own count, sum of T and sum of log T for each sample. A task is a `PANEL`."""

    n: Floats
    t: Floats
    log_t: Floats
    samples: int
    epsilon: float  # of the coarser of the last two, as they were given
    power: float  # of the generator, or NaN if that is no power of x
    rule: Rule
    results: Floats
    stride: int
    statuses: Bytes
