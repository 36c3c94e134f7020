"""The bound for a sample with no failure and one free parameter.

Its likelihood is the chance that no unit fails, which has no peak but rises towards 1.
"""

from ..._header.kinds import WIDTH
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, subroutine
from ..search.profile import evaluate_profile
from ..simd.lanes import fma, lane_floats, store
from ..simd.pointers import stack_floats
from .quantity import evaluate_quantity
from .trail import Trail

_REACH, _SCANS = 30.0, 12  # in u


@kernel
def _scan(trail: Trail, start: float, step: float) -> None:
    store(trail.profile.points, 0, fma(lane_floats(), step, start))
    evaluate_profile(trail.profile)


@subroutine
def bound_without_failure(trail: Trail, log_chance: float, side: float) -> float:
    """Return the end, on one side, of the psi at which no failure has at least that chance."""
    profile, heights, values = trail.profile, trail.profile.heights, stack_floats(WIDTH)
    least, step, best = log_chance / profile.census.weight, 2.0 * _REACH / (WIDTH - 1), 0
    _scan(trail, -_REACH, step)
    for point in range(WIDTH):
        best = point if heights[point] > heights[best] else best
    if not heights[best] > least:
        return NAN
    likeliest, end = -_REACH + best * step, side * INF
    for far_end in (-_REACH, _REACH):
        start, step, first_out = likeliest, (far_end - likeliest) / (WIDTH - 1), 0
        for turn in range(_SCANS):
            _scan(trail, start, step)
            first_out = WIDTH - 1 if turn else 0  # it is 0 if nothing on this side is ruled out
            for point in range(WIDTH - 1, 0, -1):
                first_out = point if not heights[point] > least else first_out
            if not first_out:
                break
            start, step = start + (first_out - 1) * step, step / (WIDTH - 1)
        if first_out and heights[first_out] > -INF:  # and is not merely beyond what can be computed
            _scan(trail, start, (likeliest - start) * 1e-4)
            evaluate_quantity(trail.quantity, profile, trail.argument, values)
            if not abs(values[0]) < INF or (values[0] - values[1]) * side >= 0.0:
                end = values[0]
    return end
