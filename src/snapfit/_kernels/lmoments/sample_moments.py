"""The unbiased L-moments of samples. If a value x has b others below it and a above,

l1 = sum of x / n
l2 = sum of x (b - a) / (n (n - 1))
l3 = sum of x (b (b - 1) - 4 a b + a (a - 1)) / (n (n - 1) (n - 2))
"""

from ..._header.evaluation_structs import BLOCK_ROWS, Block, Law
from ..._header.forms import LOGNORMAL_POWER
from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.lmoment_structs import FRECHET, GAMMA, LOG_LOGISTIC, LOGNORMAL, WEIBULL, Matching
from ..._header.source_structs import TILE_ROWS, TILE_SIZE, Scratch
from ..._header.tables import CONSTANT, LOG_SIGMA, LOGLIK_CORE, MU, OK, T_SCALE, WEIGHT, ZEROS
from ..evaluate.block import prefetch_nothing, run_steps
from ..evaluate.distances import sort_rows
from ..maths.elementary import INF, NAN, exp, log, moderate_exp, quick_log, to_float
from ..maths.gamma import log_normaliser
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import everywhere, fma, lane_numbers, lanes, load, minimum, store, where
from ..simd.pointers import advance, stack_floats
from ..simd.struct_access import on_stack
from ..solve.screen import screen_counts
from ..sources.tiles import (
    fill_rows,
    fill_span,
    is_absent,
    load_for_samples,
    longest,
    pooled_sum,
    store_for_samples,
)
from .equations import Matched, match


@kernel
def _write(job: Matching, row: int, first: int, values: Lanes) -> None:
    store_for_samples(job.source, job.results, row * job.stride + first, values)


@kernel
def _written(job: Matching, row: int, first: int) -> Lanes:
    return load_for_samples(job.source, job.results, row * job.stride + first)


@subroutine
def _read(job: Matching, first: int, count: int, values: Floats) -> None:
    """Copy the usable values, with infinity for the rest. The row of mu gets their status."""
    source, scratch, none = job.source, on_stack(Scratch), lanes(0.0)
    floor, length = -INF if job.location_row else 0.0, longest(source, first, count)
    n = zeros = missing = outside = none
    for position in range(0, length, fill_span(source)):
        rows = fill_rows(source, length - position)
        call(source.fill, source, first, count, position, rows, scratch)
        for at in range(0, rows * WIDTH, WIDTH):
            x = load(scratch.values.room, at)
            is_usable, is_zero = (x > floor) & (x < INF), (x == 0.0) & (x == floor)
            n, zeros = where(is_usable, n + 1.0, n), where(is_zero, zeros + 1.0, zeros)
            missing = where((x != x) & ~is_absent(x), missing + 1.0, missing)
            outside = where((x == x) & ~is_usable & ~is_zero, outside + 1.0, outside)
            store(values, position + at, where(is_usable, x, INF))
    n, zeros = pooled_sum(source, n), pooled_sum(source, zeros)
    missing, outside = pooled_sum(source, missing), pooled_sum(source, outside)
    status = screen_counts(job.rule, n, n, zeros, missing, outside, everywhere(False))
    _write(job, MU, first, status)
    _write(job, WEIGHT, first, n)
    if job.rule.zero_mass:
        _write(job, ZEROS, first, zeros)


