"""The general search for a generator's parameters: several climbs, of which the highest decides.

Some climbs start at or near the family's limits. If one of those ends highest, the likelihood has
no maximum, whatever lower peak it may have.

The results gain a row for each parameter, and then as many directions of error. A direction has a
row for the log of each parameter, of mu and of sigma.
"""

import math

from .abi import Floats, advance, stack_floats, struct_at
from .climb import DIRECTIONS, HEIGHT, PEAK_SIZE, climb, keep_highest
from .generators import MAX_SLOTS
from .jit import Stage, kernel
from .lanes import WIDTH, lane, lanes, load, load_tuple, store, where
from .pipeline import Job
from .profile import (
    DEVIATION,
    HIGHEST,
    LOWEST,
    MEAN,
    POINTS,
    RESIDENT_ROWS,
    RESULTS,
    SLOTS,
    SPREAD,
    STATUS,
    SUMS,
    TILE,
    WORKSPACE_SIZE,
    SearchPlan,
    evaluate_profile,
)
from .solve import CONSTANT, LOWER_PEAK, MISSING, NO_SOLUTION, OK, RESULT_ROWS
from .sums import Sums
from .survey import publish, survey
from .vector_math import INF

# A start this far below the best peak, in log-likelihood per value, is not worth a climb.
_HOPELESS = 0.25
_TIE = 1e-11


@kernel
def _evaluate_at(job: Job, sample: int, work: Floats, free: int, point: Floats) -> None:
    for row in range(free):
        store(work, POINTS + row * WIDTH, lanes(point[row]))
    evaluate_profile(job, sample, work)


@kernel
def _prepare(job: Job, sample: int, work: Floats, free: int, origin: Floats) -> None:
    """Measure the sample for the coordinates, and leave its status in the workspace."""
    logs = survey(job.source, sample, 1, 1.0, advance(work, TILE))
    log_pivot, deviation = math.log(lane(logs.pivot, 0)), lane(logs.deviation, 0)
    work[MEAN] = log_pivot + lane(logs.mean, 0)
    work[DEVIATION] = deviation if deviation > 0 else 1.0
    work[LOWEST] = log_pivot + lane(logs.lowest, 0)
    work[HIGHEST] = log_pivot + lane(logs.highest, 0)
    work[SPREAD], work[RESIDENT_ROWS] = 1.0, -1.0
    for index in range(MAX_SLOTS * WIDTH):
        work[SLOTS + index] = job.stages.slots[index]
    for row in range(free):
        origin[row] = 0.0
    _evaluate_at(job, sample, work, free, origin)
    gap = lane(load_tuple(Sums, advance(work, SUMS), WIDTH).gap, 0)
    if 0.0 < gap < INF:
        work[SPREAD] = math.sqrt(2.0 * gap) + gap


@kernel
def _best_start(job: Job, sample: int, work: Floats, attempt: int, peak: Floats) -> None:
    plan = struct_at(SearchPlan, job.stages.search)
    low = (work[LOWEST] - work[MEAN]) / work[DEVIATION]
    high = (work[HIGHEST] - work[MEAN]) / work[DEVIATION]
    peak[HEIGHT] = -INF
    for bundle in range(plan.bounds[attempt], plan.bounds[attempt + 1]):
        for row in range(plan.free):
            at = (bundle * plan.free + row) * WIDTH
            anchor = load(plan.anchors, at)
            origin = where(anchor < 0.0, low, where(anchor > 0.0, high, 0.0))
            store(work, POINTS + row * WIDTH, origin + load(plan.starts, at))
        evaluate_profile(job, sample, work)
        keep_highest(work, plan.free, peak)


@Stage
def search_worker(job: Job, first_task: int, last_task: int) -> None:
    """Estimate the generator's parameters with mu and sigma, one sample at a time."""
    work = stack_floats(WORKSPACE_SIZE)
    peak = stack_floats(PEAK_SIZE)
    best = stack_floats(PEAK_SIZE)
    plan = struct_at(SearchPlan, job.stages.search)
    free = plan.free
    for sample in range(first_task * job.share, min(last_task * job.share, job.source.samples)):
        _prepare(job, sample, work, free, best)
        status = work[STATUS]
        if not MISSING <= status <= CONSTANT:
            status, best[HEIGHT], saw_peak = NO_SOLUTION, -INF, False
            for attempt in range(plan.climbs):
                _best_start(job, sample, work, attempt, peak)
                if peak[HEIGHT] > best[HEIGHT] - _HOPELESS:
                    reached = climb(job, sample, work, peak, best)
                    saw_peak |= reached == OK
                    margin = _TIE * (1.0 + abs(peak[HEIGHT]))
                    lead = margin if status == OK else -margin * (reached == OK)
                    if peak[HEIGHT] > best[HEIGHT] + lead:
                        status = reached
                        for index in range(PEAK_SIZE):
                            best[index] = peak[index]
            if status == NO_SOLUTION and saw_peak:
                status = LOWER_PEAK
        if status == OK:
            _evaluate_at(job, sample, work, free, best)
            for row in range(free * (free + 2)):
                work[RESULTS + (RESULT_ROWS + free + row) * WIDTH] = best[DIRECTIONS + row]
        publish(job, sample, advance(work, RESULTS), RESULT_ROWS + free * (free + 3), status)
