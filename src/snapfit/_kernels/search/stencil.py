"""The slope and the curvature of a profile at one point, by central differences.

The stencil follows the axes of the last Hessian, each step sized to its own curvature. So a long
thin ridge is measured as well as a round hill. Its points are the centre, then plus and minus
each axis, then plus and minus each sum of two axes. They fill one bundle of lanes, or two. Lanes
that are left over go two steps out along each axis, which keeps a wide stencil true.
"""

import math
from typing import Annotated

from ..._header.kinds import WIDTH, Floats
from ..._header.search_structs import EXPONENT, OUTER_POWER
from ..._header.structs import Inside, Struct
from ..._header.tables import (
    LOG_SIGMA,
    LOGLIK_CORE,
    MOST_COORDINATES,
    MU,
    T_SCALE,
    error_row,
    searched_row,
)
from ..maths.elementary import INF
from ..runtime.jit import kernel, subroutine
from ..simd.lanes import any_lane, fma, lanes, load, store
from ..simd.pointers import advance, stack_floats
from .profile import Profile, evaluate_profile

_K = MOST_COORDINATES  # small matrices are row-major, with this stride
_MATRIX = _K * _K
# The second difference that a step of the stencil aims at: so much for each unit that tells of the
# parameters, but at least so many times the rounding error.
_DIFFERENCE, _ABOVE_NOISE = 1e-7, 2e3
_LEVEL = 1e3  # a change of up to so many rounding errors over a step counts as none
_WIDEST = 0.03  # of a step of the stencil, in u
_JACOBI_SWEEPS = 6  # one is exact for two parameters


class Stencil(Struct):
    """Slopes and curvatures here are for each step of the stencil, and not for each unit of u."""

    axes: Annotated[Floats, Inside(_MATRIX)]  # each column is a step, in u
    hessian: Annotated[Floats, Inside(_MATRIX)]  # which is left diagonal
    eigenvectors: Annotated[Floats, Inside(_MATRIX)]  # in columns
    newton_step: Annotated[Floats, Inside(_K)]  # in u
    distances: Annotated[Floats, Inside(_K)]  # the same, in steps along each eigenvector
    growth: Annotated[Floats, Inside(_K)]  # each new axis, over the step along its eigenvector
    heights: Annotated[Floats, Inside(2 * WIDTH)]
    height: float  # at the centre
    noise: float  # the rounding error of a height
    concave: bool
    level: bool  # whether it hardly changes in some directions, and is concave in the rest
    settled: bool  # whether Newton's step is small beside a stencil of the right size


@kernel
def reset_stencil(stencil: Stencil) -> None:
    """Lay the stencil along the coordinates."""
    for index in range(_MATRIX):
        stencil.axes[index] = math.sqrt(_DIFFERENCE) if index % (_K + 1) == 0 else 0.0


@kernel
def shrink_stencil(stencil: Stencil) -> None:
    """Make it a tenth as wide."""
    for index in range(_MATRIX):
        stencil.axes[index] *= 0.1


@kernel
def _ahead(line: int) -> int:
    """Return the lane of the point that is one step forward on a line. The next is one back."""
    return 2 * line + 1


@kernel
def last_bundle(profile: Profile) -> int:
    """Return the number of the stencil's last bundle of points."""
    return profile.plan.coordinates * (profile.plan.coordinates + 1) // WIDTH


@kernel
def place_stencil(profile: Profile, centre: Floats, stencil: Stencil, bundle: int) -> None:
    """Make one bundle of the stencil the profile's points."""
    free = profile.plan.coordinates
    steps = advance(profile.plan.stencil, bundle * free * WIDTH)
    for row in range(free):
        u = lanes(centre[row])
        for axis in range(free):
            u = fma(load(steps, axis * WIDTH), stencil.axes[row * _K + axis], u)
        store(profile.points, row * WIDTH, u)


@kernel
def evaluate_stencil(profile: Profile, centre: Floats, stencil: Stencil) -> bool:
    """Evaluate the profile on the stencil, and tell whether it is finite throughout."""
    finite = True
    for bundle in range(last_bundle(profile), -1, -1):  # the results of the first are kept
        place_stencil(profile, centre, stencil, bundle)
        evaluate_profile(profile)
        store(stencil.heights, bundle * WIDTH, load(profile.heights, 0))
        finite &= not any_lane(load(profile.heights, 0) == -INF)
    return finite


@kernel
def _second_difference(heights: Floats, line: int) -> float:
    return heights[_ahead(line)] + heights[_ahead(line) + 1] - 2.0 * heights[0]


