"""A distribution as a formula: its density, and the probabilities of intervals.

Its *variate* is z = sigma T(x), which is gamma with shape mu and mean 1. Its log w is known at one
place, where the log of the base is `anchor`, and w = at_anchor + power (log base - anchor).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .._algebra.derivatives import root
from .._algebra.expression import (
    TINY_LOG,
    Number,
    apply,
    deviance,
    exp,
    expm1,
    frozen,
    greatest,
    if_less,
    least,
    log,
    log1p,
    log_normaliser,
    log_one_less_exp,
    log_probability_below,
    log_tail,
    size_of,
    sqrt,
)
from .._header.program_structs import Op
from .bases import Base, Distance, Identity
from .measurements import Frame, Place, at_log

# A w that leaves no probability beyond it, while the squares of its slopes are still finite
_LEAST_LOG, _GREATEST_LOG = -1e30, 100.0
_GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
# If the log density changes by less over an interval, Gauss's rule errs by under 1e-11, and if by
# more, a difference of tails loses at most two digits.
_SLIGHT = 0.01


class Variate(NamedTuple):
    """w and z at one place, and the logs of the sizes of their slopes in log x."""

    log: Number
    value: Number
    log_elasticity: Number
    log_slope: Number

    def only_if_less(self, a: Number, b: Number, otherwise: float) -> "Variate":
        """Return this variate where a < b, and elsewhere the one that has some other log."""
        value = if_less(a, b, self.value, math.exp(otherwise))
        return self._replace(log=if_less(a, b, self.log, otherwise), value=value)


@dataclass
class Law:
    """One distribution of a family."""

    frame: Frame
    base: Base
    sign: float  # of the power
    power: Number
    is_increasing: bool  # T, in x
    anchor: Number = 0.0
    at_anchor: Number = 0.0
    mu: Number = 1.0

    def total(self, rows: Mapping[int, Number]) -> Number:
        """Return a sum over the sample."""
        return self.frame.sample.total(rows)

    @property
    def log_sigma(self) -> Number:
        return self.at_anchor - self.power * (self.anchor + self.base.offset)

    @property
    def top(self) -> Number:
        """The log of the base where T is greatest among the data."""
        return frozen(self.base.at(self.frame.high if self.is_increasing else self.frame.low).log)

    def variate(self, place: Place) -> Variate:
        """Return the variate. Its value is a factor times a function that cannot overflow."""
        base, power = self.base.at(place), self.power
        w, log_elasticity = self.log_variate(base.log), log(self.sign * power) + base.log_elasticity
        if power == 1.0 and base.scaled is not None and base.log_slope is not None:
            log_factor = self.at_anchor - self.anchor
            z = exp(log_factor + base.shift) * base.scaled
            return Variate(w, z, log_elasticity, log_factor + base.log_slope)
        z = exp(self.log_variate(self.top)) * exp(power * (base.log - self.top))
        return Variate(w, z, log_elasticity, w + log_elasticity)

    def log_variate(self, log_base: Number) -> Number:
        """Return w."""
        return self.at_anchor + self.power * (log_base - self.anchor)

    def log_density(self, place: Place) -> Number:
        """Return the log density of log x."""
        z = self.variate(place)
        if self.mu == 1.0:
            return z.log_slope - z.value
        return log_normaliser(self.mu) - self.mu * deviance(z.log) + z.log_elasticity

    def at_end(self, place: Place, may_be_low: bool = False, may_be_high: bool = False) -> Variate:
        """Return the variate at an end of an interval, which may be far out, 0 or infinite."""
        z = self.variate(place)
        if isinstance(self.base, Distance):
            w = if_less(0.0, z.value, z.log, _LEAST_LOG)
            z = z._replace(log=w, value=greatest(z.value, 0.0))
        below, above = (_LEAST_LOG, _GREATEST_LOG)[:: 1 if self.is_increasing else -1]
        z = z.only_if_less(0.0, place.ratio, below) if may_be_low else z
        return z.only_if_less(place.ratio, math.inf, above) if may_be_high else z

    def _bounded(self, z: Variate) -> Number:
        """Return w. Only a power has slopes that stay finite where w does not."""
        is_tame = isinstance(self.base, Identity)
        return z.log if is_tame else least(greatest(z.log, _LEAST_LOG), _GREATEST_LOG)

    def log_beyond(self, z: Variate, is_above: bool) -> Number:
        """Return the log of the probability that x is above a place, or below it."""
        is_upper = is_above == self.is_increasing
        if self.mu != 1.0:
            return log_tail(self.mu, log(self.mu), self._bounded(z), float(is_upper))
        if is_upper:
            return -z.value
        return log_probability_below(z.log, least(z.value, math.exp(_GREATEST_LOG)))

    def log_between(self, start: Variate, end: Variate) -> Number:
        """Return the log of the probability of an interval, from the tails that are the smaller."""
        low, high = (start, end) if self.is_increasing else (end, start)
        if self.mu == 1.0:  # a lower tail that underflows is z itself
            whole = if_less(high.log, TINY_LOG, high.log, -low.value)
            apart = low.value - least(high.value, math.exp(_GREATEST_LOG))
            return whole + log_one_less_exp(if_less(high.log, TINY_LOG, low.log - high.log, apart))
        upper = frozen(low.log)
        first, second = (
            log_tail(self.mu, log(self.mu), self._bounded(z), upper) for z in (low, high)
        )
        whole, part = if_less(0.0, upper, first, second), if_less(0.0, upper, second, first)
        return whole + log_one_less_exp(part - whole)

    def log_narrow(self, start: Place, end: Place, log_width: Number) -> Number:
        """As `log_between`, but by Gauss's rule if the tails would cancel."""
        low, high = self.at_end(start), self.at_end(end)
        first, second = (self.log_density(at_log(start.log + t * log_width)) for t in _GAUSS_POINTS)
        by_gauss = first + log1p(0.5 * expm1(second - first)) + log(log_width)
        steepness = 1.0 + sqrt(self.mu) + self.mu * size_of(expm1(low.log))
        change = frozen(size_of(high.log - low.log) * steepness)
        return if_less(change, _SLIGHT, by_gauss, self.log_between(low, high))

    def log_quantile(self, below: Number, above: Number) -> Number:
        """Return the log of the place that has these two probabilities to its sides."""
        lower, upper = (below, above) if self.is_increasing else (above, below)
        if self.mu == 1.0:
            w = log(-log(upper, lower))
        else:
            side, wanted = frozen(lower - upper), log(least(lower, upper))
            w = root(
                apply(Op.QUANTILE, self.mu, lower, upper),
                lambda w: log_tail(self.mu, log(self.mu), w, side) - wanted,
            )
        return self.base.inverse(self.anchor + (w - self.at_anchor) / self.power)

    def log_hazard(self, place: Place) -> Number:
        """Return log(-log sf), which is the log of the cdf where that is tiny."""
        z = self.at_end(place, may_be_low=True, may_be_high=True)
        if self.mu == 1.0 and self.is_increasing:
            return z.log
        log_below = self.log_beyond(z, False)
        return if_less(log_below, TINY_LOG, log_below, log(-self.log_beyond(z, True)))
