"""The steps between x and sigma T(x), which is a gamma variate of shape mu and mean 1.

They are the only steps that depend on the generator, and have a variant for each form.
"""

from ..generators import (
    GeneratorLanes,
    invert,
    is_built_in,
    is_power,
    load_generator,
    log_generator,
)
from ..maths.elementary import INF, NAN, exp, is_normal, is_positive, log
from ..maths.incomplete_gamma import Variate, variate_of_log
from ..runtime.jit import Stage, kernel
from ..simd.kinds import WIDTH, Lanes, Mask, Selector
from ..simd.lanes import any_lane, everywhere, fma, lanes, load, rarely, store, where
from ..simd.tuples import where_tuple
from .block import Block, law_of, store_variate
from .laws import Law, load_law_shape

# Two values of log x from which to tell the limit of the density at zero. The built-in forms work
# from log x alone, but a user's functions need x itself.
_NEAR_ZERO, _NEAR_ZERO_FOR_USERS = (-2000.0, -1e100), (-460.0, -690.0)


@kernel
def _by_logs(
    generator: GeneratorLanes, law: Law, x: Lanes, log_x: Lanes, needs_density: bool
) -> tuple[Variate, Lanes]:
    """Return the variate, and log |T'/T| if the density is needed."""
    log_t, elasticity, _ = log_generator(generator, x, log_x)
    log_elasticity = load(law.log_power, 0)
    if needs_density and not is_power(generator):
        log_elasticity = log(abs(elasticity))
    return variate_of_log(log_t + load(law.log_sigma, 0)), log_elasticity - log_x


@kernel
def _by_product(power: float, law: Law, x: Lanes) -> tuple[Variate, Lanes, Mask]:
    """As `_by_logs`, for a power of 1, 2 or -1. Also tell where it does not serve.

    It saves an exponential, and keeps the digits that a far upper tail needs.
    """
    t = x if power == 1.0 else x * x if power == 2.0 else 1.0 / x
    scaled, log_sigma = t * load(law.sigma, 0), load(law.log_sigma, 0)
    log_scaled = log(scaled)
    log_jacobian = fma(log_sigma - log_scaled, 1.0 / power, load(law.log_power, 0))
    out_of_range = ~(is_normal(scaled) & is_normal(t)) & (log_sigma == log_sigma)
    return Variate(scaled, log_scaled, (scaled - 1.0) - log_scaled), log_jacobian, out_of_range


@kernel
def _log_density(law: Law, variate: Variate, log_jacobian: Lanes) -> Lanes:
    """Return log of mu^mu / Gamma(mu) (sigma T)^mu exp(-mu sigma T) |T'/T|."""
    shape = load_law_shape(law)
    value = fma(-shape.a, variate.deviance, shape.log_peak + shape.log_a) + log_jacobian
    return where(variate.deviance == INF, -INF, value)


@kernel
def _log_density_at_zero(generator: GeneratorLanes, law: Law) -> Lanes:
    """Return the limit from above, as SciPy gives: infinite unless the density levels off."""
    places = _NEAR_ZERO if is_built_in(generator) else _NEAR_ZERO_FOR_USERS
    near = nearer = lanes(0.0)
    for log_x in places:
        variate, log_jacobian = _by_logs(generator, law, exp(lanes(log_x)), lanes(log_x), True)
        near, nearer = nearer, _log_density(law, variate, log_jacobian)
    level = abs(nearer - near) < 1e-12 * (places[0] - places[1])
    return where(level, near, where(nearer > near, INF, -INF))


@Stage
def to_variates(block: Block, form: Selector) -> None:
    """Turn each argument x into its variate. An x outside (0, inf) goes to an end of the range."""
    laws, needs_density = block.laws, block.function.needs_density != 0
    for row in range(block.rows):
        law, given = law_of(block, row), load(block.arguments, row * WIDTH)
        generator, inside = load_generator(form, law.generator), is_positive(given)
        x = where(inside, given, 1.0)
        variate, log_jacobian, pending = Variate(x, x, x), x, everywhere(True)
        if is_power(generator) and laws.simple_power:
            variate, log_jacobian, pending = _by_product(laws.generator[0], law, x)
        if any_lane(pending):
            found, log_found = _by_logs(generator, law, x, log(x), needs_density)
            variate = where_tuple(pending, found, variate)
            log_jacobian = where(pending, log_found, log_jacobian)
        if any_lane(~inside):
            t_is_huge = (given > 0.0) ^ everywhere(not laws.increasing)
            infinity = where(given == given, INF, NAN) * load_law_shape(law).a  # or NaN
            scaled = where(t_is_huge, infinity, 1.0 / infinity)
            end = Variate(scaled, where(t_is_huge, infinity, -infinity), infinity)
            variate = where_tuple(inside, variate, end)
        store_variate(block, row, variate)
        if needs_density:
            log_density = _log_density(law, variate, log_jacobian)
            at_zero = (given == 0.0) & (load(law.p_zero, 0) == 0.0) & (log_density == log_density)
            if rarely(at_zero):
                log_density = where(at_zero, _log_density_at_zero(generator, law), log_density)
            store(block.log_jacobians, row * WIDTH, where(inside, log_jacobian, NAN))
            store(block.log_densities, row * WIDTH, log_density)


@Stage
def from_variates(block: Block, form: Selector) -> None:
    """Turn each result, which is the log of a variate, into its x."""
    for row in range(block.rows):
        law = law_of(block, row)
        log_t = load(block.results, row * WIDTH) - load(law.log_sigma, 0)
        at_end = abs(log_t) == INF
        x = invert(load_generator(form, law.generator), where(at_end, 0.0, log_t))
        x_is_huge = (log_t > 0.0) ^ everywhere(not block.laws.increasing)
        store(block.results, row * WIDTH, where(at_end, where(x_is_huge, INF, 0.0), x))
