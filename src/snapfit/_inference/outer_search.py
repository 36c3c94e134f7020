"""The farthest that an end reaches as one more parameter varies: a location, or the mass at zero.

At each value t of that parameter, the likelihood has already fallen by some of what it may. The
kernels spend the rest on the other parameters. This finds the nearest peak of the result in t, for
all the cases at once, and no case affects another.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._types import FloatArray

# From a t for each of some cases, to how far the end reaches. That is minus infinity if t itself is
# ruled out, and NaN if a search failed.
Reach: TypeAlias = Callable[[FloatArray, np.ndarray], FloatArray]

_GOLDEN = (3 - 5**0.5) / 2
_LONGEST_STEP = 1.0
_CONVERGES = 0.75  # if each unit of t adds less than this share of what the last did


class Farthest(NamedTuple):
    """The peak of each case's reach."""

    t: FloatArray
    reach: FloatArray


def _beyond_edge(
    reach: Reach, edge: FloatArray, outward: FloatArray, cases: np.ndarray
) -> FloatArray:
    """Return the limit of a reach that still grows at an edge: a geometric series, or infinity."""
    last, middle, first = (reach(edge - steps * outward, cases) for steps in range(3))
    gain, ratio = last - middle, (last - middle) / (middle - first)
    limit = np.where(ratio < _CONVERGES, last + gain * np.maximum(ratio, 0) / (1 - ratio), np.inf)
    return np.where(abs(gain) <= 1e-6 * abs(last), last, limit)


@np.errstate(all="ignore")
def farthest(
    reach: Reach, start: FloatArray, step: FloatArray, edges: tuple[float, float], turns: int
) -> Farthest:
    """Return the peak of each case's reach, after so many turns of a golden section."""
    every, step = np.arange(len(start)), np.minimum(step, _LONGEST_STEP)
    t = np.stack([start - step, start, start + step])
    found = np.stack([reach(each, every) for each in t])
    turned = found[0] > np.fmax(found[1], found[2])
    t, found = np.where(turned, t[::-1], t), np.where(turned, found[::-1], found)
    while len(
        cases := np.flatnonzero((found[2] > found[1]) & (edges[0] < t[1]) & (t[1] < edges[1]))
    ):
        onward = t[2, cases] + (2 * (t[2] - t[1])[cases]).clip(-_LONGEST_STEP, _LONGEST_STEP)
        t[:, cases] = *t[1:, cases], onward
        found[:, cases] = *found[1:, cases], reach(onward, cases)
    at_edge = found[2] > found[1]
    if len(cases := np.flatnonzero(at_edge)):
        found[1, cases] = _beyond_edge(reach, t[1, cases], np.sign(t[2] - t[1])[cases], cases)
    cases = np.flatnonzero(~at_edge & np.isfinite(found[1]))
    for _ in range(turns if len(cases) else 0):
        wide = np.where(abs(t[2] - t[1]) > abs(t[1] - t[0]), 2, 0)[cases]
        trial = t[1, cases] + _GOLDEN * (t[wide, cases] - t[1, cases])
        value = reach(trial, cases)
        is_better = value > found[1, cases]
        dropped = np.where(is_better, 2 - wide, wide)
        for known, new in ((t, trial), (found, value)):
            known[dropped, cases] = np.where(is_better, known[1, cases], new)
            known[1, cases] = np.where(is_better, new, known[1, cases])
    is_lost = np.isnan(found).any(axis=0) | (found[1] == -np.inf)
    return Farthest(t[1], np.where(is_lost, np.nan, found[1]))
