"""One array at a time: its fit for a user's own compiled code, or its sums for a stream."""

import math
from typing import Annotated

from ..._header.fit_structs import BUNDLE_SIZE, SUM_ROWS, Merge, Rule, Sums, case_of, unknowns
from ..._header.forms import MOST_FIELDS
from ..._header.kinds import WIDTH, Address, Floats, Ints
from ..._header.request_structs import Absorbing, FitRequest, ReducePooled, Strided
from ..._header.source_structs import TILE_SIZE, ArrayPlan, Axes, Gather, Operand, Scratch, Source
from ..._header.structs import Inside, Struct
from ..._header.tables import LOG_SIGMA, MU, NO_SOLUTION, SOLVE_ROWS, WEIGHT
from ..._header.tuned_structs import SEGMENT
from ..generators import spread_fields
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import any_lane, everywhere, lane_numbers, lanes, load, store
from ..simd.pointers import address_of, floats_at, stack_bytes, stack_floats
from ..simd.struct_access import copy_struct, on_stack, struct_at
from ..simd.tuples import load_tuple
from ..sources.tiles import rows_along

_RESULTS_SIZE, _GENERATOR_SIZE = SOLVE_ROWS * WIDTH, MOST_FIELDS * WIDTH


class _Reading(Struct):
    """An `Operand`, and the axes that it points to."""

    operand: Annotated[Operand, Inside()]
    sample: Annotated[Axes, Inside()]
    batch: Annotated[Axes, Inside()]
    one: Annotated[Ints, Inside(1)]


@kernel
def _operand_of(array: Strided, gather: Gather, room: _Reading) -> Operand:
    operand, sample, batch = room.operand, room.sample, room.batch
    sample.rank, sample.shape, sample.strides = array.rank, array.shape, array.strides
    room.one[0] = batch.rank = 1
    batch.shape = batch.strides = room.one
    copy_struct(operand, on_stack(Operand))
    operand.gather, operand.itemsize = gather, array.itemsize
    operand.batch, operand.sample = batch, sample
    return operand


@subroutine
def _is_sound(
    source: Source, array: Strided, operand: Operand, is_flag: bool, scratch: Scratch
) -> bool:
    """Tell whether a companion has a weight, or else a 0 or a 1, for each value."""
    if array.size != source.length:
        return False
    wrong = everywhere(False)
    for position in range(0, source.length, TILE_SIZE):
        rows = rows_along(source.length - position)
        call(operand.gather, source, operand, array.data, 0, 1, position, rows, scratch.events)  # type: ignore[arg-type]
        for at in range(0, rows * WIDTH, WIDTH):
            value = load(scratch.events.room, at)
            right = (value == 0.0) | (value == 1.0) if is_flag else (value >= 0.0) & (value < INF)
            wrong |= ~right & (lane_numbers() < source.length - position - at)
    return not any_lane(wrong)


@kernel
def _set_rule(rule: Rule, request: FitRequest) -> bool:
    """Put the prior and what is known into a rule, and tell whether they make sense."""
    mu, sigma, rate, prior = request.mu, request.sigma, request.rate, request.prior
    has_mu, has_sigma, has_rate = mu == mu, sigma == sigma, rate == rate
    rule.solve, rule.omit_missing = request.kit.solve, request.omit_missing
    rule.mu_shape, rule.mu_rate = prior[0], prior[1]
    rule.sigma_shape, rule.sigma_rate = prior[2], prior[3]
    rule.case, rule.censored = case_of(has_mu, has_sigma, has_rate), request.censored.rank > 0
    rule.free, rule.mu = unknowns(rule.case), mu if has_mu else rate / sigma
    if has_sigma or has_rate:
        rule.log_known = math.log(sigma if has_sigma else rate)
        rule.log_known -= math.log(mu) if has_mu and not has_sigma else 0.0
    if (has_mu and has_sigma and has_rate) or mu <= 0 or sigma <= 0 or rate <= 0:
        return False
    return rule.mu_shape > 0 and rule.sigma_shape > 0 and rule.mu_rate >= 0 and rule.sigma_rate >= 0