@kernel
def _moments(job: Matching, values: Floats, rows: int, n: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return l1, l2 and l3 of sorted values. They count from the least, to keep their digits."""
    along = job.source.along != 0
    rank = to_float(lane_numbers()) if along else lanes(0.0)
    least = lanes(values[0]) if along else load(values, 0)
    first = second = third = lanes(0.0)
    for at in range(0, rows * WIDTH, WIDTH):
        x, above = where(rank < n, load(values, at) - least, 0.0), n - 1.0 - rank
        first, second = first + x, fma(x, rank - above, second)
        third = fma(x, fma(rank, rank - 1.0, above * (above - 1.0 - 4.0 * rank)), third)
        rank += WIDTH if along else 1.0
    source, pairs = job.source, n * (n - 1.0)
    l3 = where(n > 2.0, pooled_sum(source, third) / (pairs * (n - 2.0)), 0.0)
    return least + pooled_sum(source, first) / n, pooled_sum(source, second) / pairs, l3


@kernel
def _write_estimate(job: Matching, first: int, s: Lanes, scale: Lanes) -> None:
    """Write a spread and a scale in the paper's terms. Both are NaN where there is no fit."""
    family, mu, log_sigma = job.family, 0.0 * s + 1.0, 0.0 * s
    if family == GAMMA:
        mu = 1.0 / (s * s) if job.shape != job.shape else mu * job.shape
        log_sigma = -log(mu) - log(scale)
    elif family == LOGNORMAL:
        mu, log_sigma = LOGNORMAL_POWER**-2 / (s * s), -LOGNORMAL_POWER * log(scale)
    elif family != LOG_LOGISTIC:
        log_sigma = log(scale) / (s if family == FRECHET else -s)
    is_plain = family == GAMMA or (family == WEIBULL and job.shape == 1.0)  # T is x
    _write(job, MU, first, mu)
    _write(job, T_SCALE, first, scale if is_plain else exp(-log_sigma) / mu)
    _write(job, LOG_SIGMA, first, log_sigma)
    if job.shape_row:
        _write(job, job.shape_row, first, 1.0 / s)
    if job.scale_row:
        _write(job, job.scale_row, first, scale)


@kernel
def _log_likelihood(job: Matching, first: int, count: int, values: Floats, rows: int) -> Lanes:
    block, total = on_stack(Block), lanes(0.0)
    block.function, block.laws, block.law = job.log_density, job.laws, on_stack(Law)
    prefetch_nothing(block)
    call(job.laws.prepare, job.laws, first, count, block.law)
    for start in range(0, rows, BLOCK_ROWS):
        block.rows, given = min(BLOCK_ROWS, rows - start), advance(values, start * WIDTH)
        for at in range(0, block.rows * WIDTH, WIDTH):
            store(block.arguments, at, load(given, at))
        run_steps(block)
        for at in range(0, block.rows * WIDTH, WIDTH):
            total += where(load(given, at) < INF, load(block.results, at), 0.0)
    return pooled_sum(job.source, total)


@kernel
def _logistic_log_likelihood(
    job: Matching, values: Floats, rows: int, sign: Lanes, found: Matched
) -> Lanes:
    """As `_log_likelihood`, in a third of the time, from the log-logistic's own density.

    With r = (x - loc) / scale and z = log(r) / s, it is e^-|z| / (1 + e^-|z|)^2 / (s scale r).
    """
    shape, total, log_unit = 1.0 / found.spread, lanes(0.0), log(found.spread) + log(found.scale)
    for start in range(0, rows, TILE_ROWS):
        product = lanes(1.0)  # of factors up to 2, so that one log serves them all
        for at in range(start * WIDTH, min(start + TILE_ROWS, rows) * WIDTH, WIDTH):
            x = load(values, at)
            ratio = where(x < INF, fma(sign, x, -found.location) / found.scale, 1.0)
            log_ratio = quick_log(where(ratio > 0.0, ratio, 1.0))
            distance = abs(log_ratio * shape)
            product *= where(x < INF, 1.0 + moderate_exp(-minimum(distance, 700.0), False), 1.0)
            term = where(ratio > 0.0, log_unit + log_ratio + distance, INF)
            total -= where(x < INF, term, 0.0)
        total -= 2.0 * log(product)
    return pooled_sum(job.source, total)


@subroutine
def _estimate(job: Matching, first: int, count: int, values: Floats, rows: int) -> None:
    status, n = _written(job, MU, first), _written(job, WEIGHT, first)
    l1, l2, l3 = _moments(job, values, rows, n)
    sign = where(everywhere(job.either_skew != 0) & (l3 < 0.0), -1.0, 1.0)
    found = match(job, sign * l1, l2, sign * l3)
    status = where((status == OK) & (l2 <= 0.0) & everywhere(job.rule.free > 1), CONSTANT, status)
    status = where(status == OK, found.status, status)
    kept = where(status == OK, 1.0, NAN)
    _write_estimate(job, first, kept * found.spread, kept * found.scale)
    if job.location_row:
        _write(job, job.location_row, first, kept * sign * found.location)
        _write(job, job.location_row + 1, first, NAN * kept)  # its error has no formula
    if job.sign_row:
        _write(job, job.sign_row, first, kept * sign)
    if job.family == LOG_LOGISTIC:
        whole = kept * _logistic_log_likelihood(job, values, rows, sign, found)
    else:
        whole = _log_likelihood(job, first, count, values, rows)
    _write(job, LOGLIK_CORE, first, whole - n * log_normaliser(_written(job, MU, first)))
    store_for_samples(job.source, job.statuses, first, status)


@stage
def matching_worker(job: Matching, first_task: int, last_task: int) -> None:
    """Fit bundles of short samples, which it sorts itself; or take one step for long ones."""
    source, tile = job.source, stack_floats(TILE_SIZE)
    for task in range(first_task, last_task):
        first, count, values = task * WIDTH, min(WIDTH, source.samples - task * WIDTH), tile
        if source.along:
            first, count, values = job.first + task, 1, advance(job.room, task * job.room_stride)
        rows = job.room_stride // WIDTH if source.along else longest(source, first, count)
        if not (source.along or rows <= TILE_ROWS):
            continue
        if not job.is_sorted:
            _read(job, first, count, values)
        if not source.along:
            sort_rows(values, rows)
        if job.is_sorted or not source.along:
            _estimate(job, first, count, values, rows)
