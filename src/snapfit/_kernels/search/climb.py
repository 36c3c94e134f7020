"""Newton's method on the profile, with a line search, for up to four coordinates.

A slope that only flattens out is never taken for a maximum, because Newton's step along it does
not shrink. At a peak the log-likelihood is within about 1e-10 of its maximum.

A climb ends in `NO_SOLUTION` only if it has followed the likelihood to a limit: beyond the bounds
of a coordinate, to where the likelihood is level, or to the edge of where it can be computed.
"""

import math

from ..._header.kinds import WIDTH, Floats
from ..._header.search_structs import INNER_SCALE, LOGIT, OF_SIGMA, OUTER_POWER, Peak
from ..._header.tables import NO_SOLUTION, NOT_CONVERGED, OK
from ..maths.elementary import INF
from ..runtime.jit import kernel, subroutine
from ..simd.lanes import lanes, store
from ..simd.struct_access import copy_struct, on_stack
from .profile import Profile, evaluate_profile
from .stencil import (
    Stencil,
    evaluate_stencil,
    plan_step,
    record_results,
    reset_stencil,
    shrink_stencil,
)

_MOST_ITERATIONS = 120
_LONGEST_STEP = 2.0  # in u, as are the next two
_SAME_PEAK, _NEGLIGIBLE_STEP = 0.2, 5e-6
_TRUSTED_STEP, _TRUSTED_ON_ONE_PEAK = 0.05, 0.7
# What a line search tries, one in each lane
_STEP_FACTORS = (
    1.0, 1.25, 1.6, 2.0, 3.0, 5.0, 0.8, 0.6, 0.45, 0.3, 0.2, 0.1, 0.04, 0.01, 0.002, 0.0002,
)  # fmt: skip
_SCAN_SPACINGS, _RETREAT_SCANS = (2.0, 0.25, 0.03, 0.004), 3
# Beyond these a parameter is on its way to a limiting family.
_LOWEST_U, _HIGHEST_U, _FARTHEST_SCALE, _FARTHEST_SCORE = -30.0, 14.0, 1e3, 30.0


@kernel
def keep_highest(profile: Profile, peak: Peak) -> None:
    """Move the peak to the highest of the points just evaluated, if that is higher."""
    for point in range(WIDTH):
        if profile.heights[point] > peak.height:
            peak.height = profile.heights[point]
            for row in range(profile.plan.coordinates):
                peak.point[row] = profile.points[row * WIDTH + point]


@kernel
def move_to_vertex(profile: Profile, peak: Peak) -> None:
    """Move a peak on an even grid in one coordinate to the top of the parabola through it."""
    u, heights = profile.points, profile.heights
    for at in range(1, WIDTH - 1):
        before, after = heights[at - 1] - peak.height, heights[at + 1] - peak.height
        if u[at] == peak.point[0] and -INF < before + after < 0.0:
            peak.point[0] += 0.25 * (u[at + 1] - u[at - 1]) * (before - after) / (before + after)
            return


@kernel
def place_line(profile: Profile, step: Floats, peak: Peak, longest: float) -> None:
    """Make the profile's points several multiples of a step from the peak, cut to `longest`."""
    length = longest
    for row in range(profile.plan.coordinates):
        length = max(length, abs(step[row]))
    for row in range(profile.plan.coordinates):
        move = step[row] * (longest / length)
        for point in range(WIDTH):
            profile.points[row * WIDTH + point] = peak.point[row] + _STEP_FACTORS[point] * move


@kernel
def _line_search(profile: Profile, step: Floats, peak: Peak) -> None:
    """Move the peak to the best of those, if that is higher."""
    place_line(profile, step, peak, _LONGEST_STEP)
    evaluate_profile(profile)
    keep_highest(profile, peak)


@kernel
def has_escaped(profile: Profile, peak: Peak) -> bool:
    """Tell whether a point is on its way to a limit of the family."""
    for row in range(profile.plan.coordinates):
        u, kind = peak.point[row], profile.plan.kinds[row]
        lowest, highest = _LOWEST_U, _HIGHEST_U
        if kind == INNER_SCALE:
            lowest, highest = -_FARTHEST_SCALE, _FARTHEST_SCALE
        elif kind == LOGIT:  # its limits are level ground
            lowest, highest = -INF, INF
        elif kind == OF_SIGMA:
            lowest, highest = -_FARTHEST_SCORE, _FARTHEST_SCORE
        elif u >= highest:
            highest += 2.0 * math.log(profile.widening)
            highest += max(profile.log_t_spread, 0.0) if kind == OUTER_POWER else 0.0
        if not lowest < u < highest:
            return True
    return False


