"""The fast sampler: McFarland's (2016) modified ziggurat, made two-sided, on the log of a variate.

Ten bits of a word pick a layer of the table, and 52 more a point in its rectangle, with no test.
About one word in 300 picks a layer that has none. That draw comes from what the rectangles leave
of the density, by rejection under the envelope.

Each *run* of 64 positions of a replicate has a stream of xoroshiro's, which Philox seeds from those
two numbers. So has each draw by rejection. Any part of any sample can be made on any thread.
"""

from typing import Annotated

from ..._header.kinds import WIDTH, Floats, Ints, Lanes, Mask, Words
from ..._header.source_structs import LAYERS, DrawPlan, Ziggurat
from ..._header.structs import Inside, Struct
from ..maths.elementary import deviance_of_log, exp, log
from ..maths.random import philox, uniform, xoroshiro
from ..runtime.jit import kernel, stage, subroutine
from ..simd.elements import look_up_pairs
from ..simd.lanes import (
    any_lane,
    bitmask,
    bits,
    fma,
    from_bits,
    lane,
    lane_numbers,
    lanes,
    load,
    load_words,
    rarely,
    store,
    trailing_zeros,
    where,
    words,
)
from ..simd.pointers import advance, stack_floats
from ..simd.struct_access import nth, on_stack
from .streams import StreamPart, pairs_and_replicates, place_along

_RUN = 64
_RUNS_SIZE = _RUN * WIDTH
_FOR_RUN, _FOR_REJECTION = 1 << 62, 3 << 61  # added to a position, far from the original's counters
_LAYER_BITS = 2 * (LAYERS - 1)  # which give the place of a rectangle among the edges


class _Queue(Struct):
    """Draws by rejection, collected from many rows until they fill the lanes."""

    count: int
    positions: Annotated[Ints, Inside(WIDTH)]
    replicates: Annotated[Ints, Inside(WIDTH)]
    places: Annotated[Ints, Inside(WIDTH)]  # in the tiles


class _Boxes(Struct):
    """The part of the envelope that lies in one layer, for each lane."""

    left: Annotated[Floats, Inside(WIDTH)]  # these two are the edges of its rectangle
    right: Annotated[Floats, Inside(WIDTH)]
    left_reach: Annotated[Floats, Inside(WIDTH)]
    right_reach: Annotated[Floats, Inside(WIDTH)]
    floor: Annotated[Floats, Inside(WIDTH)]  # 0 for the tails
    top: Annotated[Floats, Inside(WIDTH)]


@kernel
def _write_runs(key: int, starts: Words, replicates: Words, rows: int, out: Floats) -> None:
    """Write the first words of one run in each lane."""
    state = philox(starts + _FOR_RUN, replicates, key)
    for at in range(0, rows * WIDTH, WIDTH):
        word, state = xoroshiro(state)
        store(out, at, from_bits(word))


@kernel
def _write_words_across(stream: StreamPart, tiles: int, rows: int, out: Floats) -> None:
    for tile in range(tiles):
        replicates = pairs_and_replicates(stream, tile, 0)[1]
        for row in range(0, rows, _RUN):
            run = advance(out, (tile * rows + row) * WIDTH)
            starts = words(stream.position + row)
            _write_runs(stream.key, starts, replicates, min(_RUN, rows - row), run)


