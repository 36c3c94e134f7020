"""The one log-likelihood, for every family and every kind of data. `terms` has its formula.

Its *height* leaves out the sum of log x, which only the unit changes.
"""

from dataclasses import replace
from typing import NamedTuple

from .._algebra.expression import (
    Number,
    deviance,
    exp,
    frozen,
    if_less,
    least,
    log,
    log1p,
    log_normaliser,
    size_of,
    sqrt,
)
from .._header.fit_structs import BOTH_KNOWN, MU_KNOWN, NOTHING_KNOWN
from .._header.program_structs import ABOVE, BELOW, BETWEEN, EXACT, NARROW, WITHIN
from .bases import Identity
from .law import Law, Variate
from .measurements import ShiftedFrame

_ROUNDING = 1e-13  # of a sum, relative to the sizes of its terms. It is generous
_LARGE_LOG = 30.0  # a term of this log swamps any other part of the mean of T


class GammaSums(NamedTuple):
    """All that the exact values tell of mu and sigma."""

    anchor: Number
    log_mean: Number  # of T, over T at the anchor
    jensen_gap: Number  # log mean T - mean log T


class Height(NamedTuple):
    """A log-likelihood."""

    value: Number
    noise: Number  # its rounding error


def _gamma_sums(
    law: Law, logs: dict[int, Number], n: Number, centre: Number, top: Number
) -> GammaSums:
    """With u = log T less its anchor, Jensen's gap is mean(deviance(u)) - deviance(log mean T)."""
    lowered = top - _LARGE_LOG / law.power  # so that no sum overflows
    anchor = frozen(if_less(law.power * (top - centre), _LARGE_LOG, centre, lowered))
    rows = {
        kind: law.frame.sample.of_values(kind, law.power * (each - anchor), 0.0)
        for kind, each in logs.items()
    }
    mean = law.total(rows) / n
    # The lognormal's u is so small that this is its deviance, which saves a fifth of the time.
    curved = (lambda u: 0.5 * u * u) if law.frame.sample.model.family._is_lognormal else deviance
    mean_deviance = law.total({kind: curved(u) for kind, u in rows.items()}) / n
    log_mean = log1p(mean + mean_deviance)
    gap = if_less(size_of(log_mean), 1.0, mean_deviance - curved(log_mean), log_mean - mean)
    return GammaSums(anchor, log_mean, gap)


def _has_plain_mean(law: Law) -> bool:
    """Tell whether T is x - loc, whose mean takes no pass. That halves the work of a step."""
    is_plain = isinstance(law.base, Identity) and law.power == 1.0
    return is_plain and isinstance(law.frame, ShiftedFrame)


def gamma_sums(law: Law) -> GammaSums:
    """Return those of the exact values."""
    frame, base, n = law.frame, law.base, law.frame.sample.exact
    logs = {EXACT: base.at(frame.end()).log}
    if _has_plain_mean(law):
        log_mean = frame.exact_centre().log
        return GammaSums(log_mean, 0.0, log_mean - law.total(logs) / n)
    centre = (
        law.total(logs) / n if frame.is_still(logs[EXACT]) else base.at(frame.exact_centre()).log
    )
    return _gamma_sums(law, logs, n, centre, base.at(frame.exact_extreme(law.is_increasing)).log)


def log_mean_variate(law: Law) -> Number:
    """Return the log of the mean of z, over the exact values and the stand-ins."""
    frame, sample = law.frame, law.frame.sample
    places = {kind: frame.stand_in(kind) for kind in sample.kinds}
    if law.mu == 1.0:
        rows = {
            k: sample.of_values(k, law.variate(place).value, 0.0) for k, place in places.items()
        }
        return log(law.total(rows) / sample.weight)
    logs = {kind: law.base.at(place).log for kind, place in places.items()}
    sums = (
        _gamma_sums(law, logs, sample.weight, law.anchor, law.top)
        if len(logs) > 1
        else gamma_sums(law)
    )
    return law.log_variate(sums.anchor) + sums.log_mean


