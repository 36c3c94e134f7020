"""The `Sums` of some exact values, with another generator in each lane.

A search tries many generators on the same values, and needs only the likelihood. So these sweeps
take the logs of the values as given, and leave out what only the closed form uses. They need one
exponential for a value, where the reduce step needs up to five functions. It serves for the rest.

Where T could overflow or underflow, its sum is taken relative to its greatest term.
"""

import math

from ..._header.fit_structs import Stages, Sums
from ..._header.forms import ExpPower, LogPower
from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.search_structs import Values
from ..._header.source_structs import Scratch
from ..generators import load_generator
from ..maths.elementary import NAN, exp, expm1, log, log1p, moderate_exp, moderate_exp_less_terms
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import any_lane, fma, lanes, load, maximum, minimum, store, where
from ..simd.pointers import selector_of
from ..simd.tuples import store_tuple
from ..sources.tiles import clear_notes

_LARGE, _SMALL, _NEGLIGIBLE = 30.0, -40.0, -690.0  # of the log of a term
_LARGEST_Z = 1e14  # beyond this, rounding leaves nothing of exp(z)
_exp_power, _log_power = selector_of(ExpPower), selector_of(LogPower)


@kernel
def _store_sums(values: Values, log_mean: Lanes, gap: Lanes, jacobian: Lanes, out: Floats) -> None:
    none = lanes(0.0)
    sums = Sums(
        weight=lanes(values.weight), events=lanes(values.events), size=lanes(values.count),
        zeros=none, missing=none, outside=none, log_mean_high=none, log_mean_low=log_mean,
        jensen_gap=gap, covariance=gap, g_offset=none, x2=none, jacobian=jacobian,
    )  # fmt: skip
    store_tuple(out, WIDTH, sums)


@kernel
def _store_for_mu_of_one(values: Values, log_total: Lanes, log_slope: Lanes, out: Floats) -> None:
    """Store sums from the log of the sum of T, and the events' mean log |T'|.

    If mu is 1 the likelihood depends on `jacobian - jensen_gap` alone, so any gap will do.
    """
    log_mean = log_total - math.log(values.weight)
    _store_sums(values, log_mean, lanes(1.0), (log_slope - log_mean) + 1.0, out)


@kernel
def _greatest_of(values: Values, slope: Lanes) -> Lanes:
    """Return the greatest of slope * (log x - centre)."""
    return maximum(slope * values.lowest, slope * values.highest)


@stage
def sum_powers(
    stages: Stages, generator: Floats, values: Values, scratch: Scratch, out: Floats
) -> None:
    """For T = x^power. With z = log T less its mean, Jensen's gap is log(1 + mean(e^z - 1 - z))."""
    power, total = load(generator, 0), lanes(0.0)
    greatest = _greatest_of(values, power)
    large = greatest > _LARGE
    shift = where(large, greatest, 0.0)
    if any_lane(large | (_greatest_of(values, -power) > -_NEGLIGIBLE)):
        for index in range(values.count):
            z = fma(power, values.logs[index], -shift)
            t, _, deviance = moderate_exp_less_terms(maximum(z, _NEGLIGIBLE))
            term = where(large, t, where(z < _NEGLIGIBLE, -1.0 - z, deviance))
            total = fma(term, values.weights[index], total)
    else:  # the same sum, without the time that its guards take
        for index in range(values.count):
            deviance = moderate_exp_less_terms(power * values.logs[index])[2]
            total = fma(deviance, values.weights[index], total)
    mean = total * (1.0 / values.weight)
    gap = log1p(mean)
    if any_lane(large):
        gap = where(large, shift + log(mean), gap)
    jacobian = log(abs(power)) - (values.centre + values.event_mean)
    log_mean = fma(power, values.centre, gap)
    _store_sums(values, log_mean, fma(power, -values.event_mean, gap), jacobian, out)


@stage
def sum_exponentials(
    stages: Stages, generator: Floats, values: Values, scratch: Scratch, out: Floats
) -> None:
    """For T = exp(z) - 1, where z = rate (x / scale)^inner, and mu = 1."""
    t, total, z_total = load_generator(_exp_power(), generator), lanes(0.0), lanes(0.0)
    at_centre = fma(t.inner, values.centre - log(t.scale), log(t.rate))  # log z
    log_greatest = at_centre + _greatest_of(values, t.inner)
    raised = maximum(_SMALL - log_greatest, 0.0)  # where T is z, so that it may be scaled
    greatest = exp(log_greatest)
    shift = where(greatest > _LARGE, where(greatest < _LARGEST_Z, greatest, NAN), 0.0)
    linear, offset = not any_lane((t.inner != 1.0) | (raised > 0.0)), -expm1(-shift)
    for index in range(values.count):
        z = (t.rate / t.scale) * values.x[index]
        if not linear:
            z = exp(fma(t.inner, values.logs[index], at_centre + raised))
        term = moderate_exp_less_terms(maximum(z - shift, _NEGLIGIBLE))[1] + offset
        total, z_total = (
            fma(term, values.weights[index], total),
            fma(z, values.event_weights[index], z_total),
        )
    log_slope = fma(t.inner - 1.0, values.event_mean, at_centre + log(abs(t.inner))) - values.centre
    log_slope += z_total * (1.0 / values.events if values.events else 0.0)
    _store_for_mu_of_one(values, log(total) + (shift - raised), log_slope, out)


@stage
def sum_logarithms(
    stages: Stages, generator: Floats, values: Values, scratch: Scratch, out: Floats
) -> None:
    """For T = log(1 + e^y), where y = inner log(x / scale), and mu = 1.

    T is max(y, 0) + log(1 + e^-|y|). Without weights the logs are taken as one, of a product.
    """
    t, zero = load_generator(_log_power(), generator), lanes(0.0)
    at_centre = t.inner * (values.centre - log(t.scale))
    raised = maximum(_SMALL - (at_centre + _greatest_of(values, t.inner)), 0.0)  # T is e^y there
    total = below = product_less_one = zero  # `below` is the events' sum of y - T
    for index in range(values.count):
        y = fma(t.inner, values.logs[index], at_centre + raised)
        small = moderate_exp(maximum(-abs(y), _NEGLIGIBLE), False)
        if values.weighted:
            rest = log1p(small)
            total = fma(maximum(y, 0.0) + rest, values.weights[index], total)
            below = fma(minimum(y, 0.0) - rest, values.event_weights[index], below)
        else:
            product_less_one = fma(product_less_one, small, product_less_one + small)
            total, below = total + maximum(y, 0.0), below + minimum(y, 0.0)
    rest = log1p(product_less_one)
    log_slope = (below - rest) * (1.0 / values.events if values.events else 0.0) - raised
    log_slope += log(abs(t.inner)) - (values.centre + values.event_mean)
    _store_for_mu_of_one(values, log(total + rest) - raised, log_slope, out)


@stage
def sum_by_reducing(
    stages: Stages, generator: Floats, values: Values, scratch: Scratch, out: Floats
) -> None:
    """For any generator: the reduce step, on a tile with one value across each row."""
    clear_notes(scratch.values, 0)
    for row in range(values.count):
        store(scratch.values.room, row * WIDTH, lanes(values.x[row]))
        if values.weighted:
            store(scratch.weights.room, row * WIDTH, lanes(values.weights[row]))
            store(scratch.events.room, row * WIDTH, lanes(values.event_weights[row]))
    rows, weighted = values.count, values.weighted
    call(stages.reduce, generator, scratch, 1, rows, weighted, stages.sweeps, out, WIDTH)
