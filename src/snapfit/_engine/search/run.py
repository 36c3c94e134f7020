"""Running the searches for generator parameters, and those for incomplete data."""

import functools
from collections.abc import Callable

import numpy as np

from ..._arrays.layout import Workload, padded
from ..._header.fit_structs import Job
from ..._header.forms import ExpPower, LogPower
from ..._header.kinds import WIDTH, Address
from ..._header.search_structs import (
    ANSWERED,
    ASKED,
    LONG,
    PASS_ROWS,
    SEGMENT,
    SUM_ROWS_OF_PASS,
    Answer,
    Inquiry,
    Integration,
    Journal,
    Likelihood,
    Logistic,
    Peak,
    Question,
    Search,
    SearchPlan,
    TunedSearch,
    Weibull,
)
from ..._header.source_structs import Source
from ..._header.stages import (
    Stage,
    answer_worker,
    join_answers,
    read_complete,
    read_incomplete,
    search_worker,
    sum_by_reducing,
    sum_exponentials,
    sum_intervals,
    sum_logarithms,
    sum_powers,
    tuned_worker,
)
from ..._header.structs import Struct
from ..._header.tables import FIRST_DETAIL, NO_SOLUTION
from ..._loader.addresses import address
from ..._loader.launch import call_stage, launch
from ..._model.model import Model
from ..._model.parameters import reject_unrepresentable
from ..._types import FloatArray
from ..columns import laws_of
from ..evaluation import function_of
from ..tasks import Estimates, allocate, cost_of, stages_of
from .starts import search_plan

_TASK_COST = 50_000  # rough nanoseconds on one core
SHARED_LENGTH = 1 << 14  # from here on a sample has all the cores, and can be interrupted
_SEGMENT = 1 << 11
_PASS_COST, _LOGISTIC_COST, _ANSWER_COST, INTERVAL_COST = 5.0, 15.0, 25.0, 300.0  # for a value


def _sweep_for(model: Model) -> Stage:
    generator, fields = model.generator, set(map(model.family._field_of, model.searched))
    if model.is_power:
        return sum_powers
    if model.mu_is_one and generator.power == 1 and not fields & {"power", "lead"}:
        if isinstance(generator, LogPower):
            return sum_logarithms
        if isinstance(generator, ExpPower) and not generator.lead:
            return sum_exponentials
    return sum_by_reducing


@functools.lru_cache(maxsize=512)
def plan_for(model: Model) -> SearchPlan:
    """Return all that the general search of a model needs."""
    sweep, integration = _sweep_for(model), None
    if model.has_intervals:
        integration = Integration(
            stage=address(sum_intervals),
            laws=laws_of(model, np.empty((model.rows.total, 1)), (0,)),
            tails=function_of("tails", model),
            tails_and_density=function_of("tails_and_density", model),
        )
    likelihood = Likelihood(
        read=address(read_incomplete if model.has_intervals else read_complete),
        sum_values=address(sweep),
        stages=stages_of(model, (model,), True, True if sweep is sum_by_reducing else None),
        integration=integration,
    )
    rule = model.rule.replace(
        free=0, zero_mass=False, censored=model.options.censored and not model.has_intervals
    )
    return search_plan(model).replace(likelihood=likelihood, rule=rule)


def _room_for(kind: type[Struct], count: int = 1) -> np.ndarray:
    return np.zeros((count, kind._size), np.uint8)


def lengths_of(source: Source) -> np.ndarray:
    """Return the length of each sample."""
    if source.per_group:
        return np.repeat(np.diff(source.bounds), source.per_group)  # type: ignore[call-overload]
    return np.broadcast_to(source.length, source.samples)


