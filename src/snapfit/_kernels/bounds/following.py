"""Following the profile of psi from the estimate, to where it has fallen by root^2 / 2.

Each turn takes one step of Newton's on all the coordinates, as in Venzon and Moolgavkar (1988),
and moves the goal of the merit so that its peak should lie at the end. The merit tells
whether a step was a good one, and a line search takes over if it was not.
"""

import math
from typing import Annotated

from ..._header.bound_structs import COORDINATE
from ..._header.kinds import WIDTH, Floats
from ..._header.structs import Inside, Struct
from ..._header.tables import MOST_COORDINATES
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, subroutine
from ..search.climb import has_escaped, keep_highest, place_line
from ..search.profile import evaluate_profile
from ..simd.lanes import lane, lanes, load, store
from ..simd.pointers import stack_floats
from ..simd.struct_access import copy_struct, on_stack
from .quantity import evaluate_quantity
from .trail import Outlook, Station, Trail, look, measure, merit_of, place_of, value_of

_MOST_TURNS, _MOST_STALLS, _MOST_HALVINGS = 400, 3, 6
_HASTY_TURNS = 12  # after these, the goal moves only when its peak has been reached
_NEAR, _NEGLIGIBLE = 0.3, 1e-3  # gains: the goal may move; a search that has stalled is done
_LONGEST_STEP = 2.0  # in u, or half the distance from the origin if that is more
_FIRST_MOVE, _NEAR_ESTIMATE, _STIFFENING = 3.0, 0.1, 20.0
_WHOLE_RANGE, _RUNAWAY = 1500.0, 10.0  # of psi; from its estimate, to be on its way to a limit


class _Bracket(Struct):
    """The goals whose peaks are known to lie short of the end, and beyond it."""

    short: float
    beyond: float = math.inf
    short_place: float
    halvings: int
    levels: int  # how many peaks in a row have been on level ground
    station: Annotated[Station, Inside()]  # the last that fell short


@kernel
def _merit_here(trail: Trail) -> float:
    place = place_of(trail, lanes(trail.here.values[0]))
    return lane(merit_of(trail, lanes(trail.here.heights[0]), place), 0)


@subroutine
def _advance(trail: Trail, step: Floats) -> tuple[bool, bool]:
    """Move to a higher merit and measure there. Tell if it moved, and if all is finite."""
    profile, here, start, values = trail.profile, trail.here, on_stack(Station), stack_floats(WIDTH)
    free, length, longest = profile.plan.coordinates, 0.0, _LONGEST_STEP
    here.peak.height = _merit_here(trail)
    copy_struct(start, here)
    for row in range(free):
        length, longest = max(length, abs(step[row])), max(longest, 0.5 * abs(here.peak.point[row]))
    if here.stencil.concave and length < _LONGEST_STEP:
        for row in range(free):
            here.peak.point[row] += step[row]
        if measure(trail) and _merit_here(trail) > start.peak.height - start.stencil.noise:
            return True, True
        copy_struct(here, start)
    place_line(profile, step, here.peak, longest)
    evaluate_profile(profile)
    evaluate_quantity(trail.quantity, profile, trail.argument, values)
    merits = merit_of(trail, load(profile.heights, 0), place_of(trail, load(values, 0)))
    store(profile.heights, 0, merits)
    keep_highest(profile, here.peak)
    return here.peak.height > start.peak.height + start.stencil.noise, measure(trail)


@kernel
def _move_to_end(trail: Trail, outlook: Outlook, root: float) -> float:
    """Return Newton's step in w, on the root of twice the drop, which is nearly linear in it."""
    reached = math.sqrt(max(2.0 * outlook.drop, 0.0))
    if reached < _NEAR_ESTIMATE and outlook.place < 3.0 * _NEAR_ESTIMATE:
        return min(root - outlook.place, _FIRST_MOVE)
    slope = trail.stiffness * (trail.goal - outlook.place) / max(reached, _NEAR_ESTIMATE)
    most = max(1.0, 0.5 * outlook.place)
    return min(max((root - reached) / max(slope, 1e-300), -most), most)


@kernel
def _is_unbounded(trail: Trail, outlook: Outlook, shortfall: float, bracket: _Bracket) -> bool:
    """Tell whether a peak that falls short would not arrive within the range of psi."""
    value = value_of(trail, outlook.place)
    per_value = trail.bend / trail.error / (trail.bend + abs(value - trail.centre))
    fall = trail.stiffness * (trail.goal - outlook.place) * per_value
    is_level = outlook.place > 1.0 and abs(fall) * _WHOLE_RANGE < shortfall
    is_level &= trail.quantity.kind != COORDINATE  # an outpost is wanted on level ground too
    bracket.levels = bracket.levels + 1 if is_level else 0
    return bracket.levels > (1 if has_escaped(trail.profile, trail.here.peak) else 2)


