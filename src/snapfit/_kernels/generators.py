"""The formulas of the generators.

In a kernel each field of a generator is a row of lanes. A form has three functions, which kernels
reach through `log_generator`, `guess_inverse` and `is_valid`.

The pickles of earlier releases name the four forms in this module, so it must import them.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types

from .._header.forms import (
    MOST_FIELDS,
    ExpDifference,
    ExpPower,
    Formula,
    Generator,
    LogPower,
    Power,
)
from .._header.kinds import WIDTH, Floats, Lanes, Mask, Selector
from .._header.program_structs import BLOCK, Routines, RowRoutine
from .maths.elementary import HUGE, INF, exp, exp_and_expm1, expm1, log, log1p, log_of_parameter
from .runtime.jit import ONLY_COMPILED, chosen_by_type, kernel
from .simd.calls import call
from .simd.instructions import DOUBLE, INT64, Emitter, instruction
from .simd.lanes import (
    any_lane,
    everywhere,
    fma,
    lane,
    lanes,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from .simd.numba_types import LANES
from .simd.pointers import address_of, advance, stack_floats
from .simd.struct_access import struct_at
from .simd.tuples import emit_rows, store_tuple, tuple_of_lanes

_LOG_LARGEST, _LOG_SMALLEST = math.log(HUGE), math.log(5e-324)
_FIELDS_SIZE, _THREE_ROWS, _BLOCK_SIZE = MOST_FIELDS * WIDTH, 3 * WIDTH, BLOCK * WIDTH


class GeneratorLanes:
    """A generator as a kernel sees it. It has only the fields of its own form."""

    power: Lanes
    inner: Lanes
    scale: Lanes
    rate: Lanes
    lead: Lanes
    barrier: Lanes
    first: Lanes
    second: Lanes
    third: Lanes


@kernel
def _softplus(y: Lanes) -> Lanes:
    """Return log(1 + exp(y))."""
    return maximum(y, 0.0) + log1p(exp(-abs(y)))


@kernel
def _log_expm1_exp(y: Lanes) -> Lanes:
    """Return log(exp(exp(y)) - 1), the inverse of the log of `_softplus`."""
    z = exp(y)
    return where(y < -40.0, y, z + log(-expm1(-z)))


@kernel
def _log_softplus(y: Lanes) -> Lanes:
    return where(y < -40.0, y, log(_softplus(y)))


class _OfPower:
    @staticmethod
    def _log_generator(t: GeneratorLanes, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        return t.power * log_x, t.power, lanes(0.0)

    @staticmethod
    def _guess_inverse(t: GeneratorLanes, log_t: Lanes) -> tuple[Lanes, Mask]:
        return log_t * (1.0 / t.power), everywhere(True)

    @staticmethod
    def _is_valid(t: GeneratorLanes) -> Mask:
        return t.power != 0.0


class _OfExpPower:
    @staticmethod
    def _log_generator(t: GeneratorLanes, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        log_z = fma(t.inner, log_x - log_of_parameter(t.scale), log_of_parameter(t.rate))
        z = x * (t.rate / t.scale)  # exact, where exp would magnify the error of log x
        if any_lane(t.inner != 1.0):
            z = where(t.inner == 1.0, z, exp(log_z))
        decay, shortfall = exp_and_expm1(-z)
        linear = z < 1e-17
        growth = where(linear, 1.0, -z / shortfall)
        log_base = fma(t.lead, log_x, where(linear, log_z, z + log(-shortfall)))
        elasticity = fma(t.inner, growth, t.lead)
        bend = t.inner * (1.0 - growth * decay)
        if any_lane(t.lead != 0.0):
            bend = where(t.lead == 0.0, bend, bend * (t.inner * growth / elasticity))
        return t.power * log_base, t.power * elasticity, bend

    @staticmethod
    def _guess_inverse(t: GeneratorLanes, log_t: Lanes) -> tuple[Lanes, Mask]:
        log_base = log_t / t.power
        log_scale = log_of_parameter(t.scale)
        log_rate = log_of_parameter(t.rate)
        # The root where expm1 is linear, which is then corrected for the leading power.
        linear = (log_base - log_rate + t.inner * log_scale) / (t.inner + t.lead)
        log_z = _log_softplus(maximum(log_base - t.lead * linear, minimum(log_base, 0.0)))
        return log_scale + (log_z - log_rate) / t.inner, t.lead == 0.0

    @staticmethod
    def _is_valid(t: GeneratorLanes) -> Mask:
        signs = (t.scale > 0.0) & (t.rate > 0.0) & (t.lead * t.inner >= 0.0)
        return signs & (t.power * t.inner != 0.0)


class _OfLogPower:
    @staticmethod
    def _log_generator(t: GeneratorLanes, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        y = t.inner * (log_x - log_of_parameter(t.scale))
        small = exp(-abs(y))
        base = maximum(y, 0.0) + log1p(small)
        above, linear = y > 0.0, y < -40.0
        reciprocal = 1.0 / ((1.0 + small) * base)
        growth = where(linear, 1.0, where(above, reciprocal, small * reciprocal))
        bend = where(linear, 0.0, where(above, small, 1.0) * base * reciprocal - growth)
        log_base = where(linear, y, log(base))
        return t.power * log_base, t.power * t.inner * growth, t.inner * bend

    @staticmethod
    def _guess_inverse(t: GeneratorLanes, log_t: Lanes) -> tuple[Lanes, Mask]:
        y = _log_expm1_exp(log_t / t.power)
        return log_of_parameter(t.scale) + y / t.inner, everywhere(True)

    @staticmethod
    def _is_valid(t: GeneratorLanes) -> Mask:
        return (t.scale > 0.0) & (t.power * t.inner != 0.0)


class _OfExpDifference:
    @staticmethod
    def _log_generator(t: GeneratorLanes, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        linear, hyperbolic = t.rate * x, t.barrier / x
        difference, total = linear - hyperbolic, linear + hyperbolic
        return t.power * difference, t.power * total, difference / total

    @staticmethod
    def _guess_inverse(t: GeneratorLanes, log_t: Lanes) -> tuple[Lanes, Mask]:
        half = 0.5 * log_t / t.power
        larger = abs(half) + sqrt(fma(half, half, t.rate * t.barrier))
        return log(where(half > 0.0, larger / t.rate, t.barrier / larger)), everywhere(True)

    @staticmethod
    def _is_valid(t: GeneratorLanes) -> Mask:
        return (t.rate > 0.0) & (t.barrier > 0.0) & (t.power != 0.0)


@kernel
def _routines_of(generator: GeneratorLanes) -> Routines:
    return struct_at(Routines, int(lane(generator[-1], 0)))  # type: ignore[index]


@kernel
def _run(
    t: GeneratorLanes, routine: RowRoutine, rows: int, x: Floats, logs: Floats, out: Floats
) -> None:
    fields = stack_floats(_FIELDS_SIZE)
    store_tuple(fields, WIDTH, t)  # type: ignore[arg-type]
    call(_routines_of(t).run, routine, fields, rows, x, logs, out)


@kernel
def _run_on_row(
    t: GeneratorLanes, routine: RowRoutine, x: Lanes, log_x: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    room = stack_floats(_THREE_ROWS)
    store_tuple(room, WIDTH, (x, log_x))
    _run(t, routine, 1, room, advance(room, WIDTH), room)
    return load(room, 0), load(room, WIDTH), load(room, 2 * WIDTH)


class _OfFormula:
    @staticmethod
    def _log_generator(t: GeneratorLanes, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        return _run_on_row(t, _routines_of(t).forward, x, log_x)

    @staticmethod
    def _guess_inverse(t: GeneratorLanes, log_t: Lanes) -> tuple[Lanes, Mask]:
        routines = _routines_of(t)
        if not address_of(routines.inverse):
            return lanes(routines.log_centre), everywhere(False)
        log_base = log_t * (1.0 / t.power)
        return _run_on_row(t, routines.inverse, exp(log_base), log_base)[0], everywhere(True)

    @staticmethod
    def _is_valid(t: GeneratorLanes) -> Mask:
        return (t.power > 0.0) & (t.first > 0.0) & (t.second > 0.0) & (t.third > 0.0)


_FORMULAS = {
    Power: _OfPower, ExpPower: _OfExpPower, LogPower: _OfLogPower, ExpDifference: _OfExpDifference,
    Formula: _OfFormula,
}  # fmt: skip


def _formulas(generator: Any) -> Any:
    """Return what holds the three functions of a Numba type."""
    return _FORMULAS[generator.instance_class]


@chosen_by_type(lambda generator, *_: _formulas(generator)._log_generator)
def log_generator(generator: GeneratorLanes, x: Lanes, log_x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return log T, the elasticity d log T / d log x, and the bend d log|elasticity| / d log x.

    All three stay finite where T itself overflows.
    """
    raise TypeError(ONLY_COMPILED)


