"""The operations that a routine is made of, each on a block of rows."""

from typing import Annotated, NamedTuple

from ..._header.fit_structs import BUNDLE_SIZE, Sums
from ..._header.forms import MOST_FIELDS
from ..._header.kinds import WIDTH, Floats, Ints, Lanes
from ..._header.program_structs import Op, UsersFunction
from ..._header.search_structs import Search
from ..._header.structs import Inside, Struct
from ..._header.tables import MU, SOLVE_ROWS
from ..maths.elementary import INF, exp_less_terms, log, log_probability, moderate_exp
from ..maths.gamma import log_minus_digamma, log_normaliser
from ..maths.incomplete_gamma import prepare_shape
from ..maths.inverse_gamma import start_of_inverse, target_of
from ..maths.tail_slopes import Coefficients, log_tail_slopes
from ..runtime.jit import kernel, subroutine
from ..simd.calls import call
from ..simd.lanes import any_lane, fma, lane, lanes, load, maximum, minimum, sqrt, store, where
from ..simd.pointers import advance, stack_bytes, stack_floats
from ..simd.struct_access import on_stack, struct_at
from ..simd.tuples import store_tuple

_FIELDS_SIZE, _SOLUTION_SIZE = MOST_FIELDS * WIDTH, SOLVE_ROWS * WIDTH
_MOST_STEPS, _CLOSE = 60, 1e-8  # a miss in the log of a tail whose square is below rounding
_NEGLIGIBLE = -690.0  # a log whose exponential is nothing beside 1, and is still a normal double


class Block(Struct):
    """Where each kind of operand lies for some rows of a list, and how far apart its rows are."""

    search: Search
    registers: Floats
    rows: int = 1
    has_weights: bool
    origins: Annotated[Ints, Inside(4)]
    steps: Annotated[Ints, Inside(4)]


class _Operand(NamedTuple):
    first: Floats
    step: int


@kernel
def _operand(block: Block, code: Ints, place: int) -> _Operand:
    kind = code[place] & 3
    first = advance(block.registers, code[place] - kind + block.origins[kind])
    return _Operand(first, block.steps[kind])


@kernel
def _at(operand: _Operand, row: int) -> Lanes:
    return load(operand.first, row * operand.step)


@kernel
def _put(block: Block, code: Ints, row: int, results: tuple[Lanes, ...]) -> None:
    for place in range(len(results)):
        store(block.registers, (code[1 + place] & -WIDTH) + row * WIDTH, results[place])


@subroutine
def _tail(block: Block, code: Ints) -> None:
    shape, coefficients = prepare_shape(_at(_operand(block, code, 5), 0)), on_stack(Coefficients)
    log_variate, upper = _operand(block, code, 6), _operand(block, code, 7)
    digamma = log_minus_digamma(shape.a)
    for row in range(block.rows):
        found, slope = log_tail_slopes(
            shape, digamma, coefficients, _at(log_variate, row), _at(upper, row) > 0.0
        )
        _put(block, code, row, (found.value, slope, found.first, found.second))


@subroutine
def _quantile(block: Block, code: Ints) -> None:
    """Newton's method on the log of the smaller tail, which is concave."""
    shape, coefficients = prepare_shape(_at(_operand(block, code, 2), 0)), on_stack(Coefficients)
    lower, upper = _at(_operand(block, code, 3), 0), _at(_operand(block, code, 4), 0)
    target = target_of(lower, upper)
    y = start_of_inverse(shape, lower, upper, target)
    active, digamma = abs(y) < INF, log_minus_digamma(shape.a)
    for _ in range(_MOST_STEPS):
        found, slope = log_tail_slopes(shape, digamma, coefficients, y, target.is_upper)
        miss = target.log_tail - found.value
        # The upper tail falls doubly exponentially, so no step goes far into it.
        y = where(active, y + minimum(miss / slope, 1.0 + 0.5 * maximum(-y, 0.0)), y)
        active &= abs(miss) > _CLOSE
        if not any_lane(active):
            break
    _put(block, code, 0, (y,))


@subroutine
def _solve(block: Block, code: Ints) -> None:
    n, gap = _at(_operand(block, code, 2), 0), _at(_operand(block, code, 3), 0)
    table, solution, none = stack_floats(BUNDLE_SIZE), stack_floats(_SOLUTION_SIZE), lanes(0.0)
    sums = Sums(
        weight=n, events=n, size=lanes(1.0), zeros=none, missing=none, outside=none,
        log_mean_high=none, log_mean_low=_at(_operand(block, code, 4), 0), jensen_gap=gap,
        covariance=none, g_offset=none, x2=none, jacobian=none,
    )  # fmt: skip
    store_tuple(table, WIDTH, sums)
    rule = block.search.mu_rule
    call(rule.solve, rule, table, WIDTH, WIDTH, solution, WIDTH, stack_bytes(WIDTH))
    _put(block, code, 0, (load(solution, MU * WIDTH),))


@subroutine
def _through_generator(block: Block, code: Ints) -> None:
    fields = stack_floats(_FIELDS_SIZE)
    if code[0] == Op.INVERT:
        for field in range(MOST_FIELDS):
            store(fields, field * WIDTH, _at(_operand(block, code, 3 + field), 0))
        _put(block, code, 0, (_at(_operand(block, code, 2), 0),))
        call(block.search.invert, fields, 1, _operand(block, code, 1).first)
        return
    x, address = _operand(block, code, 4), int(lane(_at(_operand(block, code, 5), 0), 0))
    for row in range(block.rows):
        call(struct_at(UsersFunction, address), advance(x.first, row * x.step), fields)
        _put(block, code, row, (log(load(fields, 0)), load(fields, WIDTH), load(fields, 2 * WIDTH)))


