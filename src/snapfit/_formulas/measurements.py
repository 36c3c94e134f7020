"""What the formulas know of a sample: its values, and where they lie.

A value enters as its ratio to a *pivot*, so that nothing depends on the unit. A censored value has
a *stand-in*, which serves only to give the coordinates an origin and a scale.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .._algebra.derivatives import total
from .._algebra.expression import (
    Expression,
    Node,
    Number,
    Tape,
    apply,
    exp,
    frozen,
    greatest,
    if_less,
    least,
    log,
    log1p,
    size_of,
    sqrt,
    varies,
)
from .._header.fit_structs import RATE_KNOWN
from .._header.kinds import WIDTH
from .._header.program_structs import (
    ABOVE,
    BELOW,
    BETWEEN,
    ENDS_IN_A_ROW,
    EXACT,
    NARROW,
    PIVOT,
    WITHIN,
    Census,
    Op,
)
from .._header.tables import CONSTANT, NO_SOLUTION, OK, SHARED_POINT, TOO_FEW_BINS
from .._model.model import Model

_ORDINARY = 690.0  # the log of a ratio that a double holds with all its digits


class Place(NamedTuple):
    """A value, over the pivot."""

    ratio: Number
    log: Number


class Moments(NamedTuple):
    """Roughly the mean and the standard deviation of something, over the stand-ins."""

    centre: Number
    spread: Number


class Sample:
    """The census of a sample, and its lists of terms."""

    def __init__(self, model: Model) -> None:
        self.tape, self.model, options = Tape(), model, model.options
        census = {name: self.register(row * WIDTH) for row, name in enumerate(Census._layout)}
        self.weight, self.events, self.exact = census["weight"], census["events"], census["exact"]
        self.size, self.zeros = census["size"], census["zeros"]
        self.greatest_start, self.least_end = census["greatest_start"], -census["minus_least_end"]
        self.kinds = [EXACT] + [ABOVE] * model.is_incomplete
        self.kinds += [BELOW, BETWEEN, NARROW] * (options.intervals or options.truncated)
        self.kinds += [WITHIN] * (options.truncated and (options.intervals or options.censored))
        # The weights that are not in one lump: of early values, of late ones, or of any kind
        fewest = 1e-6 * least(self.weight, 1.0)
        self._not_early = greatest(self.weight - census["early"], fewest)
        self._not_late = greatest(self.weight - census["late"], fewest)
        self.telling = least(self._not_early, self._not_late)
        for kind in {BETWEEN, WITHIN}.intersection(self.kinds):
            rest = greatest(self.weight - self.greatest_of(kind, self.column(0)), fewest)
            self.telling = least(self.telling, rest)

    def odds_below_centre(self) -> Number:
        """Return roughly the odds of a value below the mean stand-in, which a lump draws to it."""
        share = least(self._not_early, self._not_late) / self.weight
        odds = 1.0 / (1.0 / (share * (1.0 - 0.5 * share)) - 1.0)
        return if_less(self._not_early, self._not_late, 1.0 / odds, odds)

    def register(self, offset: int) -> Expression:
        """Return what the kernels have put in a register."""
        return self.tape.leaf(Node.REGISTER, offset)

    def column(self, number: int) -> Expression:
        """Return a column of any list."""
        return self.tape.leaf(Node.COLUMN, number)

    def end(self, number: int = 0) -> Expression:
        """Return one of the ends in a row, as it was given."""
        return self.column(1 + 2 * number)

    def own_ends(self, kind: int) -> range:
        """Return which of those belong to the value, and not to its range of truncation."""
        return range(1, 3) if kind == WITHIN else range(ENDS_IN_A_ROW[kind])

    def of_values(self, kind: int, row: Number, otherwise: float) -> Number:
        """Leave out the rows that are ranges of truncation."""
        is_mixed = self.model.options.truncated and kind != EXACT
        return if_less(0.0, self.column(0), row, otherwise) if is_mixed else row

    def total(self, rows: Mapping[int, Number]) -> Number:
        """Return the weighted sum of some formulas, each over one list."""
        return total(self.column(0), rows)

    def greatest_of(self, kind: int, row: Number) -> Number:
        """Return the greatest of a formula over a list, or minus infinity."""
        return apply(Op.GREATEST, self.column(0), row, place=kind)

    def moments(self, stand_in: Callable[[int], Number], low: Number, high: Number) -> Moments:
        """Return those of the stand-ins of each list, which lie between two numbers."""
        width = size_of(high - low)
        width = if_less(0.0, width, width, 1.0)
        # Frozen, so that the division stays in the loop, and no square overflows
        rows = {k: frozen(self.of_values(k, (stand_in(k) - high) / width, 0.0)) for k in self.kinds}
        mean = self.total(rows) / self.weight
        variance = (
            self.total({kind: row * row for kind, row in rows.items()}) / self.weight - mean * mean
        )
        # Many units that are censored at one place make the values seem closer than they are.
        variance = greatest(variance, least(variance * self.weight / self.telling, 1 / 16))
        return Moments(high + width * mean, width * if_less(0.0, variance, sqrt(variance), 1.0))

    def moments_in_range(self) -> Moments:
        """Return those of the distance above the least failure, as a share of the greatest."""
        share = (self.end() - self.least_end) / (self.greatest_start - self.least_end)
        return self.moments(lambda _: greatest(share, 0.0), 0.0, 1.0)

    def at_risk(self) -> Number:
        """Return the weight of the units that were still running at the first failure."""
        later = if_less(self.end(), self.least_end, 0.0, 1.0)
        return self.exact + self.total(dict.fromkeys(self.kinds[1:], later))

    def first_spacing(self) -> Number:
        """Return how many ranges the second failure is above the least, or 1 if there is none."""
        above = self.greatest_of(EXACT, if_less(self.least_end, self.end(), -self.end(), -math.inf))
        return least((-above - self.least_end) / (self.greatest_start - self.least_end), 1.0)

    def status(self) -> Number:
        """Return what the values alone tell of the peak, or OK if that takes a search."""
        model, overlap = self.model, self.least_end - self.greatest_start
        status: Number = OK
        if model.has_intervals and model.flat and model.free > 1 and not model.fixed:
            if model.known.case != RATE_KNOWN:  # so the distribution can narrow to any point
                status = if_less(overlap, 0.0, OK, SHARED_POINT)
        if model.finds_location:
            status = if_less(overlap, 0.0, OK, CONSTANT)
        elif model.free > 1:  # only a prior can choose a width within one interval
            within = if_less(0.0, overlap, SHARED_POINT if model.flat else OK, CONSTANT)
            status = if_less(0.0, self._variety(), status, within)
        if model.flat and model.options.intervals:
            few = if_less(self._bins() - 1.0, model.free, TOO_FEW_BINS, status)
            status = if_less(0.0, self.exact, status, if_less(0.0, overlap, status, few))
        return if_less(0.0, self.events, status, NO_SOLUTION) if model.flat else status

    def _variety(self) -> Number:
        """Return a number that is positive unless all the values are given alike."""
        highest: Number = -math.inf
        minus_lowest: Number = -math.inf
        if not self.model.is_incomplete:
            return self.greatest_start - self.least_end
        for kind in self.kinds:
            first = self.end(self.own_ends(kind)[0])
            highest = greatest(
                highest, self.greatest_of(kind, self.of_values(kind, first, -math.inf))
            )
            minus_lowest = greatest(
                minus_lowest, self.greatest_of(kind, self.of_values(kind, -first, -math.inf))
            )
        return highest + minus_lowest

    def _bins(self) -> Number:
        """Count the bins that the ends make, until there are enough for the parameters."""
        count: Number = 1.0
        last: Number = 0.0
        for _ in range(self.model.free + 2 * self.model.options.truncated):
            minus_next: Number = -math.inf
            for kind in self.kinds[1:]:
                for x in map(self.end, range(ENDS_IN_A_ROW[kind])):
                    found = self.greatest_of(kind, if_less(last, x, -x, -math.inf))
                    minus_next = greatest(minus_next, found)
            last = -minus_next
            count += if_less(last, math.inf, 1.0, 0.0)
        if self.model.options.truncated:  # an outer bin is none if every range leaves it out
            cut = if_less(self.column(0), 0.0, -1.0, 0.0)
            for tail, end in ((ABOVE, self.end(0)), (BELOW, 1.0 / self.end(3))):
                rows = dict.fromkeys((tail, BETWEEN, NARROW), cut)
                share = self.total(rows | {WITHIN: if_less(0.0, end, 1.0, 0.0)}) / self.weight
                count -= if_less(share, 1.0 - 1e-12, 0.0, 1.0)
        return count


class Frame:
    """The values of a sample as places, if the location is known.

    `low` and `high` are the least end and the greatest start, in order. What an interval covers
    beyond those two says nothing of where the distribution lies.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, self.pivot = sample, sample.register(PIVOT)
        self.log_pivot = log(self.pivot)
        end = if_less(sample.least_end, math.inf, sample.least_end, self.pivot)
        self.low = self.place(least(end, self.pivot))
        self.high = self.place(greatest(end, self.pivot))
        self.of_logs = self.moments(lambda place: place.log)
        self.centre = at_log(self.of_logs.centre)

    def place(self, x: Number) -> Place:
        """Return the place of one value."""
        ratio, apart = x / self.pivot, log(x) - self.log_pivot
        near = log(ratio, (self.pivot - x) / self.pivot)
        return Place(ratio, if_less(size_of(apart), _ORDINARY, near, apart))

    def end(self, number: int = 0) -> Place:
        """Return the place of one of the ends in a row."""
        return Place(self.sample.end(number) / self.pivot, self.sample.column(2 + 2 * number))

    def stand_in(self, kind: int) -> Place:
        """Return the place that stands for a row."""
        if kind == EXACT:
            return self.end()
        ends = [self.end(number).log for number in self.sample.own_ends(kind)]
        return at_log(
            sum(least(greatest(y, self.low.log), self.high.log) for y in ends) / len(ends)
        )

    def moments(self, function: Callable[[Place], Number]) -> Moments:
        """Return those of a monotone function that has no unknown parameter."""
        low, high = function(self.low), function(self.high)
        return self.sample.moments(lambda kind: function(self.stand_in(kind)), low, high)

    def exact_centre(self) -> Place:
        """Return a place amid the exact values."""
        return at_log(self.sample.total({EXACT: self.end().log}) / self.sample.exact)

    def exact_extreme(self, is_greatest: bool) -> Place:
        """Return the place of the greatest or the least exact value."""
        sample, sign = self.sample, 1.0 if is_greatest else -1.0
        if not sample.model.is_incomplete:
            return self.high if is_greatest else self.low
        return self.place(sign * sample.greatest_of(EXACT, sign * sample.end()))

    def is_still(self, a: Number) -> bool:
        """Tell whether `moments` can take the function that gave some number."""
        return not varies(a)


