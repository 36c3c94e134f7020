"""The reduce step for one short sample, whose lanes share a pivot and so add up with no merge."""

from ..._header.fit_structs import Totals, WithCovariance
from ..._header.kinds import WIDTH, Floats, Lanes, Selector
from ..._header.source_structs import Scratch
from ..generators import is_power, load_generator
from ..maths.elementary import (
    LOG_RATIO_SERIES,
    LOG_UNIT,
    is_moderate,
    is_positive,
    join_log_ratio,
    log_ratio_parts,
)
from ..runtime.jit import kernel, stage
from ..simd.lanes import (
    any_lane,
    fma,
    greatest_lane,
    lanes,
    load,
    maximum,
    minimum,
    sum_of_lanes,
    where,
)
from ..simd.pointers import selector_of
from ..simd.tuples import store_tuple
from ..sources.tiles import Tile, is_absent, row_of, tile_of, weights_of
from .power import sweep_power
from .product import saw_abnormal
from .step import centre, sweep_carefully
from .sweeps import overflowed

_with_covariance = selector_of(WithCovariance)


@kernel
def _shared_pivot(tile: Tile) -> Lanes:
    """Return a usable value whose weight is at least half the greatest, or else 1."""
    heaviest = lanes(0.0)
    for row in range(tile.rows if tile.weighted else 0):
        heaviest = maximum(
            where(is_positive(row_of(tile, row)), load(tile.weights, row * WIDTH), 0.0), heaviest
        )
    enough = 0.5 * greatest_lane(heaviest)
    for row in range(tile.rows):
        x = row_of(tile, row)
        will_do = is_positive(x) & (weights_of(tile, tile.weights, row) >= enough)
        if any_lane(will_do):
            return lanes(greatest_lane(where(will_do, x, 0.0)))
    return lanes(1.0)


@kernel
def _sweep_weighted_values(tile: Tile, pivot: Lanes) -> tuple[Totals, bool]:
    """As `sweep` for T = x and no censoring. Also tell whether that must be run instead."""
    zero, lowest = lanes(0.0), pivot
    weight = size = changes = log_ratios = products = zero
    for row in range(tile.rows):
        x = row_of(tile, row)
        x, w = (
            where(is_absent(x), pivot, x),
            where(is_absent(x), 0.0, load(tile.weights, row * WIDTH)),
        )
        s, octaves = log_ratio_parts(x, pivot)
        log_ratio, change = join_log_ratio(s, octaves, LOG_RATIO_SERIES), w * (x - pivot)
        weight, size = weight + w, size + where(w > 0.0, maximum(w, 1.0), 0.0)
        changes, log_ratios = changes + change, fma(w, log_ratio, log_ratios)
        products, lowest = fma(change, log_ratio, products), minimum(lowest, x)
    log_t_change, product = LOG_UNIT * log_ratios, LOG_UNIT * products / pivot
    totals = Totals(
        weight=weight, events=weight, size=size, zeros=zero, missing=zero, outside=zero,
        t_change=changes / pivot, log_t_change=log_t_change, g_change=log_t_change, product=product,
        x2=zero, jacobian=zero, baseline=lanes(1.0), pivot=pivot,
    )  # fmt: skip
    is_lost = ~is_moderate(pivot * greatest_lane(weight)) | overflowed(totals.t_change, product)
    return totals, any_lane(saw_abnormal(lowest, changes) | ~is_moderate(pivot) | is_lost)


@kernel
def _pooled(totals: Totals) -> Totals:
    """Return in every lane the totals of them all."""
    weight = lanes(sum_of_lanes(totals.weight))  # nothing here is censored
    return Totals(
        weight=weight, events=weight, size=lanes(sum_of_lanes(totals.size)),
        zeros=lanes(sum_of_lanes(totals.zeros)), missing=lanes(sum_of_lanes(totals.missing)),
        outside=lanes(sum_of_lanes(totals.outside)), t_change=lanes(sum_of_lanes(totals.t_change)),
        log_t_change=lanes(sum_of_lanes(totals.log_t_change)),
        g_change=lanes(sum_of_lanes(totals.g_change)), product=lanes(sum_of_lanes(totals.product)),
        x2=lanes(sum_of_lanes(totals.x2)), jacobian=lanes(sum_of_lanes(totals.jacobian)),
        baseline=totals.baseline, pivot=totals.pivot,
    )  # fmt: skip


@stage
def reduce_pooled(
    fields: Floats, scratch: Scratch, rows: int, weighted: bool, sums: Floats, form: Selector
) -> None:
    """Reduce as `ReducePooled` describes."""
    generator, tile = load_generator(form, fields), tile_of(scratch, 0, rows, weighted != 0)
    pivot, needs_care = _shared_pivot(tile), True
    if is_power(generator) and not weighted:
        totals, pending = sweep_power(_with_covariance(), generator.power, tile, pivot)
        needs_care = any_lane(pending)
    elif is_power(generator) and fields[0] == 1.0:
        totals, needs_care = _sweep_weighted_values(tile, pivot)
    if needs_care:
        totals = sweep_carefully(generator, tile, pivot, True)
    store_tuple(sums, WIDTH, centre(generator, _pooled(totals)))
