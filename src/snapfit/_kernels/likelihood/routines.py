"""Running a routine on the terms of some samples.

A long sample is not held. For each pass the routine calls back to Python, which has every core
read a segment and total it, and which can be interrupted. The segments are added up in order.
"""

from ..._header.forms import MOST_FIELDS
from ..._header.kinds import WIDTH, Floats, Ints, Lanes
from ..._header.program_structs import (
    BLOCK,
    COLUMN,
    INSTRUCTION,
    LIST_STARTS,
    LISTS,
    ONE,
    PER_ROW,
    ROW_ROOM,
    SAVED,
    Op,
    Pass,
    RowRoutine,
)
from ..._header.search_structs import SharedPass, Terms
from ..._header.source_structs import TILE_SIZE
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import lanes, load, maximum, store
from ..simd.pointers import address_of, advance, stack_floats
from ..simd.struct_access import copy_struct, on_stack, struct_at
from ..sources.tiles import pooled
from .operations import Block, operate_on_rows, operate_once
from .terms import list_of, row_size, take_logs
from .workspace import give_back, length_of, take_room


@kernel
def _pass_at(code: Ints) -> Pass:
    return struct_at(Pass, address_of(code))


@kernel
def _lay_out(block: Block, registers: Floats) -> None:
    block.origins[ONE] = block.origins[PER_ROW] = block.steps[ONE] = 0
    block.registers, block.steps[PER_ROW], block.steps[SAVED] = registers, WIDTH, WIDTH


@kernel
def _block_of(terms: Terms, block: Block) -> Block:
    _lay_out(block, terms.registers)
    block.search = terms.search
    return block


@kernel
def _clear_totals(terms: Terms, code: Ints) -> None:
    this = _pass_at(code)
    for row in range(this.totals):
        store(terms.registers, this.first + row * WIDTH, lanes(0.0 if row < this.sums else -INF))


@kernel
def _first_saved(terms: Terms, kind: int) -> int:
    """Return the offset of what is saved for a list. That of all the lists follows the last."""
    search, blocks = terms.search, 0
    for earlier in range(kind):
        blocks += (terms.rows[earlier] + BLOCK - 1) // BLOCK
    after_lists = search.program.registers + LIST_STARTS[LISTS] * search.list_rows * WIDTH
    return after_lists + blocks * search.program.saved


@subroutine
def _run_loops(terms: Terms, code: Ints) -> None:
    """Add the rows of the lists to the totals of the pass that starts at `code`."""
    block, loop = _block_of(terms, on_stack(Block)), INSTRUCTION
    while loop <= _pass_at(code).length * INSTRUCTION:
        end, kind = loop + (1 + code[loop + 1]) * INSTRUCTION, code[loop + 2]
        origin = (address_of(list_of(terms, kind)) - address_of(terms.registers)) // 8
        block.steps[COLUMN], block.origins[SAVED] = row_size(kind), _first_saved(terms, kind)
        block.has_weights = terms.has_weights[kind] != 0
        for first in range(0, terms.rows[kind], BLOCK):
            block.rows = min(BLOCK, terms.rows[kind] - first)
            block.origins[COLUMN] = origin + first * row_size(kind)
            for at in range(loop + INSTRUCTION, end, INSTRUCTION):
                operate_on_rows(block, advance(code, at))
            block.origins[SAVED] += terms.search.program.saved
        loop = end


@kernel
def _part_of(terms: Terms, segment: int) -> Floats:
    return advance(terms.search.parts, segment * terms.search.program.most_totals * WIDTH)


@kernel
def _over_segments(terms: Terms, row: int, is_sum: bool) -> Lanes:
    total = load(_part_of(terms, 0), row * WIDTH)
    for segment in range(1, terms.search.segments):
        part = load(_part_of(terms, segment), row * WIDTH)
        total = total + part if is_sum else maximum(total, part)
    return lanes(NAN) if terms.is_interrupted else total


@subroutine
def _make_pass(terms: Terms, code: Ints) -> None:
    """Make a pass. The first reads the samples, and has no loops."""
    if not terms.is_long:
        _clear_totals(terms, code)
        if not terms.is_counted:
            call(terms.search.read, terms, 0, length_of(terms))
        _run_loops(terms, code)
    elif not terms.is_interrupted:
        terms.is_interrupted = True  # until Python says that it has finished
        call(terms.search.share_pass, terms, code)
    this = _pass_at(code)
    for row in range(this.totals if terms.source.along else 0):
        at, is_sum = this.first + row * WIDTH, row < this.sums
        total = _over_segments(terms, row, is_sum) if terms.is_long else load(terms.registers, at)
        store(terms.registers, at, pooled(total, is_sum))


@stage
def run_routine(terms: Terms, code: Ints) -> None:
    """Run instructions up to their end."""
    block = _block_of(terms, on_stack(Block))
    while code[0] != Op.END:
        if code[0] == Op.PASS:
            _make_pass(terms, code)
            code = advance(code, _pass_at(code).length * INSTRUCTION)
        else:
            operate_once(block, code)
        code = advance(code, INSTRUCTION)


@stage
def run_on_rows(
    routine: RowRoutine, fields: Floats, rows: int, x: Floats, log_x: Floats, out: Floats
) -> None:
    """Run the routine of a user's generator."""
    block, registers = on_stack(Block), stack_floats(ROW_ROOM)
    _lay_out(block, registers)
    block.origins[COLUMN], block.steps[COLUMN] = routine.columns, 2 * WIDTH
    for at in range(0, MOST_FIELDS * WIDTH, WIDTH):
        store(registers, at, load(fields, at))
    for index in range(routine.constant_count):
        store(registers, (MOST_FIELDS + index) * WIDTH, lanes(routine.constants[index]))
    for step in range(routine.once):
        operate_once(block, advance(routine.code, step * INSTRUCTION))
    for first in range(0, rows, routine.block):
        block.rows = min(routine.block, rows - first)
        for row in range(block.rows):
            at = routine.columns + 2 * row * WIDTH
            store(registers, at, load(x, (first + row) * WIDTH))
            store(registers, at + WIDTH, load(log_x, (first + row) * WIDTH))
        for step in range(routine.once, routine.steps):
            operate_on_rows(block, advance(routine.code, step * INSTRUCTION))
        for index in range(routine.count):
            found = advance(registers, routine.results[index])
            for row in range(block.rows):
                store(
                    out, ((first + row) * routine.count + index) * WIDTH, load(found, row * WIDTH)
                )


@stage
def segment_worker(job: SharedPass, first_task: int, last_task: int) -> None:
    """Total some segments of a long sample, each in whole tiles."""
    whole, terms, search, code = job.terms, on_stack(Terms), job.terms.search, job.code
    copy_struct(terms, whole)
    room, length, this = take_room(terms), length_of(whole), _pass_at(code)
    span = -(-length // (search.segments * TILE_SIZE)) * TILE_SIZE
    for at in range(0, search.program.scalars, WIDTH):
        store(terms.registers, at, load(whole.registers, at))
    for task in range(first_task, last_task):
        _clear_totals(terms, code)
        for start in range(task * span, min((task + 1) * span, length), TILE_SIZE):
            call(search.read, terms, start, min(start + TILE_SIZE, length))
            if terms.is_counted:
                take_logs(terms)
                if terms.is_surveyed:
                    _run_loops(terms, search.program.saving.code)
                _run_loops(terms, code)
        for at in range(0, this.totals * WIDTH, WIDTH):
            store(_part_of(terms, task), at, load(terms.registers, this.first + at))
    give_back(terms, room)
