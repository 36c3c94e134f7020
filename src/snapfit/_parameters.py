"""A family's own parameters, from a table of results."""

import sys
from typing import Any

import numpy as np

from ._kernels.solve import KERNEL, LOG_SIGMA, MU, RESULT_ROWS, SCALE, Status
from ._model import Model
from ._roles import Knob, Point, Role, Shape, Sigma

_PAPER_ROLES: dict[str, Role] = {"mu": Shape(), "sigma": Sigma()}


def knob_values(model: Model, table: Any) -> dict[str, Any]:
    """Return the generator's parameters, fixed or estimated."""
    return model.knobs | {name: table[RESULT_ROWS + i] for i, name in enumerate(model.searched)}


def point_of(model: Model, table: Any) -> Point:
    """Return the estimates in the paper's terms."""
    knobs = knob_values(model, table)
    power = (model.family._with_slots(knobs) if model.searched else model.generator).power
    return Point(
        table[MU], table[SCALE], table[LOG_SIGMA], power, knobs.get(model.family._link or "")
    )


def parameter(model: Model, table: np.ndarray, name: str) -> Any:
    """Return one parameter for every sample, NaN where the fit failed."""
    if name in model.fixed:
        return table[MU] * 0.0 + model.fixed[name]
    role = model.family._roles.get(name) or _PAPER_ROLES[name]
    if isinstance(role, Knob):
        return knob_values(model, table)[name]
    with np.errstate(all="ignore"):
        return role.value(point_of(model, table))


def reject_unrepresentable(model: Model, table: np.ndarray, status: np.ndarray) -> None:
    """Fail the fits whose maximum lies so near a limit that no double holds a parameter."""
    beyond = np.zeros(status.shape, bool)
    for name in model.family.parameters:
        value = parameter(model, table, name)
        beyond |= (value < sys.float_info.min) | (value == np.inf)
    status[beyond] = Status.NO_SOLUTION
    for row in (MU, SCALE, LOG_SIGMA, KERNEL, *range(RESULT_ROWS, len(table))):
        table[row, beyond] = np.nan
