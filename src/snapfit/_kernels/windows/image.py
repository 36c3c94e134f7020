"""The worker for a small window on an image, which makes one pass and keeps its spans in the cache.

A task is a patch of windows. Each row of the image is first summed across, in groups of about the
root of the width. Those sums then slide down by van Herk's scheme: a window is a suffix of one
stretch of rows, and a prefix of the next. Every field of a plain span is a simple sum, so the
fields are treated one after the other, and a patch with only usable values leaves out the counts.
"""

from typing import Annotated

from ..._header.fit_structs import Sums
from ..._header.kinds import WIDTH, Floats, Selector
from ..._header.source_structs import Scratch
from ..._header.structs import Inside, Struct
from ..._header.tables import WEIGHT
from ..._header.window_structs import IMPRECISE, MOST_COLUMNS, STRETCH_SIZE, WIDEST, Image
from ..generators import GeneratorLanes, load_generator
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import any_lane, bitmask, lane_numbers, lanes, load, store
from ..simd.pointers import address_of, advance, stack_ints
from ..simd.struct_access import on_stack
from ..simd.tuples import load_tuple, store_tuple
from ..sources.lookahead import prefetch_vector
from ..sources.tiles import rows_along, tile_of
from .spans import PlainSpan, empty_span, span_of_row, sums_of_span

_ALL_FIELDS, _TOTALS = len(PlainSpan._fields), PlainSpan._fields.index("weight")
_ROWS_WRITTEN = WEIGHT + 1  # of the results, by every fit
_ROW, _MOST_BUNDLES = MOST_COLUMNS + WIDEST + 2 * WIDTH, MOST_COLUMNS // WIDTH


class _Work(Struct):
    """Each of these tables has a row for each field."""

    parts: Annotated[Floats, Inside(_ALL_FIELDS * _ROW)]
    groups: Annotated[Floats, Inside(_ROW)]
    prefixes: Annotated[Floats, Inside(_ALL_FIELDS * _ROW)]
    windows: Annotated[Floats, Inside(_ALL_FIELDS * _ROW)]
    sums: Annotated[Floats, Inside(len(Sums._fields) * _ROW)]
    # The rows of this stretch so far, and beyond them the suffixes of the last stretch
    stretch: Annotated[Floats, Inside(_ALL_FIELDS * STRETCH_SIZE)]
    scratch: Annotated[Scratch, Inside()]


@kernel
def _read_row(job: Image, generator: GeneratorLanes, work: _Work, row: int, left: int) -> bool:
    """Find the span of each value that a patch needs, and tell whether all are usable."""
    length, usable, like = job.patch_columns + job.width - 1, True, empty_span(PlainSpan)
    call(job.source.fill, job.source, row, 1, left, rows_along(length), work.scratch)
    tile = tile_of(work.scratch, 0, rows_along(length), False)
    for at in range(0, length, WIDTH):
        span = span_of_row(like, generator, tile, at // WIDTH, job.rule.omit_missing)
        store_tuple(advance(work.parts, at), _ROW, span)
        usable &= not any_lane((span.weight == 0.0) & (lane_numbers() < length - at))
    return usable


@kernel
def _slide_field(job: Image, work: _Work, field: int, place: int) -> None:
    """Sum one field across the row at a place in its stretch, and end a row of windows there."""
    columns, group, is_last = job.patch_columns, job.group, place == job.height - 1
    parts, grouped = advance(work.parts, field * _ROW), job.width - job.width % group
    for at in range(0, columns + grouped - group, WIDTH):
        total = load(parts, at)
        for offset in range(1, group):
            total += load(parts, at + offset)
        store(work.groups, at, total)
    kept = advance(work.stretch, (field * job.height + place) * columns)
    for at in range(0, columns, WIDTH):
        total = load(work.groups, at)
        for offset in range(group, grouped, group):
            total += load(work.groups, at + offset)
        for offset in range(grouped, job.width):
            total += load(parts, at + offset)
        store(kept, at, total)
        if place:
            total += load(work.prefixes, field * _ROW + at)
        store(work.prefixes, field * _ROW + at, total)
        store(
            work.windows, field * _ROW + at, total if is_last else total + load(kept, columns + at)
        )
    if is_last:  # the rows become suffixes
        for at in range(-WIDTH, -place * columns - WIDTH, -WIDTH):
            store(kept, at, load(kept, at) + load(kept, at + columns))


@kernel
def _solve_row(job: Image, generator: GeneratorLanes, work: _Work, first: int) -> None:
    columns, imprecise = job.patch_columns, stack_ints(_MOST_BUNDLES)
    for at in range(0, columns, WIDTH):
        for row in range(_ROWS_WRITTEN):  # the processor does not foresee such short runs
            prefetch_vector(address_of(advance(job.table, row * job.stride + first + at)))
        span = load_tuple(PlainSpan, advance(work.windows, at), _ROW)
        sums, lost = sums_of_span(span, generator)
        store_tuple(advance(work.sums, at), _ROW, sums)
        imprecise[at // WIDTH] = bitmask(lost)
    rule, results, statuses = job.rule, advance(job.table, first), advance(job.statuses, first)
    call(rule.solve, rule, work.sums, _ROW, columns, results, job.stride, statuses)
    for bundle in range(columns // WIDTH):
        for index in range(WIDTH if imprecise[bundle] else 0):
            if imprecise[bundle] >> index & 1:
                statuses[bundle * WIDTH + index] = IMPRECISE


@stage
def image_worker(job: Image, first_task: int, last_task: int, form: Selector) -> None:
    """Fit patches of windows. The last of a row overlaps its neighbour, with the same results."""
    generator, work = load_generator(form, job.generator), on_stack(_Work)
    across = (job.columns - 1) // job.patch_columns + 1
    for task in range(first_task, last_task):
        top = task // across * job.patch_rows
        left = min(task % across * job.patch_columns, job.columns - job.patch_columns)
        row, fields = top, _TOTALS
        none, size = lanes(0.0), lanes(job.height * job.width)
        counts = PlainSpan(t=none, log_t=none, product=none, weight=size, zeros=none, flaw=none)
        for at in range(0, job.patch_columns, WIDTH):
            store_tuple(advance(work.windows, at), _ROW, counts)
        while row < min(top + job.patch_rows, job.rows) + job.height - 1:
            if not _read_row(job, generator, work, row, left) and fields == _TOTALS:
                row, fields = top, _ALL_FIELDS  # start again, with the counts
                continue
            for field in range(fields):
                _slide_field(job, work, field, row % job.height)
            if row >= top + job.height - 1:
                _solve_row(job, generator, work, (row - job.height + 1) * job.columns + left)
            row += 1
