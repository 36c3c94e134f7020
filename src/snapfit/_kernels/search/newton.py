"""One Newton's method, on exact derivatives, with a sample in each lane.

It seeks a peak of the likelihood, or an end of an interval: the point with the greatest psi among
those that are higher than a target. Each turn tries a point, plans a step from the best point so
far, and places the next trial.

Each coordinate has a range. A limit of the family lies at an end of one, or on level ground.
"""

from ..._header.kinds import Address, Lanes, Mask
from ..likelihood.workspace import result, run
from ..maths.elementary import INF, quick_log
from ..runtime.jit import kernel, stage
from ..simd.lanes import any_lane, everywhere, fma, lanes, load, maximum, minimum, where
from ..simd.pointers import stack_floats
from ..simd.struct_access import struct_at
from .strides import plan_step
from .walk import (
    AT_LIMIT,
    GOING,
    IDLE,
    LOST,
    PLATEAU,
    VECTOR,
    Walk,
    at,
    copy_where,
    dot,
    is_finite,
    keep_jet,
    length,
    put,
    set_point,
    within_range,
)

_MOST_TURNS = 300  # a climb takes 5 to 30, but a long and curved ridge takes many short steps
_LONGEST_STEP = 2.0  # near the origin of the coordinates, whose unit is about a factor of e
# A step that passes within this distance of a known point, or within this share of how far it
# starts from there, would only find that again.
_SAME_PLACE, _ON_THE_WAY = 0.1, 0.25
_NO_PEAK_BETWEEN = 0.35  # of slope times distance. On one parabola the top is higher by a half
_SETTLING_TURNS = 4  # with more, the others could run off to a limit, and never come back
_STRETCH = 16  # turns, which bring a climb to any peak that it is near
_SHORTEST_SHARE = 1e-7  # of a step. If that still fails, the likelihood cannot be computed there
_STEADY = 0.6  # steps near a peak shrink much faster than this; those to a limit do not shrink
_CLEAR = 1e-3  # of the fog. From there to the fog, psi grows by less than 1 unless it has no bound


@kernel
def _psi_at_trial(walk: Walk) -> tuple[Lanes, Mask]:
    """Return psi, and where it has derivatives."""
    if walk.coordinate >= 0:
        return walk.side * at(walk.trial, walk.coordinate), everywhere(True)
    quantity = walk.surface.quantity
    return walk.side * result(walk.terms, quantity, 0), is_finite(walk, quantity)


@kernel
def _keep_psi(walk: Walk, better: Mask, psi: Lanes) -> None:
    walk.psi.value = where(better, psi, walk.psi.value)
    if walk.coordinate < 0:
        keep_jet(walk, better, walk.surface.quantity, walk.side, walk.psi)
        return
    for index in range(walk.size):
        put(walk.psi.gradient, index, walk.side if index == walk.coordinate else lanes(0.0))
    for index in range(walk.size * walk.size):
        put(walk.psi.hessian, index, lanes(0.0))


@kernel
def _is_better_end(walk: Walk, height: Lanes, noise: Lanes, is_sound: Mask, is_first: bool) -> Mask:
    """Judge a trial by its merit. If psi is out of its range there, the interval has no end."""
    (psi, has_slopes), search = _psi_at_trial(walk), walk.terms.search
    is_allowed = (walk.verdict == GOING) & (height > walk.target)
    walk.farthest = where(is_allowed, maximum(walk.farthest, psi), walk.farthest)
    # Under truncation, rounding grows on the way to a limit, and would end the region by itself.
    is_open = (noise > walk.fog) & (psi > walk.last_clear + 1.0)
    if walk.coordinate < 0:
        is_open |= psi > where(walk.side > 0.0, search.highest, -search.lowest)
    walk.end = where(is_allowed & is_open, INF, walk.end)
    walk.verdict = where(is_allowed & is_open, AT_LIMIT, walk.verdict)
    better = is_sound & has_slopes & is_allowed & (walk.verdict == GOING)
    if is_first:
        walk.verdict = where((walk.verdict == GOING) & (psi == -INF), IDLE, walk.verdict)
    else:
        room = walk.height.value - walk.target
        gain = walk.multiplier * (psi - walk.psi.value) + walk.slack * quick_log(
            (height - walk.target) / room
        )
        better &= gain > -walk.noise * (1.0 + walk.slack / room)
    walk.last_clear = where(better & (noise < _CLEAR * walk.fog), psi, walk.last_clear)
    _keep_psi(walk, better, psi)
    return better


