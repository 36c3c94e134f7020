"""The whole program of a model: for its fit, or for the intervals of one quantity.

Models that differ only in their numbers share one, so a loop over fixed values builds it once.
"""

import functools
import itertools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._algebra.assembly import COUNTING, Assembly, assemble
from .._algebra.derivatives import Jet, jet, slope
from .._algebra.expression import (
    Node,
    Number,
    exp,
    greatest,
    if_less,
    least,
    log,
    log_normaliser,
    log_one_less_exp,
    sqrt,
)
from .._header.program_structs import POINT
from .._header.search_structs import Program, Surface
from .._model.model import Model
from .._types import FloatArray
from .coordinates import Chart, has_one_peak
from .log_likelihood import Height, log_likelihood, log_prior, unit_term
from .measurements import Sample, ShiftedFrame
from .quantities import quantity_of
from .r_star import adjustment
from .ranges import sharp_limit
from .solved import numbers_of
from .starts import climbs_of, held_by, of_generator, settling_step, spare_climb

Formulas = dict[str, list[Number]]
_REGISTERS = ("low", "high", "far", "starts")


class Loaded(NamedTuple):
    """A program, with the numbers of one model."""

    program: Program
    constants: FloatArray


@dataclass(frozen=True)
class _Shape:
    """All of a model that its formulas depend on. A number that is 0 or 1 simplifies them."""

    key: tuple[object, ...]
    model: Model = field(compare=False)


def _posterior(chart: Chart) -> Height:
    sample, hazard, (value, noise) = chart.sample, chart.zero_hazard, log_likelihood(chart.law)
    if hazard != 0.0:  # the count of zeros is binomial
        value += if_less(0.0, sample.zeros, sample.zeros * log_one_less_exp(-hazard), 0.0)
        value, noise = value - sample.weight * hazard, noise * (1.0 + sample.zeros / sample.weight)
    value += if_less(0.0, chart.faults, -math.inf, 0.0)
    return Height(value + log_prior(chart.law, chart.numbers), noise * chart.noise_factor)


def _directions(hessian: list[list[Number]]) -> list[list[Number]]:
    """Return vectors whose outer products add up to the covariance, by Gram and Schmidt's method.

    Coordinate k changes only from direction k on.
    """
    places, found = range(len(hessian)), list[list[Number]]()
    for k in places:
        vector: list[Number] = [float(i == k) for i in places]
        for other in found:
            overlap = sum(hessian[k][i] * other[i] for i in places)
            vector = [a + overlap * b for a, b in zip(vector, other, strict=True)]
        size = sqrt(-sum(hessian[k][i] * vector[i] for i in places))
        found.append([each / size for each in vector])
    return found


def _table(chart: Chart, posterior: Jet) -> list[Number]:
    """Return the rows that `tables` defines."""
    law, sample, model, frame = chart.law, chart.sample, chart.model, chart.frame
    log_mu, searched = log(law.mu), [chart.logs[name] for name in model.searched]
    core = log_likelihood(law).value + unit_term(law)
    if not model.is_incomplete:
        core -= sample.weight * (-1.0 if law.mu == 1.0 else log_normaliser(law.mu))
    t_scale = exp(-law.log_sigma) / law.mu
    rows = [law.mu, t_scale, law.log_sigma, core, sample.weight, sample.zeros, sample.events]
    rows += map(exp, searched)
    order = sorted(range(len(chart.axes)), key=lambda i: chart.axes[i].kind == "location")
    directions = _directions([[posterior.hessian[i][j] for j in order] for i in order])

    def change(a: Number, direction: list[Number]) -> Number:
        return sum(
            slope(a, chart.point[i]) * step for i, step in zip(order, direction, strict=True)
        )

    rows += [change(a, each) for each in directions for a in (*searched, log_mu, law.log_sigma)]
    if model.starts_at_least_value:  # which lies above the location by an exponential amount
        return [*rows, 0.0, 0.0, sample.least_end, t_scale / sample.at_risk()]
    if isinstance(frame, ShiftedFrame):
        location = sample.least_end - frame.range * frame.gap
        rows += [location, change(location, directions[-1])]
    return rows


def _surface(chart: Chart, name: str | None, estimate: Chart | None = None) -> Formulas:
    """Return the routines of a `Surface`, and its registers as the results of others."""
    (value, noise), axes = _posterior(chart), chart.axes
    high = [axis.high for axis in axes]
    if estimate:  # the limit's own surface takes over from the far end
        high = [
            least(a.high, greatest(a.far, u + 1.0))
            for a, u in zip(axes, estimate.point, strict=True)
        ]
    slopes = [noise, *jet(value, chart.point).flat()]
    return {
        "height": [value - noise],
        "slopes": slopes,
        "both": [*slopes, *jet(quantity_of(chart, name).psi, chart.point).flat()] if name else [],
        "low": [axis.low for axis in axes],
        "high": high,
        "far": [axis.far for axis in axes],
        "starts": [u for climb in climbs_of(chart) for start in climb for u in start],
    }


