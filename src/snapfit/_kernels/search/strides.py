"""The step that Newton's method plans, from the gradient and the Hessian at one point.

For an end of an interval it climbs

    multiplier * psi + slack * log(height - target),

and chooses the two factors at each step so that the next point lies just `slack` above the target.
That is the method of Venzon and Moolgavkar (1988), kept inside the region. So every point that it
takes is a witness that the interval reaches so far. A point's *room* is height - target.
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
    LEVEL,
    VECTOR,
    Walk,
    add_along,
    along,
    at,
    diagonalise,
    dot,
    form,
    length,
    put,
)

_HELD = 1e50  # the curvature that stands for a coordinate that cannot move

_CLOSE = 1e-5  # a last step, which leaves an error of about its square
_NEAR_PEAK = 1e-2  # if Newton's whole step is longer, only the radius has made the step short
_BENT = 100.0  # beside a bent ridge, the slope across it feigns up to this much curvature along it
_NO_GAIN = 1e4  # rounding errors: what a step of `_CLOSE` gains on a peak of ordinary width
_CONVEX = 0.25  # a step away from a trough is four times as long as Newton's towards it would be

_NEAR_END = 1e-3  # of the allowance, and as a step: the quadratic model then errs by 1e-9
_STEP_OF_PSI = 1e-9  # a change in psi, which is mostly a log, that no end shows
_BLUR = 10.0  # rounding errors, within which a height cannot be brought nearer to the target
_SIDEWAYS = 30.0  # allowances. Times the square of a last step, it bounds what that step gains
_MOST_ROOMS = 1e3  # a gain sideways of more is a small difference, whose digits are lost
_MOST_SLACK = 0.3  # of the allowance: with more, a step would lead back towards the peak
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
            entry, are_free = i * size + j, at(walk.is_free, i) * at(walk.is_free, j) > 0.0
            fall = -at(height.hessian, entry)
            if walk.seeks_end:
                fall -= walk.multiplier * at(walk.psi.hessian, entry)
                fall += at(height.gradient, i) * (at(height.gradient, j) * per_room)
            put(walk.curvature, entry, where(are_free, fall * per_noise, _HELD if i == j else 0.0))
    diagonalise(walk)
    return is_held


@kernel
def _step_to_peak(walk: Walk) -> None:
    """Plan Newton's step, and give a verdict if it is the last.

    No axis gets more than the radius, so a long ridge does not keep the climb from its crest. Where
    the surface is not concave the step still goes uphill. Haste multiplies its longest part.
    """
    is_limit, size = _measure_curvature(walk), walk.size
    moves, gain, is_off_peak = stack_floats(VECTOR), lanes(0.0), everywhere(False)
    steepest, flattest = lanes(0.0), lanes(INF)
    for axis in range(size):
        slope = along(walk, walk.force, axis) / walk.noise
        fall = at(walk.curvature, axis * (size + 1))
        is_level = abs(slope) + abs(fall) < LEVEL
        move = slope / maximum(maximum(fall, -_CONVEX * fall), abs(slope) / walk.radius)
        put(moves, axis, where(is_level, 0.0, move))
        gain, is_limit = fma(slope, at(moves, axis), gain), is_limit | is_level
        steepest = maximum(steepest, abs(slope))
        flattest = minimum(flattest, where(is_level, INF, fall))
        is_off_peak |= ~is_level & (abs(slope) > max(_NEAR_PEAK, walk.roughness) * fall)
    is_off_peak |= (_BENT * steepest > flattest) & everywhere(walk.roughness == 0.0)
    longest = length(size, moves)
    haste = minimum(maximum(walk.haste, 1.0), walk.radius / longest)
    for axis in range(size):
        move = at(moves, axis)
        add_along(walk, walk.step, axis, where(abs(move) == longest, move * haste, move))
    is_close = ((longest < _CLOSE) & (gain < _NO_GAIN)) | (longest < walk.roughness)
    is_last = (walk.verdict == GOING) & is_close & ~is_off_peak
    walk.verdict = where(is_last, where(is_limit, AT_LIMIT, INSIDE), walk.verdict)
    walk.height.value += where(is_last, 0.5 * gain * walk.noise, 0.0)


@kernel
def _find_directions(walk: Walk, uphill: Floats, outward: Floats) -> None:
    """Divide the gradients of the height and of psi by the curvature, as Newton's step does."""
    for axis in range(walk.size):
        fall = walk.noise * maximum(abs(at(walk.curvature, axis * (walk.size + 1))), 1.0)
        per_fall = 1.0 / maximum(fall, abs(along(walk, walk.force, axis)) / walk.radius)
        add_along(walk, uphill, axis, along(walk, walk.height.gradient, axis) * per_fall)
        add_along(walk, outward, axis, along(walk, walk.psi.gradient, axis) * per_fall)


