"""The reduce and solve steps on one array, linked into a caller's own compiled code."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._header.fit_structs import (
    BUNDLE_SIZE,
    MU_KNOWN,
    Exact,
    Rule,
    Sums,
    Totals,
    WithCovariance,
    case_of,
    unknowns,
)
from ..._header.forms import Generator
from ..._header.kinds import WIDTH, Floats, Selector
from ..._header.source_structs import TILE_SIZE, Scratch
from ..._header.tables import LOG_SIGMA, MU, NO_SOLUTION, OK, SOLVE_ROWS, WEIGHT
from ..generators import GeneratorLanes, in_every_lane, is_power, is_valid
from ..maths.elementary import INF, LOG_UNIT, NAN
from ..reduce.power import sweep_power, total_power
from ..reduce.step import centre, sweep_carefully
from ..reduce.sums import merge
from ..runtime.jit import kernel, subroutine
from ..search.passes import Passes
from ..search.weibull import search_power
from ..simd.lanes import any_lane, from_bits, lane, lanes, sum_of_lanes
from ..simd.pointers import address_of, floats_at, selector_of, stack_floats
from ..simd.struct_access import on_stack
from ..simd.tuples import load_tuple, store_tuple
from ..solve.step import solve_bundle
from ..sources.lookahead import block_at
from ..sources.tiles import ABSENT_BITS, plain_tile
from .one_array import OneArray, copy_to_tile, size_of, value_at

_RESULTS_SIZE = SOLVE_ROWS * WIDTH
_with_covariance, _exact = selector_of(WithCovariance), selector_of(Exact)


class Estimate(NamedTuple):
    """The fit of one sample.

    Attributes
    ----------
    mu, sigma : float
        NaN unless the status is OK.
    status : int
        A value of `snapfit.Status`.
    n : int
        The count of usable values.
    log_sigma : float
        Finite even where sigma overflows.
    """

    mu: float
    sigma: float
    status: int
    n: int
    log_sigma: float


class WeibullEstimate(NamedTuple):
    """The Weibull fit of one sample.

    Attributes
    ----------
    shape, scale : float
        NaN unless the status is OK.
    status, n : int
        As in `Estimate`.
    """

    shape: float
    scale: float
    status: int
    n: int


@kernel
def _pooled(totals: Totals) -> Totals:
    """Return in every lane the totals of them all, which must have one pivot."""
    weight = lanes(sum_of_lanes(totals.weight))  # nothing here is weighted or censored
    return Totals(
        weight=weight, events=weight, size=weight, zeros=lanes(sum_of_lanes(totals.zeros)),
        missing=lanes(sum_of_lanes(totals.missing)), outside=lanes(sum_of_lanes(totals.outside)),
        t_change=lanes(sum_of_lanes(totals.t_change)),
        log_t_change=lanes(sum_of_lanes(totals.log_t_change)),
        g_change=lanes(sum_of_lanes(totals.g_change)), product=lanes(sum_of_lanes(totals.product)),
        x2=lanes(sum_of_lanes(totals.x2)), jacobian=lanes(sum_of_lanes(totals.jacobian)),
        baseline=totals.baseline, pivot=totals.pivot,
    )  # fmt: skip


@kernel
def _total_tile(generator: GeneratorLanes, values: Floats, count: int) -> Totals:
    tile = plain_tile(values, (count + WIDTH - 1) // WIDTH, block_at(address_of(values), 0))
    pivot = lanes(1.0)
    for index in range(count):
        if 0.0 < values[index] < INF:
            pivot = lanes(values[index])
            break
    if is_power(generator):
        totals, pending = sweep_power(_with_covariance(), generator.power, tile, pivot)
        if not any_lane(pending):
            return _pooled(totals)
    return _pooled(sweep_carefully(generator, tile, pivot, True))


@kernel
def _reduce_array(generator: GeneratorLanes, x: np.ndarray) -> Sums:
    """Return the sums of an array, in every lane."""
    size, tile, total = size_of(x), stack_floats(TILE_SIZE), stack_floats(BUNDLE_SIZE)
    for start in range(0, max(size, 1), TILE_SIZE):
        count = min(TILE_SIZE, size - start)
        copy_to_tile(x, start, (count + WIDTH - 1) // WIDTH, from_bits(ABSENT_BITS), tile)
        part = centre(generator, _total_tile(generator, tile, count))
        store_tuple(total, WIDTH, merge(load_tuple(Sums, total, WIDTH), part) if start else part)
    return load_tuple(Sums, total, WIDTH)


PriorTuple: TypeAlias = tuple[float, float, float, float]


@kernel
def _set_prior(rule: Rule, prior: PriorTuple) -> bool:
    """Put a prior into a rule, and tell whether it makes sense."""
    rule.mu_shape, rule.mu_rate = float(prior[0]), float(prior[1])
    rule.sigma_shape, rule.sigma_rate = float(prior[2]), float(prior[3])
    return rule.mu_shape > 0 and rule.sigma_shape > 0 and rule.mu_rate >= 0 and rule.sigma_rate >= 0


@kernel
def _set_known(rule: Rule, mu: float, sigma: float, rate: float) -> bool:
    """Put into a rule those of the three that are not NaN, and tell whether they make sense."""
    has_mu, has_sigma, has_rate = mu == mu, sigma == sigma, rate == rate
    rule.case = case_of(has_mu, has_sigma, has_rate)
    rule.free, rule.mu = unknowns(rule.case), mu if has_mu else rate / sigma
    rule.log_known = math.log(sigma if has_sigma else rate)
    if has_mu and not has_sigma:
        rule.log_known -= math.log(mu)
    return not ((has_mu and has_sigma and has_rate) or mu <= 0 or sigma <= 0 or rate <= 0)


@subroutine
def estimate_array(
    method: Selector, generator: Generator, x: np.ndarray, prior: PriorTuple, mu: float,
    sigma: float, rate: float, omit_nan: bool,
) -> Estimate:  # fmt: skip
    """Fit one array."""
    rule = on_stack(Rule)
    rule.omit_missing = bool(omit_nan)
    valid = _set_prior(rule, prior) & _set_known(rule, float(mu), float(sigma), float(rate))
    results, sums = stack_floats(_RESULTS_SIZE), _reduce_array(in_every_lane(generator), x)
    status = solve_bundle(method, rule, sums, floats_at(0), results, WIDTH)
    n = int(results[WEIGHT * WIDTH])
    if not valid or not any_lane(is_valid(in_every_lane(generator))):
        return Estimate(NAN, NAN, int(NO_SOLUTION), n, NAN)
    mu, log_sigma = results[MU * WIDTH], results[LOG_SIGMA * WIDTH]
    return Estimate(mu, math.exp(log_sigma), int(lane(status, 0)), n, log_sigma)


@kernel
def quick_closed_form(generator: Generator, x: np.ndarray) -> Estimate:
    """Return the plain closed form of a power on ordinary values, or else a status that is not OK.

    It is mu = 1 / covariance and sigma = 1 / mean T. For one short sample, solving on lanes would
    take several times as long as the sweep.
    """
    size, power = size_of(x), float(generator.power)
    if not (is_power(in_every_lane(generator)) and 1 < size <= TILE_SIZE):
        return Estimate(NAN, NAN, int(NO_SOLUTION), size, NAN)
    values, pivot, rows = (
        stack_floats(TILE_SIZE),
        float(value_at(x, 0)),
        (size + WIDTH - 1) // WIDTH,
    )
    copy_to_tile(x, 0, rows, lanes(pivot), values)  # the pivot adds nothing to any total
    tile = plain_tile(values, rows, block_at(address_of(values), 0))
    changes, logs, products, abnormal = total_power(lanes(power), power == 1.0, tile, lanes(pivot))
    t_change, unit = sum_of_lanes(changes) / size, power * LOG_UNIT / size
    mean_ratio = 1.0 + t_change  # mean T over that of the pivot
    mu = mean_ratio / (unit * (sum_of_lanes(products) - t_change * sum_of_lanes(logs)))
    if power == 1.0:
        sigma, log_sigma = 1.0 / (pivot * mean_ratio), -math.log(pivot * mean_ratio)
    else:
        log_sigma = -(power * math.log(pivot) + math.log(mean_ratio))
        sigma = math.exp(log_sigma)
    ordinary = 0.0 < mu < 1e15 and 1e-280 < pivot < 1e280 and not any_lane(abnormal)
    return Estimate(mu, sigma, int(OK if ordinary else NO_SOLUTION), size, log_sigma)


@subroutine
def estimate_weibull(x: np.ndarray, omit_nan: bool) -> WeibullEstimate:
    """Fit the shape and the scale to one array."""
    rule, results = on_stack(Rule), stack_floats(_RESULTS_SIZE)
    rule.case, rule.omit_missing = MU_KNOWN, bool(omit_nan)
    source = OneArray(
        x, size_of(x), along=True, weighted=False, unit_weights=True, holds_logs=False
    )
    found = search_power(source, 0, 1, 1.0, on_stack(Passes), on_stack(Scratch))  # type: ignore[arg-type]
    screened = lane(solve_bundle(_exact(), rule, found.sums, floats_at(0), results, WIDTH), 0)
    status = lane(found.status, 0) if screened == OK else screened
    shape = lane(found.power, 0) if status == OK else NAN
    scale = math.exp(-results[LOG_SIGMA * WIDTH] / shape)
    return WeibullEstimate(shape, scale, int(status), int(results[WEIGHT * WIDTH]))
