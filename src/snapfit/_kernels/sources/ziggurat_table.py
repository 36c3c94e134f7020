"""The table of the fast sampler.

For every shape mu, the log y of a gamma variate of mean 1 has the log-concave density

    peak * f(y),  where f(y) = exp(-mu (e^y - 1 - y)).

Rectangles of probability 1 / `LAYERS` are stacked under it, each with both upper corners on the
curve, until the next would lie too near the peak. What they leave is covered by an *envelope*: a
box to each side of a rectangle, as far out as the one below; an exponential tail to each side of
the first; and one box for the cap.
"""

from typing import NamedTuple

from ..._header.kinds import WIDTH, Lanes, Mask
from ..._header.source_structs import LAYERS, Stacking
from ..maths.elementary import exp, exp_less_terms, expm1, log, log1p
from ..maths.gamma import log_normaliser
from ..runtime.jit import kernel, stage
from ..simd.lanes import any_lane, everywhere, fma, lanes, load, maximum, minimum, sqrt, where
from ..simd.pointers import stack_floats
from ..simd.struct_access import nth
from ..simd.tuples import store_tuple, where_tuple

# Beyond these shapes every draw of T is 0, or its mean.
_LEAST_MU, _GREATEST_MU = 1e-280, 1e280
_LOW_HEIGHT = 1e-4  # the top of the first rectangle is above this, for every shape
_LEAST_GAIN = 0.1  # a rectangle is left out if raising its top would hardly add to its area
_CLOSE, _MOST_STEPS = 1e-9, 40  # a relative step of Newton's that leaves an error of its square
_LAYER_SIZE = 5 * WIDTH


class _Top(NamedTuple):
    """The upper side of a rectangle."""

    left: Lanes
    right: Lanes
    height: Lanes


@kernel
def _towards_curve(mu: Lanes, y: Lanes, depth: Lanes) -> tuple[Lanes, Lanes]:
    """Return a step of Newton's to where -log f(y) is `depth`, and the change of y with that."""
    _, slope, deviance = exp_less_terms(y)
    by_depth = 1.0 / (mu * slope)
    return fma(-mu, deviance, depth) * by_depth, by_depth


@kernel
def _next_top(mu: Lanes, area: Lanes, floor: Lanes, top: _Top, active: Mask) -> tuple[_Top, Mask]:
    """Solve (height - floor) (right - left) = area with both corners on the curve, from below.

    Also tell where there is such a rectangle.
    """
    found = everywhere(False)
    for _ in range(_MOST_STEPS):
        depth, per_height = -log(top.height), 1.0 / top.height
        left_step, left_by_depth = _towards_curve(mu, top.left, depth)
        right_step, right_by_depth = _towards_curve(mu, top.right, depth)
        width, thickness = (top.right + right_step) - (top.left + left_step), top.height - floor
        gain = width - thickness * per_height * (right_by_depth - left_by_depth)  # area by height
        rise = fma(-thickness, width, area) / gain
        left_step -= rise * per_height * left_by_depth
        right_step -= rise * per_height * right_by_depth
        moved = _Top(top.left + left_step, top.right + right_step, top.height + rise)
        active &= (gain > _LEAST_GAIN * width) & (moved.height < 1.0)
        active &= (moved.left < 0.0) & (moved.right > 0.0)
        top = where_tuple(active, moved, top)
        is_close = (abs(left_step) < -_CLOSE * top.left) & (abs(right_step) < _CLOSE * top.right)
        is_close &= abs(rise) < _CLOSE * top.height
        found, active = found | (active & is_close), active & ~is_close
        if not any_lane(active):
            break
    return top, found


@kernel
def _further(below: _Top, top: _Top) -> _Top:
    return _Top(
        2 * top.left - below.left, 2 * top.right - below.right, 2 * top.height - below.height
    )


@kernel
def _note_layer(job: Stacking, first: int, layer: int, top: _Top, area: Lanes, found: Mask) -> None:
    """Write one layer into each ziggurat of a bundle."""
    fields = stack_floats(_LAYER_SIZE)
    store_tuple(
        fields, WIDTH, (top.right, top.right - top.left, top.height, area, where(found, 1.0, 0.0))
    )
    for index in range(min(WIDTH, job.count - first)):
        ziggurat = nth(job.ziggurats, first + index)
        ziggurat.edges[2 * layer] = fields[index]
        ziggurat.edges[2 * layer + 1] = fields[WIDTH + index]
        ziggurat.heights[layer] = fields[2 * WIDTH + index]
        ziggurat.areas[layer] = ziggurat.milestones[layer // WIDTH] = fields[3 * WIDTH + index]
        if fields[4 * WIDTH + index]:
            ziggurat.rectangles = layer + 1


@stage
def stack_worker(job: Stacking, first_task: int, last_task: int) -> None:
    """Build a bundle of ziggurats, one in each lane. Every layer from the cap on is the same."""
    tails, cap = stack_floats(_LAYER_SIZE), _Top(lanes(0.0), lanes(0.0), lanes(1.0))
    for first in range(first_task * WIDTH, last_task * WIDTH, WIDTH):
        mu = minimum(maximum(load(job.mu, first), _LEAST_MU), _GREATEST_MU)
        area, deviance = exp(-log_normaliser(mu)) / LAYERS, -log(lanes(_LOW_HEIGHT)) / mu
        reach = deviance + sqrt(2.0 * deviance)  # both corners start just outside the curve
        below = _Top(-reach, log1p(reach), lanes(_LOW_HEIGHT))
        start, floor, envelope, found = below, lanes(0.0), lanes(0.0), everywhere(True)
        for layer in range(LAYERS):
            top, found = _next_top(mu, area, floor, start, found)
            top = where_tuple(found, top, cap)
            beside = (top.left - below.left) + (below.right - top.right)
            if layer == 0:  # the tangents of log f lie above it
                left, right = -1.0 / (mu * expm1(top.left)), 1.0 / (mu * expm1(top.right))
                store_tuple(tails, WIDTH, (mu, left, right))
                beside = left + right
            envelope = fma(beside, top.height - floor, envelope)
            _note_layer(job, first, layer, top, envelope, found)
            start = _further(below, top) if layer else top  # the layers change slowly
            below, floor = top, top.height
        for index in range(min(WIDTH, job.count - first)):
            ziggurat = nth(job.ziggurats, first + index)
            ziggurat.mu, ziggurat.left_decay = tails[index], tails[WIDTH + index]
            ziggurat.right_decay = tails[2 * WIDTH + index]
