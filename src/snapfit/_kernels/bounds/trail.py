"""The likelihood of one sample, seen from a quantity psi.

The *place* w measures psi from its estimate, in standard errors. Far out it is compressed by an
inverse sinh, as psi may grow exponentially in the coordinates. The *merit* of a point is

    log L - stiffness (w - goal)^2 / 2.

Whatever the goal, a peak of the merit is the highest point of the likelihood at its own w, and so
lies on the profile of psi. The slope of the profile there is stiffness (w - goal).
"""

import math
from typing import Annotated, NamedTuple

from ..._header.bound_structs import Quantity
from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.search_structs import Peak, Question
from ..._header.structs import Inside, Struct
from ..._header.tables import MOST_COORDINATES
from ..maths.elementary import INF, exp_and_expm1, log1p
from ..runtime.jit import kernel, subroutine
from ..search.profile import Profile, evaluate_profile
from ..search.stencil import (
    Stencil,
    fall_along,
    last_bundle,
    place_stencil,
    plan_step,
    reset_stencil,
    shrink_stencil,
    slope_along,
)
from ..simd.lanes import any_lane, fma, lane, lanes, load, sqrt, store, where
from ..simd.pointers import advance
from ..simd.struct_access import copy_struct
from .quantity import evaluate_quantity

_LEAST_BEND = 3.0  # in standard errors: where the compression sets in
_MOST_POLISHES, _MOST_SHRINKS = 8, 3
_MOST_NOISE = 1e-4  # of a log-likelihood
_ROUNDING = 3e-15  # of psi, for each unit of its size


class Station(Struct):
    """A point, with all that was measured on the stencil about it."""

    peak: Annotated[Peak, Inside()]
    stencil: Annotated[Stencil, Inside()]
    heights: Annotated[Floats, Inside(2 * WIDTH)]  # those of the profile
    values: Annotated[Floats, Inside(2 * WIDTH)]  # psi
    noise: float
    share: float


class Trail(Struct):
    """The state of the search for one case."""

    profile: Profile
    quantity: Quantity
    argument: float
    top: float  # the height of the estimate
    centre: float  # its psi
    error: float  # the standard error of that
    bend: float  # in psi: the scale of the inverse sinh
    side: float  # 1 if w grows with psi, and else -1
    reached: float  # the greatest side * psi of the points seen within the interval
    witness: Annotated[Floats, Inside(MOST_COORDINATES)]  # the point u that reached it
    goal: float
    stiffness: float
    most_noise: float  # of a height that is still worth having
    log_information: float  # of the determinant at the estimate, on its stencil
    estimate: Annotated[Station, Inside()]
    here: Annotated[Station, Inside()]
    question: Annotated[Question, Inside()]  # the distributions of the estimate's stencil
    places: Annotated[Floats, Inside(2 * WIDTH)]  # w on the stencil here
    shift: Annotated[Floats, Inside(MOST_COORDINATES)]  # of the merit's peak, with the goal


class Outlook(NamedTuple):
    """What the stencil here predicts of the merit's peak."""

    gain: float  # in merit, over the point here
    place: float
    drop: float  # of the log-likelihood, from that of the estimate
    response: float  # of the place to the goal
    log_information: float  # the log determinant of the merit's curvature


@kernel
def place_of(trail: Trail, value: Lanes) -> Lanes:
    """Return the w of a psi."""
    ratio = (value - trail.centre) * (1.0 / trail.bend)
    size = log1p(abs(ratio) + ratio * ratio / (1.0 + sqrt(fma(ratio, ratio, 1.0))))
    return where(ratio < 0.0, -size, size) * (trail.side * trail.bend / trail.error)


@kernel
def value_of(trail: Trail, place: float) -> float:
    """Return the psi of a w."""
    grown, less_one = exp_and_expm1(lanes(place * trail.side * trail.error / trail.bend))
    return trail.centre + 0.5 * trail.bend * lane(less_one + less_one / grown, 0)


@kernel
def merit_of(trail: Trail, height: Lanes, place: Lanes) -> Lanes:
    """Return the merit for each unit of weight, as the heights of a profile are."""
    miss = place - trail.goal
    merit = height - (0.5 * trail.stiffness / trail.profile.census.weight) * miss * miss
    return where(merit == merit, merit, -INF)


