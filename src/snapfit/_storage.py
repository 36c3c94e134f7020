"""The pickled form of the public objects: plain named data, with a version.

Pickles name `restore` in this module, so neither may ever move. When a state changes, raise
`FORMAT`, have `restore` upgrade the older states, and keep their pickles in the tests.
"""

from dataclasses import astuple
from typing import Any

import numpy as np

from ._accumulator import Accumulator
from ._engine import Estimates
from ._families import FAMILIES
from ._family import Family
from ._inputs.labels import Labels
from ._inputs.packages import is_lazy
from ._kernels import solve
from ._kernels.sums import Sums
from ._model import Model, Options, model_for
from ._prior import Prior
from ._result import Fit, Origin
from ._simulation import Simulation

FORMAT = 1

State = dict[str, Any]
Reduced = tuple[Any, ...]


def _stored(kind: str, **state: Any) -> Reduced:
    return restore, (FORMAT, kind, state)


def _row_numbers(model: Model) -> dict[str, int]:
    rows = {"mu": solve.MU, "scale": solve.SCALE, "log_sigma": solve.LOG_SIGMA}
    rows |= {"kernel": solve.KERNEL, "weight": solve.WEIGHT}
    if model.options.zero_mass:
        rows["zeros"] = solve.ZEROS
    if model.options.censored:
        rows["events"] = solve.EVENT_WEIGHT
    return rows | {
        f"search_{i}": row for i, row in enumerate(range(solve.RESULT_ROWS, model.result_rows))
    }


def store_family(family: Family) -> Reduced:
    """Return how to rebuild a family."""
    return _stored("family", name=family.name, recipe=family._recipe)


def _restore_family(name: str, recipe: Any) -> Family:
    from ._custom import declare

    return FAMILIES[name] if recipe is None else declare(name, *recipe)


def store_fit(fit: Fit) -> Reduced:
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
        origin=origin._asdict() | {"labels": origin.labels and origin.labels._asdict()},
    )


def _restore_fit(
    family: Family, fixed: State, method: str, prior: Any, options: State, rows: State, status: Any,
    origin: State,
) -> Fit:  # fmt: skip
    model = model_for(family, fixed, method, prior and Prior(*prior), Options(**options))
    table = [np.zeros_like(rows["mu"])] * model.result_rows
    for name, row in _row_numbers(model).items():
        table[row] = rows[name]
    stacked: Any = np.stack([*table, status] if is_lazy(status) else table)
    estimates = Estimates(stacked.rechunk({0: -1}) if is_lazy(status) else stacked, status)
    labels = origin["labels"] and Labels(**origin["labels"])
    return Fit(model, estimates, Origin(**origin)._replace(labels=labels))


def store_accumulator(accumulator: Accumulator) -> Reduced:
    """Return how to rebuild an accumulator."""
    family, fixed, nan_policy, zeros = accumulator._arguments()
    sums, labels = accumulator._sums, accumulator._labels
    return _stored(
        "accumulator",
        arguments={"family": family, "fixed": fixed, "nan_policy": nan_policy, "zeros": zeros},
        sums=None if sums is None else Sums(*sums)._asdict(),
        labels=labels and labels._asdict(),
        weighted=accumulator._weighted,
    )


def _restore_accumulator(arguments: State, sums: Any, labels: Any, weighted: bool) -> Accumulator:
    accumulator = Accumulator(**arguments)
    if sums is not None:
        accumulator._absorb(np.array(Sums(**sums)), labels and Labels(**labels), weighted)
    return accumulator


def store_simulation(simulation: Simulation) -> Reduced:
    """Return how to rebuild a simulation."""
    return _stored(
        "simulation",
        title=simulation._title,
        seed=simulation.seed,
        records=simulation._records,
        fits=simulation._fits,
    )


def restore(version: int, kind: str, state: State) -> Any:
    """Rebuild a stored object."""
    if version > FORMAT:
        raise ValueError(f"this {kind} was stored by a later snapfit (format {version}): upgrade")
    builders: dict[str, Any] = {
        "family": _restore_family,
        "fit": _restore_fit,
        "accumulator": _restore_accumulator,
        "simulation": Simulation,
    }
    return builders[kind](**state)
