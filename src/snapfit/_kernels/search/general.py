"""The general search for a generator's parameters: several climbs, of which the highest decides.

Some climbs start at or near the family's limits. If one of those ends highest, the likelihood has
no maximum, whatever lower peak it may have.
"""

import math

from ..drivers.pipeline import Job
from ..generators import MOST_FIELDS
from ..maths.elementary import INF
from ..reduce.sums import Sums
from ..runtime.jit import Stage, kernel
from ..simd.kinds import WIDTH
from ..simd.lanes import lane, lanes, load, store, where
from ..simd.structs import copy_struct, on_stack, struct_at
from ..simd.tuples import load_tuple
from ..tables import CONSTANT, LOWER_PEAK, MISSING, NO_SOLUTION, OK, error_row, row_count
from .climb import Peak, climb, keep_highest
from .profile import Profile, SearchPlan, evaluate_profile
from .survey import publish, survey

# A start this far below the best peak, in log-likelihood per value, is not worth a climb.
_HOPELESS = 0.25
_TIE = 1e-11  # a relative difference in height that goes in favour of a peak


@kernel
def _evaluate_at(profile: Profile, peak: Peak) -> None:
    for row in range(profile.plan.free):
        store(profile.points, row * WIDTH, lanes(peak.point[row]))
    evaluate_profile(profile)


@kernel
def _prepare(profile: Profile, origin: Peak) -> float:
    """Measure the sample for the coordinates, and return its status at their origin."""
    logs = survey(profile.job.source, profile.sample, 1, 1.0, profile.scratch)
    log_pivot, deviation = math.log(lane(logs.pivot, 0)), lane(logs.deviation, 0)
    profile.mean = log_pivot + lane(logs.mean, 0)
    profile.deviation = deviation if deviation > 0 else 1.0
    profile.lowest = log_pivot + lane(logs.lowest, 0)
    profile.highest = log_pivot + lane(logs.highest, 0)
    profile.log_t_spread, profile.rows_in_scratch = 1.0, -1
    for index in range(MOST_FIELDS * WIDTH):
        profile.generator[index] = profile.job.stages.generator[index]
    for row in range(profile.plan.free):
        origin.point[row] = 0.0
    _evaluate_at(profile, origin)
    jensen_gap = lane(load_tuple(Sums, profile.sums, WIDTH).jensen_gap, 0)
    if 0.0 < jensen_gap < INF:  # which is half the variance of log T, while that is small
        profile.log_t_spread = math.sqrt(2.0 * jensen_gap) + jensen_gap
    return float(profile.statuses[0])


@kernel
def _best_start(profile: Profile, attempt: int, peak: Peak) -> None:
    plan = profile.plan
    low = (profile.lowest - profile.mean) / profile.deviation
    high = (profile.highest - profile.mean) / profile.deviation
    peak.height = -INF
    for bundle in range(plan.bounds[attempt], plan.bounds[attempt + 1]):
        for row in range(plan.free):
            at = (bundle * plan.free + row) * WIDTH
            anchor = load(plan.anchors, at)
            origin = where(anchor < 0.0, low, where(anchor > 0.0, high, 0.0))
            store(profile.points, row * WIDTH, origin + load(plan.starts, at))
        evaluate_profile(profile)
        keep_highest(profile, peak)


@kernel
def _highest_climb(profile: Profile, best: Peak) -> float:
    """Leave the end of the highest climb in `best`, and return its status."""
    peak, status, saw_peak = on_stack(Peak), NO_SOLUTION, False
    best.height = -INF
    for attempt in range(profile.plan.climbs):
        _best_start(profile, attempt, peak)
        if peak.height > best.height - _HOPELESS:
            reached = climb(profile, peak, best)
            saw_peak |= reached == OK
            margin = _TIE * (1.0 + abs(peak.height))
            lead = margin if status == OK else -margin * (reached == OK)
            if peak.height > best.height + lead:
                status = reached
                copy_struct(best, peak)
    return LOWER_PEAK if status == NO_SOLUTION and saw_peak else status


@Stage
def search_worker(job: Job, first_task: int, last_task: int) -> None:
    """Estimate the generator's parameters with mu and sigma, one sample at a time."""
    profile, best = on_stack(Profile), on_stack(Peak)
    profile.job, profile.plan = job, struct_at(SearchPlan, job.stages.search)
    free = profile.plan.free
    for sample in range(first_task * job.share, min(last_task * job.share, job.source.samples)):
        profile.sample = sample
        status = _prepare(profile, best)
        if not MISSING <= status <= CONSTANT:
            status = _highest_climb(profile, best)
        if status == OK:
            _evaluate_at(profile, best)
            for row in range(error_row(free, 0, 0), row_count(free)):
                profile.results[row * WIDTH] = best.errors[row]
        publish(job, sample, profile.results, row_count(free), status)
