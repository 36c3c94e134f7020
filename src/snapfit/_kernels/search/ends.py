"""The ends of likelihood-ratio intervals.

An interval is the shadow of one region: all the distributions whose likelihood is high enough. That
region may have several parts, and arms that bend away from the estimate. So Newton's method sets
out from the estimate, from every other peak and limit in the region, and from *outposts*, at which
a coordinate is least or greatest. The farthest end counts.
"""

from typing import Annotated

from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..._header.program_structs import (
    INPUTS,
    MOST_COORDINATES,
    MOST_INPUTS,
    MU_INPUT,
    POINT,
    TOP_INPUT,
)
from ..._header.search_structs import Search, Terms
from ..._header.source_structs import Source
from ..._header.structs import Inside, Row, Struct
from ..likelihood.workspace import choose_bundle, give_back, read_and_survey, result, run, set_up
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, stage, subroutine
from ..simd.lanes import any_lane, everywhere, fma, lanes, load, maximum, minimum, store, where
from ..simd.pointers import address_of, advance
from ..simd.struct_access import on_stack
from ..sources.tiles import load_for_samples
from .peaks import choose_start, run_walk, use_surface, write_out
from .walk import IDLE, INSIDE, LOST, VECTOR, Vector, Walk, at, copy_where, dot, put, set_point

_SAME_END = 1e-4  # in psi, relative to 1 + its size: a point beyond an end by more disproves it
_LEAST_ALLOWANCE = 100.0  # rounding errors, so that even a level of 0 has a region
# Rounding that is this share of the allowance, and has grown this much, hides a slight curvature.
_BLURRED, _GROWN = 1e-5, 1e4
_FIRST_STRIDE, _MOST_TURNS = 1.0, 40  # each stride to the valley is twice as long as the last
# The floor of the valley is found to within this, from slopes that err by the square of the next.
_FLOOR, _ROUGH = 3e-3, 3e-2
_NEAR_OUTPOST = 0.3  # near enough to set out from, if the region has no thin arms
_NEAR_ZERO = 0.05  # within this r, r* - r is 0 / 0, and hardly changes
_CLOSE_ROOT, _MOST_SECANTS = 1e-4, 20  # a miss in r* that a last linear step mends to 1e-8
_STEEPEST = 10.0  # r* has a slope of about 1 in r, so a secant so far from that is not trusted


class _Interval(Struct):
    """What is known so far of the end on each side, with the sign that makes psi grow outwards."""

    wanted: Row  # 1 or 0
    outwards: Row  # -1 where the ends have crossed, and else 1
    top: Row
    estimate: Vector
    valley: Vector
    valley_height: Row
    witness: Vector
    ends: Annotated[Floats, Inside(2 * WIDTH)]
    places: Annotated[Floats, Inside(2 * VECTOR)]
    farthest: Annotated[Floats, Inside(2 * WIDTH)]  # of the points in the region


@kernel
def _input(terms: Terms, row: int) -> Lanes:
    return load(terms.registers, INPUTS + row * WIDTH)


@kernel
def _is_other_skew(terms: Terms) -> Mask:
    top = _input(terms, TOP_INPUT)
    return top == top  # under valgrind, which the gate uses, a NaN is also above -INF


@kernel
def _reach(walk: Walk, wanted: Mask, start: Floats, side: Lanes, coordinate: int) -> None:
    """Seek the end of psi, or of a coordinate, on one side."""
    copy_where(everywhere(True), walk.size, walk.trial, start)
    walk.seeks_end, walk.coordinate, walk.side = True, coordinate, side
    walk.end, walk.farthest = lanes(-INF), lanes(-INF)
    run_walk(walk, wanted)
    walk.seeks_end, walk.to_beat = False, lanes(-INF)


