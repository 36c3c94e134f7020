"""All that a search learns of a sample, it learns as answers to questions.

A short sample is answered on the spot. For a long one, Python answers on every core, where it can
also be interrupted. The search then keeps a *journal*: it stops at the first question that has no
answer yet, and is run again from its beginning once that has been added.
"""

from typing import Annotated

from ..._header.fit_structs import BUNDLE_SIZE
from ..._header.kinds import WIDTH, Floats
from ..._header.search_structs import (
    ANSWERED,
    ASKED,
    PART,
    Answer,
    Census,
    Inquiry,
    Journal,
    Likelihood,
    Question,
    Terms,
    Values,
)
from ..._header.source_structs import Scratch, Source
from ..._header.structs import Inside, Struct
from ..runtime.jit import kernel, stage, subroutine
from ..simd.calls import call
from ..simd.lanes import lanes, load, store
from ..simd.pointers import address_of, stack_floats
from ..simd.struct_access import copy_struct, nth, on_stack
from ..sources.tiles import longest
from .terms import add_end, add_logs

CENSUS, SUMS, INTERVALS = range(3)  # what a question wants


class Reader(Struct):
    """One sample, with the part of it that was read last."""

    source: Source
    likelihood: Likelihood
    journal: Journal  # or null
    sample: int
    position: int  # of that part, or -1
    thinning: int  # only one part in so many is read, for a rough answer
    terms: Annotated[Terms, Inside()]
    scratch: Annotated[Scratch, Inside()]


@kernel
def _clear(answer: Answer, wanted: int) -> None:
    copy_struct(answer.census, on_stack(Census))
    store(answer.intervals, 0, lanes(0.0))
    store(answer.intervals, WIDTH, lanes(0.0))
    if wanted == SUMS:
        for at in range(0, BUNDLE_SIZE, WIDTH):
            store(answer.exact, at, lanes(0.0))
            store(answer.stand_ins, at, lanes(0.0))


@subroutine
def _add_census(total: Census, part: Census) -> None:
    add_logs(total, part.weight, part.mean, part.squares)
    total.events, total.size = total.events + part.events, total.size + part.size
    total.zeros, total.missing = total.zeros + part.zeros, total.missing + part.missing
    total.outside, total.exact = total.outside + part.outside, total.exact + part.exact
    total.lowest, total.highest = min(total.lowest, part.lowest), max(total.highest, part.highest)
    total.greatest_start = max(total.greatest_start, part.greatest_start)
    total.least_end = min(total.least_end, part.least_end)
    for index in range(part.end_count):
        add_end(total, part.ends[index])


@subroutine
def _add_sums(
    reader: Reader, question: Question, values: Values, total: Floats, first: bool
) -> None:
    how, part = reader.likelihood, total if first else stack_floats(BUNDLE_SIZE)
    if values.count:
        call(how.sum_values, how.stages, question.generator, values, reader.scratch, part)
        if not first:
            call(how.stages.merge, total, WIDTH, part, WIDTH, WIDTH)


@kernel
def read_part(reader: Reader, position: int, stop: int) -> None:
    """Leave the terms of the part at a position in the reader, unless they are there."""
    if position != reader.position:
        count, reader.position = min(PART, stop - position), position
        source, sample, read = reader.source, reader.sample, reader.likelihood.read
        call(read, source, sample, position, count, reader.scratch, reader.terms)


@subroutine
def _answer(reader: Reader, question: Question, start: int, stop: int, answer: Answer) -> None:
    """Answer for some positions of the sample."""
    how, terms = reader.likelihood, reader.terms
    _clear(answer, question.wanted)
    terms.least_stand_in, terms.greatest_stand_in = (
        question.least_stand_in,
        question.greatest_stand_in,
    )
    for position in range(start, stop, PART * reader.thinning):
        read_part(reader, position, stop)
        if question.wanted == CENSUS:
            _add_census(answer.census, terms.census)
        elif question.wanted == SUMS:
            _add_sums(reader, question, terms.exact, answer.exact, position == start)
            _add_sums(reader, question, terms.stand_ins, answer.stand_ins, position == start)
        else:
            call(how.integration.stage, how.integration, question, terms, answer.intervals)


@subroutine
def ask(reader: Reader, question: Question, wanted: int, answer: Answer) -> None:
    """Answer a question for the whole sample."""
    journal, question.wanted = reader.journal, wanted
    if not address_of(journal) or reader.thinning > 1:
        _answer(reader, question, 0, longest(reader.source, reader.sample, 1), answer)
        return
    asked, answered = journal.counters[ASKED], journal.counters[ANSWERED]
    journal.counters[ASKED] = asked + 1
    if asked < answered:
        copy_struct(answer, nth(journal.answers, asked))
    else:
        _clear(answer, SUMS)  # which makes every height minus infinity, and so ends the search
        if asked == answered:
            copy_struct(journal.question, question)


@stage
def answer_worker(job: Inquiry, first_task: int, last_task: int) -> None:
    """Answer for one segment."""
    reader, length = on_stack(Reader), longest(job.source, job.sample, 1)
    reader.source, reader.likelihood = job.source, job.likelihood
    reader.sample, reader.position, reader.thinning = job.sample, -1, 1
    for task in range(first_task, last_task):
        start = task * job.segment_length
        stop = min(start + job.segment_length, length)
        _answer(reader, job.question, start, stop, nth(job.answers, task))


@stage
def join_answers(job: Inquiry, first_task: int, last_task: int) -> None:
    """Add the answers of some segments to that of the first."""
    total, merge_stage = job.answers, job.likelihood.stages.merge
    for task in range(first_task, last_task):
        part = nth(job.answers, task)
        _add_census(total.census, part.census)
        for at in (0, WIDTH):
            store(total.intervals, at, load(total.intervals, at) + load(part.intervals, at))
        if job.question.wanted == SUMS:
            call(merge_stage, total.exact, WIDTH, part.exact, WIDTH, WIDTH)
            call(merge_stage, total.stand_ins, WIDTH, part.stand_ins, WIDTH, WIDTH)
