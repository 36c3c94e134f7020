"""The state of Newton's method in sixteen lanes, and its small linear algebra.

A vector has a row of lanes for each coordinate, and a matrix has such rows one after another.
"""

from typing import Annotated

from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..._header.program_structs import MOST_COORDINATES, POINT, Routine
from ..._header.search_structs import Surface, Terms
from ..._header.structs import Inside, Row, Struct
from ..likelihood.workspace import result
from ..runtime.jit import kernel, subroutine
from ..simd.lanes import any_lane, fma, lanes, load, maximum, minimum, sqrt, store, where

VECTOR, MATRIX = MOST_COORDINATES * WIDTH, MOST_COORDINATES**2 * WIDTH
Vector = Annotated[Floats, Inside(VECTOR)]

# How a lane stands. It has reached a peak or an end, inside the ranges of the coordinates; or the
# end of a range, or level ground; or it has given up; or it is not wanted.
GOING, INSIDE, AT_LIMIT, LOST, IDLE = map(float, range(5))
# These are in rounding errors, of about 1e-11 for thirty values.
LEVEL = 1e3  # ground that changes by less over a unit of a coordinate has no peak
PLATEAU = 1e5  # a climb that rises by less in many turns is on its way to a limit
_NEGLIGIBLE = 1e-11  # a squared correlation between axes, which changes a step by 2e-6 of itself
_SWEEPS = (0, 0, 1, 4, 5, 6, 6)  # of Jacobi's method, by size. Each squares the error


class Jet(Struct):
    """A function at one point."""

    value: Row
    gradient: Vector
    hessian: Annotated[Floats, Inside(MATRIX)]


class Walk(Struct):
    """What the method is asked, where it has got to, and its working room."""

    terms: Terms
    surface: Surface
    size: int  # the count of the coordinates
    speeds_up: bool = True  # whether steps that do not shrink may be lengthened
    held: int  # a bit for each coordinate that waits at its start, for the others to settle
    settled: float  # which they have if their step is so short
    roughness: float  # a walk may end with a step this long
    verdict: Row
    trial: Vector  # the start, and then the next point to try
    low: Vector
    high: Vector
    # The best height or psi so far, and where that is
    to_beat: Row
    known: Vector

    seeks_end: bool
    coordinate: int = -1  # which stands for psi, or -1 for the surface's quantity
    side: Row  # psi is multiplied by this, so that it is to grow
    target: Row  # the height at an end
    allowance: Row  # how far the peak is above that
    fog: Row  # a rounding error that blurs the end
    last_clear: Row  # psi, at the last point whose error was far less
    end: Row
    farthest: Row  # the greatest psi of any point above the target

    point: Vector  # the best so far
    height: Annotated[Jet, Inside()]  # its value is less its rounding error
    noise: Row  # that error
    psi: Annotated[Jet, Inside()]
    multiplier: Row  # the fall in the height for each unit of psi
    slack: Row  # how far above the target the next point is to lie
    force: Vector  # the gradient of what is being climbed
    is_free: Vector  # 0 for a coordinate that is held at an end of its range, and else 1
    curvature: Annotated[Floats, Inside(MATRIX)]  # which is left diagonal
    axes: Annotated[Floats, Inside(MATRIX)]  # its eigenvectors
    radius: Row  # how far the quadratic model is trusted
    step: Vector
    share: Row  # of the step that is tried, which halves with each failure
    taken: Row  # the length of that
    last_step: Vector
    last_length: Row
    haste: Row  # above 1 while the steps keep their length and direction
    is_settling: Row  # 1 while the coordinates that are `held` wait, and else 0
    earlier: Row  # the height some turns ago


@kernel
def at(vector: Floats, index: int) -> Lanes:
    """Return one entry."""
    return load(vector, index * WIDTH)


@kernel
def put(vector: Floats, index: int, value: Lanes) -> None:
    """Set one entry."""
    store(vector, index * WIDTH, value)


@kernel
def copy_where(mask: Mask, size: int, target: Floats, source: Floats) -> None:
    """Copy a vector in some lanes."""
    for index in range(size):
        put(target, index, where(mask, at(source, index), at(target, index)))


@kernel
def dot(size: int, one: Floats, other: Floats) -> Lanes:
    """Return the inner product."""
    total = lanes(0.0)
    for index in range(size):
        total = fma(at(one, index), at(other, index), total)
    return total


