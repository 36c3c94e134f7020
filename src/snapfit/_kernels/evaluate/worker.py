"""The worker that reads an argument in place, and writes the values of a function of it.

Across samples the output has a row for each position, and along them a row for each sample. With
groups, a sample is a group at one place of the batch, and only the place counts in the output.
"""

from ..runtime.jit import Stage, kernel
from ..simd.kinds import WIDTH, Floats
from ..simd.lanes import load, store, words
from ..simd.pointers import address_of, advance, call
from ..simd.structs import Struct, nth, on_stack
from ..sources.lookahead import prefetch_vector
from ..sources.tiles import PANEL, TILE_ROWS, Scratch, Source, longest
from .block import BLOCK_ROWS, Block, Function, run_steps
from .laws import Laws

_FILL_ROWS = TILE_ROWS // BLOCK_ROWS  # so that a panel of tiles fits in the scratch
_AHEAD = PANEL * 8  # bytes: the same row of the next panel


class Evaluation(Struct):
    """A function to evaluate. A task is one segment of a share of the samples of one group."""

    source: Source
    laws: Laws
    function: Function
    out: Floats
    positions: int  # those of all the groups together
    share: int  # samples in a task
    shares: int  # in a group
    segments: int
    segment_length: int


@kernel
def _store_some(out: Floats, values: Floats, count: int) -> None:
    if count >= WIDTH:
        store(out, 0, load(values, 0))
    else:
        for index in range(count):
            out[index] = values[index]


@kernel
def _position_in_output(source: Source, group: int, position: int) -> int:
    return source.order[source.bounds[group] + position] if source.per_group else position


@kernel
def _evaluate_across(
    job: Evaluation, group: int, first: int, count: int, start: int, stop: int, block: Block,
    scratch: Scratch,
) -> None:  # fmt: skip
    """Take a panel of samples a row at a time, which reads and writes memory in long runs."""
    source, laws, tiles = job.source, job.laws, (count + WIDTH - 1) // WIDTH
    sample, rows_per_block = group * laws.period + first, BLOCK_ROWS // tiles
    for tile in range(tiles):
        live = min(WIDTH, count - tile * WIDTH)
        call(laws.prepare, laws, sample + tile * WIDTH, live, nth(block.bundles, tile))
        for row in range(rows_per_block):
            block.law_numbers[row * tiles + tile] = tile
    for position in range(start, stop, _FILL_ROWS * rows_per_block):
        rows = min(_FILL_ROWS * rows_per_block, stop - position)
        call(source.fill, source, sample, count, position, rows, scratch)
        filled = scratch.values
        for first_row in range(0, rows, rows_per_block):
            taken = min(rows_per_block, rows - first_row)
            for row in range(taken):
                values = advance(filled.tiles, (first_row + row) * filled.row_step)
                for tile in range(tiles):
                    x = advance(values, tile * filled.tile_step)
                    prefetch_vector(address_of(x) + _AHEAD)
                    store(block.arguments, (row * tiles + tile) * WIDTH, load(x, 0))
            block.rows = taken * tiles
            run_steps(block)
            for row in range(taken):
                place = _position_in_output(source, group, position + first_row + row)
                out = advance(job.out, place * laws.period + first)
                results = advance(block.results, row * tiles * WIDTH)
                for at in range(0, count, WIDTH):
                    prefetch_vector(address_of(advance(out, at)) + _AHEAD)
                    _store_some(advance(out, at), advance(results, at), count - at)


@kernel
def _evaluate_along(
    job: Evaluation, group: int, place: int, start: int, stop: int, block: Block, scratch: Scratch
) -> None:
    source, laws, sample = job.source, job.laws, group * job.laws.period + place
    out = advance(job.out, place * job.positions)
    call(laws.prepare, laws, sample, 1, block.bundles)
    store(block.law_numbers, 0, words(0))
    position = start
    while position < stop:
        rows = max(min(TILE_ROWS, (stop - position) // WIDTH), 1)  # whole rows are read in place
        call(source.fill, source, sample, 1, position, rows, scratch)
        for first_row in range(0, rows, BLOCK_ROWS):
            block.rows = min(BLOCK_ROWS, rows - first_row)
            for row in range(block.rows):
                x = load(scratch.values.tiles, (first_row + row) * WIDTH)
                store(block.arguments, row * WIDTH, x)
            run_steps(block)
            count = min(block.rows * WIDTH, stop - position)
            if source.per_group:
                for index in range(count):
                    out[_position_in_output(source, group, position + index)] = block.results[index]
            else:
                for at in range(0, count, WIDTH):
                    _store_some(advance(out, position + at), advance(block.results, at), count - at)
            position += count


@Stage
def evaluate_worker(job: Evaluation, first_task: int, last_task: int) -> None:
    """Evaluate a function on one segment of a share of the samples."""
    scratch, block, source, period = on_stack(Scratch), on_stack(Block), job.source, job.laws.period
    block.function, block.laws = job.function, job.laws
    for task in range(first_task, last_task):
        part, segment = divmod(task, job.segments)
        group, share = divmod(part, job.shares)
        start = segment * job.segment_length
        stop = min(start + job.segment_length, longest(source, group * period, 1))
        last = min((share + 1) * job.share, period) if start < stop else 0
        for first in range(share * job.share, last, 1 if source.along else PANEL):
            if source.along:
                _evaluate_along(job, group, first, start, stop, block, scratch)
            else:
                count = min(PANEL, last - first)
                _evaluate_across(job, group, first, count, start, stop, block, scratch)
