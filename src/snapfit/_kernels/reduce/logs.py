"""The sweep of a power generator over tiles of log T, as a sampler gives them.

It takes one exponential of each value, where going by way of x would take a logarithm too.
"""

from ..._header.fit_structs import BUNDLE_OF_TOTALS, Swept, Totals
from ..._header.kinds import WIDTH, Floats, Lanes, Mask
from ..._header.source_structs import Scratch
from ..maths.elementary import exp, moderate_exp_less_terms
from ..runtime.jit import kernel, stage
from ..simd.lanes import any_lane, fma, lanes, load, maximum, store, where
from ..simd.pointers import advance
from ..simd.tuples import store_tuple
from ..sources.tiles import is_absent

_WIDEST = 600.0  # within this, no exponential and no total leaves the range of a double
# Where log x varies less than this, rounding x to a double shows in the estimates' twelfth digit.
_LEAST_SPREAD = 1e-4


@kernel
def _total_logs(power: Lanes, tile: Floats, rows: int) -> tuple[Totals, Mask]:
    """Total a tile about its first row. Also tell where x itself would give other totals."""
    first, count, zero = load(tile, 0), lanes(rows), lanes(0.0)
    t_changes = log_t_changes = products = farthest = zero
    for at in range(WIDTH, rows * WIDTH, WIDTH):
        log_t_change = load(tile, at) - first
        t_change = moderate_exp_less_terms(log_t_change)[1]
        t_changes, log_t_changes = t_changes + t_change, log_t_changes + log_t_change
        products, farthest = fma(t_change, log_t_change, products), maximum(farthest, abs(log_t_change))
    totals = Totals(
        weight=count, events=count, size=count, zeros=zero, missing=zero, outside=zero,
        t_change=t_changes, log_t_change=log_t_changes, g_change=log_t_changes, product=products,
        x2=zero, jacobian=zero, baseline=lanes(1.0), pivot=exp(first * (1.0 / power)),
    )  # fmt: skip
    is_moderate = (farthest < _WIDEST) & (abs(first) + farthest < _WIDEST * abs(power))
    is_whole = log_t_changes == log_t_changes  # or some value is absent
    return totals, ~(is_moderate & is_whole & (farthest > _LEAST_SPREAD * abs(power)))


@stage
def sweep_logs(fields: Floats, scratch: Scratch, tiles: int, rows: int, swept: Swept) -> None:
    """Total tiles of log T, but for lanes that need care. A tile with any is left holding x."""
    power = load(fields, 0)
    for index in range(tiles):
        tile = advance(scratch.values.room, index * rows * WIDTH)
        found, pending = _total_logs(power, tile, rows)
        store_tuple(advance(swept.totals, index * BUNDLE_OF_TOTALS), WIDTH, found)
        store(swept.pending, index * WIDTH, where(pending, 1.0, 0.0))
        for at in range(0, rows * WIDTH if any_lane(pending) else 0, WIDTH):
            log_t = load(tile, at)
            store(tile, at, where(is_absent(log_t), log_t, exp(log_t * (1.0 / power))))
