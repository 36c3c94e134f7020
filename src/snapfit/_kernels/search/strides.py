"""The step that Newton's method plans, from the gradient and the Hessian at one point.

For an end of an interval it climbs

    multiplier * psi + slack * log(height - target),

and chooses the two factors at each step so that the next point lies just `slack` above the target.
That is the method of Venzon and Moolgavkar (1988), kept inside the region. So every point that it
takes is a witness that the interval reaches so far.
"""

from ..._header.kinds import Floats, Lanes, Mask
from ..maths.elementary import INF
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, everywhere, fma, lanes, load, maximum, minimum, sqrt, where
from ..simd.pointers import stack_floats
from .walk import (
    AT_LIMIT,
    GOING,
    INSIDE,
    VECTOR,
    Walk,
    along,
    at,
    copy_where,
    diagonalise,
    dot,
    form,
    from_axes,
    length,
    put,
)

_CLOSE = 1e-5  # a last step, which leaves an error of about its square
_NEAR_PEAK = 1e-2  # if Newton's whole step is longer, only the radius has made the step short
_BENT = 100.0  # beside a bent ridge, the slope across it feigns up to this much curvature along it
_LEVEL = 1e3  # rounding errors: ground that changes by less over a unit of a coordinate is level
_NO_GAIN = 1e4  # rounding errors: what a step of `_CLOSE` gains on a peak of ordinary width
_SETTLED = 0.2  # a step to the ridge that is so short can be taken together with one along it
_CONVEX = 0.25  # a step away from a trough is four times as long as Newton's towards it would be
_HELD = 1e50  # the curvature that stands for a coordinate that cannot move
_NEAR_END = 1e-3  # of the allowance, and as a step: the quadratic model then errs by 1e-9
_STEP_OF_PSI = 1e-9  # a change in psi, which is mostly a log, that no end shows
_OPEN = 0.1  # psi still grows by this if a coordinate goes e times as far: so it has no bound


@kernel
def _is_stopped(walk: Walk, index: int, push: Lanes) -> Mask:
    """Tell where a coordinate is at an end of its range, and is not pushed back into it."""
    u = at(walk.point, index)
    return ((u <= at(walk.low, index)) & (push <= 0.0)) | (
        (u >= at(walk.high, index)) & (push >= 0.0)
    )


@kernel
def _measure_curvature(walk: Walk) -> Mask:
    """Find the axes of the curvature, in rounding errors, and tell where a coordinate is held."""
    size, height, is_held = walk.size, walk.height, everywhere(False)
    for i in range(size):
        force = at(height.gradient, i)
        if walk.seeks_end:
            force = fma(walk.multiplier, at(walk.psi.gradient, i), force)
        held = _is_stopped(walk, i, force) | (at(walk.is_free, i) == 0.0)
        put(walk.force, i, force)
        put(walk.is_free, i, where(held, 0.0, 1.0))
        is_held |= held
    per_noise, per_room = 1.0 / walk.noise, 1.0 / (height.value - walk.target)
    for i in range(size):
        for j in range(size):
            fall = -at(height.hessian, i * size + j)
            if walk.seeks_end:
                fall -= walk.multiplier * at(walk.psi.hessian, i * size + j)
                fall += at(height.gradient, i) * (at(height.gradient, j) * per_room)
            are_free = at(walk.is_free, i) * at(walk.is_free, j) > 0.0
            put(
                walk.curvature,
                i * size + j,
                where(are_free, fall * per_noise, _HELD if i == j else 0.0),
            )
    diagonalise(walk)
    return is_held


