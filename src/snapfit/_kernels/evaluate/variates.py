"""The steps between x and sigma T(x), which is a gamma variate of shape mu and mean 1.

They are the only steps that depend on the generator, and have a variant for each form.
"""

from ..._header.evaluation_structs import BLOCK_SIZE, Block, Law, Variate
from ..._header.kinds import WIDTH, Lanes, Mask, Selector
from ..generators import (
    GeneratorLanes,
    invert,
    is_formula,
    is_power,
    load_generator,
    log_generator,
    log_generator_ahead,
    run_ahead,
)
from ..maths.elementary import INF, NAN, exp, is_normal, is_positive, log, quick_log_of_normal
from ..maths.incomplete_gamma import variate_of_log
from ..runtime.jit import kernel, stage
from ..simd.lanes import (
    any_lane,
    everywhere,
    fma,
    lanes,
    load,
    maximum,
    minimum,
    rarely,
    store,
    where,
)
from ..simd.pointers import stack_floats
from ..simd.tuples import where_tuple
from .block import load_variate, look_ahead, store_variate
from .laws import load_law_shape

# Two values of log x from which to tell the limit of the density at zero. The built-in forms work
# from log x alone, but a user's functions need x itself.
_NEAR_ZERO, _NEAR_ZERO_FOR_USERS = (-2000.0, -1e100), (-460.0, -690.0)
_AHEAD_SIZE = 3 * BLOCK_SIZE


@kernel
def _in_logs(
    generator: GeneratorLanes, law: Law, found: tuple[Lanes, Lanes, Lanes], log_x: Lanes,
    needs_density: bool,
) -> tuple[Lanes, Lanes]:  # fmt: skip
    """Return log(sigma T), and log |T'/T| if the density is needed, from `log_generator`."""
    log_t, elasticity, _ = found
    log_elasticity = load(law.log_power, 0)
    if needs_density and not is_power(generator):
        log_elasticity = log(abs(elasticity))
    return log_t + load(law.log_sigma, 0), log_elasticity - log_x


@kernel
def _inside(block: Block, row: int) -> tuple[Lanes, Mask]:
    """Return a row of arguments with 1 for any that is not positive and finite, and those lanes."""
    look_ahead(block, row)
    x = load(block.arguments, row * WIDTH)
    return where(is_positive(x), x, 1.0), ~is_positive(x)


@kernel
def _hand_on(block: Block, row: int, variate: Variate, log_jacobian: Lanes) -> None:
    store_variate(block, row, variate)
    if block.function.needs_density:
        store(block.log_jacobians, row * WIDTH, log_jacobian)
        store(block.results, row * WIDTH, _log_density(block.law, variate, log_jacobian))


@kernel
def _by_logs(block: Block, generator: GeneratorLanes, only_nans: bool) -> Mask:
    """Work out every variate from its log, or only those that are NaN so far.

    Return the lanes in which some x was outside (0, inf).
    """
    logs, log_jacobians = stack_floats(BLOCK_SIZE), stack_floats(BLOCK_SIZE)
    needs_density, strayed = block.function.needs_density != 0, everywhere(False)
    ahead = stack_floats(_AHEAD_SIZE)
    if is_formula(generator):  # for which the two buffers first hold x and its log
        for row in range(block.rows):
            x = _inside(block, row)[0]
            store(log_jacobians, row * WIDTH, x)
            store(logs, row * WIDTH, log(x))
        run_ahead(generator, block.rows, log_jacobians, logs, ahead)
    for row in range(block.rows):
        x, outside = _inside(block, row)
        log_x = load(logs, row * WIDTH) if is_formula(generator) else log(x)
        found = log_generator_ahead(generator, x, log_x, ahead, row * WIDTH)
        log_scaled, log_jacobian = _in_logs(generator, block.law, found, log_x, needs_density)
        store(logs, row * WIDTH, log_scaled)
        if needs_density:
            store(log_jacobians, row * WIDTH, log_jacobian)
        strayed |= outside
    for row in range(block.rows):
        at = row * WIDTH
        variate, log_jacobian = variate_of_log(load(logs, at)), load(log_jacobians, at)
        if only_nans:
            earlier = load_variate(block, row)
            known = earlier.scaled == earlier.scaled
            variate = where_tuple(known, earlier, variate)
            log_jacobian = where(known, load(block.log_jacobians, at), log_jacobian)
        _hand_on(block, row, variate, log_jacobian)
    return strayed


@kernel
def _by_product(block: Block, power: float) -> tuple[Mask, bool]:
    """As `_by_logs`, for a power of 1, 2 or -1. Also tell whether it left NaNs for that to fill.

    This saves an exponential, and keeps the digits that a far upper tail needs.
    """
    law, lost, strayed = block.law, everywhere(False), everywhere(False)
    sigma, log_sigma, log_power = load(law.sigma, 0), load(law.log_sigma, 0), load(law.log_power, 0)
    for row in range(block.rows):
        t, outside = _inside(block, row)
        if rarely(everywhere(power != 1.0)):  # a branch, or the division would always be made
            t = t * t if power == 2.0 else 1.0 / t
            t = where(is_normal(t), t, NAN)
        scaled = t * sigma
        held, log_scaled = is_normal(scaled), quick_log_of_normal(scaled)
        scaled, lost, strayed = where(held, scaled, NAN), lost | ~held, strayed | outside
        variate = Variate(scaled, log_scaled, (scaled - 1.0) - log_scaled)
        _hand_on(block, row, variate, fma(log_sigma - log_scaled, 1.0 / power, log_power))
    return strayed, any_lane(lost & (log_sigma == log_sigma))


