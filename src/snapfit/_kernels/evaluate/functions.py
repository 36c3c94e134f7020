"""The steps from variates to the values of the distribution functions.

With p the mass at zero, and F and S the tails of the positive values,

    cdf = p + (1 - p) F,    sf = (1 - p) S,    pdf = p at zero and (1 - p) f above it.
"""

from ..maths.elementary import INF, LN2, exp, is_normal, log
from ..maths.incomplete_gamma import exponential_tails, gamma_tails, has_underflowed, log_tail
from ..maths.normal import normal_quantile
from ..runtime.jit import Stage, kernel
from ..simd.kinds import WIDTH, Lanes, Selector
from ..simd.lanes import any_lane, fma, load, minimum, rarely, store, where
from .block import Block, below_and_above, law_of, load_tails, load_variate, store_tails
from .laws import load_law_shape


@Stage
def find_gamma_tails(block: Block, form: Selector) -> None:
    """Work out both tails of each variate."""
    for row in range(block.rows):
        if not block.skipped >> row & 1:
            shape = load_law_shape(law_of(block, row))
            store_tails(block, row, gamma_tails(shape, load_variate(block, row)))


@Stage
def find_exponential_tails(block: Block, form: Selector) -> None:
    """Work out both tails of each variate, where mu is 1."""
    for row in range(block.rows):
        store_tails(block, row, exponential_tails(load_variate(block, row)))


@kernel
def _cdf_and_sf(block: Block, row: int) -> tuple[Lanes, Lanes]:
    below, above = below_and_above(block, load_tails(block, row))
    if block.laws.zero_mass:
        x = load(block.arguments, row * WIDTH)
        p_zero = where(x >= 0.0, load(law_of(block, row).p_zero, 0), 0.0)
        below, above = fma(1.0 - p_zero, below, p_zero), (1.0 - p_zero) * above
    return below, above


@kernel
def _log_of(block: Block, row: int, tail: Lanes, rest: Lanes) -> Lanes:
    """Return the log of the cdf or of the sf, given the other too."""
    found = log_tail(tail, rest, load_tails(block, row))
    return where(has_underflowed(tail), found + load(law_of(block, row).log_p_positive, 0), found)


@Stage
def finish_probability(block: Block, form: Selector) -> None:
    """Write the cdf or the sf."""
    for row in range(block.rows):
        cdf, sf = _cdf_and_sf(block, row)
        store(block.results, row * WIDTH, sf if block.function.upper else cdf)


@Stage
def finish_log_probability(block: Block, form: Selector) -> None:
    """Write the log of the cdf or of the sf."""
    for row in range(block.rows):
        cdf, sf = _cdf_and_sf(block, row)
        tail, rest = (sf, cdf) if block.function.upper else (cdf, sf)
        store(block.results, row * WIDTH, _log_of(block, row, tail, rest))


@Stage
def finish_normal_score(block: Block, form: Selector) -> None:
    """Write the standard normal quantile of the cdf, from the smaller tail."""
    for row in range(block.rows):
        (cdf, sf), x = _cdf_and_sf(block, row), load(block.arguments, row * WIDTH)
        if block.function.centre_zeros:
            cdf, sf = where(x == 0.0, 0.5 * cdf, cdf), where(x == 0.0, fma(cdf, 0.5, sf), sf)
        tail = minimum(cdf, sf)
        log_smaller = _log_of(block, row, tail, 1.0 - tail)
        score = normal_quantile(tail, log_smaller)
        if rarely(log_smaller == -INF):
            # If mu sigma T has overflowed, the score is the root of twice that.
            log_scaled, log_mu = (
                load_variate(block, row).log_scaled,
                load_law_shape(law_of(block, row)).log_a,
            )
            overflowed = (log_smaller == -INF) & (log_scaled > 0.0)
            score = where(overflowed, exp(0.5 * (log_scaled + log_mu + LN2)), score)
        store(block.results, row * WIDTH, where(cdf < sf, -score, score))


@kernel
def _log_pdf(block: Block, row: int) -> Lanes:
    law, value = law_of(block, row), load(block.log_densities, row * WIDTH)
    if block.laws.zero_mass:
        value += load(law.log_p_positive, 0)
        p_zero = load(law.p_zero, 0)
        on_mass = (load(block.arguments, row * WIDTH) == 0.0) & (p_zero > 0.0) & (value == value)
        if any_lane(on_mass):
            value = where(on_mass, log(where(on_mass, p_zero, 1.0)), value)
    return value


@Stage
def finish_density(block: Block, form: Selector) -> None:
    """Write the pdf or its log."""
    for row in range(block.rows):
        value = _log_pdf(block, row)
        store(block.results, row * WIDTH, value if block.function.in_logs else exp(value))


@Stage
def finish_hazard(block: Block, form: Selector) -> None:
    """Write pdf / sf."""
    for row in range(block.rows):
        sf = _cdf_and_sf(block, row)[1]
        log_hazard = _log_pdf(block, row) - log(sf)
        if rarely(has_underflowed(sf)):
            # The density and the tail share their factor, which leaves mu |T'/T| / ratio.
            ratio, log_scaled = load_tails(block, row).ratio, load_variate(block, row).log_scaled
            log_ratio = where(is_normal(ratio), log(ratio), -log_scaled)  # its limit as T grows
            log_mu = load_law_shape(law_of(block, row)).log_a
            far = log_mu + load(block.log_jacobians, row * WIDTH) - log_ratio
            log_hazard = where(has_underflowed(sf), far, log_hazard)
        store(block.results, row * WIDTH, exp(log_hazard))
