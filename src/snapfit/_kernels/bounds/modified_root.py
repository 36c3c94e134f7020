"""Barndorff-Nielsen's r* = r + log(q / r) / r, with the q of Fraser, Reid and Wu (1999).

Let y = log x, and let V be how each y moves with the parameters if its probability is held, at the
estimate. Their canonical parameter is phi = sum of V d log f / dy. With ~ for the highest point at
a given psi, lambda for the directions in which psi does not change, and j for the information,

    q = det[phi - phi~, d phi~ / d lambda] / det[d phi / d theta] * sqrt(det j / det j~(lambda)).

It does not depend on the coordinates, so those of each stencil serve.
"""

import math
from typing import Annotated

from ..._header.evaluation_structs import BLOCK_ROWS, Block, Function, Law
from ..._header.kinds import WIDTH, Floats
from ..._header.search_structs import PART, Question
from ..._header.structs import Inside, Struct
from ..._header.tables import MOST_COORDINATES
from ..evaluate.block import below_and_above, load_tails, run_steps
from ..likelihood.answers import read_part
from ..likelihood.probabilities import set_up_block
from ..maths.elementary import INF, NAN, log
from ..maths.incomplete_gamma import log_tail
from ..runtime.jit import kernel, subroutine
from ..search.stencil import central_difference
from ..simd.lanes import fma, lane, lanes, load, store
from ..simd.pointers import advance, stack_floats
from ..simd.struct_access import copy_struct, on_stack
from ..sources.tiles import longest
from .following import follow
from .trail import Station, Trail, look

_SIDE = MOST_COORDINATES + 1  # of a matrix with a border
_MATRIX, _AT_ONCE = _SIDE * _SIDE, BLOCK_ROWS // 2
_STEP = 1e-3  # of the difference in y, in deviations of y
_NEAR_ZERO = 0.15  # within this r, the adjustment is 0 / 0 and is interpolated
_TOLERANCE, _CLOSE, _MOST_TURNS = 3e-5, 1e-4, 30


class Canonical(Struct):
    """phi on the stencil of the estimate, and on that of another point."""

    log_density: Function
    at_estimate: Annotated[Floats, Inside(MOST_COORDINATES * WIDTH)]
    here: Annotated[Floats, Inside(MOST_COORDINATES * WIDTH)]


@kernel
def _motions(block: Block, row: int, free: int, out: Floats) -> None:
    """Write V for one value, from the log of its smaller tail on the estimate's stencil."""
    tails, logs = load_tails(block, row), stack_floats(WIDTH)
    cdf, sf = below_and_above(block, tails)
    is_low = lane(cdf, 0) < 0.5
    store(logs, 0, log_tail(cdf, sf, tails) if is_low else log_tail(sf, cdf, tails))
    per_density = math.exp(
        logs[0] - block.results[row * WIDTH] - math.log(block.arguments[row * WIDTH])
    )
    for axis in range(free):
        out[axis] = central_difference(logs, axis) * (-per_density if is_low else per_density)


@subroutine
def sum_canonical(trail: Trail, log_density: Function, question: Question, phi: Floats) -> None:
    """Write phi for the distributions of a question, a row of lanes for each of its components."""
    profile, moving, sloping = trail.profile, on_stack(Block), on_stack(Block)
    reader, how, free = (
        profile.reader,
        profile.plan.likelihood.integration,
        profile.plan.coordinates,
    )
    set_up_block(moving, how.laws, on_stack(Law), trail.question)
    set_up_block(sloping, how.laws, on_stack(Law), question)
    store(moving.law.log_power, 0, log(abs(load(trail.question.generator, 0))))
    moving.function, sloping.function = how.tails_and_density, log_density
    ratio, motions = math.exp(_STEP * min(profile.deviation, 1.0)), stack_floats(MOST_COORDINATES)
    for axis in range(free):
        store(phi, axis * WIDTH, lanes(0.0))
    length, values = longest(reader.source, reader.sample, 1), reader.terms.exact
    for position in range(0, length, PART):
        read_part(reader, position, length)
        for first in range(0, values.count, _AT_ONCE):
            moving.rows = min(_AT_ONCE, values.count - first)
            sloping.rows = 2 * moving.rows
            for row in range(moving.rows):
                x = values.x[first + row]
                store(moving.arguments, row * WIDTH, lanes(x))
                store(sloping.arguments, 2 * row * WIDTH, lanes(x * ratio))
                store(sloping.arguments, (2 * row + 1) * WIDTH, lanes(x / ratio))
            run_steps(moving)
            run_steps(sloping)
            for row in range(moving.rows):  # a constant factor of phi cancels in q
                at = 2 * row * WIDTH
                slope = load(sloping.results, at) - load(sloping.results, at + WIDTH)
                _motions(moving, row, free, motions)
                for axis in range(free):
                    factor = motions[axis] * values.weights[first + row]
                    store(phi, axis * WIDTH, fma(slope, factor, load(phi, axis * WIDTH)))


