"""Newton's method on the profile, for up to three parameters, by finite differences.

The stencil follows the axes of the last Hessian, each step sized to its own curvature. So a long
thin ridge is measured as well as a round hill, and a slope that only flattens out is never taken
for a maximum: Newton's step along it does not shrink.
"""

import math

from .abi import Floats, advance, stack_floats, struct_at
from .jit import kernel, subroutine
from .lanes import WIDTH
from .pipeline import Job
from .profile import MAX_FREE, OBJECTIVE, POINTS, RESULTS, SCALE, SearchPlan, evaluate_profile
from .solve import LOG_SIGMA, MU, NO_SOLUTION, NOT_CONVERGED, OK, RESULT_ROWS, WEIGHT
from .vector_math import INF

_K = MAX_FREE  # small matrices are row-major, with this stride
_MATRIX = _K * _K
_OUTPUTS = _K + 2  # the logs of the parameters, of mu and of sigma
_TABLE = WIDTH * _OUTPUTS

_MAX_ITERATIONS = 120
_DIFFERENCE = 1e-8  # the second difference that a step of the stencil aims at
_WIDEST_STENCIL, _LONGEST_STEP = 0.03, 2.0
_SAME_PEAK, _TRUSTED_STEP = 0.2, 0.05
_STEP_FACTORS = (
    1.0, 1.25, 1.6, 2.0, 3.0, 5.0, 0.8, 0.6, 0.45, 0.3, 0.2, 0.1, 0.04, 0.01, 0.002, 0.0002,
)  # fmt: skip
# Beyond these a parameter is on its way to a limiting family.
_LOWEST_U, _HIGHEST_U, _FARTHEST_SCALE = -30.0, 14.0, 1e3

# A peak is an array: the point, its height, then its directions of error.
HEIGHT = _K
DIRECTIONS = HEIGHT + 1
PEAK_SIZE = DIRECTIONS + _K * _OUTPUTS


@kernel
def _stencil_weight(point: int, axis: int, free: int) -> float:
    """Points come as the centre, then plus and minus each axis, then each sum of two axes."""
    line = (point - 1) >> 1
    on_line = line == axis if line < free else axis != 2 - (line - free)
    return (1.0 if point & 1 else -1.0) if point > 0 and on_line else 0.0


@kernel
def _sample_stencil(
    job: Job, sample: int, work: Floats, free: int, centre: Floats, basis: Floats,
    heights: Floats, outputs: Floats,
) -> bool:  # fmt: skip
    """Evaluate the profile on the stencil, and tell whether it is finite throughout."""
    size, finite = 1 + free * (free + 1), True
    for lane in range(WIDTH):
        for row in range(free):
            u = centre[row]
            for axis in range(free if lane < size else 0):
                u += _stencil_weight(lane, axis, free) * basis[row * _K + axis]
            work[POINTS + row * WIDTH + lane] = u
    evaluate_profile(job, sample, work)
    for lane in range(size):
        heights[lane] = work[OBJECTIVE + lane]
        finite &= heights[lane] > -INF
        column, output = advance(work, RESULTS + lane), advance(outputs, lane * _OUTPUTS)
        for row in range(free):
            output[row] = column[(RESULT_ROWS + row) * WIDTH]
        output[free], output[free + 1] = column[MU * WIDTH], column[LOG_SIGMA * WIDTH]
    return finite


@kernel
def _second_differences(heights: Floats, free: int, hessian: Floats) -> None:
    for axis in range(free):
        hessian[axis * _K + axis] = heights[2 * axis + 1] + heights[2 * axis + 2] - 2.0 * heights[0]
    line = free
    for i in range(free):
        for j in range(i + 1, free):
            along = heights[2 * line + 1] + heights[2 * line + 2] - 2.0 * heights[0]
            mixed = 0.5 * (along - hessian[i * _K + i] - hessian[j * _K + j])
            hessian[i * _K + j] = hessian[j * _K + i] = mixed
            line += 1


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
        vectors[index] = 1.0 if index % (_K + 1) == 0 else 0.0
    for _ in range(1 if free < 3 else 6):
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
def _record_directions(
    outputs: Floats, hessian: Floats, vectors: Floats, free: int, weight: float, peak: Floats
) -> None:
    """Write vectors whose outer products add up to the covariance that the search contributes."""
    for direction in range(free):
        error = 1.0 / math.sqrt(-weight * hessian[direction * _K + direction])
        for row in range(free + 2):
            total = 0.0
            for axis in range(free):
                ahead = outputs[(2 * axis + 1) * _OUTPUTS + row]
                behind = outputs[(2 * axis + 2) * _OUTPUTS + row]
                change = math.log(ahead / behind) if row <= free else ahead - behind
                total += 0.5 * change * vectors[axis * _K + direction]
            peak[DIRECTIONS + direction * (free + 2) + row] = error * total


