"""What the kernels hand back: a status for each sample, and a table of results.

The table has a column for each sample. This is the one definition of its rows.
"""

from enum import IntEnum

from .kinds import shared


class Status(IntEnum):
    """How the fit of one sample ended.

    Attributes
    ----------
    OK
        The estimates are valid.
    MISSING
        The sample holds a NaN, and NaNs are not omitted.
    OUTSIDE_SUPPORT
        It holds a zero, a negative value or an infinity.
    TOO_FEW
        It has fewer values than free parameters.
    CONSTANT
        Its values are all equal, and more than one parameter is free.
    NO_SOLUTION
        The equations have no valid root; or no peak of the likelihood is as high as a limit of
        the family; or no double can hold a parameter of the highest peak; or binned data have
        too few bins to single out one peak.
    NOT_CONVERGED
        The search stopped short of a maximum. There may be one.
    """

    OK = 0
    MISSING = 1
    OUTSIDE_SUPPORT = 2
    TOO_FEW = 3
    CONSTANT = 4
    NO_SOLUTION = 5
    NOT_CONVERGED = 6


OK, MISSING, OUTSIDE_SUPPORT, TOO_FEW, CONSTANT, NO_SOLUTION, NOT_CONVERGED = map(float, Status)
# Kinds of `NO_SOLUTION` that a search tells apart, for the sake of the message
FIRST_DETAIL = 8.0
BEYOND_RANGE, SHARED_POINT, LOCATION_AT_DATA, LOCATION_FAR_OFF = 8.0, 9.0, 10.0, 11.0
TOO_FEW_BINS = 12.0
TOO_FEW_EVENTS = 13.0  # a kind of `TOO_FEW`, which Python gives
INVALID_GENERATOR, NO_SUCH_LMOMENTS = 14.0, 15.0
# The likelihood is highest towards a limit. To this come twice the number of the coordinate that
# ran off, 1 if it grew, and `LOWER_PEAK` if a peak was seen.
TO_A_LIMIT, LOWER_PEAK = 16.0, 32.0

MU = 0
T_SCALE = 1  # the scale of the gamma variate T(X), which is 1 / (mu sigma)
LOG_SIGMA = 2
# The log-likelihood, less n times `log_normaliser` of mu if the data are complete. For incomplete
# data it is whole, as n may be millions of times its size.
LOGLIK_CORE = 3
WEIGHT = 4  # n: the weight of the positive values
ZEROS = 5  # the weight of the zeros. It is written only if they have a mass of their own
EVENT_WEIGHT = 6  # the weight of the uncensored values. It is written only under censoring
SOLVE_ROWS = 7

# A search adds a row for each generator parameter that it estimates, and then a direction of error
# for each of its coordinates. A direction is a change in the log of each of those parameters, of mu
# and of sigma. The outer products of the directions add up to the covariance. With incomplete data,
# mu and sigma are coordinates too.


@shared
def searched_row(parameter: int) -> int:
    """Return the row of the estimate of a generator parameter."""
    return SOLVE_ROWS + parameter


@shared
def error_row(searched: int, direction: int, parameter: int) -> int:
    """Return the row of the change in the log of a generator parameter, along one direction."""
    return SOLVE_ROWS + searched + direction * (searched + 2) + parameter


@shared
def mu_error_row(searched: int, direction: int) -> int:
    """Return the row of the change in log mu."""
    return error_row(searched, direction, searched)


@shared
def sigma_error_row(searched: int, direction: int) -> int:
    """Return the row of the change in log sigma."""
    return error_row(searched, direction, searched + 1)


@shared
def row_count(searched: int, directions: int) -> int:
    """Return the rows in a table."""
    return error_row(searched, directions, 0)


@shared
def is_estimate(row: int) -> bool:
    """Tell whether a row is NaN where the fit failed. The others only describe the data."""
    return row != WEIGHT and row != ZEROS and row != EVENT_WEIGHT