class ShiftedFrame(Frame):
    """The places of x - loc, where loc is `gap` ranges below the least failure."""

    def __init__(self, sample: Sample, gap: Number) -> None:
        self.sample, self.gap, self.range = sample, gap, sample.greatest_start - sample.least_end
        self.log_pivot = log(self.range) + log1p(gap)
        self.pivot = self.range * (1.0 + gap)  # type: ignore[assignment]
        self.low, self.high = self.place(sample.least_end), Place(1.0, 0.0)
        mean, spread = sample.moments_in_range()
        self.centre = self._place(mean * self.range, (1.0 - mean) * self.range)
        self.of_logs = Moments(self.centre.log, log1p(spread / (mean + gap)))

    def _place(self, from_least: Number, to_greatest: Number) -> Place:
        """The ratio has its digits from the first distance, and its derivatives from the second."""
        share = 1.0 / (1.0 + self.gap)
        rest = frozen(to_greatest / self.range) * share
        ratio = frozen(from_least) * (share / self.range) + self.gap * share
        if varies(self.gap):  # or else a sum of ratios is one of distances
            ratio = frozen(ratio) - (rest - frozen(rest))
        return Place(ratio, log(ratio, rest))

    def place(self, x: Number) -> Place:
        """Return the place of one value."""
        return self._place(x - self.sample.least_end, self.sample.greatest_start - x)

    def stand_in(self, kind: int) -> Place:
        """Return the place that stands for a row."""
        x = self.sample.end()
        return self.place(x if kind == EXACT else greatest(x, self.sample.least_end))

    def end(self, number: int = 0) -> Place:
        """Return the place of one of the ends in a row."""
        return self.place(self.sample.end(number))

    def exact_centre(self) -> Place:
        """Return a place amid the exact values."""
        mean = (
            self.sample.total({EXACT: frozen(self.sample.end() - self.sample.least_end)})
            / self.sample.exact
        )
        return self._place(mean, self.range - mean)

    def is_still(self, a: Number) -> bool:
        """No function of x - loc is."""
        return False


def at_log(y: Number) -> Place:
    """Return the place that has some log."""
    return Place(exp(y), y)
