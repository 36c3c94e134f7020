"""A user's own generator: compiling its functions, and checking them numerically."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from .._header.forms import Generator, ScalarFunction

_GRID = np.exp(np.arange(-690.0, 690.0, 1 / 16) + 0.01)
_MODERATE_T = (1e-4, 1e4)  # the checks of derivatives stay here, clear of a formula's rounding
_TOLERANCE = 1e-4


class UserFunctions(NamedTuple):
    """T, its first two derivatives, and its inverse if that was given."""

    t: ScalarFunction
    dt: ScalarFunction
    d2t: ScalarFunction
    inverse: ScalarFunction | None


def _compiled(function: ScalarFunction, name: str) -> ScalarFunction:
    import numba

    from .._kernels.runtime.jit import ARITHMETIC

    if not callable(function):
        raise TypeError(f"{name} must be a function of one float, not {type(function).__name__}")
    plain = getattr(function, "py_func", function)
    if not hasattr(plain, "__code__"):  # such as math.expm1 itself

        def plain(x: float) -> float:  # type: ignore[misc]
            return function(x)  # type: ignore[no-any-return]

    try:
        with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
            return numba.njit("float64(float64)", **ARITHMETIC)(plain)
    except (numba.core.errors.NumbaError, TypeError, Warning) as error:
        raise TypeError(
            f"{name} cannot be compiled: it must take one float and return one, using only "
            "arithmetic, math, NumPy's scalar functions and other @njit functions"
        ) from error


def _values(function: ScalarFunction, points: np.ndarray) -> np.ndarray:
    def at(x: float) -> float:
        try:
            return float(function(x))
        except Exception:
            return math.nan

    return np.array([at(x) for x in points])


def _nearest_one(points: np.ndarray) -> float:
    return float(points[np.argmin(abs(np.log(points)))])


def _check_shape(t: ScalarFunction) -> tuple[bool, np.ndarray]:
    """Return whether T increases, and some points where it is of moderate size."""
    values = _values(t, _GRID)
    moderate = (values > _MODERATE_T[0]) & (values < _MODERATE_T[1])
    if (values < -1e-9).any():
        at = _nearest_one(_GRID[values < -1e-9])
        raise ValueError(f"T must be positive, but is negative at x = {at:.4g}")
    usable = np.flatnonzero((values > 1e-9) & (values < np.inf))
    if len(usable) < 2 or not moderate.any():
        raise ValueError("T must take every positive value, but is nowhere near 1: rescale it")
    x, heights = _GRID[usable[0] : usable[-1] + 1], values[usable[0] : usable[-1] + 1]
    increasing = bool(heights[-1] > heights[0])
    change = np.diff(heights) / heights[1:] * (1 if increasing else -1)
    if not (change > -1e-6).all():
        turn = _nearest_one(x[1:][~(change > -1e-6)])
        raise ValueError(f"T must be strictly monotone, but is not near x = {turn:.4g}")
    for end, inner, place in ((0, 3000, "0"), (-1, -3000, "infinity")):
        if 1e-9 < values[end] < np.inf and math.isclose(values[end], values[inner], rel_tol=1e-9):
            raise ValueError(
                f"T must take every positive value, but levels off at {values[end]:.4g} as x "
                f"goes to {place}"
            )
    points = _GRID[moderate & (_GRID > 1e-100) & (_GRID < 1e100)]
    if not len(points):
        raise ValueError("T is of moderate size only at extreme x: rescale it")
    return increasing, points[:: max(len(points) // 200, 1)]


def _check_derivative(
    function: ScalarFunction, derivative: ScalarFunction, names: str, x: np.ndarray
) -> None:
    claimed, errors, estimates = _values(derivative, x), [], []
    for step in (1e-3, 1e-5, 1e-7):  # one of these suits any steepness
        estimate = (_values(function, x * (1 + step)) - _values(function, x * (1 - step))) / (
            2 * step * x
        )
        errors.append(
            abs(estimate - claimed) / (abs(claimed) + 1e-3 * abs(_values(function, x)) / x)
        )
        estimates.append(estimate)
    wrong = np.flatnonzero(~(np.fmin.reduce(errors) < _TOLERANCE))
    if len(wrong):
        at = wrong[len(wrong) // 2]
        raise ValueError(
            f"{names}: at x = {x[at]:.6g} it gives {claimed[at]:.6g}, "
            f"not about {estimates[1][at]:.6g}"
        )


def compile_functions(given: UserFunctions) -> UserFunctions:
    """Return the same functions, compiled."""
    return UserFunctions(
        _compiled(given.t, "t"),
        _compiled(given.dt, "dt"),
        _compiled(given.d2t, "d2t"),
        None if given.inverse is None else _compiled(given.inverse, "inverse"),
    )


@np.errstate(all="ignore")
def checked_generator(compiled: UserFunctions) -> tuple[Generator, bool]:
    """Return the generator of some compiled functions, and whether it increases."""
    from .._kernels.user_generators import user_generator

    t, dt, d2t, inverse = compiled
    increasing, x = _check_shape(t)
    _check_derivative(t, dt, "dt is not the derivative of t", x)
    flat = x[_values(dt, x) == 0]
    if len(flat):
        raise ValueError(f"T must be strictly monotone, but is flat at x = {flat[0]:.4g}")
    _check_derivative(dt, d2t, "d2t is not the derivative of dt", x)
    if inverse is not None:
        wrong = x[~np.isclose(_values(inverse, _values(t, x)), x, rtol=1e-6, atol=0)]
        if len(wrong):
            raise ValueError(f"inverse is not the inverse of t: it fails at x = {wrong[0]:.6g}")
    return user_generator((t, dt, d2t), inverse, increasing, float(x[len(x) // 2])), increasing
