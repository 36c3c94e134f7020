"""The Kolmogorov-Smirnov and Anderson-Darling statistics. With F_i and S_i the tails at the i-th
least of n values,

    KS = max of i / n - F_i and F_i - (i - 1) / n
    AD = -n - (1 / n) sum of (2 i - 1) log F_i + (2 (n - i) + 1) log S_i
"""

from ..._header.evaluation_structs import BLOCK_ROWS, Assessment, Block, Distances, Law
from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.source_structs import Scratch
from ..maths.elementary import INF, to_float
from ..maths.incomplete_gamma import log_tail
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import everywhere, fma, lane_numbers, lanes, load, maximum, minimum, store, where
from ..simd.pointers import advance
from ..simd.struct_access import on_stack
from ..simd.tuples import store_tuple
from ..sources.lookahead import first_piece, prefetch_piece
from ..sources.tiles import longest, row_of, tile_of
from .block import below_and_above, load_tails, prefetch_nothing, run_steps


@kernel
def _add_block(block: Block, first_rank: Lanes, rank_step: float, found: Distances) -> Distances:
    """Take in a block of sorted values. Those whose rank is above n do not count."""
    run_steps(block)
    greatest, total, n = found
    for row in range(block.rows):
        rank, tails = first_rank + row * rank_step, load_tails(block, row)
        below, above = below_and_above(block, tails)
        counts = rank <= n
        below, above = where(counts, below, 0.5), where(counts, above, 0.5)
        ahead = fma(-below, n, rank)  # n times the distance from the top of the step
        greatest = where(counts, maximum(maximum(ahead, 1.0 - ahead), greatest), greatest)
        weight = fma(rank, 2.0, -1.0)
        term = weight * log_tail(below, above, tails)
        total = where(
            counts, total + fma(2.0 * n - weight, log_tail(above, below, tails), term), total
        )
    return Distances(greatest, total, n)


@kernel
def sort_rows(rows: Floats, count: int) -> None:
    """Sort each lane, by the merge exchange network of Batcher (Knuth's algorithm 5.2.2M)."""
    top = 1
    while 2 * top < count:
        top *= 2
    bit = top
    while bit > 0:
        merged, offset, distance = top, 0, bit
        while True:
            for run in range(offset, count - distance, 2 * bit):
                for index in range(run, min(run + bit, count - distance)):
                    one, other = load(rows, index * WIDTH), load(rows, (index + distance) * WIDTH)
                    store(rows, index * WIDTH, minimum(one, other))
                    store(rows, (index + distance) * WIDTH, maximum(one, other))
            if merged == bit:
                break
            distance, merged, offset = merged - bit, merged // 2, bit
        bit //= 2


@kernel
def _assess_bundle(job: Assessment, first: int, block: Block, scratch: Scratch) -> Distances:
    source, values, n = job.source, scratch.values.room, lanes(0.0)
    count = min(WIDTH, source.samples - first)
    rows = longest(source, first, count)
    call(job.laws.prepare, job.laws, first, count, block.law)
    call(source.fill, source, first, count, 0, rows, scratch)
    tile = tile_of(scratch, 0, rows, False)
    piece = first_piece(tile.ahead)
    for row in range(rows):
        x, piece = row_of(tile, row), prefetch_piece(tile.ahead, row, piece)
        counts = (x == x) & ((x != 0.0) | everywhere(not job.laws.zero_mass))
        n = where(counts, n + 1.0, n)
        store(values, row * WIDTH, where(counts, x, INF))  # so that it sorts last
    sort_rows(values, rows)
    found = Distances(lanes(0.0), lanes(0.0), n)
    for first_row in range(0, rows, BLOCK_ROWS):
        block.rows = min(BLOCK_ROWS, rows - first_row)
        for row in range(block.rows):
            x = load(values, (first_row + row) * WIDTH)
            store(block.arguments, row * WIDTH, where(n > first_row + row, x, 0.0))
        found = _add_block(block, lanes(first_row + 1.0), 1.0, found)
    return found


@kernel
def _assess_segment(job: Assessment, task: int, block: Block, scratch: Scratch) -> Distances:
    source, (sample, segment) = job.source, divmod(task, job.segments)
    start = segment * job.segment_length
    stop = min(start + job.segment_length, job.sizes[sample])
    call(job.laws.prepare, job.laws, sample, 1, block.law)
    found = Distances(lanes(0.0), lanes(0.0), lanes(job.sizes[sample]))
    for position in range(start, stop, BLOCK_ROWS * WIDTH):
        block.rows = min(BLOCK_ROWS, (stop - position + WIDTH - 1) // WIDTH)
        call(source.fill, source, sample, 1, position, block.rows, scratch)
        for at in range(0, block.rows * WIDTH, WIDTH):
            store(block.arguments, at, load(scratch.values.tiles, at))
        found = _add_block(block, to_float(lane_numbers() + (position + 1)), WIDTH, found)
    return found


@stage
def goodness_worker(job: Assessment, first_task: int, last_task: int) -> None:
    """Measure a bundle of short samples, or one segment of a long one."""
    scratch, block = on_stack(Scratch), on_stack(Block)
    block.function, block.laws, block.law = job.function, job.laws, on_stack(Law)
    prefetch_nothing(block)
    for task in range(first_task, last_task):
        if job.source.along:
            found = _assess_segment(job, task, block, scratch)
        else:
            found = _assess_bundle(job, task * WIDTH, block, scratch)
        store_tuple(advance(job.out, task * WIDTH), job.stride, found)