@subroutine
def _set_out(walk: Walk, interval: _Interval) -> None:
    """Seek both ends from the point that a walk has come to, if that is in the region."""
    is_allowed = (walk.verdict != IDLE) & (walk.height.value > walk.target)
    copy_where(everywhere(True), walk.size, interval.witness, walk.point)
    for row in range(walk.terms.search.side_count):
        side = walk.terms.search.sides[row] * interval.outwards
        place, walk.to_beat = advance(interval.places, row * VECTOR), at(interval.ends, row)
        copy_where(everywhere(True), walk.size, walk.known, place)
        _reach(walk, is_allowed & (walk.to_beat < INF), interval.witness, side, -1)
        copy_where(walk.end > at(interval.ends, row), walk.size, place, walk.trial)
        put(interval.ends, row, maximum(at(interval.ends, row), walk.end))
        # A walk that was lost at once still shows that there is an end to find.
        farthest = maximum(walk.farthest, where(walk.verdict == LOST, -1e300, -INF))
        put(interval.farthest, row, maximum(at(interval.farthest, row), farthest))


@subroutine
def _stop_at_valley(walk: Walk, interval: _Interval) -> None:
    """End the range of the location before the likelihood rises again towards the least value.

    It strides along the profile until that has left the region or turned, and then seeks the root
    of its slope, by false position. The walk is left there.
    """
    low, high, active = at(walk.low, 0), at(walk.high, 0), interval.wanted > 0.0
    start = falling = u = at(interval.estimate, 0)
    rising, height = lanes(INF), interval.top
    fall = rise = lanes(0.0)  # the slopes at those two places
    walk.roughness = _ROUGH
    copy_where(everywhere(True), walk.size, walk.trial, interval.estimate)
    active &= start < high
    for _ in range(_MOST_TURNS):
        if not any_lane(active):
            break
        # A bracket shrinks by at least a tenth, and a stride goes little beyond the region.
        share = where(fall > 0.0, minimum(maximum(fall / (fall + rise), 0.1), 0.9), 0.5)
        to_leave = where(fall > 0.0, 1.5 * (height - walk.target) / fall, INF)
        onward = minimum(falling + minimum(falling - start, to_leave) + _FIRST_STRIDE, high)
        u = where(active, where(rising < INF, fma(share, rising - falling, falling), onward), u)
        put(walk.low, 0, u)
        put(walk.high, 0, u)
        run_walk(walk, active)
        height = where(active, walk.height.value, height)
        hessian = walk.height.hessian  # which carries the slope over the last step
        slope = dot(walk.size, hessian, walk.trial) - dot(walk.size, hessian, walk.point)
        slope += at(walk.height.gradient, 0)
        has_turned = slope > 0.0
        falling, fall = where(has_turned, falling, u), where(has_turned, fall, -slope)
        rising, rise = where(has_turned, u, rising), where(has_turned, slope, rise)
        is_floor = (rising < INF) & (abs(slope) * (rising - falling) < _FLOOR * (fall + rise))
        active &= (height > walk.target) & (falling < high) & ~is_floor
    put(walk.low, 0, low)
    put(walk.high, 0, u)
    copy_where(everywhere(True), walk.size, interval.valley, walk.trial)
    interval.valley_height, walk.roughness = height, 0.0


@kernel
def _set_out_from(walk: Walk, interval: _Interval, point: Floats, height: Lanes) -> None:
    copy_where(everywhere(True), walk.size, walk.point, point)
    walk.verdict, walk.height.value = where(interval.wanted > 0.0, INSIDE, IDLE), height
    _set_out(walk, interval)


@subroutine
def _set_out_from_outposts(walk: Walk, interval: _Interval) -> None:
    program, wanted = walk.terms.search.program, interval.wanted > 0.0
    for coordinate in range(program.outposts):
        for side in (-1.0, 1.0):
            if coordinate == 0 and side > 0.0 and program.stops_at_valley:
                _set_out_from(walk, interval, interval.valley, interval.valley_height)
                # The other skew may have its top at the symmetric limit, which no walk leaves.
                if not any_lane(_is_other_skew(walk.terms)):
                    continue
            walk.roughness = _NEAR_OUTPOST if program.has_one_peak else 0.0
            _reach(walk, wanted, interval.estimate, lanes(side), coordinate)
            walk.roughness = 0.0
            _set_out(walk, interval)


