"""An estimate, as each estimator hands it to the solve step."""

from typing import NamedTuple

from ..._header.kinds import Lanes, Mask


class Solution(NamedTuple):
    """An estimate before it is checked.

    The estimators work with tau = sigma * mean T, which has no unit and so cannot overflow.
    """

    mu: Lanes
    log_tau: Lanes
    stalled: Mask