@kernel
def _try(walk: Walk, is_first: bool) -> Mask:
    """Evaluate the trial, and move there in the lanes where it is no worse."""
    terms, wants_psi = walk.terms, walk.seeks_end and walk.coordinate < 0
    slopes = walk.surface.slopes_with_psi if wants_psi else walk.surface.slopes
    set_point(walk, walk.trial)
    run(terms, slopes)
    noise = result(terms, slopes, 0)
    # Far out, huge terms cancel under truncation. Their rounding must not pass for a rise.
    height, is_sound = result(terms, slopes, 1) - noise, is_finite(walk, slopes)
    if walk.seeks_end:
        better = _is_better_end(walk, height, noise, is_sound, is_first)
    else:
        is_higher = everywhere(is_first) | (height > walk.height.value - walk.noise)
        better = (walk.verdict == GOING) & is_sound & is_higher
    copy_where(better, walk.size, walk.point, walk.trial)
    keep_jet(walk, better, slopes, lanes(1.0), walk.height)
    walk.height.value = where(better, height, walk.height.value)
    walk.noise = where(better, noise, walk.noise)
    if is_first:
        walk.verdict = where((walk.verdict == GOING) & ~better, LOST, walk.verdict)
    return better


@kernel
def _is_bound_for_known(walk: Walk, lead: Lanes) -> Mask:
    """Tell where the step to the trial would only find the best point so far again."""
    size, way, step = walk.size, stack_floats(VECTOR), stack_floats(VECTOR)
    for index in range(size):
        put(way, index, at(walk.known, index) - at(walk.point, index))
        put(step, index, at(walk.trial, index) - at(walk.point, index))
    apart, onward, stride = dot(size, way, way), dot(size, way, step), dot(size, step, step)
    share = minimum(maximum(onward / stride, 0.0), 1.0)  # of the step, where that comes nearest
    nearest = fma(share, fma(share, stride, -2.0 * onward), apart)
    is_bound = nearest < maximum(_SAME_PLACE**2, _ON_THE_WAY**2 * apart)
    if walk.seeks_end:
        return is_bound
    is_bound &= lead > _NO_PEAK_BETWEEN * dot(size, way, walk.height.gradient)
    # Nearly tied, and hardly gaining, it is on the same plateau.
    is_tied = lead < PLATEAU * walk.noise
    return is_bound | (is_tied & (dot(size, step, walk.height.gradient) < 0.1 * lead))


@kernel
def _is_bound_for_data(walk: Walk, far: Lanes) -> Mask:
    """Near the data a likelihood is first concave in the location, and then convex for good.

    So a lognormal may still have a peak ahead, where the log gap is a variance below the mean log.
    """
    is_convex = everywhere(False)
    for axis in range(walk.size):
        is_convex |= at(walk.curvature, axis * (walk.size + 1)) < 0.0
    is_nearing = (at(walk.point, 0) > far) & (at(walk.step, 0) > 0.0)
    return (walk.verdict == GOING) & is_convex & is_nearing


@kernel
def _give_up_if_beaten(walk: Walk) -> None:
    """Stop a walk that is bound for the data, or for a limit or a known point that beats it."""
    lead = walk.to_beat - (walk.psi.value if walk.seeks_end else walk.height.value)
    has_settled = (walk.verdict == GOING) & (walk.is_settling == 0.0)
    is_beaten, program = has_settled & (lead > 0.0), walk.terms.search.program
    for index in range(0 if walk.seeks_end else walk.size):
        far = load(walk.terms.registers, walk.surface.far[index])
        if index == 0 and program.has_location:
            is_done = _is_bound_for_data(walk, far)
        else:
            is_far = at(walk.trial, index) > far
            is_done = is_far & (has_settled if program.ignores_limits else is_beaten)
        if walk.held >> index & 1 and not program.is_thorough:  # it was only to fit the limit
            is_done |= is_beaten & (at(walk.point, index) <= at(walk.low, index))
        walk.verdict = where(is_done, AT_LIMIT, walk.verdict)
    if any_lane(is_beaten):
        walk.verdict = where(is_beaten & _is_bound_for_known(walk, lead), IDLE, walk.verdict)


