"""The sweep of a power generator over tiles of log x, as a sampler can give them.

It takes one exponential of each value, where going by way of x would take a logarithm too. The
logs must be of a population that `has_moderate_logs`.
"""

from ..._header.fit_structs import BUNDLE_OF_TOTALS, Swept, Totals
from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.source_structs import Scratch
from ..maths.elementary import exp, moderate_exp_less_terms
from ..runtime.jit import kernel, stage
from ..simd.lanes import any_lane, fma, lanes, load, store, where
from ..simd.pointers import advance
from ..simd.tuples import store_tuple
from ..sources.tiles import is_absent


@kernel
def _total_logs(power: Lanes, tile: Floats, rows: int) -> Totals:
    """Total a tile about its first row."""
    first, count, zero = load(tile, 0), lanes(rows), lanes(0.0)
    t_changes = log_t_changes = products = zero
    for at in range(WIDTH, rows * WIDTH, WIDTH):
        log_t_change = power * (load(tile, at) - first)
        t_change = moderate_exp_less_terms(log_t_change)[1]
        t_changes, log_t_changes = t_changes + t_change, log_t_changes + log_t_change
        products = fma(t_change, log_t_change, products)
    return Totals(
        weight=count, events=count, size=count, zeros=zero, missing=zero, outside=zero,
        t_change=t_changes, log_t_change=log_t_changes, g_change=log_t_changes, product=products,
        x2=zero, jacobian=zero, baseline=lanes(1.0), pivot=exp(first),
    )  # fmt: skip


@stage
def sweep_logs(fields: Floats, scratch: Scratch, tiles: int, rows: int, swept: Swept) -> None:
    """Total tiles, but for lanes that end in absent values. A tile with any is left holding x."""
    for index in range(tiles):
        tile = advance(scratch.values.room, index * rows * WIDTH)
        found = _total_logs(load(fields, 0), tile, rows)
        pending = is_absent(load(tile, (rows - 1) * WIDTH))
        store_tuple(advance(swept.totals, index * BUNDLE_OF_TOTALS), WIDTH, found)
        store(swept.pending, index * WIDTH, where(pending, 1.0, 0.0))
        for at in range(0, rows * WIDTH if any_lane(pending) else 0, WIDTH):
            log_x = load(tile, at)
            store(tile, at, where(is_absent(log_x), log_x, exp(log_x)))
