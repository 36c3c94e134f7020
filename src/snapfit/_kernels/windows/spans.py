"""A *span* is the totals of some consecutive values.

Spans are only ever added, and never subtracted. So no value has any effect on a window that does
not hold it. There are three kinds, and each tells where it has lost digits.

A `PlainSpan` has the sums of T, log T and T log T. They cancel if the shape is large.

A `PivotedSpan` has totals about one of its own values. To add two, one is moved to the pivot of the
other. If its own pivot has a T that is r times as great and a g that is greater by d, and its
weight is w, then

    t_change  becomes  r t_change + (r - 1) w
    g_change  becomes  g_change + d w
    product   becomes  r (product + d t_change) + (r - 1) (g_change + d w)

That is several times quicker than `merge`, and cancels only if a pivot is far from the rest.

A `MergedSpan` is the `Sums` themselves. It is the slowest, and holds values that no ratio can.
"""

from typing import NamedTuple, TypeVar

from numba import types

from ..._header.fit_structs import Sums, Totals
from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..._header.window_structs import PIVOTED_FIELDS, PLAIN_FIELDS
from ..generators import GeneratorLanes, is_power, log_generator
from ..maths.elementary import (
    INF,
    any_log_ratio,
    exp,
    exp_and_expm1,
    is_moderate,
    is_positive,
    log,
    quick_log,
)
from ..reduce.step import centre
from ..reduce.sums import merge
from ..reduce.sweeps import none_unusable, tally
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel
from ..simd.instructions import DOUBLE, INT64, Emitter, instruction
from ..simd.lanes import any_lane, everywhere, fma, lanes, maximum, minimum, sqrt, where
from ..simd.numba_types import LANES
from ..simd.tuples import emit_rows, tuple_of_lanes
from ..sources.tiles import Tile, row_of, weights_of

_OUTSIDE, _MISSING = 1.0, INF  # so that a sum of flaws tells the worst of them
_MOST_CANCELLATION = 500.0


@kernel
def _flaws(tile: Tile, row: int, omit_missing: bool) -> tuple[Lanes, Lanes]:
    """Return the weight of a value if it is zero, and whether it is `_OUTSIDE` or `_MISSING`."""
    counts = tally(row_of(tile, row), weights_of(tile, tile.weights, row), none_unusable())
    missing = (counts.missing > 0.0) & everywhere(not omit_missing)
    return counts.zeros, where(missing, _MISSING, where(counts.outside > 0.0, _OUTSIDE, 0.0))


@kernel
def _has(flaw: Lanes, kind: float) -> Lanes:
    return where(flaw >= kind, 1.0, 0.0)


class PlainSpan(NamedTuple):
    """The span of an unweighted power."""

    t: Lanes
    log_t: Lanes
    product: Lanes
    weight: Lanes
    zeros: Lanes
    flaw: Lanes

    @staticmethod
    def _of_row(
        like: "PlainSpan", generator: GeneratorLanes, tile: Tile, row: int, omit_missing: bool
    ) -> "PlainSpan":
        x, weight, zeros, flaw = row_of(tile, row), lanes(1.0), lanes(0.0), lanes(0.0)
        if any_lane(~is_positive(x)):
            zeros, flaw = _flaws(tile, row, omit_missing)
            x, weight = where(is_positive(x), x, 1.0), where(is_positive(x), 1.0, 0.0)
        t, log_t = x, generator.power * quick_log(x)
        if any_lane(generator.power != 1.0):
            t = exp(log_t) if any_lane(generator.power != 2.0) else x * x
        return PlainSpan(
            t=weight * t, log_t=log_t, product=t * log_t, weight=weight, zeros=zeros, flaw=flaw
        )

    @staticmethod
    def _add(a: "PlainSpan", b: "PlainSpan", generator: GeneratorLanes) -> "PlainSpan":
        return PlainSpan(
            weight=a.weight + b.weight, zeros=a.zeros + b.zeros, flaw=a.flaw + b.flaw,
            t=a.t + b.t, log_t=a.log_t + b.log_t, product=a.product + b.product,
        )  # fmt: skip

    @staticmethod
    def _sums(span: "PlainSpan", generator: GeneratorLanes) -> tuple[Sums, Mask]:
        n, none = span.weight, lanes(0.0)
        sums = centre(generator, Totals(
            weight=n, events=n, size=n, zeros=span.zeros, missing=_has(span.flaw, _MISSING),
            outside=_has(span.flaw, _OUTSIDE), t_change=span.t, log_t_change=span.log_t,
            g_change=span.log_t, product=span.product, x2=none, jacobian=none, baseline=none,
            pivot=lanes(1.0),
        ))  # fmt: skip
        signal = minimum(sums.covariance, 2.0 * sums.jensen_gap)
        sound = (1.0 + abs(sums.log_mean_low) <= _MOST_CANCELLATION * signal) & is_moderate(span.t)
        return sums, ~sound & (span.flaw == 0.0) & (n > 0.0)


