"""The reduce step: one pass over a tile leaves the `Sums` of each lane.

Every term is taken relative to a pivot, one of the lane's own values, so that neither the unit of
measurement nor a large shape costs accuracy.
"""

from typing import Any, NamedTuple

from .abi import Floats, Slots, advance, prefetch
from .generators import evaluate, is_power
from .jit import Stage, kernel
from .lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    bits,
    everywhere,
    fma,
    from_bits,
    lanes,
    load,
    load_generator,
    maximum,
    store_tuple,
    where,
    where_tuple,
)
from .sums import Sums
from .tiles import EVENTS, WEIGHTS, is_absent, lookahead_of
from .vector_math import (
    HUGE,
    INF,
    LN2_HIGH,
    LN2_LOW,
    TINY,
    any_log_ratio,
    exp_and_expm1,
    expm1,
    is_moderate,
    is_normal,
    is_positive,
    log,
    log1p,
    log_of_parts,
    log_ratio,
    split,
)

_CACHE_LINE = 64
_LEADING_26_BITS = -(1 << 27)


class _Totals(NamedTuple):
    """Weighted totals about the pivot, with d = log(T / T0) and h = g - g0."""

    weight: Lanes
    events: Lanes
    size: Lanes
    rise: Lanes  # exp(d), less `baseline`
    d: Lanes  # over the events
    h: Lanes
    rise_h: Lanes
    x2: Lanes
    jacobian: Lanes  # over the events; not used for a power
    baseline: Lanes  # 1 keeps small differences, and 0 a mean far below the pivot
    pivot: Lanes


@kernel
def _choose_pivot(tile: Floats, rows: int, weighted: bool) -> Lanes:
    """Return the first usable value of the greatest weight, which bounds the cancellation."""
    pivot, heaviest = lanes(1.0), lanes(0.0)
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(tile, at)
        weight = load(tile, WEIGHTS + at) if weighted else lanes(1.0)
        better = is_positive(x) & (weight > heaviest)
        pivot, heaviest = where(better, x, pivot), where(better, weight, heaviest)
        if not (weighted or any_lane(heaviest == 0.0)):
            break
    return pivot


@kernel
def _peak(generator: Any, tile: Floats, rows: int) -> Lanes:
    """Return the value with the greatest T, a pivot about which nothing overflows."""
    pivot, highest = lanes(1.0), lanes(-INF)
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(tile, at)
        log_t = evaluate(generator, x, log(x))[0]
        better = is_positive(x) & (log_t > highest)
        pivot, highest = where(better, x, pivot), where(better, log_t, highest)
    return pivot


@kernel
def _sweep_power(
    power: Lanes, tile: Floats, rows: int, pivot: Lanes, ahead: int, stride: int
) -> _Totals:
    """The hot loop: `_sweep` for a power of unweighted, normal values about a moderate pivot."""
    inverse = 1.0 / pivot
    linear, quadratic = not any_lane(power != 1.0), not any_lane(power != 2.0)
    count = rises = steps = products = zero = lanes(0.0)
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(tile, at)
        prefetch(ahead)
        prefetch(ahead + _CACHE_LINE)
        ahead += stride
        usable = is_normal(x)
        x = where(usable, x, pivot)
        step, rise = log_ratio(x, pivot), x - pivot
        if quadratic:
            rise *= inverse
            rise *= rise + 2.0
        elif not linear:
            rise = expm1(power * step)
        count = where(usable, count + 1.0, count)
        rises += rise
        steps += step
        products = fma(rise, step, products)
    unit, d = inverse if linear else lanes(1.0), power * steps
    products *= power * unit
    return _Totals(count, count, count, rises * unit, d, d, products, zero, zero, lanes(1.0), pivot)


@kernel
def _sweep(
    generator: Any, tile: Floats, rows: int, weighted: bool, pivot: Lanes, baseline: Lanes
) -> _Totals:
    mantissa, exponent = split(pivot)
    log_pivot = log(pivot)
    pivot_log_t, pivot_elasticity, _ = evaluate(generator, pivot, log_pivot)
    pivot_g = pivot_elasticity * log_pivot
    weights = events = size = rises = ds = hs = products = x2 = jacobian = lanes(0.0)
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(tile, at)
        usable = is_positive(x)
        x = where(usable, x, pivot)
        weight = event = where(usable, 1.0, 0.0)
        if weighted:
            weight = where(usable, load(tile, WEIGHTS + at), 0.0)
            event = where(usable, load(tile, EVENTS + at), 0.0)
        if is_power(generator):
            d = h = generator.power * any_log_ratio(x, mantissa, exponent)
        else:
            log_x = log(x)
            log_t, elasticity, bend = evaluate(generator, x, log_x)
            d, h = log_t - pivot_log_t, elasticity * log_x - pivot_g
            x2 = fma(weight, bend * log_x, x2)
            jacobian = fma(event, log(abs(elasticity)) - log_x, jacobian)
        ratio, rise = exp_and_expm1(d)
        rise = weight * where(baseline == 0.0, ratio, rise)
        weights += weight
        events += event
        size += where(usable, maximum(weight, 1.0), 0.0)
        rises += rise
        ds = fma(event, d, ds)
        hs = fma(weight, h, hs)
        products = fma(rise, h, products)
    return _Totals(weights, events, size, rises, ds, hs, products, x2, jacobian, baseline, pivot)


