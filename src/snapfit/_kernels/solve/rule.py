"""An estimator as the solve step takes it, and what it knows of mu and sigma beforehand."""

from typing import NamedTuple

from ..maths.elementary import exp, log
from ..runtime.jit import kernel, shared
from ..simd.kinds import WIDTH, Address, Floats, Lanes, Mask
from ..simd.lanes import lanes, load
from ..simd.structs import Struct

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


class Rule(Struct):
    """One estimator, with everything that it needs beside the sums.

    What is known may depend on a generator parameter s that is being searched, the *coupled* one.
    Then log(mu) and `log_known` each gain `by_log * log|s| + by_value * s`.
    """

    solve: Address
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
    coupled_field: int = -1  # of the generator, or -1 for none
    mu_by_log: float
    mu_by_value: float
    known_by_log: float
    known_by_value: float


class Solution(NamedTuple):
    """An estimate before it is checked.

    The estimators work with tau = sigma * mean T, which has no unit and so cannot overflow.
    """

    mu: Lanes
    log_tau: Lanes
    stalled: Mask


@kernel
def known_quantities(rule: Rule, generator: Floats) -> tuple[Lanes, Lanes]:
    """Return the known mu, and the log of the known sigma or rate, for each lane's generator."""
    mu, log_known = lanes(rule.mu), lanes(rule.log_known)
    if rule.coupled_field >= 0:
        value = load(generator, rule.coupled_field * WIDTH)
        log_value = log(abs(value))
        mu *= exp(rule.mu_by_log * log_value + rule.mu_by_value * value)
        log_known += rule.known_by_log * log_value + rule.known_by_value * value
    return mu, log_known
