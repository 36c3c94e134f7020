"""Exact derivatives of expressions: of each operation, of sums over the data, and of roots."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from .._header.program_structs import EXACT, Op
from .expression import (
    Expression,
    Node,
    Number,
    apply,
    deviance,
    exp,
    expm1,
    frozen,
    if_less,
    least,
    rebuilt,
    variable,
    varies,
)

_GREATEST_LOG_VARIATE = 200.0  # as in `log_tail_slopes`
_STEP = 1e-5  # in log x, of the one difference: it errs by 1e-10, and only in a curvature


def slope(a: Number, by: Expression) -> Number:
    """Return the derivative of a number by a `variable`."""
    if type(a) is not Expression or not a.varies & by.varies:
        return 0.0
    if a is by:
        return 1.0
    if (found := a.tape.memory.get((a, by))) is None:
        found = a.tape.memory[a, by] = _slope(a, by)
    return found  # type: ignore[no-any-return]


def _beside(a: Expression, place: int) -> Expression:
    """Return another result of the same operation."""
    return a.tape.record(a.op, a.operands, place)


def _slope(a: Expression, by: Expression) -> Number:
    x = a.operands
    match a.op:
        case Op.ADD:
            return slope(x[0], by) + slope(x[1], by)
        case Op.SUBTRACT:
            return slope(x[0], by) - slope(x[1], by)
        case Op.MULTIPLY if isinstance(x[1], Expression) and x[1].op is Op.DIVIDE:
            # As a quotient. Then the curvature of a log is the square of its slope, which is known.
            return slope(x[0], by) * x[1] - a * (slope(x[1].operands[1], by) * x[1])
        case Op.MULTIPLY:
            return slope(x[0], by) * x[1] + x[0] * slope(x[1], by)
        case Op.DIVIDE:  # of 1. In this order nothing overflows that the result does not
            return -(slope(x[1], by) * a) * a
        case Op.IF_LESS:
            return if_less(x[0], x[1], slope(x[2], by), slope(x[3], by))
        case Op.SQRT:
            return 0.5 * slope(x[0], by) / a
        case Op.EXP:
            return (expm1(x[0]) if a.place == 2 else exp(x[0])) * slope(x[0], by)
        case Op.LOG:
            return -slope(x[1], by) / x[0]
        case Op.SOFTPLUS:
            p, rest = _beside(a, 1), _beside(a, 2)
            return (p, p * rest, -p * rest, rest)[a.place] * slope(x[0], by)
        case Op.NORMALISER if a.place < 2:
            return _beside(a, a.place + 1) * (slope(x[0], by) / (x[0] if a.place else 1.0))
        case Op.TAIL if a.place < 3:
            by_variate, by_log_mu = _slopes_of_tail(a)
            return by_variate * slope(x[1], by) + by_log_mu * slope(x[3], by)
        case Op.GENERATOR:
            return _slope_of_generator(a) * slope(x[2], by)
        case Node.TOTAL:
            whole, taken = a.place
            parts = ((slope(each.operands[0], by), each) for each in whole.parameters)
            return sum(change * _total(whole, (*taken, p)) for change, p in parts if change != 0.0)
    raise NotImplementedError(f"result {a.place} of {a.op} has no derivative")


def _slopes_of_tail(a: Expression) -> tuple[Number, Number]:
    """The slope of a tail in w is the density f of w, so the rest follows from those of log f."""
    mu, w = a.operands[0], least(frozen(a.operands[1]), _GREATEST_LOG_VARIATE)
    by_w, by_log_mu = _beside(a, 1), _beside(a, 2)
    if a.place == 0:
        return by_w, by_log_mu
    mixed = by_w * (mu * (apply(Op.NORMALISER, mu, place=1) - deviance(w)) - by_log_mu)
    return (-by_w * (mu * expm1(w) + by_w), mixed) if a.place == 1 else (mixed, _beside(a, 3))


def _slope_of_generator(a: Expression) -> Number:
    """Return the slope in log x of a user's log T, elasticity or bend."""
    if a.place < 2:
        return _beside(a, 1) * (_beside(a, 2) if a.place else 1.0)
    x = frozen(a.operands[0])  # the user gives no third derivative
    ahead, behind = (
        apply(a.op, x * exp(step), a.operands[1], 0.0, place=2) for step in (_STEP, -_STEP)
    )
    return (ahead - behind) / (2 * _STEP)


def at_zero(a: Number, by: Expression) -> Number:
    """Return a number with 0 in place of a `variable`."""
    if type(a) is not Expression or not a.varies & by.varies:
        return a
    if (found := a.tape.memory.get((a, by, 0))) is None:
        operands = [at_zero(each, by) for each in a.operands]
        found = a.tape.memory[a, by, 0] = 0.0 if a is by else rebuilt(a, operands, a.tape)
    return found  # type: ignore[no-any-return]