class PivotedSpan(NamedTuple):
    """The span of any values. Most fields are those of `Totals`."""

    weight: Lanes
    events: Lanes
    size: Lanes
    zeros: Lanes
    flaw: Lanes
    t_change: Lanes
    log_t_change: Lanes
    g_change: Lanes
    product: Lanes
    noise: Lanes  # the sum of the sizes of all the terms of `product`
    x2: Lanes
    jacobian: Lanes
    pivot: Lanes  # anything, if there is no weight
    pivot_log_t: Lanes  # these two are not used for a power
    pivot_g: Lanes

    @staticmethod
    def _of_row(
        like: "PivotedSpan", generator: GeneratorLanes, tile: Tile, row: int, omit_missing: bool
    ) -> "PivotedSpan":
        usable, (zeros, flaw) = is_positive(row_of(tile, row)), _flaws(tile, row, omit_missing)
        x = where(usable, row_of(tile, row), 1.0)
        weight = where(usable, weights_of(tile, tile.weights, row), 0.0)
        events = where(usable, weights_of(tile, tile.events, row), 0.0)
        log_t = g = x2 = jacobian = none = lanes(0.0)
        if not is_power(generator):
            log_x = log(x)
            log_t, elasticity, bend = log_generator(generator, x, log_x)
            g, x2 = elasticity * log_x, where(usable, weight * bend * log_x, 0.0)
            jacobian = where(events > 0.0, events * (log(abs(elasticity)) - log_x), 0.0)
        return PivotedSpan(
            weight=weight, events=events, size=where(usable, maximum(weight, 1.0), 0.0),
            zeros=zeros, flaw=flaw, t_change=none, log_t_change=none, g_change=none, product=none,
            noise=none, x2=x2, jacobian=jacobian, pivot=x, pivot_log_t=log_t, pivot_g=g,
        )  # fmt: skip

    @staticmethod
    def _add(a: "PivotedSpan", b: "PivotedSpan", generator: GeneratorLanes) -> "PivotedSpan":
        keeps = a.weight > 0.0
        moves = keeps & (b.weight > 0.0)
        if is_power(generator):
            log_ratio = any_log_ratio(where(moves, b.pivot, 1.0), where(moves, a.pivot, 1.0))
            log_r = d = generator.power * log_ratio
        else:
            log_r = where(moves, b.pivot_log_t - a.pivot_log_t, 0.0)
            d = where(moves, b.pivot_g - a.pivot_g, 0.0)
        (r, r_less_one), g_change = exp_and_expm1(log_r), fma(d, b.weight, b.g_change)
        terms = abs(r_less_one) * b.weight * maximum(abs(d), abs(log_r))
        return PivotedSpan(
            weight=a.weight + b.weight,
            events=a.events + b.events,
            size=a.size + b.size,
            zeros=a.zeros + b.zeros,
            flaw=a.flaw + b.flaw,
            t_change=a.t_change + fma(r, b.t_change, r_less_one * b.weight),
            log_t_change=a.log_t_change + fma(log_r, b.events, b.log_t_change),
            g_change=a.g_change + g_change,
            product=a.product + fma(r, fma(d, b.t_change, b.product), r_less_one * g_change),
            noise=a.noise + fma(r, b.noise + abs(b.product), terms),
            x2=a.x2 + b.x2,
            jacobian=a.jacobian + b.jacobian,
            pivot=where(keeps, a.pivot, b.pivot),
            pivot_log_t=where(keeps, a.pivot_log_t, b.pivot_log_t),
            pivot_g=where(keeps, a.pivot_g, b.pivot_g),
        )

    @staticmethod
    def _sums(span: "PivotedSpan", generator: GeneratorLanes) -> tuple[Sums, Mask]:
        sums = centre(generator, Totals(
            weight=span.weight, events=span.events, size=span.size, zeros=span.zeros,
            missing=_has(span.flaw, _MISSING), outside=_has(span.flaw, _OUTSIDE),
            t_change=span.t_change, log_t_change=span.log_t_change, g_change=span.g_change,
            product=span.product, x2=span.x2, jacobian=span.jacobian, baseline=lanes(1.0),
            pivot=where(span.weight > 0.0, span.pivot, 1.0),
        ))  # fmt: skip
        signal = (abs(sums.covariance) + abs(sums.jensen_gap)) * (span.weight + span.t_change)
        sound = (span.noise <= _MOST_CANCELLATION * signal) & (span.noise + signal < 1e300)
        return sums, ~sound & (span.flaw == 0.0) & (span.weight > 0.0)