@kernel
def _start(walk: Walk) -> None:
    """Bring the trial into the ranges, and forget any earlier walk."""
    walk.height.value, walk.noise, walk.multiplier = lanes(-INF), lanes(1.0), lanes(0.0)
    walk.last_clear, walk.earlier = lanes(INF), lanes(-INF)
    walk.radius, walk.share, walk.taken = lanes(0.5 * _LONGEST_STEP), lanes(1.0), lanes(0.0)
    walk.haste, walk.last_length = lanes(0.5), lanes(INF)
    walk.is_settling = lanes(1.0 if walk.held and not walk.seeks_end else 0.0)
    for index in range(walk.size):
        put(walk.trial, index, within_range(walk, index, at(walk.trial, index)))
        put(walk.point, index, at(walk.trial, index))
        put(walk.last_step, index, lanes(0.0))


@kernel
def _adjust_trust(walk: Walk, better: Mask) -> None:
    """Trust the model twice as far after a whole step, and half as far after a failed one."""
    wider = where(walk.share == 1.0, maximum(walk.radius, 2.0 * walk.taken), 1.5 * walk.taken)
    widest = maximum(0.5 * length(walk.size, walk.point), _LONGEST_STEP)  # longer far out
    walk.radius = where(better, minimum(wider, widest), 0.5 * walk.taken)
    walk.share, walk.haste = where(better, 1.0, 0.5 * walk.share), where(better, walk.haste, 0.5)


@kernel
def _hasten_if_steady(walk: Walk, better: Mask) -> None:
    """Double the haste while the steps keep their length and direction, as they do to a limit."""
    planned = length(walk.size, walk.step)
    planned = planned if walk.seeks_end else planned / maximum(walk.haste, 1.0)
    is_onward = dot(walk.size, walk.step, walk.last_step) > 0.0
    is_steady = better & is_onward & (planned > _STEADY * walk.last_length)
    is_steady &= everywhere(walk.seeks_end != 0 or walk.speeds_up != 0)
    walk.haste, walk.last_length = where(is_steady, 2.0 * walk.haste, 0.5), planned
    copy_where(everywhere(True), walk.size, walk.last_step, walk.step)


@kernel
def _place_trial(walk: Walk, chosen: Mask) -> None:
    """Take a share of the step, within the radius, and just past the first end of a range."""
    planned = length(walk.size, walk.step)
    share = minimum(lanes(1.0) if walk.seeks_end else walk.share, walk.radius / planned)
    for index in range(walk.size):
        u, move = at(walk.point, index), at(walk.step, index)
        to_end = (where(move < 0.0, at(walk.low, index), at(walk.high, index)) - u) / move
        share = where(to_end > 0.0, minimum(share, to_end * (1.0 + 1e-9)), share)
    for index in range(walk.size):
        u = within_range(walk, index, fma(share, at(walk.step, index), at(walk.point, index)))
        put(walk.trial, index, where(chosen, u, at(walk.trial, index)))
    walk.taken = share * planned


@kernel
def _stop_on_plateau(walk: Walk) -> None:
    """End a climb that has hardly risen since the last call. No limit need be declared for that."""
    is_plateau = walk.height.value - walk.earlier < PLATEAU * walk.noise
    walk.verdict = where((walk.verdict == GOING) & is_plateau, AT_LIMIT, walk.verdict)
    walk.earlier = walk.height.value


@kernel
def _stop_if_stuck(walk: Walk) -> None:
    can_move = (walk.share > _SHORTEST_SHARE) & (length(walk.size, walk.step) < INF)
    is_stuck = (walk.verdict == GOING) & ~can_move
    walk.verdict = where(is_stuck, LOST if walk.seeks_end else AT_LIMIT, walk.verdict)


@stage
def climb(address: Address) -> None:
    """Walk from the trial in each lane that is `GOING`, and leave the last point as the trial."""
    walk = struct_at(Walk, address)
    _start(walk)
    for turn in range(_MOST_TURNS):
        if not any_lane(walk.verdict == GOING):
            return
        better = _try(walk, turn == 0)
        going = walk.verdict == GOING
        _adjust_trust(walk, better)
        if turn == _SETTLING_TURNS:
            walk.is_settling = lanes(0.0)
        for _ in range(2 if turn == 0 and walk.seeks_end else 1):  # the first finds a multiplier
            plan_step(walk)
        _hasten_if_steady(walk, better)
        _place_trial(walk, going)
        _give_up_if_beaten(walk)
        if turn % _STRETCH == _STRETCH - 1 and not walk.seeks_end:
            _stop_on_plateau(walk)
        _stop_if_stuck(walk)
    walk.verdict = where(walk.verdict == GOING, LOST, walk.verdict)