@kernel
def _step_to_peak(walk: Walk, radius: Lanes, haste: Lanes) -> None:
    """Plan Newton's step, and give a verdict if it is the last.

    No axis gets more than the radius, so a long ridge does not keep the climb from its crest. Where
    the surface is not concave the step still goes uphill. `haste` multiplies its longest part.
    """
    is_limit, size = _measure_curvature(walk), walk.size
    moves, gain, is_off_peak = stack_floats(VECTOR), lanes(0.0), everywhere(False)
    steepest, flattest = lanes(0.0), lanes(INF)
    for axis in range(size):
        slope = along(walk, walk.force, axis) / walk.noise
        fall = at(walk.curvature, axis * (size + 1))
        is_level = abs(slope) + abs(fall) < _LEVEL
        put(
            moves,
            axis,
            where(
                is_level, 0.0, slope / maximum(maximum(fall, -_CONVEX * fall), abs(slope) / radius)
            ),
        )
        gain, is_limit = fma(slope, at(moves, axis), gain), is_limit | is_level
        steepest = maximum(steepest, abs(slope))
        flattest = minimum(flattest, where(is_level, INF, fall))
        is_off_peak |= ~is_level & (abs(slope) > max(_NEAR_PEAK, walk.roughness) * fall)
    is_off_peak |= (_BENT * steepest > flattest) & everywhere(walk.roughness == 0.0)
    longest = length(size, moves)
    for axis in range(size):
        move = at(moves, axis)
        put(moves, axis, where(abs(move) == longest, move * minimum(haste, radius / longest), move))
    from_axes(walk, moves, walk.step)
    is_close = ((longest < _CLOSE) & (gain < _NO_GAIN)) | (longest < walk.roughness)
    is_last = (walk.verdict == GOING) & is_close & ~is_off_peak
    walk.verdict = where(is_last, where(is_limit, AT_LIMIT, INSIDE), walk.verdict)
    walk.height.value += where(is_last, 0.5 * gain * walk.noise, 0.0)


@kernel
def _aim(walk: Walk, uphill: Floats, outward: Floats, radius: Lanes, slack: Lanes) -> None:
    """Plan the step, a mix of two, that leaves so much slack in a quadratic model of the height."""
    size, gradient, hessian = walk.size, walk.height.gradient, walk.height.hessian
    room = walk.height.value - walk.target
    share = slack / room
    # The height there is a m^2 + b m + c above the one that is wanted, for the multiplier m.
    a = 0.5 * form(size, outward, hessian, outward)
    b = fma(share, form(size, uphill, hessian, outward), dot(size, gradient, outward))
    rise = fma(0.5 * share, form(size, uphill, hessian, uphill), dot(size, gradient, uphill))
    c = maximum(fma(share, rise, room - slack), 0.1 * room * minimum(share, 1.0))
    root = 2.0 * c / maximum(sqrt(maximum(b * b - 4.0 * a * c, 0.0)) - b, 0.0)
    # If the height does not fall that far, the step is as long as it may be.
    most = fma(share, length(size, uphill), 2.0 * radius) / length(size, outward)
    walk.multiplier, walk.slack = minimum(minimum(most, root), 1e30 * walk.allowance), slack
    for index in range(size):
        put(walk.step, index, fma(share, at(uphill, index), walk.multiplier * at(outward, index)))


@kernel
def _is_open(walk: Walk) -> Mask:
    """Tell where psi would go on growing beyond the end of a coordinate's range."""
    search, is_open = walk.terms.search, everywhere(False)
    for index in range(walk.size):
        u = at(walk.point, index)
        pull = abs(at(walk.psi.gradient, index) + at(walk.height.gradient, index) / walk.multiplier)
        is_pulled = (at(walk.is_free, index) == 0.0) & (pull * abs(u) > _OPEN)
        # A range that was cut short at a valley, or where a sharp end takes over, hides nothing.
        is_cut = at(walk.high, index) >= load(walk.terms.registers, walk.surface.far[index])
        is_cut |= everywhere(index == 0 and search.program.stops_at_valley != 0)
        is_open |= is_pulled & ~(is_cut & (u >= at(walk.high, index)))
    return is_open


