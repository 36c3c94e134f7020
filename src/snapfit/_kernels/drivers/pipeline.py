"""The workers that chain fill, reduce and solve. Each task is a fixed share of the work.

Shares depend on the data's shape alone and are merged in order, so no result depends on the
number of threads.
"""

from ..._header.fit_structs import BUNDLE_SIZE, SUM_ROWS, Job, Rule, Stages
from ..._header.kinds import WIDTH, Floats
from ..._header.source_structs import PANEL, TILE_ROWS, Scratch, Source
from ..._header.tables import SOLVE_ROWS
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import lanes, store
from ..simd.pointers import advance, stack_floats
from ..simd.struct_access import on_stack, struct_at
from ..sources.tiles import longest, rows_along, samples_per_fill

_TABLE_SIZE = SUM_ROWS * PANEL
_FOLD_STRIDE = 2 * WIDTH
_FOLD_SIZE = SUM_ROWS * _FOLD_STRIDE


@kernel
def reduce_fill(
    source: Source, stages: Stages, generator: Floats, scratch: Scratch, tiles: int, rows: int,
    sums: Floats, stride: int,
) -> None:  # fmt: skip
    """Run the reduce stage on the tiles of one fill."""
    weighted, sweeps = source.weighted, stages.sweeps
    call(stages.reduce, generator, scratch, tiles, rows, weighted, sweeps, sums, stride)


@kernel
def reduce_across(
    source: Source, stages: Stages, first: int, count: int, start: int, stop: int,
    scratch: Scratch, sums: Floats, stride: int,
) -> None:  # fmt: skip
    """Reduce positions `start` to `stop` of at most a panel of samples."""
    part = stack_floats(_TABLE_SIZE)
    for offset in range(0, count, source.breadth):
        swept = min(source.breadth, count - offset)
        end = min(stop, longest(source, first + offset, swept))
        for position in range(start, max(end, start + 1), TILE_ROWS):
            rows = max(min(TILE_ROWS, end - position), 0)
            per_fill = samples_per_fill(rows)
            for column in range(offset, offset + swept, per_fill):
                filled = min(per_fill, offset + swept - column)
                tiles, total = (filled + WIDTH - 1) // WIDTH, advance(sums, column)
                call(source.fill, source, first + column, filled, position, rows, scratch)
                if position == start:
                    reduce_fill(
                        source, stages, stages.generator, scratch, tiles, rows, total, stride
                    )
                else:
                    reduce_fill(source, stages, stages.generator, scratch, tiles, rows, part, PANEL)
                    call(stages.merge, total, stride, part, PANEL, filled)


@kernel
def reduce_along(
    source: Source, stages: Stages, sample: int, start: int, stop: int,
    scratch: Scratch, sums: Floats, stride: int,
) -> None:  # fmt: skip
    """Reduce positions `start` to `stop` of one sample into one column."""
    total, part = stack_floats(_FOLD_SIZE), stack_floats(BUNDLE_SIZE)
    for at in range(0, _FOLD_SIZE, WIDTH):
        store(total, at, lanes(0.0))
    end = min(stop, longest(source, sample, 1))
    for position in range(start, end, TILE_ROWS * WIDTH):
        rows = rows_along(end - position)
        call(source.fill, source, sample, 1, position, rows, scratch)
        reduce_fill(source, stages, stages.generator, scratch, 1, rows, part, WIDTH)
        call(stages.merge, total, _FOLD_STRIDE, part, WIDTH, WIDTH)
    for half in (8, 4, 2, 1):
        call(stages.merge, total, _FOLD_STRIDE, advance(total, half), _FOLD_STRIDE, WIDTH)
    for field in range(SUM_ROWS):
        sums[field * stride] = total[field * _FOLD_STRIDE]


@kernel
def solve_panel(job: Job, sums: Floats, stride: int, first: int, count: int) -> None:
    """Solve a table of sums by every rule, into the job's results from `first` on."""
    for index in range(job.stages.rule_count):
        rule = struct_at(Rule, job.stages.rules[index])
        results = advance(job.results, index * SOLVE_ROWS * job.stride + first)
        statuses = advance(job.statuses, index * job.stride + first)
        call(rule.solve, rule, sums, stride, count, results, job.stride, statuses)


@stage
def fit_worker(job: Job, first_task: int, last_task: int) -> None:
    """Fill, reduce and solve whole samples. Neither values nor sums leave the cache."""
    scratch, sums = on_stack(Scratch), stack_floats(_TABLE_SIZE)
    source, stages = job.source, job.stages
    last = min(last_task * job.share, source.samples)
    for first in range(first_task * job.share, last, PANEL):
        count = min(PANEL, last - first)
        reduce_across(source, stages, first, count, 0, source.length, scratch, sums, PANEL)
        solve_panel(job, sums, PANEL, first, count)


@stage
def reduce_worker(job: Job, first_task: int, last_task: int) -> None:
    """Reduce one segment of a share of the samples, and keep the sums."""
    scratch = on_stack(Scratch)
    source, stages = job.source, job.stages
    for task in range(first_task, last_task):
        share_index, segment = divmod(task, job.segments)
        start = segment * job.segment_length
        stop = start + job.segment_length
        last = min((share_index + 1) * job.share, source.samples)
        for first in range(share_index * job.share, last, 1 if source.along else PANEL):
            sums = advance(job.sums, segment * SUM_ROWS * job.stride + first)
            if source.along:
                reduce_along(source, stages, first, start, stop, scratch, sums, job.stride)
            else:
                count = min(PANEL, last - first)
                reduce_across(source, stages, first, count, start, stop, scratch, sums, job.stride)


@stage
def finish_worker(job: Job, first_task: int, last_task: int) -> None:
    """Merge the segments of a share of the samples into the first, and solve that."""
    first = first_task * job.share
    count = min(last_task * job.share, job.stride) - first
    total = advance(job.sums, first)
    for segment in range(1, job.segments):
        part = advance(total, segment * SUM_ROWS * job.stride)
        call(job.stages.merge, total, job.stride, part, job.stride, count)
    solve_panel(job, total, job.stride, first, count)
