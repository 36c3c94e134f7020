"""The original sampler: Marsaglia and Tsang's method, on the bits of Philox.

Positions 2j and 2j + 1 of replicate r share the Philox counters (j + use, r), where `use` tells
the first attempt from the later ones. No draw depends on any other, so any part of any sample can
be made on any thread.
"""

import math
from typing import Annotated, NamedTuple

from ..._header.kinds import WIDTH, Floats, Ints, Lanes, Words
from ..._header.source_structs import PANEL, TILE_ROWS, DrawPlan
from ..._header.structs import Inside, Struct
from ..maths.elementary import exp, to_float
from ..maths.random import SPARE_BITS, log_uniform, normal_pair, philox, propose_gamma, uniform
from ..runtime.jit import kernel, stage
from ..simd.lanes import (
    any_lane,
    bitmask,
    fma,
    lane,
    lanes,
    load,
    load_words,
    store,
    trailing_zeros,
    where,
    words,
)
from ..simd.struct_access import on_stack
from .streams import StreamPart, pairs_and_replicates

NORMAL_SHAPE = 1e32  # above this, the log of a gamma variate is normal to the last digit
_USE = 1 << 48  # the counter's lower bits number the pairs
_BOOST, _RETRIES = 1, 2  # a retry takes four uses: a normal and a uniform, for each of the pair
_COARSE_STEPS = 1 << SPARE_BITS
_MOST_ROWS = TILE_ROWS + PANEL // WIDTH + 1  # each tile may gain a row to be even


class _Attempts(Struct):
    """The first attempt at each draw of a fill. Here each tile is rounded up to even rows."""

    words: Annotated[Ints, Inside(_MOST_ROWS * WIDTH)]
    normals: Annotated[Floats, Inside(_MOST_ROWS * WIDTH)]
    # The rows in which the quick test did not accept every lane, and a bit for each such lane
    open_count: int
    open_tiles: Annotated[Ints, Inside(_MOST_ROWS)]
    open_rows: Annotated[Ints, Inside(_MOST_ROWS)]
    open_lanes: Annotated[Ints, Inside(_MOST_ROWS)]


class _Queue(Struct):
    """Draws that are still open, collected from many rows until they fill the lanes."""

    pairs: Annotated[Ints, Inside(WIDTH)]
    is_second: Annotated[Ints, Inside(WIDTH)]  # of its pair
    replicates: Annotated[Ints, Inside(WIDTH)]
    words: Annotated[Ints, Inside(WIDTH)]
    normals: Annotated[Floats, Inside(WIDTH)]
    places: Annotated[Ints, Inside(WIDTH)]  # in the tiles


class _Sampler(NamedTuple):
    """Marsaglia and Tsang's constants, and what turns the log of their v into log T."""

    d: float
    c: float
    log_factor: float


@kernel
def _fill_words(stream: StreamPart, tiles: int, rows: int, use: int, out: Ints) -> int:
    """Write a word for every draw, each tile rounded up to even rows; return how many."""
    at = 0
    for tile in range(tiles):
        for row in range(0, rows, 2):
            pair, replicate = pairs_and_replicates(stream, tile, row)
            low, high = philox(pair + use * _USE, replicate, stream.key)
            store(out, at, low)
            store(out, at + WIDTH, high)
            at += 2 * WIDTH
    return at


@kernel
def _coarse(word: Words) -> Lanes:
    return to_float(word & (_COARSE_STEPS - 1))


@kernel
def _settle(queue: _Queue, key: int, sampler: _Sampler) -> Lanes:
    """Finish draws that the quick test left open, with as many more attempts as they need."""
    value, log_chance = propose_gamma(load(queue.normals, 0), sampler.d, sampler.c)
    counter = load_words(queue.pairs, 0) + (load_words(queue.is_second, 0) * 2 + _RETRIES) * _USE
    replicate, coarse = load_words(queue.replicates, 0), _coarse(load_words(queue.words, 0))
    level, refinement = philox(counter + _USE, replicate, key)
    pending = ~(coarse + uniform(refinement) < _COARSE_STEPS * exp(log_chance))
    while any_lane(pending):
        radius, angle = philox(counter, replicate, key)
        candidate, log_chance = propose_gamma(normal_pair(radius, angle)[0], sampler.d, sampler.c)
        value = where(pending, candidate, value)
        pending &= ~(uniform(level) < exp(log_chance))
        counter += 4 * _USE
        if any_lane(pending):
            level = philox(counter + _USE, replicate, key)[0]
    return value + sampler.log_factor


