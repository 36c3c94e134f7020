"""The generators T. Four forms cover the 24 families.

A generator is a named tuple of its parameters, the first of which is always an outer `power`.
Its class has methods on lanes, which the kernels reach through functions of the same names:

- `_evaluate(x, log_x)` gives log T, the elasticity d log T / d log x, and the bend
  d log|elasticity| / d log x. All three stay finite where T itself overflows.
- `_guess(log_t)` gives log x and whether that is exact. If it is not, `invert` refines it.
- `_is_valid()` tells whether the parameters make T monotone.
"""

import math
from typing import Any, NamedTuple

from numba.extending import overload

from .jit import INLINED, kernel
from .lanes import Lanes, Mask, any_lane, everywhere, fma, lanes, maximum, minimum, sqrt, where
from .vector_math import HUGE, INF, exp, exp_and_expm1, expm1, log, log1p, log_of_parameter

MAX_SLOTS = 5
_LOG_LARGEST, _LOG_SMALLEST = math.log(HUGE), math.log(5e-324)


@kernel
def _softplus(y: Lanes) -> Lanes:
    """Return log(1 + exp(y))."""
    return maximum(y, 0.0) + log1p(exp(-abs(y)))


@kernel
def _log_expm1_exp(y: Lanes) -> Lanes:
    """Return log(exp(exp(y)) - 1), the inverse of the log of `_softplus`."""
    z = exp(y)
    return where(y < -40.0, y, z + log(-expm1(-z)))


@kernel
def _log_softplus(y: Lanes) -> Lanes:
    return where(y < -40.0, y, log(_softplus(y)))


