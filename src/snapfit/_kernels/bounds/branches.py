"""The end of an interval, where the likelihood at one psi may have several peaks.

The points that the data allow can form a bent region, as they do if a sample is truncated. The
ridge from the estimate may then end at a corner, while an arm of the region goes on. So the search
also sets out from *outposts*: the allowed points at which each coordinate is least and greatest.
"""

import math
from typing import Annotated

from ..._header.bound_structs import COORDINATE, Quantity
from ..._header.kinds import Floats
from ..._header.structs import Inside, Struct
from ..._header.tables import MOST_COORDINATES
from ..maths.elementary import INF, NAN
from ..runtime.jit import subroutine
from ..search.stencil import reset_stencil
from ..simd.lanes import lane, lanes
from ..simd.struct_access import copy_struct, on_stack
from .following import follow, note_progress
from .trail import Trail, measure, place_of, settle_on_estimate

_DISTANCES = (3.0, 20.0)  # in u, from the estimate: an endless arm gets an outpost at each
_ROUGH, _SAME_END = 0.05, 1e-3  # in standard errors


class Outposts(Struct):
    """Some points u, one after another."""

    count: int
    points: Annotated[Floats, Inside(4 * MOST_COORDINATES * MOST_COORDINATES)]


@subroutine
def find_outposts(trail: Trail, root: float, outposts: Outposts) -> None:
    """Follow the profile of each coordinate both ways."""
    scout, coordinate, free = on_stack(Trail), on_stack(Quantity), trail.profile.plan.coordinates
    scout.profile, scout.quantity, outposts.count = trail.profile, coordinate, 0
    for axis in range(free):
        copy_struct(scout.here, trail.estimate)
        centre = scout.here.peak.point[axis]
        coordinate.kind, coordinate.searched = COORDINATE, axis
        if not settle_on_estimate(scout):
            continue
        for signed_root in (-root, root):
            for distance in _DISTANCES:
                coordinate.lowest, coordinate.highest = centre - distance, centre + distance
                end = follow(scout, signed_root, _ROUGH, distance > _DISTANCES[0])
                point = scout.here.peak.point if abs(end) < INF else scout.witness
                for row in range(free):
                    outposts.points[outposts.count * free + row] = point[row]
                outposts.count += 1
                if abs(end) != INF:
                    break


@subroutine
def follow_branches(trail: Trail, outposts: Outposts, root: float, tolerance: float) -> float:
    """Return the farthest end, or NaN if some allowed point was seen beyond it."""
    here, free, side = trail.here, trail.profile.plan.coordinates, math.copysign(1.0, root)
    farthest = side * follow(trail, root, tolerance, False)
    for outpost in range(outposts.count):
        if farthest == INF:
            break
        for row in range(free):
            here.peak.point[row] = outposts.points[outpost * free + row]
        reset_stencil(here.stencil)
        is_finite, place = measure(trail), lane(place_of(trail, lanes(here.values[0])), 0)
        if note_progress(trail, root):
            farthest = INF
        elif is_finite and place > 0.0:
            trail.goal, trail.stiffness = place + 1.0, 1.0
            end = side * follow(trail, root, tolerance, True)
            if farthest != farthest or end > farthest + _SAME_END * trail.error:
                farthest = end
    return side * farthest if farthest + _SAME_END * trail.error >= trail.reached else NAN
