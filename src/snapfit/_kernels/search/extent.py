"""Where the values of each sample lie, which the search for a location needs to know."""

from ..._header.fit_structs import Job
from ..._header.kinds import WIDTH
from ..._header.search_structs import Extent
from ..._header.source_structs import Scratch
from ..maths.elementary import INF
from ..runtime.jit import stage
from ..simd.calls import call
from ..simd.lanes import lanes, maximum, minimum, where
from ..simd.pointers import stack_floats
from ..simd.struct_access import on_stack
from ..simd.tuples import store_tuple
from ..sources.tiles import fill_rows, fill_span, is_absent, longest, row_of, tile_of, weights_of
from .survey import pooled_max, pooled_sum

_EXTENT_SIZE = len(Extent._fields) * WIDTH


@stage
def extent_worker(job: Job, first_task: int, last_task: int) -> None:
    """Write the `Extent` of a bundle of samples, or of one sample along, as rows of results."""
    scratch, source, column = on_stack(Scratch), job.source, stack_floats(_EXTENT_SIZE)
    step = 1 if source.along else WIDTH
    for first in range(first_task * step, last_task * step, step):
        count = min(step, source.samples - first)
        least, greatest, length = lanes(INF), lanes(-INF), longest(source, first, count)
        weight = size = missing = infinite = lanes(0.0)
        second = lanes(INF)
        for position in range(0, length, fill_span(source)):
            rows = fill_rows(source, length - position)
            call(source.fill, source, first, count, position, rows, scratch)
            tile = tile_of(scratch, 0, rows, source.weighted != 0)
            for row in range(rows):
                x = row_of(tile, row)
                finite, is_event = abs(x) < INF, weights_of(tile, tile.events, row) > 0.0
                event = where(finite & is_event, x, INF)
                second = where(event != least, minimum(second, maximum(least, event)), second)
                least = minimum(least, event)
                greatest = where(finite, maximum(greatest, x), greatest)
                weight += where(finite, weights_of(tile, tile.weights, row), 0.0)
                size += where(finite, maximum(weights_of(tile, tile.weights, row), 1.0), 0.0)
                missing += where((x != x) & ~is_absent(x), 1.0, 0.0)
                infinite += where(abs(x) == INF, 1.0, 0.0)
        least_of_all = -pooled_max(source, -least)
        found = Extent(
            least_of_all, -pooled_max(source, -where(least > least_of_all, least, second)),
            pooled_max(source, greatest), pooled_sum(source, weight), pooled_sum(source, size),
            pooled_sum(source, missing), pooled_sum(source, infinite),
        )  # fmt: skip
        store_tuple(column, WIDTH, found)
        for row in range(len(found)):
            for index in range(count):
                job.results[row * job.stride + first + index] = column[row * WIDTH + index]
