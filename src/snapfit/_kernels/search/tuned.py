"""The worker of the tuned searches, which take sixteen samples at once and use derivatives."""

from ..drivers.pipeline import Job
from ..runtime.jit import ONLY_COMPILED, Stage, chosen_by_type
from ..simd.kinds import WIDTH, Floats, Ints, Lanes, Selector
from ..simd.lanes import lane
from ..simd.pointers import advance, stack_floats
from ..simd.structs import Struct, on_stack
from ..sources.tiles import Scratch, longest
from ..tables import row_count
from .logistic import fit_log_logistics
from .passes import PASS_ROWS, Passes, is_shared, is_waiting
from .survey import publish
from .weibull import fit_weibulls

SEGMENT = 1 << 16
LONG = 4 * SEGMENT  # a longer sample has all the cores, and can be interrupted
_RESULTS_SIZE = row_count(2, 2) * WIDTH


class Weibull:
    """Selects the search of the Weibull and the Frechet when the kernels are compiled."""


class Logistic:
    """Selects that of the log-logistic."""


class TunedSearch(Struct):
    """A batch to search. A task is a share of its samples, of which the long ones are skipped.

    If there is a journal, a task is a segment of the long samples from `first` on.
    """

    job: Job
    rows: int  # of results
    first: int
    journal: Floats
    made: int
    parts: Floats
    waiting: Ints  # whether the search wants the parts to be added up


@chosen_by_type(lambda family, *_: fit_weibulls if family.target is Weibull else fit_log_logistics)
def _fit(
    family: Selector, job: Job, first: int, count: int, passes: Passes, scratch: Scratch,
    results: Floats,
) -> Lanes:  # fmt: skip
    raise TypeError(ONLY_COMPILED)


@Stage
def tuned_worker(search: TunedSearch, first_task: int, last_task: int, family: Selector) -> None:
    """Search bundles of samples, or single samples along."""
    job, scratch, results = search.job, on_stack(Scratch), stack_floats(_RESULTS_SIZE)
    passes, step = on_stack(Passes), 1 if job.source.along else WIDTH
    passes.journal, passes.made = search.journal, search.made
    for task in range(first_task, last_task):
        start, stop = task * job.share, min((task + 1) * job.share, job.source.samples)
        if is_shared(passes):
            start, stop, passes.wanted = search.first, search.first + 1, 0
            passes.start, passes.stop = task * SEGMENT, (task + 1) * SEGMENT
            passes.part = advance(search.parts, task * PASS_ROWS * WIDTH)
        for first in range(start, stop, step):
            count = min(step, job.source.samples - first)
            if longest(job.source, first, count) > LONG and not is_shared(passes):
                continue
            statuses = _fit(family, job, first, count, passes, scratch, results)
            if is_shared(passes) and task == 0:
                search.waiting[0] = is_waiting(passes)
            for index in range(0 if is_shared(passes) and task > 0 else count):
                status = lane(statuses, index)
                publish(job, first + index, advance(results, index), WIDTH, search.rows, status)