@kernel
def _gain_sideways(walk: Walk, room: Lanes, uphill: Floats, outward: Floats) -> Lanes:
    """Return about what the height could gain with psi held. At an end that is nothing."""
    size, of_psi = walk.size, walk.psi.gradient
    crossed, response = dot(size, of_psi, uphill), dot(size, of_psi, outward)
    gain = dot(size, walk.height.gradient, uphill)
    gain -= where(response > 0.0, crossed * crossed / response, 0.0)
    # The curvature has a term g g' / room, which Sherman and Morrison's formula takes out again.
    return gain * room / maximum(room - gain, room / _MOST_ROOMS)


@kernel
def _choose_slack(walk: Walk, room: Lanes, sideways: Lanes) -> Lanes:
    """Take three quarters of the room or more, and near the end square its share, as Newton would.

    But close to a curved edge the steps must be short, so keep what there is to gain sideways.
    """
    shrunk = room * minimum(0.5 * room / walk.allowance, 0.25)
    kept = minimum(maximum(walk.haste, 1.0) * sideways, _MOST_SLACK * walk.allowance)
    return maximum(shrunk, kept)


@kernel
def _aim(walk: Walk, room: Lanes, uphill: Floats, outward: Floats) -> None:
    """Mix the two directions into a step that leaves the slack, in a quadratic model."""
    size, gradient, hessian = walk.size, walk.height.gradient, walk.height.hessian
    share = walk.slack / room
    # After the step share * uphill + m * outward, the height is a m^2 + b m + c too high.
    a = 0.5 * form(size, outward, hessian, outward)
    b = fma(share, form(size, uphill, hessian, outward), dot(size, gradient, outward))
    rise = fma(0.5 * share, form(size, uphill, hessian, uphill), dot(size, gradient, uphill))
    c = fma(share, rise, room - walk.slack)
    c = maximum(c, 0.1 * room * minimum(share, 1.0))  # so that the multiplier stays positive
    root = 2.0 * c / maximum(sqrt(maximum(b * b - 4.0 * a * c, 0.0)) - b, 0.0)
    # If the height does not fall that far, the step is as long as it may be.
    most = fma(share, length(size, uphill), 2.0 * walk.radius) / length(size, outward)
    walk.multiplier = minimum(minimum(most, root), 1e30 * walk.allowance)  # even if psi is level
    for index in range(size):
        put(walk.step, index, fma(share, at(uphill, index), walk.multiplier * at(outward, index)))


@kernel
def _is_at_end(walk: Walk, room: Lanes, sideways: Lanes, last_multiplier: Lanes) -> Mask:
    """Tell where the planned step is the last."""
    near, blur = max(_NEAR_END, walk.roughness), _BLUR * walk.noise
    is_still = abs(dot(walk.size, walk.psi.gradient, walk.step)) < _STEP_OF_PSI
    is_short = is_still | (length(walk.size, walk.step) < near)
    is_on_edge = room < fma(near, walk.allowance, blur)
    is_outermost = sideways < blur + minimum(room, _SIDEWAYS * near**2 * walk.allowance)
    is_steady = abs(walk.multiplier - last_multiplier) < 0.5 * walk.multiplier
    is_spent = room < _STEP_OF_PSI * minimum(walk.multiplier, last_multiplier)  # it buys no psi
    return (is_short & is_on_edge & is_outermost & is_steady) | (is_still & is_spent)


