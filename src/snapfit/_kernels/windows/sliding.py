"""The worker that slides a window along one axis, by van Herk's scheme (1992).

The axis is cut into *stretches* of a few positions, one in each lane. A window is then the end of
one stretch, a *core* of whole stretches if it is wide, and the beginning of what follows:

    |....====|========|========|=====...|
       suffix        core        prefix

The cores are themselves windows, over the spans of the stretches.
"""

from typing import Annotated

from ..._header.kinds import WIDTH, Bytes, Floats, Ints, Selector
from ..._header.source_structs import Scratch, Source
from ..._header.structs import Inside, Struct
from ..._header.tables import EVENT_WEIGHT, SOLVE_ROWS, ZEROS
from ..._header.window_structs import IMPRECISE, LONGEST_STRETCH, Sliding
from ..generators import GeneratorLanes, load_generator
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.elements import BLOCK, scatter_block
from ..simd.lanes import any_lane, bitmask, lane_numbers, load, load_words, store
from ..simd.pointers import address_of, advance, stack_ints
from ..simd.struct_access import copy_struct, on_stack
from ..simd.tuples import store_tuple
from ..sources.gather import fill_offsets
from ..sources.tiles import row_of, tile_of
from .spans import (
    MergedSpan,
    PivotedSpan,
    PlainSpan,
    Span,
    add_spans,
    empty_span,
    load_span,
    span_of_row,
    sums_of_span,
)

# A row to spare keeps the fields in other sets of the cache.
_STRIDE = (LONGEST_STRETCH + 1) * WIDTH
_BUFFER_SIZE, _BASES_SIZE = len(PivotedSpan._fields) * _STRIDE, 2 * WIDTH
_PLAIN_FIELDS = len(PlainSpan._fields)


class _Work(Struct):
    """What a worker holds of one bundle of stretches."""

    first: int
    live: int
    bases: Annotated[Ints, Inside(_BASES_SIZE)]
    parts: Annotated[Floats, Inside(_BUFFER_SIZE)]
    windows: Annotated[Floats, Inside(_BUFFER_SIZE)]
    statuses: Annotated[Bytes, Inside(_STRIDE)]
    scratch: Annotated[Scratch, Inside()]


@kernel
def _read_parts(
    job: Sliding, generator: GeneratorLanes, work: _Work, position: int, rows: int, empty: Span
) -> None:
    source = on_stack(Source)
    copy_struct(source, job.source)
    for field in range(len(empty) if job.field_step else 1):
        source.values = job.source.values + field * job.field_step
        call(source.fill, source, work.first, work.live, position, rows, work.scratch)
        tile = tile_of(work.scratch, 0, rows, len(empty) > _PLAIN_FIELDS and source.weighted != 0)
        for row in range(rows):
            part = advance(work.parts, row * len(empty) * WIDTH)
            if job.field_step:
                store(part, field * WIDTH, row_of(tile, row))
            else:
                span = span_of_row(empty, generator, tile, row, job.rule.omit_missing)
                store_tuple(part, WIDTH, span)


@kernel
def _read_core(job: Sliding, work: _Work, empty: Span) -> Span:
    store_tuple(work.parts, WIDTH, empty)
    if address_of(job.cores):
        fill_offsets(job.cores.stretches, work.first, work.live, job.source.samples, work.bases)
        for field in range(len(empty)):
            row = advance(job.cores.table, field * job.cores.row_step)
            for index in range(work.live):
                work.parts[field * WIDTH + index] = row[work.bases[index]]
    return load_span(empty, work.parts)


@kernel
def _find_windows(job: Sliding, generator: GeneratorLanes, work: _Work, empty: Span) -> None:
    _read_parts(job, generator, work, 0, job.stretch, empty)
    total, size = empty, len(empty) * WIDTH
    for at in range((job.stretch - 1) * size, -1, -size):
        total = add_spans(total, load_span(empty, advance(work.parts, at)), generator)
        store_tuple(advance(work.windows, at), WIDTH, total)
    total, longest_prefix = _read_core(job, work, empty), job.least_prefix + job.windows - 1
    for length in range(longest_prefix + 1):
        if length >= job.least_prefix:
            window = advance(work.windows, (length - job.least_prefix) * size)
            store_tuple(window, WIDTH, add_spans(load_span(empty, window), total, generator))
        if length < longest_prefix:
            row = length % LONGEST_STRETCH
            if row == 0:
                rows = min(LONGEST_STRETCH, longest_prefix - length)
                _read_parts(job, generator, work, job.prefix_start + length, rows, empty)
            total = add_spans(total, load_span(empty, advance(work.parts, row * size)), generator)


