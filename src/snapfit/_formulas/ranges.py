"""The coordinates of a search, each with its range.

A positive number is e^u for some coordinate u. But if the family has a smooth limit as the number
falls to 0, it is e^u - 1. Newton's method then gets to that limit in a step or two.
"""

import math
from typing import NamedTuple

from .._algebra.expression import Expression, Number, exp, expm1, log, softplus, variable
from .._header.fit_structs import MU_KNOWN, NOTHING_KNOWN
from .._header.kinds import WIDTH
from .._header.program_structs import INPUTS, POINT, SEARCHED_INPUTS
from .._header.tables import TO_A_LIMIT
from .._model.family import Limit
from .._model.model import Model
from .measurements import Sample

SMALLEST, LARGEST = -40.0, 18.0  # logs. Beyond them rounding leaves nothing of the likelihood
AT_LIMIT = 1e-6  # so near to a smooth limit, a peak is no higher than that by more than rounding


class Axis(NamedTuple):
    """One coordinate."""

    kind: str  # which decides where the climbs start
    u: Expression
    low: Number
    high: Number
    start: Number
    statuses: tuple[float, float]  # of a search that ends at those two
    estimate: Number
    far: Number = math.inf  # see `Surface`


def sharp_limit(model: Model) -> Limit | None:
    """Return the limit with a sharp end, if the model can reach it."""
    is_free = model.flat and not model.fixed.keys() - {"loc"}
    return next((each for each in model.family._limits if each.sharp_end and is_free), None)


class Coordinates:
    """Those that a model has been given so far.

    Parameters
    ----------
    numbers : dict
        Those of the model: see `numbers_of`.
    is_for_fit : bool
        If so, there is no estimate yet, and any typical values of a user's stand for it.
    at_estimate : bool
        Whether the point is that of the estimate, or else the one that is tried.
    """

    def __init__(
        self, sample: Sample, numbers: dict[str, Number], is_for_fit: bool, at_estimate: bool
    ) -> None:
        self.sample, self.model, self.numbers = sample, sample.model, numbers
        self.is_for_fit, self._at_estimate, self.axes = is_for_fit, at_estimate, list[Axis]()
        model = self.model
        self.searched = {model.family._field_of(name): name for name in model.searched}  # by field
        self.logs = dict[str, Number]()  # of the searched parameters, by name
        # Only a sigma that is free, and has no prior, can keep up with T on its way to a limit.
        self.has_limits = model.flat and model.known.case in (NOTHING_KNOWN, MU_KNOWN)

    def axis(self, kind: str) -> Axis:
        """Return the coordinate of some kind."""
        return next(each for each in self.axes if each.kind == kind)

    def input(self, row: int) -> Expression:
        """Return one of the inputs of an interval."""
        return self.sample.register(INPUTS + row * WIDTH)

    def add_axis(
        self, kind: str, estimate: Number, low: Number, high: Number, start: Number = 0.0,
        field: str = "", grows: bool = True,
    ) -> Expression:  # fmt: skip
        """Add a coordinate. The parameter of a `field` `grows` with it, or else falls."""
        u = estimate if self._at_estimate else self.sample.register(POINT + len(self.axes) * WIDTH)
        status = TO_A_LIMIT + 2 * [*self.searched, field].index(field)
        statuses = status + (not grows), status + grows
        kind = f"{field} {kind}" if any(each.kind == kind for each in self.axes) else kind
        self.axes.append(Axis(kind, variable(u), low, high, start, statuses, estimate))
        return self.axes[-1].u

    def add_positive(
        self, kind: str, field: str, estimate: Number, has_limit: bool = False, grows: bool = True,
        high: float = LARGEST,
    ) -> Number:  # fmt: skip
        """Add the coordinate of a positive number. It takes and returns the log of that."""
        if not has_limit:
            return self.add_axis(kind, estimate, SMALLEST, high, 0.0, field, grows)
        kind, estimate = f"{kind}_from_limit", softplus(estimate)
        return log(expm1(self.add_axis(kind, estimate, AT_LIMIT, high, math.log(2), field, grows)))

    def given(self, field: str) -> Number:
        """Return the size of a field of the generator: the model's own, or else the estimate."""
        if field not in self.searched:
            return self.numbers[field]
        if self.is_for_fit and (own := self.model.family._own):
            return own.typical[field]
        return self.input(SEARCHED_INPUTS + list(self.searched).index(field))

    def size(self, field: str) -> Number:
        """Return the size of a field at the point, if it is known or has its coordinate."""
        name = self.searched.get(field)
        return self.numbers[field] if name is None else exp(self.logs.get(name, 0.0))

    def add_field(
        self, field: str, log_unit: Number, has_limit: bool = False, kind: str = ""
    ) -> Number:
        """Return the size of a field. If it is searched, its coordinate counts in some unit."""
        if field in self.searched and self.searched[field] not in self.logs:
            estimate = log(self.given(field)) - log_unit
            log_size = self.add_positive(kind or field, field, estimate, has_limit)
            self.logs[self.searched[field]] = log_size + log_unit
        return self.size(field) if field else 1.0

    def mark_far(self) -> None:
        """Note that the last coordinate may lead to a sharp end: a twentieth of a spacing wide."""
        if sharp_limit(self.model):
            self.axes[-1] = self.axes[-1]._replace(far=log(20.0 * self.sample.size))
