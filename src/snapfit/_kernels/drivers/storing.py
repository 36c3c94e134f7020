"""The worker that stores random samples, where the others would reduce them."""

from ..._header.fit_structs import Job
from ..._header.kinds import WIDTH, Floats
from ..._header.source_structs import Scratch
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.pointers import advance
from ..simd.struct_access import on_stack
from ..sources.streams import place_along
from ..sources.tiles import fill_rows, fill_span, samples_per_fill


@kernel
def _copy_along(tile: Floats, count: int, out: Floats) -> None:
    for index in range(count):
        out[index] = tile[place_along(index)]


@kernel
def _copy_across(tiles: Floats, count: int, rows: int, out: Floats, length: int) -> None:
    for sample in range(count):
        column = (sample & -WIDTH) * rows + (sample & (WIDTH - 1))
        for row in range(rows):
            out[sample * length + row] = tiles[column + row * WIDTH]


@stage
def sample_worker(job: Job, first_task: int, last_task: int) -> None:
    """Draw one segment of a share of the samples into the rows of `job.results`."""
    scratch, source = on_stack(Scratch), job.source
    length, tiles = source.length, scratch.values.room
    for task in range(first_task, last_task):
        share_index, segment = divmod(task, job.segments)
        start = segment * job.segment_length
        stop = min(start + job.segment_length, length)
        last = min((share_index + 1) * job.share, source.samples)
        for position in range(start, stop, fill_span(source)):
            rows = fill_rows(source, stop - position)
            per_fill = 1 if source.along else samples_per_fill(rows)
            for first in range(share_index * job.share, last, per_fill):
                count = min(per_fill, last - first)
                call(source.fill, source, first, count, position, rows, scratch)
                out = advance(job.results, first * length + position)
                if source.along:
                    _copy_along(tiles, min(rows * WIDTH, stop - position), out)
                else:
                    _copy_across(tiles, count, rows, out, length)
