"""The search for an estimate: several climbs, of which the highest decides.

If a limit of the family is as high as any peak, the likelihood has no maximum.
"""

from ..._header.kinds import Lanes, Mask
from ..._header.search_structs import LONGEST_HELD, Search, Surface, Terms
from ..._header.source_structs import Source
from ..._header.structs import Row, Struct
from ..._header.tables import (
    LOCATION_AT_DATA,
    LOWER_PEAK,
    NOT_CONVERGED,
    OK,
    TO_A_LIMIT,
    is_estimate,
)
from ..likelihood.workspace import (
    choose_bundle,
    give_back,
    length_of,
    read_and_survey,
    result,
    run,
    set_up,
)
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import any_lane, everywhere, lane_numbers, lanes, load, maximum, minimum, where
from ..simd.pointers import address_of
from ..simd.struct_access import on_stack
from ..solve.screen import screen_counts
from ..sources.tiles import store_for_samples
from .walk import (
    AT_LIMIT,
    GOING,
    IDLE,
    INSIDE,
    LEVEL,
    PLATEAU,
    Vector,
    Walk,
    at,
    copy_where,
    put,
    set_point,
    within_range,
)

_TIE = 20.0  # rounding errors by which a peak must be higher than a limit
_HOPELESS = 0.25  # for each value: a start so far below a peak of complete data leads to no higher
# The values in a rough search. Its heights err by about a tenth of the lead that counts as clear.
_ROUGH_VALUES, _CLEAR_LEAD = LONGEST_HELD // 2, 0.03
_FEWEST_EVENTS = _ROUGH_VALUES / 10  # with fewer, the peaks of a part need not be the whole's


class Best(Struct):
    """The end of the highest climb so far."""

    status: Row  # what the sample's would be, if no other were higher
    height: Row
    rival: Row  # the height of the next highest
    saw_peak: Row
    point: Vector


@kernel
def use_surface(walk: Walk, surface: Surface) -> None:
    """Make a walk ready to seek a peak, over the whole ranges of a surface's coordinates."""
    walk.surface, walk.size, walk.seeks_end = surface, surface.coordinates, False
    walk.to_beat, walk.held = lanes(-INF), 0
    walk.speeds_up = not walk.terms.search.program.ignores_limits  # beyond a peak may lie a limit
    for index in range(walk.size):
        put(walk.low, index, load(walk.terms.registers, surface.low[index]))
        put(walk.high, index, load(walk.terms.registers, surface.high[index]))
        put(walk.known, index, lanes(NAN))


@kernel
def run_walk(walk: Walk, wanted: Mask) -> None:
    """Run Newton's method from the trial, in some lanes."""
    walk.verdict = where(wanted, GOING, IDLE)
    call(walk.terms.search.climb, address_of(walk))


@subroutine
def choose_start(walk: Walk, attempt: int) -> None:
    """Make the highest start of a climb the trial. Its height is infinite if it has no rival."""
    surface, terms, size, highest = walk.surface, walk.terms, walk.size, lanes(-INF)
    first, last = surface.first_starts[attempt], surface.first_starts[attempt + 1]
    for start in range(first, last):
        for index in range(size):
            u = load(terms.registers, surface.starts[start * size + index])
            put(walk.point, index, within_range(walk, index, u))
        height = lanes(INF)
        if last - first > 1:
            set_point(walk, walk.point)
            run(terms, surface.height)
            height = result(terms, surface.height, 0)
            height = where(height < INF, height, -INF)
        copy_where((height > highest) | everywhere(start == first), size, walk.trial, walk.point)
        highest = maximum(highest, height)
    walk.height.value = highest
    walk.held, walk.settled = surface.held[attempt], surface.settled[attempt]