class MergedSpan(NamedTuple("_Fields", Sums.__annotations__.items())):  # type: ignore[misc]
    """The span of any values, with the fields of `Sums`."""

    @staticmethod
    def _of_row(
        like: Sums, generator: GeneratorLanes, tile: Tile, row: int, omit_missing: bool
    ) -> Sums:
        alone = span_of_row(empty_span(PivotedSpan), generator, tile, row, omit_missing)
        return recast(like, sums_of_span(alone, generator)[0])

    @staticmethod
    def _add(a: Sums, b: Sums, generator: GeneratorLanes) -> Sums:
        return recast(a, merge(a, b))

    @staticmethod
    def _sums(span: Sums, generator: GeneratorLanes) -> tuple[Sums, Mask]:
        # The log of each part's mean has been rounded, which a narrow window cannot bear.
        sound = 1.0 + abs(span.log_mean_high) <= _MOST_CANCELLATION * sqrt(abs(span.jensen_gap))
        return span, ~sound & (span.missing + span.outside == 0.0) & (span.weight > 0.0)


assert (len(PlainSpan._fields), len(PivotedSpan._fields)) == (PLAIN_FIELDS, PIVOTED_FIELDS)
Span = TypeVar("Span", PlainSpan, PivotedSpan, MergedSpan)


@instruction(lambda like, fields: like)
def recast(emit: Emitter, like: Sums, fields: Sums) -> Sums:
    """Return some lanes as the same kind of tuple as others."""
    return emit.pack(emit.unpack(fields))


@instruction(lambda kind: tuple_of_lanes(kind.instance_class))
def empty_span(emit: Emitter, kind: type[Span]) -> Span:
    """Return the span of no values."""
    return emit.pack([emit.widen(DOUBLE(0), types.float64, LANES)] * len(emit.result))


@instruction(lambda like, pointer: like)
def load_span(emit: Emitter, like: Span, pointer: Floats) -> Span:
    """Load a span of the same kind as another, whose fields are adjacent rows."""
    return emit_rows(emit, pointer, INT64(WIDTH))


@chosen_by_type(lambda like, *_: like.instance_class._of_row)
def span_of_row(
    like: Span, generator: GeneratorLanes, tile: Tile, row: int, omit_missing: bool
) -> Span:
    """Return the span of a single value."""
    raise TypeError(ONLY_COMPILED)


@chosen_by_type(lambda first, *_: first.instance_class._add)
def add_spans(first: Span, second: Span, generator: GeneratorLanes) -> Span:
    """Return the span of both."""
    raise TypeError(ONLY_COMPILED)


@chosen_by_type(lambda span, *_: span.instance_class._sums)
def sums_of_span(span: Span, generator: GeneratorLanes) -> tuple[Sums, Mask]:
    """Return the sums of a window, and where they have lost too many digits to be used."""
    raise TypeError(ONLY_COMPILED)