@kernel
def _is_allowed(trail: Trail, root: float) -> bool:
    """Tell whether the likelihood here is high enough. Above the peak, it has lost its digits."""
    drop = trail.profile.census.weight * (trail.top - trail.here.heights[0] + trail.here.noise)
    return -_NEAR < drop < 0.5 * root * root


@kernel
def _note_witness(trail: Trail) -> None:
    for row in range(trail.profile.plan.coordinates):
        trail.witness[row] = trail.here.peak.point[row]


@kernel
def note_progress(trail: Trail, root: float) -> bool:
    """Note how far the point here shows the interval to reach. Tell if that is out of range."""
    here, quantity = trail.here, trail.quantity
    if _is_allowed(trail, root) and trail.side * here.values[0] > trail.reached:
        trail.reached = trail.side * here.values[0]
        _note_witness(trail)
    return trail.reached > (quantity.highest if trail.side > 0.0 else -quantity.lowest)


@kernel
def _fall_back(trail: Trail, bracket: _Bracket) -> None:
    """Return to the last station that fell short, with a goal in the middle of the bracket."""
    copy_struct(trail.here, bracket.station)
    trail.goal, bracket.halvings = 0.5 * (bracket.short + bracket.beyond), bracket.halvings + 1
    if bracket.halvings > _MOST_HALVINGS:  # the peak jumps, so the merit must hold it more firmly
        trail.stiffness *= _STIFFENING
        bracket.short = bracket.short_place + (bracket.short - bracket.short_place) / _STIFFENING
        trail.goal, bracket.beyond, bracket.halvings = bracket.short, INF, 0


@subroutine
def follow(trail: Trail, signed_root: float, tolerance: float, resumes: bool) -> float:
    """Return psi at the end, to about the square of the tolerance in standard errors.

    If it `resumes`, it starts from the point here, with the side and the goal that the trail has.
    """
    root, bracket, step = abs(signed_root), on_stack(_Bracket), stack_floats(MOST_COORDINATES)
    here, weight, stalls = trail.here, trail.profile.census.weight, 0
    copy_struct(bracket.station, trail.estimate)
    if not resumes:
        copy_struct(here, trail.estimate)
        trail.side, trail.goal, trail.stiffness = math.copysign(1.0, signed_root), 0.0, 1.0
        trail.reached = -INF
        _note_witness(trail)
    before, is_finite = on_stack(Station), True
    for turn in range(_MOST_TURNS):
        if note_progress(trail, root):
            return trail.side * INF
        if not is_finite:  # it is at the edge of what can be computed
            if trail.reached - trail.side * trail.centre > _RUNAWAY and _is_allowed(trail, root):
                return trail.side * INF
            bracket.beyond, is_finite = trail.goal, True
            _fall_back(trail, bracket)
        copy_struct(before, here)
        outlook, change = look(trail), 0.0
        if stalls >= _MOST_STALLS:
            if not outlook.gain < _NEGLIGIBLE:
                return NAN
            drop = weight * (trail.top - here.heights[0])
            outlook = Outlook(0.0, trail.places[0], drop, outlook.response, 0.0)
        shortfall, noise = 0.5 * root * root - outlook.drop, weight * here.stencil.noise
        is_peak = here.stencil.concave != 0 or outlook.gain < _NEGLIGIBLE
        is_hasty = turn < _HASTY_TURNS and bracket.halvings == 0
        if is_peak and outlook.gain < (_NEAR if is_hasty else _NEGLIGIBLE):
            move, stalls = _move_to_end(trail, outlook, root), 0
            is_there = abs(move) < tolerance or abs(shortfall) < noise
            if is_there and outlook.gain < tolerance * tolerance + 10.0 * noise:
                copy_struct(here, before)  # whose stencil is as it was measured
                return value_of(trail, outlook.place + move)
            if outlook.gain < _NEGLIGIBLE * abs(shortfall) + 10.0 * noise or outlook.place < 1e-3:
                if shortfall < 0.0:
                    bracket.beyond = trail.goal
                elif _is_unbounded(trail, outlook, shortfall, bracket):
                    return trail.side * INF
                else:
                    bracket.short, bracket.short_place = trail.goal, outlook.place
                    copy_struct(bracket.station, before)
            elif outlook.place > _FIRST_MOVE + root and abs(move) >= 1.0:
                move = 0.0  # so far out, it makes sure of each peak before it goes on
            change = min(
                move / (trail.stiffness * outlook.response), 4.0 * (root + abs(trail.goal))
            )
            trail.goal += change
            is_lost = (
                shortfall < -_NEAR
                and has_escaped(trail.profile, here.peak)
                and bracket.beyond < INF
            )
            if (
                is_lost
                or trail.goal > bracket.beyond
                or (trail.goal < bracket.short and bracket.beyond < INF)
            ):
                _fall_back(trail, bracket)
                continue
        for row in range(trail.profile.plan.coordinates):
            step[row] = here.stencil.newton_step[row] + change * trail.shift[row]
        has_moved, is_finite = _advance(trail, step)
        stalls = 0 if has_moved else stalls + 1
    return NAN
