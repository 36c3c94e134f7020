"""What the method of L-moments takes."""

from .evaluation_structs import Function, Laws
from .fit_structs import Rule
from .kinds import Bytes, Floats
from .source_structs import Source
from .structs import Struct

# The first three have a symmetric limit.
GAMMA, LOGNORMAL, LOG_LOGISTIC, WEIBULL, FRECHET = range(5)
LMOMENT_FAMILIES = {
    "gamma": GAMMA, "lognormal": LOGNORMAL, "log_logistic": LOG_LOGISTIC, "weibull": WEIBULL,
    "frechet": FRECHET, "exponential": WEIBULL,
}  # fmt: skip


class Matching(Struct):
    """Samples whose L-moments are to be matched. A task is a bundle, or one long sample along.

    Long samples take two runs. The first copies each to a row of `room`, which Python then sorts.
    """

    source: Source
    family: int
    shape: float  # these two are NaN unless they are known
    scale: float
    rule: Rule  # which screens the samples
    either_skew: bool
    shape_row: int  # these are 0 for what has no row of its own
    scale_row: int
    location_row: int
    sign_row: int
    laws: Laws  # of the results, with the `log_density` of their positive values
    log_density: Function
    results: Floats
    stride: int
    statuses: Bytes
    first: int  # of the long samples
    room: Floats
    room_stride: int
    is_sorted: bool