def _of_exact(law: Law) -> Number:
    frame, n, z = law.frame, law.frame.sample.exact, law.variate(law.frame.end())
    # With a location, the sum of log x is no constant. It goes into each term, where it may cancel.
    log_x = frame.end().log if isinstance(frame, ShiftedFrame) else 0.0
    of_gap = n * log1p(frame.gap) if isinstance(frame, ShiftedFrame) else 0.0
    if law.mu == 1.0:
        return law.total({EXACT: z.log_slope - log_x - z.value}) - of_gap
    sums = gamma_sums(law)
    log_tau = law.log_variate(sums.anchor) + sums.log_mean
    of_each = log_normaliser(law.mu) - law.mu * (sums.jensen_gap + deviance(log_tau))
    found = n * of_each + law.total({EXACT: z.log_elasticity - log_x}) - of_gap
    return if_less(0.0, n, found, 0.0) if frame.sample.model.has_intervals else found


def at_censoring(law: Law) -> Variate:
    """Return the variate of a right-censored value, which may be below the location."""
    return law.at_end(law.frame.end(), may_be_low=isinstance(law.frame, ShiftedFrame))


def _of_interval(law: Law, kind: int) -> Number:
    """Return the log probability of a row of some list."""
    frame, x = law.frame, law.frame.sample.end
    if kind == ABOVE or kind == BELOW:
        return law.log_beyond(at_censoring(law), kind == ABOVE)
    if kind == BETWEEN:
        return law.log_between(law.at_end(frame.end(0)), law.at_end(frame.end(1)))
    if kind == NARROW:
        return law.log_narrow(frame.end(0), frame.end(1), log1p((x(1) - x(0)) / x(0)))
    assert kind == WITHIN  # from the odds against the interval, within its range
    low, start, end, high = (law.at_end(frame.end(number), True, True) for number in range(4))
    inside = law.log_between(start, end)
    before = if_less(x(0), x(1), exp(law.log_between(low, start) - inside), 0.0)
    return -log1p(before + if_less(x(2), x(3), exp(law.log_between(end, high) - inside), 0.0))


def log_likelihood(law: Law) -> Height:
    """Return the height."""
    frame, sample = law.frame, law.frame.sample
    rows = {kind: _of_interval(law, kind) for kind in sample.kinds if kind != EXACT}
    of_exact, of_intervals = _of_exact(law), law.total(rows)

    sizes = -of_intervals
    if sample.model.options.truncated:
        sizes = law.total({k: if_less(sample.column(0), 0.0, row, -row) for k, row in rows.items()})
    if BETWEEN in rows:  # a difference of tails loses digits as the interval narrows
        narrowness = if_less(sample.column(0), 0.0, -0.01, 0.01) / (
            frame.end(1).log - frame.end(0).log
        )
        sizes += frame.of_logs.spread * law.total({BETWEEN: narrowness})
    # The error of w is that of its largest part. A known sigma brings in the unit.
    is_free = sample.model.known.case in (NOTHING_KNOWN, MU_KNOWN)
    parts = size_of(law.anchor) + size_of(law.top) + (0.0 if is_free else size_of(law.base.offset))
    parts += _has_plain_mean(law)  # then Jensen's gap is a difference
    of_each = 4.0 + 0.01 * sqrt(law.mu) * size_of(law.power) * parts
    sizes += (sample.telling + least(sample.weight, 1.0)) * of_each + size_of(of_exact)
    return Height(of_exact + of_intervals, frozen(_ROUNDING * sizes))


def unit_term(law: Law) -> Number:
    """Return what a height leaves out."""
    frame, n = law.frame, law.frame.sample.exact
    if isinstance(frame, ShiftedFrame):
        return -n * log(frame.range)
    return -n * frame.log_pivot - law.total({EXACT: frame.end().log})


def log_prior(law: Law, numbers: dict[str, Number]) -> Number:
    """Return the log of the prior. A known quantity has none."""
    case = law.frame.sample.model.known.case
    found: Number = 0.0
    if case != MU_KNOWN and case != BOTH_KNOWN:
        found += (numbers["mu_shape"] - 1.0) * log(law.mu) - numbers["mu_rate"] * law.mu
    if case == NOTHING_KNOWN or case == MU_KNOWN:
        found += (numbers["sigma_shape"] - 1.0) * law.log_sigma
        found -= numbers["sigma_rate"] * exp(law.log_sigma)
    return found


def exposure(law: Law) -> Number:
    """Return the sum of T over T at the anchor, if values are exact or right-censored."""
    at_anchor, kinds = replace(law, at_anchor=0.0), law.frame.sample.kinds
    rows = {EXACT: at_anchor.variate(law.frame.end()).value, ABOVE: at_censoring(at_anchor).value}
    return law.total({kind: rows[kind] for kind in kinds})
