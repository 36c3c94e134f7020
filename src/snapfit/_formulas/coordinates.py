"""The coordinates of a search, and the distribution at each of its points.

They have no unit, so a search behaves alike at any scale of the data, and they keep the ridges of
the likelihood straight. If most units are censored, the data fix the probability of the place where
those lie, and little else. So that probability, and not a scale, is a coordinate.
"""

import math
from dataclasses import replace

from .._algebra.expression import (
    Expression,
    Number,
    asinh,
    exp,
    expm1,
    frozen,
    greatest,
    if_less,
    log,
    log1p,
    sinh,
    size_of,
    softplus,
    sqrt,
)
from .._header.fit_structs import BOTH_KNOWN, MU_KNOWN, NOTHING_KNOWN, RATE_KNOWN, SIGMA_KNOWN
from .._header.forms import ExpDifference, ExpPower, LogPower
from .._header.program_structs import LOCATION_INPUT, MU_INPUT, SIGMA_INPUT
from .._header.tables import LOCATION_AT_DATA, LOCATION_FAR_OFF
from .._model.model import Model
from .base_coordinates import base_of
from .bases import Base, Distance, Identity, UsersOwn
from .law import Law
from .log_likelihood import log_mean_variate
from .measurements import Frame, Moments, Sample, ShiftedFrame, at_log
from .ranges import AT_LIMIT, LARGEST, SMALLEST, Coordinates, sharp_limit
from .solved import known_mu, with_known_sigma, with_solved_variate

# In ranges of the data. An estimate beyond would be the normal limit in all but name.
_FARTHEST_LOCATION = 3000.0
# If the base has a unit of its own, the curvature in the location is a difference of terms that
# grow as the fourth power of the gap. From the first of these gaps on, theirs is the main rounding
# error. From about twice the second, it can pass for a peak even so.
_NOISY_GAP, _FARTHEST_WITH_A_UNIT = 6.0, 100.0
_NO_GAP = 2.0**-60  # a share of the range that changes no digit
# Of the first spacing: a gap below this moves only the least value's term. A family with two shapes
# can still turn to another peak there, so its climbs go on for longer.
_ALONE, _ALONE_WITH_SHAPES = 1e-2, 1e-4
_RESOLVED = 1e-14  # a location must differ from the least value by this share of it


def has_one_peak(model: Model) -> bool:
    """Tell whether only mu and sigma are searched, or the log-likelihood has a concave form."""
    generator, fields = model.generator, set(map(model.family._field_of, model.searched))
    if not fields or not (model.mu_is_one and model.flat) or model.options.truncated:
        return not fields
    if fields == {"power"}:  # the base has a Weibull distribution
        return True
    if isinstance(generator, LogPower):  # the logistic distribution of log x is log-concave
        return model.known.case == BOTH_KNOWN and model.known.other.constant == 0.0
    if isinstance(generator, ExpPower):  # the log of the Gompertz hazard is linear
        return (
            fields == {"rate"}
            and not generator.lead
            and model.known.case != BOTH_KNOWN
            and not model.has_intervals
        )
    return isinstance(generator, ExpDifference)


def gap_at(u: Number) -> Number:
    """Return how many ranges below the least failure the location is, from its coordinate."""
    return 1.0 / expm1(u)


