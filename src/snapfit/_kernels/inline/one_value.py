"""The evaluate step on one value, in a block of one row."""

import math

from ..._header.evaluation_structs import Block, Function, Law, Laws
from ..._header.forms import Generator
from ..._header.kinds import WIDTH
from ..evaluate.functions import (
    find_gamma_tails,
    finish_exponential_probability,
    finish_probability,
)
from ..evaluate.laws import set_variate
from ..evaluate.quantiles import find_exponential_variates, find_gamma_variates
from ..evaluate.variates import from_variates, to_variates
from ..generators import form_of, in_every_lane, is_valid, log_generator
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, lanes, store
from ..simd.pointers import address_of
from ..simd.struct_access import on_stack
from ..simd.tuples import store_tuple


@kernel
def is_distribution(generator: Generator, mu: float, sigma: float) -> bool:
    """Tell whether these define a distribution."""
    return 0.0 < mu < INF and 0.0 < sigma < INF and any_lane(is_valid(in_every_lane(generator)))


@kernel
def _set_up(block: Block, generator: Generator, mu: float, sigma: float, value: float) -> None:
    law, laws, fields = block.law, block.laws, in_every_lane(generator)
    block.rows, power = 1, float(generator.power)
    block.later_arguments[0] = block.later_results[0] = address_of(block)
    store(block.arguments, 0, lanes(value))
    laws.generator, laws.exponential = law.generator, mu == 1.0
    laws.increasing = any_lane(log_generator(fields, lanes(1.0), lanes(0.0))[1] > 0.0)
    laws.simple_power = power == 1.0 or power == 2.0 or power == -1.0
    valid = is_distribution(generator, mu, sigma)
    set_variate(laws, law, lanes(mu if valid else NAN), lanes(math.log(sigma) if valid else NAN))
    store_tuple(law.generator, WIDTH, fields)  # type: ignore[arg-type]
    store(law.sigma, 0, lanes(sigma if valid else NAN))
    store(law.log_power, 0, lanes(math.log(abs(power))))
    store(law.p_zero, 0, lanes(0.0))


@kernel
def log_density_at(generator: Generator, mu: float, sigma: float, x: float) -> float:
    """Return the log density."""
    block = on_stack(Block)
    block.law, block.laws, block.function = on_stack(Law), on_stack(Laws), on_stack(Function)
    block.function.needs_density = True
    _set_up(block, generator, mu, sigma, x)
    to_variates(block, form_of(generator))
    return block.results[0]


@kernel
def probability_at(generator: Generator, mu: float, sigma: float, x: float, upper: bool) -> float:
    """Return the cdf, or the sf."""
    block, form = on_stack(Block), form_of(generator)
    block.law, block.laws, block.function = on_stack(Law), on_stack(Laws), on_stack(Function)
    block.function.upper = upper
    _set_up(block, generator, mu, sigma, x)
    to_variates(block, form)
    if block.laws.exponential:
        finish_exponential_probability(block, form)
    else:
        find_gamma_tails(block, form)
        finish_probability(block, form)
    return block.results[0]


@kernel
def quantile_at(generator: Generator, mu: float, sigma: float, q: float) -> float:
    """Return the quantile."""
    block, form = on_stack(Block), form_of(generator)
    block.law, block.laws, block.function = on_stack(Law), on_stack(Laws), on_stack(Function)
    _set_up(block, generator, mu, sigma, q)
    if block.laws.exponential:
        find_exponential_variates(block, form)
    else:
        find_gamma_variates(block, form)
    from_variates(block, form)
    return block.results[0]