@kernel
def _status_at_limit(walk: Walk) -> Lanes:
    """Name the limit by a coordinate at an end of its range, or else by the farthest."""
    status, farthest, registers = lanes(NOT_CONVERGED), lanes(-1.0), walk.terms.registers
    for index in range(walk.size):
        u, surface = at(walk.trial, index), walk.surface
        is_at_end = (u <= at(walk.low, index)) | (u >= at(walk.high, index))
        is_at_end |= u > load(registers, surface.far[index])
        distance = where(is_at_end, 1e9 - index, abs(u))
        is_low = (u <= at(walk.low, index)) | ((u < 0.0) & ~is_at_end)
        named = where(is_low, surface.statuses[2 * index], surface.statuses[2 * index + 1])
        status, farthest = where(distance > farthest, named, status), maximum(farthest, distance)
    return status


@subroutine
def _compare(walk: Walk, best: Best) -> None:
    """Keep the end of a climb if it beats the best so far."""
    verdict, height, had_peak = walk.verdict, walk.height.value, best.status == OK
    is_peak = verdict == INSIDE
    status = where(is_peak, OK, where(verdict == AT_LIMIT, _status_at_limit(walk), NOT_CONVERGED))
    wins = height > best.height + where(had_peak & (verdict == AT_LIMIT), -_TIE, _TIE) * walk.noise
    if walk.terms.search.program.ignores_limits:
        wins = (is_peak & ~had_peak) | (wins & (is_peak | ~had_peak))
    counts = (verdict != IDLE) & (height > -INF)
    wins &= counts
    counts &= is_peak | everywhere(not walk.terms.search.program.ignores_limits)
    rival = where(wins & ~had_peak, -INF, minimum(height, best.height))
    best.rival = where(counts, maximum(best.rival, rival), best.rival)
    best.saw_peak = where(is_peak, 1.0, best.saw_peak)
    copy_where(wins, walk.size, best.point, walk.trial)
    best.status, best.height = where(wins, status, best.status), where(wins, height, best.height)


@subroutine
def _climb_beside(rival: Walk, walk: Walk, surface: Surface, attempt: int, wanted: Mask) -> None:
    """Make one of the climbs of a surface, at the location where a walk has ended."""
    rival.terms = walk.terms
    use_surface(rival, surface)
    if walk.terms.search.program.has_location:
        put(rival.low, 0, at(walk.trial, 0))
        put(rival.high, 0, at(walk.trial, 0))
    choose_start(rival, attempt)
    run_walk(rival, wanted)


@kernel
def _height_of_sharp_end(walk: Walk, wanted: Mask) -> Lanes:
    """Fit the limit that has one. A peak must be higher than the result."""
    limit = on_stack(Walk)
    _climb_beside(limit, walk, walk.terms.search.program.limit, 0, wanted)
    return where(wanted, limit.height.value + LEVEL * limit.noise, -INF)


@subroutine
def _discard_unless_best_at_location(walk: Walk, best: Best) -> None:
    """A peak counts only if it is the fit when its location is known. A lower one may still be."""
    program, height, rival = walk.terms.search.program, walk.height.value, on_stack(Walk)
    is_higher = height > best.height + _TIE * walk.noise
    would_win = (walk.verdict == INSIDE) & ((best.status != OK) | is_higher)
    counts = would_win
    if address_of(program.limit) and any_lane(counts):
        counts &= ~(_height_of_sharp_end(walk, counts) > height)
        best.saw_peak = where(would_win & ~counts, 1.0, best.saw_peak)
    for attempt in range(program.rivals if any_lane(counts) else 0):
        _climb_beside(rival, walk, program.surface, attempt, counts)
        counts &= ~(rival.height.value > height + PLATEAU * walk.noise)
    walk.verdict = where(would_win & ~counts, IDLE, walk.verdict)


