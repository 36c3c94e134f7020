"""The steps from variates to the values of the distribution functions.

With p the mass at zero, and F and S the tails of the positive values,

    cdf = p + (1 - p) F,    sf = (1 - p) S,    pdf = p at zero and (1 - p) f above it.
"""

from typing import Any

from ..._header.evaluation_structs import BLOCK_SIZE, Block, Tails, Variate
from ..._header.forms import LogPower
from ..._header.kinds import WIDTH, Floats, Lanes, Selector
from ..maths.elementary import INF, LN2, any_log_ratio, exp, is_normal, is_positive, log
from ..maths.incomplete_gamma import (
    SERIES_TERMS,
    continued_fraction,
    exponential_tails,
    gamma_factor,
    gamma_tails,
    has_underflowed,
    log_tail,
    needs_fraction,
    normal_tails,
    prepare_series,
)
from ..maths.normal import normal_quantile
from ..runtime.jit import kernel, stage
from ..simd.lanes import (
    any_lane,
    bitmask,
    fma,
    lane,
    lane_numbers,
    lanes,
    load,
    minimum,
    rarely,
    store,
    trailing_zeros,
    where,
)
from ..simd.pointers import stack_floats, stack_ints
from ..simd.tuples import load_tuple
from .block import below_and_above, load_tails, load_variate, look_ahead, store_tails, store_variate
from .laws import load_law_shape

_SERIES_SIZE = SERIES_TERMS * WIDTH


@kernel
def _find_fractions(block: Block, fractions: Floats) -> None:
    """Write the continued fraction of each variate that needs it, and 1 for the rest.

    It is slow, and few values lie so far up. So those few are packed into rows of their own.
    """
    shape, count = load_law_shape(block.law), 0
    places, shapes, zs = stack_ints(BLOCK_SIZE), stack_floats(BLOCK_SIZE), stack_floats(BLOCK_SIZE)
    for row in range(block.rows):
        if not block.skipped >> row & 1:
            variate = load_variate(block, row)
            store(fractions, row * WIDTH, lanes(1.0))
            wanted = bitmask(needs_fraction(shape, variate))
            while wanted:
                index = trailing_zeros(wanted)
                places[count], shapes[count] = row * WIDTH + index, lane(shape.a, index)
                zs[count] = shapes[count] * lane(variate.scaled, index)
                count, wanted = count + 1, wanted & (wanted - 1)
    store(shapes, count, lanes(1.0))
    store(zs, count, lanes(1.0))
    for at in range(0, count, WIDTH):
        store(
            zs, at, continued_fraction(load(shapes, at), load(zs, at), lane_numbers() < count - at)
        )
    for index in range(count):
        fractions[places[index]] = zs[index]


@stage
def find_gamma_tails(block: Block, form: Selector) -> None:
    """Work out both tails of each variate."""
    shape, series = load_law_shape(block.law), stack_floats(_SERIES_SIZE)
    factors, log_factors = stack_floats(BLOCK_SIZE), stack_floats(BLOCK_SIZE)
    fractions = stack_floats(BLOCK_SIZE)
    prepare_series(shape, series)
    _find_fractions(block, fractions)
    for row in range(block.rows):
        if not block.skipped >> row & 1:
            factor, log_factor = gamma_factor(shape, load_variate(block, row))
            store(factors, row * WIDTH, factor)
            store(log_factors, row * WIDTH, log_factor)
    for row in range(block.rows):
        if not block.skipped >> row & 1:
            factor, log_factor = load(factors, row * WIDTH), load(log_factors, row * WIDTH)
            variate, fraction = load_variate(block, row), load(fractions, row * WIDTH)
            tails = gamma_tails(shape, series, variate, factor, log_factor, fraction)
            store_tails(block, row, tails)


@stage
def find_exponential_tails(block: Block, form: Selector) -> None:
    """Work out both tails of each variate, where mu is 1."""
    for row in range(block.rows):
        store_tails(block, row, exponential_tails(load_variate(block, row)))


@stage
def find_normal_tails(block: Block, form: Selector) -> None:
    """Work out both tails of each variate, for the lognormal."""
    shape = load_law_shape(block.law)
    for row in range(block.rows):
        store_tails(block, row, normal_tails(shape, load_variate(block, row)))


@stage
def find_logistic_tails(block: Block, form: Selector) -> None:
    """Work out both tails of a log-logistic from x itself, in half the time that variates take.

    With z = shape log(x / scale), the smaller is e^-|z| / (1 + e^-|z|).
    """
    generator: Any = load_tuple(LogPower, block.law.generator, WIDTH)  # of lanes
    shape = generator.inner * load_law_shape(block.law).a  # which is 1, or NaN for a failed sample
    for row in range(block.rows):
        look_ahead(block, row)
        x = load(block.arguments, row * WIDTH)
        log_ratio = any_log_ratio(where(is_positive(x), x, generator.scale), generator.scale)
        z = shape * where(is_positive(x), log_ratio, where(x <= 0.0, -INF, x))
        store(block.results, row * WIDTH, z)
    for row in range(block.rows):
        z = load(block.results, row * WIDTH)
        odds = exp(-abs(z))
        larger = 1.0 / (1.0 + odds)
        lower, upper = larger * where(z > 0.0, 1.0, odds), larger * where(z > 0.0, odds, 1.0)
        store_tails(block, row, Tails(lower, upper, -abs(z), larger))
        store_variate(block, row, Variate(lanes(0.0), lanes(-INF), lanes(INF)))  # none overflows


