"""Every stage: where its source is, what it takes, and the variants that a wheel holds."""

from typing import get_type_hints

import numpy as np

from .evaluation_structs import (
    Assessment,
    Criterion,
    EvaluateNumber,
    Evaluation,
    Expectation,
    Integrate,
    Measurement,
    PrepareLaw,
    Propagation,
    Step,
)
from .fit_structs import (
    ClosedForm,
    Exact,
    GivenSums,
    Job,
    Merge,
    PlainClosedForm,
    Reduce,
    Screen,
    Solve,
    SweepPending,
    SweepPowers,
    WithCovariance,
    WithoutCovariance,
)
from .forms import ExpDifference, ExpPower, Formula, LogPower, Power
from .kinds import Address, Ints, Variant
from .lmoment_structs import Matching
from .program_structs import RunRows
from .request_structs import Absorb, OneWeibull, ReducePooled, ReduceWeightedRun, Serve
from .search_structs import Climb, Read, Run, Search, SharedPass
from .source_structs import DrawLogs, Fill, Gather, Invert, Sorting, Stacking, Transpose
from .structs import Signature, Struct
from .tuned_structs import Logistic, TakeShortcut, TunedSearch, Weibull
from .window_structs import Image, Sliding

FORMS = (Power, ExpPower, LogPower, ExpDifference, Formula)
DTYPES = tuple(np.dtype(each).str for each in "f8 f4 i8 i4 i2 i1 u4 u2 u1 bool".split())
STAGES: list["Stage"] = []


class Worker(Signature):
    """Does some of the tasks of a job."""

    def __call__(self, job: Address, first_task: int, last_task: int) -> None: ...


class Sharing(Struct):
    """The tasks of a job, to be shared among threads. Its own tasks are those threads."""

    worker: Worker
    job: Address
    first: int
    last: int
    threads: int
    cursors: Ints  # how many tasks have been taken from each thread's stretch


def arguments_of(kind: type[Signature] | type[Struct]) -> dict[str, type]:
    """Return the arguments of a signature, or of the worker of some kind of job."""
    if issubclass(kind, Struct):
        return arguments_of(Worker) | {"job": kind}
    return {name: each for name, each in get_type_hints(kind.__call__).items() if name != "return"}


class Stage:
    """The declaration of a function of `_kernels` that is compiled alone."""

    def __init__(
        self,
        path: str,
        kind: type[Signature] | type[Struct],
        variants: tuple[Variant, ...] = (None,),
    ) -> None:
        self.module, _, self.name = path.rpartition(".")
        self.kind, self.variants = kind, variants
        STAGES.append(self)


draw_by_marsaglia_tsang = Stage("sources.marsaglia_tsang.draw_by_marsaglia_tsang", DrawLogs)
draw_by_ziggurat = Stage("sources.ziggurat.draw_by_ziggurat", DrawLogs)
stack_worker = Stage("sources.ziggurat_table.stack_worker", Stacking)
invert_values = Stage("sources.draw.invert_values", Invert, FORMS)
fill_from_draws = Stage("sources.draw.fill_from_draws", Fill)
fill_censored = Stage("sources.censor.fill_censored", Fill)
transpose = Stage("sources.gather.transpose", Transpose, DTYPES)
gather = Stage("sources.gather.gather", Gather, DTYPES)
fill_from_arrays = Stage("sources.gather.fill_from_arrays", Fill)
fill_shifted = Stage("sources.shift.fill_shifted", Fill)
extremes_worker = Stage("sources.sort.extremes_worker", Sorting)
count_worker = Stage("sources.sort.count_worker", Sorting)
place_worker = Stage("sources.sort.place_worker", Sorting)

sweep_powers = Stage("reduce.step.sweep_powers", SweepPowers, (WithCovariance, WithoutCovariance))
sweep_logs = Stage("reduce.logs.sweep_logs", SweepPowers)
sweep_pending = Stage("reduce.step.sweep_pending", SweepPending, FORMS)
reduce_tiles = Stage("reduce.step.reduce_tiles", Reduce, FORMS)
reduce_pooled = Stage("reduce.pooled.reduce_pooled", ReducePooled, FORMS)
reduce_weighted_run = Stage("reduce.pooled.reduce_weighted_run", ReduceWeightedRun)
merge_tables = Stage("reduce.sums.merge_tables", Merge)

