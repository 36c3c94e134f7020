"""The part of a fit of one array that is compiled into a caller's own code."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numba import types

from ..._header.forms import Generator
from ..._header.kinds import WIDTH
from ..._header.request_structs import FitRequest, Kit, Strided
from ..._header.source_structs import TILE_SIZE
from ..._header.tables import NO_SOLUTION, OK
from ..generators import in_every_lane, is_power, is_valid, store_fields
from ..maths.elementary import LOG_UNIT, NAN
from ..reduce.power import total_power
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel, subroutine
from ..simd.calls import call
from ..simd.lanes import any_lane, lanes, sum_of_lanes
from ..simd.pointers import address_of, stack_floats
from ..simd.struct_access import on_stack
from ..sources.lookahead import block_at
from ..sources.tiles import plain_tile
from .one_array import can_pair, copy_to_tile, describe, size_of, value_at

PriorTuple: TypeAlias = tuple[float, float, float, float]


class Estimate(NamedTuple):
    """The fit of one sample.

    Attributes
    ----------
    mu, sigma : float
        NaN unless the status is OK.
    status : int
        A value of `snapfit.Status`.
    n : int
        The count of usable values. With weights it is their sum, and a float.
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


class Found(NamedTuple):
    """The answer to a `FitRequest`."""

    shape: float
    log_sigma: float
    status: int
    weight: float


@subroutine
def fit_arrays(
    kit: Kit, generator: Generator, x: np.ndarray, weights: np.ndarray | None,
    censored: np.ndarray | None, prior: PriorTuple, known: tuple[float, ...], omit_nan: bool,
) -> Found:  # fmt: skip
    """Have the stages fit one sample. What is `known` is mu, sigma and the rate."""
    request = on_stack(FitRequest)
    request.kit, request.omit_missing = kit, bool(omit_nan)
    request.mu, request.sigma, request.rate = known
    request.prior[0], request.prior[1] = float(prior[0]), float(prior[1])
    request.prior[2], request.prior[3] = float(prior[2]), float(prior[3])
    store_fields(request.generator, generator)
    request.values, request.weights = on_stack(Strided), on_stack(Strided)
    request.censored = on_stack(Strided)
    describe(x, request.values)
    describe(weights, request.weights)
    describe(censored, request.censored)
    if not address_of(kit):
        return Found(NAN, NAN, int(NO_SOLUTION), 0.0)
    call(kit.serve, address_of(request))
    if any_lane(is_valid(in_every_lane(generator))) & can_pair(x, weights) & can_pair(x, censored):
        return Found(request.shape, request.log_sigma, request.status, request.weight)
    return Found(NAN, NAN, int(NO_SOLUTION), request.weight)


def _choose_count(_: types.Type, weights: types.Type) -> object:
    if isinstance(weights, types.NoneType):
        return lambda weight, weights: int(weight)
    return lambda weight, weights: float(weight)


@chosen_by_type(_choose_count)
def count_of(weight: float, weights: np.ndarray | None) -> int:
    """Return n, which is a whole number unless there are weights."""
    raise TypeError(ONLY_COMPILED)


@kernel
def as_estimate(found: Found, weights: np.ndarray | None) -> Estimate:
    """Return what the estimators of mu and sigma give."""
    sigma, n = math.exp(found.log_sigma), count_of(found.weight, weights)
    return Estimate(found.shape, sigma, found.status, n, found.log_sigma)


@kernel
def as_weibull(found: Found, weights: np.ndarray | None) -> WeibullEstimate:
    """Return what the estimator of the Weibull gives."""
    scale = math.exp(-found.log_sigma / found.shape)
    return WeibullEstimate(found.shape, scale, found.status, count_of(found.weight, weights))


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
