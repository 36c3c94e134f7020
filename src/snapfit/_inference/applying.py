"""The distribution functions of a table of results, at once or lazily, and random draws."""

import math
from functools import partial

import numpy as np

from .._arrays.conversion import real_array
from .._arrays.groups import encode, group
from .._arrays.packages import is_lazy
from .._checks import require_memory, whole_number
from .._engine.evaluation import Grouped, evaluate
from .._engine.lazy import derive
from .._errors import warn
from .._header.tables import MU
from .._inputs.pairing import Pairing
from .._labels.lookup import find_groups
from .._model.model import Model
from .._types import FloatArray, Numbers, Seed
from .likelihood import zero_mass


def _evaluate(
    name: str, model: Model, table: FloatArray, values: np.ndarray, mask: np.ndarray | None,
    grouped: Grouped | None = None,
) -> FloatArray:  # fmt: skip
    """As `evaluate`, with a warning for the scores that a fitted location has made infinite."""
    found = evaluate(name, model, table, values, mask, grouped)
    if model.finds_location and name.endswith("normal_score") and found.size:
        parts = np.nditer([found, values], ["external_loop", "buffered"], buffersize=1 << 16)
        count = sum(int(np.isfinite(x[np.isinf(z)]).sum()) for z, x in parts)
        if count and model.rows.sign:
            warn(
                f"{count:,} of {found.size:,} normal scores are infinite, for values that lie "
                "beyond the fitted location; clip the scores"
            )
        elif count:
            warn(
                f"{count:,} of {found.size:,} normal scores are minus infinity, for values that "
                "are not above the fitted location; clip the scores, or pass a lower one as "
                "fixed={'loc': ...}"
            )
    return found


def _evaluate_chunk(
    table: FloatArray, chunk: np.ndarray, codes: np.ndarray | None = None, *, name: str,
    model: Model, axis: int,
) -> FloatArray:  # fmt: skip
    values, mask = real_array(chunk, "the argument")
    if codes is None:
        return _evaluate(name, model, table, values, mask)
    grouping = group(codes.ravel())
    values = np.broadcast_to(values, np.broadcast_shapes(values.shape, codes.shape))
    return _evaluate(name, model, table, values, mask, Grouped(axis, grouping, grouping.labels))


def apply_function(name: str, model: Model, pairing: Pairing) -> FloatArray:
    """Return a distribution function of an argument, lazily if that or the fit is lazy."""
    table, values, mask = pairing.table, pairing.values, pairing.mask
    axis, groups, known = pairing.group_axis, pairing.groups, pairing.known_groups
    if not (is_lazy(table) or is_lazy(values)):
        grouped = None
        if groups is not None and known is not None:
            grouping = group(groups)
            grouped = Grouped(axis, grouping, find_groups(known, grouping.labels))
        return _evaluate(name, model, table, values, mask, grouped)
    arrays = [values if mask is None else np.where(mask, np.nan, values)]
    if groups is not None and known is not None:
        distinct, codes = encode(groups)
        along = [-1 if each == axis else 1 for each in range(table.ndim - 2)]
        arrays.append(find_groups(known, distinct)[codes].reshape(along))
    function = partial(_evaluate_chunk, name=name, model=model, axis=axis)
    return derive(function, table, *arrays, whole_axes=len(arrays))


def of_positive_values(name: str, model: Model, table: FloatArray, values: Numbers) -> FloatArray:
    """Return a distribution function as it would be without the mass at zero."""
    return evaluate(name, model.without_zero_mass(), table, np.asarray(values))


@np.errstate(all="ignore")
def rvs(model: Model, table: FloatArray, size: object, seed: Seed) -> FloatArray:
    """Draw with NumPy's generator, which takes a different shape for every draw."""
    batch, mu = table.shape[1:], table[MU]
    sizes = batch if size is None else size if isinstance(size, tuple | list) else (size,)
    shape = tuple(whole_number(each, "size", 0) for each in sizes)
    pairs = zip(batch[::-1], shape[::-1], strict=False)
    if len(shape) < len(batch) or any(ours not in (1, theirs) for ours, theirs in pairs):
        raise ValueError(f"size {shape} must end in the batch's shape {batch}")
    require_memory(48 * math.prod(shape), "these draws", "ask for fewer at a time")
    random = np.random.default_rng(seed)
    if model.family._is_lognormal:
        log_variates = random.standard_normal(shape) / np.sqrt(mu)
    else:  # Gamma(mu) is Gamma(mu + 1) U^(1 / mu), which in logs cannot underflow.
        boosted = random.standard_gamma(np.nan_to_num(mu) + 1, shape)
        log_variates = np.log(boosted) - random.standard_exponential(shape) / mu - np.log(mu)
    draws = evaluate("from_variates", model, table, np.asarray(log_variates))
    if model.options.zero_mass:
        draws = np.where(random.random(shape) < zero_mass(model, table), 0.0 * mu, draws)
    return draws