@kernel
def _far_ahead(free: int, axis: int) -> int:
    """Return the lane of the point that is two steps forward on an axis."""
    return free * (free + 1) + 1 + axis


@kernel
def _has_far_behind(free: int) -> bool:
    """Tell whether the lanes also hold the points two steps back, which lie `free` lanes on."""
    return _far_ahead(free, 2 * free - 1) // WIDTH == _far_ahead(free, 0) // WIDTH


@kernel
def _slope(heights: Floats, free: int, axis: int) -> float:
    """Return the slope along an axis, from five points or else from four."""
    ahead, far = heights[_ahead(axis)], _far_ahead(free, axis)
    across = ahead - heights[_ahead(axis) + 1]
    if _has_far_behind(free):
        return (8.0 * across - (heights[far] - heights[far + free])) / 12.0
    return (2.0 * across + 4.0 * (ahead - heights[0]) - (heights[far] - heights[0])) / 6.0


@kernel
def central_difference(values: Floats, axis: int) -> float:
    """Return the change in some values at the stencil's points, for a step along an axis."""
    return 0.5 * (values[_ahead(axis)] - values[_ahead(axis) + 1])


@kernel
def slope_along(stencil: Stencil, values: Floats, free: int, direction: int) -> float:
    """Return the slope of some values at the stencil's points, along an eigenvector."""
    slope = 0.0
    for row in range(free):
        slope += _slope(values, free, row) * stencil.eigenvectors[row * _K + direction]
    return slope


@kernel
def fall_along(stencil: Stencil, direction: int) -> float:
    """Return the size of the curvature along an eigenvector, which rounding cannot make 0."""
    return max(abs(stencil.hessian[direction * (_K + 1)]), 0.1 * stencil.noise)


@kernel
def _fill_hessian(heights: Floats, free: int, hessian: Floats) -> None:
    for axis in range(free):
        hessian[axis * _K + axis] = _second_difference(heights, axis)
    line = free
    for i in range(free):
        for j in range(i + 1, free):
            along = _second_difference(heights, line)
            mixed = 0.5 * (along - hessian[i * _K + i] - hessian[j * _K + j])
            hessian[i * _K + j] = hessian[j * _K + i] = mixed
            line += 1
    for axis in range(free if _has_far_behind(free) else 0):  # from five points, as for the slope
        far = _far_ahead(free, axis)
        wide = (heights[far] - heights[0]) + (heights[far + free] - heights[0])
        hessian[axis * _K + axis] = (16.0 * hessian[axis * _K + axis] - wide) / 12.0


@kernel
def _rotate(
    matrix: Floats, i: int, j: int, step: int, free: int, cosine: float, sine: float
) -> None:
    for at in range(0, free * step, step):
        a, b = matrix[at + i], matrix[at + j]
        matrix[at + i], matrix[at + j] = cosine * a - sine * b, sine * a + cosine * b


@kernel
def _diagonalise(matrix: Floats, free: int, vectors: Floats) -> None:
    """Leave the eigenvalues on the diagonal and the eigenvectors in columns, by Jacobi's method."""
    for index in range(_MATRIX):
        vectors[index] = 0.0
    for index in range(free):
        vectors[index * (_K + 1)] = 1.0
    for _ in range(1 if free < 3 else _JACOBI_SWEEPS):
        for i in range(free):
            for j in range(i + 1, free):
                off = matrix[i * _K + j]
                if off != 0.0:
                    ratio = (matrix[j * _K + j] - matrix[i * _K + i]) / (2.0 * off)
                    tangent = math.copysign(1.0, ratio) / (
                        abs(ratio) + math.sqrt(1.0 + ratio * ratio)
                    )
                    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                    _rotate(matrix, i, j, _K, free, cosine, tangent * cosine)
                    _rotate(matrix, i * _K, j * _K, 1, free, cosine, tangent * cosine)
                    _rotate(vectors, i, j, _K, free, cosine, tangent * cosine)