class Power(NamedTuple):
    """The generator ``T = x**power``.

    Parameters
    ----------
    power : float
        Not zero. 1 gives the gamma, -1 the inverse gamma and 2 the Nakagami.
    """

    power: float

    def _evaluate(self, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        return self.power * log_x, self.power, lanes(0.0)

    def _guess(self, log_t: Lanes) -> tuple[Lanes, Mask]:
        return log_t * (1.0 / self.power), everywhere(True)

    def _is_valid(self) -> Mask:
        return self.power != 0.0


class ExpPower(NamedTuple):
    """The generator ``T = (x**lead * expm1(rate * (x / scale)**inner))**power``.

    Parameters
    ----------
    power, inner : float
        Not zero.
    scale, rate : float
        Positive.
    lead : float
        Zero, or of the sign of `inner`.
    """

    power: float = 1.0
    inner: float = 1.0
    scale: float = 1.0
    rate: float = 1.0
    lead: float = 0.0

    def _evaluate(self, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        log_z = fma(self.inner, log_x - log_of_parameter(self.scale), log_of_parameter(self.rate))
        z = x * (self.rate / self.scale)  # exact, where exp would magnify the error of log x
        if any_lane(self.inner != 1.0):
            z = where(self.inner == 1.0, z, exp(log_z))
        decay, shortfall = exp_and_expm1(-z)
        linear = z < 1e-17
        growth = where(linear, 1.0, -z / shortfall)
        log_base = fma(self.lead, log_x, where(linear, log_z, z + log(-shortfall)))
        elasticity = fma(self.inner, growth, self.lead)
        bend = self.inner * (1.0 - growth * decay)
        if any_lane(self.lead != 0.0):
            bend = where(self.lead == 0.0, bend, bend * (self.inner * growth / elasticity))
        return self.power * log_base, self.power * elasticity, bend

    def _guess(self, log_t: Lanes) -> tuple[Lanes, Mask]:
        log_base = log_t / self.power
        log_scale = log_of_parameter(self.scale)
        log_rate = log_of_parameter(self.rate)
        # The root where expm1 is linear, which is then corrected for the leading power.
        linear = (log_base - log_rate + self.inner * log_scale) / (self.inner + self.lead)
        log_z = _log_softplus(maximum(log_base - self.lead * linear, minimum(log_base, 0.0)))
        return log_scale + (log_z - log_rate) / self.inner, self.lead == 0.0

    def _is_valid(self) -> Mask:
        signs = (self.scale > 0.0) & (self.rate > 0.0) & (self.lead * self.inner >= 0.0)
        return signs & (self.power * self.inner != 0.0)


class LogPower(NamedTuple):
    """The generator ``T = log1p((x / scale)**inner)**power``.

    Parameters
    ----------
    power, inner : float
        Not zero.
    scale : float
        Positive.
    """

    power: float = 1.0
    inner: float = 1.0
    scale: float = 1.0

    def _evaluate(self, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        y = self.inner * (log_x - log_of_parameter(self.scale))
        small = exp(-abs(y))
        base = maximum(y, 0.0) + log1p(small)
        above, linear = y > 0.0, y < -40.0
        reciprocal = 1.0 / ((1.0 + small) * base)
        growth = where(linear, 1.0, where(above, reciprocal, small * reciprocal))
        bend = where(linear, 0.0, where(above, small, 1.0) * base * reciprocal - growth)
        log_base = where(linear, y, log(base))
        return self.power * log_base, self.power * self.inner * growth, self.inner * bend

    def _guess(self, log_t: Lanes) -> tuple[Lanes, Mask]:
        y = _log_expm1_exp(log_t / self.power)
        return log_of_parameter(self.scale) + y / self.inner, everywhere(True)

    def _is_valid(self) -> Mask:
        return (self.scale > 0.0) & (self.power * self.inner != 0.0)


class ExpDifference(NamedTuple):
    """The generator ``T = exp(rate * x - barrier / x)**power``.

    Parameters
    ----------
    power : float
        Not zero.
    rate, barrier : float
        Positive.
    """

    power: float = 1.0
    rate: float = 1.0
    barrier: float = 1.0

    def _evaluate(self, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        rising, falling = self.rate * x, self.barrier / x
        difference, total = rising - falling, rising + falling
        return self.power * difference, self.power * total, difference / total

    def _guess(self, log_t: Lanes) -> tuple[Lanes, Mask]:
        half = 0.5 * log_t / self.power
        larger = abs(half) + sqrt(fma(half, half, self.rate * self.barrier))
        return log(where(half > 0.0, larger / self.rate, self.barrier / larger)), everywhere(True)

    def _is_valid(self) -> Mask:
        return (self.rate > 0.0) & (self.barrier > 0.0) & (self.power != 0.0)


def _method(name: str) -> Any:
    """Return a function by which compiled code calls a method of a generator."""

    def stub(*arguments: Any) -> Any:
        raise TypeError("only compiled code can call this")

    @overload(stub, jit_options=INLINED, strict=False)
    def choose(generator: Any, *arguments: Any) -> Any:
        return getattr(generator.instance_class, name)

    return stub


evaluate, guess, is_valid = map(_method, ("_evaluate", "_guess", "_is_valid"))


def is_power(generator: Any) -> bool:
    """Tell whether the generator is a `Power`. In compiled code this is a constant."""
    return isinstance(generator, Power)


@overload(is_power, jit_options=INLINED, strict=False)
def _is_power_of(generator: Any) -> Any:
    answer = generator.instance_class is Power
    return lambda generator: answer


@kernel
def invert(generator: Any, log_t: Lanes) -> Lanes:
    """Return the x at which log T is `log_t`: 0 or infinity if no double is."""
    log_x, done = guess(generator, log_t)
    if not any_lane(~done):
        return exp(log_x)
    # Newton's method in log x, which bisects whenever it strays or slows.
    done |= log_t != log_t
    log_x = where(done, log_x, minimum(maximum(log_x, _LOG_SMALLEST), _LOG_LARGEST))
    low, high = lanes(_LOG_SMALLEST), lanes(_LOG_LARGEST)
    last_step = earlier_step = lanes(INF)
    direction = evaluate(generator, lanes(1.0), lanes(0.0))[1]
    for _ in range(200):
        value, elasticity, _bend = evaluate(generator, exp(log_x), log_x)
        past = (value > log_t) ^ (direction < 0.0)
        low, high = where(past, low, log_x), where(past, log_x, high)
        step = (log_t - value) / elasticity
        inside = (log_x + step >= low) & (log_x + step <= high) & (abs(elasticity) < INF)
        newton = inside & (abs(step) <= 0.5 * earlier_step)
        step = where(newton, step, 0.5 * (low + high) - log_x)
        log_x = where(done, log_x, log_x + step)
        earlier_step, last_step = last_step, abs(step)
        done |= (newton & (last_step < 1e-10)) | (last_step <= 4e-16 * maximum(abs(log_x), 1.0))
        if not any_lane(~done):
            break
    log_x = where(
        log_x < _LOG_SMALLEST + 1e-9, -INF, where(log_x > _LOG_LARGEST - 1e-9, INF, log_x)
    )
    return exp(where(log_t != log_t, log_t, log_x))
