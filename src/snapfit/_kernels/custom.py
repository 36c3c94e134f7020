"""A user's scalar functions, dressed as a generator like the built-in ones."""

import collections
import itertools
from collections.abc import Callable
from typing import Any

from .abi import stack_floats
from .jit import kernel
from .lanes import WIDTH, Lanes, Mask, everywhere, lanes, load, store, where
from .vector_math import INF, NAN, exp, log

_serial_numbers = itertools.count()
_named_tuple: Any = collections.namedtuple  # mypy insists on a literal name


def _lane_by_lane(function: Callable[[float], float]) -> Callable[[Lanes], Lanes]:
    @kernel
    def guarded(x: float) -> float:
        try:  # an exception would leave a stage with its output unwritten
            return float(function(x))
        except Exception:
            return NAN

    @kernel
    def apply(x: Lanes) -> Lanes:
        values = stack_floats(WIDTH)
        store(values, 0, x)
        for index in range(WIDTH):
            values[index] = guarded(values[index])
        return load(values, 0)

    return apply


def custom_generator(functions: tuple[Any, ...], increasing: bool, centre: float) -> Any:
    """Return the generator of the jitted T, T', T'' and inverse, the last of which may be None.

    `centre` is an x at which T is of moderate size.
    """
    t, slope, curve = map(_lane_by_lane, functions[:3])
    sign = 1.0 if increasing else -1.0

    def evaluate(self: Any, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        value, first = t(x), slope(x)
        log_t, elasticity = log(value), x * (first / value)
        bend = 1.0 + x * (curve(x) / first) - elasticity
        # Where the user's arithmetic breaks down, the inversion still needs to know the way back.
        log_t = where(log_t != log_t, where(x > centre, sign * INF, -sign * INF), log_t)
        return log_t, where(abs(elasticity) > 0.0, elasticity, sign * INF), bend

    def start(self: Any, log_t: Lanes) -> tuple[Lanes, Mask]:
        return log(lanes(centre)), everywhere(False)

    def exact(self: Any, log_t: Lanes) -> tuple[Lanes, Mask]:
        return log(inverse(exp(log_t))), everywhere(True)

    inverse: Any = None if functions[3] is None else _lane_by_lane(functions[3])
    # Numba tells named tuples apart by their names.
    name = f"UserGenerator{next(_serial_numbers)}"
    declaration: Any = _named_tuple(name, "power", module="user")
    declaration._evaluate, declaration._guess = evaluate, exact if inverse else start
    declaration._is_valid = lambda self: everywhere(True)  # it was checked when declared
    return declaration(1.0)
