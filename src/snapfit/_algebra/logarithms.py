"""The value of a tree as an expression, with its log beside it.

The log of each operation comes from the logs of its operands: log a^b is b log a, and log(e^z - 1)
is z + log(1 - e^-z). So log T is right where T itself overflows. What is not used is never run.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .._header.program_structs import Op
from .derivatives import at_zero, slope
from .expression import (
    TINY_LOG,
    Expression,
    Node,
    Number,
    apply,
    exp,
    expm1,
    frozen,
    if_less,
    log,
    log1p,
    log_one_less_exp,
    log_probability_below,
    log_softplus,
    reciprocal,
    sinh,
    size_of,
    softplus,
    sqrt,
)
from .tracing import Tree, X, leaves

_LOG_2 = math.log(2.0)
_HUGE_LOG = 20.0  # beyond this log of z, arcsinh z is log 2z to the last digit
_MOST_FACTORS = 8  # a whole power up to this is multiplied out


class Monomial(NamedTuple):
    """A power of x times a factor: its log is level + slope log(x / pivot)."""

    level: Number
    slope: Number


class Term(NamedTuple):
    """A real number. Each log is NaN where the sign is wrong for it, or None if it always is."""

    value: Number
    log: Number | None
    log_of_minus: Number | None = None
    monomial: Monomial | None = None  # of its size, if it is one

    @property
    def sign(self) -> float:
        """1 or -1 if that is certain, and else 0."""
        return float(self.log_of_minus is None) - float(self.log is None)

    @property
    def log_size(self) -> Number:
        return self.positive_log if self.sign >= 0 else self.negated().positive_log

    @property
    def positive_log(self) -> Number:
        return math.nan if self.log is None else self.log

    def negated(self) -> "Term":
        return Term(-self.value, self.log_of_minus, self.log, self.monomial)


def _plain(value: Number) -> Term:
    return Term(value, log(value), log(-value))


def _with_sign(sign: float, term: Term) -> Term:
    return term if sign > 0 else term.negated()


def _add(a: Term, b: Term) -> Term:
    if not (a.sign and b.sign):
        return _plain(a.value + b.value)
    if a.sign == b.sign:
        one, other = a.log_size, b.log_size  # at a tie each must still be chosen once
        high, low = if_less(one, other, other, one), if_less(one, other, one, other)
        return _with_sign(a.sign, Term(a.sign * (a.value + b.value), high + softplus(low - high)))
    apart = b.log_size - a.log_size
    # Beside a plain number, as in (1 + x)^k - 1, the difference of the logs has more digits.
    size = (
        -a.sign * a.value * expm1(apart) if type(a.value) is float else a.sign * (a.value + b.value)
    )
    logs = a.log_size + log_one_less_exp(apart), b.log_size + log_one_less_exp(-apart)
    return _with_sign(a.sign, Term(size, *logs))


def _multiply(a: Term, b: Term) -> Term:
    a, b = (a, b) if a.sign else (b, a)
    if not a.sign:
        return _plain(a.value * b.value)
    above, below = (None if k is None else a.log_size + k for k in (b.log, b.log_of_minus))
    monomial = None
    if a.monomial and b.monomial:
        monomial = Monomial(
            a.monomial.level + b.monomial.level, a.monomial.slope + b.monomial.slope
        )
    return _with_sign(a.sign, Term(a.sign * a.value * b.value, above, below, monomial))


def _power(a: Term, b: Term) -> Term:
    p, monomial = b.value, None
    if a.monomial and b.monomial and b.monomial.slope == 0.0:
        monomial = Monomial(p * a.monomial.level, p * a.monomial.slope)
    if not (isinstance(p, float) and p.is_integer() and abs(p) <= _MOST_FACTORS):
        return Term(exp(p * a.positive_log), p * a.positive_log, None, monomial)
    value = math.prod([a.value if p > 0 else reciprocal(a.value)] * int(abs(p)), start=1.0)
    if p % 2:
        logs = [None if each is None else p * each for each in (a.log, a.log_of_minus)]
        return Term(value, logs[0], logs[1], monomial)
    return Term(value, p * (a.log_size if a.sign else log(size_of(a.value))), None, monomial)


_LogRule = Callable[[Number, Number], Number]  # from log z and z, for a positive z


def _through_zero(z: Term, value: Number, above: _LogRule, below: _LogRule | None = None) -> Term:
    """Return a function that has the sign of z. With no rule for below zero, it is odd."""
    return Term(
        value,
        None if z.log is None else above(z.log, z.value),
        None if z.log_of_minus is None else (below or above)(z.log_of_minus, -z.value),
    )


def _log_sinh(log_z: Number, z: Number) -> Number:
    return z - _LOG_2 + log_probability_below(log_z + _LOG_2, 2.0 * z)


def _log_tanh(log_z: Number, z: Number) -> Number:
    return log_probability_below(log_z + _LOG_2, 2.0 * z) - softplus(-2.0 * z)


def _arcsinh(log_z: Number, z: Number) -> Number:
    moderate = log1p(z + z * z / (1.0 + sqrt(1.0 + z * z)))
    return if_less(log_z, _HUGE_LOG, moderate, log_z + _LOG_2)


def _odd(z: Term, of_positive: _LogRule) -> Number:
    above = of_positive(z.positive_log, z.value)
    below = -of_positive(z.negated().positive_log, -z.value)
    return if_less(0.0, z.sign or z.value, above, below)


def _log1p(z: Term) -> Term:
    above, below = softplus(z.positive_log), log_one_less_exp(z.negated().positive_log)
    # Where the sign may change, neither log has derivatives at the zero.
    value = (
        if_less(0.0, z.sign, above, below)
        if z.sign
        else if_less(1.0, z.value, above, log1p(z.value))
    )
    return _through_zero(
        z, value, lambda log_z, _: log_softplus(log_z),
        lambda log_z, _: if_less(log_z, TINY_LOG, log_z, log(-log_one_less_exp(log_z))),
    )  # fmt: skip


def _cosh(z: Term) -> Term:
    size, half = size_of(z.value), sinh(0.5 * z.value)
    far = size - _LOG_2 + softplus(-2.0 * size)
    return Term(1.0 + 2.0 * half * half, if_less(size, 1.0, log1p(2.0 * half * half), far))


_RULES: dict[str, Callable[..., Term]] = {
    "add": _add,
    "multiply": _multiply,
    "power": _power,
    "exp": lambda z: Term(exp(z.value), z.value),
    "log": lambda z: _plain(z.positive_log),
    "log1p": _log1p,
    "cosh": _cosh,
    "expm1": lambda z: _through_zero(
        z, expm1(z.value), lambda log_z, z: z + log_probability_below(log_z, z),
        log_probability_below,
    ),
    "sinh": lambda z: _through_zero(z, sinh(z.value), _log_sinh),
    "tanh": lambda z: _through_zero(
        z, _odd(z, lambda _, z: -expm1(-2.0 * z) / (1.0 + exp(-2.0 * z))), _log_tanh
    ),
    "arcsinh": lambda z: _through_zero(
        z, _odd(z, _arcsinh),
        lambda log_z, z: if_less(log_z, TINY_LOG, log_z, log(_arcsinh(log_z, z))),
    ),
}  # fmt: skip


def _as_line(monomial: Monomial, ratio: Number, log_ratio: Number) -> Term:
    """Return a monomial from its log, so that neither its factor nor its power can overflow."""
    log_value = monomial.level + monomial.slope * log_ratio
    if monomial.slope not in (1.0, -1.0):
        return Term(exp(log_value), log_value, None, monomial)
    power = ratio if monomial.slope == 1.0 else reciprocal(ratio)  # which saves an exponential
    return Term(exp(monomial.level) * power, log_value, None, monomial)


def evaluate(
    tree: Tree, sizes: Mapping[str, Number], ratio: Number, log_ratio: Number, pivot: Number = 1.0
) -> Term:
    """Return a tree at x = ratio * pivot. The operation "call" is a user's compiled function."""

    @functools.cache
    def of(a: Tree) -> Term:
        if a == X:
            return _as_line(Monomial(log(pivot), 1.0), ratio, log_ratio)
        if not isinstance(a, tuple):
            size, sign = (sizes[a], 1.0) if isinstance(a, str) else (abs(a), math.copysign(1.0, a))
            return _with_sign(sign, Term(size, log(size), None, Monomial(log(size), 0.0)))
        if a[0] == "call":
            log_t = apply(Op.GENERATOR, frozen(ratio * pivot), a[1], log_ratio + log(pivot))
            return Term(exp(log_t), log_t)
        operands = list(map(of, a[1:]))
        term = _RULES[a[0]](*operands)
        if X not in leaves(a):
            return term._replace(monomial=Monomial(term.log_size, 0.0))
        if term.monomial and all(each.sign for each in operands[: 1 + (a[0] != "power")]):
            return _with_sign(term.sign, _as_line(term.monomial, ratio, log_ratio))
        return term._replace(monomial=None)

    return of(tree)


def log_and_elasticity(
    tree: Tree, sizes: Mapping[str, Number], ratio: Number, log_ratio: Number,
    pivot: Number = 1.0,
) -> tuple[Term, Number, Number]:  # fmt: skip
    """As `evaluate`, with the first two derivatives of the log in log x."""
    tape = next(each.tape for each in (log_ratio, pivot) if isinstance(each, Expression))
    shift = tape.record(Node.VARIABLE, (0.0,), "shift of log x")
    moved = evaluate(tree, sizes, ratio * exp(shift), log_ratio + shift, pivot)
    first = slope(moved.positive_log, shift)
    return (
        evaluate(tree, sizes, ratio, log_ratio, pivot),
        at_zero(first, shift),
        at_zero(slope(first, shift), shift),
    )
