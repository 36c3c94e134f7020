"""From expressions to the routines that the kernels run.

All that is the same at every point is worked out once: by the survey, or for each row by the pass
that saves it. Sums that do not wait for each other share a pass over the data. A register is used
again as soon as its value is dead, so that all of them stay in the first cache.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._header.forms import MOST_FIELDS
from .._header.kinds import WIDTH
from .._header.program_structs import (
    BLOCK,
    CENSUS_ROWS,
    CENSUS_SUMS,
    COLUMN,
    CONSTANTS,
    INPUTS,
    INSTRUCTION,
    PER_ROW,
    POINT,
    ROW_ROOM,
    SAVED,
    Op,
    Routine,
    RowRoutine,
)
from .expression import Expression, Node, Number, Tape, rebuilt

_RESULTS = {Op.EXP: 3, Op.SOFTPLUS: 4, Op.NORMALISER: 3, Op.TAIL: 4, Op.GENERATOR: 3}
# So many operands are read. Any others serve only the derivatives.
_OPERANDS: dict[Op | Node, int] = {Op.TAIL: 3, Op.GENERATOR: 2}
_ALIASES = (Node.VARIABLE, Node.FROZEN, Node.TOTAL)
_TOTALS = (Op.SUM, Op.GREATEST)
# What an operation becomes if the operand in some place is a product
_FUSED: dict[Op | Node, list[tuple[int, Op]]] = {
    Op.ADD: [(0, Op.MULTIPLY_ADD), (1, Op.MULTIPLY_ADD)],
    Op.SUBTRACT: [(0, Op.MULTIPLY_SUBTRACT), (1, Op.SUBTRACT_PRODUCT)],
    Op.SUM: [(1, Op.SUM)],
}


class Assembly(NamedTuple):
    """Some routines by name, and what they need: see `Program`."""

    routines: dict[str, Routine]
    constants: list[float | str]  # a name stands for a number of the model
    saved: int
    scalars: int
    registers: int
    most_totals: int


class _Step(NamedTuple):
    """An instruction, or a whole pass."""

    op: Op
    writes: Sequence[Expression]
    reads: Sequence[Number]
    loops: Mapping[int, list["_Step"]]


def _reachable(roots: Iterable[Number], enters: Callable[[Expression], bool]) -> list[Expression]:
    """Return the operations that some numbers need, each after its operands."""
    found: dict[Expression, None] = {}

    def visit(a: Number) -> None:
        if type(a) is Expression and a not in found and a.operands and enters(a):
            for each in a.operands:
                visit(each)
            found[a] = None

    for each in roots:
        visit(each)
    return list(found)


def _rewritten(
    formulas: Mapping[str, Sequence[Number]],
    rewrite: Callable[[Expression, list[Number], Tape], Number],
) -> dict[str, list[Number]]:
    """Return the formulas on a new tape, with each operation rewritten from its new operands."""
    tape, new = Tape(), dict[Number, Number]()

    def copy(a: Number) -> Number:
        if not isinstance(a, Expression):
            return float(a)
        if a not in new:
            operands = [copy(each) for each in a.operands[: _OPERANDS.get(a.op)]]
            new[a] = rewrite(a, operands, tape)
        return new[a]

    return {name: list(map(copy, results)) for name, results in formulas.items()}


def _without_aliases(a: Expression, operands: list[Number], tape: Tape) -> Number:
    return operands[0] if a.op in _ALIASES else rebuilt(a, operands, tape)


def _fused(formulas: dict[str, list[Number]]) -> dict[str, list[Number]]:
    """Merge products into the sums that use them, which saves a third of the stores."""
    roots = list(itertools.chain(*formulas.values()))
    moving, operations = _moving(roots), _reachable(roots, lambda _: True)
    uses = Counter(itertools.chain(roots, *(a.operands for a in operations)))

    def fuse(a: Expression, operands: list[Number], tape: Tape) -> Number:
        for place, op in _FUSED.get(a.op, ()):
            old, new = a.operands[place], operands[place]
            if (
                isinstance(old, Expression)
                and isinstance(new, Expression)
                and old.op is Op.MULTIPLY
            ):
                if op is Op.SUM:
                    return tape.record(op, (operands[0], *new.operands), a.place)
                if uses[old] == 1 and old.is_row == a.is_row and (old in moving) == (a in moving):
                    return tape.record(op, (*new.operands, operands[1 - place]), 0)
        return tape.record(a.op, (*operands, 1.0) if a.op is Op.SUM else tuple(operands), a.place)

    return _rewritten(formulas, fuse)


def _moving(roots: Iterable[Number]) -> set[Number]:
    """Return the operations that depend on the point."""
    moving = set[Number]()
    for a in _reachable(roots, lambda _: True):
        for each in a.operands:
            is_register = type(each) is Expression and each.op is Node.REGISTER
            if each in moving or (is_register and POINT <= each.place < INPUTS):  # type: ignore[union-attr]
                moving.add(a)
    return moving


def _instructions(operations: Iterable[Expression]) -> list[_Step]:
    """Return a step for each operation, however many of its results are wanted."""
    steps = {}
    for a in operations:
        assert isinstance(a.op, Op)
        writes = [a.tape.record(a.op, a.operands, place) for place in range(_RESULTS.get(a.op, 0))]
        steps[writes[0] if writes else a] = _Step(a.op, writes or [a], a.operands, {})
    return list(steps.values())


def _is_scalar(a: Number) -> bool:
    return not (type(a) is Expression and a.is_row)


def _pass(totals: list[Expression], enters: Callable[[Expression], bool]) -> _Step:
    def is_in_loop(a: Expression) -> bool:
        return a.is_row and enters(a)

    loops, members = {}, set(totals)
    for kind in sorted({each.place for each in totals}):
        of_list = (each for each in totals if each.place == kind)
        rows = itertools.chain(*((*_reachable(a.operands, is_in_loop), a) for a in of_list))
        loops[kind] = _instructions(rows)
    reads = [a for loop in loops.values() for step in loop for a in step.reads if _is_scalar(a)]
    writes = [a for op in _TOTALS for a in totals if a.op is op]
    return _Step(Op.PASS, writes, [a for a in reads if a not in members], loops)


def _schedule(results: Iterable[Number], enters: Callable[[Expression], bool]) -> list[_Step]:
    """Order the steps, so that each sum is in the first pass that can have it."""
    waits = dict[Number, int]()  # the passes that must come first
    depths = dict[Number, int]()
    totals, others = (defaultdict[int, list[Expression]](list) for _ in range(2))
    for a in _reachable(results, enters):
        waits[a] = max(waits.get(each, 0) for each in a.operands) + (a.op in _TOTALS)
        depths[a] = 1 + max(depths.get(each, 0) for each in a.operands)
        if not a.is_row:
            (totals if a.op in _TOTALS else others)[waits[a]].append(a)
    steps = list[_Step]()
    for turn in range(len(totals) + 1):
        # Neighbours then seldom wait for each other, and are often alike.
        in_order = sorted(others[turn], key=lambda a: (depths[a], a.op.value))
        steps += [_pass(totals[turn], enters)] if turn else []
        steps += _instructions(in_order)
    return steps


def _savings(operations: list[Expression], moving: set[Number]) -> list[Expression]:
    """Return a `SAVE` of each row that some sum reads at every point, and that never changes."""
    found = list[Expression]()
    for total in (a for a in operations if a.op in _TOTALS and a in moving):
        rows = _reachable(total.operands, lambda a: a.is_row and a in moving)
        for a in itertools.chain(total.operands, *(each.operands for each in rows)):
            if type(a) is Expression and a.is_row and a.operands and a not in moving:
                found.append(a.tape.record(Op.SAVE, (a,), total.place))
    return list(dict.fromkeys(found))


class _Registers:
    """Hands out registers by number."""

    def __init__(self, first: int) -> None:
        self.count, self._spare = first, list[int]()

    def _new(self) -> int:
        self.count += 1
        return self.count - 1

    def assign(self, steps: list[_Step], kept: set[Number], is_row: bool) -> dict[Number, int]:
        """Place what some steps write. What is `kept` has a register that nothing else uses."""
        last = {each: turn for turn, step in enumerate(steps) for each in step.reads}
        places = dict[Number, int]()
        for turn, step in enumerate(steps):
            for each in (a for a in step.writes if a.is_row == is_row):
                is_new = each in kept or not self._spare or step.op is Op.PASS  # see `Pass`
                places[each] = self._new() if is_new else self._spare.pop()
            for used in dict.fromkeys((*step.reads, *step.writes)):
                if used in places and used not in kept and last.get(used, turn) == turn:
                    self._spare.append(places[used])
        return places


def _padded(*words: int) -> list[int]:
    return [*words, *[0] * (INSTRUCTION - len(words))]


def _encode(step: _Step, places: Mapping[Number, int]) -> list[int]:
    return _padded(step.op, *(
        a.place * WIDTH + COLUMN if type(a) is Expression and a.op is Node.COLUMN else places[a]
        for a in (*step.writes, *step.reads)
    ))  # fmt: skip


# A `Pass` with no loops, whose totals are the census in the first registers
COUNTING = np.array([*_padded(Op.PASS, 0, 0, CENSUS_ROWS, CENSUS_SUMS), Op.END], np.int64)


def _code(steps: list[_Step], places: dict[Number, int], rows: _Registers, first: int) -> list[int]:
    """Return the instructions. The registers of the rows start at `first`."""
    code = list[int]()
    for step in steps:
        if step.op is not Op.PASS:
            code += _encode(step, places)
            continue
        length = sum(1 + len(loop) for loop in step.loops.values())
        first_total = min((places[a] for a in step.writes), default=0)
        sums = sum(a.op is Op.SUM for a in step.writes)
        code += _padded(Op.PASS, length, first_total, len(step.writes), sums)
        for kind, loop in step.loops.items():
            for a, number in rows.assign(loop, set(), True).items():
                places[a] = first + number * BLOCK * WIDTH + PER_ROW
            code += _padded(Op.LOOP, len(loop), kind)
            code += itertools.chain(*(_encode(each, places) for each in loop))
    return [*code, Op.END]


def _inputs(numbers: Iterable[Number], first: int) -> tuple[dict[Number, int], list[float | str]]:
    """Return the offsets of the leaves among some numbers, and the constants from `first` on."""
    places, constants = dict[Number, int](), list[float | str]()
    for a in dict.fromkeys(numbers):
        if not isinstance(a, Expression) or a.op is Node.GIVEN:
            places[a] = first + len(constants) * WIDTH
            constants.append(a.place if isinstance(a, Expression) else a)
        elif a.op is Node.REGISTER:
            places[a] = a.place
    return places, constants


def assemble(formulas: Mapping[str, Sequence[Number]]) -> Assembly:
    """Return a routine for each list of results, and one for "saving". One is named "survey"."""
    results = _fused(_rewritten({**formulas, "saving": []}, _without_aliases))
    roots = list(itertools.chain(*results.values()))
    moving, operations = _moving(roots), _reachable(roots, lambda _: True)

    # The survey works out all the numbers that are the same at every point, and keeps them.
    read_later = (each for a in operations if a in moving or a.is_row for each in a.operands)
    kept = dict.fromkeys(a for a in (*roots, *read_later) if _is_scalar(a) and a not in moving)
    savings = _savings(operations, moving)
    steps = {"survey": _schedule(kept, lambda _: True), "saving": [_pass(savings, lambda _: True)]}
    steps |= {k: _schedule(v, moving.__contains__) for k, v in results.items() if k not in steps}

    # The registers are the inputs, then the scalars of each routine in turn, and then the rows.
    operands = (each for a in operations for each in a.operands)
    inputs, constants = _inputs((*roots, *operands), CONSTANTS)
    scalars, rows = _Registers(CONSTANTS // WIDTH + len(constants)), _Registers(0)
    places = dict[str, dict[Number, int]]()
    for name, each in steps.items():
        numbers = scalars.assign(each, {*kept, *results[name]}, False)
        places[name] = places.get("survey", inputs) | {a: n * WIDTH for a, n in numbers.items()}

    # A row that is saved is read from the same block that its `SAVE` writes.
    distinct = dict.fromkeys(a.operands[0] for a in savings)
    blocks = {a: n * BLOCK * WIDTH + SAVED for n, a in enumerate(distinct)}
    saved = blocks | {a: blocks[a.operands[0]] for a in savings}
    first_row, routines = scalars.count * WIDTH, {}
    for name, each in steps.items():
        routines[name] = Routine(
            code=np.array(_code(each, places[name] | saved, rows, first_row), np.int64),
            results=np.array([places[name][a] for a in results[name]], np.int64),
            count=len(results[name]),
        )
    return Assembly(
        routines, constants, saved=len(blocks) * BLOCK * WIDTH, scalars=first_row,
        registers=first_row + rows.count * BLOCK * WIDTH,
        most_totals=max(CENSUS_ROWS, *(len(a.writes) for each in steps.values() for a in each)),
    )  # fmt: skip


def assemble_for_rows(results: Sequence[Number]) -> RowRoutine:
    """Return the routine of a generator. Its registers are its fields, and its columns x, log x."""
    plain = _rewritten({"rows": results}, _without_aliases)
    # A result that is one for all the rows, or is a column, still needs a register for each row.
    tape = next(each.tape for each in plain["rows"] if isinstance(each, Expression))
    x = tape.leaf(Node.COLUMN, 0)
    in_rows = [
        a if not _is_scalar(a) and a.operands else tape.record(Op.IF_LESS, (x, x, a, a), 0)  # type: ignore[union-attr]
        for a in plain["rows"]
    ]
    roots = _fused({"rows": list(in_rows)})["rows"]
    operations = _reachable(roots, lambda _: True)
    once, looped = (_instructions(a for a in operations if a.is_row == k) for k in (False, True))
    operands = (each for a in operations for each in a.operands)
    places, constants = _inputs(operands, MOST_FIELDS * WIDTH)
    scalars, rows = _Registers(MOST_FIELDS + len(constants)), _Registers(0)
    read_in_loop = {a for step in looped for a in step.reads}
    places |= {a: n * WIDTH for a, n in scalars.assign(once, read_in_loop, False).items()}
    numbers, first = rows.assign(looped, set(roots), True), (scalars.count + 2 * BLOCK) * WIDTH
    if (block := min(BLOCK, (ROW_ROOM - first) // (rows.count * WIDTH))) < 1:
        raise ValueError("t is too long: simplify it, or use Family.from_generator")
    places |= {a: first + n * block * WIDTH + PER_ROW for a, n in numbers.items()}
    code = itertools.chain(*(_encode(step, places) for step in (*once, *looped)))
    return RowRoutine(
        code=np.array(list(code), np.int64), once=len(once), steps=len(once) + len(looped),
        constants=np.array(constants), constant_count=len(constants), block=block,
        columns=scalars.count * WIDTH, count=len(roots),
        results=np.array([places[each] - PER_ROW for each in roots], np.int64),
    )  # fmt: skip
