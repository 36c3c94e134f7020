"""The reduce and solve steps on one array, linked into a caller's own compiled code."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numba import types

from ..generators import Generator, GeneratorLanes, in_every_lane, is_valid
from ..maths.elementary import NAN
from ..reduce.step import centre, total_tile
from ..reduce.sums import BUNDLE_SIZE, Sums, merge
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel
from ..simd.kinds import WIDTH, Selector
from ..simd.lanes import any_lane, from_bits, lane, lanes, store
from ..simd.pointers import address_of, advance, stack_floats
from ..simd.structs import on_stack
from ..simd.tuples import load_tuple, store_tuple
from ..solve.rule import Rule, case_of, unknowns
from ..solve.step import solve_bundle
from ..sources.lookahead import block_at
from ..sources.tiles import ABSENT_BITS, TILE_ROWS, TILE_SIZE, plain_tile
from ..tables import LOG_SIGMA, MU, NO_SOLUTION, SOLVE_ROWS, WEIGHT

_SHORT = 64
_FOLD_SIZE = BUNDLE_SIZE + WIDTH
_RESULTS_SIZE = SOLVE_ROWS * WIDTH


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


def _has_one_axis(kind: types.Type) -> bool:
    return getattr(kind, "ndim", 1) == 1


@chosen_by_type(lambda x: (lambda x: len(x)) if _has_one_axis(x) else lambda x: x.size)
def _size(x: np.ndarray) -> int:
    """Return the count of the values in an array of any shape, or in a list."""
    raise TypeError(ONLY_COMPILED)


@chosen_by_type(lambda x, _: (lambda x, i: x[i]) if _has_one_axis(x) else lambda x, i: x.flat[i])
def _value_at(x: np.ndarray, index: int) -> float:
    """Return one of those values, in C order."""
    raise TypeError(ONLY_COMPILED)


@kernel
def _reduce_array(generator: GeneratorLanes, x: np.ndarray) -> Sums:
    """Return the sums of an array, in the first lane."""
    size = _size(x)
    tile, fold = stack_floats(TILE_SIZE), stack_floats(_FOLD_SIZE)
    for at in range(0, _FOLD_SIZE, WIDTH):
        store(fold, at, lanes(0.0))
    # Folding the lanes together costs more than a short sample wastes in one of them.
    used = 1 if size <= _SHORT else WIDTH
    for start in range(0, size, TILE_ROWS * used):
        count = min(TILE_ROWS * used, size - start)
        rows = (count + used - 1) // used
        if used == 1:
            for row in range(rows):
                store(tile, row * WIDTH, lanes(_value_at(x, row)))
        else:
            store(tile, (rows - 1) * WIDTH, from_bits(ABSENT_BITS))
            for index in range(count):
                tile[index] = _value_at(x, start + index)
        filled = plain_tile(tile, rows, block_at(address_of(tile), 0))
        part = centre(generator, total_tile(generator, filled, True))
        store_tuple(fold, WIDTH, merge(load_tuple(Sums, fold, WIDTH), part) if start else part)
    while used > 1:
        used //= 2
        shifted = load_tuple(Sums, advance(fold, used), WIDTH)
        store_tuple(fold, WIDTH, merge(load_tuple(Sums, fold, WIDTH), shifted))
    return load_tuple(Sums, fold, WIDTH)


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


@kernel
def estimate_array(
    method: Selector, generator: Generator, x: np.ndarray, prior: PriorTuple, mu: float,
    sigma: float, rate: float, omit_nan: bool,
) -> Estimate:  # fmt: skip
    """Fit one array."""
    rule = on_stack(Rule)
    rule.omit_missing = bool(omit_nan)
    valid = _set_prior(rule, prior) & _set_known(rule, float(mu), float(sigma), float(rate))
    results, sums = stack_floats(_RESULTS_SIZE), _reduce_array(in_every_lane(generator), x)
    status = solve_bundle(method, rule, sums, lanes(rule.mu), lanes(rule.log_known), results, WIDTH)
    n = int(results[WEIGHT * WIDTH])
    if not valid or not any_lane(is_valid(in_every_lane(generator))):
        return Estimate(NAN, NAN, int(NO_SOLUTION), n, NAN)
    mu, log_sigma = results[MU * WIDTH], results[LOG_SIGMA * WIDTH]
    return Estimate(mu, math.exp(log_sigma), int(lane(status, 0)), n, log_sigma)
