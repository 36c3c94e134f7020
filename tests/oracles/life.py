"""Fleets in which nearly every unit is censored, and their likelihood's peak by a nested search.

It uses SciPy alone. `python -m tests.oracles.life SEEDS` runs the long form of the sweep.
"""

import itertools
import sys
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import snapfit

FAMILIES = ["gamma", "weibull", "lognormal", "log_logistic", "nakagami", "inverse_gamma"]
KINDS = [
    "right", "staggered", "left", "inspected", "one bin", "late entry", "left and late entry",
    "right and early end", "truncated",
]  # fmt: skip
_POWERS = {"gamma": 1, "nakagami": 2, "inverse_gamma": -1}
_GOLDEN = (5**0.5 - 1) / 2


class Fleet(NamedTuple):
    x: np.ndarray
    upper: np.ndarray
    weights: np.ndarray
    low: float
    high: float

    def fit(self, family, unit=1.0, **more):
        """Fit it with the arguments that a user would pass."""
        options = {"upper": self.upper * unit}
        if np.all((self.upper == self.x) | (self.upper == np.inf)):
            options = {"censored": self.upper > self.x}
        if self.low > 0 or self.high < np.inf:
            options["truncated"] = (self.low * unit, self.high * unit)
        return snapfit.fit(
            self.x * unit, family, weights=self.weights, on_error="ignore", **options, **more
        )


def _standard(family, shape):
    if family == "lognormal":
        return stats.lognorm(1 / shape)
    name = {"weibull": "weibull_min", "log_logistic": "fisk", "inverse_gamma": "invgamma"}
    return getattr(stats, name.get(family, family))(shape)


def fleet(family, kind, ratio, seed):
    """Draw some events, with `ratio` censored units to each."""
    random = np.random.default_rng([seed, FAMILIES.index(family), KINDS.index(kind)])
    truth, events = _standard(family, random.uniform(0.7, 4)), random.choice([3, 5, 12, 40])
    share, u = 1 / (1 + ratio), random.uniform(size=events)
    low, high, many = 0.0, np.inf, [events * ratio]
    if kind in ("right", "staggered", "inspected", "late entry", "right and early end"):
        entry = 0.2 * (kind == "late entry")
        x, end = truth.ppf(share * (entry + (1 - entry) * u)), truth.ppf(share)
        low, upper, rest = truth.ppf(share * entry), x, [(end, np.inf)]
        if kind == "staggered":
            rest, many = [(end * each, np.inf) for each in (0.4, 0.7, 1, 1.2)], [many[0] / 4] * 4
        if kind == "inspected":
            times = truth.ppf(share * np.linspace(0, 1, 7))
            x, upper = times[(6 * u).astype(int)], times[(6 * u).astype(int) + 1]
        if kind == "right and early end":
            high = truth.ppf(min(0.5 + share, 0.9))
    elif kind in ("left", "left and late entry"):
        x = upper = truth.isf(share * u)
        rest, low = [(0, truth.isf(share))], truth.ppf(0.3) * (kind != "left")
    elif kind == "one bin":
        x = upper = np.where(
            np.arange(events) % 2, truth.ppf(share * u / 2), truth.isf(share * u / 2)
        )
        rest = [(truth.ppf(share / 2), truth.isf(share / 2))]
    else:  # no unit is censored, and the ratio is that of the units that are never seen
        x = upper = truth.isf(share * u) if seed % 2 else truth.ppf(share * u)
        low, high = (truth.isf(share), high) if seed % 2 else (low, truth.ppf(share))
        rest, many = np.empty((0, 2)), []
    starts, ends = np.transpose(rest)
    return Fleet(np.r_[x, starts], np.r_[upper, ends], np.r_[np.ones(events), many], low, high)


def _log_gamma_tails(shape, log_z):
    z = np.exp(log_z)
    lower, upper = special.gammainc(shape, z), special.gammaincc(shape, z)
    series = shape * log_z - special.gammaln(shape + 1)  # exact where z is negligible
    lower, upper = np.where(z < 1e-30, (np.exp(series), -np.expm1(series)), (lower, upper))
    log_lower = np.where(lower < 0.5, np.log(lower), np.log1p(-upper))
    log_upper = np.where(upper < 0.5, np.log(upper), np.log1p(-lower))
    return np.where(z < 1e-30, series, log_lower), log_upper


def _log_functions(family, shape, y):
    """Return the logs of the cdf, the sf and the density of y, which is log(x / scale)."""
    if family in _POWERS:
        power = _POWERS[family]
        log_z = power * y + (np.log(shape) if family == "nakagami" else 0)
        density = np.log(abs(power)) + shape * log_z - np.exp(log_z) - special.gammaln(shape)
        return *_log_gamma_tails(shape, log_z)[:: np.sign(power)], density
    z = shape * y
    if family == "weibull":
        return _log_gamma_tails(1.0, z)[0], -np.exp(z), np.log(shape) + z - np.exp(z)
    if family == "lognormal":
        density = -0.5 * z * z - 0.5 * np.log(2 * np.pi)
        return special.log_ndtr(z), special.log_ndtr(-z), np.log(shape) + density
    below, above = special.log_expit(z), special.log_expit(-z)
    return below, above, np.log(shape) + below + above


