"""The slope and the curvature of a profile at one point, by central differences.

The stencil follows the axes of the last Hessian, each step sized to its own curvature. So a long
thin ridge is measured as well as a round hill. Its points are the centre, then plus and minus
each axis, then plus and minus each sum of two axes. They fill one bundle of lanes, or two.
"""

import itertools
import math
from typing import Annotated

import numpy as np

from ..maths.elementary import INF
from ..runtime.jit import kernel
from ..simd.kinds import WIDTH, Floats
from ..simd.lanes import any_lane, fma, lanes, load, store
from ..simd.pointers import advance, stack_floats
from ..simd.structs import Inside, Struct
from ..tables import (
    LOG_SIGMA,
    MOST_COORDINATES,
    MU,
    T_SCALE,
    error_row,
    mu_error_row,
    searched_row,
    sigma_error_row,
)
from .profile import Profile, evaluate_profile

_K = MOST_COORDINATES  # small matrices are row-major, with this stride
_MATRIX = _K * _K
_DIFFERENCE = 1e-8  # the second difference that a step of the stencil aims at
_WIDEST = 0.03  # of a step of the stencil, in u
_JACOBI_SWEEPS = 6  # one is exact for two parameters


class Stencil(Struct):
    """Slopes and curvatures here are for each step of the stencil, and not for each unit of u."""

    axes: Annotated[Floats, Inside(_MATRIX)]  # each column is a step, in u
    hessian: Annotated[Floats, Inside(_MATRIX)]  # which is left diagonal
    eigenvectors: Annotated[Floats, Inside(_MATRIX)]  # in columns
    newton_step: Annotated[Floats, Inside(_K)]  # in u
    distances: Annotated[Floats, Inside(_K)]  # the same, in steps along each eigenvector
    heights: Annotated[Floats, Inside(2 * WIDTH)]
    height: float  # at the centre
    noise: float  # the rounding error of a height
    concave: bool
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


def stencil_steps(coordinates: int) -> np.ndarray:
    """Return how many steps along each axis each point lies, as `SearchPlan.stencil`."""
    axes = np.eye(coordinates)
    lines = [*axes, *(a + b for a, b in itertools.combinations(axes, 2))]
    points = np.zeros((2 * WIDTH, coordinates))
    for line, step in enumerate(lines):
        points[2 * line + 1], points[2 * line + 2] = step, -step
    return points.reshape(2, WIDTH, coordinates).transpose(0, 2, 1).copy()


@kernel
def evaluate_stencil(profile: Profile, centre: Floats, stencil: Stencil) -> bool:
    """Evaluate the profile on the stencil, and tell whether it is finite throughout."""
    free, finite = profile.plan.coordinates, True
    for bundle in range(free * (free + 1) // WIDTH, -1, -1):  # the results of the first are kept
        steps = advance(profile.plan.stencil, bundle * free * WIDTH)
        for row in range(free):
            u = lanes(centre[row])
            for axis in range(free):
                u = fma(load(steps, axis * WIDTH), stencil.axes[row * _K + axis], u)
            store(profile.points, row * WIDTH, u)
        evaluate_profile(profile)
        store(stencil.heights, bundle * WIDTH, load(profile.heights, 0))
        finite &= not any_lane(load(profile.heights, 0) == -INF)
    return finite


@kernel
def _second_difference(heights: Floats, line: int) -> float:
    return heights[_ahead(line)] + heights[_ahead(line) + 1] - 2.0 * heights[0]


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
    concave, settled, axes = True, True, stack_floats(_MATRIX)
    for row in range(free):
        stencil.newton_step[row] = 0.0
    for direction in range(free):
        curvature, slope, width = stencil.hessian[direction * _K + direction], 0.0, 0.0
        for row in range(free):
            difference = 0.5 * (heights[_ahead(row)] - heights[_ahead(row) + 1])
            slope += difference * vectors[row * _K + direction]
            component = 0.0
            for axis in range(free):
                component += stencil.axes[row * _K + axis] * vectors[axis * _K + direction]
            axes[row * _K + direction], width = component, max(width, abs(component))
        # Where the profile is not concave this still goes uphill.
        distance = slope / max(abs(curvature), 0.1 * stencil.noise)
        stencil.distances[direction] = distance
        concave &= curvature < -4.0 * stencil.noise
        settled &= abs(distance) < 0.1 and curvature > -100.0 * _DIFFERENCE
        resize = min(math.sqrt(_DIFFERENCE / abs(curvature)), _WIDEST / width)
        for row in range(free):
            stencil.newton_step[row] += distance * axes[row * _K + direction]
            axes[row * _K + direction] *= resize
    for index in range(_MATRIX):
        stencil.axes[index] = axes[index]
    stencil.concave, stencil.settled = concave, settled


@kernel
def _log_slope(profile: Profile, stencil: Stencil, row: int, direction: int) -> float:
    """Return the change in the log of a row of results, for a step along an eigenvector."""
    values, total = advance(profile.results, row * WIDTH), 0.0
    for axis in range(profile.plan.coordinates):
        ahead, behind = values[_ahead(axis)], values[_ahead(axis) + 1]
        change = ahead - behind if row == LOG_SIGMA else math.log(ahead / behind)
        total += 0.5 * change * stencil.eigenvectors[axis * _K + direction]
    return total


@kernel
def record_results(profile: Profile, stencil: Stencil, column: Floats) -> None:
    """Write the results at the centre of a stencil, and its directions of error, into a column."""
    for row in range(searched_row(profile.plan.searched)):
        column[row] = profile.results[row * WIDTH]
    searched, weight = profile.plan.searched, profile.census.weight
    for direction in range(profile.plan.coordinates):
        error = 1.0 / math.sqrt(-weight * stencil.hessian[direction * _K + direction])
        for index in range(searched):
            slope = _log_slope(profile, stencil, searched_row(index), direction)
            column[error_row(searched, direction, index)] = error * slope
        by_mu = _log_slope(profile, stencil, MU, direction)
        by_sigma = _log_slope(profile, stencil, LOG_SIGMA, direction)
        column[mu_error_row(searched, direction)] = error * by_mu
        column[sigma_error_row(searched, direction)] = error * by_sigma


@kernel
def extrapolate_results(profile: Profile, stencil: Stencil, column: Floats) -> None:
    """Move a column by a Newton step that is so short that its square is nothing."""
    free = profile.plan.coordinates
    for axis in range(free):
        steps = 0.0
        for direction in range(free):
            steps += stencil.distances[direction] * stencil.eigenvectors[axis * _K + direction]
        for row in range(searched_row(profile.plan.searched)):
            values = advance(profile.results, row * WIDTH + _ahead(axis))
            column[row] += 0.5 * steps * (values[0] - values[1])
    column[T_SCALE] = math.exp(-column[LOG_SIGMA]) / column[MU]
