"""The workers that chain fill, reduce and solve. Each task is a fixed share of the work.

Shares depend on the data's shape alone and are merged in order, so no result depends on the
number of threads.
"""

from typing import NamedTuple

from .abi import Address, Bytes, Floats, Ints, advance, call, stack_floats, struct_at
from .jit import Stage, kernel
from .lanes import WIDTH, lanes, store
from .solve import RESULT_ROWS, Rule
from .sums import BUNDLE_SIZE, FIELDS
from .tiles import AREA_SIZE, PANEL, TILE_ROWS, Source, longest, rows_along, samples_per_fill

_TABLE_SIZE = FIELDS * PANEL
_FOLD_STRIDE = 2 * WIDTH
_FOLD_SIZE = FIELDS * _FOLD_STRIDE


class Stages(NamedTuple):
    """The part of a job that depends on the model alone."""

    slots: Floats
    reduce: Address
    covariance: bool  # whether anything will read that field of the sums
    merge: Address  # 0 if every sample fits in one tile
    rules: Ints  # the addresses of the rules to solve by
    rule_count: int
    search: Address  # the plan of a search for generator parameters, or 0


class Job(NamedTuple):
    """A batch to reduce, to solve, or both. Tables are padded to whole bundles."""

    source: Source
    results: Floats = 0  # one table per rule
    statuses: Bytes = 0  # one row per rule
    stages: Stages = 0  # type: ignore[assignment]
    share: int = 1  # samples in a task
    stride: int = 0  # between the rows of any table
    sums: Floats = 0  # one table per segment
    segments: int = 1
    segment_length: int = 0


@kernel
def reduce_area(
    source: Source, stages: Stages, slots: Floats, area: Floats, tiles: int, rows: int,
    sums: Floats, stride: int,
) -> None:  # fmt: skip
    """Run the reduce stage on the tiles of one fill."""
    call(stages.reduce, slots, area, tiles, rows, source.weighted, stages.covariance, sums, stride)


@kernel
def reduce_across(
    source: Source, stages: Stages, slots: Floats, first: int, count: int, start: int, stop: int,
    area: Floats, sums: Floats, stride: int,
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
                call(source.fill, source, first + column, filled, position, rows, area)
                if position == start:
                    reduce_area(source, stages, slots, area, tiles, rows, total, stride)
                else:
                    reduce_area(source, stages, slots, area, tiles, rows, part, PANEL)
                    call(stages.merge, total, stride, part, PANEL, filled)


@kernel
def reduce_along(
    source: Source, stages: Stages, slots: Floats, sample: int, start: int, stop: int,
    area: Floats, sums: Floats, stride: int,
) -> None:  # fmt: skip
    """Reduce positions `start` to `stop` of one sample into one column."""
    total, part = stack_floats(_FOLD_SIZE), stack_floats(BUNDLE_SIZE)
    for at in range(0, _FOLD_SIZE, WIDTH):
        store(total, at, lanes(0.0))
    end = min(stop, longest(source, sample, 1))
    for position in range(start, end, TILE_ROWS * WIDTH):
        rows = rows_along(end - position)
        call(source.fill, source, sample, 1, position, rows, area)
        reduce_area(source, stages, slots, area, 1, rows, part, WIDTH)
        call(stages.merge, total, _FOLD_STRIDE, part, WIDTH, WIDTH)
    for half in (8, 4, 2, 1):
        call(stages.merge, total, _FOLD_STRIDE, advance(total, half), _FOLD_STRIDE, WIDTH)
    for field in range(FIELDS):
        sums[field * stride] = total[field * _FOLD_STRIDE]


@kernel
def solve_panel(job: Job, slots: Floats, sums: Floats, stride: int, first: int, count: int) -> None:
    """Solve a table of sums by every rule, into the job's results from `first` on."""
    for index in range(job.stages.rule_count):
        rule = struct_at(Rule, job.stages.rules[index])
        results = advance(job.results, index * RESULT_ROWS * job.stride + first)
        statuses = advance(job.statuses, index * job.stride + first)
        call(rule.solve, rule, slots, sums, stride, count, results, job.stride, statuses, 0)


@Stage
def fit_worker(job: Job, first_task: int, last_task: int) -> None:
    """Fill, reduce and solve whole samples. Neither values nor sums leave the cache."""
    area, sums = stack_floats(AREA_SIZE), stack_floats(_TABLE_SIZE)
    source, stages = job.source, job.stages
    last = min(last_task * job.share, source.samples)
    for first in range(first_task * job.share, last, PANEL):
        count = min(PANEL, last - first)
        reduce_across(
            source, stages, stages.slots, first, count, 0, source.length, area, sums, PANEL
        )
        solve_panel(job, stages.slots, sums, PANEL, first, count)


@Stage
def reduce_worker(job: Job, first_task: int, last_task: int) -> None:
    """Reduce one segment of a share of the samples, and keep the sums."""
    area = stack_floats(AREA_SIZE)
    source, stages = job.source, job.stages
    for task in range(first_task, last_task):
        share_index, segment = divmod(task, job.segments)
        start = segment * job.segment_length
        stop = start + job.segment_length
        last = min((share_index + 1) * job.share, source.samples)
        for first in range(share_index * job.share, last, 1 if source.along else PANEL):
            sums = advance(job.sums, segment * FIELDS * job.stride + first)
            if source.along:
                reduce_along(
                    source, stages, stages.slots, first, start, stop, area, sums, job.stride
                )
            else:
                count = min(PANEL, last - first)
                reduce_across(
                    source, stages, stages.slots, first, count, start, stop, area, sums, job.stride
                )


@Stage
def finish_worker(job: Job, first_task: int, last_task: int) -> None:
    """Merge the segments of a share of the samples into the first, and solve that."""
    first = first_task * job.share
    count = min(last_task * job.share, job.stride) - first
    total = advance(job.sums, first)
    for segment in range(1, job.segments):
        part = advance(total, segment * FIELDS * job.stride)
        call(job.stages.merge, total, job.stride, part, job.stride, count)
    solve_panel(job, job.stages.slots, total, job.stride, first, count)
