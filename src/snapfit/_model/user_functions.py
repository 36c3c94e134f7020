"""A user's own generator: compiling its functions, and checking them numerically."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from .._header.forms import ScalarFunction
from .._header.kinds import WIDTH
from .user_formula import OwnGenerator, make_routines
from .validity import GRID, ROUNDED_T, check_shape

_MODERATE_T = (1e-4, 1e4)  # the checks of derivatives stay here, clear of a formula's rounding
_TOLERANCE = 1e-4
_kept_alive: list[object] = []  # routines hold only the addresses of these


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


def _check_shape(t: ScalarFunction) -> tuple[bool, np.ndarray]:
    """Return whether T increases, and some points where it is of moderate size."""
    values = _values(t, GRID)
    increasing = check_shape(values, np.log(values), ROUNDED_T)
    if not (moderate := (values > _MODERATE_T[0]) & (values < _MODERATE_T[1])).any():
        raise ValueError("T must take every positive value, but is nowhere near 1: rescale it")
    points = GRID[moderate & (GRID > 1e-100) & (GRID < 1e100)]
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


def _as_tree(t: ScalarFunction, dt: Any = None, d2t: Any = None) -> tuple[str, float]:
    """Return a call of the `UsersFunction` of a compiled function, and of any derivatives."""
    import numba

    from .._kernels.runtime.jit import ARITHMETIC

    @numba.cfunc("void(CPointer(float64), CPointer(float64), voidptr)", **ARITHMETIC)
    def on_row(row: Any, out: Any, _: Any) -> None:
        for lane in range(WIDTH):
            x, value, first, second = row[lane], math.nan, math.nan, math.nan
            try:  # an exception would leave the other lanes unwritten
                value = t(x)
                if dt is not None:
                    first = dt(x)
                    second = d2t(x)
            except Exception:
                pass
            elasticity = x * (first / value)
            out[lane], out[WIDTH + lane] = value, elasticity
            out[2 * WIDTH + lane] = 1.0 + x * (second / first) - elasticity

    _kept_alive.append(on_row)
    return "call", float(on_row.address)


@np.errstate(all="ignore")
def checked_generator(compiled: UserFunctions) -> OwnGenerator:
    """Return the generator of some compiled functions."""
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
    base, undone = _as_tree(t, dt, d2t), inverse and _as_tree(inverse)
    routines = make_routines(base, undone, increasing, math.log(x[len(x) // 2]))
    return OwnGenerator(base, {}, {}, increasing, routines)