def _packed(chart: Chart, assembly: Assembly, prefix: str = "") -> Surface:
    routines: dict[str, Any] = assembly.routines  # whose pointers are still arrays here
    climbs = climbs_of(chart)
    # The kernels read these without running anything, so they must not depend on the point.
    assert all(len(routines[prefix + name].code) == 1 for name in _REGISTERS)
    registers: dict[str, Any] = {name: routines[prefix + name].results for name in _REGISTERS}
    slopes, both = routines[prefix + "slopes"], routines[prefix + "both"]
    return Surface(
        height=routines[prefix + "height"],
        slopes=slopes,
        slopes_with_psi=both.replace(count=slopes.count),
        quantity=both.replace(results=both.results[slopes.count :], count=slopes.count - 1),
        **registers,
        coordinates=len(chart.axes),
        climbs=len(climbs),
        first_starts=np.array([0, *itertools.accumulate(map(len, climbs))], np.int64),
        held=np.array([held_by(chart, climb[0]) for climb in climbs], np.int64),
        settled=np.array([settling_step(chart, climb[0]) for climb in climbs]),
        statuses=np.array([axis.statuses for axis in chart.axes]),
    )


@functools.lru_cache(maxsize=256)
def _build(shape: _Shape, name: str | None, is_modified: bool) -> tuple[Program, Assembly]:
    model, is_for_fit = shape.model, name is None
    sample = Sample(model)
    numbers: dict[str, Number] = {
        key: float(value) if value in (0, 1) else sample.tape.leaf(Node.GIVEN, key)
        for key, value in numbers_of(model).items()
    }
    chart, limit = Chart(sample, numbers, is_for_fit), None
    if name is None:
        formulas = _surface(chart, None) | {"survey": [sample.status()]}
        formulas["report"] = _table(chart, jet(_posterior(chart).value, chart.point))
    else:
        estimate = Chart(sample, numbers, False, at_estimate=True)
        quantity = quantity_of(chart, name)
        formulas = _surface(chart, name, estimate) | {"survey": [0.0, *estimate.point]}
        formulas["report"] = [quantity.value_at(sample.register(POINT))]
        if is_modified:
            formulas["modified_root"] = [
                adjustment(chart, estimate, jet(quantity.psi, chart.point))
            ]
    is_local = model.options.local_peak or model.finds_location
    if sharp_limit(model) and not (is_modified or (is_for_fit and model.options.local_peak)):
        limit = Chart(sample, numbers, is_for_fit, of_limit=True)
        formulas |= {f"limit {key}": each for key, each in _surface(limit, name).items()}
    assembly, is_regular = assemble(formulas), has_one_peak(model) and not model.options.truncated
    first = model.finds_location or chart.zero_hazard != 0.0
    outposts = first + (0 if is_regular or len(chart.axes) == 1 else max(len(model.searched), 1))
    takes_any_peak = is_regular or model.options.local_peak
    program = Program(
        **{
            key: assembly.routines.get(key)
            for key in ("survey", "saving", "report", "modified_root")
        },
        counting=COUNTING,
        surface=_packed(chart, assembly),
        limit=_packed(limit, assembly, "limit ") if limit else None,
        sharp_status=limit.axis("edge").statuses[1] if limit else None,
        saved=assembly.saved,
        scalars=assembly.scalars,
        registers=assembly.registers,
        most_totals=assembly.most_totals,
        is_thorough=is_local or (not is_regular and (model.has_intervals or bool(model.fixed))),
        has_one_peak=is_regular,
        outposts=len(chart.axes) if model.options.truncated and len(chart.axes) > 1 else outposts,
        has_location=model.finds_location,
        spare_climb=spare_climb(model),
        rivals=0 if takes_any_peak else len(of_generator(chart, chart.frame)),
        stops_at_valley=model.finds_location and name != "loc",
        settles_far_off=model.finds_location and name in ("ppf", "sf"),
        ignores_limits=is_local,
    )
    return program, assembly


@functools.lru_cache(maxsize=512)
def program_for(model: Model, name: str | None = None, is_modified: bool = False) -> Loaded:
    """Return the program of a fit, or of the intervals of "ppf", "sf" or a parameter."""
    numbers = numbers_of(model)
    simple = tuple(value if value in (0, 1) else None for value in numbers.values())
    key = model.family, tuple(model.fixed), model.options, model.mu_is_one, simple
    program, assembly = _build(_Shape(key, model), name, is_modified)
    constants = [numbers[each] if isinstance(each, str) else each for each in assembly.constants]
    return Loaded(program, np.array(constants))