@kernel
def _reduce_quickly(request: FitRequest, total: Floats) -> bool:
    """Reduce a weighted gamma sample where it lies, and tell whether that could be done."""
    x, weights, reduce = request.values, request.weights, request.kit.reduce_run
    if (
        not address_of(reduce)
        or request.generator[0] != 1.0
        or not 0 < x.size == weights.size <= SEGMENT
    ):
        return False
    if x.rank != 1 or weights.rank != 1 or x.strides[0] != 8 or weights.strides[0] != 8:
        return False
    call(reduce, floats_at(x.data), floats_at(weights.data), x.size, total)
    return any_lane(load_tuple(Sums, total, WIDTH).weight > 0.0)


@kernel
def _reduce(
    source: Source, generator: Floats, reduce: ReducePooled, merge: Merge, scratch: Scratch,
    total: Floats,
) -> None:  # fmt: skip
    part = stack_floats(BUNDLE_SIZE)
    for position in range(0, max(source.length, 1), TILE_SIZE):
        rows = rows_along(source.length - position)
        call(source.fill, source, 0, 1, position, rows, scratch)
        call(reduce, generator, scratch, rows, source.weighted, part if position else total)
        if position:
            call(merge, total, WIDTH, part, WIDTH, WIDTH)


@stage
def absorb(job: Absorbing, values: Ints, count: int, old: Ints, new: Ints) -> None:
    """Take a chunk into a stream, as `Absorb` describes."""
    source, total, part = on_stack(Source), stack_floats(BUNDLE_SIZE), stack_floats(BUNDLE_SIZE)
    copy_struct(source, job.source)
    source.values, source.length = values[0], count
    _reduce(source, job.generator, job.reduce, job.merge, on_stack(Scratch), part)
    for row in range(SUM_ROWS):
        store(total, row * WIDTH, lanes(floats_at(old[0])[row]))
    call(job.merge, total, WIDTH, part, WIDTH, WIDTH)
    for row in range(SUM_ROWS):
        floats_at(new[0])[row] = total[row * WIDTH]


@stage
def serve_fit(request: Address) -> None:
    """Answer a `FitRequest`. An argument that makes no sense gives `NO_SOLUTION`."""
    asked, source, plan = struct_at(FitRequest, request), on_stack(Source), on_stack(ArrayPlan)
    kit, rule, scratch = asked.kit, on_stack(Rule), on_stack(Scratch)
    source.fill, source.plan, source.values = kit.fill, address_of(plan), asked.values.data
    source.samples, source.length, source.along = 1, asked.values.size, True
    source.weighted = asked.weights.rank + asked.censored.rank > 0
    source.unit_weights = asked.weights.rank == 0
    plan.values = _operand_of(asked.values, kit.gather_values, on_stack(_Reading))
    plan.weights = _operand_of(asked.weights, kit.gather_weights, on_stack(_Reading))
    plan.censored = _operand_of(asked.censored, kit.gather_censored, on_stack(_Reading))
    source.weights, source.censored = asked.weights.data, asked.censored.data
    asked.status, asked.weight, asked.shape, asked.log_sigma = int(NO_SOLUTION), 0.0, NAN, NAN
    sums = stack_floats(BUNDLE_SIZE)
    has_sums = _reduce_quickly(asked, sums)
    if asked.weights.rank and not has_sums:
        if not _is_sound(source, asked.weights, plan.weights, False, scratch):
            return
    if asked.censored.rank and not _is_sound(source, asked.censored, plan.censored, True, scratch):
        return

    makes_sense = _set_rule(rule, asked)
    if address_of(kit.weibull):
        rule.free = 2
        call(kit.weibull, source, rule, asked)
        return
    generator = stack_floats(_GENERATOR_SIZE)
    results, statuses = stack_floats(_RESULTS_SIZE), stack_bytes(WIDTH)
    spread_fields(asked.generator, generator)
    if not has_sums:
        _reduce(source, generator, kit.reduce, kit.merge, scratch, sums)
    call(rule.solve, rule, sums, WIDTH, WIDTH, results, WIDTH, statuses)
    asked.weight = results[WEIGHT * WIDTH]
    if makes_sense:
        asked.status, asked.shape = statuses[0], results[MU * WIDTH]
        asked.log_sigma = results[LOG_SIGMA * WIDTH]
