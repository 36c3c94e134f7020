"""The fit of one array for a user's own compiled code, by the stages that fit a batch."""

import math
from typing import Annotated

from ..._header.fit_structs import BUNDLE_SIZE, Job, Rule, Stages, Sums, case_of, unknowns
from ..._header.forms import MOST_FIELDS
from ..._header.kinds import WIDTH, Address, Floats, Ints
from ..._header.request_structs import FitRequest, Kit, Strided
from ..._header.source_structs import TILE_SIZE, ArrayPlan, Axes, Gather, Operand, Scratch, Source
from ..._header.stages import Worker
from ..._header.structs import Inside, Struct
from ..._header.tables import LOG_SIGMA, MU, NO_SOLUTION, WEIGHT, row_count, searched_row
from ..._header.tuned_structs import SEGMENT, TunedSearch
from ..generators import spread_fields
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import any_lane, everywhere, lane_numbers, load
from ..simd.pointers import address_of, floats_at, stack_bytes, stack_floats, stack_ints
from ..simd.struct_access import copy_struct, on_stack, struct_at
from ..simd.tuples import load_tuple
from ..sources.tiles import rows_along

_RESULTS_SIZE, _GENERATOR_SIZE = row_count(1, 1) * WIDTH, MOST_FIELDS * WIDTH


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
def _reduce(kit: Kit, job: Job, scratch: Scratch, total: Floats) -> None:
    source, generator, part = job.source, job.stages.generator, stack_floats(BUNDLE_SIZE)
    for position in range(0, max(source.length, 1), TILE_SIZE):
        rows = rows_along(source.length - position)
        call(source.fill, source, 0, 1, position, rows, scratch)
        call(kit.reduce, generator, scratch, rows, source.weighted, part if position else total)
        if position:
            call(kit.merge, total, WIDTH, part, WIDTH, WIDTH)


@kernel
def _fit_weibull(request: FitRequest, job: Job, rule: Rule) -> None:
    search, rules = on_stack(TunedSearch), stack_ints(1)
    rules[0], rule.free, job.stages.rules = address_of(rule), 2, rules
    search.job, search.rows, search.longest = job, row_count(1, 1), job.source.length
    call(struct_at(Worker, request.kit.tuned), address_of(search), 0, 1)
    request.shape = job.results[searched_row(0) * WIDTH]


@stage
def serve_fit(request: Address) -> None:
    """Answer a `FitRequest`. An argument that makes no sense gives `NO_SOLUTION`."""
    asked, source, plan = struct_at(FitRequest, request), on_stack(Source), on_stack(ArrayPlan)
    kit, job, rule, scratch = asked.kit, on_stack(Job), on_stack(Rule), on_stack(Scratch)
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

    job.source, job.stages, job.stride = source, on_stack(Stages), WIDTH
    job.results, job.statuses = stack_floats(_RESULTS_SIZE), stack_bytes(WIDTH)
    job.stages.generator = generator = stack_floats(_GENERATOR_SIZE)
    spread_fields(asked.generator, generator)
    makes_sense = _set_rule(rule, asked)
    if kit.tuned:
        _fit_weibull(asked, job, rule)
    else:
        if not has_sums:
            _reduce(kit, job, scratch, sums)
        call(rule.solve, rule, sums, WIDTH, WIDTH, job.results, WIDTH, job.statuses)
        asked.shape = job.results[MU * WIDTH]
    asked.weight, asked.shape = job.results[WEIGHT * WIDTH], asked.shape if makes_sense else NAN
    if makes_sense:
        asked.status, asked.log_sigma = job.statuses[0], job.results[LOG_SIGMA * WIDTH]
