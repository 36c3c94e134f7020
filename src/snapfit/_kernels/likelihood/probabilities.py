"""The log probabilities of intervals, from the tails that the evaluate step gives.

An interval's probability is a difference of two tails, on the side where they are small. If they
underflow it comes from their logs. If they nearly cancel it comes from the density, by Gauss's
rule with two points, whose relative error is then under 1e-11. If it is near 1, its log comes from
the two tails outside it.
"""

import math
from typing import NamedTuple

from ..._header.evaluation_structs import BLOCK_ROWS, Block, Law, Laws
from ..._header.forms import MOST_FIELDS
from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.search_structs import Integration, Question, Terms
from ..evaluate.block import below_and_above, load_tails, prefetch_nothing, run_steps
from ..evaluate.laws import set_variate
from ..maths.elementary import INF, NAN, exp, expm1, log, log1p, log_probability
from ..maths.incomplete_gamma import has_underflowed, log_tail
from ..runtime.jit import kernel, stage
from ..simd.lanes import any_lane, lanes, load, rarely, store, where
from ..simd.struct_access import on_stack
from ..simd.tuples import where_tuple
from .terms import REST, WITH_REST

_CANCELLING = 0.01  # an interval that holds less than this share of its tail
_GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)


class _Running(NamedTuple):
    """The sum of the terms so far."""

    total: Lanes
    size: Lanes  # the same without their signs
    log_inside: Lanes  # of the last interval that came `WITH_REST`
    odds: Lanes  # against that, within its range of truncation


@kernel
def _rows_for(start: float, end: float, narrow: float) -> int:
    """Return how many arguments an interval needs."""
    if start == 0.0 or end == INF:
        return 1
    return 4 if end - start < narrow * start else 2


@kernel
def _log_between(block: Block, row: int, width: float, may_cancel: bool) -> Lanes:
    at_start, at_end = load_tails(block, row), load_tails(block, row + 1)
    below_start, above_start = below_and_above(block, at_start)
    below_end, above_end = below_and_above(block, at_end)
    low = below_end < above_start
    whole, part = where(low, below_end, above_start), where(low, below_start, above_end)
    found = log_probability(whole - part, below_start + above_end)
    cancels = whole - part < _CANCELLING * whole
    if rarely(has_underflowed(whole)):
        log_whole = log_tail(whole, 1.0 - whole, where_tuple(low, at_end, at_start))
        share = -expm1(log_tail(part, 1.0 - part, where_tuple(low, at_start, at_end)) - log_whole)
        found = where(has_underflowed(whole), log_whole + log(share), found)
        cancels = (cancels & ~has_underflowed(whole)) | (
            has_underflowed(whole) & (share < _CANCELLING)
        )
    if may_cancel and any_lane(cancels):
        first, second = (
            load(block.results, (row + 2) * WIDTH),
            load(block.results, (row + 3) * WIDTH),
        )
        by_gauss = first + log1p(0.5 * expm1(second - first)) + math.log(width)
        found = where(cancels, by_gauss, found)
    return found


@kernel
def _sum_block(
    block: Block, terms: Terms, first: int, last: int, narrow: float, running: _Running
) -> _Running:
    (total, size, log_inside, odds), row = running, 0
    for index in range(first, last):
        start, end = terms.starts[index], terms.ends[index]
        rows = _rows_for(start, end, narrow)
        if rows == 1:
            tails = load_tails(block, row)
            below, above = below_and_above(block, tails)
            tail, rest = (below, above) if start == 0.0 else (above, below)
            found = log_tail(tail, rest, tails)
        else:
            found = _log_between(block, row, end - start, rows == 4)
        if terms.roles[index] == WITH_REST:
            log_inside, odds, found = found, lanes(0.0), lanes(0.0)
        elif terms.roles[index] == REST:
            more = exp(found - log_inside)
            odds, found = odds + more, -log1p(more / (1.0 + odds))
        term, row = found * terms.weights[index], row + rows
        total, size = total + term, size + abs(term)
    return _Running(total, size, log_inside, odds)


@kernel
def set_up_block(block: Block, laws: Laws, law: Law, question: Question) -> None:
    """Make a block ready for the distributions of a question, but for `log_power`."""
    block.laws, block.law, log_sigma = laws, law, load(question.log_sigma, 0)
    prefetch_nothing(block)
    set_variate(laws, law, load(question.mu, 0), log_sigma)
    if laws.simple_power:
        store(law.sigma, 0, where(abs(log_sigma) < 600.0, exp(log_sigma), NAN))
    for at in range(0, MOST_FIELDS * WIDTH, WIDTH):
        store(law.generator, at, load(question.generator, at))
    store(law.log_power, 0, lanes(0.0))


@stage
def sum_intervals(how: Integration, question: Question, terms: Terms, totals: Floats) -> None:
    """Add the terms of the intervals to one row of totals, and their sizes to the next."""
    if not terms.intervals:
        return
    block, law = on_stack(Block), on_stack(Law)
    set_up_block(block, how.laws, law, question)
    first = last = 0
    running = _Running(load(totals, 0), load(totals, WIDTH), lanes(0.0), lanes(0.0))
    while first < terms.intervals:
        block.rows, block.function = 0, how.tails
        while last < terms.intervals:
            start, end = terms.starts[last], terms.ends[last]
            row, rows = block.rows, _rows_for(start, end, question.narrow)
            if row + rows > BLOCK_ROWS:
                break
            store(block.arguments, row * WIDTH, lanes(start if start > 0.0 else end))
            if rows > 1:
                store(block.arguments, (row + 1) * WIDTH, lanes(end))
            for point in range(rows - 2):
                x = start + (end - start) * _GAUSS_POINTS[point]
                store(block.arguments, (row + 2 + point) * WIDTH, lanes(x))
                store(law.log_power, 0, log(abs(load(law.generator, 0))))
                block.function = how.tails_and_density
            block.rows, last = row + rows, last + 1
        run_steps(block)
        running, first = _sum_block(block, terms, first, last, question.narrow, running), last
    store(totals, 0, running.total)
    store(totals, WIDTH, running.size)
