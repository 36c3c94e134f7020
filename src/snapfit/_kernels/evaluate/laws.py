"""A *law* is a bundle of fitted distributions, with all that does not depend on the argument."""

from ..._header.evaluation_structs import GammaShape, Law, Laws
from ..._header.forms import MOST_FIELDS
from ..._header.kinds import WIDTH, Ints, Lanes
from ..._header.tables import LOG_SIGMA, MU, T_SCALE, WEIGHT, ZEROS, searched_row
from ..maths.elementary import NAN, is_moderate, log, log_probability
from ..maths.incomplete_gamma import prepare_shape
from ..runtime.jit import kernel, stage
from ..simd.lanes import any_lane, lane_numbers, lanes, load, load_words, store, where, where_words
from ..simd.pointers import address_of, advance, stack_floats, stack_ints
from ..simd.tuples import load_tuple, store_tuple
from ..sources.gather import fill_offsets

_COLUMNS_SIZE = 2 * WIDTH  # `fill_offsets` overshoots


@kernel
def load_law_shape(law: Law) -> GammaShape:
    """Return what depends on a law's mu alone."""
    return load_tuple(GammaShape, law.shape, WIDTH)


@kernel
def _find_columns(laws: Laws, first: int, count: int, columns: Ints) -> None:
    """Write the offset of each lane's column. Lanes beyond `count` repeat the first."""
    fill_offsets(laws.samples, first, count, laws.period, columns)
    for index in range(count if address_of(laws.groups) else 0):
        columns[index] += laws.groups[(first + index) // laws.period]
    store(columns, 0, where_words(lane_numbers() < count, load_words(columns, 0), columns[0]))


@kernel
def _row(laws: Laws, row: int, columns: Ints) -> Lanes:
    values = advance(laws.table, row * laws.stride)
    if not any_lane(load_words(columns, 0) != lane_numbers() + columns[0]):
        return load(values, columns[0])
    gathered = stack_floats(WIDTH)
    for index in range(WIDTH):
        gathered[index] = values[columns[index]]
    return load(gathered, 0)


@kernel
def set_variate(laws: Laws, law: Law, mu: Lanes, log_sigma: Lanes) -> None:
    """Write the parts of a law that describe the gamma variate."""
    if laws.exponential:
        store_tuple(law.shape, WIDTH, GammaShape(mu, mu - 1.0, -mu, 0.5 * mu, lanes(1.0)))
    else:
        store_tuple(law.shape, WIDTH, prepare_shape(mu))
    store(law.log_sigma, 0, log_sigma)


@stage
def prepare_law(laws: Laws, first: int, count: int, law: Law) -> None:
    """Make the law of up to a bundle of samples. That of a single sample is in every lane."""
    columns = stack_ints(_COLUMNS_SIZE)
    _find_columns(laws, first, count, columns)
    mu = _row(laws, MU, columns)
    set_variate(laws, law, mu, _row(laws, LOG_SIGMA, columns))
    if laws.simple_power:
        t_scale = _row(laws, T_SCALE, columns)
        store(law.sigma, 0, where(is_moderate(t_scale), 1.0 / (mu * t_scale), NAN))
    for at in range(0, MOST_FIELDS * WIDTH, WIDTH):
        store(law.generator, at, load(laws.generator, at))
    for index in range(laws.searched):
        at = laws.searched_fields[index] * WIDTH
        store(
            law.generator, at, load(laws.generator, at) * _row(laws, searched_row(index), columns)
        )
    store(law.log_power, 0, log(abs(load(law.generator, 0))))
    location = _row(laws, laws.location_row, columns) if laws.location_row else lanes(laws.location)
    store(law.location, 0, location)
    store(law.sign, 0, _row(laws, laws.sign_row, columns) if laws.sign_row else lanes(1.0))
    p_zero = log_p_positive = lanes(0.0)
    if laws.zero_mass:
        zeros, weight = _row(laws, ZEROS, columns), _row(laws, WEIGHT, columns)
        p_zero = zeros / (zeros + weight)
        log_p_positive = log_probability(1.0 - p_zero, p_zero)
    store(law.p_zero, 0, p_zero)
    store(law.log_p_positive, 0, log_p_positive)
