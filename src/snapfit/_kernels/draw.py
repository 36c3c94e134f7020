"""The source that fills tiles with random samples.

Positions 2j and 2j + 1 of replicate r share the Philox counters (j + use, r), where `use` tells
the first attempt from the later ones. No draw depends on any other, so any part of any sample can
be made on any thread.
"""

import math
from typing import NamedTuple

from .abi import Address, Floats, Ints, call, stack_floats, stack_ints, struct_at, trailing_zeros
from .jit import Stage, kernel
from .lanes import (
    WIDTH,
    Lanes,
    Words,
    any_lane,
    bitmask,
    bits,
    fma,
    from_bits,
    lane,
    lane_numbers,
    load,
    store,
    where,
    words,
)
from .pipeline import Job
from .random import SPARE_BITS, log_uniform, normal_pair, philox, propose_gamma, uniform
from .tiles import (
    ABSENT_BITS,
    AREA_SIZE,
    PANEL,
    TILE_ROWS,
    Source,
    clear_notes,
    rows_along,
    samples_per_fill,
)
from .vector_math import exp, to_float

_USE = 1 << 48  # the counter's lower bits number the pairs
_BOOST, _RETRIES = 1, 2  # a retry takes four uses: a normal and a uniform, for each of the pair
_COARSE_STEPS = 1 << SPARE_BITS
_QUEUE_SIZE = 5 * WIDTH
_SCRATCH_ROWS = TILE_ROWS + PANEL // WIDTH + 1  # each tile may gain a row to be even
_SCRATCH_SIZE = _SCRATCH_ROWS * WIDTH


class DrawPlan(NamedTuple):
    """What to draw."""

    key: int
    first_replicate: int
    mu: float
    log_sigma: float
    invert: Address
    slots: Floats


@kernel
def _counters(source: Source, sample: int, position: int, row: int) -> tuple[Words, Words]:
    """Return the pair and the replicate of each lane in a row of the tile that `sample` starts."""
    replicate = words(struct_at(DrawPlan, source.plan).first_replicate + sample)
    if source.along:
        return lane_numbers() + ((position >> 1) + (row >> 1) * WIDTH), replicate
    return words((position + row) >> 1), replicate + lane_numbers()


@kernel
def _fill_words(
    source: Source, first: int, count: int, position: int, rows: int, use: int, out: Ints
) -> int:
    """Write a word for every draw, each tile rounded up to even rows; return how many."""
    key, at = struct_at(DrawPlan, source.plan).key, 0
    for start in range(0, count, WIDTH):
        for row in range(0, rows, 2):
            pair, replicate = _counters(source, first + start, position, row)
            low, high = philox(pair + use * _USE, replicate, key)
            store(out, at, low)
            store(out, at + WIDTH, high)
            at += 2 * WIDTH
    return at


@kernel
def _coarse(word: Words) -> Lanes:
    return to_float(word & (_COARSE_STEPS - 1))


@kernel
def _settle(
    pair: Words, second: Words, replicate: Words, coarse: Lanes, normal: Lanes, key: int,
    d: float, c: float,
) -> Lanes:  # fmt: skip
    """Finish draws that the quick test left open, with as many more attempts as they need."""
    value, log_chance = propose_gamma(normal, d, c)
    counter = pair + (second * 2 + _RETRIES) * _USE
    level, refinement = philox(counter + _USE, replicate, key)
    pending = ~(coarse + uniform(refinement) < _COARSE_STEPS * exp(log_chance))
    while any_lane(pending):
        radius, angle = philox(counter, replicate, key)
        candidate, log_chance = propose_gamma(normal_pair(radius, angle)[0], d, c)
        value = where(pending, candidate, value)
        pending &= ~(uniform(level) < exp(log_chance))
        counter += 4 * _USE
        if any_lane(pending):
            level = philox(counter + _USE, replicate, key)[0]
    return value


