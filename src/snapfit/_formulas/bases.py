"""The generators as formulas: T is a power of a *base*, a function of x over the pivot.

Their numbers have no unit. `offset` is what the unit adds to the log of the base.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .._algebra.derivatives import root
from .._algebra.expression import (
    TINY_LOG,
    Number,
    apply,
    exp,
    expm1,
    frozen,
    if_less,
    log,
    log_expm1,
    log_logistic,
    log_probability_below,
    log_softplus,
    softplus,
    sqrt,
)
from .._algebra.logarithms import log_and_elasticity
from .._algebra.tracing import Tree
from .._header.forms import Formula
from .._header.program_structs import Op
from .._model.validity import ROUNDED_T
from .measurements import Place, at_log


class Value(NamedTuple):
    """A base at one place. Slopes are in log x, and without their signs."""

    log: Number
    log_elasticity: Number  # the log of the slope of `log`
    # If the base itself is quicker than its log: the log of its slope, and it over e^shift
    log_slope: Number | None = None
    scaled: Number | None = None
    shift: Number = 0.0


class Base(Protocol):
    """A monotone function."""

    @property
    def offset(self) -> Number: ...

    def at(self, place: Place) -> Value: ...

    def inverse(self, log_value: Number) -> Number:
        """Return the log of the place at which the base has some log."""


def _by_iteration(base: Base, log_value: Number, unit: Number, *fields: Number) -> Number:
    found = log(apply(Op.INVERT, log_value, *fields) / unit)
    return root(found, lambda y: base.at(at_log(y)).log - log_value)


@dataclass
class Identity:
    """x itself."""

    offset: Number

    def at(self, place: Place) -> Value:
        return Value(place.log, 0.0, place.log, place.ratio)

    def inverse(self, log_value: Number) -> Number:
        return log_value


@dataclass
class Exponential:
    """x^lead (e^z - 1), where z = rate x^inner. `top` is where z is greatest among the data."""

    sign: float  # of inner
    inner: Number
    log_rate: Number
    lead: Number
    top: Place
    offset: Number

    def _z(self, place: Place) -> tuple[Number, Number]:
        log_z = self.inner * place.log + self.log_rate
        return log_z, exp(self.log_rate) * place.ratio if self.inner == 1.0 else exp(log_z)

    def at(self, place: Place) -> Value:
        log_z, z = self._z(place)
        log_rest = log_probability_below(log_z, z)
        log_elasticity = log(self.sign * self.inner) + log_z - log_rest
        if self.lead != 0.0:
            return Value(self.lead * place.log + z + log_rest, log(self.lead + exp(log_elasticity)))
        greatest_z = frozen(self._z(self.top)[1])
        shift = if_less(greatest_z, -TINY_LOG, 0.0, greatest_z)  # so that no sum overflows
        scaled = if_less(0.0, shift, exp(z - shift) - exp(-shift), expm1(z - shift))
        return Value(
            z + log_rest, log_elasticity, log(self.sign * self.inner) + log_z + z, scaled, shift
        )

    def inverse(self, log_value: Number) -> Number:
        if self.lead != 0.0:
            return _by_iteration(
                self, log_value, 1.0, 1.0, self.inner, 1.0, exp(self.log_rate), self.lead
            )
        return (log_softplus(log_value) - self.log_rate) / self.inner


@dataclass
class Logarithm:
    """log(1 + e^s), where s = inner log x + logit."""

    sign: float  # of inner
    inner: Number
    logit: Number
    offset: Number = 0.0

    def at(self, place: Place) -> Value:
        s = self.inner * place.log + self.logit
        log_value, log_slope = log_softplus(s), log(self.sign * self.inner) + log_logistic(s)
        return Value(log_value, log_slope - log_value, log_slope, softplus(s))

    def inverse(self, log_value: Number) -> Number:
        s = if_less(log_value, TINY_LOG, log_value, log_expm1(exp(log_value)))
        return (s - self.logit) / self.inner


@dataclass
class Difference:
    """exp(rate x - barrier / x)."""

    rate: Number
    barrier: Number
    offset: Number = 0.0

    def at(self, place: Place) -> Value:
        linear, hyperbolic = self.rate * place.ratio, self.barrier / place.ratio
        return Value(linear - hyperbolic, log(linear + hyperbolic))

    def inverse(self, log_value: Number) -> Number:
        half = 0.5 * log_value
        radical = sqrt(half * half + self.rate * self.barrier)
        return log(
            if_less(half, 0.0, self.barrier / (radical - half), (radical + half) / self.rate)
        )


@dataclass
class UsersOwn:
    """A user's tree, with the `sizes` of all the fields of its `Formula`."""

    sign: float  # of its slope
    tree: Tree
    sizes: Mapping[str, Number]
    pivot: Number
    offset: Number = 0.0

    def at(self, place: Place) -> Value:
        term, elasticity, _ = log_and_elasticity(self.tree, self.sizes, *place, self.pivot)
        return Value(term.positive_log, log(self.sign * elasticity))

    def inverse(self, log_value: Number) -> Number:
        return _by_iteration(
            self, log_value, self.pivot, *map(self.sizes.__getitem__, Formula._fields)
        )

    def faults(self, places: Iterable[Place]) -> Number:
        """Count the places at which T is negative, or runs the wrong way."""
        count: Number = 0.0
        for place in places:
            term, elasticity, _ = log_and_elasticity(self.tree, self.sizes, *place, self.pivot)
            turns = if_less(
                ROUNDED_T, term.value, if_less(self.sign * elasticity, 0.0, 1.0, 0.0), 0.0
            )
            count += if_less(term.value, -ROUNDED_T, 1.0, turns)
        return frozen(count)


@dataclass
class Distance:
    """How far the log of another base is from an `edge`, which is above it if `side` is 1.

    If this is exponential, the distribution is a power of that base with a sharp end, or a Pareto.
    """

    inner: Base
    edge: Number
    side: float
    offset: Number = 0.0

    def at(self, place: Place) -> Value:
        value = self.inner.at(place)
        distance = self.side * (self.edge - value.log)
        return Value(
            log(distance), value.log_elasticity - log(distance), value.log_elasticity, distance
        )

    def inverse(self, log_value: Number) -> Number:
        return self.inner.inverse(self.edge - self.side * exp(log_value))
