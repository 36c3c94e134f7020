"""The parts that a family's parameters can play, and how each maps to mu and sigma.

At most one generator parameter of a family, its *link*, enters these maps. It is `link` below.
"""

import math
from typing import Any, NamedTuple

import numpy as np

_exp = np.errstate(all="ignore")(np.exp)  # beyond a double's range, 0 or infinity is the answer


class LogForm(NamedTuple):
    """The log of a known quantity: `constant + by_log * log(link) + by_value * link`."""

    constant: float
    by_log: float = 0.0
    by_value: float = 0.0

    def plus(self, other: "LogForm", sign: float = 1.0) -> "LogForm":
        return LogForm(*(a + sign * b for a, b in zip(self, other, strict=True)))

    def at(self, link: float) -> "LogForm":
        return LogForm(self.constant + self.by_log * math.log(link) + self.by_value * link)


class Point(NamedTuple):
    """A distribution, or an array of them, in the paper's terms."""

    mu: Any
    scale: Any  # of T
    log_sigma: Any
    power: Any  # the generator's
    link: Any


class Knob(NamedTuple):
    """A generator parameter: it sets `slot`, but keeps the sign that the slot was declared with."""

    slot: str
    kind: int  # how a search moves it


class Shape(NamedTuple):
    """mu = factor * value, over the link if `per_link`."""

    factor: float = 1.0
    per_link: bool = False

    def value(self, point: Point) -> Any:
        mu = point.mu * point.link if self.per_link else point.mu
        return mu if self.factor == 1.0 else mu / self.factor

    def log_gradient(self, point: Point) -> tuple[Any, Any, Any]:
        """Return the derivatives of log(value) in the logs of mu, sigma and the link."""
        return 1.0, 0.0, float(self.per_link)


class Scale(NamedTuple):
    """mu * sigma = factor * value**-power."""

    factor: float = 1.0

    def value(self, point: Point) -> Any:
        if isinstance(point.power, float) and point.power == 1.0 and self.factor == 1.0:
            return point.scale
        return _exp(self._log_value(point))

    def _log_value(self, point: Point) -> Any:
        return (np.log(point.mu / self.factor) + point.log_sigma) / -point.power

    def log_gradient(self, point: Point) -> tuple[Any, Any, Any]:
        return -1.0 / point.power, -1.0 / point.power, -self._log_value(point)


class Sigma(NamedTuple):
    """sigma = value**exponent, times the link if `times_link`. The exponent is 1 or -1."""

    exponent: float = 1.0
    times_link: bool = False

    def value(self, point: Point) -> Any:
        log_sigma = point.log_sigma - np.log(point.link) if self.times_link else point.log_sigma
        return _exp(log_sigma if self.exponent > 0 else -log_sigma)

    def log_gradient(self, point: Point) -> tuple[Any, Any, Any]:
        return 0.0, self.exponent, -float(self.times_link)


Role = Knob | Shape | Scale | Sigma