@Stage
def fill_from_draws(
    source: Source, first: int, count: int, position: int, rows: int, area: Floats
) -> None:
    """Fill tiles as `Source` describes. Along a sample, even rows hold the even positions."""
    plan = struct_at(DrawPlan, source.plan)
    d = (plan.mu if plan.mu >= 1.0 else plan.mu + 1.0) - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    offset = math.log(d / plan.mu) - plan.log_sigma
    raw, normals = stack_ints(_SCRATCH_SIZE), stack_floats(_SCRATCH_SIZE)
    tiles, even_rows = (count + WIDTH - 1) // WIDTH, rows + (rows & 1)

    # Short loops over buffers overlap better in the processor than one long chain would.
    for at in range(0, _fill_words(source, first, count, position, rows, 0, raw), 2 * WIDTH):
        one, other = normal_pair(load(raw, at), load(raw, at + WIDTH))
        store(normals, at, one)
        store(normals, at + WIDTH, other)

    # The spare bits begin the uniform of the acceptance test, and settle most draws at once.
    open_rows, open_count = stack_ints(_SCRATCH_ROWS), 0
    for tile in range(tiles):
        for row in range(rows):
            at = (tile * even_rows + row) * WIDTH
            value, log_chance = propose_gamma(load(normals, at), d, c)
            store(area, (tile * rows + row) * WIDTH, value + offset)
            unsure = bitmask(
                _coarse(load(raw, at)) > fma(log_chance, _COARSE_STEPS, _COARSE_STEPS - 1)
            )
            open_rows[open_count] = (tile << 32) | (row << WIDTH) | unsure
            open_count += unsure != 0

    queue, queued = stack_ints(_QUEUE_SIZE), 0
    inputs = stack_floats(WIDTH)
    for index in range(open_count):
        entry = open_rows[index]
        tile, row, unsure = entry >> 32, (entry >> WIDTH) & 0xFFFF, entry & 0xFFFF
        pairs, replicates = _counters(source, first + tile * WIDTH, position, row)
        while unsure:
            which = trailing_zeros(unsure)
            unsure &= unsure - 1
            at = (tile * even_rows + row) * WIDTH + which
            if queued == 0:  # lanes that stay unused accept at once
                store(inputs, 0, from_bits(0))
                store(queue, 3 * WIDTH, words(0))
            queue[queued], queue[WIDTH + queued] = lane(pairs, which), row & 1
            queue[2 * WIDTH + queued], queue[3 * WIDTH + queued] = lane(replicates, which), raw[at]
            queue[4 * WIDTH + queued] = (tile * rows + row) * WIDTH + which
            inputs[queued] = normals[at]
            queued += 1
            if queued == WIDTH or (unsure == 0 and index == open_count - 1):
                settled = _settle(
                    load(queue, 0), load(queue, WIDTH), load(queue, 2 * WIDTH),
                    _coarse(load(queue, 3 * WIDTH)), load(inputs, 0), plan.key, d, c,
                )  # fmt: skip
                store(inputs, 0, settled + offset)
                for done in range(queued):
                    area[queue[4 * WIDTH + done]] = inputs[done]
                queued = 0

    if plan.mu < 1.0:  # Gamma(mu) is Gamma(mu + 1) U^(1 / mu), here in logs so that it is exact
        _fill_words(source, first, count, position, rows, _BOOST, raw)
        for tile in range(tiles):
            for row in range(rows):
                at, word = (tile * rows + row) * WIDTH, load(raw, (tile * even_rows + row) * WIDTH)
                store(area, at, fma(log_uniform(word), 1.0 / plan.mu, load(area, at)))

    clear_notes(area, rows)
    call(plan.invert, plan.slots, 1, tiles * rows, area)
    if (position + rows * WIDTH > source.length) if source.along else count % WIDTH:
        for row in range(rows):
            at = ((tiles - 1) * rows + row) * WIDTH
            beyond = lane_numbers() >= count % WIDTH
            if source.along:
                beyond = _counters(source, 0, position, row)[0] * 2 + (row & 1) >= source.length
            store(area, at, from_bits(where(beyond, ABSENT_BITS, bits(load(area, at)))))


@Stage
def sample_worker(job: Job, first_task: int, last_task: int) -> None:
    """Draw one segment of a share of the samples into the rows of `job.results`."""
    area, source = stack_floats(AREA_SIZE), job.source
    length, out = source.length, job.results
    for task in range(first_task, last_task):
        share_index, segment = divmod(task, job.segments)
        start = segment * job.segment_length
        stop = min(start + job.segment_length, length)
        last = min((share_index + 1) * job.share, source.samples)
        for position in range(start, stop, TILE_ROWS * WIDTH if source.along else TILE_ROWS):
            rows = rows_along(stop - position) if source.along else min(TILE_ROWS, stop - position)
            per_fill = 1 if source.along else samples_per_fill(rows)
            for first in range(share_index * job.share, last, per_fill):
                count = min(per_fill, last - first)
                call(source.fill, source, first, count, position, rows, area)
                if source.along:
                    for index in range(min(rows * WIDTH, stop - position)):
                        cell = (
                            (index & (-2 * WIDTH))
                            + (index & 1) * WIDTH
                            + ((index >> 1) & (WIDTH - 1))
                        )
                        out[first * length + position + index] = area[cell]
                    continue
                for sample in range(count):
                    column = (sample & -WIDTH) * rows + (sample & (WIDTH - 1))
                    for row in range(rows):
                        out[(first + sample) * length + position + row] = area[column + row * WIDTH]