screen_table = Stage("solve.screen.screen_table", Screen)
solve_table = Stage("solve.step.solve_table", Solve, (PlainClosedForm, ClosedForm, Exact))
given_sums_worker = Stage("solve.given_sums.given_sums_worker", GivenSums)

fit_worker = Stage("drivers.pipeline.fit_worker", Job)
reduce_worker = Stage("drivers.pipeline.reduce_worker", Job)
finish_worker = Stage("drivers.pipeline.finish_worker", Job)
share_tasks = Stage("drivers.sharing.share_tasks", Sharing)
serve_fit = Stage("drivers.one_sample.serve_fit", Serve)
absorb = Stage("drivers.one_sample.absorb", Absorb)
take_shortcut = Stage("drivers.shortcut.take_shortcut", TakeShortcut)
sample_worker = Stage("drivers.storing.sample_worker", Job)

criterion_worker = Stage("evaluate.criteria.criterion_worker", Criterion)
goodness_worker = Stage("evaluate.distances.goodness_worker", Assessment)
find_gamma_tails = Stage("evaluate.functions.find_gamma_tails", Step)
find_exponential_tails = Stage("evaluate.functions.find_exponential_tails", Step)
find_normal_tails = Stage("evaluate.functions.find_normal_tails", Step)
find_logistic_tails = Stage("evaluate.functions.find_logistic_tails", Step)
finish_probability = Stage("evaluate.functions.finish_probability", Step)
finish_exponential_probability = Stage("evaluate.functions.finish_exponential_probability", Step)
finish_log_probability = Stage("evaluate.functions.finish_log_probability", Step)
finish_normal_score = Stage("evaluate.functions.finish_normal_score", Step)
finish_density = Stage("evaluate.functions.finish_density", Step)
finish_hazard = Stage("evaluate.functions.finish_hazard", Step)
measure_worker = Stage("evaluate.monte_carlo.measure_worker", Measurement)
prepare_law = Stage("evaluate.laws.prepare_law", PrepareLaw)
integrate = Stage("evaluate.quadrature.integrate", Integrate, FORMS)
moments_worker = Stage("evaluate.quadrature.moments_worker", Expectation)
find_exponential_variates = Stage("evaluate.quantiles.find_exponential_variates", Step)
find_normal_variates = Stage("evaluate.quantiles.find_normal_variates", Step)
find_gamma_variates = Stage("evaluate.quantiles.find_gamma_variates", Step)
take_variates = Stage("evaluate.quantiles.take_variates", Step)
propagate_worker = Stage("evaluate.standard_errors.propagate_worker", Propagation)
to_variates = Stage("evaluate.variates.to_variates", Step, FORMS)
from_variates = Stage("evaluate.variates.from_variates", Step, FORMS)
subtract_location = Stage("evaluate.variates.subtract_location", Step)
add_location = Stage("evaluate.variates.add_location", Step)
evaluate_worker = Stage("evaluate.worker.evaluate_worker", Evaluation)
evaluate_number = Stage("evaluate.few_values.evaluate_number", EvaluateNumber)
serve_evaluation = Stage("evaluate.few_values.serve_evaluation", Serve, FORMS)

matching_worker = Stage("lmoments.sample_moments.matching_worker", Matching)

read_terms = Stage("likelihood.terms.read_terms", Read)
run_routine = Stage("likelihood.routines.run_routine", Run)
segment_worker = Stage("likelihood.routines.segment_worker", SharedPass)
run_on_rows = Stage("likelihood.routines.run_on_rows", RunRows)

climb = Stage("search.newton.climb", Climb)
peak_worker = Stage("search.peaks.peak_worker", Search)
ends_worker = Stage("search.ends.ends_worker", Search)
fit_one_weibull = Stage("search.weibull.fit_one_weibull", OneWeibull)
tuned_worker = Stage("search.tuned.tuned_worker", TunedSearch, (Weibull, Logistic))

image_worker = Stage("windows.image.image_worker", Image, (Power,))
slide_worker = Stage("windows.sliding.slide_worker", Sliding, FORMS)
plain_slide_worker = Stage("windows.sliding.plain_slide_worker", Sliding, (Power,))
merged_slide_worker = Stage("windows.sliding.merged_slide_worker", Sliding, FORMS)
