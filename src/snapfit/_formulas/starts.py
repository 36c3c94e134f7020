"""Where the climbs start. Each begins at the highest of its candidates.

The values are coordinates: see `coordinates`. They were chosen by trial, as the fewest that find
the peaks of generated samples of every family and kind of data.
"""

import itertools

from .._algebra.expression import Number, log1p
from .._header.fit_structs import RATE_KNOWN
from .._model.model import Model
from .coordinates import Chart, gap_at, has_one_peak
from .measurements import Frame, ShiftedFrame
from .ranges import AT_LIMIT

Candidate = dict[str, Number]  # by the kind of coordinate. Any other is at its own start
Climb = list[Candidate]

_MIDDLE, _LARGE, _SMALL = (-2.5, -1.0, 0.0, 1.0), (2.0, 4.0, 6.0), (-10.0, -7.0, -4.0)
_HUGE = (9.0, 12.0, 15.0)
_FROM_A_LIMIT = (0.1, 0.4, 0.8, 1.5), _LARGE, (AT_LIMIT,)


def _grid(**values: tuple[Number, ...]) -> Climb:
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def _in_general(kinds: list[str]) -> list[Climb]:
    """Climb from the middle of all the ranges, and from both ends of each."""
    ranges = {
        k: _FROM_A_LIMIT if k.endswith("from_limit") else (_MIDDLE, _LARGE, _SMALL) for k in kinds
    }
    middle = {kind: each[0] for kind, each in ranges.items()}
    ends = (_grid(**middle | {kind: end}) for kind in kinds for end in ranges[kind][1:])
    return [_grid(**middle), *ends]


def _is_rugged(model: Model) -> bool:
    """Censoring and a location bring shallow peaks, which a long step passes over."""
    return model.has_intervals or model.finds_location or model.options.local_peak


def of_generator(chart: Chart, frame: Frame) -> list[Climb]:
    """Return the climbs at one location."""
    model, others = chart.model, ("mu", "sigma", "location", "zeros")
    kinds = [axis.kind for axis in chart.axes if axis.kind not in others]
    is_rugged = _is_rugged(model)
    if kinds == ["edge"]:  # which for complete data is the last value
        return [_grid(edge=(0.0, 0.3) if model.is_incomplete else (0.0,))]
    if has_one_peak(model):
        return [[{"inner": 0.5, "power": 0.25}]]
    if kinds == ["power_from_limit"]:
        return [_grid(power_from_limit=(u,)) for u in (0.5, 2.3, *(0.1, 1.2) * is_rugged)]
    if kinds == ["power"] and model.fixed:  # one stray value can make its unit far too small
        return [*_in_general(kinds), _grid(power=_HUGE)]
    if kinds == ["inner", "bend_from_limit"]:  # a gentle bend, and a sharp one near the far end
        width = (frame.high.log - frame.low.log) / frame.of_logs.spread
        gentle, sharp = (0.3, 1.0), (0.6 * width, 0.8 * width)
        pairs = [(0.5, gentle), (2.0, sharp), (0.25, (AT_LIMIT,))]
        pairs += [(1.2, gentle + sharp), (3.2, sharp)] * is_rugged
        if model.family._own:  # whose sharp end is not declared, so a climb must lead there
            pairs.append((7.0, (1.001 * width, 1.004 * width)))
        return [_grid(inner=(inner,), bend_from_limit=bends) for inner, bends in pairs]
    if kinds[:2] == ["z_from_limit", "inner"]:
        sizes = (1.0, AT_LIMIT, 2.2, 5.0, *(1.6, 3.0) * is_rugged)
        climbs = [_grid(z_from_limit=(u,), inner=(0.0,)) for u in sizes]
        limits = [kind for kind in kinds[2:] if kind.endswith("from_limit")]
        return climbs + [[{"z_from_limit": 0.3, "inner": 0.0, kind: AT_LIMIT}] for kind in limits]
    return _in_general(kinds)


def _with_smaller_shapes(location: Number, fall: float) -> Candidate:
    """As a location nears the data their logs spread out, and the best shapes fall."""
    return {"location": location, "inner": 0.5 - fall, "power": -fall, "mu": -2 * fall}


def _locations(chart: Chart) -> list[Candidate]:
    """Return the locations to climb from.

    Gaps count in mean distances from the least failure, as a heavy tail makes the range far wider.
    But the nearest is the spacing of the first two failures, which can make a peak of their own.
    """
    sample, model = chart.sample, chart.model
    mean, nearest = sample.moments_in_range().centre, log1p(1.0 / sample.first_spacing())
    if has_one_peak(model):
        starts = [
            _with_smaller_shapes(0.25, 0.05),  # beyond most peaks, so that steps fall short of them
            _with_smaller_shapes(log1p(1.0 / (0.2 * mean)), 0.4),  # the `spare_climb`
            _with_smaller_shapes(nearest, 0.8),
        ]
    else:
        places = [log1p(1.0 / (gap * mean)) for gap in (0.5, 0.06, 0.007, 8.0)]
        starts = [{"location": u} for u in (*places, nearest)]
    if model.searched and model.known.case == RATE_KNOWN:
        starts.append({"location": 0.02})  # narrow data can then have a peak that is very far off
    return starts


def spare_climb(model: Model) -> int:
    """Return the number of the climb from a middling location, which is seldom needed, or -1."""
    return 1 if model.finds_location and has_one_peak(model) else -1


def _with_location(chart: Chart) -> list[Climb]:
    return [
        [each | start for each in climb]
        for start in _locations(chart)
        for climb in of_generator(chart, ShiftedFrame(chart.sample, gap_at(start["location"])))
    ]


def climbs_of(chart: Chart) -> list[list[list[Number]]]:
    """Return for each climb the coordinates of its candidates."""
    has_location = any(axis.kind == "location" for axis in chart.axes[:1])
    climbs = _with_location(chart) if has_location else of_generator(chart, chart.frame)
    return [[[each.get(a.kind, a.start) for a in chart.axes] for each in climb] for climb in climbs]


def held_by(chart: Chart, start: list[Number]) -> int:
    """Return a bit for each coordinate that waits at a start, for the others to settle.

    A start at a smooth limit waits there, so that limit is fitted as a family of its own.
    """
    model, count = chart.model, len(chart.axes)
    if any(axis.kind == "edge" for axis in chart.axes):
        return 0
    held = list(range(model.finds_location + (chart.zero_hazard != 0.0)))
    if not has_one_peak(model):
        held.append(start.index(AT_LIMIT) if AT_LIMIT in start else len(held))
    return sum(1 << index for index in held[: max(count - 1, 0)])


def settling_step(chart: Chart, start: list[Number]) -> float:
    """Return how near to their ridge the others must come, for the first step along it."""
    if AT_LIMIT in start:  # whose height is then right to about n / 100,000
        return 0.003
    # The slope along a flat ridge is swamped by that across it.
    is_flat = _is_rugged(chart.model) or any(each.kind == "z_from_limit" for each in chart.axes)
    if is_flat and not has_one_peak(chart.model):
        return 0.03
    return 0.1 if chart.model.finds_location else 0.2