@subroutine
def _log_determinant(matrix: Floats, size: int) -> float:
    """Return the log of its size, by Gauss's elimination, which spoils the matrix."""
    total = 0.0
    for column in range(size):
        best = column
        for row in range(column, size):
            if abs(matrix[row * _SIDE + column]) > abs(matrix[best * _SIDE + column]):
                best = row
        upper, lower = advance(matrix, column * _SIDE), advance(matrix, best * _SIDE)
        for at in range(size):
            upper[at], lower[at] = lower[at], upper[at]
        total += math.log(abs(upper[column]))
        for row in range(column + 1, size):
            factor = matrix[row * _SIDE + column] / upper[column]
            for at in range(column, size):
                matrix[row * _SIDE + at] -= factor * upper[at]
    return total


@kernel
def _fill_jacobian(phi: Floats, free: int, matrix: Floats) -> None:
    for row in range(free):
        for axis in range(free):
            matrix[row * _SIDE + axis] = central_difference(advance(phi, row * WIDTH), axis)


@subroutine
def _adjustment(trail: Trail, canonical: Canonical) -> float:
    """Return log(q / r) / r at the end that was just found.

    Both determinants in lambda come from whole ones, bordered by the slopes of w.
    """
    free, matrix, measured = (
        trail.profile.plan.coordinates,
        stack_floats(_MATRIX),
        on_stack(Station),
    )
    sum_canonical(trail, canonical.log_density, trail.profile.question, canonical.here)
    copy_struct(measured, trail.here)
    outlook = look(trail)
    copy_struct(trail.here, measured)
    _fill_jacobian(canonical.here, free, matrix)
    for row in range(free):
        matrix[row * _SIDE + free] = (
            canonical.at_estimate[row * WIDTH] - canonical.here[row * WIDTH]
        )
        matrix[free * _SIDE + row] = central_difference(trail.places, row)
    matrix[free * _SIDE + free] = 0.0
    log_q = _log_determinant(matrix, free + 1)
    _fill_jacobian(canonical.at_estimate, free, matrix)
    log_q += 0.5 * trail.log_information - _log_determinant(matrix, free)
    log_q -= 0.5 * (outlook.log_information + math.log(outlook.response))
    root = math.sqrt(2.0 * trail.profile.census.weight * (trail.top - measured.heights[0]))
    return trail.side * (log_q - math.log(root)) / root


@subroutine
def _adjustment_near_zero(trail: Trail, canonical: Canonical, root: float) -> float:
    total = 0.0
    for probe in (-_NEAR_ZERO, _NEAR_ZERO):
        if not abs(follow(trail, probe, _TOLERANCE, False)) < INF:
            return NAN
        total += 0.5 * (1.0 + root / probe) * _adjustment(trail, canonical)
    return total


@subroutine
def follow_modified(trail: Trail, canonical: Canonical, wanted: float) -> float:
    """Return the psi at which r* is `wanted`, by the secant method on r."""
    root, last_root, last_miss, resumes = wanted, NAN, NAN, False
    for _ in range(_MOST_TURNS):
        if abs(root) < _NEAR_ZERO:
            miss, resumes = root + _adjustment_near_zero(trail, canonical, root) - wanted, False
        else:
            value = follow(trail, root, _TOLERANCE, resumes and root * trail.side > 0.0)
            if not abs(value) < INF:
                return value
            miss, resumes = root + _adjustment(trail, canonical) - wanted, True
        if miss != miss:
            break
        slope = (miss - last_miss) / (root - last_root)
        root, last_root, last_miss = (
            root - miss / (slope if 0.1 < slope < 10.0 else 1.0),
            root,
            miss,
        )
        if abs(miss) < _CLOSE:
            return follow(trail, root, _TOLERANCE, resumes and root * trail.side > 0.0)
    return NAN
