"""The sweep of an unweighted power generator, which is the hot loop of most fits."""

from ..._header.fit_structs import Totals, WithCovariance, WithoutCovariance
from ..._header.forms import LOGNORMAL_POWER
from ..._header.kinds import WIDTH, Floats, Lanes, Mask, Selector
from ..._header.source_structs import TILE_SIZE
from ..maths.elementary import (
    LOG_RATIO_SERIES,
    LOG_UNIT,
    NAN,
    expm1,
    is_moderate,
    is_normal,
    join_log_ratio,
    log_ratio_parts,
)
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel
from ..simd.lanes import any_lane, everywhere, fma, lanes, load, maximum, minimum, store, where
from ..simd.pointers import in_registers, stack_floats
from ..simd.tuples import where_tuple
from ..sources.lookahead import first_piece, prefetch_piece
from ..sources.tiles import Tile, plain_tile, row_of
from .product import is_simple, saw_abnormal, total_by_product
from .sweeps import Unusable, none_unusable, overflowed, tally


@kernel
def total_power(
    power: Lanes, linear: bool, tile: Tile, pivot: Lanes
) -> tuple[Lanes, Lanes, Lanes, Mask]:
    """The hot loop. Total T / T0 - 1, log(x / pivot) in `LOG_UNIT`s, and their product.

    It takes every value to be normal, and tells at the end where one was not.
    """
    quadratic, reciprocal = not any_lane(power != 2.0), not any_lane(power != -1.0)
    logarithmic = not any_lane(power != LOGNORMAL_POWER)
    inverse, lowest, following = 1.0 / pivot, pivot, row_of(tile, 0) if tile.rows else pivot
    t_changes = log_ratios = products = x_changes = lanes(0.0)
    s, octaves = log_ratio_parts(following, pivot)
    series, piece = in_registers(LOG_RATIO_SERIES), first_piece(tile.ahead)
    at, last = 0, (tile.rows - 1) * tile.step
    for row in range(tile.rows):
        log_ratio, x = join_log_ratio(s, octaves, series), following
        # Starting on the next row now hides the wait for its division.
        at += tile.step if at != last else 0
        following = load(tile.values, at)
        s, octaves = log_ratio_parts(following, pivot)
        piece = prefetch_piece(tile.ahead, row, piece)
        change = x - pivot
        x_changes, lowest = x_changes + change, minimum(lowest, x)
        if quadratic and not linear:
            change *= inverse
            change *= change + 2.0
        elif reciprocal and not linear:
            change = -change / x
        elif logarithmic and not linear:
            change = LOGNORMAL_POWER * LOG_UNIT * log_ratio
        elif not linear:
            change = expm1(power * LOG_UNIT * log_ratio)
        t_changes, log_ratios, products = (
            t_changes + change,
            log_ratios + log_ratio,
            fma(change, log_ratio, products),
        )
    unit = inverse if linear else lanes(1.0)
    return (
        (x_changes if linear else t_changes) * unit,
        log_ratios,
        products * unit,
        saw_abnormal(lowest, x_changes),
    )


@kernel
def _patch(tile: Tile, pivot: Lanes, patched: Floats) -> tuple[Lanes, Unusable, Mask]:
    """Copy a tile, with the pivot in place of each value that is not normal.

    The pivot adds nothing to any total. Return the count of the normal values, the zeros and NaNs
    among the others, and where one was of another kind: negative, infinite or subnormal.
    """
    count, unusable, strangest = lanes(tile.rows), none_unusable(), lanes(0.0)
    for row in range(tile.rows):
        x = row_of(tile, row)
        normal, unusable = is_normal(x), tally(x, lanes(1.0), unusable)
        strangest = where(normal, strangest, maximum(strangest, abs(x)))
        count = where(normal, count, count - 1.0)
        store(patched, row * WIDTH, where(normal, x, pivot))
    return count, Unusable(unusable.zeros, unusable.missing, lanes(0.0)), strangest > 0.0


