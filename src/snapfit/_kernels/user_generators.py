"""A user's scalar functions, dressed as a generator like the built-in ones."""

import collections
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numba

from .._header.forms import Generator, ScalarFunction
from .._header.kinds import WIDTH, Lanes, Mask
from .generators import GeneratorLanes
from .maths.elementary import INF, NAN, exp, log
from .runtime.jit import ARITHMETIC, kernel
from .simd.lanes import everywhere, lanes, load, store, where
from .simd.pointers import stack_floats

_named_tuple: Any = collections.namedtuple  # mypy insists on a literal name
_serial_numbers = itertools.count()


def _lane_by_lane(function: ScalarFunction) -> Callable[[Lanes], Lanes]:
    @numba.njit(**ARITHMETIC)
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


def user_generator(
    forward: Sequence[ScalarFunction],
    backward: ScalarFunction | None,
    increasing: bool,
    centre: float,
) -> Generator:
    """Return the generator of the jitted T, T' and T'', and of the inverse if there is one.

    `centre` is an x at which T is of moderate size.
    """
    t, slope, curve = map(_lane_by_lane, forward)
    sign = 1.0 if increasing else -1.0

    def in_logs(generator: GeneratorLanes, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        value, first = t(x), slope(x)
        log_t, elasticity = log(value), x * (first / value)
        bend = 1.0 + x * (curve(x) / first) - elasticity
        # Where the user's arithmetic breaks down, the inversion still needs to know the way back.
        log_t = where(log_t != log_t, where(x > centre, sign * INF, -sign * INF), log_t)
        return log_t, where(abs(elasticity) > 0.0, elasticity, sign * INF), bend

    def start(generator: GeneratorLanes, log_t: Lanes) -> tuple[Lanes, Mask]:
        return log(lanes(centre)), everywhere(False)

    def exact(generator: GeneratorLanes, log_t: Lanes) -> tuple[Lanes, Mask]:
        return log(inverse(exp(log_t))), everywhere(True)

    inverse = _lane_by_lane(backward or forward[0])
    # Numba tells named tuples apart by their names.
    name = f"UserGenerator{next(_serial_numbers)}"
    declaration = _named_tuple(name, "power", module="user")
    declaration._log_generator = in_logs
    declaration._guess_inverse = start if backward is None else exact
    declaration._is_valid = lambda generator: everywhere(True)  # it was checked when declared
    return declaration(1.0)
