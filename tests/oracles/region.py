"""Witnesses against an interval: distributions that the data admit, found with SciPy alone.

A profile interval must hold the quantity of every distribution whose deviance is small enough. A
swarm roams that region, in the family and in each of its limits, by differential evolution.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.populations import frozen

QUANTILES, ALLOWANCE = np.array([0.1, 0.5, 0.99]), stats.chi2.ppf(0.95, 1) / 2
_SWARM, _TURNS = 240, 120
_LIMITS = {
    "generalized_gamma": ["lognorm", "powerlaw"],
    "generalized_inverse_gamma": ["lognorm", "pareto"],
    "burr_xii": ["weibull_min", "pareto"],
    "dagum": ["invweibull", "powerlaw"],
}


class Data(NamedTuple):
    x: np.ndarray
    censored: np.ndarray
    dry: int | None = None  # the count of zeros, if they have a mass

    def options(self):
        more = {} if self.dry is None else {"zeros": "mass"}
        censored = np.r_[self.censored, np.zeros(self.dry or 0, bool)]
        return more | ({"censored": censored} if censored.any() else {})

    def values(self):
        return np.r_[self.x, np.zeros(self.dry or 0)]


class Region(NamedTuple):
    law_at: Callable  # of a swarm of points, as a column
    start: np.ndarray
    names: tuple = ()  # of the parameters whose logs are the first coordinates


def _regions(fit, data):
    family, names = fit.family.name, fit.family.parameters
    start, least = np.log([fit.params[name] for name in names]), data.x[~data.censored].min()

    def law_at(points):
        law = frozen(family, dict(zip(names, np.exp(points), strict=False)))
        if "loc" not in fit.params:
            return law
        # Only away from the data, since the interval ignores the rise towards them
        gap = (least - fit.params["loc"]) * np.exp(points[-1] ** 2)
        return law.dist(*law.args, loc=least - gap, **law.kwds)

    yield Region(law_at, np.r_[start, np.zeros(int("loc" in fit.params))], names)
    for name in _LIMITS.get(family, []):
        scale = {"powerlaw": 1.001 * data.x.max(), "pareto": 0.999 * least}.get(name)
        yield Region(
            lambda p, name=name: getattr(stats, name)(np.exp(p[0]), scale=np.exp(p[1])),
            np.log([1.0, scale or data.x.mean()]),
        )


@np.errstate(all="ignore")
def _measure(region, data, points, at):
    """Return the log-likelihood of each point, and its quantities."""
    law, dry = region.law_at(points.T[..., None]), data.dry or 0
    p = 0.0 if data.dry is None else np.sin(points[:, -1:]) ** 2
    terms = np.where(data.censored, law.logsf(data.x), law.logpdf(data.x)) + np.log1p(-p)
    height = terms.sum(axis=1) + (dry * np.log(p[:, 0]) if dry else 0)
    quantiles = np.where(p < QUANTILES, law.ppf((QUANTILES - p) / (1 - p)), 0.0)
    found = np.c_[quantiles, (1 - p) * law.sf([at]), np.exp(points[:, : len(region.names)])]
    # SciPy's tails are 0 or 1 once a power of x leaves the range of a double.
    is_sound = np.isfinite(height) & np.isfinite(found).all(axis=1) & (abs(points) < 40).all(axis=1)
    is_sound &= (law.cdf(data.x) > 0).all(axis=1) | (data.x < law.support()[0]).any(axis=1)
    is_sound &= ((quantiles != 0) | (p >= QUANTILES)).all(axis=1)
    return np.where(is_sound, height, -np.inf), found


def _roam(region, data, least, at, random):
    """Return the quantities of the points in the region. Each member pushes one of them one way."""
    start = np.r_[region.start, [0.3] * (data.dry is not None)]
    points = start + 0.03 * random.normal(size=(_SWARM, len(start)))
    height, found = _measure(region, data, points, at)
    rows, witnesses = np.arange(_SWARM), []
    column, side = rows // 2 % found.shape[1], (-1) ** rows
    for turn in range(_TURNS):
        one, other = points[random.integers(_SWARM, size=(2, _SWARM))]
        trial = points + (one - other) * np.exp(random.uniform(-4, 1, (_SWARM, 1)))
        new_height, new = _measure(region, data, trial, at)
        is_farther = side * new[rows, column] > side * found[rows, column]
        moves = np.where(
            height > least, (new_height > least) & (is_farther | (turn < _TURNS / 3)),
            new_height > height,
        )  # fmt: skip
        points[moves], height[moves], found[moves] = trial[moves], new_height[moves], new[moves]
        witnesses.append(new[new_height > least])
    return np.concatenate(witnesses)


def faults(fit, data, seed=0):
    """Return the ends of a fit's 95% profile intervals that leave out a witness."""
    at, how = np.median(data.x), {"method": "profile"}
    ends = dict(zip(QUANTILES, np.transpose(fit.ppf_interval(QUANTILES, **how)), strict=True))
    ends |= {"sf": fit.sf_interval(at, **how)} | fit.conf_int(**how)
    found, count = [], 0
    for region in _regions(fit, data):
        witnesses = _roam(region, data, fit.loglik - ALLOWANCE, at, np.random.default_rng(seed))
        count += len(witnesses)
        for (name, (low, high)), values in zip(ends.items(), witnesses.T, strict=False):
            slack = 1e-4 * abs(values)
            if not np.all((low <= values + slack) & (values - slack <= high)):
                found.append(f"{name}: ({low}, {high}) misses {values.min()} or {values.max()}")
    assert count > _SWARM, "the swarm found too few witnesses"
    return found