@kernel
def _softplus(v: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    small = where(abs(v) > -_NEGLIGIBLE, 0.0, moderate_exp(maximum(-abs(v), _NEGLIGIBLE), False))
    larger = 1.0 / (1.0 + small)
    p, rest = where(v > 0.0, larger, small * larger), where(v > 0.0, small * larger, larger)
    excess = log_probability(1.0 + small, -small)
    return maximum(v, 0.0) + excess, p, rest, minimum(v, 0.0) - excess


@subroutine
def _elementary(block: Block, code: Ints) -> None:
    op = code[0]
    a = _operand(block, code, 2 if op == Op.LOG or op == Op.SQRT else 5 if op == Op.SOFTPLUS else 4)
    if op == Op.EXP:
        for row in range(block.rows):
            _put(block, code, row, exp_less_terms(_at(a, row)))
    elif op == Op.LOG:
        rest = _operand(block, code, 3)
        for row in range(block.rows):
            _put(block, code, row, (log_probability(_at(a, row), _at(rest, row)),))
    elif op == Op.SOFTPLUS:
        for row in range(block.rows):
            _put(block, code, row, _softplus(_at(a, row)))
    elif op == Op.SQRT:
        for row in range(block.rows):
            _put(block, code, row, (sqrt(_at(a, row)),))
    else:
        short_of_log, its_slope = log_minus_digamma(_at(a, 0))
        _put(block, code, 0, (log_normaliser(_at(a, 0)), short_of_log, its_slope))


@kernel
def _special(block: Block, code: Ints) -> None:
    if code[0] <= Op.NORMALISER:
        _elementary(block, code)
    elif code[0] == Op.TAIL:
        _tail(block, code)
    elif code[0] == Op.QUANTILE:
        _quantile(block, code)
    elif code[0] == Op.SOLVE:
        _solve(block, code)
    else:
        _through_generator(block, code)


@kernel
def _arithmetic(
    op: int, rows: int, out: Floats, a: _Operand, b: _Operand, c: _Operand, d: _Operand
) -> None:
    if op == Op.MULTIPLY:
        for row in range(rows):
            store(out, row * WIDTH, _at(a, row) * _at(b, row))
    elif op == Op.MULTIPLY_ADD:
        for row in range(rows):
            store(out, row * WIDTH, fma(_at(a, row), _at(b, row), _at(c, row)))
    elif op == Op.MULTIPLY_SUBTRACT:
        for row in range(rows):
            store(out, row * WIDTH, fma(_at(a, row), _at(b, row), -_at(c, row)))
    elif op == Op.SUBTRACT_PRODUCT:
        for row in range(rows):
            store(out, row * WIDTH, fma(-_at(a, row), _at(b, row), _at(c, row)))
    elif op == Op.ADD:
        for row in range(rows):
            store(out, row * WIDTH, _at(a, row) + _at(b, row))
    elif op == Op.SUBTRACT:
        for row in range(rows):
            store(out, row * WIDTH, _at(a, row) - _at(b, row))
    elif op == Op.DIVIDE:
        for row in range(rows):
            store(out, row * WIDTH, _at(a, row) / _at(b, row))
    else:
        for row in range(rows):
            store(out, row * WIDTH, where(_at(a, row) < _at(b, row), _at(c, row), _at(d, row)))


@kernel
def operate_once(block: Block, code: Ints) -> None:
    """Run an instruction outside a pass, where each operand is one register."""
    if code[0] > Op.IF_LESS:
        _special(block, code)
        return
    at = block.registers
    a, b = _Operand(advance(at, code[2]), 0), _Operand(advance(at, code[3]), 0)
    c, d = _Operand(advance(at, code[4]), 0), _Operand(advance(at, code[5]), 0)
    _arithmetic(code[0], 1, advance(at, code[1]), a, b, c, d)


@kernel
def operate_on_rows(block: Block, code: Ints) -> None:
    """Run an instruction of a loop. A row of no weight counts for nothing, even if it is NaN."""
    op, out = code[0], advance(block.registers, code[1] & -WIDTH)
    a, b = _operand(block, code, 2), _operand(block, code, 3)
    if op <= Op.IF_LESS:
        _arithmetic(op, block.rows, out, a, b, _operand(block, code, 4), _operand(block, code, 5))
    elif op == Op.SUM:
        total, c = load(out, 0), _operand(block, code, 4)
        if block.has_weights:
            for row in range(block.rows):
                weight = _at(a, row)
                total = fma(weight, where(weight != 0.0, _at(b, row) * _at(c, row), 0.0), total)
        else:  # the same bits, and up to a tenth less time for a fit
            for row in range(block.rows):
                total += _at(b, row) * _at(c, row)
        store(out, 0, total)
    elif op == Op.GREATEST:
        for row in range(block.rows):
            store(out, 0, maximum(load(out, 0), where(_at(a, row) != 0.0, _at(b, row), -INF)))
    elif op == Op.SAVE:
        for row in range(block.rows):
            store(_operand(block, code, 1).first, row * WIDTH, _at(a, row))
    else:
        _special(block, code)
