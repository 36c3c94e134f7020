"""The statuses that a sample earns by its values alone, before any estimate."""

from ..._header.fit_structs import Rule, Sums
from ..._header.kinds import WIDTH, Bytes, Floats, Lanes
from ..._header.tables import CONSTANT, MISSING, OK, OUTSIDE_SUPPORT, TOO_FEW
from ..runtime.jit import kernel, stage
from ..simd.lanes import everywhere, store, where
from ..simd.pointers import advance
from ..simd.tuples import load_tuple


@kernel
def screen(rule: Rule, sums: Sums) -> Lanes:
    """Return the first status that applies, in the order of `Status`, or else OK."""
    status = where(everywhere(rule.free > 1) & (sums.jensen_gap <= 0.0), CONSTANT, OK)
    if rule.censored:  # the gap tells of the spread only through the covariance
        status = where((status == CONSTANT) & (sums.covariance != 0.0), OK, status)
    too_few = (sums.size < max(rule.free, 1)) | (
        everywhere(rule.bias_correction) & (sums.weight <= 3)
    )
    status = where(too_few, TOO_FEW, status)
    stray_zeros = everywhere(not rule.zero_mass) & (sums.zeros > 0.0)
    status = where((sums.outside > 0.0) | stray_zeros, OUTSIDE_SUPPORT, status)
    return where(everywhere(not rule.omit_missing) & (sums.missing > 0.0), MISSING, status)


@stage
def screen_table(rule: Rule, table: Floats, stride: int, statuses: Bytes) -> None:
    """Screen every column of a table of sums."""
    for column in range(0, stride, WIDTH):
        store(statuses, column, screen(rule, load_tuple(Sums, advance(table, column), stride)))