@kernel
def _write_words_along(stream: StreamPart, rows: int, out: Floats) -> None:
    runs, end = stack_floats(_RUNS_SIZE), stream.position + rows * WIDTH
    for start in range(stream.position & -_RUN, end, _RUNS_SIZE):
        starts = lane_numbers() * _RUN + start
        _write_runs(stream.key, starts, words(stream.replicate), min(_RUN, end - start), runs)
        for index in range(max(stream.position - start, 0), min(_RUNS_SIZE, end - start)):
            word = runs[(index & (_RUN - 1)) * WIDTH + index // _RUN]
            out[place_along(start + index - stream.position)] = word


@kernel
def _layer_at(ziggurat: Ziggurat, area: float) -> int:
    """Count the layers whose envelope ends below an area. A bisection waits for ten loads."""
    layer = 0
    for at in range(0, LAYERS // WIDTH, WIDTH):
        layer += WIDTH * trailing_zeros(~bitmask(load(ziggurat.milestones, at) < area))
    return layer + trailing_zeros(~bitmask(load(ziggurat.areas, layer) < area))


@kernel
def _choose_boxes(ziggurat: Ziggurat, uniforms: Lanes, pending: Mask, boxes: _Boxes) -> None:
    """Choose a layer for each pending lane, with a chance in proportion to its envelope."""
    areas, edges, lanes_left = stack_floats(WIDTH), ziggurat.edges, bitmask(pending)
    store(areas, 0, uniforms * ziggurat.areas[LAYERS - 1])
    while lanes_left:
        index, lanes_left = trailing_zeros(lanes_left), lanes_left & (lanes_left - 1)
        layer = _layer_at(ziggurat, areas[index])
        right, left = edges[2 * layer], edges[2 * layer] - edges[2 * layer + 1]
        boxes.left[index], boxes.right[index] = left, right
        boxes.top[index] = ziggurat.heights[layer]
        if layer:
            boxes.left_reach[index] = left - (edges[2 * layer - 2] - edges[2 * layer - 1])
            boxes.right_reach[index] = edges[2 * layer - 2] - right
            boxes.floor[index] = ziggurat.heights[layer - 1]
        else:
            boxes.left_reach[index], boxes.floor[index] = ziggurat.left_decay, 0.0
            boxes.right_reach[index] = ziggurat.right_decay


@kernel
def _point_under_envelope(boxes: _Boxes, across: Lanes, up: Lanes) -> tuple[Lanes, Lanes]:
    """Return a y and a height, from two uniforms."""
    left_reach, right_reach = load(boxes.left_reach, 0), load(boxes.right_reach, 0)
    floor, top = load(boxes.floor, 0), load(boxes.top, 0)
    distance = fma(across, left_reach + right_reach, -right_reach)
    is_left, distance = distance > 0.0, abs(distance)
    if rarely(floor == 0.0):  # in a tail, the share of the reach is that of the envelope's height
        reach = where(is_left, left_reach, right_reach)
        top = where(floor == 0.0, top * (distance / reach), top)
        distance = where(floor == 0.0, -reach * log(distance / reach), distance)
    y = where(is_left, load(boxes.left, 0) - distance, load(boxes.right, 0) + distance)
    return y, fma(up, top - floor, floor)


@subroutine
def _draw_queued(
    ziggurat: Ziggurat, key: int, log_sigma: float, queue: _Queue, out: Floats
) -> None:
    """Draw by rejection, into the places of the queue, and empty that."""
    positions, replicates = load_words(queue.positions, 0), load_words(queue.replicates, 0)
    state, boxes = philox(positions + _FOR_REJECTION, replicates, key), on_stack(_Boxes)
    for field in (boxes.left, boxes.right, boxes.left_reach, boxes.right_reach, boxes.floor):
        store(field, 0, lanes(1.0))  # for the idle lanes
    store(boxes.top, 0, lanes(1.0))
    pending, accepted = lane_numbers() < queue.count, lanes(0.0)
    while any_lane(pending):
        for_layer, state = xoroshiro(state)
        across, state = xoroshiro(state)
        up, state = xoroshiro(state)
        _choose_boxes(ziggurat, uniform(for_layer), pending, boxes)
        y, height = _point_under_envelope(boxes, uniform(across), uniform(up))
        accepted = where(pending, y, accepted)
        pending &= ~(height < exp(-ziggurat.mu * deviance_of_log(y)))
    log_t = stack_floats(WIDTH)
    store(log_t, 0, accepted - log_sigma)
    for index in range(queue.count):
        out[queue.places[index]] = log_t[index]
    queue.count = 0


@stage
def draw_by_ziggurat(
    plan: DrawPlan, population: int, replicate: int, position: int, along: bool, tiles: int,
    rows: int, out: Floats,
) -> None:  # fmt: skip
    """Fill tiles as `DrawLogs` describes. They hold the random words on the way."""
    stream, queue = StreamPart(plan.key, replicate, position, along != 0), on_stack(_Queue)
    ziggurat = nth(plan.ziggurats, plan.ziggurat_of[population])
    log_sigma, last_rectangle = plan.log_sigma[population], 2 * (ziggurat.rectangles - 1)
    if along:
        _write_words_along(stream, rows, out)
    else:
        _write_words_across(stream, tiles, rows, out)
    for at in range(0, tiles * rows * WIDTH, WIDTH):
        word = bits(load(out, at))
        right, width = look_up_pairs(ziggurat.edges, advance(out, at), _LAYER_BITS)
        store(out, at, fma(-uniform(word), width, right) - log_sigma)
        if rarely((word & _LAYER_BITS) > last_rectangle):
            tile, row = divmod(at // WIDTH, rows)
            pairs, replicates = pairs_and_replicates(stream, tile, row)
            missed = bitmask((word & _LAYER_BITS) > last_rectangle)
            while missed:
                index, missed = trailing_zeros(missed), missed & (missed - 1)
                queue.positions[queue.count] = 2 * lane(pairs, index) + (row & 1)
                queue.replicates[queue.count] = lane(replicates, index)
                queue.places[queue.count] = at + index
                queue.count += 1
                if queue.count == WIDTH:
                    _draw_queued(ziggurat, plan.key, log_sigma, queue, out)
    if queue.count:
        _draw_queued(ziggurat, plan.key, log_sigma, queue, out)