@kernel
def _line_search(
    job: Job, sample: int, work: Floats, free: int, step: Floats, peak: Floats
) -> None:
    """Move the peak to the best of several multiples of the step, if that is higher."""
    length = _LONGEST_STEP
    for row in range(free):
        length = max(length, abs(step[row]))
    for row in range(free):
        for lane in range(WIDTH):
            move = _STEP_FACTORS[lane] * step[row] * (_LONGEST_STEP / length)
            work[POINTS + row * WIDTH + lane] = peak[row] + move
    evaluate_profile(job, sample, work)
    keep_highest(work, free, peak)


@kernel
def keep_highest(work: Floats, free: int, peak: Floats) -> None:
    """Move the peak to the highest of the points just evaluated, if that is higher."""
    for lane in range(WIDTH):
        if work[OBJECTIVE + lane] > peak[HEIGHT]:
            peak[HEIGHT] = work[OBJECTIVE + lane]
            for row in range(free):
                peak[row] = work[POINTS + row * WIDTH + lane]


@kernel
def _escaped(plan: SearchPlan, point: Floats) -> bool:
    for row in range(plan.free):
        u = point[row]
        if not (
            abs(u) < _FARTHEST_SCALE if plan.kinds[row] == SCALE else _LOWEST_U < u < _HIGHEST_U
        ):
            return True
    return False


@subroutine
def climb(job: Job, sample: int, work: Floats, peak: Floats, known: Floats) -> float:
    """Climb from `peak`, leave the highest point reached there, and return its status.

    It gives up on coming near the `known` peak from below.
    """
    plan = struct_at(SearchPlan, job.stages.search)
    free = plan.free
    basis, axes = stack_floats(_MATRIX), stack_floats(_MATRIX)
    hessian, vectors, step = stack_floats(_MATRIX), stack_floats(_MATRIX), stack_floats(_K)
    heights, outputs = stack_floats(WIDTH), stack_floats(_TABLE)
    for index in range(_MATRIX):
        basis[index] = math.sqrt(_DIFFERENCE) if index % (_K + 1) == 0 else 0.0
    failures, polished, trusted = 0, False, _TRUSTED_STEP
    for _ in range(_MAX_ITERATIONS):
        if _escaped(plan, peak):
            return NO_SOLUTION
        apart = 0.0
        for row in range(free):
            apart += abs(peak[row] - known[row])
        if apart < _SAME_PEAK and peak[HEIGHT] < known[HEIGHT]:
            peak[HEIGHT] = -INF
            return NOT_CONVERGED
        if not _sample_stencil(job, sample, work, free, peak, basis, heights, outputs):
            failures += 1
            if failures > 3:  # the edge of where the inner fit exists
                return NO_SOLUTION
            for index in range(_MATRIX):
                basis[index] *= 0.1
            continue
        peak[HEIGHT] = heights[0]
        _second_differences(heights, free, hessian)
        _diagonalise(hessian, free, vectors)
        noise = 1e-13 * (4.0 + abs(heights[0]) + math.sqrt(outputs[free]))

        concave, settled = True, True
        for row in range(free):
            step[row] = 0.0
        for direction in range(free):
            curvature, slope, width = hessian[direction * _K + direction], 0.0, 0.0
            for row in range(free):
                slope += (
                    0.5
                    * (heights[2 * row + 1] - heights[2 * row + 2])
                    * vectors[row * _K + direction]
                )
                component = 0.0
                for axis in range(free):
                    component += basis[row * _K + axis] * vectors[axis * _K + direction]
                axes[row * _K + direction] = component
                width = max(width, abs(component))
            # Where the profile is not concave this still goes uphill.
            distance = slope / max(abs(curvature), 0.1 * noise)
            concave &= curvature < -4.0 * noise
            settled &= abs(distance) < 0.1 and curvature > -100.0 * _DIFFERENCE
            resize = min(math.sqrt(_DIFFERENCE / abs(curvature)), _WIDEST_STENCIL / width)
            for row in range(free):
                step[row] += distance * axes[row * _K + direction]
                axes[row * _K + direction] *= resize
        for index in range(_MATRIX):
            basis[index] = axes[index]

        if concave and settled:
            if polished:
                _record_directions(
                    outputs, hessian, vectors, free, work[RESULTS + WEIGHT * WIDTH], peak
                )
                return OK
            polished = True
            for row in range(free):  # too short a step for a line search to judge
                peak[row] += step[row]
            continue
        length = 0.0
        for row in range(free):
            length += abs(step[row])
        if concave and length < trusted:  # so near a peak, each step is far shorter than the last
            trusted = 0.2 * length
            for row in range(free):
                peak[row] += step[row]
            continue
        _line_search(job, sample, work, free, step, peak)
        failures = failures + 1 if peak[HEIGHT] < heights[0] + noise else 0
        if failures > 2:
            return NOT_CONVERGED if concave else NO_SOLUTION
    return NOT_CONVERGED
