"""The worker of the tuned searches, which take sixteen samples at once and use derivatives."""

from ..._header.fit_structs import Job
from ..._header.kinds import WIDTH, Floats, Lanes, Selector
from ..._header.source_structs import Scratch
from ..._header.tables import OK, is_estimate, row_count
from ..._header.tuned_structs import LONG, PASS_ROWS, SEGMENT, TunedSearch, Weibull
from ..maths.elementary import NAN
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel, stage
from ..simd.lanes import load, where
from ..simd.pointers import advance, stack_floats
from ..simd.struct_access import on_stack
from ..sources.tiles import longest, store_for_samples
from .logistic import fit_log_logistics
from .passes import Samples, is_shared, is_waiting
from .weibull import fit_weibulls

_RESULTS_SIZE = row_count(2, 2) * WIDTH


@chosen_by_type(lambda family, *_: fit_weibulls if family.target is Weibull else fit_log_logistics)
def _fit(family: Selector, job: Job, samples: Samples, results: Floats) -> Lanes:
    raise TypeError(ONLY_COMPILED)


@kernel
def _publish(job: Job, first: int, results: Floats, rows: int, statuses: Lanes) -> None:
    """Copy the results of a bundle, or of one sample along, with no estimate unless it is OK."""
    store_for_samples(job.source, job.statuses, first, statuses)
    for row in range(rows):
        values = load(results, row * WIDTH)
        values = where(statuses == OK, values, NAN) if is_estimate(row) else values
        store_for_samples(job.source, job.results, row * job.stride + first, values)


@stage
def tuned_worker(search: TunedSearch, first_task: int, last_task: int, family: Selector) -> None:
    """Search bundles of samples, or single samples along."""
    job, samples, results = search.job, on_stack(Samples), stack_floats(_RESULTS_SIZE)
    samples.source, samples.scratch = job.source, on_stack(Scratch)
    samples.journal, samples.made = search.journal, search.made
    step, is_segment = 1 if job.source.along else WIDTH, is_shared(samples)
    for task in range(first_task, last_task):
        start, stop = task * job.share, min((task + 1) * job.share, job.source.samples)
        if is_segment:
            start, stop, samples.wanted = search.first, search.first + 1, 0
            samples.start, samples.stop = task * SEGMENT, (task + 1) * SEGMENT
            samples.part = advance(search.parts, task * PASS_ROWS * WIDTH)
        for first in range(start, stop, step):
            samples.first, samples.count = first, min(step, job.source.samples - first)
            if longest(job.source, first, samples.count) > LONG and not is_segment:
                continue
            statuses = _fit(family, job, samples, results)
            if is_segment and task == 0:
                search.waiting[0] = is_waiting(samples)
            if not is_segment or task == 0:
                _publish(job, first, results, search.rows, statuses)