@kernel
def plan_step(profile: Profile, stencil: Stencil) -> None:
    """Work out Newton's step from an evaluated stencil, and lay the stencil out for the next."""
    free, heights, vectors = profile.plan.coordinates, stencil.heights, stencil.eigenvectors
    _fill_hessian(heights, free, stencil.hessian)
    _diagonalise(stencil.hessian, free, vectors)
    stencil.height = heights[0]
    stencil.noise = profile.noise
    concave, settled, levels, falls, axes = True, True, 0, 0, stack_floats(_MATRIX)
    aim = max(_DIFFERENCE * profile.share, _ABOVE_NOISE * profile.noise)
    for row in range(free):
        stencil.newton_step[row] = 0.0
    for direction in range(free):
        curvature, width = stencil.hessian[direction * _K + direction], 0.0
        slope = slope_along(stencil, heights, free, direction)
        for row in range(free):
            component = 0.0
            for axis in range(free):
                component += stencil.axes[row * _K + axis] * vectors[axis * _K + direction]
            axes[row * _K + direction], width = component, max(width, abs(component))
        # Where the profile is not concave this still goes uphill.
        distance = slope / fall_along(stencil, direction)
        stencil.distances[direction] = distance
        concave &= curvature < -4.0 * stencil.noise
        levels += abs(slope) + abs(curvature) < _LEVEL * stencil.noise
        falls += curvature <= -_LEVEL * stencil.noise
        settled &= abs(distance) < 0.1 and curvature > -100.0 * aim
        resize = min(math.sqrt(aim / abs(curvature)), _WIDEST / width)
        for row in range(free):
            stencil.newton_step[row] += distance * axes[row * _K + direction]
            axes[row * _K + direction] *= resize
        stencil.growth[direction] = resize
    for index in range(_MATRIX):
        stencil.axes[index] = axes[index]
    stencil.concave, stencil.settled = concave, settled
    stencil.level = levels > 0 and levels + falls == free


@kernel
def _difference(profile: Profile, row: int, axis: int) -> float:
    """Return the change in the log of a row of results, for a step along an axis.

    log sigma holds a term -power * log(unit). Its change cancels against that of the power only if
    the power too is differenced as it is, and not in logs. Near the lognormal the power moves in
    step with 1 / sqrt(mu), which must then be differenced alike.
    """
    values, plan = advance(profile.results, row * WIDTH), profile.plan
    ahead, behind = values[_ahead(axis)], values[_ahead(axis) + 1]
    if row == LOG_SIGMA:
        return 0.5 * (ahead - behind)
    if row == MU:
        return math.sqrt(values[0] / behind) - math.sqrt(values[0] / ahead)
    kind = plan.kinds[row - searched_row(0)]
    if kind == EXPONENT or kind == OUTER_POWER:
        return 0.5 * (ahead - behind) / values[0]
    return 0.5 * math.log(ahead / behind)


@subroutine
def _record_row(
    profile: Profile, stencil: Stencil, row: int, place: int, moves: bool, column: Floats
) -> None:
    """Write a parameter, and its changes at that place in each direction of error."""
    free, searched = profile.plan.coordinates, profile.plan.searched
    differences, slopes, move = stack_floats(_K), stack_floats(_K), 0.0
    for axis in range(free):
        differences[axis] = _difference(profile, row, axis)
    for direction in range(free):
        slopes[direction] = 0.0
        for axis in range(free):
            slopes[direction] += differences[axis] * stencil.eigenvectors[axis * _K + direction]
        move += slopes[direction] * stencil.distances[direction] if moves else 0.0
    column[row] = column[row] + move if row == LOG_SIGMA else column[row] * (1.0 + move)
    shrinkage = 1.0 if row == LOG_SIGMA else 1.0 / (1.0 + move)  # the change itself stays as it is
    for direction in range(free):
        information = -profile.census.weight * stencil.hessian[direction * _K + direction]
        change = shrinkage * slopes[direction] / math.sqrt(information)
        column[error_row(searched, direction, place)] = change


@kernel
def record_results(profile: Profile, stencil: Stencil, moves: bool, column: Floats) -> None:
    """Write the results at the centre of a stencil, and its directions of error, into a column.

    If it `moves`, they take a Newton step that is so short that its square is nothing.
    """
    searched = profile.plan.searched
    for row in range(searched_row(searched)):
        column[row] = profile.results[row * WIDTH]
    for index in range(searched):
        _record_row(profile, stencil, searched_row(index), index, moves, column)
    _record_row(profile, stencil, MU, searched, moves, column)
    _record_row(profile, stencil, LOG_SIGMA, searched + 1, moves, column)
    column[T_SCALE] = math.exp(-column[LOG_SIGMA]) / column[MU]
    core = advance(profile.results, LOGLIK_CORE * WIDTH)
    for axis in range(profile.plan.coordinates if moves else 0):
        for direction in range(profile.plan.coordinates):
            steps = stencil.distances[direction] * stencil.eigenvectors[axis * _K + direction]
            column[LOGLIK_CORE] += 0.5 * steps * (core[_ahead(axis)] - core[_ahead(axis) + 1])
