"""A *law* is a bundle of fitted distributions, with all that does not depend on the argument."""

from typing import Annotated

from ..generators import MOST_FIELDS
from ..maths.elementary import NAN, is_moderate, log, log_probability
from ..maths.incomplete_gamma import GammaShape, prepare_shape
from ..runtime.jit import Stage, kernel
from ..simd.kinds import WIDTH, Address, Floats, Ints, Lanes
from ..simd.lanes import any_lane, lane_numbers, lanes, load, load_words, store, where, where_words
from ..simd.pointers import address_of, advance, stack_floats, stack_ints
from ..simd.structs import Inside, Struct
from ..simd.tuples import load_tuple, store_tuple
from ..sources.gather import Axes, fill_offsets
from ..tables import LOG_SIGMA, MU, T_SCALE, WEIGHT, ZEROS, searched_row

_SHAPE_SIZE = len(GammaShape._fields) * WIDTH
_COLUMNS_SIZE = 2 * WIDTH  # `fill_offsets` overshoots


class Law(Struct):
    """One distribution in each lane."""

    shape: Annotated[Floats, Inside(_SHAPE_SIZE)]  # a `GammaShape` of mu
    generator: Annotated[Floats, Inside(MOST_FIELDS * WIDTH)]
    log_power: Annotated[Floats, Inside(WIDTH)]  # of its size
    sigma: Annotated[Floats, Inside(WIDTH)]  # NaN where only its log is safe to use
    log_sigma: Annotated[Floats, Inside(WIDTH)]
    location: Annotated[Floats, Inside(WIDTH)]
    p_zero: Annotated[Floats, Inside(WIDTH)]
    log_p_positive: Annotated[Floats, Inside(WIDTH)]


class Laws(Struct):
    """Where each sample's distribution is in a table of results, and what they all share."""

    prepare: Address  # `prepare_law`, which is compiled once for every worker
    table: Floats
    stride: int  # between rows. Like the offsets below, it counts doubles
    samples: Axes  # the offset of each sample's column, within its group if there are groups
    period: int  # how many samples those axes cover
    groups: Ints  # the offset of each group, or null
    generator: Floats  # as rows of lanes. A searched field has only its sign here
    searched: int
    searched_fields: Ints
    location: float
    location_row: int  # in place of that, unless it is 0
    zero_mass: bool
    increasing: bool
    exponential: bool  # whether mu is 1 throughout
    simple_power: bool  # whether T is x, x^2 or 1 / x throughout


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


@Stage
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
    p_zero = log_p_positive = lanes(0.0)
    if laws.zero_mass:
        zeros, weight = _row(laws, ZEROS, columns), _row(laws, WEIGHT, columns)
        p_zero = zeros / (zeros + weight)
        log_p_positive = log_probability(1.0 - p_zero, p_zero)
    store(law.p_zero, 0, p_zero)
    store(law.log_p_positive, 0, log_p_positive)
