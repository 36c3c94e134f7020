"""The loops of the reduce step, which total a tile's values in each lane.

Every term is taken relative to a pivot, one of the lane's own values, so that neither the unit of
measurement nor a large shape costs accuracy.
"""

from typing import Any, NamedTuple, TypeAlias

from .abi import pinned, stack_floats
from .generators import evaluate, is_power
from .jit import kernel
from .lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    everywhere,
    fma,
    lanes,
    load,
    maximum,
    minimum,
    rarely,
    store,
    where,
    where_tuple,
    words,
)
from .product import is_simple, multiply_apart, saw_abnormal, total_by_product, whole_octaves
from .tiles import (
    EVENTS,
    TILE_SIZE,
    WEIGHTS,
    Tile,
    first_piece,
    is_absent,
    prefetch_piece,
    row_of,
    weights_of,
)
from .vector_math import (
    HUGE,
    LN2,
    LOG_RATIO_SERIES,
    LOG_UNIT,
    NAN,
    any_log_ratio,
    exp_and_expm1,
    expm1,
    is_moderate,
    is_normal,
    is_positive,
    join_log_ratio,
    log,
    log_ratio_parts,
)

Counts: TypeAlias = tuple[Lanes, Lanes, Lanes]

_BLOCK_ROWS = 32
_BLOCK_SIZE = _BLOCK_ROWS * WIDTH


class Totals(NamedTuple):
    """Weighted totals about the pivot, with d = log(T / T0) and h = g - g0."""

    weight: Lanes
    events: Lanes
    size: Lanes
    zeros: Lanes
    missing: Lanes
    outside: Lanes
    rise: Lanes  # exp(d), less `baseline`
    d: Lanes  # over the events
    h: Lanes
    rise_h: Lanes
    x2: Lanes
    jacobian: Lanes  # over the events; not used for a power
    baseline: Lanes  # 1 keeps small differences, and 0 a mean far below the pivot
    pivot: Lanes


@kernel
def overflowed(rise: Lanes, rise_h: Lanes) -> Mask:
    """Tell where the totals need another pivot."""
    return ~(abs(rise) + abs(rise_h) < 1e300)


@kernel
def tally(x: Lanes, weight: Lanes, counts: Counts) -> Counts:
    """Add a row to the weight of zeros, and the counts of NaNs and of values out of support."""
    zeros, missing, outside = counts
    return (
        where(x == 0.0, zeros + weight, zeros),
        where((x != x) & ~is_absent(x), missing + 1.0, missing),
        where((x < 0.0) | (x > HUGE), outside + 1.0, outside),
    )


@kernel
def _weight(tile: Tile, row: int, plane: int) -> Lanes:
    """Return a row of weights or of events, with zero where the value is unusable."""
    return where(is_positive(row_of(tile, row)), weights_of(tile, row, plane), 0.0)


@kernel
def _total_power(
    power: Lanes, linear: bool, tile: Tile, pivot: Lanes
) -> tuple[Lanes, Lanes, Lanes, Mask]:
    """The hot loop. Total the rise of T, log(x / pivot) in `LOG_UNIT`s, and their product.

    It takes every value to be normal, and tells at the end where one was not.
    """
    quadratic, reciprocal = not any_lane(power != 2.0), not any_lane(power != -1.0)
    inverse, lowest, following = 1.0 / pivot, pivot, row_of(tile, 0) if tile.rows else pivot
    rises = steps = products = plain = lanes(0.0)
    s, octaves = log_ratio_parts(following, pivot)
    series, piece = pinned(LOG_RATIO_SERIES), first_piece(tile.ahead)
    at, last = 0, (tile.rows - 1) * tile.step
    for row in range(tile.rows):
        step, x = join_log_ratio(s, octaves, series), following
        # Starting on the next row now hides the wait for its division.
        at += tile.step if at != last else 0
        following = load(tile.values, at)
        s, octaves = log_ratio_parts(following, pivot)
        piece = prefetch_piece(tile.ahead, row, piece)
        rise = x - pivot
        plain, lowest = plain + rise, minimum(lowest, x)
        if quadratic and not linear:
            rise *= inverse
            rise *= rise + 2.0
        elif reciprocal and not linear:
            rise = -rise / x
        elif not linear:
            rise = expm1(power * LOG_UNIT * step)
        rises, steps, products = rises + rise, steps + step, fma(rise, step, products)
    unit = inverse if linear else lanes(1.0)
    return (plain if linear else rises) * unit, steps, products * unit, saw_abnormal(lowest, plain)