@subroutine
def _set_out_from_other_peaks(walk: Walk, interval: _Interval) -> None:
    for attempt in range(walk.surface.climbs):
        choose_start(walk, attempt)
        walk.to_beat = interval.top
        copy_where(everywhere(True), walk.size, walk.known, interval.estimate)
        run_walk(walk, interval.wanted > 0.0)
        _set_out(walk, interval)


@subroutine
def _set_out_from_sharp_end(walk: Walk, interval: _Interval) -> None:
    program, valley = walk.terms.search.program, at(walk.high, 0)
    use_surface(walk, program.limit)
    if program.has_location:
        put(walk.high, 0, valley)
    for index in range(2 * MOST_COORDINATES):  # which were in the other coordinates
        put(interval.places, index, lanes(NAN))
    choose_start(walk, 0)
    run_walk(walk, interval.wanted > 0.0)
    _set_out(walk, interval)


@kernel
def _aim_at(walk: Walk, interval: _Interval, root: Lanes) -> None:
    walk.allowance = maximum(0.5 * root * root, _LEAST_ALLOWANCE * walk.noise)
    walk.target = interval.top - walk.allowance
    walk.fog = maximum(_BLURRED * walk.allowance, _GROWN * walk.noise)


@subroutine
def _find_modified(walk: Walk, interval: _Interval, row: int) -> None:
    """Find the psi at which r* is the root that is wanted, by the secant method on r."""
    search, active, noise = walk.terms.search, interval.wanted > 0.0, walk.noise
    modified, wanted = search.program.modified_root, lanes(search.sides[row] * search.root)
    root, last_root, last_miss, found = wanted, lanes(NAN), lanes(NAN), lanes(NAN)
    set_point(walk, interval.estimate)
    run(walk.terms, walk.surface.quantity)
    centre = result(walk.terms, walk.surface.quantity, 0)
    for _ in range(_MOST_SECANTS):
        side, size = where(root < 0.0, -1.0, 1.0), maximum(abs(root), _NEAR_ZERO)
        walk.noise = noise
        _aim_at(walk, interval, size)
        _reach(walk, active, interval.estimate, side, -1)
        is_open = active & ((walk.verdict == IDLE) | ((walk.end == INF) & (side * wanted > 0.0)))
        found = where(is_open, side * walk.end, found)
        set_point(walk, walk.trial)
        run(walk.terms, modified)
        miss = root + side * result(walk.terms, modified, 0) - wanted
        active &= (walk.verdict == INSIDE) & (abs(miss) < INF)  # r* has no value at a limit
        slope = (miss - last_miss) / (root - last_root)
        move = -miss / where((slope > 1.0 / _STEEPEST) & (slope < _STEEPEST), slope, 1.0)
        is_near_zero = (abs(root) < _NEAR_ZERO) & (abs(root - miss) < _NEAR_ZERO)
        end = side * walk.end + move * size / walk.multiplier
        end = where(is_near_zero, centre + (walk.end - side * centre) * (root - miss) / size, end)
        is_last = active & (is_near_zero | (abs(miss) < _CLOSE_ROOT))
        found, active = where(is_last, end, found), active & ~is_last
        root, last_root, last_miss = root + move, root, miss
        if not any_lane(active):
            break
    walk.noise = noise
    put(interval.ends, row, search.sides[row] * interval.outwards * found)


@subroutine
def _find_top(walk: Walk, interval: _Interval) -> None:
    """Measure the estimate. A case that has none climbs, from an ordinary start."""
    terms, program, mu = walk.terms, walk.terms.search.program, _input(walk.terms, MU_INPUT)
    use_surface(walk, program.surface)
    if any_lane(mu == 0.0):
        choose_start(walk, 0)
    for index in range(walk.size):
        estimate = result(terms, program.survey, 1 + index)
        put(walk.trial, index, where(mu > 0.0, estimate, at(walk.trial, index)))
    run_walk(walk, mu >= 0.0)
    interval.top = walk.height.value
    copy_where(everywhere(True), walk.size, interval.estimate, walk.point)


