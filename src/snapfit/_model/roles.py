"""The parts that a family's parameters can play, and how each maps to mu and sigma.

One parameter of the generator may enter these maps too, as the Weibull's shape does in
sigma = scale^-shape. That is the family's *coupled* parameter.

A role's `value` reads its parameter from a `Point`, `set` writes it into one, and `log_gradient`
serves the delta method.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._types import Numbers

_quiet_exp = np.errstate(all="ignore")(np.exp)


def _exp(y: Numbers) -> Numbers:
    """Beyond a double's range, 0 or infinity is the answer. For one number, saying so is slow."""
    return np.exp(y) if isinstance(y, float) and abs(y) < 700.0 else _quiet_exp(y)


class LogForm(NamedTuple):
    """The log of a known quantity: `constant + by_log * log(coupled) + by_value * coupled`."""

    constant: float
    by_log: float = 0.0
    by_value: float = 0.0

    def plus(self, other: "LogForm", sign: float = 1.0) -> "LogForm":
        """Return the log of the product, or with a sign of -1 of the quotient."""
        return LogForm(
            self.constant + sign * other.constant,
            self.by_log + sign * other.by_log,
            self.by_value + sign * other.by_value,
        )

    def at(self, coupled: float) -> "LogForm":
        """Return the constant that this is once the coupled parameter is known."""
        return LogForm(self.constant + self.by_log * math.log(coupled) + self.by_value * coupled)


class Point(NamedTuple):
    """A distribution, or an array of them, in the paper's terms."""

    mu: Numbers
    t_scale: Numbers  # 1 / (mu sigma)
    log_sigma: Numbers
    power: Numbers  # the generator's
    coupled: Numbers  # 1 if the family has no such parameter
    mu_is_one: bool = False  # which saves taking its logs


class LogGradient(NamedTuple):
    """The derivatives of the log of a parameter in the logs of these three."""

    mu: Numbers
    sigma: Numbers
    coupled: Numbers


class InGenerator(NamedTuple):
    """A parameter of T. It sets a field of the generator, which keeps the sign it was given."""

    field: str


class Shape(NamedTuple):
    """mu = factor * value^exponent, divided by the generator parameter `over` if there is one."""

    factor: float = 1.0
    over: str | None = None
    exponent: Literal[1, -2] = 1

    def value(self, point: Point) -> Numbers:
        mu = point.mu * point.coupled if self.over else point.mu
        if self.exponent != 1:
            return np.sqrt(self.factor / mu)
        return mu if self.factor == 1.0 else mu / self.factor

    def log_gradient(self, point: Point, with_coupled: bool) -> LogGradient:
        by_mu = 1.0 / self.exponent
        return LogGradient(mu=by_mu, sigma=0.0, coupled=by_mu * bool(self.over))

    def mu_of(self, value: Numbers, coupled: Numbers) -> Numbers:
        return self.factor * value ** float(self.exponent) / (coupled if self.over else 1.0)

    def set(self, point: Point, value: Numbers) -> Point:
        return point._replace(mu=self.mu_of(value, point.coupled))


class Scale(NamedTuple):
    """mu * sigma = factor * value^-power, where `power` is the generator's."""

    factor: float = 1.0

    def value(self, point: Point) -> Numbers:
        if isinstance(point.power, float) and point.power == 1.0 and self.factor == 1.0:
            return point.t_scale
        return _exp(self._log_value(point))

    def _log_value(self, point: Point) -> Numbers:
        mu = 1.0 if point.mu_is_one else point.mu
        return (np.log(mu / self.factor) + point.log_sigma) / -point.power

    def log_gradient(self, point: Point, with_coupled: bool) -> LogGradient:
        by_rate = -1.0 / point.power
        by_coupled = -self._log_value(point) if with_coupled else 0.0
        return LogGradient(mu=by_rate, sigma=by_rate, coupled=by_coupled)

    def set(self, point: Point, value: Numbers) -> Point:
        log_rate = math.log(self.factor) - point.power * np.log(value)
        t_scale = value**point.power / self.factor
        return point._replace(t_scale=t_scale, log_sigma=log_rate - np.log(point.mu))


class Sigma(NamedTuple):
    """sigma = value^exponent, multiplied by the generator parameter `times` if there is one."""

    exponent: float = 1
    times: str | None = None

    def value(self, point: Point) -> Numbers:
        log_sigma = point.log_sigma - np.log(point.coupled) if self.times else point.log_sigma
        return _exp(log_sigma if self.exponent == 1 else log_sigma * (1.0 / self.exponent))

    def log_gradient(self, point: Point, with_coupled: bool) -> LogGradient:
        by_sigma = 1.0 / self.exponent
        return LogGradient(mu=0.0, sigma=by_sigma, coupled=-by_sigma * bool(self.times))

    def set(self, point: Point, value: Numbers) -> Point:
        times = point.coupled if self.times else 1.0
        t_scale = value ** -float(self.exponent) / (point.mu * times)
        return point._replace(
            t_scale=t_scale, log_sigma=self.exponent * np.log(value) + np.log(times)
        )


class KnownRate(NamedTuple):
    """mu * sigma = value, divided by the generator parameter `over` if there is one."""

    value: float
    over: str | None = None


Role: TypeAlias = InGenerator | Shape | Scale | Sigma
