"""The part of a distribution function that is compiled into a caller's own code."""

import math

import numpy as np
from numba import types

from ..._header.forms import Generator
from ..._header.kinds import WIDTH, Floats
from ..._header.request_structs import EvaluationRequest, Kit
from ..._header.source_structs import TILE_SIZE
from ..generators import in_every_lane, is_power, store_fields
from ..maths.elementary import NAN
from ..maths.gamma import log_normaliser_of_one
from ..runtime.jit import ONLY_COMPILED, chosen_by_type, kernel, subroutine
from ..simd.calls import call
from ..simd.lanes import lanes, store
from ..simd.pointers import address_of, floats_at, stack_floats
from ..simd.struct_access import on_stack
from .one_array import can_pair, copy_from_tile, copy_to_tile, may_overwrite, size_of

_MODERATE = 1e100  # a log density beyond this is left to the evaluate step
_CONCENTRATED = 100.0  # from this mu on, the rounding of exp(log v) - 1 would show


@kernel
def _replace(
    kit: Kit,
    generator: Generator,
    mu: float,
    sigma: float,
    values: Floats,
    count: int,
    is_paired: bool,
) -> None:
    request = on_stack(EvaluationRequest)
    request.kit, request.mu, request.sigma = kit, mu, sigma
    request.values, request.count = values, count
    store_fields(request.generator, generator)
    if address_of(kit) and is_paired:
        call(kit.serve, address_of(request))
    else:
        for index in range(count):
            values[index] = NAN


def _at_one(
    kit: Kit, generator: Generator, mu: float, sigma: float, value: float, out: None
) -> float:
    row = stack_floats(WIDTH)
    store(row, 0, lanes(float(value)))
    _replace(kit, generator, float(mu), float(sigma), row, 1, True)
    return row[0]


def _at_each(
    kit: Kit, generator: Generator, mu: float, sigma: float, value: np.ndarray, out: np.ndarray
) -> np.ndarray:
    tile, is_paired = stack_floats(TILE_SIZE), size_of(value) == out.size and can_pair(value, out)
    if is_paired and out.size > TILE_SIZE and may_overwrite(value, out):
        # All is read before any is written, as a tile would overwrite the values of a later one.
        rows = (out.size + WIDTH - 1) // WIDTH
        copy = np.empty(rows * WIDTH)
        copy_to_tile(value, 0, rows, lanes(1.0), floats_at(copy.ctypes.data))
        _replace(
            kit, generator, float(mu), float(sigma), floats_at(copy.ctypes.data), out.size, True
        )
        for index in range(out.size):
            out.flat[index] = copy[index]
        return out
    for start in range(0, out.size, TILE_SIZE):
        count = min(TILE_SIZE, out.size - start)
        if is_paired:
            copy_to_tile(value, start, (count + WIDTH - 1) // WIDTH, lanes(1.0), tile)
        _replace(kit, generator, float(mu), float(sigma), tile, count, is_paired)
        copy_from_tile(out, start, count, tile)
    return out


@chosen_by_type(lambda *kinds: _at_each if kinds[-1] != types.none else _at_one)
def evaluate_at(
    kit: Kit,
    generator: Generator,
    mu: float,
    sigma: float,
    value: float | np.ndarray,
    out: np.ndarray | None,
) -> float | np.ndarray:
    """Return the function of a kit at one value, or else `out`, filled with it."""
    raise TypeError(ONLY_COMPILED)


@kernel
def _quick_log_density(generator: Generator, mu: float, sigma: float, x: float) -> float:
    """Return the log density of a power at an ordinary x, or else NaN.

    With v = sigma x^power it is log_normaliser(mu) - mu (v - 1 - log v) + log |power / x|. For one
    value, the evaluate step would take ten times as long.
    """
    power, log_sigma = float(generator.power), math.log(sigma)
    constant = log_normaliser_of_one(mu) + math.log(abs(power))
    if power == 1.0:
        log_v, excess = math.log(sigma * x), sigma * x - 1.0
        log_x = log_v - log_sigma
    else:
        log_x = math.log(x)
        log_v = power * log_x + log_sigma
        excess = math.exp(log_v) - 1.0 if mu < _CONCENTRATED else math.expm1(log_v)
    value = constant - mu * (excess - log_v) - log_x
    is_ordinary = (
        is_power(in_every_lane(generator)) & (abs(log_v) < 600.0) & (abs(value) < _MODERATE)
    )
    return value if is_ordinary else NAN


def _log_density_at_one(
    kit: Kit, generator: Generator, mu: float, sigma: float, value: float, out: None
) -> float:
    quick = _quick_log_density(generator, float(mu), float(sigma), float(value))
    return _evaluate_one(kit, generator, mu, sigma, value, out) if math.isnan(quick) else quick


_evaluate_one = subroutine(_at_one)


@chosen_by_type(lambda *kinds: _at_each if kinds[-1] != types.none else _log_density_at_one)
def log_density_at(
    kit: Kit, generator: Generator, mu: float, sigma: float, value: float | np.ndarray,
    out: np.ndarray | None,
) -> float | np.ndarray:  # fmt: skip
    """As `evaluate_at`, for the kit of the log density."""
    raise TypeError(ONLY_COMPILED)