@kernel
def _only_log_density(block: Block) -> bool:
    """As `_by_product` for T = x, if no later step needs the variates. Tell whether x was ordinary.

    Without their stores and checks it takes little more than half the time.
    """
    law, log_sigma = block.law, load(block.law.log_sigma, 0)
    shape, least, total = load_law_shape(law), lanes(1.0), lanes(0.0)
    for row in range(block.rows):
        look_ahead(block, row)
        scaled = load(block.arguments, row * WIDTH) * load(law.sigma, 0)
        least, total, log_scaled = (
            minimum(least, scaled),
            total + scaled,
            quick_log_of_normal(scaled),
        )
        value = fma(-shape.a, (scaled - 1.0) - log_scaled, shape.log_peak + shape.log_a)
        store(block.results, row * WIDTH, value + (log_sigma - log_scaled))
    return not any_lane(~(is_normal(least) & (total < INF)))


@kernel
def _at_an_end(block: Block, x: Lanes) -> Variate:
    """Return the variate of an x that is not positive and finite."""
    # The log of T as x grows without bound, or NaN for a failed sample
    at_top = (INF if block.laws.increasing else -INF) * load_law_shape(block.law).a
    log_scaled = where(x > 0.0, at_top, where(x <= 0.0, -at_top, NAN))
    return Variate(maximum(log_scaled, 0.0), log_scaled, abs(log_scaled))


@kernel
def _log_density(law: Law, variate: Variate, log_jacobian: Lanes) -> Lanes:
    """Return log of mu^mu / Gamma(mu) (sigma T)^mu exp(-mu sigma T) |T'/T|."""
    shape = load_law_shape(law)
    value = fma(-shape.a, variate.deviance, shape.log_peak + shape.log_a) + log_jacobian
    return where(variate.deviance == INF, -INF, value)


@kernel
def _log_density_at_zero(generator: GeneratorLanes, law: Law) -> Lanes:
    """Return the limit from above, as SciPy gives: infinite unless the density levels off."""
    places = _NEAR_ZERO_FOR_USERS if is_formula(generator) else _NEAR_ZERO
    near = nearer = lanes(0.0)
    for log_x in places:
        found = log_generator(generator, exp(lanes(log_x)), lanes(log_x))
        log_scaled, log_jacobian = _in_logs(generator, law, found, lanes(log_x), True)
        near, nearer = nearer, _log_density(law, variate_of_log(log_scaled), log_jacobian)
    level = abs(nearer - near) < 1e-12 * (places[0] - places[1])
    return where(level, near, where(nearer > near, INF, -INF))


@stage
def to_variates(block: Block, form: Selector) -> None:
    """Turn each argument x into its variate. An x outside (0, inf) goes to an end of the range."""
    law, generator = block.law, load_generator(form, block.law.generator)
    simple = is_power(generator) and block.laws.simple_power != 0
    is_last = block.function.step_count == 1 and block.function.in_logs != 0
    if simple and is_last and block.laws.generator[0] == 1.0 and _only_log_density(block):
        return
    strayed, needs_logs = everywhere(False), True
    if simple:
        strayed, needs_logs = _by_product(block, block.laws.generator[0])
    if needs_logs:
        strayed = _by_logs(block, generator, simple)
    for row in range(block.rows if any_lane(strayed) else 0):
        at, x = row * WIDTH, load(block.arguments, row * WIDTH)
        inside, end = is_positive(x), _at_an_end(block, x)
        store_variate(block, row, where_tuple(inside, load_variate(block, row), end))
        if block.function.needs_density:
            value = where(inside, load(block.results, at), -end.deviance)
            at_zero = (x == 0.0) & (load(law.p_zero, 0) == 0.0) & (value == value)
            if any_lane(at_zero):
                value = where(at_zero, _log_density_at_zero(generator, law), value)
            store(block.results, at, value)
            store(block.log_jacobians, at, where(inside, load(block.log_jacobians, at), NAN))


@stage
def from_variates(block: Block, form: Selector) -> None:
    """Turn each result, which is the log of a variate, into its x."""
    generator, log_sigma = load_generator(form, block.law.generator), load(block.law.log_sigma, 0)
    for row in range(block.rows):
        log_t = load(block.results, row * WIDTH) - log_sigma
        if is_power(generator):  # whose formula holds at the ends too
            x = invert(generator, log_t)
        else:
            at_end = abs(log_t) == INF
            x_is_huge = (log_t > 0.0) ^ everywhere(not block.laws.increasing)
            x = invert(generator, where(at_end, 0.0, log_t))
            x = where(at_end, where(x_is_huge, INF, 0.0), x)
        store(block.results, row * WIDTH, x)


@stage
def subtract_location(block: Block, form: Selector) -> None:
    """Measure each argument from the location, in the direction of the sign."""
    location, sign = load(block.law.location, 0), load(block.law.sign, 0)
    for at in range(0, block.rows * WIDTH, WIDTH):
        store(block.arguments, at, sign * (load(block.arguments, at) - location))


@stage
def add_location(block: Block, form: Selector) -> None:
    """Measure each result from zero again."""
    location, sign = load(block.law.location, 0), load(block.law.sign, 0)
    for at in range(0, block.rows * WIDTH, WIDTH):
        store(block.results, at, fma(sign, load(block.results, at), location))
