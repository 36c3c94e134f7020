"""The value psi of the quantity that is to be bounded, at the points of a profile."""

from ..._header.bound_structs import COORDINATE, PARAMETER, QUANTILE, Quantity
from ..._header.evaluation_structs import Block, Law
from ..._header.kinds import WIDTH, Floats, Lanes
from ..._header.tables import searched_row
from ..evaluate.block import below_and_above, load_tails, run_steps
from ..likelihood.probabilities import set_up_block
from ..maths.elementary import log
from ..maths.incomplete_gamma import has_underflowed, log_tail
from ..runtime.jit import kernel, subroutine
from ..search.profile import Profile
from ..simd.lanes import lanes, load, store, where
from ..simd.struct_access import on_stack


@kernel
def _log_parameter(quantity: Quantity, profile: Profile) -> Lanes:
    question = profile.question
    value = quantity.constant + quantity.by_sigma * load(question.log_sigma, 0)
    if quantity.by_mu:
        value += quantity.by_mu * log(load(question.mu, 0))
    if quantity.by_searched:
        searched = load(profile.results, searched_row(quantity.searched) * WIDTH)
        value += quantity.by_searched * log(searched)
    return value / load(question.generator, 0) if quantity.over_power else value


@subroutine
def evaluate_quantity(quantity: Quantity, profile: Profile, argument: float, out: Floats) -> None:
    """Write psi for each of the points that were evaluated last."""
    if quantity.kind == COORDINATE:
        store(out, 0, load(profile.points, quantity.searched * WIDTH))
        return
    if quantity.kind == PARAMETER:
        store(out, 0, _log_parameter(quantity, profile))
        return
    block = on_stack(Block)
    set_up_block(block, quantity.laws, on_stack(Law), profile.question)
    block.rows, block.function = 1, quantity.function
    store(block.arguments, 0, lanes(argument))
    run_steps(block)
    if quantity.kind == QUANTILE:
        store(out, 0, log(load(block.results, 0)))
    else:  # -log sf is the cdf, where that is tiny
        tails = load_tails(block, 0)
        cdf, sf = below_and_above(block, tails)
        log_hazard = log(-log_tail(sf, cdf, tails))
        store(out, 0, where(has_underflowed(cdf), log_tail(cdf, sf, tails), log_hazard))
