"""The profile log posterior of one sample, with other generator parameters in each lane.

The points are in coordinates u that have no unit, so a search behaves alike at any scale of the
data. Each kind of parameter has its own map from u, given below.
"""

import math
from typing import NamedTuple

from .abi import Floats, Ints, advance, call, stack_bytes, stack_floats, struct_at
from .generators import MAX_SLOTS
from .jit import kernel, subroutine
from .lanes import WIDTH, any_lane, fma, lanes, load, store, where
from .pipeline import Job, reduce_area
from .solve import (
    BOTH_KNOWN,
    KERNEL,
    LOG_SIGMA,
    MU,
    MU_KNOWN,
    NOTHING_KNOWN,
    RESULT_ROWS,
    WEIGHT,
    Rule,
)
from .special import log_normaliser
from .sums import BUNDLE_SIZE
from .tiles import (
    AREA_SIZE,
    EVENTS,
    TILE_ROWS,
    WEIGHTS,
    clear_notes,
    is_absent,
    longest,
    rows_along,
)
from .vector_math import INF, exp, log

MAX_FREE = 3

# The log of a parameter of each kind is:
EXPONENT = 0  # u - log(deviation of log x)
OUTER = 1  # u - log(spread of log T when the parameter is 1)
SCALE = 2  # mean of log x + u * (deviation of log x)
RATE = 3  # u - (the inner exponent, or 1) * log(greatest x)
BARRIER = 4  # u + log(least x)


class SearchPlan(NamedTuple):
    """Which parameters to search, and from where."""

    free: int
    slots: Ints
    kinds: Ints
    inner_slot: int  # of the exponent that a rate multiplies, or -1
    climbs: int
    bounds: Ints  # where each climb's candidate starts begin, in bundles
    starts: Floats  # [bundle][parameter][lane]
    anchors: Floats  # alike: -1 or 1 where a scale's start is relative to the least or greatest x


# A workspace is one array of floats, with these parts.
SLOTS = 0
SUMS = SLOTS + MAX_SLOTS * WIDTH
RESULTS = SUMS + BUNDLE_SIZE  # the solve's rows, then the parameters, then the directions of error
POINTS = RESULTS + (RESULT_ROWS + MAX_FREE * (MAX_FREE + 3)) * WIDTH
OBJECTIVE = POINTS + MAX_FREE * WIDTH
MEAN, DEVIATION, LOWEST, HIGHEST, SPREAD, STATUS, RESIDENT_ROWS = range(
    OBJECTIVE + WIDTH, OBJECTIVE + WIDTH + 7
)
TILE = OBJECTIVE + 2 * WIDTH
_SPAN = TILE_ROWS // 2
FILLED = TILE + _SPAN * WIDTH  # the second half of each plane
WORKSPACE_SIZE = FILLED + AREA_SIZE


@kernel
def _set_slots(job: Job, work: Floats) -> None:
    plan = struct_at(SearchPlan, job.stages.search)
    for rates in (False, True):  # a rate's map needs the exponent
        for index in range(plan.free):
            kind, slot = plan.kinds[index], plan.slots[index] * WIDTH
            if (kind == RATE) != rates:
                continue
            u = load(work, POINTS + index * WIDTH)
            if kind == SCALE:
                log_value = fma(u, work[DEVIATION], work[MEAN])
            elif kind == RATE:
                inner = load(work, plan.inner_slot * WIDTH) if plan.inner_slot >= 0 else lanes(1.0)
                log_value = u - inner * work[HIGHEST]
            elif kind == BARRIER:
                log_value = u + work[LOWEST]
            else:
                log_value = u - math.log(work[SPREAD if kind == OUTER else DEVIATION])
            value = exp(log_value)
            store(work, RESULTS + (RESULT_ROWS + index) * WIDTH, value)
            store(work, SLOTS + slot, value * math.copysign(1.0, job.stages.slots[slot]))


@kernel
def _repeat_values(job: Job, sample: int, position: int, remaining: int, work: Floats) -> int:
    """Make a tile with one value of the sample across each row, and return its rows."""
    source, filled, tile = job.source, advance(work, FILLED), advance(work, TILE)
    filled_rows = rows_along(min(remaining, _SPAN))
    call(source.fill, source, sample, 1, position, filled_rows, filled)
    clear_notes(tile, 0)
    rows = 0
    for index in range(filled_rows * WIDTH):
        store(tile, rows * WIDTH, lanes(filled[index]))
        if source.weighted:
            store(tile, WEIGHTS + rows * WIDTH, lanes(filled[WEIGHTS + index]))
            store(tile, EVENTS + rows * WIDTH, lanes(filled[EVENTS + index]))
        rows += not any_lane(is_absent(lanes(filled[index])))
    return rows


@subroutine
def evaluate_profile(job: Job, sample: int, work: Floats) -> None:
    """Reduce and solve at `POINTS`. `OBJECTIVE` gets the log posterior over n, or -infinity."""
    source, stages = job.source, job.stages
    slots, sums, results = advance(work, SLOTS), advance(work, SUMS), advance(work, RESULTS)
    part, statuses = stack_floats(BUNDLE_SIZE), stack_bytes(WIDTH)
    _set_slots(job, work)
    length = longest(source, sample, 1)
    for position in range(0, max(length, 1), _SPAN):
        if length > _SPAN or work[RESIDENT_ROWS] < 0:
            work[RESIDENT_ROWS] = _repeat_values(job, sample, position, length - position, work)
        rows, target = int(work[RESIDENT_ROWS]), part if position else sums
        reduce_area(source, stages, slots, advance(work, TILE), 1, rows, target, WIDTH)
        if position:
            call(stages.merge, sums, WIDTH, part, WIDTH, WIDTH)
    rule = struct_at(Rule, stages.rules[0])
    call(rule.solve, rule, slots, sums, WIDTH, WIDTH, results, WIDTH, statuses, 0)
    work[STATUS] = statuses[0]

    mu, total = load(results, MU * WIDTH), load(results, KERNEL * WIDTH)
    if rule.case != MU_KNOWN and rule.case != BOTH_KNOWN:
        total += (rule.mu_shape - 1.0) * log(mu) - rule.mu_rate * mu
    if rule.case == NOTHING_KNOWN or rule.case == MU_KNOWN:
        total += (rule.sigma_shape - 1.0) * load(results, LOG_SIGMA * WIDTH)
        if rule.sigma_rate != 0.0:
            total -= rule.sigma_rate * exp(load(results, LOG_SIGMA * WIDTH))
    objective = total / load(results, WEIGHT * WIDTH) + log_normaliser(mu)
    store(work, OBJECTIVE, where(abs(objective) < INF, objective, -INF))
