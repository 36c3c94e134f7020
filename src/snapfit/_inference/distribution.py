"""The distribution functions, from a table of results.

They all go through z = mu sigma T(x), which is a standard gamma variate, and keep it as a log.
"""

import math
from typing import Any

import numpy as np

from .._checks import require_memory, whole_number
from .._inputs.arrays import check_dtype, with_nan_for_masked
from .._inputs.labelled import values_of
from .._inputs.layout import padded
from .._inputs.packages import is_lazy
from .._kernels.drivers.tabulate import evaluate_values, invert_values
from .._kernels.generators import MOST_FIELDS
from .._kernels.runtime.jit import Stage
from .._kernels.runtime.launch import call_stage
from .._kernels.simd.kinds import WIDTH
from .._kernels.tables import LOG_SIGMA, MU
from .._model.model import Model
from .._model.parameters import generator_values
from .likelihood import log_normaliser, zero_mass

_CHUNK = 1 << 14
_LOG_NEGLIGIBLE = -40.0  # below this log z, the lower tail is its leading term


def _argument_chunk(chunk: Any) -> np.ndarray:
    return with_nan_for_masked(chunk, "the argument").astype(np.float64, copy=False)


def check_argument(values: Any, shape: tuple[int, ...]) -> Any:
    """Return the argument of a distribution function as an array, with NaN where it is masked."""
    values = values_of(values, "the argument")
    if is_lazy(values):
        check_dtype(values.dtype, "the argument")
        meta = np.empty((0,) * values.ndim)
        values = values.map_blocks(_argument_chunk, meta=meta)
    else:
        values = with_nan_for_masked(values, "the argument")
    try:
        size = math.prod(np.broadcast_shapes(values.shape, shape))
    except ValueError:
        raise ValueError(
            f"an argument of shape {values.shape} does not broadcast against the batch's shape "
            f"{shape}, which must come last: transpose it, or add axes as in q[:, None]"
        ) from None
    if not is_lazy(values):
        require_memory(48 * size, "this evaluation", "take a part of the batch at a time")
    return values.astype(np.float64, copy=False)


