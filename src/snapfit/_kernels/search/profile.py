"""The profile log posterior of one sample, with other generator parameters in each lane.

The points are in coordinates u that have no unit, so a search behaves alike at any scale of the
data. Each kind of parameter has its own map from u, given below.
"""

import math
from typing import Annotated

from ..drivers.pipeline import Job, reduce_fill
from ..generators import MOST_FIELDS
from ..maths.elementary import INF, exp, log
from ..maths.gamma import log_normaliser
from ..reduce.sums import BUNDLE_SIZE
from ..runtime.jit import kernel, subroutine
from ..simd.kinds import WIDTH, Bytes, Floats, Ints, Lanes
from ..simd.lanes import any_lane, fma, lanes, load, store, where
from ..simd.pointers import call, stack_floats
from ..simd.structs import Inside, Struct, struct_at
from ..solve.rule import BOTH_KNOWN, MU_KNOWN, NOTHING_KNOWN, Rule
from ..sources.tiles import TILE_ROWS, Scratch, clear_notes, is_absent, longest, rows_along
from ..tables import LOG_SIGMA, LOGLIK_CORE, MOST_SEARCHED, MU, WEIGHT, row_count, searched_row

# The log of a parameter of each kind is:
EXPONENT = 0  # u - log(deviation of log x)
OUTER_POWER = 1  # u - log(spread of log T when the parameter is 1)
INNER_SCALE = 2  # mean of log x + u * (deviation of log x)
INNER_RATE = 3  # u - (the inner exponent, or 1) * log(greatest x)
BARRIER = 4  # u + log(least x)

_SPAN = TILE_ROWS // 2  # the values of the sample that are reduced at once


class SearchPlan(Struct):
    """Which parameters to search, and from where."""

    free: int
    fields: Ints  # of the generator, which they set
    kinds: Ints
    inner_field: int  # that of the exponent which a rate multiplies, or -1
    climbs: int
    bounds: Ints  # where each climb's candidate starts begin, in bundles
    starts: Floats  # [bundle][parameter][lane]
    anchors: Floats  # alike: -1 or 1 where a scale's start is relative to the least or greatest x


class Profile(Struct):
    """One sample's profile, and all that goes into and comes out of evaluating it."""

    job: Job
    plan: SearchPlan
    sample: int
    # Of log x, for the coordinates
    mean: float
    deviation: float
    lowest: float
    highest: float
    log_t_spread: float
    rows_in_scratch: int  # or -1 before the first fill. A short sample is filled only once

    points: Annotated[Floats, Inside(MOST_SEARCHED * WIDTH)]  # a row of lanes for each u
    heights: Annotated[Floats, Inside(WIDTH)]  # the log posterior over n, or -infinity
    generator: Annotated[Floats, Inside(MOST_FIELDS * WIDTH)]
    sums: Annotated[Floats, Inside(BUNDLE_SIZE)]
    results: Annotated[Floats, Inside(row_count(MOST_SEARCHED) * WIDTH)]
    statuses: Annotated[Bytes, Inside(WIDTH)]
    scratch: Annotated[Scratch, Inside()]


@kernel
def _set_generator(profile: Profile) -> None:
    plan = profile.plan
    for rates in (False, True):  # a rate's map needs the exponent
        for index in range(plan.free):
            kind, field = plan.kinds[index], plan.fields[index] * WIDTH
            if (kind == INNER_RATE) != rates:
                continue
            u = load(profile.points, index * WIDTH)
            if kind == INNER_SCALE:
                log_value = fma(u, profile.deviation, profile.mean)
            elif kind == INNER_RATE:
                at = plan.inner_field * WIDTH
                inner = load(profile.generator, at) if at >= 0 else lanes(1.0)
                log_value = u - inner * profile.highest
            elif kind == BARRIER:
                log_value = u + profile.lowest
            else:
                spread = profile.log_t_spread if kind == OUTER_POWER else profile.deviation
                log_value = u - math.log(spread)
            value, sign = exp(log_value), math.copysign(1.0, profile.job.stages.generator[field])
            store(profile.results, searched_row(index) * WIDTH, value)
            store(profile.generator, field, value * sign)


@kernel
def _repeat_values(profile: Profile, position: int, remaining: int) -> int:
    """Make a tile with one value of the sample across each row, and return its rows."""
    source, scratch = profile.job.source, profile.scratch
    filled = rows_along(min(remaining, _SPAN)) * WIDTH
    call(source.fill, source, profile.sample, 1, position, filled // WIDTH, scratch)
    clear_notes(scratch.values, 0)
    values, weights, events = scratch.values.room, scratch.weights.room, scratch.events.room
    rows = 0
    for index in range(filled):  # close up the absent values
        values[rows], weights[rows], events[rows] = values[index], weights[index], events[index]
        rows += not any_lane(is_absent(lanes(values[rows])))
    for row in range(rows - 1, -1, -1):  # backwards, so that no value is written over too soon
        store(values, row * WIDTH, lanes(values[row]))
        if source.weighted:
            store(weights, row * WIDTH, lanes(weights[row]))
            store(events, row * WIDTH, lanes(events[row]))
    return rows


@kernel
def _log_posterior(rule: Rule, results: Floats) -> Lanes:
    """Return the log posterior over n. A known quantity has no prior."""
    mu, total = load(results, MU * WIDTH), load(results, LOGLIK_CORE * WIDTH)
    if rule.case != MU_KNOWN and rule.case != BOTH_KNOWN:
        total += (rule.mu_shape - 1.0) * log(mu) - rule.mu_rate * mu
    if rule.case == NOTHING_KNOWN or rule.case == MU_KNOWN:
        total += (rule.sigma_shape - 1.0) * load(results, LOG_SIGMA * WIDTH)
        if rule.sigma_rate != 0.0:
            total -= rule.sigma_rate * exp(load(results, LOG_SIGMA * WIDTH))
    return total / load(results, WEIGHT * WIDTH) + log_normaliser(mu)


@subroutine
def evaluate_profile(profile: Profile) -> None:
    """Reduce and solve at the profile's points, and leave their heights and results."""
    source, stages = profile.job.source, profile.job.stages
    generator, sums, part = profile.generator, profile.sums, stack_floats(BUNDLE_SIZE)
    _set_generator(profile)
    length = longest(source, profile.sample, 1)
    for position in range(0, max(length, 1), _SPAN):
        if length > _SPAN or profile.rows_in_scratch < 0:
            profile.rows_in_scratch = _repeat_values(profile, position, length - position)
        rows, target = profile.rows_in_scratch, part if position else sums
        reduce_fill(source, stages, generator, profile.scratch, 1, rows, target, WIDTH)
        if position:
            call(stages.merge, sums, WIDTH, part, WIDTH, WIDTH)
    rule, results = struct_at(Rule, stages.rules[0]), profile.results
    call(rule.solve, rule, generator, sums, WIDTH, WIDTH, results, WIDTH, profile.statuses, 0)
    height = _log_posterior(rule, results)
    store(profile.heights, 0, where(abs(height) < INF, height, -INF))
