"""Running the search for the ends of likelihood-ratio intervals."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._arrays.layout import Workload
from ..._header.bound_structs import PARAMETER, QUANTILE, SURVIVAL, Bounding, Quantity
from ..._header.stages import bounds_worker
from ..._loader.addresses import address
from ..._loader.launch import launch
from ..._model.model import Model
from ..._model.parameters import parameter, role_of
from ..._model.roles import InGenerator, Point, Scale
from ..._types import FloatArray
from ..evaluation import evaluate, function_of
from .run import (
    INTERVAL_COST,
    SHARED_LENGTH,
    answer_on_every_core,
    lengths_of,
    plan_for,
    run_one_task,
)

_LOG_RANGE = {"lowest": -690.0, "highest": 690.0}
_CASE_COST, _VALUE_COST, _TASK_COST = 10_000.0, 200.0, 100_000.0  # rough nanoseconds on one core


class Cases(NamedTuple):
    """Samples, each with an argument of the quantity. The last axis of each array is of cases."""

    samples: np.ndarray  # their numbers in the source
    table: FloatArray
    arguments: FloatArray
    roots: FloatArray  # a row for each end; see `Bounding`

    def taken(self, which: np.ndarray) -> "Cases":
        """Return some of the cases."""
        return Cases(*(each[..., which] for each in self))


def _log_parameter(model: Model, name: str) -> Quantity:
    role, searched = role_of(model.family, name), model.searched
    if isinstance(role, InGenerator):
        return Quantity(
            kind=PARAMETER, by_searched=1.0, searched=searched.index(name), **_LOG_RANGE
        )
    unit, coupled = Point(1.0, 1.0, 0.0, 1.0, 1.0), model.family._coupled
    gradient = role.log_gradient(unit, with_coupled=False)
    constant = math.log(role.value(unit)) + gradient.coupled * math.log(model.known_coupled)
    return Quantity(
        kind=PARAMETER, constant=constant, by_mu=gradient.mu, by_sigma=gradient.sigma,
        by_searched=gradient.coupled * (coupled in searched), over_power=isinstance(role, Scale),
        searched=searched.index(coupled) if coupled in searched else 0, **_LOG_RANGE,
    )  # fmt: skip


@functools.lru_cache(maxsize=512)
def _bounding(model: Model, name: str, is_modified: bool) -> Bounding:
    model = model.without_location().with_options(zero_mass=False)
    is_regular = not model.options.truncated and plan_for(model).one_peak
    # As for truncated data, the search takes every free parameter as a coordinate.
    model = model.with_options(truncated=True)
    plan = plan_for(model)
    how = plan.likelihood.integration
    if name == "ppf":
        quantity = Quantity(kind=QUANTILE, function=function_of("ppf", model), **_LOG_RANGE)
    elif name == "sf":  # at the highest psi, sf is below 1e-100
        quantity = Quantity(kind=SURVIVAL, function=how.tails, lowest=-690.0, highest=5.5)
    else:
        quantity = _log_parameter(model, name)
    return Bounding(
        stages=plan.likelihood.stages, plan=plan, quantity=quantity.replace(laws=how.laws),
        log_density=function_of("logpdf", model) if is_modified else None,
        may_branch=plan.coordinates > 1 and not is_regular,
    )  # fmt: skip


def _without_search(model: Model, name: str, cases: Cases) -> FloatArray:
    """Return psi, where nothing is left to vary."""
    model = model.without_location().without_zero_mass()
    if name == "sf":
        return np.log(-evaluate("logsf", model, cases.table, cases.arguments))
    if name == "ppf":
        return np.log(evaluate("ppf", model, cases.table, cases.arguments))
    return np.log(parameter(model, cases.table, name))


def find_ends(
    workload: Workload, model: Model, name: str, cases: Cases, is_modified: bool = False,
    log_chance: float = 0.0,
) -> FloatArray:  # fmt: skip
    """Return psi at each root, for "ppf", "sf" or a parameter. The values have no location."""
    out, count = np.empty(cases.roots.shape), len(cases.samples)
    if not count:
        return out
    if model.free == model.finds_location:
        return _without_search(model, name, cases) + 0.0 * cases.roots
    source = workload.source.replace(in_place=False, along=True)
    cost = _CASE_COST + _VALUE_COST * workload.values / source.samples
    samples, table, arguments, roots = map(np.ascontiguousarray, cases)
    job = _bounding(model, name, is_modified).replace(
        source=source, cases=count, samples=samples, table=table, arguments=arguments,
        rows=len(roots), roots=roots, out=out, log_chance=log_chance,
    )  # fmt: skip
    if source.length < SHARED_LENGTH or is_modified:
        share = max(int(_TASK_COST / cost), 1)
        launch(address(bounds_worker), job.replace(share=share), -(-count // share), cost * count)
        return out
    for case, length in enumerate(lengths_of(source)[samples].tolist()):
        run = functools.partial(run_one_task, bounds_worker, job, case)
        if length < SHARED_LENGTH:
            run()
        else:
            answer_on_every_core(run, source, job.plan, int(samples[case]), INTERVAL_COST)
    return out
