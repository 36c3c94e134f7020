"""The reduce step: one pass over a tile leaves the `Sums` of each lane."""

from ..._header.fit_structs import BUNDLE_OF_TOTALS, Sums, Sweeps, Swept, Totals
from ..._header.kinds import WIDTH, Floats, Lanes, Selector
from ..._header.source_structs import Scratch
from ..generators import GeneratorLanes, is_power, load_generator, log_generator
from ..maths.elementary import (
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
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import (
    any_lane,
    bits,
    everywhere,
    fma,
    from_bits,
    greatest_lane,
    lanes,
    load,
    rarely,
    store,
    where,
)
from ..simd.pointers import address_of, advance
from ..simd.struct_access import on_stack
from ..simd.tuples import load_tuple, store_tuple, where_tuple
from ..sources.tiles import Tile, row_of, tile_of, weights_of
from .power import sweep_power
from .sweeps import overflowed, sweep

_LEADING_26_BITS = -(1 << 27)


@kernel
def choose_pivot(tile: Tile) -> Lanes:
    """Return the first usable value of the greatest weight, which bounds the cancellation."""
    pivot, heaviest = lanes(1.0), lanes(0.0)
    for row in range(tile.rows):
        x, weight = row_of(tile, row), weights_of(tile, tile.weights, row)
        better = is_positive(x) & (weight > heaviest)
        pivot, heaviest = where(better, x, pivot), where(better, weight, heaviest)
        if not (tile.weighted or any_lane(heaviest == 0.0)):
            break
    return pivot


@kernel
def _greatest(generator: GeneratorLanes, tile: Tile, pooled: bool) -> Lanes:
    """Return the value with the greatest T, a pivot about which nothing overflows."""
    pivot, highest = lanes(1.0), lanes(-INF)
    for row in range(tile.rows):
        x = row_of(tile, row)
        log_t = log_generator(generator, x, log(x))[0]
        better = is_positive(x) & (log_t > highest)
        pivot, highest = where(better, x, pivot), where(better, log_t, highest)
    if pooled:
        pivot = lanes(greatest_lane(where(highest == greatest_lane(highest), pivot, 0.0)))
    return pivot


@kernel
def centre(generator: GeneratorLanes, totals: Totals) -> Sums:
    """Turn totals about a pivot into means about the mean."""
    per_weight = where(totals.weight > 0.0, 1.0 / totals.weight, 0.0)
    per_event = per_weight
    if any_lane(totals.events != totals.weight):
        per_event = where(totals.events > 0.0, 1.0 / totals.events, 0.0)
    t_change, log_t_change, g_change = (
        totals.t_change * per_weight,
        totals.log_t_change * per_event,
        totals.g_change * per_weight,
    )
    log_mean_ratio = log1p(t_change)  # log(mean T / T0)
    if rarely(totals.baseline == 0.0):
        log_mean_ratio = where(totals.baseline == 0.0, log(t_change), log_mean_ratio)
    covariance = (totals.product * per_weight - t_change * g_change) / (t_change + totals.baseline)
    jensen_gap = log_mean_ratio - log_t_change
    if is_power(generator):
        # Here the series is better than the difference, whose terms agree to eight digits.
        jensen_gap = where(
            (covariance < 1e-16) & (totals.events == totals.weight), 0.5 * covariance, jensen_gap
        )
        # log T0 = power * log(pivot), in two parts that together hold more digits than a double
        power = generator.power
        mantissa, exponent = split(totals.pivot)
        log_high = exponent * LN2_HIGH
        log_low = fma(exponent, LN2_LOW, log_of_parts(mantissa - 1.0, lanes(0.0)))
        power_high = from_bits(bits(power) & _LEADING_26_BITS)
        high = power_high * log_high  # exact
        low = fma(power - power_high, log_high, power * log_low)
        g_offset = lanes(0.0)
        jacobian = (
            log_of_parameter(abs(power)) - (log_high + log_low) - log_t_change * (1.0 / power)
        )
    else:
        log_pivot = log(totals.pivot)
        high, elasticity, _ = log_generator(generator, totals.pivot, log_pivot)
        low = lanes(0.0)
        g_offset = (elasticity * log_pivot - high) + (g_change - log_t_change)
        jacobian = totals.jacobian * per_event
    return Sums(
        weight=totals.weight, events=totals.events, size=totals.size,
        zeros=totals.zeros, missing=totals.missing, outside=totals.outside,
        log_mean_high=high, log_mean_low=low + log_mean_ratio,
        jensen_gap=jensen_gap, covariance=covariance,
        g_offset=g_offset, x2=totals.x2 * per_weight, jacobian=jacobian,
    )  # fmt: skip


@kernel
def sweep_carefully(generator: GeneratorLanes, tile: Tile, pivot: Lanes, pooled: bool) -> Totals:
    """Total any values, about another pivot if they overflow. `pooled` lanes keep a common one."""
    baseline, z = lanes(1.0), lanes(0.0)
    totals, pending = Totals(z, z, z, z, z, z, z, z, z, z, z, z, z, z), everywhere(True)
    for attempt in range(2):
        if attempt:
            pivot, baseline = _greatest(generator, tile, pooled), z
        swept = sweep(generator, tile, pivot, baseline)
        totals = where_tuple(pending, swept, totals)
        pending = overflowed(swept.t_change, swept.product)
        if not any_lane(pending):
            break
        pending |= everywhere(pooled)
    return totals


@stage
def sweep_powers(
    fields: Floats, scratch: Scratch, tiles: int, rows: int, swept: Swept, sums: Selector
) -> None:
    """Total the tiles of an unweighted power, but for lanes that need care."""
    power = load(fields, 0)
    for index in range(tiles):
        tile = tile_of(scratch, index, rows, False)
        found, pending = sweep_power(sums, power, tile, choose_pivot(tile))
        store_tuple(advance(swept.totals, index * BUNDLE_OF_TOTALS), WIDTH, found)
        store(swept.pending, index * WIDTH, where(pending, 1.0, 0.0))


@stage
def sweep_pending(
    fields: Floats, scratch: Scratch, tiles: int, rows: int, weighted: bool, swept: Swept,
    form: Selector,
) -> None:  # fmt: skip
    """Total the lanes that are pending."""
    generator = load_generator(form, fields)
    for index in range(tiles):
        pending = load(swept.pending, index * WIDTH) > 0.0
        if any_lane(pending):
            tile = tile_of(scratch, index, rows, weighted != 0)
            found = sweep_carefully(generator, tile, choose_pivot(tile), False)
            totals = advance(swept.totals, index * BUNDLE_OF_TOTALS)
            store_tuple(
                totals, WIDTH, where_tuple(pending, found, load_tuple(Totals, totals, WIDTH))
            )


@stage
def reduce_tiles(
    fields: Floats, scratch: Scratch, tiles: int, rows: int, weighted: bool, sweeps: Sweeps,
    sums: Floats, stride: int, form: Selector,
) -> None:  # fmt: skip
    """Reduce consecutive tiles into consecutive bundles of a table of sums."""
    generator, swept, pending = load_generator(form, fields), on_stack(Swept), lanes(0.0)
    quick = address_of(sweeps.powers) != 0
    if quick:
        call(sweeps.powers, fields, scratch, tiles, rows, swept)
    for at in range(0, tiles * WIDTH, WIDTH):
        if not quick:
            store(swept.pending, at, lanes(1.0))
        pending += load(swept.pending, at)
    if any_lane(pending > 0.0):
        call(sweeps.careful, fields, scratch, tiles, rows, weighted, swept)
    for index in range(tiles):  # apart from the sweeps, these long chains overlap
        found = load_tuple(Totals, advance(swept.totals, index * BUNDLE_OF_TOTALS), WIDTH)
        store_tuple(advance(sums, index * WIDTH), stride, centre(generator, found))
