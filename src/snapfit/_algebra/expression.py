"""Formulas that record themselves. Arithmetic on an `Expression` gives another one.

Equal expressions are one object, so nothing is worked out twice, and plain floats stay floats. Each
function here is one `Op` of the kernels, or a few.
"""

from collections.abc import Hashable
from enum import Enum, auto
from typing import Any, TypeAlias

import numpy as np

from .._header.program_structs import Op

TINY_LOG = -37.0  # below this log of z, neither expm1(z) nor log1p(z) differs from z


class Node(Enum):
    """The kinds of expression that are not instructions."""

    REGISTER = auto()  # which the kernels fill
    COLUMN = auto()  # of a list of terms. What is made from one has a value for each row
    GIVEN = auto()  # a number of the model, by its name
    VARIABLE = auto()  # its operand, as something to differentiate by
    FROZEN = auto()  # its operand, with no derivative
    TOTAL = auto()  # its operand, with the derivatives of a sum over rows


class Tape:
    """The expressions of one program, and what has been worked out about them."""

    def __init__(self) -> None:
        self.expressions: dict[Hashable, Expression] = {}
        self.memory: dict[Hashable, Any] = {}
        self.variables = 0

    def leaf(self, kind: Node, place: Hashable) -> "Expression":
        """Return an expression with no operands."""
        return self.record(kind, (), place)

    def record(self, op: Op | Node, operands: "tuple[Number, ...]", place: Any) -> "Expression":
        """Return an expression just as it is given."""
        key = op, operands, place
        if (found := self.expressions.get(key)) is None:
            found = self.expressions[key] = Expression(self, op, operands, place)
        return found


class Expression:
    """One result of an operation. `place` tells which, or for a sum the list that it is over."""

    __slots__ = ("is_row", "op", "operands", "order", "place", "tape", "varies")

    def __init__(self, tape: Tape, op: Op | Node, operands: "tuple[Number, ...]", place: Any):
        self.tape, self.op, self.operands, self.place = tape, op, operands, place
        self.order, is_row, varies = len(tape.expressions), op is Node.COLUMN, 0
        for each in operands:
            if type(each) is Expression:
                is_row, varies = is_row or each.is_row, varies | each.varies
        if op is Node.VARIABLE:
            varies, tape.variables = 1 << tape.variables, tape.variables + 1
        elif op is Op.SUM or op is Op.GREATEST or op is Op.SAVE:
            is_row, varies = False, 0
        self.is_row: bool = is_row
        self.varies: int = 0 if op is Node.FROZEN else varies  # a bit for each variable

    def __add__(self, other: "Number") -> "Number":
        return add(self, other)

    def __sub__(self, other: "Number") -> "Number":
        return subtract(self, other)

    def __rsub__(self, other: float) -> "Number":
        return subtract(other, self)

    def __mul__(self, other: "Number") -> "Number":
        return multiply(self, other)

    def __truediv__(self, other: "Number") -> "Number":
        return multiply(self, reciprocal(other))

    def __rtruediv__(self, other: float) -> "Number":
        return multiply(other, reciprocal(self))

    def __neg__(self) -> "Number":
        return multiply(-1.0, self)

    __radd__, __rmul__ = __add__, __mul__


Number: TypeAlias = Expression | float


def apply(op: Op | Node, *operands: Number, place: Any = 0) -> Expression:
    """Record an operation. At least one operand is an expression."""
    for each in operands:
        if type(each) is Expression:
            return each.tape.record(op, operands, place)
    raise TypeError(f"{op} has only plain numbers")


@np.errstate(all="ignore")
def _of_floats(function: np.ufunc, *operands: float) -> float:
    """Give infinity or NaN as the kernels would, where `math` raises an error."""
    return float(function(*operands))


def varies(a: Number) -> bool:
    """Tell whether a number has any derivative."""
    return isinstance(a, Expression) and a.varies != 0


def _negated(a: Number) -> "Number | None":
    """Return b if a is -b."""
    is_negation = type(a) is Expression and a.op is Op.MULTIPLY and a.operands[0] == -1.0
    return a.operands[1] if is_negation else None  # type: ignore[union-attr]


def _in_order(a: Number, b: Number) -> tuple[Number, Number]:
    """Put a float first, or else the older."""
    if type(a) is Expression and (type(b) is not Expression or b.order < a.order):
        return b, a
    return a, b


def add(a: Number, b: Number) -> Number:
    """Return a + b."""
    a, b = _in_order(a, b)
    if type(b) is not Expression:
        return a + b
    if a == 0.0:
        return b
    if (opposite := _negated(b)) is not None:
        return subtract(a, opposite)
    if (opposite := _negated(a)) is not None:
        return subtract(b, opposite)
    return b.tape.record(Op.ADD, (a, b), 0)


def subtract(a: Number, b: Number) -> Number:
    """Return a - b. An expression less itself is 0, even if it is infinite."""
    if type(b) is not Expression:
        return add(a, -b)
    if a is b:
        return 0.0
    if type(a) is Expression and a.op is Op.ADD and b in a.operands:  # (c + b) - b
        return a.operands[a.operands[0] is b]
    if (opposite := _negated(b)) is not None:
        return add(a, opposite)
    return -b if a == 0.0 else b.tape.record(Op.SUBTRACT, (a, b), 0)


