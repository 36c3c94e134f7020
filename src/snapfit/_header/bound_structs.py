"""What the search for the ends of a likelihood-ratio interval takes."""

from .evaluation_structs import Function, Laws
from .fit_structs import Stages
from .kinds import Floats, Ints
from .search_structs import Journal, SearchPlan
from .source_structs import Source
from .structs import Struct

# The value psi of each kind of quantity is:
PARAMETER = 0  # its log
QUANTILE = 1  # its log
SURVIVAL = 2  # log(-log sf)
COORDINATE = 3  # the u of the search itself


class Quantity(Struct):
    """What is to be bounded."""

    kind: int
    lowest: float  # beyond these, psi stands for an end of the quantity's range
    highest: float
    # The log of a parameter is this sum, which may then be divided by the generator's power.
    constant: float
    by_mu: float  # these three multiply logs
    by_sigma: float
    by_searched: float
    searched: int  # which parameter that is, or which coordinate
    over_power: bool
    function: Function  # `ppf`, or the tails
    laws: Laws


class Bounding(Struct):
    """A *case* is a sample and an argument of the quantity. A task is a share of the cases."""

    source: Source
    stages: Stages
    plan: SearchPlan  # with every free parameter as a coordinate
    journal: Journal  # if the task is one long sample
    quantity: Quantity
    log_density: Function  # only for r*
    may_branch: bool  # whether the likelihood at one psi may have several peaks
    cases: int
    share: int = 1
    samples: Ints
    table: Floats  # the fit of each case. Its mu is NaN if the sample has no failure
    arguments: Floats
    rows: int  # of the next two
    roots: Floats  # the signed root to reach: negative below the estimate, and positive above it
    out: Floats  # psi there, infinite if the data do not bound it, and NaN if the search failed
    log_chance: float  # of no failure, at the bound of a sample that has none