@kernel
def sweep_power(power: Lanes, tile: Tile, pivot: Lanes, covariance: bool) -> tuple[Totals, Mask]:
    """As `sweep`, tuned for an unweighted power. Also tell where that must be run instead."""
    count, one, patched = lanes(tile.rows), lanes(1.0), stack_floats(TILE_SIZE)
    rises = steps = products = zeros = missing = strange = zero = lanes(0.0)
    gaps = tile.rows > 0 and any_lane(
        (row_of(tile, 0) != pivot) | ~is_normal(row_of(tile, tile.rows - 1))
    )
    by_product, needs_logs = not covariance and is_simple(power), everywhere(True)
    for patching in range(gaps, 2):
        if patching:  # the pivot adds nothing to any total, so it can stand in for a gap
            for row in range(tile.rows):
                x = row_of(tile, row)
                usable = is_normal(x)
                zeros, missing, _ = tally(x, one, (zeros, missing, zero))
                strange = where(usable, strange, maximum(strange, abs(x)))
                count = where(usable, count, count - 1.0)
                store(patched, row * WIDTH, where(usable, x, pivot))
            tile = Tile(patched, WIDTH, tile.rows, False, tile.ahead)
        if by_product:
            rises, steps, needs_logs, spoiled = total_by_product(power, tile, pivot, count)
            if not patching and any_lane(spoiled):
                continue
            if not any_lane(needs_logs):
                break
        if any_lane(power != 1.0):
            found = _total_power(power, False, tile, pivot)
        else:  # its own copy of the loop, with every constant in a register
            found = _total_power(power, True, tile, pivot)
        rises, steps, products = where_tuple(needs_logs, found[:3], (rises, steps, products))
        if not any_lane(found[3]):
            break
    d, products = power * LOG_UNIT * steps, power * LOG_UNIT * products
    unsound = (strange > 0.0) | ~is_moderate(pivot) | overflowed(rises, products)
    products = where(needs_logs, products, NAN)
    return Totals(
        count, count, count, zeros, missing, zero, rises, d, d, products, zero, zero, one, pivot
    ), unsound


@kernel
def sweep(generator: Any, tile: Tile, pivot: Lanes, baseline: Lanes) -> Totals:
    """Total any values for any generator.

    A block of rows goes through three short loops, whose turns overlap in the processor as those
    of one long loop cannot.
    """
    log_pivot = log(pivot)
    pivot_log_t, pivot_elasticity, _ = evaluate(generator, pivot, log_pivot)
    pivot_g = pivot_elasticity * log_pivot
    values, logs = stack_floats(_BLOCK_SIZE), stack_floats(_BLOCK_SIZE)
    ds, hs = logs, logs if is_power(generator) else values
    weights = events = size = zeros = missing = outside = lanes(0.0)
    rises = total_d = total_h = products = x2 = jacobian = lanes(0.0)
    # The sum of log |elasticity| is the log of a product, kept as mantissa and exponent.
    mantissas, exponents = lanes(1.0), words(0)
    rows, weighted, piece = tile.rows, tile.weighted, first_piece(tile.ahead)
    for first in range(0, rows, _BLOCK_ROWS):
        last = min(first + _BLOCK_ROWS, rows)
        for row in range(first, last):
            at, x, weight = (row - first) * WIDTH, row_of(tile, row), _weight(tile, row, WEIGHTS)
            piece = prefetch_piece(tile.ahead, row, piece)
            if rarely(~is_positive(x)):
                zeros, missing, outside = tally(
                    x, weights_of(tile, row, WEIGHTS), (zeros, missing, outside)
                )
                x = where(is_positive(x), x, pivot)
            weights += weight
            if weighted:
                events += _weight(tile, row, EVENTS)
                size += where(weight > 0.0, maximum(weight, 1.0), 0.0)
            if is_power(generator):
                store(ds, at, generator.power * any_log_ratio(x, pivot))
            else:
                store(values, at, x)
                store(logs, at, log(x))
        if not is_power(generator):
            for row in range(first, last):
                at = (row - first) * WIDTH
                log_x, event = load(logs, at), _weight(tile, row, EVENTS)
                log_t, elasticity, bend = evaluate(generator, load(values, at), log_x)
                store(ds, at, log_t - pivot_log_t)
                store(hs, at, elasticity * log_x - pivot_g)
                x2 = fma(_weight(tile, row, WEIGHTS), bend * log_x, x2)
                factor = where(event > 0.0, abs(elasticity), 1.0)
                if weighted or rarely(~is_normal(factor)):
                    jacobian, factor = fma(event, log(factor), jacobian), lanes(1.0)
                jacobian = fma(-event, log_x, jacobian)
                mantissas, exponents = multiply_apart(mantissas, exponents, factor)
        for row in range(first, last):
            at = (row - first) * WIDTH
            d, h, weight = load(ds, at), load(hs, at), _weight(tile, row, WEIGHTS)
            ratio, rise = exp_and_expm1(d)
            rise = weight * where(baseline == 0.0, ratio, rise)
            rises, products = rises + rise, fma(rise, h, products)
            total_d = fma(_weight(tile, row, EVENTS), d, total_d)
            total_h = fma(weight, h, total_h)
    if not weighted:
        events = size = weights
    if not is_power(generator):
        jacobian += fma(whole_octaves(exponents, rows), LN2, log(mantissas))
    return Totals(
        weights, events, size, zeros, missing, outside, rises, total_d, total_h, products, x2,
        jacobian, baseline, pivot,
    )  # fmt: skip
