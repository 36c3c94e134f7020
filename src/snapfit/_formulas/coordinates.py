"""The coordinates of a search, and the distribution at each of its points.

They have no unit, so a search behaves alike at any scale of the data, and they keep the ridges of
the likelihood straight. If most units are censored, the data fix the probability of the place where
those lie, and little else. So that probability, and not a scale, is a coordinate.

A positive number is e^u for some coordinate u. But if the family has a smooth limit as the number
falls to 0, it is e^u - 1. Newton's method then gets to that limit in a step or two.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from .._header.fit_structs import BOTH_KNOWN, MU_KNOWN, NOTHING_KNOWN, RATE_KNOWN, SIGMA_KNOWN
from .._header.forms import ExpDifference, ExpPower, LogPower, Power
from .._header.kinds import WIDTH
from .._header.program_structs import (
    INPUTS,
    LOCATION_INPUT,
    MU_INPUT,
    POINT,
    SEARCHED_INPUTS,
    SIGMA_INPUT,
)
from .._header.tables import LOCATION_AT_DATA, LOCATION_FAR_OFF, TO_A_LIMIT
from .._model.family import Limit
from .._model.model import Model
from .bases import Base, Difference, Distance, Exponential, Identity, Logarithm, UsersOwn
from .expression import (
    Expression,
    Number,
    asinh,
    exp,
    expm1,
    greatest,
    if_less,
    least,
    log,
    log1p,
    log_expm1,
    size_of,
    softplus,
    sqrt,
    variable,
)
from .law import Law
from .log_likelihood import log_mean_variate
from .measurements import Frame, Moments, Place, Sample, ShiftedFrame
from .solved import known_mu, with_known_sigma, with_solved_variate

SMALLEST, LARGEST = -40.0, 18.0  # logs. Beyond them rounding leaves nothing of the likelihood
AT_LIMIT = 1e-6  # so near to a smooth limit, a peak is no higher than that by more than rounding
_FARTHEST_LOCATION = (
    3000.0  # in ranges. An estimate beyond would be the normal limit in all but name
)
_NO_GAP = 2.0**-60  # a share of the range that changes no digit
_RESOLVED = 1e-14  # a location must differ from the least value by this share of it
_MOST_Z = 8.0  # the log of a z whose power, at any useful exponent, no double holds


class Axis(NamedTuple):
    """One coordinate."""

    kind: str  # which decides where the climbs start
    u: Expression
    low: Number
    high: Number
    start: Number
    statuses: tuple[float, float]  # of a search that ends at those two
    far: Number = math.inf  # see `Surface`


def has_one_peak(model: Model) -> bool:
    """Tell whether only mu and sigma are searched, or the log-likelihood has a concave form."""
    generator, fields = model.generator, set(map(model.family._field_of, model.searched))
    if not fields or not (model.mu_is_one and model.flat) or model.options.truncated:
        return not fields
    if isinstance(generator, LogPower):  # the logistic distribution of log x is log-concave
        return model.known.case == BOTH_KNOWN and model.known.other.constant == 0.0
    if isinstance(generator, ExpPower):  # the log of the Gompertz hazard is linear
        return (
            fields == {"rate"}
            and not generator.lead
            and model.known.case != BOTH_KNOWN
            and not model.has_intervals
        )
    return model.is_power or isinstance(generator, ExpDifference)


def sharp_limit(model: Model) -> Limit | None:
    """Return the limit with a sharp end, if the model can reach it."""
    is_free = model.flat and not model.fixed.keys() - {"loc"}
    return next((each for each in model.family._limits if each.sharp_end and is_free), None)


class Chart:
    """The coordinates of a model, and its `law` at a point.

    Parameters
    ----------
    numbers : dict
        Those of the model: see `numbers_of`.
    is_for_fit : bool
        If so, mu and sigma are solved for wherever they can be, and are then no coordinates.
    at_estimate : bool
        Whether the point is that of the estimates among the inputs, or else the one that is tried.
    of_limit : bool
        Whether the law is the model's `sharp_limit`.
    """

    def __init__(
        self, sample: Sample, numbers: dict[str, Number], is_for_fit: bool,
        at_estimate: bool = False, of_limit: bool = False,
    ) -> None:  # fmt: skip
        self.sample, self.model, self.numbers = sample, sample.model, numbers
        self._is_for_fit, self._at_estimate, self.axes = is_for_fit, at_estimate, list[Axis]()
        model = self.model
        self._names = {model.family._field_of(name): name for name in model.searched}
        self.logs = dict[str, Number]()  # of the searched parameters, by name
        # Only a sigma that is free, and has no prior, can keep up with T on its way to a limit.
        self._has_limits = model.flat and model.known.case in (NOTHING_KNOWN, MU_KNOWN)
        self.zero_hazard = (
            self._zero_hazard() if model.options.zero_mass and not is_for_fit else 0.0
        )
        self.frame = ShiftedFrame(sample, self._gap()) if model.finds_location else Frame(sample)
        law = self._limit() if of_limit else self._generator()
        if is_for_fit and not model.has_intervals:
            self.law = with_solved_variate(law, numbers, self.coupled, of_limit)
        else:
            self.law = self._with_variate(law, of_limit)

    @property
    def point(self) -> list[Expression]:
        """The variables."""
        return [axis.u for axis in self.axes]

    @property
    def coupled(self) -> Number:
        """The log of the coupled parameter, if that is searched."""
        return self.logs.get(self.model.family._coupled or "", 0.0)

    def _input(self, row: int) -> Expression:
        return self.sample.register(INPUTS + row * WIDTH)

    def _axis(
        self, kind: str, estimate: Number, low: Number, high: Number, start: Number = 0.0,
        field: str = "", grows: bool = True,
    ) -> Expression:  # fmt: skip
        """Add a coordinate. The parameter of a `field` `grows` with it, or else falls."""
        u = estimate if self._at_estimate else self.sample.register(POINT + len(self.axes) * WIDTH)
        status = TO_A_LIMIT + 2 * [*self._names, field].index(field)
        statuses = status + (not grows), status + grows
        self.axes.append(Axis(kind, variable(u), low, high, start, statuses))
        return self.axes[-1].u

    def _log_size(
        self, kind: str, field: str, estimate: Number, has_limit: bool = False, grows: bool = True,
        high: float = LARGEST,
    ) -> Number:  # fmt: skip
        """Add the coordinate of a positive number, and return its log."""
        if not has_limit:
            return self._axis(kind, estimate, SMALLEST, high, 0.0, field, grows)
        u = self._axis(
            f"{kind}_from_limit", softplus(estimate), AT_LIMIT, high, math.log(2), field, grows
        )
        return log_expm1(u)

    def _given(self, field: str) -> Number:
        """Return the size of a field of the generator: the model's own, or else the estimate."""
        if field in self._names:
            return self._input(SEARCHED_INPUTS + list(self._names).index(field))
        return self.numbers[field]

    def _field(self, field: str, log_unit: Number, has_limit: bool = False) -> Number:
        """Return the size of a field. If it is searched, its coordinate counts in some unit."""
        if field not in self._names:
            return self.numbers[field]
        log_size = self._log_size(field, field, log(self._given(field)) - log_unit, has_limit)
        self.logs[self._names[field]] = log_size + log_unit
        return exp(log_size + log_unit)

    def _zero_hazard(self) -> Number:
        """Return -log(1 - p_zero)."""
        zeros, weight = self.sample.zeros, self.sample.weight
        estimate = log1p(weight * log1p(zeros / weight))
        return expm1(self._axis("zeros", estimate, 0.0, -SMALLEST, estimate)) / weight

    def _gap(self) -> Number:
        """Return how many ranges below the least failure the location is."""
        sample, model = self.sample, self.model
        width = sample.greatest_start - sample.least_end
        gap = (sample.least_end - self._input(LOCATION_INPUT)) / width
        if model.starts_at_least_value:  # whose likelihood falls in a line from there
            if self._is_for_fit:
                return _NO_GAP
            u = self._axis("location", -log1p(sample.weight * gap), SMALLEST, -_NO_GAP)
            return expm1(-u) / sample.weight
        # Once the gap is far below that between the first two failures, nothing else changes.
        closest = (
            greatest(1e-4 * sample.first_spacing(), _RESOLVED * size_of(sample.least_end)) / width
        )
        low = 1 / _FARTHEST_LOCATION if self._is_for_fit else AT_LIMIT
        u = self._axis("location", log1p(1.0 / gap), low, log1p(1.0 / closest), 2.0)
        self.axes[-1] = self.axes[-1]._replace(statuses=(LOCATION_FAR_OFF, LOCATION_AT_DATA))
        return 1.0 / expm1(u)

    def _base(self) -> Base:
        frame, generator = self.frame, self.model.generator
        if isinstance(generator, Power):
            return Identity(frame.log_pivot)
        if isinstance(generator, ExpDifference):
            high, low = frame.high.ratio, frame.low.ratio
            spread = least(frame.of_logs.spread, 1.0)  # so both ends of wide data count
            rate = self._field("rate", -frame.log_pivot - log(high * spread), self._has_limits)
            barrier = self._field("barrier", frame.log_pivot + log(low / spread), self._has_limits)
            return Difference(
                self._times(rate, frame.log_pivot), self._times(barrier, -frame.log_pivot)
            )
        if not isinstance(generator, ExpPower | LogPower):
            return UsersOwn(1.0 if self.model.family._increasing else -1.0, frame.pivot)
        sign = math.copysign(1.0, generator.inner)
        top = frame.high if sign > 0 else frame.low
        return (self._exponential if isinstance(generator, ExpPower) else self._logarithm)(
            sign, top
        )

    @staticmethod
    def _times(a: Number, log_factor: Number) -> Number:
        return exp(log(a) + log_factor)

    def _exponential(self, sign: float, top: Place) -> Base:
        """The greatest z is a coordinate. The slope of log T there is about inner (1 + z)."""
        frame, log_unit = self.frame, -log(self.frame.of_logs.spread)
        log_rate, from_scale = log(self._given("rate")), frame.log_pivot - log(self._given("scale"))
        field = next((each for each in ("rate", "scale") if each in self._names), "")
        if field:
            estimate = log_rate + sign * self._given("inner") * (from_scale + top.log)
            high = _MOST_Z if "inner" in self._names else LARGEST
            log_z = self._log_size("z", field, estimate, self._has_limits, field == "rate", high)
            inner = sign * self._field("inner", log_unit - softplus(log_z))
            at_pivot = log_z - inner * top.log
            of_scale = frame.log_pivot - (at_pivot - log_rate) / inner
            self.logs[self._names[field]] = (
                at_pivot - inner * from_scale if field == "rate" else of_scale
            )
        else:
            inner = sign * self._field("inner", log_unit)
            at_pivot = log_rate + inner * from_scale
        lead = self._field("lead", log_unit, self._has_limits)
        return Exponential(sign, inner, at_pivot, lead, top, lead * frame.log_pivot)

    def _logarithm(self, sign: float, top: Place) -> Base:
        """With a large inner power, T bends sharply at the scale. That place is a coordinate."""
        frame, spread = self.frame, self.frame.of_logs.spread
        size = self._field("inner", -log(spread))
        from_scale = frame.log_pivot - log(self._given("scale"))
        if "scale" not in self._names:
            return Logarithm(sign, sign * size, sign * size * from_scale)
        if "inner" in self._names:
            self._mark_far()
        is_known = self.model.known.case == BOTH_KNOWN
        place = frame.centre if is_known else top
        estimate, unit = sign * size * (from_scale + place.log), 1.0 + size * spread
        if self._has_limits:
            u = self._axis(
                "bend_from_limit",
                softplus(estimate) / unit,
                AT_LIMIT,
                1e4,
                1.0,
                "scale",
                sign < 0,
            )
            at_place = log_expm1(u * unit)
        else:
            origin = sign * log(self.sample.odds_below_centre()) if is_known else 0.0
            estimate, start = (estimate - origin) / unit, float(not is_known)
            u = self._axis("bend", estimate, SMALLEST, 1e4, start, "scale", sign < 0)
            at_place = origin + unit * u
        self.logs[self._names["scale"]] = frame.log_pivot + place.log - at_place / (sign * size)
        return Logarithm(sign, sign * size, at_place - sign * size * place.log)

    def _mark_far(self) -> None:
        """Note that the last coordinate may lead to a sharp end: a twentieth of a spacing wide."""
        if sharp_limit(self.model):
            self.axes[-1] = self.axes[-1]._replace(far=log(20.0 * self.sample.size))

    def _moments(self, base: Base) -> Moments:
        """Return those of the log of a base."""
        frame, at_centre = self.frame, base.at(self.frame.centre)
        if frame.is_still(at_centre.log):
            return frame.moments(lambda place: base.at(place).log)
        return Moments(at_centre.log, frame.of_logs.spread * exp(at_centre.log_elasticity))

    def _generator(self) -> Law:
        model, base = self.model, self._base()
        self._of_base, sign = self._moments(base), math.copysign(1.0, model.generator.power)
        to_normal = self._has_limits and model.known.case == NOTHING_KNOWN
        # With a known rate, the power stays near 2 while a location runs off.
        is_plain = model.finds_location and model.known.case == RATE_KNOWN
        power = self._field("power", 0.0 if is_plain else -log(self._of_base.spread), to_normal)
        if "power" in self._names:
            self._mark_far()
        return Law(
            self.frame, base, sign, sign * power, model.family._increasing, self._of_base.centre
        )

    def _limit(self) -> Law:
        """The edge lies beyond all that is known to have happened, by a coordinate."""
        model, frame, limit = self.model, self.frame, sharp_limit(self.model)
        assert limit is not None
        is_of_base = model.family._field_of(limit.parameter) == "power"
        base = self._base() if is_of_base else Identity(frame.log_pivot)
        is_above = model.family._increasing == (limit.sharp_end > 0)  # in x
        side = math.copysign(1.0, model.generator.power) if is_of_base else 2.0 * is_above - 1.0
        u = self._axis("edge", 0.0, 1e-12, LARGEST, 0.3, model.family._field_of(limit.parameter))
        moments, nearest = self._moments(base), base.at(frame.high if is_above else frame.low).log
        edge = nearest + side * moments.spread * expm1(u)
        anchor = log(side * (edge - moments.centre))
        return Law(frame, Distance(base, edge, side), 1.0, 1.0, not is_above, anchor)

    def _with_variate(self, law: Law, of_limit: bool) -> Law:
        """Add the coordinates of mu and of sigma, for those that are not known."""
        case = MU_KNOWN if of_limit else self.model.known.case
        if case in (MU_KNOWN, BOTH_KNOWN):
            law = replace(
                law, mu=1.0 if of_limit else known_mu(self.model, self.numbers, self.coupled)
            )
        else:
            log_unit = self._log_typical_mu(law)
            log_mu = self._log_size("mu", "", log(self._input(MU_INPUT)) - log_unit) + log_unit
            law = replace(law, mu=exp(log_mu))
        if case not in (NOTHING_KNOWN, MU_KNOWN):
            return with_known_sigma(law, self.numbers, self.coupled)
        odds = self.sample.odds_below_centre()
        odds = odds if law.is_increasing else 1.0 / odds  # of a lower T
        origin: Number = 0.0
        takes_no_pass = law.mu != 1.0 and not (self._names or self.model.finds_location)
        if takes_no_pass or not (of_limit or has_one_peak(self.model)):
            # A steep T makes a wall where z is 1 at the greatest. From here, it stays in one place.
            law = replace(law, anchor=law.top) if law.mu == 1.0 else law
            origin = -log_mean_variate(law)
        w = self._input(SIGMA_INPUT) - law.log_sigma - origin
        if law.mu == 1.0:
            start = log(log1p(odds))
            return replace(law, at_anchor=origin + self._axis("sigma", w, -60.0, 60.0, start))
        if not self.model.has_intervals:  # the mean of z is then near 1
            unit = exp(-0.5 * log(law.mu))
            return replace(law, at_anchor=origin + unit * self._axis("sigma", w / unit, -1e3, 1e3))
        start = asinh(sqrt(2.0 * log1p(odds)) - sqrt(2.0 * log1p(1.0 / odds)))  # a normal score
        u = self._axis("sigma", asinh(_score(w) * sqrt(law.mu)), -20.0, 20.0, start)
        return replace(
            law, at_anchor=origin + _log_variate(0.5 * (expm1(u) - expm1(-u)) / sqrt(law.mu))
        )

    def _log_typical_mu(self, law: Law) -> Number:
        """The variance of log T is the trigamma function of mu, or its mean the digamma."""
        case, spread = self.model.known.case, law.sign * law.power * self._of_base.spread
        if case != NOTHING_KNOWN:
            w = with_known_sigma(law, self.numbers, self.coupled).at_anchor  # as if mu were 1
            if case == RATE_KNOWN:
                return softplus(w + log1p(softplus(-w))) - log1p(softplus(-w))
            assert case == SIGMA_KNOWN
            spread = sqrt(spread * spread + w * w)
        return log1p(spread) - 2.0 * log(spread)


def _log_variate(h: Number) -> Number:
    """Return roughly the w whose normal score is h sqrt(mu): the root of deviance(w) = h^2 / 2.

    Truncation can send the score off in proportion to another parameter, so its coordinate is the
    asinh of it, which makes that ridge straight too.
    """
    return if_less(h, 0.0, h - 0.5 * h * h, log1p(h + 0.5 * h * h))


def _score(w: Number) -> Number:
    """Invert `_log_variate`."""
    twice = 2.0 * if_less(w, 0.0, w, expm1(w))
    return twice / (1.0 + sqrt(1.0 + size_of(twice)))
