"""The coordinates of the parameters within a base.

Most of those set a *monomial* z = c x^k, which is the argument of some function. The coordinates
are then z at an end of the data, and k in units of the spread of log x. So they have no unit.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .._algebra.expression import Number, exp, least, log, log_expm1, softplus
from .._algebra.logarithms import Monomial, evaluate
from .._algebra.tracing import Tree, X, leaves
from .._header.fit_structs import BOTH_KNOWN
from .._header.forms import ExpDifference, ExpPower, Formula, Power
from .._model.user_formula import OwnGenerator
from .bases import Base, Difference, Exponential, Identity, Logarithm, UsersOwn
from .measurements import Frame
from .ranges import AT_LIMIT, LARGEST, SMALLEST, Coordinates

_MOST_Z = 8.0  # the log of a z whose power, at any useful exponent, no double holds
Sizes = Callable[[str], Number]  # of the fields


class Argument(NamedTuple):
    """A monomial, and the fields that a search may vary in it."""

    monomial: Callable[[Sizes], Monomial]
    sign: float  # of k
    exponent: str  # the field that k is proportional to, or else ""
    coefficient: str  # a field in c, or else ""
    grows: bool  # whether z does, with that field
    per_log: Callable[[Sizes], Number]  # how log z changes with its log

    def without_coefficient(self, sizes: Sizes) -> Monomial:
        return self.monomial(lambda field: 1.0 if field == self.coefficient else sizes(field))

    def log_at(self, sizes: Sizes, y: Number) -> Number:
        level, slope = self.without_coefficient(sizes)
        return level + slope * y + self.per_log(sizes) * log(sizes(self.coefficient))

    def solve(self, chart: Coordinates, log_z: Number, y: Number) -> Monomial:
        """Set the coefficient so that z has some log at the place whose log is y."""
        level, slope = self.without_coefficient(chart.size)
        wanted = log_z - slope * y
        chart.logs[chart.searched[self.coefficient]] = (wanted - level) / self.per_log(chart.size)
        return Monomial(wanted, slope)


def _of_exponential(chart: Coordinates, frame: Frame, z: Argument) -> Monomial:
    """The greatest z is a coordinate. The slope of log(e^z - 1) there is about k (1 + z)."""
    top, log_unit = frame.high if z.sign > 0 else frame.low, -log(frame.of_logs.spread)
    if z.coefficient not in chart.searched:
        chart.add_field(z.exponent, log_unit, kind="inner")
        return z.monomial(chart.size)
    high = _MOST_Z if z.exponent in chart.searched else LARGEST
    estimate = z.log_at(chart.given, top.log)
    log_z = chart.add_positive("z", z.coefficient, estimate, chart.has_limits, z.grows, high)
    chart.add_field(z.exponent, log_unit - softplus(log_z), kind="inner")
    return z.solve(chart, log_z, top.log)


def _of_logarithm(chart: Coordinates, frame: Frame, z: Argument) -> Monomial:
    """With a large k, log(1 + z) bends sharply where z is 1. That place is a coordinate."""
    spread, is_known = frame.of_logs.spread, chart.model.known.case == BOTH_KNOWN
    chart.add_field(z.exponent, -log(spread), kind="inner")
    if z.coefficient not in chart.searched:
        return z.monomial(chart.size)
    if z.exponent in chart.searched:
        chart.mark_far()
    y = (frame.centre if is_known else frame.high if z.sign > 0 else frame.low).log
    estimate = z.log_at(chart.given, y)
    unit, given_unit = (
        1.0 + z.sign * z.monomial(k).slope * spread for k in (chart.size, chart.given)
    )
    add = functools.partial(chart.add_axis, high=1e4, field=z.coefficient, grows=z.grows)
    if chart.has_limits:
        u = add("bend_from_limit", softplus(estimate) / given_unit, AT_LIMIT, start=1.0)
        return z.solve(chart, log_expm1(u * unit), y)
    origin = z.sign * log(chart.sample.odds_below_centre()) if is_known else 0.0
    u = add("bend", (estimate - origin) / given_unit, SMALLEST, start=float(not is_known))
    return z.solve(chart, origin + unit * u, y)


def _built_in_argument(chart: Coordinates, frame: Frame, sign: float, has_rate: bool) -> Argument:
    """Return z = rate (x / scale)^inner."""

    def monomial(sizes: Sizes) -> Monomial:
        slope, log_rate = sign * sizes("inner"), log(sizes("rate")) if has_rate else 0.0
        return Monomial(log_rate + slope * (frame.log_pivot - log(sizes("scale"))), slope)

    if "rate" in chart.searched:
        return Argument(monomial, sign, "inner", "rate", True, lambda _: 1.0)
    return Argument(
        monomial, sign, "inner", "scale", sign < 0, lambda sizes: -sign * sizes("inner")
    )


def _monomial_of(tree: Tree, sizes: Sizes, pivot: Number = 1.0) -> Monomial | None:
    return evaluate(tree, {k: sizes(k) for k in leaves(tree) if k != X}, 1.0, 0.0, pivot).monomial


def _monomials(tree: Tree, sizes: Sizes, within: str = "") -> Iterator[tuple[Tree, str]]:
    """Yield the greatest monomials in a tree, each with the function that gives it a unit."""
    if X in leaves(tree) and _monomial_of(tree, sizes):
        yield tree, within
        return
    if not isinstance(tree, tuple):
        return
    if tree[0] == "add":  # a term means something beside a plain number, or in an exponent
        within = "log1p" if isinstance(tree[1], float) else within * (within == "exp")
    elif tree[0] != "multiply" or not isinstance(tree[1], float):
        within = tree[0]
    for place, each in enumerate(tree[1:]):
        yield from _monomials(each, sizes, "exp" if (tree[0], place) == ("power", 1) else within)


def _users_argument(tree: Tree, typical: Sizes, pivot: Number, free: list[str]) -> Argument:
    """Tell the part that each field plays in a monomial, by multiplying it by e."""

    def at(sizes: Sizes, pivot: Number = 1.0, **changed: Number) -> Monomial:
        found = _monomial_of(tree, lambda k: changed[k] if k in changed else sizes(k), pivot)
        assert found is not None
        return found

    def per_log(sizes: Sizes, field: str) -> Number:
        return at(sizes, **{field: math.e}).level - at(sizes, **{field: 1.0}).level

    slope: float = at(typical).slope or 1.0  # type: ignore[assignment]
    ratios = {
        k: at(typical, **{k: math.e * typical(k)}).slope / slope for k in free if k in leaves(tree)
    }
    exponent = next((k for k, v in ratios.items() if math.isclose(v, math.e)), "")  # type: ignore[arg-type]
    coefficient = next((k for k, v in ratios.items() if v == 1.0 and per_log(typical, k)), "")
    return Argument(
        functools.partial(at, pivot=pivot), math.copysign(1.0, slope), exponent, coefficient,
        per_log(typical, coefficient) > 0,  # type: ignore[operator]
        functools.partial(per_log, field=coefficient),
    )  # fmt: skip


_PLACERS = dict.fromkeys(("exp", "expm1", "sinh", "cosh"), _of_exponential)
_PLACERS |= dict.fromkeys(("log1p", "tanh", "arcsinh"), _of_logarithm)


def _without_factors(tree: Tree) -> tuple[Tree, Tree]:
    """Split a tree into the rest, and a factor that has no x."""
    match tree:
        case ("multiply", a, b) if X not in leaves(a) or X not in leaves(b):
            rest, factor = _without_factors(a if X in leaves(a) else b)
            other = b if X in leaves(a) else a
            return rest, ("multiply", other, factor)
    return tree, 1.0


def _arguments(own: OwnGenerator, free: list[str], pivot: Number) -> list[tuple[Argument, str]]:
    """Return the monomials of a base, each with the function that it is in.

    Those in a function come first, and take the fields that they share with others.
    """
    arguments, typical = list[tuple[Argument, str]](), own.typical.__getitem__
    for tree, within in sorted(_monomials(own.base, typical), key=lambda e: e[1] not in _PLACERS):
        z = _users_argument(tree, typical, pivot, free)
        arguments.append((z if within in _PLACERS else z._replace(coefficient=""), within))
        taken = set(leaves(tree)) if within in _PLACERS else {z.exponent}
        free = [each for each in free if each not in taken]
    return arguments


def _is_like_built_in(own: OwnGenerator, tree: Tree) -> bool:
    """Tell whether a tree is expm1 or log1p of a monomial, which has a far quicker base."""
    if own.probe or not isinstance(tree, tuple) or tree[0] not in ("expm1", "log1p"):
        return False
    inside = evaluate(tree[1], own.typical, 1.0, 0.0)
    return inside.monomial is not None and inside.sign > 0


def _users_own(chart: Coordinates, frame: Frame, own: OwnGenerator) -> Base:
    """A parameter that sets no monomial counts in units of its typical value."""
    fields = [each for each in chart.searched if each != "power"]
    arguments = _arguments(own, fields, frame.pivot)
    for field in fields:
        if not any(field in (z.exponent, z.coefficient) for z, _ in arguments):
            chart.add_field(field, math.log(own.typical[field]), kind="typical")
    monomials = [_PLACERS[within](chart, frame, z) for z, within in arguments if within in _PLACERS]
    for z, _ in arguments:
        chart.add_field(z.exponent, -log(frame.of_logs.spread), chart.has_limits, "lead")
    sizes = {field: chart.size(field) for field in Formula._fields} | {"power": 1.0}
    rest, factor = _without_factors(own.base)
    if not _is_like_built_in(own, rest):
        return UsersOwn(1.0 if own.is_increasing else -1.0, own.base, sizes, frame.pivot)
    sign, (level, slope) = arguments[0][0].sign, monomials[0]
    offset = evaluate(factor, sizes, 1.0, 0.0).positive_log
    if rest[0] == "log1p":  # type: ignore[index]
        return Logarithm(sign, slope, level, offset)
    return Exponential(sign, slope, level, 0.0, frame.high if sign > 0 else frame.low, offset)


def base_of(chart: Coordinates, frame: Frame) -> Base:
    """Add the coordinates of a model's base, and return it."""
    generator, log_pivot = chart.model.generator, frame.log_pivot
    if isinstance(generator, Power):
        return Identity(log_pivot)
    if isinstance(generator, Formula):
        assert chart.model.family._own
        return _users_own(chart, frame, chart.model.family._own)
    if isinstance(generator, ExpDifference):
        high, low = frame.high.ratio, frame.low.ratio
        spread = least(frame.of_logs.spread, 1.0)  # so both ends of wide data count
        rate = chart.add_field("rate", -log_pivot - log(high * spread), chart.has_limits)
        barrier = chart.add_field("barrier", log_pivot + log(low / spread), chart.has_limits)
        return Difference(exp(log(rate) + log_pivot), exp(log(barrier) - log_pivot))
    sign = math.copysign(1.0, generator.inner)
    z = _built_in_argument(chart, frame, sign, isinstance(generator, ExpPower))
    if not isinstance(generator, ExpPower):
        level, slope = _of_logarithm(chart, frame, z)
        return Logarithm(sign, slope, level)
    level, slope = _of_exponential(chart, frame, z)
    lead = chart.add_field("lead", -log(frame.of_logs.spread), chart.has_limits)
    top = frame.high if sign > 0 else frame.low
    return Exponential(sign, slope, level, lead, top, lead * log_pivot)