def multiply(a: Number, b: Number) -> Number:
    """Return a b. Signs move outwards, where sums absorb them."""
    a, b = _in_order(a, b)
    if type(b) is not Expression:
        return a * b
    if type(a) is not Expression:
        if a == 0.0 or a == 1.0:
            return b if a else 0.0
        if b.op is Op.MULTIPLY and type(b.operands[0]) is not Expression:
            return multiply(a * b.operands[0], b.operands[1])
    elif (opposite := _negated(a)) is not None:
        return -multiply(opposite, b)
    elif (opposite := _negated(b)) is not None:
        return -multiply(a, opposite)
    return b.tape.record(Op.MULTIPLY, (a, b), 0)


def reciprocal(a: Number) -> Number:
    """Return 1 / a."""
    return apply(Op.DIVIDE, 1.0, a) if isinstance(a, Expression) else _of_floats(np.divide, 1.0, a)


def if_less(a: Number, b: Number, then: Number, otherwise: Number) -> Number:
    """Choose by a < b. A NaN in what is not chosen spoils neither the value nor its derivatives."""
    if not (isinstance(a, Expression) or isinstance(b, Expression)):
        return then if a < b else otherwise
    return then if then == otherwise else apply(Op.IF_LESS, a, b, then, otherwise)


def least(a: Number, b: Number) -> Number:
    """Return the lesser of two."""
    return if_less(b, a, b, a)


def greatest(a: Number, b: Number) -> Number:
    """Return the greater of two."""
    return if_less(a, b, b, a)


def size_of(a: Number) -> Number:
    """Return |a|."""
    return greatest(a, -a)


def sqrt(a: Number) -> Number:
    """Return the square root."""
    return apply(Op.SQRT, a) if isinstance(a, Expression) else _of_floats(np.sqrt, a)


def exp(a: Number) -> Number:
    """Return e^a."""
    return apply(Op.EXP, a) if isinstance(a, Expression) else _of_floats(np.exp, a)


def expm1(a: Number) -> Number:
    """Return e^a - 1."""
    return apply(Op.EXP, a, place=1) if isinstance(a, Expression) else _of_floats(np.expm1, a)


def deviance(a: Number) -> Number:
    """Return e^a - 1 - a."""
    return apply(Op.EXP, a, place=2) if isinstance(a, Expression) else expm1(a) - a


def log(a: Number, rest: "Number | None" = None) -> Number:
    """Return log a. `rest` is 1 - a, for a caller that has more of its digits."""
    if not isinstance(a, Expression):
        return _of_floats(np.log, a)
    if a.op is Op.EXP and a.place == 0:
        return a.operands[0]
    return apply(Op.LOG, a, 1.0 - a if rest is None else rest)


def log1p(a: Number) -> Number:
    """Return log(1 + a)."""
    return log(1.0 + a, -a)


def log_one_less_exp(a: Number) -> Number:
    """Return log(1 - e^a), for a negative a."""
    return log(-expm1(a), exp(a))


def log_probability_below(log_z: Number, z: Number) -> Number:
    """Return log(1 - e^-z), even if z underflows."""
    return if_less(log_z, TINY_LOG, log_z, log_one_less_exp(-z))


def softplus(a: Number) -> Number:
    """Return log(1 + e^a)."""
    return apply(Op.SOFTPLUS, a) if isinstance(a, Expression) else _of_floats(np.logaddexp, 0.0, a)


def log_softplus(a: Number) -> Number:
    """Return the log of `softplus`, even if that underflows."""
    return if_less(a, TINY_LOG, a, log(softplus(a)))


def log_logistic(a: Number) -> Number:
    """Return a - `softplus`, the log of its slope."""
    return apply(Op.SOFTPLUS, a, place=3)


def log_expm1(a: Number) -> Number:
    """Return log(e^a - 1), the inverse of `softplus`."""
    return a + log_one_less_exp(-a)


def sinh(a: Number) -> Number:
    """Return (e^a - e^-a) / 2, with all its digits near 0."""
    return 0.5 * (expm1(a) - expm1(-a))


def asinh(a: Number) -> Number:
    """Return the inverse of sinh, to an absolute precision."""
    root = sqrt(1.0 + a * a)
    return if_less(a, 0.0, -log(root - a), log(root + a))


def log_normaliser(mu: Number) -> Number:
    """Return mu log mu - mu - log Gamma(mu)."""
    return apply(Op.NORMALISER, mu)


def log_tail(mu: Number, log_mu: Number, log_variate: Number, upper: Number) -> Number:
    """Return the log of a tail of the gamma distribution with mean 1: the upper if `upper` > 0."""
    return apply(Op.TAIL, frozen(mu), log_variate, upper, log_mu)


def frozen(a: Number) -> Number:
    """Return the same value, with no derivative."""
    return apply(Node.FROZEN, a) if isinstance(a, Expression) else a


def variable(a: Number) -> Expression:
    """Return the same value, as something new to differentiate by."""
    return apply(Node.VARIABLE, a)


def rebuilt(a: Expression, operands: list[Number], tape: Tape) -> Number:
    """Return the same operation on other operands, simplified."""
    if simplify := _SIMPLIFIED.get(a.op):
        return simplify(*operands)
    if a.op is Op.EXP and not isinstance(operands[0], Expression):
        return (exp, expm1, deviance)[a.place](operands[0])
    return tape.record(a.op, tuple(operands), a.place)


_SIMPLIFIED: dict[Op | Node, Any] = {
    Op.ADD: add, Op.SUBTRACT: subtract, Op.MULTIPLY: multiply, Op.IF_LESS: if_less,
}  # fmt: skip
