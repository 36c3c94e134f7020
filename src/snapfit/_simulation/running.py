"""Running a simulation, from its plan to its result."""

import itertools
from concurrent.futures import Executor
from contextlib import ExitStack, closing

from .._errors import warn
from .._loader.threads import using_prange
from .checkpoint import Checkpoint
from .design import Plan
from .executors import outcomes
from .pieces import chunks_of, pieces_of
from .progress import Progress
from .study_result import Simulation
from .tally import Tally

LONG = 10**9  # values. So many take seconds, beside which loading the `prange` loop is no burden


def run_simulation(
    start: Plan | Checkpoint, executor: Executor | None, progress: bool | None
) -> Simulation:
    """Run a plan from its beginning, or from where a checkpoint has got to."""
    tally = start.tally if isinstance(start, Checkpoint) else Tally(start)
    plan, pieces, pace = tally.plan, pieces_of(tally.plan), dict[int, float]()
    work = plan.values - sum(p.n * p.replicates for p in itertools.islice(pieces, tally.done))
    unseen: set[tuple[str, str]] = set()
    with ExitStack() as stack:
        if executor is None and plan.values >= LONG:
            stack.enter_context(using_prange())
        bar = stack.enter_context(closing(Progress(work, progress)))
        chunks = chunks_of(plan, pieces, pace)
        if isinstance(start, Checkpoint):
            stack.callback(start.save)
        for found in stack.enter_context(closing(outcomes(plan.design, chunks, executor))):
            tally.add(found)
            for name, argument in sorted(set().union(*(each.unseen for each in found)) - unseen):
                unseen.add((name, argument))
                warn(
                    f"{name} has no keyword {argument}, so it takes the samples as plain and "
                    f"complete: give it the keyword {argument}=None, even if it is to ignore that"
                )
            n, count = found[0].pieces[0].n, sum(p.replicates for e in found for p in e.pieces)
            pace[n] = sum(each.seconds for each in found) / count
            bar.advance(n * count)
            if isinstance(start, Checkpoint):
                start.save_if_due()
    tally = start.as_called() if isinstance(start, Checkpoint) else tally
    tally.warn_if_unfair()
    design, records = plan.design, tally.records()
    return Simulation(
        plan.title,
        design.seed,
        records,
        tally.fits(),
        design.level,
        design.sampler,
        *tally.statistics(),
    )
