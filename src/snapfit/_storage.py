"""The pickled form of the public objects: plain named data, with a version.

Pickles name `restore` in this module, so neither may ever move. When a state changes, raise
`FORMAT`, have `restore` upgrade the older states, and keep their pickles in the tests.
"""

import copyreg
import math
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np

from ._api.accumulator import Accumulator
from ._api.result import Fit
from ._arrays.packages import is_lazy
from ._engine.earlier_tables import upgrade_log_likelihood
from ._engine.tasks import Estimates
from ._header.fit_structs import Sums
from ._header.forms import Formula, ScalarFunction
from ._header.tables import (
    EVENT_WEIGHT,
    LOG_SIGMA,
    LOGLIK_CORE,
    MU,
    SOLVE_ROWS,
    T_SCALE,
    WEIGHT,
    ZEROS,
)
from ._inputs.kept import Kept
from ._labels.axes import Axis, FittedAxis, Labels
from ._labels.origin import Origin
from ._model.families import ALL_FAMILIES
from ._model.family import Family, family_of_derivatives, family_of_tree, owner_of
from ._model.model import METHODS, Model, Options, cached_model
from ._model.prior import Prior
from ._simulation.measures import Record
from ._simulation.schemes import UNCENSORED
from ._simulation.study_result import Simulation

# Format 2 added fits from given parameters, the keys of groups, the names of fitted dimensions,
# incomplete data, locations and a simulation's level, all with defaults. It also added two measures
# to each record of a simulation. Format 3 keeps the whole log-likelihood of incomplete data,
# the labels of a part of a batch, a fit's own data, a simulation's sampler, and three more keys in
# its records. Format 4 keeps enough of the fitted axes to know them again, a user's formula, and a
# simulation's statistics and misses.
FORMAT = 4

State = dict[str, Any]
Reduced = tuple[Callable[..., Any], tuple[int, str, State]]

# Stored names never change, whatever the fields of `Sums` come to be called.
_STORED_AS = {
    "log_mean_high": "level_high", "log_mean_low": "level_low", "jensen_gap": "gap",
    "g_offset": "excess",
}  # fmt: skip
_STORED_SUMS = [_STORED_AS.get(name, name) for name in Sums._fields]


def _stored(kind: str, **state: object) -> Reduced:
    return restore, (FORMAT, kind, state)


def _row_numbers(model: Model) -> dict[str, int]:
    rows = {"mu": MU, "scale": T_SCALE, "log_sigma": LOG_SIGMA}
    rows |= {"loglik" if model.is_incomplete else "kernel": LOGLIK_CORE, "weight": WEIGHT}
    if model.options.zero_mass:
        rows["zeros"] = ZEROS
    if model.is_incomplete:
        rows["events"] = EVENT_WEIGHT
    added = range(SOLVE_ROWS, model.rows.total - len(model.rows.as_given))
    rows |= {f"search_{index}": row for index, row in enumerate(added)}
    return rows | {f"given_{name}": row for name, row in model.rows.as_given.items()}


def _store_labels(labels: Labels | None) -> State | None:
    return None if labels is None else {
        "names": labels.names, "indexes": tuple(axis.labels for axis in labels.axes),
        "coords": labels.coords, "keys": labels.axes[0].keys if labels.axes else (),
    }  # fmt: skip


def _restore_labels(state: State | None, shape: tuple[int, ...]) -> Labels | None:
    if state is None:
        return None
    keys = [state.get("keys", ()), *[()] * len(shape)]
    return Labels(tuple(map(Axis, shape, state["names"], state["indexes"], keys)), state["coords"])


def _store_origin(origin: Origin) -> State:
    fitted = [each._asdict() for each in origin.fitted]
    return origin._asdict() | {"labels": _store_labels(origin.labels), "fitted": fitted}


def _restore_origin(state: State, shape: tuple[int, ...], is_given: bool) -> Origin:
    state = {"may_have_groups": is_given and not state.get("dims")} | state
    origin = Origin(**state)
    fitted = [FittedAxis(**each) for each in state.get("fitted", ())]
    if "fitted" not in state and not (is_given or origin.is_part or origin.window):
        fitted = list(map(FittedAxis, origin.axes, origin.dims or [None] * len(origin.axes)))
    return origin._replace(labels=_restore_labels(state["labels"], shape), fitted=tuple(fitted))


def _store_family(family: Family) -> Reduced:
    """Return how to rebuild a family."""
    return _stored("family", name=family.name, **{"recipe": None, **(family._recipe or {})})


def _restore_family(
    name: str, recipe: tuple[tuple[ScalarFunction, ...], str] | None, formula: State | None = None
) -> Family:
    if not (recipe or formula):
        return ALL_FAMILIES[name]
    return family_of_derivatives(name, *recipe) if recipe else family_of_tree(name, **formula or {})