@np.errstate(all="ignore")
def loglik(data, family, log_shape, log_scale):
    """Return the log-likelihood, or minus infinity. The lognormal's shape is 1 over SciPy's."""
    shape, log_scale = np.exp(log_shape)[..., None], np.asarray(log_scale)[..., None]

    def at(x):
        return _log_functions(family, shape, np.log(x) - log_scale)

    def log_between(start, end):
        (below_start, above_start, _), (below_end, above_end, _) = start, end
        whole = np.where(below_end < above_start, below_end, above_start)
        part = np.where(below_end < above_start, below_start, above_end)
        return np.where(whole > part, whole + np.log(-np.expm1(part - whole)), -np.inf)

    low, high = at(data.low), at(data.high)
    start, end = at(np.maximum(data.x, data.low)), at(np.minimum(data.upper, data.high))
    outside = np.logaddexp(log_between(low, start), log_between(end, high))
    censored = -np.logaddexp(0, outside - log_between(start, end))
    exact = start[2] - np.log(data.x) - log_between(low, high)
    total = np.where(data.x == data.upper, exact, censored) @ data.weights
    return np.where(np.isfinite(total), total, -np.inf)


def _golden_section(function, low, high, turns):
    inner = low + _GOLDEN * (high - low)
    height = function(inner)
    for _ in range(turns):
        other = inner + (1 - _GOLDEN) * np.where(
            high - inner > inner - low, high - inner, low - inner
        )
        other_height = function(other)
        better = other_height > height
        loser, inner = np.where(better, inner, other), np.where(better, other, inner)
        low, high = np.where(loser < inner, loser, low), np.where(loser < inner, high, loser)
        height = np.maximum(height, other_height)
    return inner, height


def _profile(data, family, log_shapes):
    """Return for each shape the best log scale, its height, and the lead of that over the ends."""
    centre = np.log(data.x[data.x > 0]).mean() if (data.x > 0).any() else 0.0
    of_shape = {"gamma": -1, "inverse_gamma": 1}.get(family, 0) * np.maximum(log_shapes, 0)
    grid = centre + of_shape[:, None] + 0.02 * np.sinh(np.linspace(-11, 11, 161))
    heights, rows = loglik(data, family, log_shapes[:, None], grid), np.arange(len(grid))
    best = heights.argmax(axis=1).clip(1, 159)
    log_scales, tops = _golden_section(
        lambda log_scale: loglik(data, family, log_shapes, log_scale),
        grid[rows, best - 1], grid[rows, best + 1], 40,
    )  # fmt: skip
    return log_scales, tops, tops - heights[:, [0, -1]].max(axis=1)


@np.errstate(invalid="ignore")
def peak(data, family):
    """Return the highest log-likelihood, and whether it is clearly a peak and not a limit."""
    log_shapes = np.linspace(-6, 9, 31)
    _, tops, _ = _profile(data, family, log_shapes)
    best, spacing = log_shapes[tops.argmax()], 0.5
    for _ in range(4):
        near = best + spacing * np.linspace(-1, 1, 17)
        log_scales, heights, leads = _profile(data, family, near)
        top = heights.argmax()
        best, spacing = near[top], spacing / 8
    lead = min(leads[top], heights[top] - max(tops[0], tops[-1]))
    return heights[top], lead > 1e-4 and -5.5 < best < 8.5 and abs(log_scales[top]) < 300


def fault(family, kind, ratio, seed):
    """Return what is wrong with snapfit's fit of one fleet, or None."""
    data = fleet(family, kind, ratio, seed)
    found, (height, is_peak) = data.fit(family), peak(data, family)
    if not found.ok:
        return f"{found.status.name}, where the peak is {height}" if is_peak else None
    shape, scale = found.params.values()
    log_shape = np.log(shape) * (-1 if family == "lognormal" else 1)
    ours = loglik(data, family, log_shape, np.log(scale) / (2 if family == "nakagami" else 1))
    if not ours > height - 1e-6:
        return f"its height is {ours}, where the peak is {height}"
    return None if abs(found.loglik - ours) < 1e-6 else f"loglik is {found.loglik}, not {ours}"


if __name__ == "__main__":
    ratios, seeds = [1, 30, 1e3, 1e5, 1e7, 1e9], range(int(sys.argv[1]))
    cases = list(itertools.product(FAMILIES, KINDS, ratios, seeds))
    faults = [print(*case, found) for case in cases if (found := fault(*case))]
    sys.exit(
        f"{len(faults)} faults in {len(cases)} fleets" if faults else print(len(cases), "right")
    )
