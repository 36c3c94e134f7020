"""An estimator as the solve step takes it, and what it knows of mu and sigma beforehand."""

from typing import NamedTuple

from ..._header.fit_structs import Rule
from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..maths.elementary import exp, log
from ..runtime.jit import kernel
from ..simd.lanes import lanes, load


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
