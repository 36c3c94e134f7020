"""What an interval is of. The search follows *psi*, a function of it that has the whole line."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._algebra.derivatives import composed
from .._algebra.expression import Number, asinh, exp, expm1, if_less, log, sinh
from .._header.kinds import WIDTH
from .._header.program_structs import ARGUMENT_INPUT, INPUTS
from .._model.parameters import role_of
from .._model.roles import InGenerator, Scale, Shape, Sigma
from .bases import Distance
from .coordinates import Chart
from .measurements import ShiftedFrame
from .ranges import sharp_limit


class Quantity(NamedTuple):
    """psi at a point, and the way back from it."""

    psi: Number
    value_at: Callable[[Number], Number]


def log_parameter(chart: Chart, name: str) -> Number:
    """Return the log of a parameter. This is the `value` of its role."""
    law, model, role = chart.law, chart.model, role_of(chart.model.family, name)
    if isinstance(law.base, Distance):
        return _log_parameter_of_limit(chart, law.base, name)
    if isinstance(role, InGenerator):
        return chart.logs[name]
    log_coupled = chart.coupled
    if model.family._coupled in model.fixed:
        log_coupled = log(chart.numbers[model.family._field_of(model.family._coupled or "")])
    if isinstance(role, Shape):
        return (log(law.mu / role.factor) + bool(role.over) * log_coupled) / role.exponent
    if isinstance(role, Sigma):
        return (law.log_sigma - bool(role.times) * log_coupled) / role.exponent
    return law.anchor + law.base.offset - (log(law.mu / role.factor) + law.at_anchor) / law.power


def _log_parameter_of_limit(chart: Chart, base: Distance, name: str) -> Number:
    """On the way to a sharp end, a scale becomes the edge, and a shape the limit's own sigma."""
    role, limit = role_of(chart.model.family, name), sharp_limit(chart.model)
    if limit and name == limit.parameter:
        return math.inf
    if isinstance(role, Scale | InGenerator):
        return base.edge + base.inner.offset
    if isinstance(role, Shape):
        return chart.law.log_sigma if role.over else -math.inf
    if chart.model.family._own:  # sigma is about 1 / T at the edge
        return if_less(base.edge + base.inner.offset, 0.0, math.inf, -math.inf)
    return -math.inf


def _quantile(chart: Chart, q: Number) -> Quantity:
    law, frame = chart.law, chart.frame
    more = expm1(chart.zero_hazard)  # these are the probabilities among the positive values
    below, above = q - (1.0 - q) * more, (1.0 - q) * (1.0 + more)
    y = if_less(0.0, above, law.log_quantile(below, above), math.inf)
    if not isinstance(frame, ShiftedFrame):
        psi = if_less(0.0, below, y + frame.log_pivot, -math.inf)
        return Quantity(psi, lambda psi: chart.numbers["location"] + exp(psi))
    # The distance from the least failure, in ranges
    distance = if_less(0.0, below, (1.0 + frame.gap) * expm1(y) + 1.0, -frame.gap)
    least_end, width = frame.sample.least_end, frame.range
    return Quantity(composed(asinh, distance), lambda psi: least_end + width * sinh(psi))


def _survival(chart: Chart, x: Number) -> Quantity:
    x -= chart.numbers["location"]
    psi = chart.law.log_hazard(chart.frame.place(x))
    if chart.zero_hazard != 0.0:  # which adds to that of the rest
        of_zeros = log(chart.zero_hazard)
        both = if_less(psi, 40.0, log(chart.zero_hazard + exp(psi)), psi)
        psi = if_less(x, 0.0, -math.inf, if_less(0.0, x, both, of_zeros))
    return Quantity(if_less(x, math.inf, psi, math.inf), lambda psi: exp(-exp(psi)))


def quantity_of(chart: Chart, name: str) -> Quantity:
    """Return "ppf", "sf" or a parameter."""
    frame, argument = chart.frame, chart.sample.register(INPUTS + ARGUMENT_INPUT * WIDTH)
    if name == "loc":
        assert isinstance(frame, ShiftedFrame)
        least_end, width = frame.sample.least_end, frame.range
        return Quantity(-log(frame.gap), lambda psi: least_end - width * exp(-psi))
    if name in ("ppf", "sf"):
        return (_quantile if name == "ppf" else _survival)(chart, argument)
    return Quantity(log_parameter(chart, name), exp)
