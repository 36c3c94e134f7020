"""What the reduce step leaves of a sample, and how two of those merge."""

from ..._header.fit_structs import Sums
from ..._header.kinds import WIDTH, Floats
from ..maths.elementary import exp_and_expm1, log1p
from ..runtime.jit import kernel, stage
from ..simd.lanes import fma, where
from ..simd.pointers import advance
from ..simd.tuples import load_tuple, store_tuple, where_tuple


@kernel
def merge(first: Sums, second: Sums) -> Sums:
    """Return the sums of the two samples taken together.

    Each centred mean is a mean of the parts', plus a term for the distance between the parts, as
    in Chan, Golub and LeVeque's update of a variance.
    """
    # The log of the second mean T over the first
    log_ratio = (second.log_mean_high - first.log_mean_high) + (
        second.log_mean_low - first.log_mean_low
    )
    # With `a` the part that holds more of the sum of T, no term below overflows or cancels.
    swap = (first.weight == 0.0) | (second.weight * exp_and_expm1(log_ratio)[0] > first.weight)
    swap &= second.weight > 0.0
    a, b = where_tuple(swap, second, first), where_tuple(swap, first, second)
    log_ratio = where(b.weight == 0.0, 0.0, where(swap, -log_ratio, log_ratio))

    weight, events = a.weight + b.weight, a.events + b.events
    share_b, share_a = where(b.weight == 0.0, 0.0, b.weight / weight), a.weight / weight
    share_a = where(b.weight == 0.0, 1.0, share_a)
    event_share = where(b.events == 0.0, 0.0, b.events / events)
    ratio, ratio_less_one = exp_and_expm1(log_ratio)
    mean = fma(share_b, ratio, share_a)  # mean T, over that of `a`
    log_of_mean = log1p(where(mean < 0.5, 1.0 / mean - 1.0, share_b * ratio_less_one))
    log_of_mean = where(mean < 0.5, -log_of_mean, log_of_mean)
    # The gap between the parts, by its series where the direct form would cancel
    series = (
        0.5
        * share_b
        * share_a
        * log_ratio
        * log_ratio
        * fma(share_a - share_b, log_ratio * (1 / 3), 1.0)
    )
    between = where(
        abs(log_ratio) < 1e-5,
        series + (share_b - event_share) * log_ratio,
        log_of_mean - event_share * log_ratio,
    )
    g_change = log_ratio - (b.jensen_gap - a.jensen_gap) + (b.g_offset - a.g_offset)
    within = share_a * a.covariance + share_b * ratio * b.covariance
    return Sums(
        weight,
        events,
        a.size + b.size,
        a.zeros + b.zeros,
        a.missing + b.missing,
        a.outside + b.outside,
        a.log_mean_high,
        a.log_mean_low + log_of_mean,
        fma(event_share, b.jensen_gap - a.jensen_gap, a.jensen_gap) + between,
        (within + share_b * share_a * ratio_less_one * g_change) / mean,
        fma(share_b, b.g_offset - a.g_offset, a.g_offset),
        fma(share_b, b.x2 - a.x2, a.x2),
        fma(event_share, b.jacobian - a.jacobian, a.jacobian),
    )


@kernel
def merge_into(total: Floats, total_stride: int, part: Floats, part_stride: int) -> None:
    """Merge a bundle of one table of sums into a bundle of another."""
    merged = merge(load_tuple(Sums, total, total_stride), load_tuple(Sums, part, part_stride))
    store_tuple(total, total_stride, merged)


@stage
def merge_tables(total: Floats, stride: int, part: Floats, part_stride: int, count: int) -> None:
    """Merge `count` columns, rounded up to whole bundles."""
    for column in range(0, count, WIDTH):
        merge_into(advance(total, column), stride, advance(part, column), part_stride)
