"""The log posterior of one sample, at another point in each lane.

For complete data mu and sigma are solved for, so it is a profile in the generator's parameters.
With intervals they have no formula, and are coordinates too.

The coordinates u have no unit, so a search behaves alike at any scale of the data. They also keep
the ridges of the likelihood straight. If most units are censored, the data fix the probability of
the place where those lie, and little else. So that probability, and not a scale, is a coordinate.
"""

import math
from typing import Annotated

from ..._header.fit_structs import (
    BOTH_KNOWN,
    BUNDLE_SIZE,
    MU_KNOWN,
    NOTHING_KNOWN,
    RATE_KNOWN,
    Rule,
    Stages,
    Sums,
)
from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.search_structs import (
    BARRIER,
    INNER_RATE,
    INNER_SCALE,
    LOGIT,
    OF_SIGMA,
    OUTER_POWER,
    RESULT_ROWS,
    Answer,
    Census,
    Question,
    SearchPlan,
)
from ..._header.structs import Inside, Struct
from ..._header.tables import (
    LOG_SIGMA,
    LOGLIK_CORE,
    MOST_COORDINATES,
    MU,
    SOLVE_ROWS,
    T_SCALE,
    WEIGHT,
    searched_row,
)
from ..likelihood.answers import INTERVALS, SUMS, Reader, ask
from ..maths.elementary import INF, deviance_of_log, exp, exp_and_expm1, log, log1p
from ..maths.gamma import log_normaliser
from ..runtime.jit import kernel, subroutine
from ..simd.calls import call
from ..simd.lanes import (
    any_lane,
    fma,
    lane,
    lane_floats,
    lanes,
    load,
    sqrt,
    store,
    sum_of_lanes,
    where,
)
from ..simd.pointers import address_of, stack_bytes
from ..simd.tuples import load_tuple, store_tuple

_FARTHEST_U, _SCANS = 32.0, 9


class Profile(Struct):
    """One sample's profile, and all that goes into and comes out of evaluating it."""

    plan: SearchPlan
    stages: Stages
    deviation: float  # of log x
    log_deviation: float
    widening: float  # how many times the census's own deviation that is
    log_t_spread: float  # its log
    has_sums: bool  # those of a known generator are made only once
    # At the first point: the share of the weight that tells of the parameters, and the rounding
    # error of the height. A million units that were sure to survive add next to nothing to either.
    share: float
    noise: float

    points: Annotated[Floats, Inside(MOST_COORDINATES * WIDTH)]  # a row of lanes for each u
    heights: Annotated[Floats, Inside(WIDTH)]  # the log posterior over n, or -infinity
    results: Annotated[Floats, Inside(RESULT_ROWS * WIDTH)]
    census: Annotated[Census, Inside()]
    question: Annotated[Question, Inside()]
    answer: Annotated[Answer, Inside()]
    exact: Annotated[Floats, Inside(BUNDLE_SIZE)]  # `Sums`
    solution: Annotated[Floats, Inside(SOLVE_ROWS * WIDTH)]  # for the stand-ins
    reader: Annotated[Reader, Inside()]


@kernel
def _set_generator(profile: Profile) -> None:
    plan, census, generator = profile.plan, profile.census, profile.question.generator
    for needs_exponent in (False, True):
        for index in range(plan.searched):
            kind, field = plan.kinds[index], plan.fields[index] * WIDTH
            if (kind == INNER_RATE or kind == LOGIT) != needs_exponent:
                continue
            u = load(profile.points, index * WIDTH)
            if kind == INNER_SCALE:
                log_value = fma(u, profile.deviation, census.mean)
            elif kind == LOGIT:
                log_value = census.mean + u / abs(load(generator, plan.inner_field * WIDTH))
            elif kind == INNER_RATE:
                at = plan.inner_field * WIDTH
                log_value = u - (load(generator, at) if at >= 0 else lanes(1.0)) * census.highest
            elif kind == BARRIER:
                log_value = u + census.lowest
            else:
                log_value = u - (
                    profile.log_t_spread if kind == OUTER_POWER else profile.log_deviation
                )
            value, sign = exp(log_value), math.copysign(1.0, profile.stages.generator[field])
            store(profile.results, searched_row(index) * WIDTH, value)
            store(generator, field, value * sign)