@kernel
def form(size: int, one: Floats, matrix: Floats, other: Floats) -> Lanes:
    """Return one' matrix other."""
    total = lanes(0.0)
    for row in range(size):
        for column in range(size):
            total = fma(at(one, row) * at(other, column), at(matrix, row * size + column), total)
    return total


@kernel
def length(size: int, vector: Floats) -> Lanes:
    """Return the greatest size of an entry."""
    longest = lanes(0.0)
    for index in range(size):
        longest = maximum(abs(at(vector, index)), longest)
    return longest


@kernel
def within_range(walk: Walk, index: int, u: Lanes) -> Lanes:
    """Return the nearest value that a coordinate may have."""
    return minimum(maximum(u, at(walk.low, index)), at(walk.high, index))


@kernel
def along(walk: Walk, vector: Floats, axis: int) -> Lanes:
    """Return the component of a vector's free coordinates along an eigenvector."""
    total = lanes(0.0)
    for index in range(walk.size):
        free = where(at(walk.is_free, index) > 0.0, at(vector, index), 0.0)
        total = fma(free, at(walk.axes, index * walk.size + axis), total)
    return total


@kernel
def add_along(walk: Walk, vector: Floats, axis: int, component: Lanes) -> None:
    """Add a multiple of an eigenvector to a vector. The first axis starts it afresh."""
    for index in range(walk.size):
        so_far = at(vector, index) if axis else lanes(0.0)
        put(vector, index, fma(component, at(walk.axes, index * walk.size + axis), so_far))


@kernel
def _rotate(
    matrix: Floats, i: int, j: int, step: int, size: int, cosine: Lanes, sine: Lanes
) -> None:
    for first in range(0, size * step, step):
        a, b = at(matrix, first + i), at(matrix, first + j)
        put(matrix, first + i, cosine * a - sine * b)
        put(matrix, first + j, sine * a + cosine * b)


@subroutine
def diagonalise(walk: Walk) -> None:
    """Leave the eigenvalues on the diagonal of the curvature, by Jacobi's rotations."""
    size, matrix = walk.size, walk.curvature
    for index in range(size * size):
        put(walk.axes, index, lanes(0.0 if index % (size + 1) else 1.0))
    for _ in range(_SWEEPS[size]):
        for i in range(size):
            for j in range(i + 1, size):
                off = 2.0 * at(matrix, i * size + j)
                one, other = at(matrix, i * (size + 1)), at(matrix, j * (size + 1))
                matters, apart = off * off > _NEGLIGIBLE * abs(one * other), other - one
                if not any_lane(matters):
                    continue
                tangent = where(apart < 0.0, -off, off) / (
                    abs(apart) + sqrt(fma(apart, apart, off * off))
                )
                tangent = where(matters, tangent, 0.0)
                cosine = 1.0 / sqrt(fma(tangent, tangent, 1.0))
                _rotate(matrix, i * size, j * size, 1, size, cosine, tangent * cosine)
                _rotate(matrix, i, j, size, size, cosine, tangent * cosine)
                _rotate(walk.axes, i, j, size, size, cosine, tangent * cosine)


@kernel
def set_point(walk: Walk, point: Floats) -> None:
    """Give the routines a point to work at."""
    for index in range(walk.size):
        store(walk.terms.registers, POINT + index * WIDTH, at(point, index))


@kernel
def is_finite(walk: Walk, routine: Routine) -> Mask:
    """Tell where all the results of a routine are."""
    total = lanes(0.0)
    for index in range(routine.count):
        total = fma(result(walk.terms, routine, index), 0.0, total)
    return total == 0.0


@kernel
def keep_jet(walk: Walk, mask: Mask, routine: Routine, factor: Lanes, jet: Jet) -> None:
    """Take the derivatives that end a routine's results, times a factor, in some lanes."""
    size, terms = walk.size, walk.terms
    first = routine.count - size - size * size
    for index in range(size):
        found = factor * result(terms, routine, first + index)
        put(jet.gradient, index, where(mask, found, at(jet.gradient, index)))
    for index in range(size * size):
        found = factor * result(terms, routine, first + size + index)
        put(jet.hessian, index, where(mask, found, at(jet.hessian, index)))
