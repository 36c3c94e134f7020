"""The reduce and solve steps on one array, linked into a caller's own compiled code."""

import math
from typing import Any, NamedTuple

from numba.extending import overload

from .abi import Tag, address_of, advance, stack_floats
from .generators import is_valid
from .jit import INLINED, kernel
from .lanes import WIDTH, any_lane, from_bits, lane, lanes, load_tuple, spread, store, store_tuple
from .reduce import centre, total_tile
from .solve import (
    BOTH_KNOWN,
    LOG_SIGMA,
    MU,
    MU_KNOWN,
    NO_SOLUTION,
    NOTHING_KNOWN,
    RATE_KNOWN,
    RESULT_ROWS,
    SIGMA_KNOWN,
    WEIGHT,
    Rule,
    solve_bundle,
)
from .sums import BUNDLE_SIZE, Sums, merge
from .tiles import ABSENT_BITS, TILE_ROWS, TILE_SIZE, Tile, block_at
from .vector_math import NAN

_SHORT = 64
_FOLD_SIZE = BUNDLE_SIZE + WIDTH
_RESULTS_SIZE = RESULT_ROWS * WIDTH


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


def _size(x: Any) -> int:
    """Return the count of the values in an array of any shape, or in a list."""
    raise TypeError("only compiled code can call this")


def _value_at(x: Any, index: int) -> float:
    """Return one of those values, in C order."""
    raise TypeError("only compiled code can call this")


@overload(_size, jit_options=INLINED, strict=False)
def _size_of(x: Any) -> Any:
    return (lambda x: len(x)) if getattr(x, "ndim", 1) == 1 else lambda x: x.size


@overload(_value_at, jit_options=INLINED, strict=False)
def _value_of(x: Any, index: Any) -> Any:
    if getattr(x, "ndim", 1) == 1:
        return lambda x, index: x[index]
    return lambda x, index: x.flat[index]


@kernel
def _reduce_array(generator: Any, x: Any) -> Sums:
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
        filled = Tile(tile, WIDTH, rows, False, block_at(address_of(tile), 0))
        part = centre(generator, total_tile(generator, filled, True))
        store_tuple(fold, WIDTH, merge(load_tuple(Sums, fold, WIDTH), part) if start else part)
    while used > 1:
        used //= 2
        shifted = load_tuple(Sums, advance(fold, used), WIDTH)
        store_tuple(fold, WIDTH, merge(load_tuple(Sums, fold, WIDTH), shifted))
    return load_tuple(Sums, fold, WIDTH)


@kernel
def _rule(prior: Any, mu: float, sigma: float, rate: float, omit_nan: bool) -> tuple[Rule, bool]:
    """Return the rule for what is known, and whether that and the prior make sense."""
    known = int(mu == mu) + int(sigma == sigma) + int(rate == rate)
    valid = known < 3 and not (mu <= 0 or sigma <= 0 or rate <= 0)
    mu_shape, mu_rate = float(prior[0]), float(prior[1])
    sigma_shape, sigma_rate = float(prior[2]), float(prior[3])
    valid &= mu_shape > 0 and sigma_shape > 0 and mu_rate >= 0 and sigma_rate >= 0
    case, log_known = NOTHING_KNOWN, math.log(sigma if sigma == sigma else rate)
    if known > 1:
        case, mu = BOTH_KNOWN, mu if mu == mu else rate / sigma
        log_known = log_known if sigma == sigma else log_known - math.log(mu)
    elif known == 1:
        case = MU_KNOWN if mu == mu else SIGMA_KNOWN if sigma == sigma else RATE_KNOWN
    return Rule(
        0, case, mu, log_known, mu_shape, mu_rate, sigma_shape, sigma_rate, 2 - known, omit_nan,
        False, False, False, -1, 0.0, 0.0, 0.0, 0.0,
    ), valid  # fmt: skip


@kernel
def estimate_array(
    method: Tag, generator: Any, x: Any, prior: Any, mu: float, sigma: float, rate: float,
    omit_nan: bool,
) -> Estimate:  # fmt: skip
    """Fit one array."""
    rule, valid = _rule(prior, float(mu), float(sigma), float(rate), bool(omit_nan))
    results, sums = stack_floats(_RESULTS_SIZE), _reduce_array(spread(generator), x)
    status = solve_bundle(method, rule, sums, lanes(rule.mu), lanes(rule.log_known), results, WIDTH)
    n = int(results[WEIGHT * WIDTH])
    if not valid or not any_lane(is_valid(spread(generator))):
        return Estimate(NAN, NAN, int(NO_SOLUTION), n, NAN)
    mu, log_sigma = results[MU * WIDTH], results[LOG_SIGMA * WIDTH]
    return Estimate(mu, math.exp(log_sigma), int(lane(status, 0)), n, log_sigma)