@chosen_by_type(lambda generator, *_: _formulas(generator)._guess_inverse)
def guess_inverse(generator: GeneratorLanes, log_t: Lanes) -> tuple[Lanes, Mask]:
    """Return the log x at which log T is `log_t`, and where that is exact and not just a start."""
    raise TypeError(ONLY_COMPILED)


@chosen_by_type(lambda generator, *_: _formulas(generator)._is_valid)
def is_valid(generator: GeneratorLanes) -> Mask:
    """Tell where the fields make T monotone."""
    raise TypeError(ONLY_COMPILED)


@instruction()
def is_power(emit: Emitter, generator: GeneratorLanes) -> bool:
    """Tell whether the generator is a `Power`. The compiler drops the branch that is not taken."""
    return ir.IntType(1)(emit.given["generator"].instance_class is Power)


@instruction()
def is_formula(emit: Emitter, generator: GeneratorLanes) -> bool:
    """As `is_power`, for a user's own generator."""
    return ir.IntType(1)(emit.given["generator"].instance_class is Formula)


@kernel
def run_ahead(generator: GeneratorLanes, rows: int, x: Floats, logs: Floats, ahead: Floats) -> None:
    """Work out a formula for some rows, in three rows of room each. One at a time is far slower."""
    if is_formula(generator):
        _run(generator, _routines_of(generator).forward, rows, x, logs, ahead)


