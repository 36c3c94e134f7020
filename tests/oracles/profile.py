"""Profile likelihoods of the fleets of `life_oracle`, by a nested search with SciPy alone.

`python -m tests.oracles.profile SEEDS` runs the long form of the sweep.
"""

import itertools
import sys

import numpy as np
from scipy import special

from tests.oracles.life import FAMILIES, KINDS, _golden_section, fleet, loglik, peak

NOTHING_TO_CHECK = "the fleet has no clear peak, or its quantile is out of range"
_LOG_SHAPES = np.linspace(-32, 14, 369)


@np.errstate(all="ignore")
def _standard_log_quantile(family, log_shape, q):
    """Return the y at which the cdf is q, for a scale of 1."""
    shape = np.exp(log_shape)
    variates = {
        "weibull": np.log(-np.log1p(-q)), "lognormal": special.ndtri(q),
        "log_logistic": special.logit(q),
    }  # fmt: skip
    if family in variates:
        return variates[family] / shape
    inverse = special.gammainccinv if family == "inverse_gamma" else special.gammaincinv
    z = inverse(shape, q)
    first_term = (
        np.log(1 - q if family == "inverse_gamma" else q) + special.gammaln(shape + 1)
    ) / shape
    log_z = np.where(z < 1e-30, first_term, np.log(z))
    return {"gamma": log_z, "inverse_gamma": -log_z, "nakagami": (log_z - log_shape) / 2}[family]


def _highest(function, grid):
    heights = function(grid)
    peaks = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    _, tops = _golden_section(function, grid[peaks - 1], grid[peaks + 1], 50)
    return tops.max(initial=heights.max())


def profile(data, family, x, q):
    """Return the highest log-likelihood of the distributions whose quantile q is x."""

    def height(log_shape):
        log_shape = np.asarray(log_shape)
        return loglik(
            data, family, log_shape, np.log(x) - _standard_log_quantile(family, log_shape, q)
        )

    return _highest(height, _LOG_SHAPES)


def fault(family, kind, ratio, seed):
    """Return what is wrong with snapfit's intervals for one fleet, or None."""
    data = fleet(family, kind, ratio, seed)
    found, (top, is_peak) = data.fit(family, keep_data=True), peak(data, family)
    if not (found.ok and is_peak):
        return NOTHING_TO_CHECK
    q, level = [0.1, 0.9, 1 / (2 + ratio)][seed % 3], [0.9, 0.99][seed % 2]
    least, x = top - special.ndtri((1 + level) / 2) ** 2 / 2, found.ppf(q)
    if not 1e-200 < x < 1e200:
        return NOTHING_TO_CHECK
    for end, sign in zip(found.ppf_interval(q, level, method="profile"), (-1, 1), strict=True):
        if 0 < end < np.inf:
            margin = 1e-5 * max(1, abs(np.log(end / x)))
            inside, outside = (
                profile(data, family, end * np.exp(s * sign * margin), q) for s in (-1, 1)
            )
            if not inside + 1e-7 > least > outside - 1e-7:
                return f"at the end {end} of ppf({q}) = {x} it is {inside - least} above the least"
        elif np.isnan(end) or profile(data, family, 10.0 ** (250 * sign), q) < least:
            return f"an end of ppf({q}) = {x} is {end}"
    for end, sign in zip(found.sf_interval(x, level, method="profile"), (1, -1), strict=True):
        if np.isnan(end):
            return f"an end of sf({x}) is NaN"
        cdf = np.clip(1 - end, 1e-12, 1 - 1e-4)
        margin = 1e-5 * max(1, abs(special.logit(cdf))) + 1e-15 / cdf
        moved = (special.expit(special.logit(cdf) + s * sign * margin) for s in (-1, 1))
        inside, outside = (profile(data, family, x, each) for each in moved)
        if inside + 1e-7 < least or (outside - 1e-7 > least and 1e-4 < end < 1 - 1e-12):
            return f"at the end {end} of sf({x}) it is {inside - least} above the least"
    return None


def first_fault(family, kind, ratio, seed):
    """As `fault`, for the first fleet from a seed on that can be checked."""
    found = (fault(family, kind, ratio, each) for each in range(seed, seed + 20))
    return next((each for each in found if each != NOTHING_TO_CHECK), NOTHING_TO_CHECK)


if __name__ == "__main__":
    cases = list(itertools.product(FAMILIES, KINDS, [1, 30, 1e3, 1e7], range(int(sys.argv[1]))))
    results = [(case, fault(*case)) for case in cases]
    checked = [each for each in results if each[1] != NOTHING_TO_CHECK]
    faults = [print(*case, found) for case, found in checked if found]
    print(f"{len(faults)} faults in {len(checked)} fleets, and {len(cases)} drawn")
    sys.exit(bool(faults) or not checked)
