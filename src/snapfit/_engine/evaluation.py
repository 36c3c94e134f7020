"""Cuts the evaluation of a distribution function into tasks, and runs them."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._arrays.groups import Grouping
from .._arrays.layout import Batch, broadcast_shape, workload_of
from .._checks import require_memory
from .._header.evaluation_structs import Evaluation, Function
from .._header.kinds import WIDTH
from .._header.source_structs import PANEL, TILE_ROWS, TILE_SIZE, Source
from .._header.stages import (
    Stage,
    add_location,
    evaluate_worker,
    find_exponential_tails,
    find_exponential_variates,
    find_gamma_tails,
    find_gamma_variates,
    find_logistic_tails,
    find_normal_tails,
    find_normal_variates,
    finish_density,
    finish_exponential_probability,
    finish_hazard,
    finish_log_probability,
    finish_normal_score,
    finish_probability,
    from_variates,
    subtract_location,
    take_variates,
    to_variates,
)
from .._header.structs import data_address
from .._loader.addresses import address
from .._loader.launch import launch
from .._model.families import EXTRA_FAMILIES
from .._model.model import Model
from .._types import FloatArray
from .columns import laws_of

_TASK_VALUES = 1 << 15
_LONG = 256  # from this length on, adjacent values are best taken along their sample
_VALUE_COST, _QUANTILE_COST = 4.0, 20.0  # rough nanoseconds on one core

# The last step of each function, and its flags
_FORWARD: dict[str, tuple[Stage | None, dict[str, bool]]] = {
    "pdf": (finish_density, {"needs_density": True}),
    "logpdf": (finish_density, {"needs_density": True, "in_logs": True}),
    "cdf": (finish_probability, {}),
    "sf": (finish_probability, {"upper": True}),
    "logcdf": (finish_log_probability, {}),
    "logsf": (finish_log_probability, {"upper": True}),
    "hazard": (finish_hazard, {"needs_density": True}),
    "normal_score": (finish_normal_score, {}),
    "centred_normal_score": (finish_normal_score, {"centre_zeros": True}),
    "tails": (None, {}),
}
_NEED_ONLY_TAILS = (finish_probability, finish_log_probability, finish_normal_score)


class Kind(NamedTuple):
    """All of a distribution that the steps of its functions depend on."""

    form: type
    mu_is_one: bool = False
    is_lognormal: bool = False
    zero_mass: bool = False
    location: bool = False
    is_logistic: bool = False


@functools.lru_cache(maxsize=512)
def function_of(name: str, model: Model) -> Function:
    """Return the steps of a function of a model."""
    form, options = type(model.generator), model.options
    kind = Kind(
        form, model.mu_is_one, model.family._is_lognormal, options.zero_mass, options.location,
        is_logistic=model.family is EXTRA_FAMILIES["log_logistic"],
    )  # fmt: skip
    return steps_of(name, kind)


def steps_of(name: str, kind: Kind) -> Function:
    """Return the steps of a function, compiling those that have not been."""
    form, exponential = kind.form, kind.mu_is_one
    tails, find, flags = find_gamma_tails, find_gamma_variates, {}
    if exponential:
        tails, find = find_exponential_tails, find_exponential_variates
    elif kind.is_lognormal:
        tails, find = find_normal_tails, find_normal_variates
    if name == "from_variates":
        steps = [address(take_variates), address(from_variates, form)]
    elif name in ("ppf", "isf"):
        steps = [address(find), address(from_variates, form)]
        flags = {
            "upper": name == "isf",
            "tails": address(tails) if find is find_gamma_variates else 0,
        }
    elif kind.is_logistic and _FORWARD[name][0] in _NEED_ONLY_TAILS:
        steps = [address(find_logistic_tails), address(_FORWARD[name][0])]
        flags = dict(_FORWARD[name][1])
    else:
        finish, switches = _FORWARD[name]
        later = [tails, finish]
        if finish is finish_density:  # to_variates has done all of logpdf but the mass at zero
            later = [] if name == "logpdf" and not kind.zero_mass else [finish]
        elif finish is finish_probability and exponential:
            later = [finish_exponential_probability]
        steps = [address(to_variates, form), *(address(each) for each in later if each)]
        flags = dict(switches)
    if kind.location and name in _FORWARD:
        steps.insert(0, address(subtract_location))
    elif kind.location:
        steps.append(address(add_location))
    return Function(steps=np.array(steps, np.int64), step_count=len(steps), **flags)


class Grouped(NamedTuple):
    """Which of a fit's groups each position along one axis of an argument belongs to."""

    axis: int
    grouping: Grouping
    places: np.ndarray  # of those groups among the fit's