@kernel
def _cdf_and_sf(block: Block, row: int, tails: Tails) -> tuple[Lanes, Lanes]:
    below, above = below_and_above(block, tails)
    if block.laws.zero_mass:
        x = load(block.arguments, row * WIDTH)
        p_zero = where(x >= 0.0, load(block.law.p_zero, 0), 0.0)
        below, above = fma(1.0 - p_zero, below, p_zero), (1.0 - p_zero) * above
    return below, above


@kernel
def _log_of(block: Block, row: int, tail: Lanes, rest: Lanes) -> Lanes:
    """Return the log of the cdf or of the sf, given the other too."""
    found = log_tail(tail, rest, load_tails(block, row))
    return where(has_underflowed(tail), found + load(block.law.log_p_positive, 0), found)


@stage
def finish_probability(block: Block, form: Selector) -> None:
    """Write the cdf or the sf."""
    for row in range(block.rows):
        cdf, sf = _cdf_and_sf(block, row, load_tails(block, row))
        store(block.results, row * WIDTH, sf if block.function.upper else cdf)


@stage
def finish_exponential_probability(block: Block, form: Selector) -> None:
    """Write the cdf or the sf where mu is 1, whose tails cost too little to be worth storing."""
    for row in range(block.rows):
        cdf, sf = _cdf_and_sf(block, row, exponential_tails(load_variate(block, row)))
        store(block.results, row * WIDTH, sf if block.function.upper else cdf)


@stage
def finish_log_probability(block: Block, form: Selector) -> None:
    """Write the log of the cdf or of the sf."""
    for row in range(block.rows):
        cdf, sf = _cdf_and_sf(block, row, load_tails(block, row))
        tail, rest = (sf, cdf) if block.function.upper else (cdf, sf)
        store(block.results, row * WIDTH, _log_of(block, row, tail, rest))


@stage
def finish_normal_score(block: Block, form: Selector) -> None:
    """Write the standard normal quantile of the cdf, from the smaller tail."""
    smaller, log_smaller = stack_floats(BLOCK_SIZE), stack_floats(BLOCK_SIZE)
    for row in range(block.rows):
        (cdf, sf), at = _cdf_and_sf(block, row, load_tails(block, row)), row * WIDTH
        if block.function.centre_zeros:
            zero = load(block.arguments, at) == 0.0
            cdf, sf = where(zero, 0.5 * cdf, cdf), where(zero, fma(cdf, 0.5, sf), sf)
        tail = minimum(cdf, sf)
        store(smaller, at, tail)
        store(log_smaller, at, _log_of(block, row, tail, 1.0 - tail))
        store(block.results, at, where(cdf < sf, -1.0, 1.0))
    for row in range(block.rows):
        at = row * WIDTH
        score = normal_quantile(load(smaller, at), load(log_smaller, at))
        if rarely(score == INF):  # if mu sigma T has overflowed, the score is the root of twice it
            log_z = load_variate(block, row).log_scaled + load_law_shape(block.law).log_a
            score = where((score == INF) & (log_z > 0.0), exp(0.5 * (log_z + LN2)), score)
        store(block.results, at, score * load(block.results, at))


@kernel
def _log_pdf(block: Block, row: int) -> Lanes:
    law, value = block.law, load(block.results, row * WIDTH)
    if block.laws.zero_mass:
        value += load(law.log_p_positive, 0)
        p_zero = load(law.p_zero, 0)
        on_mass = (load(block.arguments, row * WIDTH) == 0.0) & (p_zero > 0.0) & (value == value)
        if any_lane(on_mass):
            value = where(on_mass, log(where(on_mass, p_zero, 1.0)), value)
    return value


@stage
def finish_density(block: Block, form: Selector) -> None:
    """Write the pdf or its log."""
    for row in range(block.rows):
        value = _log_pdf(block, row)
        store(block.results, row * WIDTH, value if block.function.in_logs else exp(value))


@stage
def finish_hazard(block: Block, form: Selector) -> None:
    """Write pdf / sf."""
    for row in range(block.rows):
        sf = _cdf_and_sf(block, row, load_tails(block, row))[1]
        log_hazard = _log_pdf(block, row) - log(sf)
        if rarely(has_underflowed(sf)):
            # The density and the tail share their factor, which leaves mu |T'/T| / ratio.
            ratio, log_scaled = load_tails(block, row).ratio, load_variate(block, row).log_scaled
            log_ratio = where(is_normal(ratio), log(ratio), -log_scaled)  # its limit as T grows
            log_mu = load_law_shape(block.law).log_a
            far = log_mu + load(block.log_jacobians, row * WIDTH) - log_ratio
            log_hazard = where(has_underflowed(sf), far, log_hazard)
        store(block.results, row * WIDTH, exp(log_hazard))