@kernel
def log_generator_ahead(
    generator: GeneratorLanes, x: Lanes, log_x: Lanes, ahead: Floats, at: int
) -> tuple[Lanes, Lanes, Lanes]:
    """As `log_generator`, for the row at some offset among those of `run_ahead`."""
    if is_formula(generator):
        return load(ahead, 3 * at), load(ahead, 3 * at + WIDTH), load(ahead, 3 * at + 2 * WIDTH)
    return log_generator(generator, x, log_x)


@instruction(lambda form, rows: tuple_of_lanes(form.target))
def load_generator(emit: Emitter, form: Selector, rows: Floats) -> GeneratorLanes:
    """Load a generator of the selected class, whose fields are rows of lanes."""
    return emit_rows(emit, rows, INT64(WIDTH))


@instruction(lambda generator: tuple_of_lanes(generator.instance_class))
def in_every_lane(emit: Emitter, generator: Generator) -> GeneratorLanes:
    """Repeat each field of a generator across the lanes."""
    values = list(emit.unpack(generator))
    if emit.given["generator"].instance_class is Formula:  # no cache may keep its address
        none = emit.context.add_dynamic_addr(emit.builder, 0, "a user's own generator")
        none = emit.builder.uitofp(emit.builder.ptrtoint(none, INT64), DOUBLE)
        values[-1] = emit.builder.fadd(values[-1], none)
    fields = zip(values, emit.given["generator"], strict=True)
    return emit.pack([emit.widen(*each, LANES) for each in fields])