@kernel
def _propose(attempts: _Attempts, tiles: int, rows: int, sampler: _Sampler, log_t: Floats) -> None:
    """Write a candidate for every draw, and list those that a quick test does not accept.

    The spare bits of a word begin the uniform of the acceptance test, and decide most draws.
    """
    even_rows, count = rows + (rows & 1), 0
    for tile in range(tiles):
        for row in range(rows):
            at = (tile * even_rows + row) * WIDTH
            value, log_chance = propose_gamma(load(attempts.normals, at), sampler.d, sampler.c)
            store(log_t, (tile * rows + row) * WIDTH, value + sampler.log_factor)
            bound = fma(log_chance, _COARSE_STEPS, _COARSE_STEPS - 1)  # as 1 + log(p) <= p
            unsure = bitmask(_coarse(load_words(attempts.words, at)) > bound)
            attempts.open_tiles[count], attempts.open_rows[count] = tile, row
            attempts.open_lanes[count] = unsure
            count += unsure != 0  # with no branch, which would be hard to predict
    attempts.open_count = count


@kernel
def _settle_open_draws(
    stream: StreamPart, rows: int, attempts: _Attempts, sampler: _Sampler, log_t: Floats
) -> None:
    """Queue the draws that `_propose` listed, and settle them sixteen at a time."""
    queue, queued = on_stack(_Queue), 0
    for index in range(attempts.open_count):
        tile, row = attempts.open_tiles[index], attempts.open_rows[index]
        pairs, replicates = pairs_and_replicates(stream, tile, row)
        unsure = attempts.open_lanes[index]
        while unsure:
            which = trailing_zeros(unsure)
            unsure &= unsure - 1
            if queued == 0:  # lanes that stay unused accept at once
                store(queue.normals, 0, lanes(0.0))
                store(queue.words, 0, words(0))
            at = (tile * (rows + (rows & 1)) + row) * WIDTH + which
            queue.pairs[queued], queue.is_second[queued] = lane(pairs, which), row & 1
            queue.replicates[queued] = lane(replicates, which)
            queue.words[queued], queue.normals[queued] = attempts.words[at], attempts.normals[at]
            queue.places[queued] = (tile * rows + row) * WIDTH + which
            queued += 1
            if queued == WIDTH or (unsure == 0 and index == attempts.open_count - 1):
                store(queue.normals, 0, _settle(queue, stream.key, sampler))
                for done in range(queued):
                    log_t[queue.places[done]] = queue.normals[done]
                queued = 0


@kernel
def draw_log_t(
    stream: StreamPart, tiles: int, rows: int, mu: float, log_sigma: float, out: Floats
) -> None:
    """Fill tiles with the logs of gamma variates of shape mu and mean 1 / sigma."""
    d, attempts = (mu if mu >= 1.0 else mu + 1.0) - 1.0 / 3.0, on_stack(_Attempts)
    sampler, raw = (
        _Sampler(d, 1.0 / math.sqrt(9.0 * d), math.log(d / mu) - log_sigma),
        attempts.words,
    )

    # Short loops over buffers overlap better in the processor than one long chain would.
    for at in range(0, _fill_words(stream, tiles, rows, 0, raw), 2 * WIDTH):
        one, other = normal_pair(load_words(raw, at), load_words(raw, at + WIDTH))
        store(attempts.normals, at, one)
        store(attempts.normals, at + WIDTH, other)
    if mu > NORMAL_SHAPE:
        for tile in range(tiles):
            for row in range(rows):
                normal = load(attempts.normals, (tile * (rows + (rows & 1)) + row) * WIDTH)
                store(out, (tile * rows + row) * WIDTH, fma(normal, 3.0 * sampler.c, -log_sigma))
    else:
        _propose(attempts, tiles, rows, sampler, out)
        _settle_open_draws(stream, rows, attempts, sampler, out)

    if mu < 1.0:  # Gamma(mu) is Gamma(mu + 1) U^(1 / mu), here in logs so that it is exact
        _fill_words(stream, tiles, rows, _BOOST, raw)
        for tile in range(tiles):
            for row in range(rows):
                word = load_words(raw, (tile * (rows + (rows & 1)) + row) * WIDTH)
                at = (tile * rows + row) * WIDTH
                store(out, at, fma(log_uniform(word), 1.0 / mu, load(out, at)))


@stage
def draw_by_marsaglia_tsang(
    plan: DrawPlan, population: int, replicate: int, position: int, along: bool, tiles: int,
    rows: int, out: Floats,
) -> None:  # fmt: skip
    """Fill tiles as `DrawLogs` describes."""
    stream = StreamPart(plan.key, replicate, position, along != 0)
    draw_log_t(stream, tiles, rows, plan.mu[population], plan.log_sigma[population], out)