class Chart(Coordinates):
    """The coordinates of a model, and its `law` at a point.

    Parameters
    ----------
    is_for_fit : bool
        If so, mu and sigma are solved for wherever they can be, and are then no coordinates.
    of_limit : bool
        Whether the law is the model's `sharp_limit`.
    """

    def __init__(
        self, sample: Sample, numbers: dict[str, Number], is_for_fit: bool,
        at_estimate: bool = False, of_limit: bool = False,
    ) -> None:  # fmt: skip
        super().__init__(sample, numbers, is_for_fit, at_estimate)
        model = self.model
        self._has_unit = not (model.is_power or self.searched.keys() & {"rate", "scale"})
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

    @property
    def faults(self) -> Number:
        """The count of places where a user's T is not valid. They thin out away from the data."""
        own, base, logs = self.model.family._own, self.law.base, self.frame.of_logs
        if not (own and own.probe and self.searched and isinstance(base, UsersOwn)):
            return 0.0
        places = (frozen(logs.centre + logs.spread * math.sinh(0.2 * k)) for k in range(-25, 26))
        return base.faults(map(at_log, places))

    @property
    def noise_factor(self) -> Number:
        """How many times the rounding error grows at a far location, if the base has a unit."""
        if not (self.is_for_fit and self._has_unit and isinstance(self.frame, ShiftedFrame)):
            return 1.0
        return frozen(1.0 + exp(4.0 * log(self.frame.gap / _NOISY_GAP)))

    def _zero_hazard(self) -> Number:
        """Return -log(1 - p_zero)."""
        zeros, weight = self.sample.zeros, self.sample.weight
        estimate = log1p(weight * log1p(zeros / weight))
        return expm1(self.add_axis("zeros", estimate, 0.0, -SMALLEST, estimate)) / weight

    def _gap(self) -> Number:
        """Add the coordinate of the location, and return its gap."""
        sample, model = self.sample, self.model
        width = sample.greatest_start - sample.least_end
        gap = (sample.least_end - self.input(LOCATION_INPUT)) / width
        if model.starts_at_least_value:  # whose likelihood falls in a line from there
            if self.is_for_fit:
                return _NO_GAP
            u = self.add_axis("location", -log1p(sample.weight * gap), SMALLEST, -_NO_GAP)
            return expm1(-u) / sample.weight
        spacing = sample.first_spacing()
        closest = _RESOLVED * greatest(spacing, size_of(sample.least_end) / width)
        farthest = _FARTHEST_WITH_A_UNIT if self._has_unit else _FARTHEST_LOCATION
        low = 1 / farthest if self.is_for_fit else AT_LIMIT
        u = self.add_axis("location", log1p(1.0 / gap), low, log1p(1.0 / closest), 2.0)
        alone = spacing * (_ALONE if has_one_peak(model) else _ALONE_WITH_SHAPES)
        self.axes[-1] = self.axes[-1]._replace(
            statuses=(LOCATION_FAR_OFF, LOCATION_AT_DATA),
            far=log1p(1.0 / alone) if self.is_for_fit else math.inf,
        )
        return gap_at(u)

    def _moments(self, base: Base) -> Moments:
        """Return those of the log of a base."""
        frame, at_centre = self.frame, base.at(self.frame.centre)
        if self.model.starts_at_least_value:  # whose fit would spend most of its time on them
            return Moments(0.0, 1.0)
        if frame.is_still(at_centre.log):
            return frame.moments(lambda place: base.at(place).log)
        return Moments(at_centre.log, frame.of_logs.spread * exp(at_centre.log_elasticity))

    def _generator(self) -> Law:
        model, base = self.model, base_of(self, self.frame)
        self._of_base, sign = self._moments(base), math.copysign(1.0, model.generator.power)
        to_normal = self.has_limits and model.known.case == NOTHING_KNOWN
        # With a known rate, the power stays near 2 while a location runs off.
        is_plain = model.finds_location and model.known.case == RATE_KNOWN
        power = self.add_field("power", 0.0 if is_plain else -log(self._of_base.spread), to_normal)
        if "power" in self.searched:
            self.mark_far()
        return Law(
            self.frame, base, sign, sign * power, model.family._increasing, self._of_base.centre
        )

    def _limit(self) -> Law:
        """The edge lies beyond all that is known to have happened, by a coordinate."""
        model, frame, limit = self.model, self.frame, sharp_limit(self.model)
        assert limit is not None
        is_of_base = model.family._field_of(limit.parameter) == "power"
        base = base_of(self, self.frame) if is_of_base else Identity(frame.log_pivot)
        is_above = model.family._increasing == (limit.sharp_end > 0)  # in x
        side = math.copysign(1.0, model.generator.power) if is_of_base else 2.0 * is_above - 1.0
        u = self.add_axis("edge", 0.0, 1e-12, LARGEST, 0.3, model.family._field_of(limit.parameter))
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
            # With a known rate, the data fix log mu to about 1 / sqrt(mu) as a location runs off.
            typical, narrows = self._log_typical_mu(law), case == RATE_KNOWN
            unit = exp(-0.5 * softplus(typical)) if narrows and self.model.finds_location else 1.0
            u = self.add_positive("mu", "", (log(self.input(MU_INPUT)) - typical) / unit)
            law = replace(law, mu=exp(typical + unit * u))
        if case not in (NOTHING_KNOWN, MU_KNOWN):
            return with_known_sigma(law, self.numbers, self.coupled)
        odds = self.sample.odds_below_centre()
        odds = odds if law.is_increasing else 1.0 / odds  # of a lower T
        origin: Number = 0.0
        takes_no_pass = law.mu != 1.0 and not (self.searched or self.model.finds_location)
        if takes_no_pass or not (of_limit or has_one_peak(self.model)):
            # A steep T makes a wall where z is 1 at the greatest. From here, it stays in one place.
            law = replace(law, anchor=law.top) if law.mu == 1.0 else law
            origin = -log_mean_variate(law)
        w = self.input(SIGMA_INPUT) - law.log_sigma - origin
        if law.mu == 1.0:
            start = log(log1p(odds))
            return replace(law, at_anchor=origin + self.add_axis("sigma", w, -60.0, 60.0, start))
        if not self.model.has_intervals:  # the mean of z is then near 1
            unit = exp(-0.5 * log(law.mu))
            return replace(
                law, at_anchor=origin + unit * self.add_axis("sigma", w / unit, -1e3, 1e3)
            )
        start = asinh(sqrt(2.0 * log1p(odds)) - sqrt(2.0 * log1p(1.0 / odds)))  # a normal score
        u = self.add_axis("sigma", asinh(_score(w) * sqrt(law.mu)), -20.0, 20.0, start)
        return replace(law, at_anchor=origin + _log_variate(sinh(u) / sqrt(law.mu)))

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
