"""The loops of the reduce step, which total a tile's values in each lane.

Every term is taken relative to a pivot, one of the lane's own values, so that neither the unit of
measurement nor a large shape costs accuracy.
"""

from typing import NamedTuple

from ..._header.fit_structs import Totals
from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..generators import GeneratorLanes, is_power, log_generator, log_generator_ahead, run_ahead
from ..maths.elementary import HUGE, LN2, any_log_ratio, exp_and_expm1, is_normal, is_positive, log
from ..runtime.jit import kernel
from ..simd.lanes import fma, lanes, load, maximum, rarely, store, where, words
from ..simd.pointers import stack_floats
from ..sources.lookahead import first_piece, prefetch_piece
from ..sources.tiles import Tile, is_absent, row_of, weights_of
from .product import multiply_apart, whole_octaves

_BLOCK_ROWS = 32
_BLOCK_SIZE = _BLOCK_ROWS * WIDTH
_AHEAD_SIZE = 3 * _BLOCK_SIZE


class Unusable(NamedTuple):
    """The weight of the zeros, and the counts of the NaNs and of the values out of support."""

    zeros: Lanes
    missing: Lanes
    outside: Lanes


@kernel
def none_unusable() -> Unusable:
    """Return the counts that `tally` starts from."""
    return Unusable(lanes(0.0), lanes(0.0), lanes(0.0))


@kernel
def tally(x: Lanes, weight: Lanes, counts: Unusable) -> Unusable:
    """Count the unusable values of a row."""
    return Unusable(
        where(x == 0.0, counts.zeros + weight, counts.zeros),
        where((x != x) & ~is_absent(x), counts.missing + 1.0, counts.missing),
        where((x < 0.0) | (x > HUGE), counts.outside + 1.0, counts.outside),
    )


@kernel
def overflowed(t_change: Lanes, product: Lanes) -> Mask:
    """Tell where the totals need another pivot."""
    return ~(abs(t_change) + abs(product) < 1e300)


@kernel
def _usable(tile: Tile, weights: Floats, row: int) -> Lanes:
    """Return a row of weights or of events, with zero where the value is unusable."""
    return where(is_positive(row_of(tile, row)), weights_of(tile, weights, row), 0.0)


@kernel
def sweep(generator: GeneratorLanes, tile: Tile, pivot: Lanes, baseline: Lanes) -> Totals:
    """Total any values for any generator.

    A block of rows goes through three short loops, whose turns overlap in the processor as those
    of one long loop cannot: the logs, the generator, and the totals.
    """
    log_pivot = log(pivot)
    pivot_log_t, pivot_elasticity, _ = log_generator(generator, pivot, log_pivot)
    pivot_g = pivot_elasticity * log_pivot
    values, logs = stack_floats(_BLOCK_SIZE), stack_floats(_BLOCK_SIZE)
    ahead = stack_floats(_AHEAD_SIZE)
    # These take the place of the first two. For a power, g is log T.
    log_t_changes, g_changes = logs, logs if is_power(generator) else values
    weights = events = size = lanes(0.0)
    total_t = total_log_t = total_g = products = x2 = jacobian = lanes(0.0)
    # The sum of log |elasticity| is the log of a product, kept as mantissa and exponent.
    mantissas, exponents, unusable = lanes(1.0), words(0), none_unusable()
    rows, weighted, piece = tile.rows, tile.weighted, first_piece(tile.ahead)
    for first in range(0, rows, _BLOCK_ROWS):
        last = min(first + _BLOCK_ROWS, rows)
        for row in range(first, last):
            at, x = (row - first) * WIDTH, row_of(tile, row)
            weight = _usable(tile, tile.weights, row)
            piece = prefetch_piece(tile.ahead, row, piece)
            if rarely(~is_positive(x)):
                unusable = tally(x, weights_of(tile, tile.weights, row), unusable)
                x = where(is_positive(x), x, pivot)
            weights += weight
            if weighted:
                events += _usable(tile, tile.events, row)
                size += where(weight > 0.0, maximum(weight, 1.0), 0.0)
            if is_power(generator):
                store(log_t_changes, at, generator.power * any_log_ratio(x, pivot))
            else:
                store(values, at, x)
                store(logs, at, log(x))
        if not is_power(generator):
            run_ahead(generator, last - first, values, logs, ahead)
            for row in range(first, last):
                at = (row - first) * WIDTH
                log_x, event = load(logs, at), _usable(tile, tile.events, row)
                x = load(values, at)
                log_t, elasticity, bend = log_generator_ahead(generator, x, log_x, ahead, at)
                store(log_t_changes, at, log_t - pivot_log_t)
                store(g_changes, at, elasticity * log_x - pivot_g)
                x2 = fma(_usable(tile, tile.weights, row), bend * log_x, x2)
                factor = where(event > 0.0, abs(elasticity), 1.0)
                if weighted or rarely(~is_normal(factor)):
                    jacobian, factor = fma(event, log(factor), jacobian), lanes(1.0)
                jacobian = fma(-event, log_x, jacobian)
                mantissas, exponents = multiply_apart(mantissas, exponents, factor)
        for row in range(first, last):
            at, weight = (row - first) * WIDTH, _usable(tile, tile.weights, row)
            log_t_change, g_change = load(log_t_changes, at), load(g_changes, at)
            ratio, ratio_less_one = exp_and_expm1(log_t_change)
            t_change = weight * where(baseline == 0.0, ratio, ratio_less_one)
            total_t, products = total_t + t_change, fma(t_change, g_change, products)
            total_log_t = fma(_usable(tile, tile.events, row), log_t_change, total_log_t)
            total_g = fma(weight, g_change, total_g)
    if not weighted:
        events = size = weights
    if not is_power(generator):
        jacobian += fma(whole_octaves(exponents, rows), LN2, log(mantissas))
    return Totals(
        weight=weights, events=events, size=size,
        zeros=unusable.zeros, missing=unusable.missing, outside=unusable.outside,
        t_change=total_t, log_t_change=total_log_t, g_change=total_g, product=products,
        x2=x2, jacobian=jacobian, baseline=baseline, pivot=pivot,
    )  # fmt: skip
