"""The statuses that a sample earns by its values alone, before any estimate."""

from ..._header.fit_structs import Rule, Sums
from ..._header.kinds import WIDTH, Bytes, Floats, Lanes, Mask
from ..._header.tables import CONSTANT, MISSING, OK, OUTSIDE_SUPPORT, TOO_FEW
from ..runtime.jit import kernel, stage
from ..simd.lanes import everywhere, store, where
from ..simd.pointers import advance
from ..simd.tuples import load_tuple


@kernel
def screen_counts(
    rule: Rule, weight: Lanes, size: Lanes, zeros: Lanes, missing: Lanes, outside: Lanes,
    is_constant: Mask,
) -> Lanes:  # fmt: skip
    """Return the first status that applies, in the order of `Status`. They count as in `Sums`."""
    status = where(everywhere(rule.free > 1) & is_constant, CONSTANT, OK)
    too_few = (size < max(rule.free, 1)) | (everywhere(rule.bias_correction) & (weight <= 3))
    status = where(too_few, TOO_FEW, status)
    stray_zeros = everywhere(not rule.zero_mass) & (zeros > 0.0)
    status = where((outside > 0.0) | stray_zeros, OUTSIDE_SUPPORT, status)
    return where(everywhere(not rule.omit_missing) & (missing > 0.0), MISSING, status)


@kernel
def screen(rule: Rule, sums: Sums) -> Lanes:
    """Screen some sums."""
    is_constant = sums.jensen_gap <= 0.0
    if rule.censored:  # the gap tells of the spread only through the covariance
        is_constant &= sums.covariance == 0.0
    return screen_counts(
        rule, sums.weight, sums.size, sums.zeros, sums.missing, sums.outside, is_constant
    )


@stage
def screen_table(rule: Rule, table: Floats, stride: int, statuses: Bytes) -> None:
    """Screen every column of a table of sums."""
    for column in range(0, stride, WIDTH):
        store(statuses, column, screen(rule, load_tuple(Sums, advance(table, column), stride)))