@kernel
def _is_open(walk: Walk) -> Mask:
    """Tell where psi would go on growing beyond the end of a coordinate's range."""
    program, is_open = walk.terms.search.program, everywhere(False)
    for index in range(program.settles_far_off, walk.size):
        u = at(walk.point, index)
        pull = abs(at(walk.psi.gradient, index) + at(walk.height.gradient, index) / walk.multiplier)
        is_pulled = (at(walk.is_free, index) == 0.0) & (pull * abs(u) > _OPEN)
        # A range that was cut short at a valley, or where a sharp end takes over, hides nothing.
        is_cut = at(walk.high, index) >= load(walk.terms.registers, walk.surface.far[index])
        is_cut |= everywhere(index == 0 and program.stops_at_valley != 0)
        is_open |= is_pulled & ~(is_cut & (u >= at(walk.high, index)))
    return is_open


@kernel
def _step_to_end(walk: Walk) -> None:
    """Plan the step to an end, and give a verdict if it is the last."""
    is_held, size, psi = _measure_curvature(walk), walk.size, walk.psi
    room, last_multiplier = walk.height.value - walk.target, walk.multiplier
    uphill, outward = stack_floats(VECTOR), stack_floats(VECTOR)
    _find_directions(walk, uphill, outward)
    sideways = _gain_sideways(walk, room, uphill, outward)
    walk.slack = _choose_slack(walk, room, sideways)
    _aim(walk, room, uphill, outward)

    is_last = (walk.verdict == GOING) & _is_at_end(walk, room, sideways, last_multiplier)
    end = psi.value + dot(size, psi.gradient, walk.step)
    end += 0.5 * form(size, walk.step, psi.hessian, walk.step)
    end += walk.slack / walk.multiplier  # what the rest of the room buys
    walk.end = where(is_last, where(_is_open(walk), INF, end), walk.end)
    walk.verdict = where(is_last, where(is_held, AT_LIMIT, INSIDE), walk.verdict)


@kernel
def plan_step(walk: Walk) -> None:
    """Plan a step. If it would leave a range at once, hold that coordinate and plan again.

    A lane that is settling holds some coordinates, until the others have nearly reached the
    ridge. Off that, the slope may point to the wrong peak.
    """
    verdict, height, multiplier, end = walk.verdict, walk.height.value, walk.multiplier, walk.end
    is_going = verdict == GOING
    for index in range(walk.size):
        put(walk.is_free, index, 1.0 - walk.is_settling if walk.held >> index & 1 else lanes(1.0))
    for _ in range(2 * walk.size + 2):  # each coordinate may be held before settling, and after
        walk.verdict, walk.height.value = verdict, height
        walk.multiplier, walk.end = multiplier, end
        if walk.seeks_end:
            _step_to_end(walk)
        else:
            _step_to_peak(walk)
        is_near_ridge = length(walk.size, walk.step) < walk.settled
        has_settled = again = is_going & (walk.is_settling > 0.0) & is_near_ridge
        walk.is_settling = where(has_settled, 0.0, walk.is_settling)
        for index in range(walk.size):
            is_free = at(walk.is_free, index) > 0.0
            is_blocked = is_free & is_going & _is_stopped(walk, index, at(walk.step, index))
            put(walk.is_free, index, where(has_settled | (is_free & ~is_blocked), 1.0, 0.0))
            again |= is_blocked
        if not any_lane(again):
            break
    walk.multiplier = where(is_going, walk.multiplier, multiplier)
