"""The reduce step for one short sample, whose lanes share a pivot and so add up with no merge."""

from ..._header.fit_structs import Totals, WithCovariance
from ..._header.forms import Power
from ..._header.kinds import WIDTH, Floats, Lanes, Selector
from ..._header.source_structs import Scratch
from ..generators import in_every_lane, is_power, load_generator
from ..maths.elementary import (
    LOG_RATIO_SERIES,
    LOG_UNIT,
    NAN,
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
    lane,
    lanes,
    load,
    maximum,
    minimum,
    sum_of_lanes,
    where,
)
from ..simd.pointers import selector_of, stack_floats
from ..simd.tuples import store_tuple
from ..sources.tiles import Tile, row_of, tile_of, weights_of
from .power import sweep_power
from .product import saw_abnormal
from .step import centre, sweep_carefully
from .sweeps import overflowed

_TWO_ROWS = 2 * WIDTH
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
    if needs_care:
        totals = sweep_carefully(generator, tile, pivot, True)
    store_tuple(sums, WIDTH, centre(generator, _pooled(totals)))


@stage
def reduce_weighted_run(x: Floats, weights: Floats, count: int, sums: Floats) -> None:
    """Reduce as `ReduceWeightedRun` describes. With no copies, it takes half the time of a tile."""
    whole, last = count & -WIDTH, stack_floats(_TWO_ROWS)
    store_tuple(last, WIDTH, (lanes(x[0]), lanes(0.0)))
    for at in range(whole, count):
        last[at - whole], last[WIDTH + at - whole] = x[at], weights[at]
    weight = lightest = load(last, WIDTH)
    size = where(weight > 0.0, maximum(weight, 1.0), 0.0)
    for at in range(0, whole, WIDTH):
        w = load(weights, at)
        weight, lightest = weight + w, minimum(lightest, w)
        size += where(w > 0.0, maximum(w, 1.0), 0.0)
    weight, place = lanes(sum_of_lanes(weight)), 0
    while place < count - 1 and weights[place] * count < 0.5 * lane(weight, 0):
        place += 1  # to a weight that is not far below the mean
    pivot, zero = lanes(x[place]), lanes(0.0)
    changes, log_ratios, products, lowest = zero, zero, zero, pivot
    for at in range(0, count, WIDTH):
        row, w = (
            (load(x, at), load(weights, at)) if at < whole else (load(last, 0), load(last, WIDTH))
        )
        s, octaves = log_ratio_parts(row, pivot)
        log_ratio, change = join_log_ratio(s, octaves, LOG_RATIO_SERIES), w * (row - pivot)
        changes, log_ratios = changes + change, fma(w, log_ratio, log_ratios)
        products, lowest = fma(change, log_ratio, products), minimum(lowest, row)
    t_change, product = sum_of_lanes(changes) / pivot, LOG_UNIT * sum_of_lanes(products) / pivot
    is_lost = saw_abnormal(lowest, changes) | overflowed(t_change, product) | (lightest < 0.0)
    is_lost |= ~(is_moderate(pivot) & is_moderate(weight) & is_moderate(pivot * weight))
    log_t_change = lanes(LOG_UNIT * sum_of_lanes(log_ratios))
    totals = Totals(
        weight=where(any_lane(is_lost), NAN, weight), events=weight, size=lanes(sum_of_lanes(size)),
        zeros=zero, missing=zero, outside=zero, t_change=t_change, log_t_change=log_t_change,
        g_change=log_t_change, product=product, x2=zero, jacobian=zero, baseline=lanes(1.0),
        pivot=pivot,
    )  # fmt: skip
    store_tuple(sums, WIDTH, centre(in_every_lane(Power(1.0)), totals))