def _total_by_logs(
    sums: Selector, power: Lanes, tile: Tile, pivot: Lanes, count: Lanes, patched: bool
) -> tuple[Lanes, Lanes, Lanes, Mask, Mask]:
    linear = not any_lane(power != 1.0)
    if linear:  # two cases get their own copies of the loop, with every constant in a register
        t_changes, log_ratios, products, abnormal = total_power(power, linear, tile, pivot)
    elif not any_lane(power != LOGNORMAL_POWER):
        power = lanes(LOGNORMAL_POWER)
        t_changes, log_ratios, products, abnormal = total_power(power, linear, tile, pivot)
    else:
        t_changes, log_ratios, products, abnormal = total_power(power, linear, tile, pivot)
    return t_changes, log_ratios, products, abnormal, everywhere(True)


_by_logs = kernel(_total_by_logs)


def _total_by_product_or_logs(
    sums: Selector, power: Lanes, tile: Tile, pivot: Lanes, count: Lanes, patched: bool
) -> tuple[Lanes, Lanes, Lanes, Mask, Mask]:
    t_changes = log_ratios = products = lanes(0.0)
    needs_logs = everywhere(True)
    if is_simple(power):
        t_changes, log_ratios, needs_logs, abnormal = total_by_product(power, tile, pivot, count)
        if not any_lane(needs_logs) or (any_lane(abnormal) and not patched):
            return t_changes, log_ratios, products, abnormal, needs_logs
    found = _by_logs(sums, power, tile, pivot, count, patched)
    others = (t_changes, log_ratios, products)
    t_changes, log_ratios, products = where_tuple(needs_logs, found[:3], others)
    return t_changes, log_ratios, products, found[3], needs_logs


_TOTALLERS = {WithCovariance: _total_by_logs, WithoutCovariance: _total_by_product_or_logs}


@chosen_by_type(lambda sums, *_: _TOTALLERS[sums.target])
def _total_normal(
    sums: Selector, power: Lanes, tile: Tile, pivot: Lanes, count: Lanes, patched: bool
) -> tuple[Lanes, Lanes, Lanes, Mask, Mask]:
    """As `total_power`, by the quickest means. Also tell where the product was totalled."""
    raise TypeError(ONLY_COMPILED)


@kernel
def sweep_power(sums: Selector, power: Lanes, tile: Tile, pivot: Lanes) -> tuple[Totals, Mask]:
    """As `sweep`, for an unweighted power. Also tell where that must be run instead.

    It first takes every value to be normal. If one was not, it patches the tile and starts again.
    """
    count, unusable, strange = lanes(tile.rows), none_unusable(), everywhere(False)
    patched, zero = stack_floats(TILE_SIZE), lanes(0.0)
    # Most tiles with holes show one in their first or last row, which saves the first attempt.
    patching = tile.rows > 0 and any_lane(
        (row_of(tile, 0) != pivot) | ~is_normal(row_of(tile, tile.rows - 1))
    )
    while True:  # a loop, so that the hot code is compiled once for both attempts
        if patching:
            count, unusable, strange = _patch(tile, pivot, patched)
            tile = plain_tile(patched, tile.rows, tile.ahead)
        t_changes, log_ratios, products, abnormal, has_product = _total_normal(
            sums, power, tile, pivot, count, patching
        )
        if patching or not any_lane(abnormal):
            break
        patching = True
    log_t_change, product = power * LOG_UNIT * log_ratios, power * LOG_UNIT * products
    totals = Totals(
        weight=count, events=count, size=count,
        zeros=unusable.zeros, missing=unusable.missing, outside=unusable.outside,
        t_change=t_changes, log_t_change=log_t_change, g_change=log_t_change,
        product=where(has_product, product, NAN), x2=zero, jacobian=zero,
        baseline=lanes(1.0), pivot=pivot,
    )  # fmt: skip
    return totals, strange | ~is_moderate(pivot) | overflowed(t_changes, product)
