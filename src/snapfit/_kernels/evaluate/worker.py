"""The worker that reads an argument in place, and writes the values of a function of it.

Across samples the output has a row for each position, and along them a row for each sample. With
groups, a sample is a group at one place of the batch, and only the place counts in the output.
"""

from typing import Annotated

from ..._header.evaluation_structs import BLOCK_ROWS, Block, Evaluation, Law
from ..._header.kinds import WIDTH, Address, Floats
from ..._header.source_structs import PANEL, TILE_ROWS, Scratch, Source
from ..._header.structs import Inside, Struct
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import load, store
from ..simd.pointers import address_of, advance, stack_ints
from ..simd.struct_access import nth, on_stack
from ..sources.lookahead import Lookahead, block_at
from ..sources.tiles import longest, lookahead_of, row_of, tile_of
from .block import note_addresses, run_steps

_TILE_BITS = 4
_TILES, _ROW_BYTES = 1 << _TILE_BITS, 8 * WIDTH  # the tiles are those of a panel


class _Panel(Struct):
    """The laws of a panel, which last while all its rows go by."""

    laws: Annotated[Law, Inside(_TILES)]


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
def _following_output(
    job: Evaluation, group: int, first: int, position: int, start: int, stop: int
) -> tuple[Address, int]:
    """Return where the next fill's results go, and the bytes between their rows.

    They are the next rows of this panel, or else the first of the next. The rows of a group are
    taken to be evenly spaced, as months are.
    """
    if position >= stop:
        position, first = start, first + PANEL
    row = _position_in_output(job.source, group, position)
    step = _position_in_output(job.source, group, min(position + 1, stop - 1)) - row
    return address_of(advance(job.out, row * job.laws.period + first)), 8 * step * job.laws.period


@kernel
def _evaluate_across(
    job: Evaluation, group: int, first: int, count: int, start: int, stop: int, block: Block,
    scratch: Scratch,
) -> None:  # fmt: skip
    """Take a panel of samples a few rows at a time, so that memory is used in long runs."""
    source, laws, tiles = job.source, job.laws, (count + WIDTH - 1) // WIDTH
    sample, panel, outs = group * laws.period + first, on_stack(_Panel), stack_ints(BLOCK_ROWS)
    for index in range(tiles):
        live = min(WIDTH, count - index * WIDTH)
        call(laws.prepare, laws, sample + index * WIDTH, live, nth(panel.laws, index))
    fills = (stop - start + BLOCK_ROWS - 1) // BLOCK_ROWS
    most = (stop - start + fills - 1) // fills  # fills of one size each prefetch all of the next
    for position in range(start, stop, most):
        block.rows = rows = min(most, stop - position)
        call(source.fill, source, sample, count, position, rows, scratch)
        for row in range(rows):
            outs[row] = _position_in_output(source, group, position + row) * laws.period + first
        later, later_step = _following_output(job, group, first, position + rows, start, stop)
        for index in range(tiles):
            tile, out = tile_of(scratch, index, rows, False), advance(job.out, index * WIDTH)
            note_addresses(block.later_arguments, tile.ahead)
            ahead = Lookahead(later, index * rows, _ROW_BYTES, _TILE_BITS, later_step)
            note_addresses(block.later_results, ahead)
            for row in range(rows):
                store(block.arguments, row * WIDTH, row_of(tile, row))
            block.law = nth(panel.laws, index)
            run_steps(block)
            for row in range(rows):
                results = advance(block.results, row * WIDTH)
                _store_some(advance(out, outs[row]), results, count - index * WIDTH)


@kernel
def _evaluate_along(
    job: Evaluation, group: int, place: int, start: int, stop: int, block: Block, scratch: Scratch
) -> None:
    source, laws, sample = job.source, job.laws, group * job.laws.period + place
    out = advance(job.out, place * job.positions)
    block.law = on_stack(Law)
    call(laws.prepare, laws, sample, 1, block.law)
    position = start
    while position < stop:
        rows = max(min(TILE_ROWS, (stop - position) // WIDTH), 1)  # whole rows are read in place
        call(source.fill, source, sample, 1, position, rows, scratch)
        for first_row in range(0, rows, BLOCK_ROWS):
            block.rows = min(BLOCK_ROWS, rows - first_row)
            for row in range(block.rows):
                x = load(scratch.values.tiles, (first_row + row) * WIDTH)
                store(block.arguments, row * WIDTH, x)
            note_addresses(block.later_arguments, lookahead_of(scratch.values, first_row))
            later = address_of(advance(out, position + BLOCK_ROWS * WIDTH))
            note_addresses(block.later_results, block_at(later, _ROW_BYTES))
            run_steps(block)
            count = min(block.rows * WIDTH, stop - position)
            if source.per_group:
                for index in range(count):
                    out[_position_in_output(source, group, position + index)] = block.results[index]
            else:
                for at in range(0, count, WIDTH):
                    _store_some(advance(out, position + at), advance(block.results, at), count - at)
            position += count


@stage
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