@kernel
def _step_to_end(walk: Walk, radius: Lanes, haste: Lanes) -> None:
    """Plan the step to an end, and give a verdict if it is the last.

    Close to a curved edge the steps must be short, so `haste` draws back from it.
    """
    is_held, size, psi = _measure_curvature(walk), walk.size, walk.psi
    uphill, outward, moves = stack_floats(VECTOR), stack_floats(VECTOR), stack_floats(VECTOR)
    for axis in range(size):
        fall = walk.noise * maximum(abs(at(walk.curvature, axis * (size + 1))), 1.0)
        per_fall = 1.0 / maximum(fall, abs(along(walk, walk.force, axis)) / radius)
        put(moves, axis, along(walk, walk.height.gradient, axis) * per_fall)
        put(outward, axis, along(walk, psi.gradient, axis) * per_fall)
    from_axes(walk, moves, uphill)
    copy_where(everywhere(True), size, moves, outward)
    from_axes(walk, moves, outward)
    # What the height could gain with psi held. The slack must not shrink until that is gained.
    crossed, response = dot(size, psi.gradient, uphill), dot(size, psi.gradient, outward)
    room, last_multiplier = walk.height.value - walk.target, walk.multiplier
    left = dot(size, walk.height.gradient, uphill) - where(
        response > 0.0, crossed * crossed / response, 0.0
    )
    sideways = left * room / maximum(room - left, 1e-3 * room)
    slack = room * minimum(0.5 * room / walk.allowance, 0.25)
    slack = maximum(slack, minimum(haste * sideways, 0.3 * walk.allowance))
    _aim(walk, uphill, outward, radius, slack)

    change = dot(size, psi.gradient, walk.step)
    near = max(_NEAR_END, walk.roughness)
    is_short = (length(size, walk.step) < near) | (abs(change) < _STEP_OF_PSI)
    is_there = is_short & (room < fma(near, walk.allowance, 10.0 * walk.noise))
    # Any point of the region's edge has no room, so there must be still less to gain sideways.
    is_there &= sideways < fma(10.0, walk.noise, minimum(room, 30.0 * near**2 * walk.allowance))
    is_there &= abs(walk.multiplier - last_multiplier) < 0.5 * walk.multiplier
    is_spent = room < _STEP_OF_PSI * minimum(walk.multiplier, last_multiplier)
    is_there |= is_spent & (abs(change) < _STEP_OF_PSI)
    is_last = (walk.verdict == GOING) & is_there
    end = psi.value + change + 0.5 * form(size, walk.step, psi.hessian, walk.step)
    end += walk.slack / walk.multiplier
    walk.end = where(is_last, where(_is_open(walk), INF, end), walk.end)
    walk.verdict = where(is_last, where(is_held, AT_LIMIT, INSIDE), walk.verdict)


@kernel
def plan_step(walk: Walk, radius: Lanes, haste: Lanes, is_settling: Mask) -> Mask:
    """Plan a step. If it would leave a range at once, hold that coordinate and plan again.

    A lane that `is_settling` holds its first coordinates, until the others have nearly reached the
    ridge. Off that, the slope may point to the wrong peak. Return where that goes on.
    """
    before = walk.verdict, walk.height.value, walk.multiplier, walk.end
    is_going = walk.verdict == GOING
    for index in range(walk.size):
        put(walk.is_free, index, where(is_settling & everywhere(index < walk.held), 0.0, 1.0))
    for _ in range(2 * walk.size + 2):
        walk.verdict, walk.height.value, walk.multiplier, walk.end = before
        if walk.seeks_end:
            _step_to_end(walk, radius, haste)
        else:
            _step_to_peak(walk, radius, haste)
        has_settled = again = is_going & is_settling & (length(walk.size, walk.step) < _SETTLED)
        is_settling &= ~has_settled
        for index in range(walk.size):
            is_free = at(walk.is_free, index) > 0.0
            is_blocked = is_free & is_going & _is_stopped(walk, index, at(walk.step, index))
            put(walk.is_free, index, where(has_settled | (is_free & ~is_blocked), 1.0, 0.0))
            again |= is_blocked
        if not any_lane(again):
            break
    walk.multiplier = where(is_going, walk.multiplier, before[2])
    return is_settling