class Jet(NamedTuple):
    """A function at one point."""

    value: Number
    gradient: list[Number]
    hessian: list[list[Number]]

    def flat(self) -> list[Number]:
        """Return its numbers in the order of a `Surface`."""
        return [self.value, *self.gradient, *(each for row in self.hessian for each in row)]


def jet(a: Number, by: Sequence[Expression]) -> Jet:
    """Return a number with its first and second derivatives."""
    gradient, places = [slope(a, each) for each in by], range(len(by))
    hessian = [[slope(gradient[max(i, j)], by[min(i, j)]) for j in places] for i in places]
    return Jet(a, gradient, hessian)


def composed(function: Callable[[Number], Number], a: Number) -> Number:
    """Return a function of one number, with the two derivatives of its Taylor series there.

    The chain rule is then applied once, and not at each step within the function. That takes a
    third off the operations of a quantile with a location.
    """
    at = variable(frozen(a))
    value, (first,), ((second,),) = jet(function(at), [at])
    change = a - frozen(a)
    return frozen(value) + change * (frozen(first) + 0.5 * frozen(second) * change)


def root(found: Number, equation: Callable[[Number], Number]) -> Number:
    """Give two derivatives to the root of an equation, which the kernels have `found`.

    Each step of Newton's method makes one more of them right. These steps have no length, so they
    cost nothing but their derivatives.
    """
    at = frozen(found)
    steepness = frozen(slope(equation(variable(at)), variable(at)))
    for _ in range(2):
        miss = equation(at)
        at = at - (miss - frozen(miss)) / steepness
    return at


def highest(found: Number, function: Callable[[Number], Number]) -> Number:
    """As `root`, for a function's peak. One derivative of its place gives two of its height."""
    at = variable(frozen(found))
    miss = slope(function(at), at)
    return frozen(found) - (miss - frozen(miss)) / frozen(slope(miss, at))


class _Sum(NamedTuple):
    weight: Expression
    rows: tuple[tuple[int, Number], ...]  # a formula for each of some lists
    parameters: tuple[Expression, ...]


def total(weight: Expression, rows: Mapping[int, Number]) -> Number:
    """Return the weighted sum of some formulas, each over the rows of one list of terms.

    It is differentiated by the numbers that are one for all the rows, its *parameters*, and the
    chain rule is then applied once, outside the loop.
    """
    held: dict[Number, Number] = {}

    def hold(a: Number) -> Number:
        if isinstance(a, Expression) and varies(a) and a not in held:
            is_operation = a.is_row and a.op is not Node.VARIABLE
            operands = [hold(each) for each in a.operands] if is_operation else []
            held[a] = rebuilt(a, operands, a.tape) if operands else a if a.is_row else variable(a)
        return held.get(a, a)

    of_parameters = tuple((kind, hold(row)) for kind, row in rows.items())
    parameters = tuple(p for p in held.values() if isinstance(p, Expression) and not p.is_row)
    return _total(_Sum(weight, of_parameters, parameters), ())


def _total(whole: _Sum, by: tuple[Expression, ...]) -> Number:
    """Return a derivative of a sum by some of its parameters."""
    by = tuple(sorted(by, key=lambda each: each.order))
    value = sum(_summed(kind, whole.weight, reduce(slope, by, row)) for kind, row in whole.rows)
    if not whole.parameters or not isinstance(value, Expression):
        return value
    found = apply(Node.TOTAL, value, place=(whole, by))
    found.varies = reduce(or_, (each.operands[0].varies for each in whole.parameters))  # type: ignore[union-attr]
    return found


def _factors(a: Number) -> tuple[Number, Number]:
    """Split a product into what is one for all the rows, and the rest."""
    if not (isinstance(a, Expression) and a.is_row):
        return a, 1.0
    if a.op is Op.IF_LESS and a.operands[3] == 0.0:
        factor, rest = _factors(a.operands[2])
        return factor, if_less(a.operands[0], a.operands[1], rest, 0.0)
    if a.op is not Op.MULTIPLY:
        return 1.0, a
    (one, first), (other, second) = map(_factors, a.operands)
    return one * other, first * second


def _summed(kind: int, weight: Expression, row: Number) -> Number:
    """Keep out of the loop all that can be, which leaves many sums the same at every point.

    Only a density is summed part by part, since the parts of an interval's term may cancel.
    """
    factor, rest = _factors(row)
    if kind == EXACT and isinstance(rest, Expression) and rest.op in (Op.ADD, Op.SUBTRACT):
        first, second = (_summed(kind, weight, each) for each in rest.operands)
        return factor * (first + second if rest.op is Op.ADD else first - second)
    return factor * apply(Op.SUM, weight, rest, place=kind)
