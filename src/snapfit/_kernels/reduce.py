"""The reduce step: one pass over a tile leaves the `Sums` of each lane."""

from typing import Any

from .abi import Floats, Slots, advance, stack_floats
from .generators import evaluate, is_power
from .jit import Stage, kernel
from .lanes import (
    WIDTH,
    Lanes,
    any_lane,
    bits,
    everywhere,
    fma,
    from_bits,
    lanes,
    load_generator,
    load_tuple,
    rarely,
    store_tuple,
    where,
    where_tuple,
)
from .sums import Sums
from .sweeps import Totals, overflowed, sweep, sweep_power
from .tiles import PANEL, WEIGHTS, Tile, row_of, tile_of, weights_of
from .vector_math import (
    INF,
    LN2_HIGH,
    LN2_LOW,
    is_positive,
    log,
    log1p,
    log_of_parameter,
    log_of_parts,
    split,
)

_BUNDLE_OF_TOTALS, _TOTALS_SIZE = len(Totals._fields) * WIDTH, len(Totals._fields) * PANEL
_LEADING_26_BITS = -(1 << 27)


@kernel
def _choose_pivot(tile: Tile) -> Lanes:
    """Return the first usable value of the greatest weight, which bounds the cancellation."""
    pivot, heaviest = lanes(1.0), lanes(0.0)
    for row in range(tile.rows):
        x, weight = row_of(tile, row), weights_of(tile, row, WEIGHTS)
        better = is_positive(x) & (weight > heaviest)
        pivot, heaviest = where(better, x, pivot), where(better, weight, heaviest)
        if not (tile.weighted or any_lane(heaviest == 0.0)):
            break
    return pivot


@kernel
def _peak(generator: Any, tile: Tile) -> Lanes:
    """Return the value with the greatest T, a pivot about which nothing overflows."""
    pivot, highest = lanes(1.0), lanes(-INF)
    for row in range(tile.rows):
        x = row_of(tile, row)
        log_t = evaluate(generator, x, log(x))[0]
        better = is_positive(x) & (log_t > highest)
        pivot, highest = where(better, x, pivot), where(better, log_t, highest)
    return pivot


@kernel
def centre(generator: Any, totals: Totals) -> Sums:
    """Turn totals about a pivot into means about the mean."""
    per_weight = where(totals.weight > 0.0, 1.0 / totals.weight, 0.0)
    per_event = per_weight
    if any_lane(totals.events != totals.weight):
        per_event = where(totals.events > 0.0, 1.0 / totals.events, 0.0)
    rise, d, h = totals.rise * per_weight, totals.d * per_event, totals.h * per_weight
    lift = log1p(rise)
    if rarely(totals.baseline == 0.0):
        lift = where(totals.baseline == 0.0, log(rise), lift)
    covariance = (totals.rise_h * per_weight - rise * h) / (rise + totals.baseline)
    gap = lift - d
    if is_power(generator):
        # Here the series is better than the difference, whose terms agree to eight digits.
        gap = where((covariance < 1e-16) & (totals.events == totals.weight), 0.5 * covariance, gap)
        power = generator.power
        mantissa, exponent = split(totals.pivot)
        log_high = exponent * LN2_HIGH
        log_low = fma(exponent, LN2_LOW, log_of_parts(mantissa - 1.0, lanes(0.0)))
        power_high = from_bits(bits(power) & _LEADING_26_BITS)
        high = power_high * log_high  # exact
        low = fma(power - power_high, log_high, power * log_low)
        excess = lanes(0.0)
        jacobian = log_of_parameter(abs(power)) - (log_high + log_low) - d * (1.0 / power)
    else:
        log_pivot = log(totals.pivot)
        high, elasticity, _ = evaluate(generator, totals.pivot, log_pivot)
        low = lanes(0.0)
        excess = (elasticity * log_pivot - high) + (h - d)
        jacobian = totals.jacobian * per_event
    return Sums(
        totals.weight, totals.events, totals.size, totals.zeros, totals.missing, totals.outside,
        high, low + lift, gap, covariance, excess, totals.x2 * per_weight, jacobian,
    )  # fmt: skip


@kernel
def total_tile(generator: Any, tile: Tile, covariance: bool) -> Totals:
    """Return the totals of each lane of a tile. No lane's result depends on another's values."""
    pivot, baseline, z = _choose_pivot(tile), lanes(1.0), lanes(0.0)
    totals, pending = Totals(z, z, z, z, z, z, z, z, z, z, z, z, z, z), everywhere(True)
    if is_power(generator) and not tile.weighted:
        totals, pending = sweep_power(generator.power, tile, pivot, covariance)
    for attempt in range(2):
        if not any_lane(pending):
            break
        if attempt:
            pivot, baseline = _peak(generator, tile), z
        swept = sweep(generator, tile, pivot, baseline)
        totals = where_tuple(pending, swept, totals)
        pending &= overflowed(swept.rise, swept.rise_h)
    return totals


@Stage
def reduce_tiles(
    slots: Slots, area: Floats, tiles: int, rows: int, weighted: bool, covariance: bool,
    sums: Floats, stride: int,
) -> None:  # fmt: skip
    """Reduce consecutive tiles into consecutive bundles of a table of sums.

    Unless `covariance` is set, that field may be left NaN, which is quicker.
    """
    generator, totals = load_generator(slots), stack_floats(_TOTALS_SIZE)
    for index in range(tiles):
        found = total_tile(generator, tile_of(area, index, rows, weighted != 0), covariance != 0)
        store_tuple(advance(totals, index * _BUNDLE_OF_TOTALS), WIDTH, found)
    for index in range(tiles):  # apart from the sweeps, these long chains overlap
        found = load_tuple(Totals, advance(totals, index * _BUNDLE_OF_TOTALS), WIDTH)
        store_tuple(advance(sums, index * WIDTH), stride, centre(generator, found))