def _cut(source: Source, period: int, values: int) -> dict[str, int]:
    """Return the sizes of the tasks."""
    unit = 1 if source.along else min(PANEL, period)
    segment = max(_TASK_VALUES // unit // TILE_ROWS, 1) * TILE_ROWS
    typical = min(segment, values // source.samples) + WIDTH
    share = max(_TASK_VALUES // typical // unit, 1) * (1 if source.along else PANEL)
    return {
        "share": share,
        "shares": -(-period // share),
        "segments": -(-source.length // segment),
        "segment_length": segment,
    }


def _aligned_empty(size: int) -> FloatArray:
    """Return an array that starts a cache line, so that no vector is stored across two."""
    room = np.empty(size + WIDTH)
    start = -data_address(room) % (8 * WIDTH) // 8
    return room[start : start + size]


def evaluate(
    name: str, model: Model, table: FloatArray, values: np.ndarray,
    mask: np.ndarray | None = None, grouped: Grouped | None = None,
) -> FloatArray:  # fmt: skip
    """Return a distribution function of some values, with NaN where they are masked.

    The table's samples broadcast against the values. If those are `grouped`, the table has the
    groups on its second axis, and then every axis of the values.
    """
    lead = 1 if grouped is None else 2
    shape = broadcast_shape(table.shape[lead:], values.shape)
    size = math.prod(shape)
    require_memory(8 * size, "this evaluation", "take a part of the batch at a time")
    if not size:
        return np.empty(shape)
    batch = (1,) * (len(shape) + lead - table.ndim) + table.shape[lead:]
    axes = (grouped.axis,) if grouped else tuple(a for a, n in enumerate(batch) if n == 1)
    table = table.reshape(table.shape[:lead] + batch).squeeze(tuple(lead + a for a in axes))
    if grouped:
        others = tuple(n for axis, n in enumerate(shape) if axis not in axes)
        table = np.broadcast_to(table, table.shape[:lead] + others)
    if values.size <= TILE_SIZE:  # too few to be worth compiling a reader for their dtype
        values = values.astype(np.float64, copy=False)
    masks = {} if mask is None else {"mask": np.broadcast_to(mask, shape)}
    values = np.asarray(values) if values.shape == shape else np.broadcast_to(values, shape)
    samples = Batch(values, axes, masks, grouped and grouped.grouping)
    workload, layout = workload_of(samples, presort=False)

    period, length = layout.samples, layout.length
    along = (period < WIDTH and length > period) or (length >= _LONG and not layout.interleaved)
    source, out = workload.source.replace(along=along, breadth=PANEL), _aligned_empty(size)
    sizes = _cut(source, period, size)
    job = Evaluation(
        source=source,
        laws=laws_of(model, table, layout.order, None if grouped is None else grouped.places),
        function=function_of(name, model),
        out=out,
        positions=length,
        **sizes,
    )
    tasks = source.samples // period * sizes["shares"] * sizes["segments"]
    cost = _QUANTILE_COST if name in ("ppf", "isf") else _VALUE_COST
    launch(address(evaluate_worker), job, tasks, cost * size)
    in_memory = layout.across + layout.within if along else layout.within + layout.across
    as_given = sorted(range(len(shape)), key=in_memory.__getitem__)
    return out.reshape([shape[axis] for axis in in_memory]).transpose(as_given)
