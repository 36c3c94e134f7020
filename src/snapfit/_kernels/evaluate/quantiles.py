"""The steps from probabilities to the logs of variates, which `from_variates` turns into x."""

from ..._header.evaluation_structs import BLOCK_SIZE, Block
from ..._header.kinds import WIDTH, Lanes, Selector
from ..maths.elementary import INF, NAN, log_probability, quick_log
from ..maths.incomplete_gamma import variate_of_log
from ..maths.inverse_gamma import Target, start_of_inverse, step_of_inverse, target_of
from ..maths.normal import normal_quantile
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import any_lane, load, maximum, minimum, sqrt, store, where
from ..simd.pointers import stack_floats
from .block import in_order_of_x, load_tails, load_variate, look_ahead, store_variate
from .laws import load_law_shape

_MOST_STEPS = 60


@kernel
def _lower_and_upper(block: Block, row: int) -> tuple[Lanes, Lanes]:
    """Return the two tails of T that an argument asks for, or NaN if it is no probability."""
    look_ahead(block, row)
    q = load(block.arguments, row * WIDTH)
    q = where((q >= 0.0) & (q <= 1.0), q, NAN)
    below, above = (1.0 - q, q) if block.function.upper else (q, 1.0 - q)
    if block.laws.zero_mass:
        p_zero = load(block.law.p_zero, 0)
        p_positive = 1.0 - p_zero
        below = maximum(p_positive - q if block.function.upper else q - p_zero, 0.0) / p_positive
        above = where(below == 0.0, 1.0, minimum(above / p_positive, 1.0))
    return in_order_of_x(block, below, above)


@stage
def find_exponential_variates(block: Block, form: Selector) -> None:
    """Write log(-log Q), where mu is 1."""
    for row in range(block.rows):
        lower, upper = _lower_and_upper(block, row)
        store(block.results, row * WIDTH, -log_probability(upper, lower))
    for at in range(0, block.rows * WIDTH, WIDTH):
        store(block.results, at, quick_log(load(block.results, at)))


@stage
def find_normal_variates(block: Block, form: Selector) -> None:
    """Write the normal quantile over the root of mu, for the lognormal."""
    spread = 1.0 / sqrt(load_law_shape(block.law).a)
    for row in range(block.rows):
        lower, upper = _lower_and_upper(block, row)
        target = target_of(lower, upper)
        w = normal_quantile(target.tail, target.log_tail)
        store(block.results, row * WIDTH, where(target.is_upper, w, -w) * spread)


@stage
def find_gamma_variates(block: Block, form: Selector) -> None:
    """Write the log of the variate that has the tails, by iterating on those of the block."""
    sought, log_sought = stack_floats(BLOCK_SIZE), stack_floats(BLOCK_SIZE)
    shape, pending = load_law_shape(block.law), stack_floats(BLOCK_SIZE)
    for row in range(block.rows):
        at, (lower, upper) = row * WIDTH, _lower_and_upper(block, row)
        target = target_of(lower, upper)
        start = start_of_inverse(shape, lower, upper, target)
        store(block.results, at, start)
        store(sought, at, where(target.is_upper, -target.tail, target.tail))  # signed by its side
        store(log_sought, at, target.log_tail)
        store(pending, at, where(abs(start) < INF, 1.0, 0.0))
    for _ in range(_MOST_STEPS):
        block.skipped = 0
        for row in range(block.rows):
            if any_lane(load(pending, row * WIDTH) > 0.0):
                store_variate(block, row, variate_of_log(load(block.results, row * WIDTH)))
            else:
                block.skipped |= 1 << row
        if block.skipped == (1 << block.rows) - 1:
            return
        call(block.function.tails, block)
        for row in range(block.rows):
            if not block.skipped >> row & 1:
                at, variate = row * WIDTH, load_variate(block, row)
                signed, active = load(sought, at), load(pending, at) > 0.0
                target = Target(abs(signed), load(log_sought, at), signed < 0.0)
                step, more = step_of_inverse(shape.a, variate, load_tails(block, row), target)
                store(block.results, at, variate.log_scaled + where(active, step, 0.0))
                store(pending, at, where(active & more, 1.0, 0.0))
    for at in range(0, block.rows * WIDTH, WIDTH):  # no answer is better than a wrong one
        store(block.results, at, where(load(pending, at) > 0.0, NAN, load(block.results, at)))


@stage
def take_variates(block: Block, form: Selector) -> None:
    """Take the arguments to be the logs of variates already, as random draws are."""
    for at in range(0, block.rows * WIDTH, WIDTH):
        store(block.results, at, load(block.arguments, at))
