"""The general search for a generator's parameters: several climbs, of which the highest decides.

Some climbs start at or near the family's limits. If one of those ends highest, the likelihood has
no maximum, whatever lower peak it may have.
"""

import math

from ..._header.fit_structs import Rule, Sums
from ..._header.forms import MOST_FIELDS
from ..._header.kinds import WIDTH
from ..._header.search_structs import OUTER_POWER, PART, Census, Peak, Search, SearchPlan
from ..._header.tables import (
    CONSTANT,
    EVENT_WEIGHT,
    LOWER_PEAK,
    NO_SOLUTION,
    NOT_CONVERGED,
    OK,
    SHARED_POINT,
    TO_A_LIMIT,
    TOO_FEW_BINS,
    WEIGHT,
    ZEROS,
    row_count,
)
from ..likelihood.answers import CENSUS, SUMS, ask
from ..maths.elementary import INF
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import lane, lanes, load, store, where
from ..simd.pointers import address_of
from ..simd.struct_access import copy_struct, on_stack, struct_at
from ..simd.tuples import load_tuple
from ..solve.screen import screen
from ..sources.tiles import longest
from .climb import climb, distance, keep_highest, move_to_vertex, retreat, rises_steadily
from .profile import Profile, evaluate_profile
from .survey import publish

# A start this far below the best peak, in log-likelihood per value, is not worth a climb.
_HOPELESS = 0.25
_NARROW = 0.05  # in deviations of log x: an interval that may cancel
# The parts in a rough search. Its heights err by about a tenth of the lead that counts as clear.
_ROUGH_PARTS, _CLEAR_LEAD, _NEARBY = 32, 0.03, 0.5
_WIDE = 1.0  # the log of a spread of log T that one extreme value may have caused
_STRAY = 0.5  # in deviations of log x: a stand-in this far beyond the rest misleads the start
_DEVIATIONS_IN_RANGE = 10.0
_TIE = 1e-11  # a relative difference in height that goes in favour of a peak


@kernel
def _screen_census(rule: Rule, census: Census) -> float:
    spread, none = lanes(census.squares), lanes(0.0)
    sums = Sums(
        weight=lanes(census.weight), events=lanes(census.events), size=lanes(census.size),
        zeros=lanes(census.zeros), missing=lanes(census.missing), outside=lanes(census.outside),
        log_mean_high=none, log_mean_low=none, jensen_gap=spread, covariance=spread, g_offset=none,
        x2=none, jacobian=none,
    )  # fmt: skip
    return lane(screen(rule, sums), 0)


@kernel
def _take_census(profile: Profile) -> float:
    """Take the census of a sample, and return the standard deviation of log x."""
    profile.reader.position = -1
    ask(profile.reader, profile.question, CENSUS, profile.answer)
    copy_struct(profile.census, profile.answer.census)
    return math.sqrt(profile.census.squares / profile.census.weight)


@kernel
def _measure(profile: Profile) -> None:
    """Take the census, with stand-ins that lie among the data, and find a deviation of log x."""
    census, question = profile.census, profile.question
    question.least_stand_in, question.greatest_stand_in = 0.0, INF
    deviation = _take_census(profile)
    # What an interval covers beyond these two says nothing of where the distribution lies.
    least, greatest = census.least_end, census.greatest_start
    if 0.0 < least < greatest:
        beyond = max(math.log(least) - census.lowest, census.highest - math.log(greatest))
        if beyond > _STRAY * deviation:
            question.least_stand_in, question.greatest_stand_in = least, greatest
            deviation = _take_census(profile)
    # Many units that are censored at one place make the values seem closer than they are.
    of_exact = math.sqrt(census.squares / census.exact)
    widened = max(deviation, min(of_exact, (census.highest - census.lowest) / _DEVIATIONS_IN_RANGE))
    profile.deviation, profile.widening = (
        (widened, widened / deviation) if deviation > 0.0 else (1.0, 1.0)
    )
    profile.log_deviation = math.log(profile.deviation)


@kernel
def prepare_profile(profile: Profile) -> None:
    """Take the census of a sample, and measure it for the coordinates."""
    plan, question = profile.plan, profile.question
    profile.has_sums, profile.log_t_spread = False, 0.0
    for at in range(0, MOST_FIELDS * WIDTH, WIDTH):
        store(question.generator, at, load(profile.stages.generator, at))
    _measure(profile)
    question.narrow = _NARROW * min(profile.deviation, 1.0)
    if plan.searched and plan.kinds[0] == OUTER_POWER:
        ask(profile.reader, question, SUMS, profile.answer)
        answer = profile.answer
        call(profile.stages.merge, answer.exact, WIDTH, answer.stand_ins, WIDTH, WIDTH)
        jensen_gap = lane(load_tuple(Sums, profile.answer.exact, WIDTH).jensen_gap, 0)
        if 0.0 < jensen_gap < INF:  # which is half the variance of log T, while that is small
            spread = math.sqrt(2.0 * jensen_gap) + jensen_gap
            profile.log_t_spread = math.log(spread * profile.widening)