def _store_generator(generator: Formula) -> Reduced:
    """Return how to rebuild a user's generator, whose address means nothing to another process."""
    family = owner_of(generator)
    values = {k: getattr(generator, family._field_of(k)) for k in family.generator_parameters}
    return _stored("generator", family=family, values=values)


def _store_fit(fit: Fit) -> Reduced:
    """Return how to rebuild a fit."""
    model, (table, status, _), origin = fit._model, fit._estimates, fit._origin
    return _stored(
        "fit",
        family=model.family,
        fixed=model.fixed,
        method=model.method,
        prior=model.prior and astuple(model.prior),
        options=model.options._asdict(),
        rows={name: table[row] for name, row in _row_numbers(model).items()},
        status=status,
        origin=_store_origin(origin),
        data=fit._kept and fit._kept._asdict(),
    )


def _restore_fit(
    family: Family, fixed: State, method: str, prior: tuple[float, ...] | None, options: State,
    rows: State, status: np.ndarray, origin: State, data: State | None = None,
) -> Fit:  # fmt: skip
    known = tuple(sorted(fixed.items()))
    model = cached_model(
        family, known, method, Prior(*prior) if prior else None, Options(**options)
    )
    table = [np.zeros_like(rows["mu"])] * model.rows.total
    for name, row in _row_numbers(model).items():
        table[row] = rows["kernel" if name == "loglik" and "kernel" in rows else name]
    stacked = np.stack([*table, status] if is_lazy(status) else table)
    if "kernel" in rows and not is_lazy(stacked):
        upgrade_log_likelihood(model, stacked)
    estimates = Estimates(stacked.rechunk({0: -1}) if is_lazy(stacked) else stacked, status)
    restored = _restore_origin(origin, status.shape, model.options.given)
    return Fit(model, estimates, restored, Kept(**data) if data else None)


def _store_accumulator(accumulator: Accumulator) -> Reduced:
    """Return how to rebuild an accumulator."""
    family, fixed, nan_policy, zeros = accumulator._arguments()
    sums, labels = accumulator._sums, accumulator._labels
    return _stored(
        "accumulator",
        arguments={"family": family, "fixed": fixed, "nan_policy": nan_policy, "zeros": zeros},
        sums=None if sums is None else dict(zip(_STORED_SUMS, sums, strict=True)),
        labels=_store_labels(labels),
        weighted=accumulator._weighted,
        layout=_store_origin(accumulator._layout),
    )


def _restore_accumulator(
    arguments: State, sums: State | None, labels: State | None, weighted: bool,
    layout: State | None = None,
) -> Accumulator:  # fmt: skip
    accumulator = Accumulator(**arguments)
    if layout is not None:
        accumulator._layout = _restore_origin(layout, (), is_given=False)
    if sums is not None:
        table = np.array([sums[name] for name in _STORED_SUMS])
        accumulator._absorb(table, _restore_labels(labels, table.shape[1:]), weighted)
    return accumulator


def _store_simulation(simulation: Simulation) -> Reduced:
    """Return how to rebuild a simulation."""
    return _stored(
        "simulation",
        title=simulation._title,
        seed=simulation.seed,
        records=simulation._records,
        fits=simulation._fits,
        level=simulation._level,
        sampler=simulation.sampler,
        statistics=simulation._statistics,
        values=simulation._values,
    )


def _restore_simulation(records: list[Record], **state: Any) -> Simulation:
    for record in records:
        if "rmse" not in record:  # as in format 1
            record["rmse"] = math.sqrt(record["mse"])
            variance = record["mse"] - record["bias"] * record["bias"] + record["bias_se"] ** 2
            record["empirical_se"] = math.sqrt(max(variance, 0.0))
        record.setdefault("known", record["mare"] == 0)  # these three came with format 3
        record.setdefault("censoring", UNCENSORED.kind)
        record.setdefault("censored_share", UNCENSORED.share)
        if "coverage" in record and "interval" not in record:  # as before format 4
            is_wald = record["method"] in METHODS or record["model_se"] >= 0
            record.update(miss_above=math.nan, miss_below=math.nan, no_interval=record["failed"])
            record["interval"] = "wald" if is_wald else "own"
    return Simulation(records=records, **state)


def restore(version: int, kind: str, state: State) -> Any:
    """Rebuild a stored object."""
    if version > FORMAT:
        raise ValueError(f"this {kind} was stored by a later snapfit (format {version}): upgrade")
    builders: dict[str, Any] = {
        "family": _restore_family,
        "generator": lambda family, values: family.generator(**values),
        "fit": _restore_fit,
        "accumulator": _restore_accumulator,
        "simulation": _restore_simulation,
    }
    return builders[kind](**state)


def register_reducers() -> None:
    """Have `pickle` and `copy` store the public classes in this form."""
    copyreg.pickle(Family, _store_family)
    copyreg.pickle(Formula, _store_generator)
    copyreg.pickle(Fit, _store_fit)
    copyreg.pickle(Accumulator, _store_accumulator)
    copyreg.pickle(Simulation, _store_simulation)