def _tabulate(stage: Stage, model: Model, table: np.ndarray, values: Any) -> tuple[Any, Any]:
    """Run a stage of `_kernels.tabulate`, with each sample's own generator."""
    generator = model.family._generator_with(generator_values(model, table))
    varying = [field for field, value in enumerate(generator) if np.ndim(value)]
    rows_of_fields = np.ones((_CHUNK // WIDTH if varying else 1, MOST_FIELDS, WIDTH))
    for field in set(range(len(generator))) - set(varying):
        rows_of_fields[:, field] = generator[field]
    operands: list[Any] = [values, *(generator[field] for field in varying), None, None]
    modes: Any = [["readonly"]] * (len(operands) - 2) + [["writeonly", "allocate"]] * 2
    address, buffer = stage.address(type(generator)), np.ones(2 * _CHUNK)
    with np.nditer(
        operands,
        ["external_loop", "buffered", "zerosize_ok"],
        modes,
        op_dtypes=[np.float64] * len(operands),
        buffersize=_CHUNK,
    ) as chunks:
        for given, *known_generator, first, second in chunks:
            count, size = len(given), padded(len(given))
            for field, value in zip(varying, known_generator, strict=True):
                buffer[:count] = value
                rows_of_fields[: size // WIDTH, field] = buffer[:size].reshape(-1, WIDTH)
            buffer[:count] = given
            blocks, rows = (size // WIDTH, 1) if varying else (1, size // WIDTH)
            call_stage(address, rows_of_fields, blocks, rows, buffer)
            first[...], second[...] = buffer[:count], buffer[size : size + count]
        return chunks.operands[-2], chunks.operands[-1]


def _log_density(model: Model, table: np.ndarray, x: Any) -> Any:
    log_t, jacobian = _tabulate(evaluate_values, model, table, x)
    mu, y = table[MU], log_t + table[LOG_SIGMA]
    value = log_normaliser(mu) + mu * (y - np.expm1(y)) + jacobian
    return np.where(np.isinf(y), -np.inf, value)


@np.errstate(all="ignore")
def logpdf(model: Model, table: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the log density."""
    mass = zero_mass(model, table)
    value = np.where((x <= 0) | (x == np.inf), -np.inf, _log_density(model, table, x))
    if (x == 0).any():  # the limit from above, as SciPy gives
        near, nearer = _log_density(model, table, 1e-200), _log_density(model, table, 1e-300)
        limit = np.where(abs(nearer - near) < 1e-9, near, np.where(nearer > near, np.inf, -np.inf))
        value = np.where(x == 0, np.where(mass > 0, np.log(mass) - np.log1p(-mass), limit), value)
    return np.asarray(value + np.log1p(-mass) + 0.0 * table[MU])


@np.errstate(all="ignore")
def pdf(model: Model, table: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the density."""
    return np.asarray(np.exp(logpdf(model, table, x)))


@np.errstate(all="ignore")
def positive_tail(model: Model, table: np.ndarray, x: np.ndarray, upper: bool) -> np.ndarray:
    """Return the probability below or above x, given that the value is positive."""
    from scipy.special import gammainc, gammaincc, gammaln

    mu = table[MU]
    log_z = _tabulate(evaluate_values, model, table, x)[0] + table[LOG_SIGMA]
    above_z = upper == model.family._increasing
    tail = (gammaincc if above_z else gammainc)(mu, mu * np.exp(log_z))
    log_z = log_z + np.log(mu)
    if (log_z < _LOG_NEGLIGIBLE).any():  # z may underflow where z^mu does not
        leading = mu * log_z - gammaln(mu + 1)
        tail = np.where(
            log_z < _LOG_NEGLIGIBLE, -np.expm1(leading) if above_z else np.exp(leading), tail
        )
    return np.where(x <= 0, upper + 0.0 * mu, np.where(x == np.inf, (not upper) + 0.0 * mu, tail))


def cdf(model: Model, table: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the distribution function."""
    mass = zero_mass(model, table) * (x >= 0)
    return np.asarray(mass + (1 - mass) * positive_tail(model, table, x, upper=False))


def sf(model: Model, table: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the survival function."""
    mass = zero_mass(model, table) * (x >= 0)
    return np.asarray((1 - mass) * positive_tail(model, table, x, upper=True))


def _from_log_z(model: Model, table: np.ndarray, log_z: Any) -> np.ndarray:
    log_t = log_z - np.log(table[MU]) - table[LOG_SIGMA]
    x = _tabulate(invert_values, model, table, log_t)[0]
    return np.where(
        np.isinf(log_t), np.where((log_t > 0) == model.family._increasing, np.inf, 0.0), x
    )


@np.errstate(all="ignore")
def positive_quantile(model: Model, table: np.ndarray, q: Any, upper: bool) -> np.ndarray:
    """Return the inverse of `positive_tail`."""
    from scipy.special import gammainccinv, gammaincinv, gammaln

    mu, above_z = table[MU], upper == model.family._increasing
    leading = ((np.log1p(-q) if above_z else np.log(q)) + gammaln(mu + 1)) / mu
    log_z = np.log((gammainccinv if above_z else gammaincinv)(mu, q))
    log_z = np.where(leading < _LOG_NEGLIGIBLE, leading, log_z)
    return _from_log_z(model, table, np.where((q >= 0) & (q <= 1), log_z, np.nan))


@np.errstate(all="ignore")
def ppf(model: Model, table: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return the quantile."""
    mass = zero_mass(model, table)
    share = np.where(q < 0, np.nan, np.maximum(q - mass, 0.0) / (1 - mass))
    return positive_quantile(model, table, share, upper=False)


@np.errstate(all="ignore")
def isf(model: Model, table: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return the inverse of the survival function."""
    share = np.where(q > 1, np.nan, np.minimum(q / (1 - zero_mass(model, table)), 1.0))
    return positive_quantile(model, table, share, upper=True)


@np.errstate(all="ignore")
def rvs(model: Model, table: np.ndarray, size: Any, seed: Any) -> np.ndarray:
    """Draw with NumPy's generator, which takes a different shape for every draw."""
    batch, mu = table.shape[1:], table[MU]
    sizes = batch if size is None else size if isinstance(size, tuple | list) else (size,)
    shape = tuple(whole_number(each, "size", 0) for each in sizes)
    pairs = zip(batch[::-1], shape[::-1], strict=False)
    if len(shape) < len(batch) or any(ours not in (1, theirs) for ours, theirs in pairs):
        raise ValueError(f"size {shape} must end in the batch's shape {batch}")
    require_memory(48 * math.prod(shape), "these draws", "ask for fewer at a time")
    random = np.random.default_rng(seed)
    # Gamma(mu) is Gamma(mu + 1) U^(1 / mu), which in logs cannot underflow.
    boosted = random.standard_gamma(np.nan_to_num(mu) + 1, shape)
    draws = _from_log_z(model, table, np.log(boosted) - random.standard_exponential(shape) / mu)
    if model.options.zero_mass:
        draws = np.where(random.random(shape) < zero_mass(model, table), 0.0 * mu, draws)
    return draws
