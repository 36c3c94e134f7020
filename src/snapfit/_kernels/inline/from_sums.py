"""ML from a user's sums, on single numbers. The equations are those of `solve/exact.py`.

It is all compiled into the user's loop. A call of the solve step would take five times as long.
"""

import math
from typing import Any

from numba import types

from ..._header.fit_structs import Rule
from ..._header.tables import NO_SOLUTION, OK
from ..maths.elementary import INF, NAN
from ..maths.gamma import log_minus_digamma, log_normaliser_of_one
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel, subroutine
from ..simd.lanes import lane, lanes
from ..simd.struct_access import on_stack
from ..solve.given_sums import as_sums, rounding_of_gap
from ..solve.mode import EULER, FLAT_ROOT_RANGE, TOLERANCE, flat_root
from ..solve.screen import screen
from .estimate import Estimate

_MOST_STEPS = 20  # from these starts it takes six at most


def _choose_epsilon(*kinds: Any) -> object:
    epsilon = 2.0**-23 if types.float32 in kinds else 2.0**-52
    return lambda t, log_t: epsilon


@chosen_by_type(_choose_epsilon)
def epsilon_of(t: float, log_t: float) -> float:
    """Return that of the coarser of two types."""
    raise TypeError(ONLY_COMPILED)


@kernel
def _gap_of(n: float, t: float, log_t: float, epsilon: float) -> float:
    """Return Jensen's gap, or NaN unless it is clear of the rounding."""
    per_n = 1.0 / n
    gap = math.log(t * per_n) - log_t * per_n
    is_clear = lane(rounding_of_gap(lanes(n), lanes(log_t * per_n), epsilon), 0) < gap < INF
    return gap if is_clear and n > 0.0 else NAN


@subroutine
def _status_of(n: float, t: float, log_t: float, epsilon: float, free: int) -> int:
    rule = on_stack(Rule)
    rule.free = free
    return int(lane(screen(rule, as_sums(lanes(n), lanes(t), lanes(log_t), epsilon, 1.0)), 0))


@subroutine
def _refined(mu: float, target: float, known_rate: bool) -> float:
    """Solve log mu - digamma(mu) = target, which with a known rate has no log, in 1 / mu."""
    for _ in range(_MOST_STEPS):
        value, change = log_minus_digamma(lanes(mu))
        score = lane(value, 0) - target - (math.log(mu) if known_rate else 0.0)
        slope = lane(change, 0) - known_rate
        mu *= slope / (slope + score)
        if not abs(score) > -TOLERANCE * slope:
            break
    return mu


@kernel
def max_loglik_of(n: float, t: float, log_t: float, epsilon: float) -> float:
    """Return n (mu log mu - mu - log Gamma(mu) - mu gap) - log_t, at the best mu."""
    gap = _gap_of(n, t, log_t, epsilon)
    mu = lane(flat_root(lanes(gap)), 0)  # at a peak, its error counts only as its square
    if gap > FLAT_ROOT_RANGE:
        mu = _refined(mu, gap, False)
    return n * (log_normaliser_of_one(mu) - mu * gap) - log_t


@kernel
def ml_of(n: float, t: float, log_t: float, epsilon: float, mu: float, rate: float) -> Estimate:
    """Return the estimate. NaN stands for a mu or a rate that is not known."""
    gap, free, status = _gap_of(n, t, log_t, epsilon), int(mu != mu) + int(rate != rate), int(OK)
    if gap != gap:
        status = _status_of(n, t, log_t, epsilon, free)
    if free == 2:
        mu = _refined(lane(flat_root(lanes(gap)), 0), gap, False)
    elif mu != mu:  # digamma(mu) = y, from the start of Minka (2000)
        y = math.log(rate) + log_t / n
        mu = _refined(math.exp(y) + 0.5 if y > -2.22 else -1.0 / (y + EULER), -y, True)
    sigma = n / t if rate != rate else rate / mu
    if status == OK and not (0.0 < mu < INF and 0.0 < sigma < INF):
        status = int(NO_SOLUTION)
    if status != OK:
        mu = sigma = NAN
    return Estimate(mu, sigma, status, n, math.log(sigma))  # type: ignore[arg-type]