@subroutine
def _settle_mu_and_sigma(profile: Profile, peak: Peak) -> None:
    """Scan them ever more finely where they are coordinates, to give a limit its full height."""
    plan = profile.plan
    for spacing in _SCAN_SPACINGS:
        for scanned in range(plan.searched, plan.coordinates):
            for row in range(plan.coordinates):
                for point in range(WIDTH):
                    offset = (point - WIDTH // 2) * spacing * (row == scanned)
                    profile.points[row * WIDTH + point] = peak.point[row] + offset
            evaluate_profile(profile)
            keep_highest(profile, peak)


@subroutine
def retreat(profile: Profile, peak: Peak) -> bool:
    """Look for a higher point on the way back from a limit, and tell whether there is one.

    A long step can cross a low peak and land where all is level. The peak then lies just where
    the level ground ends, so each coordinate is scanned ever more finely for that edge.
    """
    free, end = profile.plan.coordinates, on_stack(Peak)
    copy_struct(end, peak)
    margin = 1e-10 * (end.share + abs(end.height))
    for scanned in range(free):
        outer = end.point[scanned]
        step = -(outer + math.copysign(_LONGEST_STEP, outer)) / (WIDTH - 1)
        for _ in range(_RETREAT_SCANS):
            for row in range(free):
                store(profile.points, row * WIDTH, lanes(end.point[row]))
            for point in range(WIDTH):
                profile.points[scanned * WIDTH + point] = outer + point * step
            evaluate_profile(profile)
            keep_highest(profile, peak)
            last_level = 0
            for point in range(WIDTH):
                last_level = point if profile.heights[point] > end.height - margin else last_level
            outer, step = outer + last_level * step, step / (WIDTH - 1)
    if peak.height > end.height + margin:
        return True
    copy_struct(peak, end)
    return False


@kernel
def distance(free: int, peak: Peak, other: Peak) -> float:
    """Return how far apart two points are."""
    apart = 0.0
    for row in range(free):
        apart += abs(peak.point[row] - other.point[row])
    return apart


@kernel
def rises_steadily(profile: Profile, start: Peak, known: Peak) -> bool:
    """Tell whether a profile in one coordinate only rises from a start to a known peak."""
    if has_escaped(profile, start):
        return False
    step = (known.point[0] - start.point[0]) / WIDTH
    for point in range(WIDTH):
        profile.points[point] = start.point[0] + point * step
    evaluate_profile(profile)
    rises = profile.heights[WIDTH - 1] < known.height
    for point in range(1, WIDTH):
        rises &= profile.heights[point] > profile.heights[point - 1]
    return rises


@kernel
def _length(free: int, step: Floats) -> float:
    length = 0.0
    for row in range(free):
        length += abs(step[row])
    return length


@kernel
def _take(free: int, step: Floats, peak: Peak) -> None:
    for row in range(free):
        peak.point[row] += step[row]


@subroutine
def climb(profile: Profile, peak: Peak, known: Peak) -> float:
    """Climb from `peak`, leave the highest point reached there, and return its status.

    It gives up on coming near the `known` peak from below.
    """
    free, stencil = profile.plan.coordinates, on_stack(Stencil)
    reset_stencil(stencil)
    peak.share = 0.0
    step, failures, polishes, unfinished = stencil.newton_step, 0, 0, NOT_CONVERGED
    trusted = _TRUSTED_ON_ONE_PEAK if profile.plan.one_peak else _TRUSTED_STEP
    for _ in range(_MOST_ITERATIONS):
        if has_escaped(profile, peak):
            _settle_mu_and_sigma(profile, peak)
            return NO_SOLUTION
        if distance(free, peak, known) < _SAME_PEAK and peak.height < known.height:
            peak.height = -INF
            return NOT_CONVERGED
        if not evaluate_stencil(profile, peak.point, stencil):
            failures, unfinished = failures + 1, NO_SOLUTION  # it is at the edge
            if failures > 3:
                return NO_SOLUTION
            shrink_stencil(stencil)
            continue
        plan_step(profile, stencil)
        peak.height, peak.share = stencil.height, profile.share
        if stencil.concave and stencil.settled:
            is_negligible = _length(free, step) < _NEGLIGIBLE_STEP * profile.share
            if is_negligible or polishes == 2:
                # To extrapolate the last step saves one evaluation in five.
                record_results(profile, stencil, is_negligible, peak.results)
                return OK
            polishes += 1
            _take(free, step, peak)  # too short a step for a line search to judge
        elif stencil.concave and _length(free, step) < trusted:
            # Near a peak, each step is far shorter than the last.
            trusted = (0.5 if profile.plan.one_peak else 0.2) * _length(free, step)
            _take(free, step, peak)
        else:
            _line_search(profile, step, peak)
            failures = failures + 1 if peak.height < stencil.height + stencil.noise else 0
            if failures > 2:
                return NO_SOLUTION if stencil.level and not stencil.concave else unfinished
    return unfinished
