"""What the reduce step leaves of a sample, and how two of those merge."""

from typing import NamedTuple

from .abi import Floats, advance
from .jit import Stage, kernel
from .lanes import WIDTH, Lanes, fma, load_tuple, store_tuple, where, where_tuple
from .vector_math import exp_and_expm1, log1p


class Sums(NamedTuple):
    """Weighted means over a sample, centred so that none cancels or overflows.

    With g = (T'/T) x log x, the paper's means are X1 = exp(level), X3 = level - gap + excess and
    X4 = X1 (X3 + covariance).
    """

    weight: Lanes  # of the usable values
    events: Lanes  # the part of `weight` that is not censored
    size: Lanes  # `weight`, but with every value counted at least once
    zeros: Lanes  # the weight of the zeros
    missing: Lanes  # the number of NaNs
    outside: Lanes  # the number of negative or infinite values
    level_high: Lanes  # log mean T, as a sum of two so that close levels subtract exactly
    level_low: Lanes
    gap: Lanes  # log mean T, less the events' mean log T
    covariance: Lanes  # of T / mean T and g
    excess: Lanes  # mean of g - log T
    x2: Lanes
    jacobian: Lanes  # the events' mean log |T'/T|


FIELDS = len(Sums._fields)
BUNDLE_SIZE = FIELDS * WIDTH


@kernel
def merge(first: Sums, second: Sums) -> Sums:
    """Return the sums of the two samples taken together."""
    rise = (second.level_high - first.level_high) + (second.level_low - first.level_low)
    # With `a` the part that holds more of the sum of T, no term below overflows or cancels.
    swap = (first.weight == 0.0) | (second.weight * exp_and_expm1(rise)[0] > first.weight)
    swap &= second.weight > 0.0
    a, b = where_tuple(swap, second, first), where_tuple(swap, first, second)
    rise = where(b.weight == 0.0, 0.0, where(swap, -rise, rise))

    weight, events = a.weight + b.weight, a.events + b.events
    share, share_a = where(b.weight == 0.0, 0.0, b.weight / weight), a.weight / weight
    share_a = where(b.weight == 0.0, 1.0, share_a)
    event_share = where(b.events == 0.0, 0.0, b.events / events)
    ratio, growth = exp_and_expm1(rise)
    mean = fma(share, ratio, share_a)  # mean T, over that of `a`
    lift = log1p(where(mean < 0.5, 1.0 / mean - 1.0, share * growth))
    lift = where(mean < 0.5, -lift, lift)
    series = 0.5 * share * share_a * rise * rise * fma(share_a - share, rise * (1 / 3), 1.0)
    between = where(
        abs(rise) < 1e-5, series + (share - event_share) * rise, lift - event_share * rise
    )
    g_rise = rise - (b.gap - a.gap) + (b.excess - a.excess)
    within = share_a * a.covariance + share * ratio * b.covariance
    return Sums(
        weight,
        events,
        a.size + b.size,
        a.zeros + b.zeros,
        a.missing + b.missing,
        a.outside + b.outside,
        a.level_high,
        a.level_low + lift,
        fma(event_share, b.gap - a.gap, a.gap) + between,
        (within + share * share_a * growth * g_rise) / mean,
        fma(share, b.excess - a.excess, a.excess),
        fma(share, b.x2 - a.x2, a.x2),
        fma(event_share, b.jacobian - a.jacobian, a.jacobian),
    )


@kernel
def merge_into(total: Floats, total_stride: int, part: Floats, part_stride: int) -> None:
    """Merge a bundle of one table of sums into a bundle of another."""
    merged = merge(load_tuple(Sums, total, total_stride), load_tuple(Sums, part, part_stride))
    store_tuple(total, total_stride, merged)


@Stage
def merge_tables(total: Floats, stride: int, part: Floats, part_stride: int, count: int) -> None:
    """Merge `count` columns, rounded up to whole bundles."""
    for column in range(0, count, WIDTH):
        merge_into(advance(total, column), stride, advance(part, column), part_stride)