@kernel
def _best_start(profile: Profile, attempt: int, peak: Peak) -> None:
    plan, census, deviation = profile.plan, profile.census, profile.deviation
    low, high = (
        (census.lowest - census.mean) / deviation,
        (census.highest - census.mean) / deviation,
    )
    peak.height = -INF
    if plan.searched and plan.kinds[0] == OUTER_POWER and profile.log_t_spread < _WIDE:
        if plan.anchors[plan.bounds[attempt] * plan.coordinates * WIDTH] > 0.0:
            return  # the power's own units are near those that the other climbs have covered
    for bundle in range(plan.bounds[attempt], plan.bounds[attempt + 1]):
        for row in range(plan.coordinates):
            at = (bundle * plan.coordinates + row) * WIDTH
            anchor = load(plan.anchors, at)
            origin = where(anchor < 0.0, low, where(anchor > 0.0, high, 0.0))
            if plan.kinds[row] == OUTER_POWER:
                origin = anchor * profile.log_t_spread
            store(profile.points, row * WIDTH, origin + load(plan.starts, at))
            peak.point[row] = profile.points[row * WIDTH]
        if not plan.one_peak:
            evaluate_profile(profile)
            keep_highest(profile, peak)
    if plan.coordinates == 1 and not plan.one_peak:
        move_to_vertex(profile, peak)  # which saves two evaluations


@kernel
def _limit_of(plan: SearchPlan, peak: Peak) -> float:
    """Return the status of a climb that ran off, by the coordinate that went farthest."""
    farthest = 0
    for row in range(plan.coordinates):
        if abs(peak.point[row]) > abs(peak.point[farthest]):
            farthest = row
    return TO_A_LIMIT + 2.0 * farthest + (peak.point[farthest] > 0.0)


@subroutine
def _highest_climb(profile: Profile, best: Peak) -> float:
    """Leave the end of the highest climb in `best`, and return its status."""
    plan, peak, status, saw_peak = profile.plan, on_stack(Peak), NO_SOLUTION, False
    # The stand-ins may be a poor start, and the highest peak may lie far below a limit.
    thorough = address_of(plan.likelihood.integration) != 0 or plan.local_peak != 0
    best.height = rival = -INF
    best.share = 0.0
    for attempt in range(plan.climbs):
        _best_start(profile, attempt, peak)
        if plan.one_peak or peak.height > (-INF if thorough else best.height - _HOPELESS):
            is_lower = status == OK and peak.height < best.height
            if is_lower and plan.coordinates == 1 and rises_steadily(profile, peak, best):
                continue  # one evaluation has shown what a climb would take several to find
            reached = climb(profile, peak, best if status == OK or not plan.local_peak else peak)
            margin = _TIE * (max(peak.share, best.share) + abs(peak.height))
            lead = margin if status == OK else -margin * (reached == OK)
            if plan.local_peak and (status == OK) != (reached == OK):
                lead = INF if status == OK else -INF
            saw_peak |= reached == OK
            rival = max(rival, min(peak.height, best.height))
            if peak.height > best.height + lead:
                status = reached
                copy_struct(best, peak)
    best.lead = best.height - rival
    if status != OK and address_of(plan.likelihood.integration):
        if best.height == -INF:
            return NOT_CONVERGED  # nothing has been learnt of the likelihood
        if retreat(profile, best):
            status = climb(profile, best, best)
    if status == NO_SOLUTION and best.height > -INF and plan.coordinates:
        return _limit_of(plan, best) + LOWER_PEAK * saw_peak
    return status


@kernel
def _search(profile: Profile, rough: Peak, best: Peak) -> float:
    """Find the peak of a sample. If there is room for a `rough` one, first search a small part.

    That saves most of the work if the part has one clear peak, and the whole has it nearby.
    """
    reader = profile.reader
    if address_of(rough):
        if rough.lead == 0.0:  # it is not left from an earlier run of the journal
            reader.thinning = longest(reader.source, reader.sample, 1) // (PART * _ROUGH_PARTS)
            is_clear = _highest_climb(profile, rough) == OK and rough.lead > _CLEAR_LEAD
            reader.thinning, rough.lead = 1, rough.lead if is_clear else -1.0
        if rough.lead > 0.0:
            copy_struct(best, rough)
            status = climb(profile, best, best)
            if status == OK and distance(profile.plan.coordinates, best, rough) < _NEARBY:
                return OK
    return _highest_climb(profile, best)


@kernel
def _status_of_census(plan: SearchPlan, rule: Rule, census: Census) -> float:
    """Return what the values alone tell of the peak, or OK if it takes a search."""
    status = _screen_census(rule, census)
    if status != OK and status != CONSTANT:
        return status
    overlap = census.least_end - census.greatest_start  # of all the values and intervals
    # The shares of k bins, which have k + 1 ends, can fix k - 1 parameters.
    if plan.flat and census.exact == 0.0 and census.end_count - 2 < rule.free and overlap <= 0.0:
        return TOO_FEW_BINS
    if status == CONSTANT and overlap > 0.0:  # only a prior can choose a width within them
        return SHARED_POINT if plan.flat else OK
    return SHARED_POINT if status == OK and overlap >= 0.0 and plan.can_concentrate else status


@stage
def search_worker(search: Search, first_task: int, last_task: int) -> None:
    """Estimate all that the sums alone cannot give, one sample at a time."""
    profile, best, job, plan = on_stack(Profile), on_stack(Peak), search.job, search.plan
    profile.plan, profile.stages, reader, census = plan, job.stages, profile.reader, profile.census
    reader.source, reader.likelihood, reader.journal = job.source, plan.likelihood, search.journal
    for sample in range(first_task * job.share, min(last_task * job.share, job.source.samples)):
        reader.sample, reader.thinning = sample, 1
        prepare_profile(profile)
        status = _status_of_census(plan, struct_at(Rule, job.stages.rules[0]), census)
        if status == OK:
            status = _search(profile, search.rough, best)
        column = best.results
        column[WEIGHT], column[ZEROS], column[EVENT_WEIGHT] = (
            census.weight,
            census.zeros,
            census.events,
        )
        publish(job, sample, column, 1, row_count(plan.searched, plan.coordinates), status)