@kernel
def _solve(profile: Profile, rule: Rule, results: Floats) -> None:
    """Find the best mu and sigma for the exact values and the stand-ins together."""
    answer, generator = profile.answer, profile.question.generator
    ask(profile.reader, profile.question, SUMS, answer)
    if address_of(profile.plan.likelihood.integration):
        store_tuple(profile.exact, WIDTH, load_tuple(Sums, answer.exact, WIDTH))
        call(profile.stages.merge, answer.exact, WIDTH, answer.stand_ins, WIDTH, WIDTH)
    statuses = stack_bytes(WIDTH)
    call(rule.solve, rule, generator, answer.exact, WIDTH, WIDTH, results, WIDTH, statuses)


@kernel
def _log_variate_at(u: Lanes, mu: Lanes) -> Lanes:
    """Return roughly the log of the gamma variate whose normal score is sinh u.

    That is the root y of exp(y) - 1 - y = eta^2 / 2, where eta is the score over sqrt(mu). The
    formula is within 0.5 of it, and has its slope at 0. Truncation can send the score off in
    proportion to another parameter, and the sinh makes that ridge straight too.
    """
    grown, less_one = exp_and_expm1(u)
    half_eta = 0.25 * fma(less_one, grown, less_one) / (grown * sqrt(mu))
    larger = abs(half_eta) + sqrt(fma(half_eta, half_eta, 1.0))
    over, times = half_eta / larger, half_eta * larger
    return where(u > 0.0, over, times) + log1p(where(u > 0.0, times, over))


@kernel
def _score_of(log_variate: float, mu: Lanes) -> float:
    """Invert `_log_variate_at`, by scanning ever more finely."""
    low, step = -_FARTHEST_U, 2.0 * _FARTHEST_U / WIDTH
    for _ in range(_SCANS):
        is_below = _log_variate_at(fma(lane_floats(), step, low), mu) <= log_variate
        low, step = low + step * (sum_of_lanes(where(is_below, 1.0, 0.0)) - 1.0), step / WIDTH
    return low


@subroutine
def find_coordinates(profile: Profile, column: Floats, stride: int, point: Floats) -> None:
    """Write the point u of some estimates, where mu and sigma are coordinates too."""
    plan, points, solution = profile.plan, profile.points, profile.solution
    for index in range(plan.searched):
        store(points, index * WIDTH, lanes(0.0))
    for turn in range(2 * plan.searched):  # twice, as one coordinate may depend on another
        index = turn % plan.searched
        store(points, index * WIDTH, lane_floats())
        _set_generator(profile)
        logs = log(load(profile.results, searched_row(index) * WIDTH))  # which are linear in u
        rise = math.log(column[searched_row(index) * stride]) - lane(logs, 0)
        point[index] = rise / (lane(logs, 1) - lane(logs, 0))
        store(points, index * WIDTH, lanes(point[index]))
    _set_generator(profile)
    _solve(profile, plan.rule, solution)
    profile.has_sums, mu = True, column[MU * stride]
    for index in range(plan.searched, plan.coordinates):
        if plan.kinds[index] == OF_SIGMA:
            change = column[LOG_SIGMA * stride] - solution[LOG_SIGMA * WIDTH]
            point[index] = _score_of(change, lanes(mu))
        else:
            widening = 1.0 if plan.rule.case == RATE_KNOWN else profile.widening
            point[index] = math.log(mu / solution[MU * WIDTH] * widening * widening)