@kernel
def _find_region(walk: Walk, interval: _Interval) -> None:
    """Set the height at the edge of the region, and note the cases that have one."""
    terms, search, has_estimate = walk.terms, walk.terms.search, _input(walk.terms, MU_INPUT) > 0.0
    _aim_at(walk, interval, lanes(search.root))
    interval.outwards = where(has_estimate & everywhere(search.root < 0.0), -1.0, 1.0)
    # The other skew counts only if it has a peak or a symmetric limit that is high enough.
    is_other = _is_other_skew(terms)
    walk.target = where(is_other, _input(terms, TOP_INPUT) - walk.allowance, walk.target)
    is_high = (interval.top > walk.target) & (at(walk.point, 0) < at(walk.high, 0))
    interval.wanted = where((interval.top > -INF) & (is_high | ~is_other), 1.0, 0.0)
    # With no failure the height is the log of the chance of that, which gives an exact bound.
    has_no_failure = ~has_estimate & ~is_other
    walk.target = where(has_no_failure, search.log_chance, walk.target)
    walk.allowance = where(has_no_failure, -search.log_chance, walk.allowance)


@subroutine
def _find_ends(walk: Walk, interval: _Interval) -> None:
    search, program = walk.terms.search, walk.terms.search.program
    _find_top(walk, interval)
    _find_region(walk, interval)
    for row in range(search.side_count):
        put(interval.ends, row, lanes(-INF))
        put(interval.farthest, row, lanes(-INF))
    if address_of(program.modified_root):
        for row in range(search.side_count):
            _find_modified(walk, interval, row)
        return
    if program.stops_at_valley:
        _stop_at_valley(walk, interval)
    _set_out_from(walk, interval, interval.estimate, interval.top)
    _set_out_from_outposts(walk, interval)
    if not program.has_one_peak and walk.size > 1:
        _set_out_from_other_peaks(walk, interval)
    if address_of(program.limit):
        _set_out_from_sharp_end(walk, interval)


@kernel
def _write_ends(terms: Terms, interval: _Interval, column: int) -> None:
    search, wanted = terms.search, interval.wanted > 0.0
    for row in range(search.side_count):
        end, farthest = at(interval.ends, row), at(interval.farthest, row)
        is_disproved = farthest - _SAME_END * (1.0 + abs(farthest)) > end
        store(terms.registers, POINT, search.sides[row] * interval.outwards * end)
        run(terms, search.program.report)
        quantity = result(terms, search.program.report, 0)
        write_out(terms, row, column, where(wanted & (end == end) & ~is_disproved, quantity, NAN))
    write_out(terms, search.side_count, column, where(wanted, interval.top, -INF))


@stage
def ends_worker(search: Search, first_task: int, last_task: int) -> None:
    """Write the quantity at the end on each side, or NaN if the search failed, and the top."""
    terms, walk, interval = on_stack(Terms), on_stack(Walk), on_stack(_Interval)
    room, walk.terms = set_up(terms, search, on_stack(Source)), terms
    for bundle in range(first_task * search.share, min(last_task * search.share, search.bundles)):
        first, count = choose_bundle(terms, bundle)
        for sample in range(first, first + count, terms.count):
            terms.first, column = sample, bundle * search.width + sample - first
            for row in range(MOST_INPUTS):
                given = load_for_samples(terms.source, search.inputs, row * search.stride + column)
                store(terms.registers, INPUTS + row * WIDTH, given)
            if any_lane(_input(terms, MU_INPUT) >= 0.0):
                read_and_survey(terms, 1)
                _find_ends(walk, interval)
                _write_ends(terms, interval, column)
    give_back(terms, room)
