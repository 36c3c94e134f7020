"""A family's own parameters, from a table of results."""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._kernels.solve import BEYOND_RANGE, KERNEL, LOG_SIGMA, MU, RESULT_ROWS, SCALE
from ._model import Model
from ._roles import Knob, Point, Role, Shape, Sigma

_PAPER_ROLES: dict[str, Role] = {"mu": Shape(), "sigma": Sigma()}


def knob_values(model: Model, table: Any) -> dict[str, Any]:
    """Return the generator's parameters, fixed or estimated."""
    return model.knobs | {name: table[RESULT_ROWS + i] for i, name in enumerate(model.searched)}


def point_of(model: Model, table: Any) -> Point:
    """Return the estimates in the paper's terms."""
    knobs = knob_values(model, table) if model.searched else model.knobs
    power = (model.family._with_slots(knobs) if model.searched else model.generator).power
    return Point(
        table[MU], table[SCALE], table[LOG_SIGMA], power, knobs.get(model.family._link or "")
    )


def parameters(model: Model, table: Any, names: Iterable[str]) -> dict[str, Any]:
    """Return some parameters for every sample, NaN where the fit failed."""
    point, found = point_of(model, table), {}
    for name in names:
        role = model.family._roles.get(name) or _PAPER_ROLES[name]
        if name in model.fixed:
            found[name] = point.mu * 0.0 + model.fixed[name]
        elif isinstance(role, Knob):
            found[name] = knob_values(model, table)[name]
        else:
            found[name] = role.value(point)
    return found


def parameter(model: Model, table: Any, name: str) -> Any:
    """Return one of `parameters`."""
    return parameters(model, table, (name,))[name]


def reject_unrepresentable(model: Model, table: np.ndarray, status: np.ndarray) -> None:
    """Fail the fits whose maximum has a parameter that no double holds."""
    beyond = np.zeros(status.shape, bool)
    for value in parameters(model, table, model.family.parameters).values():
        beyond |= (value < sys.float_info.min) | (value == np.inf)
    status[beyond] = BEYOND_RANGE
    for row in (MU, SCALE, LOG_SIGMA, KERNEL, *range(RESULT_ROWS, len(table))):
        table[row, beyond] = np.nan