@subroutine
def _search(walk: Walk, best: Best, is_from_best: bool) -> None:
    """Climb in each lane whose status is OK: from all the starts, or else from the best point."""
    program, wanted = walk.terms.search.program, best.status == OK
    weight, best.status = walk.terms.census.weight, where(wanted, NOT_CONVERGED, best.status)
    best.height, best.rival, best.saw_peak = lanes(-INF), lanes(-INF), lanes(0.0)
    if address_of(program.limit) and not program.has_location:
        best.height = _height_of_sharp_end(walk, wanted)
        best.status = where(best.height > -INF, program.sharp_status, best.status)
    use_surface(walk, program.surface)
    for attempt in range(1 if is_from_best else program.surface.climbs):
        if is_from_best:
            copy_where(everywhere(True), walk.size, walk.trial, best.point)
            walk.height.value = lanes(INF)
        else:
            choose_start(walk, attempt)
        has_peak = best.status == OK
        walk.to_beat = where(has_peak | everywhere(not program.ignores_limits), best.height, -INF)
        for index in range(walk.size):
            put(walk.known, index, where(has_peak, at(best.point, index), NAN))
        has_hope = ~has_peak | (walk.height.value > best.height - _HOPELESS * weight)
        has_hope |= everywhere(program.is_thorough != 0)
        if attempt == program.spare_climb:
            has_hope = ~has_peak & (best.status != LOCATION_AT_DATA)
        run_walk(walk, wanted & has_hope)
        if program.has_location:
            _discard_unless_best_at_location(walk, best)
        _compare(walk, best)
    has_lost_peak = (best.status != OK) & (best.saw_peak > 0.0)
    if program.ignores_limits:  # then only a sharp end can have taken it
        best.status = where(has_lost_peak, program.sharp_status, best.status)
    best.status += where(has_lost_peak & (best.status >= TO_A_LIMIT), LOWER_PEAK, 0.0)


@kernel
def _status_of_data(terms: Terms) -> Lanes:
    found, rule = terms.census, terms.search.rule
    status = screen_counts(
        rule, found.weight, found.size, found.zeros, found.missing, found.outside, everywhere(False)
    )
    return where(status == OK, result(terms, terms.search.program.survey, 0), status)


@subroutine
def _fit(walk: Walk, best: Best) -> None:
    """Fit the samples of a walk. A long one starts from the peak of a part, if that is clear."""
    terms, is_clear, source = walk.terms, False, walk.terms.source
    live = everywhere(source.along != 0) | (lane_numbers() < terms.count)
    # A part stands for the whole only if all the values count alike.
    program, has_weights = terms.search.program, source.weighted and not source.unit_weights
    is_simple = (program.has_one_peak or not program.is_thorough) and not has_weights
    if length_of(terms) > LONGEST_HELD and is_simple and program.surface.coordinates:
        read_and_survey(terms, -(-length_of(terms) // _ROUGH_VALUES))
        part = terms.census
        best.status = where(part.events > _FEWEST_EVENTS, _status_of_data(terms), NOT_CONVERGED)
        _search(walk, best, False)
        lead = best.height - best.rival
        is_clear = any_lane((best.status == OK) & (lead > _CLEAR_LEAD * part.weight))
    read_and_survey(terms, 1)
    if is_clear:
        best.status = _status_of_data(terms)
        _search(walk, best, True)
    if not (is_clear and any_lane(best.status == OK)):
        best.status = where(live, _status_of_data(terms), NOT_CONVERGED)
        _search(walk, best, False)


@kernel
def write_out(terms: Terms, row: int, column: int, values: Lanes) -> None:
    """Write a row of results for a bundle, or for one sample along."""
    store_for_samples(terms.source, terms.search.out, row * terms.search.stride + column, values)


@stage
def peak_worker(search: Search, first_task: int, last_task: int) -> None:
    """Write the table of results of some bundles, with their statuses as a last row."""
    terms = on_stack(Terms)
    walk = on_stack(Walk)
    best = on_stack(Best)
    report = search.program.report
    room, walk.terms = set_up(terms, search, on_stack(Source)), terms
    for bundle in range(first_task * search.share, min(last_task * search.share, search.bundles)):
        first, count = choose_bundle(terms, bundle)
        for sample in range(first, first + count, terms.count):
            terms.first = sample
            _fit(walk, best)
            set_point(walk, best.point)
            run(terms, report)
            for row in range(report.count):
                found = result(terms, report, row)
                write_out(
                    terms,
                    row,
                    sample,
                    where(best.status == OK, found, NAN) if is_estimate(row) else found,
                )
            write_out(terms, report.count, sample, best.status)
    give_back(terms, room)
