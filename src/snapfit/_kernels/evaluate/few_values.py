"""The evaluate step for one distribution and a few values, where a whole job would cost more."""

import math

from ..._header.evaluation_structs import BLOCK_ROWS, Block, Function, Law, Laws
from ..._header.kinds import WIDTH, Address, Floats, Ints, Selector
from ..._header.request_structs import EvaluationRequest
from ..generators import is_valid, load_generator, log_generator, spread_fields
from ..maths.elementary import INF, NAN
from ..runtime.jit import kernel, stage
from ..simd.calls import call
from ..simd.lanes import any_lane, lane_numbers, lanes, load, store, where
from ..simd.pointers import floats_at, stack_floats
from ..simd.struct_access import copy_struct, on_stack, struct_at
from .block import prefetch_nothing, run_steps
from .laws import set_variate


@kernel
def _replace_values(block: Block, values: Floats, count: int) -> None:
    """Take some values through a block's function. Their array has room for whole rows."""
    prefetch_nothing(block)
    last = (count - 1) & -WIDTH
    store(values, last, where(lane_numbers() < count - last, load(values, last), values[0]))
    for first in range(0, count, BLOCK_ROWS * WIDTH):
        block.rows = min(BLOCK_ROWS, (count - first + WIDTH - 1) // WIDTH)
        for at in range(0, block.rows * WIDTH, WIDTH):
            store(block.arguments, at, load(values, first + at))
        run_steps(block)
        for at in range(0, block.rows * WIDTH, WIDTH):
            store(values, first + at, load(block.results, at))


@stage
def evaluate_number(function: Function, laws: Laws, table: Ints, number: Floats) -> None:
    """Evaluate as `EvaluateNumber` describes."""
    block, row = on_stack(Block), stack_floats(WIDTH)
    block.function, block.laws, block.law = function, on_stack(Laws), on_stack(Law)
    copy_struct(block.laws, laws)
    block.laws.table = floats_at(table[0])
    call(laws.prepare, block.laws, 0, 1, block.law)
    store(row, 0, lanes(number[0]))
    _replace_values(block, row, 1)
    number[0] = row[0]


@stage
def serve_evaluation(request: Address, form: Selector) -> None:
    """Answer an `EvaluationRequest`, with NaN if it describes no distribution."""
    asked, block = struct_at(EvaluationRequest, request), on_stack(Block)
    block.law, block.laws = law, laws = on_stack(Law), on_stack(Laws)
    spread_fields(asked.generator, law.generator)
    generator, power = load_generator(form, law.generator), asked.generator[0]
    mu, sigma = asked.mu, asked.sigma
    if not (0.0 < mu < INF and 0.0 < sigma < INF and any_lane(is_valid(generator))):
        mu = sigma = NAN
    laws.generator, laws.exponential = law.generator, mu == 1.0
    laws.increasing = any_lane(log_generator(generator, lanes(1.0), lanes(0.0))[1] > 0.0)
    laws.simple_power = power == 1.0 or power == 2.0 or power == -1.0
    set_variate(laws, law, lanes(mu), lanes(math.log(sigma)))
    store(law.sigma, 0, lanes(sigma))
    store(law.log_power, 0, lanes(math.log(abs(power))))
    store(law.p_zero, 0, lanes(0.0))
    block.function = asked.kit.exponential_function if mu == 1.0 else asked.kit.function
    _replace_values(block, asked.values, asked.count)