@kernel
def _tally_unusable(tile: Floats, rows: int, weighted: bool) -> tuple[Lanes, Lanes, Lanes, Mask]:
    """Count the zeros, the NaNs and the values outside the support, and find subnormals."""
    zeros = missing = outside = lanes(0.0)
    subnormal = everywhere(False)
    for at in range(0, rows * WIDTH, WIDTH):
        x = load(tile, at)
        weight = load(tile, WEIGHTS + at) if weighted else lanes(1.0)
        zeros = where(x == 0.0, zeros + weight, zeros)
        missing = where((x != x) & ~is_absent(x), missing + 1.0, missing)
        outside = where((x < 0.0) | (x > HUGE), outside + 1.0, outside)
        subnormal |= (x > 0.0) & (x < TINY)
    return zeros, missing, outside, subnormal


@kernel
def _centre(generator: Any, totals: _Totals, zeros: Lanes, missing: Lanes, outside: Lanes) -> Sums:
    per_weight = where(totals.weight > 0.0, 1.0 / totals.weight, 0.0)
    per_event = per_weight
    if any_lane(totals.events != totals.weight):
        per_event = where(totals.events > 0.0, 1.0 / totals.events, 0.0)
    rise, d, h = totals.rise * per_weight, totals.d * per_event, totals.h * per_weight
    lift = log1p(rise)
    if any_lane(totals.baseline == 0.0):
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
        jacobian = log(abs(power)) - (log_high + log_low) - d * (1.0 / power)
    else:
        log_pivot = log(totals.pivot)
        high, elasticity, _ = evaluate(generator, totals.pivot, log_pivot)
        low = lanes(0.0)
        excess = (elasticity * log_pivot - high) + (h - d)
        jacobian = totals.jacobian * per_event
    return Sums(
        totals.weight, totals.events, totals.size, zeros, missing, outside,
        high, low + lift, gap, covariance, excess, totals.x2 * per_weight, jacobian,
    )  # fmt: skip


@kernel
def reduce_tile(
    generator: Any, tile: Floats, rows: int, weighted: bool, ahead: int, stride: int
) -> Sums:
    """Return the sums of each lane of a tile, prefetching a `stride` from `ahead` on per row."""
    zeros = missing = outside = zero = lanes(0.0)
    pivot, baseline = _choose_pivot(tile, rows, weighted), lanes(1.0)
    tuned = is_power(generator) and not weighted
    totals = _Totals(zero, zero, zero, zero, zero, zero, zero, zero, zero, baseline, pivot)
    if tuned:
        totals = _sweep_power(generator.power, tile, rows, pivot, ahead, stride)
    pending = everywhere(not tuned) | ~is_moderate(pivot)
    for attempt in range(3):
        if any_lane(pending):
            careful = _sweep(generator, tile, rows, weighted, pivot, baseline)
            totals = where_tuple(pending, careful, totals)
        pending = everywhere(False)
        if attempt == 0 and (weighted or any_lane(totals.weight != rows)):
            zeros, missing, outside, subnormal = _tally_unusable(tile, rows, weighted)
            pending = subnormal & everywhere(tuned)
        overflowed = ~(abs(totals.rise) + abs(totals.rise_h) < 1e300) & ~pending
        if any_lane(overflowed):
            pivot = where(overflowed, _peak(generator, tile, rows), pivot)
            baseline = where(overflowed, 0.0, baseline)
            pending |= overflowed
        if not any_lane(pending):
            break
    return _centre(generator, totals, zeros, missing, outside)


@Stage
def reduce_tiles(
    slots: Slots, area: Floats, tiles: int, rows: int, weighted: bool, sums: Floats, stride: int
) -> None:
    """Reduce consecutive tiles into consecutive bundles of a table of sums."""
    generator, (ahead, row_step, tile_step) = load_generator(slots), lookahead_of(area)
    for index in range(tiles):
        tile = advance(area, index * rows * WIDTH)
        reduced = reduce_tile(
            generator, tile, rows, weighted != 0, ahead + index * tile_step, row_step
        )
        store_tuple(advance(sums, index * WIDTH), stride, reduced)
