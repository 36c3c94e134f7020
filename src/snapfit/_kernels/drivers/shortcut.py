"""A job that was described once, run on another short sample."""

from ..._header.fit_structs import Job
from ..._header.kinds import WIDTH, Ints
from ..._header.source_structs import Source
from ..._header.stages import Worker
from ..._header.tables import row_count
from ..._header.tuned_structs import Shortcut, TunedSearch
from ..runtime.jit import stage
from ..simd.calls import call
from ..simd.pointers import address_of, floats_at, stack_bytes, stack_floats
from ..simd.struct_access import copy_struct, on_stack, struct_at

_RESULTS_SIZE = row_count(1, 1) * WIDTH


@stage
def take_shortcut(shortcut: Shortcut, values: Ints, column: Ints) -> None:
    """Fit the values, and write their column of results. Threads may share the shortcut."""
    job, source, search = on_stack(Job), on_stack(Source), on_stack(TunedSearch)
    copy_struct(job, shortcut.job)
    copy_struct(source, job.source)
    job.source, source.values, task = source, values[0], address_of(job)
    job.results, job.statuses = stack_floats(_RESULTS_SIZE), stack_bytes(WIDTH)
    if address_of(shortcut.search):
        copy_struct(search, shortcut.search)
        search.job, task = job, address_of(search)
    call(struct_at(Worker, shortcut.worker), task, 0, 1)
    for row in range(shortcut.rows):
        floats_at(column[0])[row] = job.results[row * WIDTH]