@subroutine
def measure(trail: Trail) -> bool:
    """Evaluate the stencil here, and tell whether all is finite and has some digits left."""
    profile, here = trail.profile, trail.here
    for _ in range(_MOST_SHRINKS + 1):
        is_finite = True
        for bundle in range(last_bundle(profile), -1, -1):
            at = bundle * WIDTH
            place_stencil(profile, here.peak.point, here.stencil, bundle)
            evaluate_profile(profile)
            evaluate_quantity(trail.quantity, profile, trail.argument, advance(here.values, at))
            store(here.heights, at, load(profile.heights, 0))
            is_finite &= not any_lane(~(abs(load(here.heights, at) + load(here.values, at)) < INF))
        here.noise, here.share = profile.noise, profile.share
        if is_finite or not abs(here.heights[0] + here.values[0]) < INF:
            break
        shrink_stencil(here.stencil)
    return is_finite and here.noise < trail.most_noise


@subroutine
def look(trail: Trail) -> Outlook:
    """Plan Newton's step on the merit, from what was measured here."""
    profile, here, stencil = trail.profile, trail.here, trail.here.stencil
    free, weight = profile.plan.coordinates, profile.census.weight
    for at in range(0, (last_bundle(profile) + 1) * WIDTH, WIDTH):
        store(trail.places, at, place_of(trail, load(here.values, at)))
        store(stencil.heights, at, merit_of(trail, load(here.heights, at), load(trail.places, at)))
    place, value = trail.places[0], here.values[0]
    place_noise = _ROUNDING * (1.0 + abs(value)) * trail.bend / trail.error
    place_noise /= trail.bend + abs(value - trail.centre)
    profile.share, profile.noise = here.share, here.noise
    profile.noise += trail.stiffness * (abs(place - trail.goal) + 1.0) * place_noise / weight
    plan_step(profile, stencil)
    gain, response, determinant = 0.0, 0.0, 1.0
    for row in range(free):
        trail.shift[row] = 0.0
    for direction in range(free):
        distance, fall = stencil.distances[direction], weight * fall_along(stencil, direction)
        slope = slope_along(stencil, trail.places, free, direction)
        gain, place = gain + 0.5 * fall * distance * distance, place + slope * distance
        response, determinant = response + slope * slope / fall, determinant * fall
        steps = trail.stiffness * slope / fall / stencil.growth[direction]
        for row in range(free):
            trail.shift[row] += steps * stencil.axes[row * MOST_COORDINATES + direction]
    merit = weight * (stencil.heights[0] - trail.top) + gain
    drop = -merit - 0.5 * trail.stiffness * (place - trail.goal) ** 2
    return Outlook(gain, place, drop, response, math.log(determinant))


@subroutine
def settle_on_estimate(trail: Trail) -> bool:
    """Measure the peak of the likelihood, which is at the point here. Tell whether it is one."""
    here, stencil, profile = trail.here, trail.here.stencil, trail.profile
    reset_stencil(stencil)
    trail.most_noise = INF
    for _ in range(_MOST_POLISHES):
        is_finite, trail.centre = measure(trail), here.values[0]
        if not is_finite:
            return False
        copy_struct(trail.estimate, here)
        copy_struct(trail.question, profile.question)
        # With no stiffness and these units, the merit is the likelihood and w is psi.
        trail.top, trail.stiffness, trail.goal, trail.side = here.heights[0], 0.0, 0.0, 1.0
        trail.error, trail.bend = 1.0, 1e100
        outlook = look(trail)
        if stencil.concave and stencil.settled:
            break
        for row in range(profile.plan.coordinates if stencil.concave else 0):
            here.peak.point[row] += stencil.newton_step[row]
    trail.top += outlook.gain / profile.census.weight
    trail.most_noise = max(_MOST_NOISE / profile.census.weight, 100.0 * here.noise)
    trail.error, trail.log_information = math.sqrt(outlook.response), outlook.log_information
    trail.bend = trail.error * max(_LEAST_BEND, math.sqrt(profile.census.weight * here.share))
    return stencil.concave != 0
