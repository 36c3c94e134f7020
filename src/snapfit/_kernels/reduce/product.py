"""A sweep with one logarithm for a whole tile, for estimators that need no covariance.

The likelihood needs only the total of the logs, which is the log of a product.
"""

from ..._header.kinds import Lanes, Mask, Words
from ..maths.elementary import (
    HUGE,
    LOG_RATIO_SERIES,
    MANTISSA,
    ONE_BITS,
    TINY,
    join_log_ratio,
    log_ratio_parts,
    to_float,
)
from ..runtime.jit import kernel
from ..simd.lanes import any_lane, bits, fma, from_bits, lanes, minimum, words
from ..sources.lookahead import first_piece, prefetch_piece
from ..sources.tiles import Tile, row_of

# A product leaves an error near 1e-16 in Jensen's gap, which is about half the squared
# coefficient of variation. This bound on the latter keeps thirteen digits.
_LEAST_VARIATION = 0.005


@kernel
def multiply_apart(mantissas: Lanes, exponents: Words, factor: Lanes) -> tuple[Lanes, Words]:
    """Multiply by a normal factor, keeping the exponents apart so that nothing overflows."""
    mantissa = from_bits((bits(factor) & MANTISSA) | ONE_BITS)
    return mantissas * mantissa, exponents + (bits(factor) >> 52)


@kernel
def whole_octaves(exponents: Words, factors: int) -> Lanes:
    """Return the power of two that `multiply_apart` has set aside."""
    return to_float(exponents) - 1023.0 * factors


@kernel
def saw_abnormal(lowest: Lanes, total: Lanes) -> Mask:
    """Tell from the least value and a total where some value may not have been normal."""
    return ~((lowest >= TINY) & (abs(total) <= HUGE))


@kernel
def is_simple(power: Lanes) -> bool:
    """Tell whether T needs no logarithm either."""
    return not (any_lane(power != 1.0) and any_lane(power != 2.0) and any_lane(power != -1.0))


@kernel
def total_by_product(
    power: Lanes, tile: Tile, pivot: Lanes, count: Lanes
) -> tuple[Lanes, Lanes, Mask, Mask]:
    """Total T / T0 - 1, and log(x / pivot) in `LOG_UNIT`s, for a power that `is_simple`.

    Also tell where the totals are too coarse to use, and where a value was not normal.
    """
    quadratic, reciprocal = not any_lane(power != 2.0), not any_lane(power != -1.0)
    inverse = 1.0 / pivot
    inverse_low = fma(-pivot, inverse, 1.0) * inverse  # or every ratio would err the same way
    mantissas, exponents, lowest = lanes(1.0), words(0), pivot
    t_changes = squares = x_changes = lanes(0.0)
    piece = first_piece(tile.ahead)
    for row in range(tile.rows):
        x, piece = row_of(tile, row), prefetch_piece(tile.ahead, row, piece)
        ratio, lowest = fma(x, inverse, x * inverse_low), minimum(lowest, x)
        mantissas, exponents = multiply_apart(mantissas, exponents, ratio)
        change = ratio - 1.0
        x_changes, squares = x_changes + change, fma(change, change, squares)
        if reciprocal:
            t_changes -= change / ratio
    if not reciprocal:
        t_changes = fma(x_changes, 2.0, squares) if quadratic else x_changes
    s, octaves = log_ratio_parts(mantissas, lanes(1.0))
    octaves = fma(whole_octaves(exponents, tile.rows), 2.0**52, octaves)
    total = count + x_changes
    varied = squares * count - x_changes * x_changes > _LEAST_VARIATION * total * total
    fine = (varied | (count <= 1.0)) & (squares < 1e280) & (lowest * inverse > 1e-280)
    return (
        t_changes,
        join_log_ratio(s, octaves, LOG_RATIO_SERIES),
        ~fine,
        saw_abnormal(lowest, x_changes),
    )