@subroutine
def _write_row(job: Sliding, work: _Work, row: int, values: Floats, step: int) -> None:
    """Write one row of the output for every window. They lie `step` apart in `values`."""
    out, windows = advance(job.out.table, row * job.out.row_step), job.windows
    position_step, bases = job.out.position_step, work.bases
    if work.live == WIDTH and not any_lane(load_words(bases, 0) != lane_numbers() + bases[0]):
        for window in range(windows):
            store(out, bases[0] + window * position_step, load(values, window * step))
    elif position_step == 1 and windows >= BLOCK and work.live == WIDTH:
        for start in range(0, windows, BLOCK):  # squares are turned over in registers
            first = min(start, windows - BLOCK)
            for half in range(0, work.live, BLOCK):
                square = advance(values, first * step + half)
                scatter_block(square, step, advance(out, first), advance(bases, half))
    else:
        for index in range(work.live):
            for window in range(windows):
                out[bases[index] + window * position_step] = values[window * step + index]


@kernel
def _solve_windows(job: Sliding, generator: GeneratorLanes, work: _Work, empty: Span) -> None:
    rule, sums, results, windows = job.rule, work.parts, work.windows, job.windows
    imprecise = stack_ints(LONGEST_STRETCH)
    for window in range(windows):
        span = load_span(empty, advance(work.windows, window * len(empty) * WIDTH))
        found, lost = sums_of_span(span, generator)
        store_tuple(advance(sums, window * WIDTH), _STRIDE, found)
        imprecise[window] = bitmask(lost)
    count, statuses = windows * WIDTH, work.statuses
    call(rule.solve, rule, sums, _STRIDE, count, results, _STRIDE, statuses)
    for row in range(SOLVE_ROWS):
        if (row != ZEROS or rule.zero_mass) and (row != EVENT_WEIGHT or rule.censored):
            _write_row(job, work, row, advance(results, row * _STRIDE), WIDTH)
    for window in range(windows):
        for index in range(WIDTH if imprecise[window] else 0):
            if imprecise[window] >> index & 1:
                statuses[window * WIDTH + index] = IMPRECISE
    step = job.out.position_step
    for index in range(work.live):
        out = advance(job.statuses, work.bases[index])
        for window in range(windows):
            out[window * step] = statuses[window * WIDTH + index]


@kernel
def _slide(job: Sliding, generator: GeneratorLanes, tasks: tuple[int, int], empty: Span) -> None:
    work, samples = on_stack(_Work), job.source.samples
    for first in range(tasks[0] * WIDTH, tasks[1] * WIDTH, WIDTH):
        work.first, work.live = first, min(WIDTH, samples - first)
        _find_windows(job, generator, work, empty)
        fill_offsets(job.out.stretches, first, work.live, samples, work.bases)
        if address_of(job.statuses):
            _solve_windows(job, generator, work, empty)
        else:
            for field in range(len(empty)):
                _write_row(
                    job, work, field, advance(work.windows, field * WIDTH), len(empty) * WIDTH
                )


@stage
def slide_worker(job: Sliding, first_task: int, last_task: int, form: Selector) -> None:
    """Find the windows that start in a bundle of stretches."""
    _slide(
        job, load_generator(form, job.generator), (first_task, last_task), empty_span(PivotedSpan)
    )


@stage
def plain_slide_worker(job: Sliding, first_task: int, last_task: int, form: Selector) -> None:
    """The same with plain spans."""
    _slide(job, load_generator(form, job.generator), (first_task, last_task), empty_span(PlainSpan))


@stage
def merged_slide_worker(job: Sliding, first_task: int, last_task: int, form: Selector) -> None:
    """The same with merged spans."""
    _slide(
        job, load_generator(form, job.generator), (first_task, last_task), empty_span(MergedSpan)
    )
