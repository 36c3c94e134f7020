"""The nonparametric ML estimate of a distribution function, from incomplete and weighted values."""

from typing import NamedTuple

import numpy as np

from .._types import FloatArray

_TOLERANCE, _MOST_WORK = 1e-9, 10**8  # of the iteration: in probability, and in values visited


class Observations(NamedTuple):
    """Each value lies in (x, upper], or is x if those are equal. It was seen within (low, high)."""

    x: FloatArray
    upper: FloatArray
    weights: FloatArray
    low: FloatArray
    high: FloatArray


class Steps(NamedTuple):
    """The estimate reaches each level somewhere from the start to the end of a step."""

    starts: FloatArray
    ends: FloatArray
    levels: FloatArray


def _weight_below(values: FloatArray, weights: FloatArray, limits: FloatArray) -> FloatArray:
    order = np.argsort(values)
    return np.append(0.0, np.cumsum(weights[order]))[np.searchsorted(values[order], limits)]


def _product_limit(seen: Observations) -> Steps:
    """Return Kaplan and Meier's estimate, in which a unit is at risk from its entry on."""
    exact = seen.upper == seen.x
    times, places = np.unique(seen.x[exact], return_inverse=True)
    entry = np.where(exact, np.minimum(seen.low, np.nextafter(seen.x, -np.inf)), seen.low)
    at_risk = _weight_below(entry, seen.weights, times) - _weight_below(seen.x, seen.weights, times)
    hazards = np.minimum(np.bincount(places, seen.weights[exact]) / at_risk, 1.0)
    return Steps(times, times, 1 - np.cumprod(1 - hazards))


def _turnbull(seen: Observations) -> Steps:
    """Return Turnbull's (1976) estimate, by its iteration to self-consistency."""
    start = np.where(
        seen.upper == seen.x, np.nextafter(seen.x, -np.inf), np.maximum(seen.x, seen.low)
    )
    end = np.minimum(seen.upper, seen.high)
    low = np.minimum(seen.low, start)
    # Mass lies only where an opening is followed at once by a closing.
    openings, closings = np.unique(np.append(start, seen.high)), np.unique(np.append(end, low))
    following = np.searchsorted(closings, openings, side="right")
    is_last = np.append(following[1:] != following[:-1], True) & (following < len(closings))
    starts, ends = openings[is_last], closings[following[is_last]]
    (first, last), (entry, leaving) = (
        (np.searchsorted(starts, a), np.searchsorted(ends, b, side="right"))
        for a, b in ((start, end), (low, seen.high))
    )

    def spread(begin: np.ndarray, stop: np.ndarray, amounts: FloatArray) -> FloatArray:
        size = len(starts) + 1
        return np.cumsum(np.bincount(begin, amounts, size) - np.bincount(stop, amounts, size))[:-1]

    masses = np.full(len(starts), 1 / len(starts))
    for _ in range(int(np.clip(_MOST_WORK / len(start), 50, 20_000))):
        below = np.append(0.0, np.cumsum(masses))
        observed = spread(first, last, seen.weights / (below[last] - below[first]))
        per_chance = seen.weights / (below[leaving] - below[entry])
        unseen = per_chance.sum() - spread(entry, leaving, per_chance)
        masses, earlier = masses * (observed + unseen) / per_chance.sum(), masses
        if abs(masses - earlier).max() < _TOLERANCE:
            break
    held = masses > 1e3 * _TOLERANCE / len(masses)
    return Steps(starts[held], ends[held], np.cumsum(masses)[held])


def nonparametric_cdf(seen: Observations) -> Steps:
    """Return the estimate, given that a value lies between the least low and the greatest high."""
    only_right_censored = np.all((seen.upper == seen.x) | (seen.upper == np.inf))
    return (
        _product_limit(seen)
        if only_right_censored and seen.high.min() == np.inf
        else _turnbull(seen)
    )
