"""What a user's T must be: strictly monotone, and equal to every positive value somewhere."""

import math

import numpy as np

from .._types import FloatArray

_PER_UNIT = 16  # points in a unit of log x
LOG_GRID = np.arange(-690.0, 690.0, 1 / _PER_UNIT) + 0.01
GRID = np.exp(LOG_GRID)
ROUNDED_T = 1e-9  # a T below this may be only the rounding of a difference
_INSIDE = 3000  # points from an end, over which even log log x changes


def _nearest_one(points: FloatArray) -> float:
    return float(points[np.argmin(abs(np.log(points)))])


@np.errstate(all="ignore")
def check_shape(values: FloatArray, logs: FloatArray, rounding: float) -> bool:
    """Return whether T increases, from its values and their logs on `GRID`, or refuse it."""
    if (values < -ROUNDED_T).any():
        at = _nearest_one(GRID[values < -ROUNDED_T])
        raise ValueError(f"T must be positive, but is negative at x = {at:.4g}")
    is_usable = (logs > np.log(rounding)) & (logs < np.inf)
    if len(usable := np.flatnonzero(is_usable)) < 2:
        raise ValueError("T must take every positive value, but is nowhere near 1: rescale it")
    x, heights = GRID[usable[0] : usable[-1] + 1], logs[usable[0] : usable[-1] + 1]
    increasing = bool(heights[-1] > heights[0])
    turns = ~(np.diff(heights) * (1 if increasing else -1) > -1e-6)
    if turns.any():
        turn = _nearest_one(x[1:][turns])
        raise ValueError(f"T must be strictly monotone, but is not near x = {turn:.4g}")
    for end, inner, place in ((0, _INSIDE, "0"), (-1, -_INSIDE, "infinity")):
        if is_usable[end] and math.isclose(logs[end], logs[inner], abs_tol=1e-9):
            raise ValueError(
                f"T must take every positive value, but levels off at {values[end]:.4g} as x "
                f"goes to {place}"
            )
    return increasing