@kernel
def spread_fields(fields: Floats, rows: Floats) -> None:
    """Write each number of a generator across a row of lanes, as `load_generator` reads them."""
    for field in range(MOST_FIELDS):
        store(rows, field * WIDTH, lanes(fields[field]))


@instruction()
def store_fields(emit: Emitter, fields: Floats, generator: Generator) -> None:
    """Write the numbers of a generator, and 1 for each field that its form lacks."""
    given = zip(emit.unpack(generator), emit.given["generator"], strict=True)
    values = [emit.context.cast(emit.builder, *each, types.float64) for each in given]
    for place, value in enumerate(values + [DOUBLE(1.0)] * (MOST_FIELDS - len(values))):
        emit.builder.store(value, emit.builder.gep(fields, [INT64(place)]))


@kernel
def log_inverse(generator: GeneratorLanes, log_t: Lanes) -> Lanes:
    """Return the log x at which log T is `log_t`.

    Without a formula it iterates, until a step of Newton's is below 1e-10. The result is then
    infinite if no double holds x.
    """
    log_x, done = guess_inverse(generator, log_t)
    if not any_lane(~done):
        return log_x
    # Newton's method in log x, which bisects whenever it strays or slows.
    done |= log_t != log_t
    log_x = where(done, log_x, minimum(maximum(log_x, _LOG_SMALLEST), _LOG_LARGEST))
    low, high = lanes(_LOG_SMALLEST), lanes(_LOG_LARGEST)
    last_step = earlier_step = lanes(INF)
    direction = log_generator(generator, lanes(1.0), lanes(0.0))[1]
    for _ in range(200):
        value, elasticity, _bend = log_generator(generator, exp(log_x), log_x)
        past = (value > log_t) ^ (direction < 0.0)
        low, high = where(past, low, log_x), where(past, log_x, high)
        step = (log_t - value) / elasticity
        inside = (log_x + step >= low) & (log_x + step <= high) & (abs(elasticity) < INF)
        newton = inside & (abs(step) <= 0.5 * earlier_step)
        step = where(newton, step, 0.5 * (low + high) - log_x)
        log_x = where(done, log_x, log_x + step)
        earlier_step, last_step = last_step, abs(step)
        done |= (newton & (last_step < 1e-10)) | (last_step <= 4e-16 * maximum(abs(log_x), 1.0))
        if not any_lane(~done):
            break
    log_x = where(
        log_x < _LOG_SMALLEST + 1e-9, -INF, where(log_x > _LOG_LARGEST - 1e-9, INF, log_x)
    )
    return where(log_t != log_t, log_t, log_x)


@kernel
def invert(generator: GeneratorLanes, log_t: Lanes) -> Lanes:
    """Return the x at which log T is `log_t`: 0 or infinity if no double is."""
    return exp(log_inverse(generator, log_t))


@kernel
def invert_rows(generator: GeneratorLanes, rows: int, values: Floats) -> None:
    """Replace each log T by its x. The inverse of a formula takes a block of rows at once."""
    if not (is_formula(generator) and address_of(_routines_of(generator).inverse)):
        for at in range(0, rows * WIDTH, WIDTH):
            store(values, at, invert(generator, load(values, at)))
        return
    bases, per_power = stack_floats(_BLOCK_SIZE), 1.0 / generator.power
    for first in range(0, rows, BLOCK):
        logs, count = advance(values, first * WIDTH), min(BLOCK, rows - first)
        for at in range(0, count * WIDTH, WIDTH):
            store(logs, at, load(logs, at) * per_power)
            store(bases, at, exp(load(logs, at)))
        _run(generator, _routines_of(generator).inverse, count, bases, logs, logs)
        for at in range(0, count * WIDTH, WIDTH):
            store(logs, at, exp(load(logs, at)))