def answer_on_every_core(
    run: Callable[[Journal], None], source: Source, plan: SearchPlan, sample: int, cost: float
) -> None:
    """Run a search of one long sample again and again, with one more question answered each time.

    `cost` is that of an answer for one value.
    """
    length = int(lengths_of(source)[sample])
    segments, counters = max(-(-length // _SEGMENT), 1), np.zeros(2, np.int64)
    question, answers, known = (
        _room_for(Question),
        _room_for(Answer, segments),
        _room_for(Answer, 0),
    )
    inquiry = Inquiry(
        source=source, likelihood=plan.likelihood, sample=sample, question=question,
        answers=answers, segment_length=_SEGMENT,
    )  # fmt: skip
    while True:
        if counters[ANSWERED] == len(known):
            known = np.concatenate([known, _room_for(Answer, len(known) + 64)])
            journal = Journal(answers=known, counters=counters, question=question)
        counters[ASKED] = 0
        run(journal)
        if counters[ASKED] <= counters[ANSWERED]:
            return
        launch(address(answer_worker), inquiry, segments, cost * length)
        call_stage(address(join_answers), inquiry.address, 1, segments)
        known[counters[ANSWERED]] = answers[0]
        counters[ANSWERED] += 1


def run_one_task(worker: Stage, job: Struct, task: int, journal: Journal | None = None) -> None:
    """Run a task of a job that has a journal, on this thread."""
    job = job if journal is None else job.replace(journal=journal)
    call_stage(address(worker), job.address, task, task + 1)


def _search_generally(job: Job, model: Model, cost: float) -> None:
    plan, source = plan_for(model), job.source.replace(along=True)
    job = job.replace(source=source, stages=plan.likelihood.stages)
    if source.length < SHARED_LENGTH:
        tasks = -(-source.samples // job.share)
        launch(address(search_worker), Search(job=job, plan=plan), tasks, cost)
        return
    search = Search(job=job.replace(share=1), plan=plan)
    for sample, length in enumerate(lengths_of(source).tolist()):
        if length < SHARED_LENGTH:
            run_one_task(search_worker, search, sample)
        else:
            value_cost = INTERVAL_COST if model.has_intervals else _ANSWER_COST
            # A part can stand for the whole only if all values count alike.
            evenly = not (source.weighted or model.has_intervals or model.options.local_peak)
            rough = _room_for(Peak) if evenly else None
            run = functools.partial(
                run_one_task, search_worker, search.replace(rough=rough), sample
            )
            answer_on_every_core(run, source, plan, sample, value_cost)


def _make_passes(worker: int, search: TunedSearch, length: int, cost: float) -> None:
    """Make each pass over some long samples on every core, until their search wants no more."""
    segments, waiting = -(-length // SEGMENT), np.zeros(1, np.int64)
    parts, journal = np.zeros((segments, PASS_ROWS, WIDTH)), np.zeros((1, PASS_ROWS, WIDTH))
    while True:
        job = search.replace(journal=journal, made=len(journal) - 1, parts=parts, waiting=waiting)
        launch(worker, job, segments, cost)
        if not waiting[0]:
            return
        with np.errstate(all="ignore"):
            journal[-1, :SUM_ROWS_OF_PASS] = parts[:, :SUM_ROWS_OF_PASS].sum(axis=0)
            journal[-1, SUM_ROWS_OF_PASS:] = parts[:, SUM_ROWS_OF_PASS:].max(axis=0)
        journal = np.concatenate([journal, journal[-1:]])


def tuned_search(job: Job, model: Model) -> tuple[Address, TunedSearch]:
    """Return the worker of a model's tuned search, and what it takes."""
    job = job.replace(stages=stages_of(model, (model,), False, None))
    worker = address(tuned_worker, Weibull if model.is_weibull_search else Logistic)
    return worker, TunedSearch(job=job, rows=model.rows.total)


def _search_tuned(job: Job, model: Model, cost: float) -> None:
    source, (worker, search) = job.source, tuned_search(job, model)
    launch(worker, search, -(-source.samples // job.share), cost)
    if source.length > LONG and source.samples:
        step = 1 if source.along else WIDTH
        lengths = np.maximum.reduceat(lengths_of(source), range(0, source.samples, step))
        for index in np.flatnonzero(lengths > LONG).tolist():
            length = int(lengths[index])
            pass_cost = _PASS_COST * step * length
            _make_passes(worker, search.replace(first=index * step), length, pass_cost)


def with_details(table: FloatArray, detail: np.ndarray) -> Estimates:
    """Return estimates from statuses that tell the kinds of `NO_SOLUTION` apart."""
    return Estimates(table, np.where(detail >= FIRST_DETAIL, np.int8(NO_SOLUTION), detail), detail)


def estimate_by_search(workload: Workload, model: Model) -> Estimates:
    """Fit a model that has no location."""
    source = workload.source.replace(in_place=False)  # a search writes over its tiles
    cost, stride = cost_of(model, source.samples, workload.values), padded(source.samples)
    if model.is_logistic_search:
        cost = _LOGISTIC_COST * workload.values
    unit = WIDTH if model.has_tuned_search and not source.along else 1
    share = unit * max(int(_TASK_COST * source.samples / max(cost, 1) / unit), 1)
    results, statuses = allocate(1, model.rows.total, stride)
    job = Job(source=source, results=results, statuses=statuses, share=share, stride=stride)
    table, status = results[0, :, : source.samples], statuses[0, : source.samples]
    (_search_tuned if model.has_tuned_search else _search_generally)(job, model, cost)
    if model.is_weibull_search:
        return Estimates(table, status)
    reject_unrepresentable(model, table, status)
    return with_details(table, status)