@subroutine
def _evaluate_incomplete(profile: Profile, rule: Rule) -> None:
    """Leave the results and the mean log-likelihoods. The stand-ins only place the points."""
    plan, question, results = profile.plan, profile.question, profile.results
    if plan.searched or not profile.has_sums:
        _solve(profile, rule, profile.solution)
        profile.has_sums = True
    mu, log_sigma = load(profile.solution, MU * WIDTH), load(profile.solution, LOG_SIGMA * WIDTH)
    for index in range(plan.searched, plan.coordinates):  # sigma is the last
        u = load(profile.points, index * WIDTH)
        if plan.kinds[index] == OF_SIGMA:
            log_sigma += _log_variate_at(u, mu)
        elif rule.case == RATE_KNOWN:
            mu, log_sigma = mu * exp(u), log_sigma - u
        else:
            mu *= exp(u) * profile.widening**-2
    store(question.mu, 0, mu)
    store(question.log_sigma, 0, log_sigma)
    ask(profile.reader, question, INTERVALS, profile.answer)
    sums, intervals = load_tuple(Sums, profile.exact, WIDTH), load(profile.answer.intervals, 0)
    log_tau = (log_sigma + sums.log_mean_high) + sums.log_mean_low
    of_exact = sums.jacobian - mu * (sums.jensen_gap + deviance_of_log(log_tau))
    of_exact = where(sums.weight > 0.0, sums.weight * (of_exact + _normaliser(mu)), 0.0)
    per_unit, sizes = 1.0 / profile.census.weight, load(profile.answer.intervals, WIDTH)
    # Far out, huge terms cancel under truncation. Their rounding must not pass for a rise.
    doubt, size = 1e-15 * sizes * (10.0 + abs(log_sigma)), lane(sizes, 0)
    store(profile.heights, 0, (of_exact + intervals - doubt) * per_unit)
    store(results, MU * WIDTH, mu)
    store(results, T_SCALE * WIDTH, exp(-log_sigma) / mu)
    store(results, LOG_SIGMA * WIDTH, log_sigma)
    store(results, LOGLIK_CORE * WIDTH, of_exact + intervals)
    profile.share = min(max((profile.census.exact + size) * per_unit, 1 / profile.census.size), 1.0)
    in_any_unit = 0.01 * abs(profile.census.mean) / profile.deviation
    profile.noise = size * per_unit + profile.share * in_any_unit


@kernel
def _normaliser(mu: Lanes) -> Lanes:
    return log_normaliser(mu) if any_lane(mu != 1.0) else lanes(-1.0)


@kernel
def _log_prior(rule: Rule, results: Floats) -> Lanes:
    """Return the log of the prior. A known quantity has none."""
    mu, total = load(results, MU * WIDTH), lanes(0.0)
    if rule.case != MU_KNOWN and rule.case != BOTH_KNOWN:
        total -= rule.mu_rate * mu
        if rule.mu_shape != 1.0:
            total += (rule.mu_shape - 1.0) * log(mu)
    if rule.case == NOTHING_KNOWN or rule.case == MU_KNOWN:
        total += (rule.sigma_shape - 1.0) * load(results, LOG_SIGMA * WIDTH)
        if rule.sigma_rate != 0.0:
            total -= rule.sigma_rate * exp(load(results, LOG_SIGMA * WIDTH))
    return total


@subroutine
def evaluate_profile(profile: Profile) -> None:
    """Leave the heights and the results at the profile's points."""
    results, rule, profile.noise = profile.results, profile.plan.rule, 0.0
    _set_generator(profile)
    if address_of(profile.plan.likelihood.integration):
        _evaluate_incomplete(profile, rule)
    else:
        _solve(profile, rule, results)
        core, mu = load(results, LOGLIK_CORE * WIDTH), load(results, MU * WIDTH)
        mean = core / load(results, WEIGHT * WIDTH)
        store(profile.heights, 0, mean if rule.censored else mean + _normaliser(mu))
        profile.share = max(profile.census.exact / profile.census.weight, 1 / profile.census.size)
    height = load(profile.heights, 0) + _log_prior(rule, results) * (1.0 / profile.census.weight)
    store(profile.heights, 0, where(abs(height) < INF, height, -INF))
    of_each = 4.0 + math.sqrt(results[MU * WIDTH] * profile.plan.mu_unit)
    profile.noise = 1e-13 * (profile.share * of_each + abs(profile.heights[0]) + profile.noise)
